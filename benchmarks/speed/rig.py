"""A simulated network, and the real daemon and its peer as processes that can be measured."""

import json
import math
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.speed import peer as peer_module
from benchmarks.speed.gauge import Gauge
from benchmarks.speed.wire import PATIENCE, publication
from gsp_monitor.arrays import FloatArray
from tests.support.broker import wait_for
from tests.support.daemon import START, DaemonProcess, write_config

PATTERNS, FACTORS = 150, 20
MEMORY, NOISE = 0.95, 0.05


class Field:
    """Sensors scattered over a square, reading smooth patterns that drift, plus noise."""

    def __init__(self, n_nodes: int) -> None:
        self._rng = np.random.default_rng(0)
        self.nodes = [f"s{index}" for index in range(n_nodes)]
        self.places = self._rng.random((n_nodes, 2))
        waves = np.array(sorted(np.ndindex(20, 20), key=lambda wave: math.hypot(*wave))[:PATTERNS])
        shapes = np.cos(np.pi * self.places[:, None] * waves).prod(axis=2)
        self._patterns = shapes / (1 + np.square(waves).sum(axis=1)) ** 0.75
        self._weights = self._rng.normal(size=PATTERNS)

    def frame(self) -> FloatArray:
        change = np.sqrt(1 - MEMORY**2) * self._rng.normal(size=len(self._weights))
        self._weights = MEMORY * self._weights + change
        noise = NOISE * self._rng.normal(size=len(self.nodes))
        readings: FloatArray = (20 + self._patterns @ self._weights + noise).round(3)
        return readings

    def messages(
        self, stamp: float, root: str = "sensors", readings: FloatArray | None = None
    ) -> dict[str, bytes]:
        """These readings, or else the next frame, as a packet for each sensor that has one."""
        readings = self.frame() if readings is None else readings
        return {
            node: publication(f"{root}/{node}", json.dumps({"temperature": value, "ts": stamp}))
            for node, value in zip(self.nodes, readings.tolist(), strict=True)
            if not math.isnan(value)
        }

    def write_files(self, directory: Path, history_rows: int, period: float) -> None:
        places = zip(self.nodes, self.places.tolist(), strict=True)
        lines = ["id,x,y", *(f"{node},{x},{y}" for node, (x, y) in places)]
        (directory / "nodes.csv").write_text("\n".join(lines))
        rows = [[START - period * back, *self.frame()] for back in range(history_rows, 0, -1)]
        header = ",".join(["time", *self.nodes])
        np.savetxt(directory / "history.csv", rows, "%.3f", ",", header=header, comments="")


class Factors(Field):
    """Twenty slow factors, which each sensor weighs in its own way, plus noise."""

    def __init__(self, n_nodes: int) -> None:
        super().__init__(n_nodes)
        self._patterns = self._rng.normal(size=(n_nodes, FACTORS)) / math.sqrt(FACTORS)
        self._weights = self._weights[:FACTORS]


@contextmanager
def daemon(
    directory: Path,
    port: int,
    field: Field,
    history_rows: int,
    *,
    fitted: bool = True,
    **sections: dict[str, Any],
) -> Iterator[tuple[Gauge, DaemonProcess]]:
    """`gsp-monitor run`, once it is subscribed. If `fitted`, it has a model of any history too."""
    directory = directory / f"daemon-{time.monotonic_ns()}"
    directory.mkdir()
    field.write_files(directory, history_rows or 1, sections["input"]["period"])
    warm = {"history": "history.csv", "max_snapshots": history_rows} if history_rows else {}
    defaults: dict[str, dict[str, Any]] = {
        "graph": {"nodes": "nodes.csv"},
        "learning": {"min_snapshots": None, "max_snapshots": None, **warm},
        "sampling": {"audit": None},
        "http": {"listen": "127.0.0.1:0"},
    }
    merged = {key: defaults.get(key, {}) | sections.get(key, {}) for key in defaults | sections}
    with DaemonProcess(write_config(directory, port, **merged)) as running:
        gauge = Gauge(running.process)

        def ready() -> bool:
            assert running.process.poll() is None, running.log()
            time.sleep(0.1)
            gauge.resident()
            if "connected to" not in running.log():
                return False
            # Asking for the status of a large network would add to the CPU time that is measured.
            if fitted and history_rows and gauge.children:
                return False
            status = running.status()
            return not status["problems"] and (
                status["phase"] == "sampling" or not (fitted and history_rows)
            )

        wait_for(ready, running.log, PATIENCE)
        yield gauge, running


@contextmanager
def bare_client(port: int, root: str, last: str, what: str = "reading") -> Iterator[Gauge]:
    command = [sys.executable, peer_module.__file__, str(port), f"{root}/+", f"{root}/{last}", what]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            assert process.stdout and process.stdout.readline() == "ready\n"
            yield Gauge(process)
        finally:
            process.kill()
