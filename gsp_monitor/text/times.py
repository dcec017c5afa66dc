"""Times as devices and files write them, to and from Unix seconds."""

from datetime import datetime, timedelta, tzinfo

# As seconds this is the year 5138, and as milliseconds 1973, so the two cannot be confused.
MILLISECONDS_FROM = 1e11
_EPOCH = datetime(1970, 1, 1)
_FIRST = (datetime(1, 1, 2) - _EPOCH).total_seconds()
_LAST = (datetime(9999, 12, 31) - _EPOCH).total_seconds()


class NoZoneError(ValueError):
    """A local time was given, and no zone to place it in."""


def parse_time(stamp: object, zone: tzinfo | None = None, near: float | None = None) -> float:
    """Unix seconds for ISO 8601 text, or for Unix seconds or milliseconds as a number or text.

    `zone` and `near` place a time without an offset; see `_from_datetime`. Raises ValueError.
    """
    if type(stamp) is int or isinstance(stamp, float):
        return _from_unix(stamp)
    if isinstance(stamp, str) and stamp.isascii():
        text = stamp.strip()
        if text.removeprefix("-").replace(".", "", 1).isdigit():
            return _from_unix(float(text))
        if moment := iso_moment(text):
            return _from_datetime(moment, zone, near)
    raise ValueError("not ISO 8601 (2025-01-05T10:00:00Z), Unix seconds or Unix milliseconds")


def iso_moment(text: str) -> datetime | None:
    try:
        return datetime.fromisoformat(text.upper())
    except ValueError:
        return None


def _from_unix(number: float) -> float:
    """Unix seconds for a count of seconds or milliseconds, told apart by size."""
    if _FIRST <= number < MILLISECONDS_FROM:
        return float(number)
    if 0 < number <= _LAST * 1000:
        return number / 1000
    raise ValueError("not a date in Unix seconds or Unix milliseconds")


def _from_datetime(moment: datetime, zone: tzinfo | None, near: float | None = None) -> float:
    """Unix seconds for a moment, which is in `zone` unless it has an offset of its own.

    When clocks go back an hour is repeated. Then the answer is the one closer to `near`, else
    the first.
    """
    if moment.tzinfo is not None:
        return moment.timestamp()
    if zone is None:
        raise NoZoneError("a local time without a UTC offset")
    first, second = both_passes(moment, zone)
    return first if near is None or abs(first - near) <= abs(second - near) else second


def both_passes(local: datetime, zone: tzinfo) -> tuple[float, float]:
    """Unix seconds for a local time, with the offsets before and after any change of the clocks.

    They are equal on most days, rise in an hour that is repeated, and fall in one that is skipped.
    """
    return local.replace(tzinfo=zone).timestamp(), local.replace(tzinfo=zone, fold=1).timestamp()


def format_time(unix: float) -> str:
    """ISO 8601 in UTC, such as `2025-01-05T10:00:00Z`, with milliseconds if there are any."""
    milliseconds = round(min(max(unix, _FIRST), _LAST) * 1000)
    moment = _EPOCH + timedelta(milliseconds=milliseconds)
    return moment.isoformat(timespec="milliseconds" if milliseconds % 1000 else "seconds") + "Z"


def duration_text(seconds: float) -> str:
    """A duration as the configuration takes it."""
    for unit, size in (("h", 3600), ("m", 60), ("s", 1)):
        if seconds % size == 0:
            return f"{seconds // size:.0f}{unit}"
    return f"{seconds * 1000:g}ms" if seconds < 1 else f"{round(seconds, 3)}s"
