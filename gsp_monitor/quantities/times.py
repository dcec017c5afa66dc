"""One time, as devices and files write it, in Unix seconds."""

import math
from datetime import UTC, datetime, tzinfo

from gsp_monitor.quantities.dates import Spelled, iso_moment, parse_date

# As seconds this is the year 5138, and as milliseconds 1973, so the two cannot be confused.
MILLISECONDS_FROM = 1e11
NEAR = 2 * 86400.0


class NoZoneError(ValueError):
    """A local time was given, and no zone to place it in."""


def parse_time(stamp: object, zone: tzinfo | None = None, near: float | None = None) -> float:
    """Unix seconds for a date in text, or for a count since 1970. Raises ValueError.

    `zone` places a time without an offset. `near` is about when it was written: that tells the
    day from the month, and the two passes of the hour that repeats when clocks go back.
    """
    if type(stamp) is int or isinstance(stamp, float):
        if abs(stamp) < 1e30 and (seconds := unix_seconds(stamp)) == seconds:
            return seconds
    elif isinstance(stamp, str):
        text = stamp.strip()
        if text.isascii() and text.removeprefix("-").replace(".", "", 1).isdigit():
            return parse_time(float(text))
        if moment := iso_moment(text) or _spelled_moment(text, near):
            return moment.timestamp() if moment.tzinfo else _in_zone(moment, zone, near)
    raise ValueError("not ISO 8601 (2025-01-05T10:00:00Z) or a Unix time")


def unix_seconds(count: float) -> float:
    """For seconds, milliseconds, microseconds or nanoseconds, told apart by size. Else NaN."""
    for divisor in (1.0, 1e3, 1e6, 1e9):
        if abs(seconds := count / divisor) < MILLISECONDS_FROM:
            return seconds if seconds > -MILLISECONDS_FROM / 10 else math.nan
    return math.nan


def both_passes(local: datetime, zone: tzinfo) -> tuple[float, float]:
    """Unix seconds for a local time, with the offsets before and after any change of the clocks.

    They are equal on most days, rise in an hour that is repeated, and fall in one that is skipped.
    """
    return local.replace(tzinfo=zone).timestamp(), local.replace(tzinfo=zone, fold=1).timestamp()


def _spelled_moment(text: str, near: float | None) -> datetime | None:
    date = parse_date(text)
    if not isinstance(date, Spelled):
        return date
    moments = set(filter(None, map(date.moment, date.usual_orders or date.orders)))
    if len(moments) > 1 and near is not None:
        moments = {m for m in moments if abs(m.replace(tzinfo=UTC).timestamp() - near) < NEAR}
    return moments.pop() if len(moments) == 1 else None


def _in_zone(local: datetime, zone: tzinfo | None, near: float | None) -> float:
    if zone is None:
        raise NoZoneError("a local time without a UTC offset")
    first, second = both_passes(local, zone)
    return first if near is None or abs(first - near) <= abs(second - near) else second
