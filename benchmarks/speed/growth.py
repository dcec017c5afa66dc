"""How the daemon's cost grows with the network, and that its memory does not grow with time."""

import json
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import closing
from itertools import pairwise
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple

from benchmarks.speed.gauge import Gauge
from benchmarks.speed.rig import Field, daemon
from benchmarks.speed.row import Row
from benchmarks.speed.wire import Wire, publication
from gsp_monitor.scheduling.devices import Pace, SimulatedDevices
from tests.support.broker import Mosquitto
from tests.support.daemon import SIGNAL, START

MB, MIB = 1e6, 1 << 20
# At 10,000 sensors the daemon keeps no more frames than this, so its memory is at its worst.
HISTORY_ROWS = 400
SIZES = (1000, 10_000)
SCALING_PERIOD, SCALING_FRAMES = 1.0, 15
SOAK_WARM_UP, IN_FLIGHT = 5000, 20
# Frames in which the devices get their thresholds, before any is measured.
SETTLING = 10
COMMANDS = {
    "topic": "settings/{node}",
    "payload": '["{node}", {interval}, {threshold}]',
    "normal_interval": SCALING_PERIOD,
    "resting_interval": 50 * SCALING_PERIOD,
    "per_second": 5000,
}


class Cost(NamedTuple):
    learning: float  # CPU seconds
    frame: float
    peak: int  # bytes
    sent: float  # share of the readings


def scaling(directory: Path) -> Iterator[Row]:
    small, large = (_cost(directory, size, sampling={"sensors": 150}) for size in SIZES)
    yield _per_frame("k = 150", small, large)
    yield Row(
        "Peak memory, N = 10,000, learning included",
        f"{large.peak / MIB:.0f} MiB",
        f"N = 1,000: {small.peak / MIB:.0f} MiB",
        f"{large.peak / small.peak:.1f} times",
    )
    yield Row(
        "CPU time to start and learn, N = 10,000",
        f"{large.learning:.0f} s",
        f"N = 1,000: {small.learning:.0f} s",
        f"{large.learning / small.learning:.1f} times",
    )


def on_change(directory: Path) -> Iterator[Row]:
    sampling = {"sensors": None, "rest": "on_change", "budget": "10%"}
    small, large = (_cost(directory, size, sampling=sampling, commands=COMMANDS) for size in SIZES)
    assert max(small.sent, large.sent) < 0.3, f"the devices are not resting: {small}, {large}"
    yield _per_frame("`on_change`, budget 10%", small, large)


def _per_frame(mode: str, small: Cost, large: Cost) -> Row:
    return Row(
        f"CPU time per frame, N = 10,000, {mode}",
        f"{1e3 * large.frame:.0f} ms",
        f"N = 1,000: {1e3 * small.frame:.1f} ms",
        f"{large.frame / small.frame:.1f} times",
    )


def _cost(directory: Path, n_nodes: int, **sections: dict[str, Any]) -> Cost:
    field, source = Field(n_nodes), {"value": "temperature", "period": SCALING_PERIOD}
    devices, marks, shares = SimulatedDevices(Pace.every_frame(n_nodes)), [], []
    settling = SETTLING if "commands" in sections else 0
    with (
        Mosquitto(directory, verbose=False) as broker,
        closing(Wire(broker.port, "settings/+")) as wire,
        daemon(directory, broker.port, field, HISTORY_ROWS, input=source, **sections) as pair,
    ):
        gauge, running = pair
        learning = gauge.cpu_seconds
        for _ in range(settling + SCALING_FRAMES + 1):
            devices.told = _obeying(devices.told, wire.sync(), field.nodes)
            packets = field.messages(START, readings=devices.report(field.frame()))
            shares.append(len(packets) / n_nodes)
            time.sleep((0.1 * SCALING_PERIOD - time.time()) % SCALING_PERIOD)
            marks.append((gauge.cpu_seconds, round(time.time() / SCALING_PERIOD)))
            wire.send(b"".join(packets.values()))
        gauge.resident()
        status = running.status()
    assert status["phase"] == "sampling" and status["error"]["expected_rmse"], status["waiting_for"]
    costs = [(b - a) / (last - first) for (a, first), (b, last) in pairwise(marks[settling:])]
    return Cost(learning, median(costs), gauge.peak, median(shares[settling:]))


