"""The daemon's throughput and latency against a bare paho client on the same broker."""

import signal
import time
from collections.abc import Iterator
from contextlib import closing
from itertools import count
from pathlib import Path
from statistics import median
from typing import Any

from benchmarks.speed.gauge import Gauge
from benchmarks.speed.peer import RELAYED
from benchmarks.speed.rig import Field, bare_client, daemon
from benchmarks.speed.row import Row
from benchmarks.speed.wire import Wire
from tests.support.broker import Mosquitto
from tests.support.daemon import SIGNAL, START

BURSTS, BURST_FRAMES = 15, 15
LATENCY_PERIOD, LATENCY_FRAMES = 0.25, 80


def throughput(directory: Path) -> Iterator[Row]:
    cases: dict[str, dict[str, Any]] = {
        "learning": {"history_rows": 0, "learning": {"min_snapshots": 10_000}},
        "sampling": {"history_rows": 200, "mqtt": {"subscriptions": "wildcard"}},
    }
    for phase, options in cases.items():
        ours, peer = _rates(directory, phase, **options)
        yield Row(
            f"Messages per CPU-second, N = 1,000, {phase}",
            f"{round(ours, -2):,.0f}",
            f"paho with `json.loads`: {round(peer, -2):,.0f}",
            f"{ours / peer:.2f} of its rate",
        )


def _rates(directory: Path, phase: str, **options: Any) -> tuple[float, float]:
    field, stamps = Field(1000), count(round(time.time()) + 60, 60)
    source = {"value": "temperature", "time": "ts", "period": 60}
    with (
        Mosquitto(directory, verbose=False) as broker,
        daemon(
            directory, broker.port, field, input=source, sampling={"sensors": 150}, **options
        ) as (ours, running),
        bare_client(broker.port, "sensors", field.nodes[-1]) as peer,
        closing(Wire(broker.port, SIGNAL, RELAYED)) as wire,
    ):
        rates: dict[Gauge, list[float]] = {ours: [], peer: []}
        for _ in range(BURSTS):
            # Both are stopped while the broker takes the burst, so neither ever waits for it.
            for gauge in rates:
                gauge.process.send_signal(signal.SIGSTOP)
            for _ in range(BURST_FRAMES):
                wire.send(b"".join(field.messages(next(stamps)).values()))
            wire.sync()
            for gauge, measured in rates.items():
                before = gauge.cpu_seconds
                gauge.process.send_signal(signal.SIGCONT)
                for _ in range(BURST_FRAMES):
                    wire.receive()
                measured.append(BURST_FRAMES * len(field.nodes) / (gauge.cpu_seconds - before))
        status = running.status()
    assert status["phase"] == phase and status["dropped"].keys() <= {"resting"}, status["dropped"]
    return median(rates[ours]), median(rates[peer])


def latency(directory: Path) -> Iterator[Row]:
    field, source = Field(200), {"value": "temperature", "period": LATENCY_PERIOD}
    with (
        Mosquitto(directory, verbose=False) as broker,
        daemon(directory, broker.port, field, 300, input=source, sampling={"sensors": 50}) as pair,
        closing(Wire(broker.port, SIGNAL, RELAYED)) as wire,
    ):
        last = pair[1].status()["sampling_set"][0]
        delays: dict[str, list[float]] = {"sensors": [], "frame": [], "reading": []}
        with (
            bare_client(broker.port, "frame", last, "frame"),
            bare_client(broker.port, "reading", last, "reading"),
        ):
            for _ in range(LATENCY_FRAMES):
                frames = [field.messages(START, root) for root in delays]
                for turn, (messages, measured) in enumerate(
                    zip(frames, delays.values(), strict=True)
                ):
                    last_reading = messages.pop(last)
                    _sleep_until(0.05 + 0.3 * turn)
                    wire.send(b"".join(messages.values()))
                    _sleep_until(0.2 + 0.3 * turn)
                    measured.append(_round_trip(wire, last_reading))
    ours = median(delays["sensors"])
    for what in ("frame", "reading"):
        peer = median(delays[what])
        yield Row(
            "Last reading to signal, N = 200, median",
            f"{1e3 * ours:.2f} ms",
            f"paho relay of the {what}: {1e3 * peer:.2f} ms",
            f"{ours / peer:.1f} times",
        )


def _sleep_until(share: float) -> None:
    """The next time at which that share of a frame has passed."""
    time.sleep((share * LATENCY_PERIOD - time.time()) % LATENCY_PERIOD)


def _round_trip(wire: Wire, packet: bytes) -> float:
    wire.sync()
    start = time.perf_counter()
    wire.send(packet)
    wire.receive()
    return time.perf_counter() - start
