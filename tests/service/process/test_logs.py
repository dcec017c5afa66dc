import json
import logging
import os
import sys

from gsp_monitor.config.service import LogConfig
from gsp_monitor.service.process.logs import REPEAT_INTERVAL, RepeatFilter, configure_logging, log


def test_repeated_warnings_are_held_back_and_then_counted(caplog):
    now = 0.0
    caplog.handler.addFilter(limit := RepeatFilter(lambda: now))
    try:
        for attempt in range(100):
            log.warning("attempt %d failed", attempt)
        log.warning("attempt %d failed", -1, extra={"key": "another cause"})
        now += REPEAT_INTERVAL
        log.warning("attempt %d failed", 100)
        log.warning("attempt %d failed", 101)
    finally:
        caplog.handler.removeFilter(limit)
    assert caplog.messages == [
        *(f"attempt {attempt} failed" for attempt in (0, 1, 2, -1)),
        "attempt 100 failed (97 more like this were not logged)",
    ]


def test_text_from_the_network_cannot_add_a_line(capfd):
    configure_logging(LogConfig(), "net")
    log.info("sensor %s", "a\nERROR \x1b[2J")
    (line,) = capfd.readouterr().err.splitlines()
    assert line.endswith(r"Z INFO    sensor a\nERROR \x1b[2J")


def test_json_lines_and_the_level(capfd):
    configure_logging(LogConfig(format="json", level="warning"), "net")
    log.info("not shown")
    log.error('a "b"\nc')
    line = json.loads(capfd.readouterr().err)
    assert line.pop("time").endswith("Z")
    assert line == {"level": "error", "network": "net", "message": 'a "b"\nc'}


def test_journald_gets_a_priority_and_no_time(capfd, monkeypatch):
    stream = os.fstat(sys.stderr.fileno())
    monkeypatch.setenv("JOURNAL_STREAM", f"{stream.st_dev}:{stream.st_ino}")
    configure_logging(LogConfig(), "net")
    log.log(logging.WARNING, "careful")
    assert capfd.readouterr().err == "<4>careful\n"
