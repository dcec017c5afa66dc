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
from typing import NamedTuple

from benchmarks.speed.rig import Field, Gauge, daemon
from benchmarks.speed.row import Row
from benchmarks.speed.wire import Wire, publication
from tests.support.broker import Mosquitto
from tests.support.daemon import SIGNAL, START

MB, MIB = 1e6, 1 << 20
# At 10,000 sensors the daemon keeps no more frames than this, so its memory is at its worst.
HISTORY_ROWS = 400
SCALING_PERIOD, SCALING_FRAMES = 1.0, 15
SOAK_FRAMES, SOAK_WARM_UP, IN_FLIGHT = 100_000, 5000, 20
FLAT = 1 * MB


class Cost(NamedTuple):
    learning: float  # CPU seconds
    frame: float
    peak: int  # bytes


def scaling(directory: Path) -> Iterator[Row]:
    small, large = _cost(directory, 1000), _cost(directory, 10_000)
    yield Row(
        "CPU time per frame, N = 10,000, k = 150",
        f"{1e3 * large.frame:.0f} ms",
        f"N = 1,000: {1e3 * small.frame:.1f} ms",
        f"{large.frame / small.frame:.1f} times",
        "at most 12",
        large.frame <= 12 * small.frame,
    )
    yield Row(
        "Peak memory, N = 10,000, learning included",
        f"{large.peak / MIB:.0f} MiB",
        f"N = 1,000: {small.peak / MIB:.0f} MiB",
        f"{large.peak / MIB / 1024:.2f} GiB",
        "under 1 GiB",
        large.peak < 1024 * MIB,
    )
    yield Row(
        "CPU time to start and learn, N = 10,000",
        f"{large.learning:.0f} s",
        f"N = 1,000: {small.learning:.0f} s",
        f"{large.learning / small.learning:.1f} times",
    )


def _cost(directory: Path, n_nodes: int) -> Cost:
    field, source = Field(n_nodes), {"value": "temperature", "period": SCALING_PERIOD}
    with (
        Mosquitto(directory, verbose=False) as broker,
        daemon(
            directory, broker.port, field, HISTORY_ROWS, input=source, sampling={"sensors": 150}
        ) as (gauge, running),
        closing(Wire(broker.port)) as wire,
    ):
        marks, learning = [], gauge.cpu_seconds
        for _ in range(SCALING_FRAMES + 1):
            packets = b"".join(field.messages(START).values())
            time.sleep((0.1 * SCALING_PERIOD - time.time()) % SCALING_PERIOD)
            marks.append((gauge.cpu_seconds, round(time.time() / SCALING_PERIOD)))
            wire.send(packets)
        status, peak = running.status(), gauge.bytes_of("VmHWM")
    assert status["phase"] == "sampling" and status["error"]["audit_rmse"], status["waiting_for"]
    costs = [
        (cpu - cpu_0) / (frame - frame_0) for (cpu_0, frame_0), (cpu, frame) in pairwise(marks)
    ]
    return Cost(learning, median(costs), peak)


def memory(directory: Path, frames: int) -> Iterator[Row]:
    field, resident = Field(200), []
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
            if number >= SOAK_WARM_UP and number % 1000 == 0:
                resident.append(gauge.bytes_of("VmRSS"))
        status, peak = running.status(), gauge.bytes_of("VmHWM")
    assert status["phase"] == "sampling", status["waiting_for"]
    yield Row(
        "Resident memory while sampling, N = 200, highest",
        f"{max(resident) / MB:.1f} MB",
        f"importing PySensors: {_resident_after('import pysensors') / MB:.0f} MB",
        f"{peak / MB:.0f} MB at the peak of learning",
        "at most 90 MB",
        max(resident) <= 90 * MB,
    )
    growth = resident[-1] - resident[0]
    yield Row(
        f"The same, after {frames:,} frames",
        f"{resident[-1] / MB:.1f} MB",
        f"after {SOAK_WARM_UP:,}: {resident[0] / MB:.1f} MB",
        f"{growth / MB:+.1f} MB",
        f"within 1 MB over {SOAK_FRAMES:,} frames",
        # A shorter run can show a leak, but not that there is none.
        growth <= FLAT if frames >= SOAK_FRAMES or growth > FLAT else None,
    )


def _resident_after(statement: str) -> int:
    command, pipe = [sys.executable, "-uc", f"{statement}; print(); input()"], subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True) as process:
        assert process.stdout and process.stdout.readline()
        resident = Gauge(process).bytes_of("VmRSS")
        process.communicate("\n")
    return resident
