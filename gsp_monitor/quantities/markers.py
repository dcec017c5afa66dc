"""Numbers that devices send in place of a reading, when a probe is absent or has failed."""

from collections.abc import Collection

# The ends of 16-bit integers, a DS18B20's -127, and rows of nines, at the usual scales.
_CODES = (32767, -32767, -32768, 32768, 65535, -9999, 9999, -99999, 99999)
_MARKERS = frozenset(
    {code / scale for code in _CODES for scale in (1, 10, 100)} - {99.99, 999.9, 999.99}
    | {-127.0, -999.0, -99.9, -273.15, -6999.0, 2.0**31 - 1, -(2.0**31), 2.0**32 - 1}
)


def is_marker(value: float) -> bool:
    """A pressure or a meter may pass through one, so look at the neighbouring values too."""
    return round(value, 3) in _MARKERS or abs(value) > 1e30


def is_far(value: float, others: Collection[float]) -> bool:
    """Further outside the others than twice their range, and than their own size."""
    if not others:
        return True
    low, high = min(others), max(others)
    return max(low - value, value - high) > max(2 * (high - low), abs(low), abs(high))
