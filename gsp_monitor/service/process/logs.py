"""Log lines for a terminal, journald or a collector, with repeated warnings held back."""

import json
import logging
import os
import sys
import time
from collections.abc import Callable, Hashable
from dataclasses import dataclass

from gsp_monitor.config.service import LogConfig
from gsp_monitor.text.remarks import printable
from gsp_monitor.text.times import format_time

log = logging.getLogger("gsp_monitor")

REPEAT_BURST = 3
REPEAT_INTERVAL = 600.0
MAX_LINE = 2000
_SYSLOG_PRIORITY = {"debug": 7, "info": 6, "warning": 4, "error": 3, "critical": 2}


def configure_logging(config: LogConfig, network: str) -> None:
    """Send the daemon's log to standard error. May be called again, after a reload."""
    handler = logging.StreamHandler()
    handler.setFormatter(_Lines(config.format, network, _stderr_is_journal()))
    handler.addFilter(RepeatFilter())
    log.handlers = [handler]
    log.setLevel(config.level.upper())
    log.propagate = False


def _stderr_is_journal() -> bool:
    # Children inherit the variable, so it counts only if it names this very stream.
    try:
        stream = os.fstat(sys.stderr.fileno())
    except (OSError, ValueError):
        return False
    return os.environ.get("JOURNAL_STREAM") == f"{stream.st_dev}:{stream.st_ino}"


@dataclass
class _Allowance:
    lines: float
    updated: float
    held_back: int = 0


class RepeatFilter(logging.Filter):
    """Passes a few warnings of a kind, then one in a while. A kind is a template and its `key`."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        super().__init__()
        self._clock = clock
        self._kinds: dict[Hashable, _Allowance] = {}

    def filter(self, record: logging.LogRecord) -> bool:
        if record.levelno != logging.WARNING:
            return True
        now, key = self._clock(), (record.msg, getattr(record, "key", None))
        kind = self._kinds.setdefault(key, _Allowance(REPEAT_BURST, now))
        kind.lines = min(REPEAT_BURST, kind.lines + (now - kind.updated) / REPEAT_INTERVAL)
        kind.updated = now
        if kind.lines < 1:
            kind.held_back += 1
            return False
        if kind.held_back:
            record.msg = f"{record.msg} ({kind.held_back} more like this were not logged)"
        kind.lines, kind.held_back = kind.lines - 1, 0
        return True


class _Lines(logging.Formatter):
    def __init__(self, style: str, network: str, journal: bool) -> None:
        super().__init__()
        self._json, self._network, self._journal = style == "json", network, journal

    def format(self, record: logging.LogRecord) -> str:
        level, message = record.levelname.lower(), record.getMessage()
        if self._json:
            fields = {"time": format_time(record.created), "level": level, "network": self._network}
            line = json.dumps({**fields, "message": message})
        else:
            # One line each, whatever a sensor is called.
            line = printable(message, MAX_LINE)
            if not self._journal:
                line = f"{format_time(int(record.created))} {level.upper():7} {line}"
        return f"<{_SYSLOG_PRIORITY[level]}>{line}" if self._journal else line
