"""`gsp-monitor record`: what a configuration hears, as a recording."""

import math
import os
import shlex
import signal
import sys
from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

import click

from gsp_monitor.cli.flag_types import FILE
from gsp_monitor.config.fields import parse_duration
from gsp_monitor.config.file.reader import read_config_file
from gsp_monitor.errors import InputError, RunError
from gsp_monitor.files.recordings.writer import IfExists, RecordingWriter
from gsp_monitor.service.broker.paho_setup import check_credentials
from gsp_monitor.service.process.logs import configure_logging
from gsp_monitor.service.recorder import Recorder
from gsp_monitor.setup.loading import Setup, setup_from
from gsp_monitor.text.remarks import listing
from gsp_monitor.text.times import duration_text
from gsp_monitor.text.words import count

CLEAR_LINE = "\r\033[K"
LINE_INTERVAL = 600.0  # of the progress, where that goes to a log


def _duration(text: str) -> float:
    if not 0 < (seconds := parse_duration(text)) < math.inf:
        raise ValueError("give a duration above zero, like 30m or 2d")
    return seconds


@click.command("record", short_help="Write what the sensors send to a recording.")
@click.argument("config", type=FILE)
@click.argument("file", type=FILE)
@click.option(
    "--duration", type=_duration, metavar="TIME", help="Stop after this long, like 30m or 2d."
)
@click.option("--append", is_flag=True, help="Add to FILE if it exists.")
@click.option("--force", is_flag=True, help="Replace FILE if it exists.")
def command(config: Path, file: Path, duration: float | None, append: bool, force: bool) -> None:
    """Write the readings of all sensors in CONFIG to FILE, until a duration is over or Ctrl-C.

    FILE is a CSV table for `replay` and `learning.history`. Nothing is published, so it can run
    beside the daemon.
    """
    if append and force:
        raise click.UsageError("give --append or --force, not both")
    setup = _load(config)
    mqtt, graph = setup.config.mqtt, setup.config.graph
    check_credentials(mqtt)
    _refuse_inputs(file, [config, graph.nodes, graph.edges, mqtt.password_file])
    quiet = setup.config.log.model_copy(update={"level": "error"})
    configure_logging(quiet, setup.config.network)  # the progress line tells of an outage
    if_exists: IfExists = "append" if append else "replace" if force else "refuse"
    with_quantity = bool(setup.config.quantity)
    with closing(RecordingWriter(file, if_exists, with_quantity=with_quantity)) as writer:
        recorder = Recorder(setup, writer)
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            if signal.getsignal(number) is not signal.SIG_IGN:  # as under nohup
                signal.signal(number, lambda *_: recorder.stop())
        recorder.run(duration or math.inf, _progress(recorder, setup, file, duration))
    _conclude(recorder, setup, file)


def _load(path: Path) -> Setup:
    """Without the history, which may be the file yet to be recorded, unless it gives the ids."""
    file = read_config_file(path)
    config, history = file.config, file.config.learning.history
    if history and (config.graph.nodes or config.graph.edges or not os.path.lexists(history)):
        learning = config.learning.model_copy(update={"history": None})
        file = replace(
            file,
            configs=tuple(each.model_copy(update={"learning": learning}) for each in file.configs),
        )
    return setup_from(file)


def _refuse_inputs(file: Path, inputs: list[object]) -> None:
    paths = (os.path.realpath(path) for path in inputs if isinstance(path, Path))
    if os.path.realpath(file) in paths:
        raise InputError(f"{file} is the configuration or a file that it names; choose another")


def _progress(
    recorder: Recorder, setup: Setup, file: Path, duration: float | None
) -> Callable[[float], None]:
    on_terminal, n_nodes = sys.stderr.isatty(), len(setup.network.nodes)
    due, problem = 0.0, None

    def show(elapsed: float) -> None:
        nonlocal due, problem
        if not due:
            address = setup.config.mqtt.address
            _say(f"Recording {count(n_nodes, 'sensor')} from {address} to {file}. Ctrl-C ends it.")
            due = 0.5 if on_terminal else LINE_INTERVAL
        if recorder.problem != problem:
            problem = recorder.problem
            _say(f"{_clock(elapsed)}  {problem or 'connected again'}")
        if elapsed >= due:
            due = elapsed + (0.5 if on_terminal else LINE_INTERVAL)
            unused = sum(drop.count for drop in recorder.inbox.drops.snapshot().values())
            _say(
                f"{_clock(elapsed)}{f' of {duration_text(duration)}' if duration else ''}  "
                f"{count(recorder.n_readings, 'reading')} from {len(recorder.heard)} of {n_nodes}"
                f" sensors{f', {unused:,} skipped' if unused else ''}",
                stays=not on_terminal,
            )

    return show


def _clock(seconds: float) -> str:
    return str(timedelta(seconds=int(seconds)))


def _say(text: str, *, stays: bool = True) -> None:
    start = CLEAR_LINE if sys.stderr.isatty() else ""
    with suppress(OSError):  # the terminal may have gone
        click.echo(start + text, err=True, nl=stays, color=True)


def _conclude(recorder: Recorder, setup: Setup, file: Path) -> None:
    _say("", stays=False)
    for reason, drop in recorder.inbox.drops.snapshot().items():
        _say(f"Skipped {count(drop.count, 'message')} as {reason}, such as on {drop.example}")
    if not recorder.n_readings:
        raise RunError(
            "no reading arrived; record for longer than the sensors' interval, and check "
            "input.topic and that this user may read it"
        )
    _say(
        f"Wrote {count(recorder.n_readings, 'reading')} from "
        f"{count(len(recorder.heard), 'sensor')} to {file}."
    )
    if silent := [node for node in setup.network.nodes if node not in recorder.heard]:
        _say(f"Nothing came from {listing(silent)}.")
    replay = shlex.join(["gsp-monitor", "replay", str(file), "--config", str(setup.path)])
    _say(f"See what the daemon would save with: {replay}")
