"""Numbers, shares and spans of time as people read them."""

import math
from collections.abc import Sequence

from gsp_monitor.text.times import format_time

UNKNOWN = "unknown"
_SPANS = (("days", 86400), ("h", 3600), ("min", 60))


def number(value: float | None, digits: int = 3) -> str:
    """So many significant digits, but never fewer than the whole part has."""
    if value is None or not math.isfinite(value):
        return UNKNOWN
    if value == 0:
        return "0"
    magnitude = math.floor(math.log10(abs(float(f"{value:.{digits}g}"))))
    if not -5 < magnitude < 9:
        return f"{value:.{digits - 1}e}"
    return f"{value:,.{max(digits - 1 - magnitude, 0)}f}"


def amount(value: float | None, unit: str, digits: int = 3) -> str:
    text = number(value, digits)
    return f"{text} {unit}" if unit and text != UNKNOWN else text


def share(value: float | None) -> str:
    """Never rounded to all or nothing."""
    if value is None:
        return UNKNOWN
    if 0 < value < 0.005:
        return "under 1%"
    return "over 99%" if 0.995 <= value < 1 else f"{value:.0%}"


def count(n: float, noun: str) -> str:
    text = f"{n:,.1f}".removesuffix(".0")
    return f"{text} {noun}{'' if text == '1' else 's'}"


def span(seconds: float) -> str:
    for name, length in _SPANS:
        if seconds == length:
            return f"1 {name.removesuffix('s')}"
        if seconds >= 2 * length:
            return f"{seconds / length:,.0f} {name}"
    return f"{seconds:.0f} s" if seconds >= 10 else f"{seconds:.2g} s"


def sensitivity(offsets: Sequence[float], unit: str) -> str:
    """Of the smallest offset that could be seen in each sensor, which is NaN where none could."""
    known = sorted(size for size in offsets if not math.isnan(size))
    if not known:
        return "No sensor can be checked for offsets or drift: the others say too little."
    text = f"Offsets of about {amount(known[len(known) // 2], unit, 2)} can be seen"
    if len(known) == len(offsets):
        return f"{text}."
    return f"{text}; {len(offsets) - len(known):,} of {len(offsets):,} cannot be checked for them."


def in_steps_of(step: float, value: float) -> str:
    """With as many decimals as the step has."""
    decimals = max(-math.floor(math.log10(step) + 1e-9), 0)
    if decimals > 5 or abs(value) >= 1e7:
        return f"{value:.6g}"
    return f"{value:,.{decimals}f}"


def reading(value: float, unit: str = "") -> str:
    """A sensor's value: a digit more than an error gets."""
    return amount(value, unit, digits=4)


def moment(unix: float) -> str:
    return format_time(math.floor(unix)).replace("T", " ").removesuffix("Z")
