"""Times and durations as text."""

from datetime import datetime, timedelta

_EPOCH = datetime(1970, 1, 1)
_FIRST = (datetime(1, 1, 2) - _EPOCH).total_seconds()
_LAST = (datetime(9999, 12, 31) - _EPOCH).total_seconds()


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
