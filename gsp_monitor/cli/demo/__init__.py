"""`gsp-monitor demo`: an embedded broker, simulated sensors and the real daemon, on loopback."""

import itertools
import signal
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import click
import numpy as np

from gsp_monitor.arrays import FloatArray
from gsp_monitor.cli.demo import field as demo_field
from gsp_monitor.cli.demo.stage import Stage, open_stage
from gsp_monitor.cli.demo.story import Commanding, Drift, Drifting, Incident, Unsubscribing
from gsp_monitor.cli.flag_types import FILE, edges_option, nodes_option, range_option
from gsp_monitor.cli.replay.flags import Flags, given
from gsp_monitor.cli.replay.trial import load_trial
from gsp_monitor.cli.table_options import table_options
from gsp_monitor.config.input import MAX_DURATION
from gsp_monitor.config.service import LogConfig
from gsp_monitor.config.tables import TableOptions
from gsp_monitor.errors import InputError
from gsp_monitor.inputs import Network
from gsp_monitor.service.process.logs import configure_logging
from gsp_monitor.text.remarks import printable
from gsp_monitor.text.words import count, span

MOST_SNAPSHOTS = 120
BUDGET, HEARTBEAT_FRAMES = "25%", 36
FEWEST_ROWS, MOST_DRIFT_FRAMES = 10, 1000
SECONDS_PER_FRAME, SECONDS_PER_LATER_FRAME = 0.08, 1.0
# The embedded broker keeps about 300 bytes of every message that it has passed on.
MOST_MESSAGES = 1_000_000
STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)


@dataclass(frozen=True)
class Show:
    introduction: str
    network: Network
    sections: dict[str, Any]  # of the daemon's configuration
    start: float
    frames: Iterator[FloatArray]  # endless
    length: int | None = None  # the frames before they repeat
    incident: Incident | None = None
    drift: Drift | None = None


@click.command("demo", short_help="Watch it work, on simulated sensors.")
@click.option("--keep-running", is_flag=True, help="Go on until Ctrl-C, to see the status page.")
@click.option("--data", type=FILE, metavar="FILE", help="Play this recording instead.")
@nodes_option
@edges_option
@range_option
@table_options
def command(
    keep_running: bool,
    data: Path | None,
    nodes: Path | None,
    edges: Path | None,
    value_range: tuple[float, float] | None,
    table: TableOptions,
) -> None:
    """Run a broker, simulated sensors and the real daemon on this machine, for half a minute.

    The options after --data describe its recording, as they do for replay.
    """
    flags = Flags(table, given(nodes=nodes, edges=edges), given(range=value_range))
    if not data and (flags.graph or flags.input or table.model_fields_set):
        raise InputError("these options describe a recording; name it with --data FILE")
    show = _recorded(data, flags) if data else _simulated()
    configure_logging(LogConfig(level="error"), "demo")
    with _until_interrupted(), open_stage(show.network, show.sections, show.start) as stage:
        with stage.running():
            _introduce(show, stage)
            estimated = Unsubscribing(stage).tell(_paced(show, show.length, SECONDS_PER_FRAME))
            left = None if show.length is None else show.length - stage.played
            heartbeat = HEARTBEAT_FRAMES * stage.settings.period
            if not estimated or heartbeat > MAX_DURATION or left in range(FEWEST_ROWS):
                _conclude(show, stage, keep_running)
                return
        commands = stage.commands(heartbeat)
        with stage.running(sampling={"rest": "on_change", "budget": BUDGET}, commands=commands):
            Commanding(stage).tell(_paced(show, left, SECONDS_PER_FRAME), show.incident)
            if drift := show.drift:
                show = replace(show, frames=drift.added_to(show.frames))
                Drifting(stage).tell(_paced(show, MOST_DRIFT_FRAMES, 0), drift)
            _conclude(show, stage, keep_running)


def _simulated() -> Show:
    network, frames = demo_field.greenhouse()
    sections = {
        "network": "simulated-greenhouse",
        "input": {"period": demo_field.PERIOD, "unit": demo_field.UNIT},
        "learning": {"max_snapshots": MOST_SNAPSHOTS},
        "sampling": {"sensors": 9, "audit": 3},
    }
    introduction = f"A simulated greenhouse: {len(network.nodes)} noisy temperature sensors."
    start, incident = time.time() // 86400 * 86400, Incident("A vent falls open", -4.0)
    return Show(
        introduction,
        network,
        sections,
        start,
        frames,
        incident=incident,
        drift=Drift(19, 0.01, 5.0),
    )


def _recorded(path: Path, flags: Flags) -> Show:
    trial = load_trial(path, None, flags)
    part, quantity = trial.quantities[0], trial.settings.quantities[0]
    for note in part.notes:
        click.echo(f"Note: {note}", err=True)
    times, values = part.recording.times, part.recording.values
    usable = int((~np.isnan(quantity.in_range(values))).any(axis=1).sum())
    if usable < FEWEST_ROWS:
        raise InputError(
            f"{path}: {count(usable, 'row')} of readings cannot show learning and sampling; "
            f"use a recording with {FEWEST_ROWS} or more"
        )
    sections = {
        "network": "recording",
        "input": {"period": min(trial.settings.period, MAX_DURATION), **flags.input},
        "learning": {"max_snapshots": min(MOST_SNAPSHOTS, usable // 2)},
        "sampling": {"budget": BUDGET},
    }
    introduction = f"Playing {printable(path.name)}: {count(values.shape[1], 'sensor')}."
    frames = itertools.cycle(values)
    return Show(introduction, trial.network, sections, float(times[0]), frames, len(times))


def _introduce(show: Show, stage: Stage) -> None:
    config = stage.config
    click.echo(
        f"{show.introduction}\n"
        f"The daemon and the broker are real. Each frame stands for {span(stage.settings.period)}."
        f"\n\n  Status page  http://{stage.daemon.http_address}/\n"
        f"  MQTT broker  {config.mqtt.address}, topics sensors/# and gsp/{config.network}/#"
    )


def _conclude(show: Show, stage: Stage, keep_running: bool) -> None:
    if not keep_running:
        click.echo(
            "\nAdd --keep-running to look at the status page. For your own sensors, try\n"
            "`gsp-monitor replay` on a recording, or `gsp-monitor init` on your broker."
        )
        return
    click.echo(f"\nStill running: see http://{stage.daemon.http_address}/ and stop it with Ctrl-C.")
    for readings in _paced(show, MOST_MESSAGES // len(show.network.nodes), SECONDS_PER_LATER_FRAME):
        stage.play(readings)
    click.echo("Stopping, because the embedded broker's memory grows with every message.")


def _paced(show: Show, n_frames: int | None, seconds: float) -> Iterator[FloatArray]:
    for readings in itertools.islice(show.frames, n_frames):
        due = time.monotonic() + seconds
        yield readings
        time.sleep(max(due - time.monotonic(), 0))


@contextmanager
def _until_interrupted() -> Iterator[None]:
    """Ctrl-C or SIGTERM ends the block quietly. A second one cannot cut its tidying short."""

    def interrupt(*_: object) -> None:
        for number in STOP_SIGNALS:
            signal.signal(number, signal.SIG_IGN)
        raise KeyboardInterrupt

    before = [signal.signal(number, interrupt) for number in STOP_SIGNALS]
    try:
        yield
    except KeyboardInterrupt:
        click.echo("\nStopped.")
    finally:
        for number, handler in zip(STOP_SIGNALS, before, strict=True):
            signal.signal(number, handler)