def _obeying(pace: Pace, commands: list[bytes], nodes: list[str]) -> Pace:
    intervals, thresholds = pace.intervals.copy(), pace.thresholds.copy()
    positions = {node: position for position, node in enumerate(nodes)}
    for node, interval, threshold in map(json.loads, commands):
        intervals[positions[node]] = interval / SCALING_PERIOD
        thresholds[positions[node]] = threshold
    return Pace(intervals, thresholds)


def memory(directory: Path, frames: int) -> Iterator[Row]:
    field, resident, warm_up = Field(200), [], min(SOAK_WARM_UP, frames // 2)
    # Whole frames in one message keep this to minutes. The second source is there so that the
    # daemon still changes its subscriptions with every frame.
    sources = [{"topic": "frames", "value": "values", "time": "ts"}, {"topic": "sensors/{node}"}]
    source = {"topic": None, "sources": sources, "period": 60}
    with (
        Mosquitto(directory, verbose=False) as broker,
        daemon(directory, broker.port, field, 0, input=source, sampling={"sensors": 50}) as pair,
        closing(Wire(broker.port, SIGNAL)) as wire,
    ):
        gauge, running = pair
        for number in range(frames + IN_FLIGHT):
            values = dict(zip(field.nodes, field.frame().tolist(), strict=True))
            frame = {"ts": START + 60 * number, "values": values}
            wire.send(publication("frames", json.dumps(frame)))
            if number >= IN_FLIGHT:
                wire.receive()
            if number % 10 == 0:
                gauge.resident()
            # Frames come far faster than in life, so a fit is given the time to end.
            if number % 500 == 0:
                at_rest = gauge.resident_at_rest()
                resident += [at_rest] * (number >= warm_up)
        status = running.status()
    assert status["phase"] == "sampling", status["waiting_for"]
    peer = _resident_after("import pysensors")
    for when, size in (("while sampling", max(resident)), ("during a fit", gauge.peak)):
        yield Row(
            f"Resident memory {when}, N = 200, highest",
            f"{size / MB:.1f} MB",
            f"importing PySensors: {peer / MB:.0f} MB",
            f"{size / peer:.2f} of it",
        )
    yield Row(
        f"Resident memory after {frames:,} frames",
        f"{resident[-1] / MB:.1f} MB",
        f"after {warm_up:,}: {resident[0] / MB:.1f} MB",
        f"{(resident[-1] - resident[0]) / MB:+.1f} MB",
    )


def quantities(directory: Path) -> Iterator[Row]:
    sizes = [_resident_with(directory, count) for count in (4, 1)]
    yield Row(
        "Resident memory with four quantities, N = 200",
        f"{sizes[0] / MB:.1f} MB",
        f"four daemons: {4 * sizes[1] / MB:.0f} MB",
        f"{sizes[0] / (4 * sizes[1]):.2f} of it",
    )


def _resident_with(directory: Path, n_quantities: int) -> int:
    """After learning, and then sampling for as long again."""
    field, names = Field(200), [f"q{number}" for number in range(n_quantities)]
    sections = {
        "input": {"topic": "frames", "time": "ts", "period": 60},
        "quantities": {name: {"value": name} for name in names},
        "learning": {"min_snapshots": 300, "max_snapshots": 300},
        "sampling": {"sensors": 50},
    }
    with (
        Mosquitto(directory, verbose=False) as broker,
        daemon(directory, broker.port, field, 0, **sections) as (gauge, running),
        closing(Wire(broker.port, "gsp/net/q0/signal")) as wire,
    ):
        for number in range(600):
            frame = {n: dict(zip(field.nodes, field.frame().tolist(), strict=True)) for n in names}
            wire.send(publication("frames", json.dumps({"ts": START + 60 * number, **frame})))
            wire.receive()
        resident = gauge.resident_at_rest()
        phases = {each["phase"] for each in running.status()["quantities"].values()}
    assert phases == {"sampling"}
    return resident


def _resident_after(statement: str) -> int:
    command, pipe = [sys.executable, "-uc", f"{statement}; print(); input()"], subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True) as process:
        assert process.stdout and process.stdout.readline()
        resident = Gauge(process).resident()
        process.communicate("\n")
    return resident
