"""A simulated network, and the real daemon and its peer as processes that can be measured."""

import json
import math
import re
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.speed import peer as peer_module
from benchmarks.speed.wire import PATIENCE, publication
from gsp_monitor.arrays import FloatArray
from tests.support.broker import wait_for
from tests.support.daemon import START, DaemonProcess, write_config

PATTERNS = 150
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
        change = np.sqrt(1 - MEMORY**2) * self._rng.normal(size=PATTERNS)
        self._weights = MEMORY * self._weights + change
        noise = NOISE * self._rng.normal(size=len(self.nodes))
        readings: FloatArray = (20 + self._patterns @ self._weights + noise).round(3)
        return readings

    def messages(self, stamp: float, root: str = "sensors") -> dict[str, bytes]:
        """The next frame as a packet for each sensor."""
        return {
            node: publication(f"{root}/{node}", json.dumps({"temperature": value, "ts": stamp}))
            for node, value in zip(self.nodes, self.frame().tolist(), strict=True)
        }

    def write_files(self, directory: Path, history_rows: int, period: float) -> None:
        places = zip(self.nodes, self.places.tolist(), strict=True)
        lines = ["id,x,y", *(f"{node},{x},{y}" for node, (x, y) in places)]
        (directory / "nodes.csv").write_text("\n".join(lines))
        rows = [[START - period * back, *self.frame()] for back in range(history_rows, 0, -1)]
        header = ",".join(["time", *self.nodes])
        np.savetxt(directory / "history.csv", rows, "%.3f", ",", header=header, comments="")


class Gauge:
    """What the kernel says of a process."""

    def __init__(self, process: "subprocess.Popen[str]") -> None:
        self.process = process

    @property
    def cpu_seconds(self) -> float:
        # The id of a process's CPU clock, as clock_getcpuclockid(3) makes it on Linux.
        return time.clock_gettime(~self.process.pid << 3 | 2)

    def bytes_of(self, key: str) -> int:
        """VmRSS is the resident memory, and VmHWM its peak."""
        found = re.search(
            rf"{key}:\s*(\d+) kB", Path(f"/proc/{self.process.pid}/status").read_text()
        )
        assert found, key
        return 1024 * int(found[1])


@contextmanager
def daemon(
    directory: Path, port: int, field: Field, history_rows: int, **sections: dict[str, Any]
) -> Iterator[tuple[Gauge, DaemonProcess]]:
    """`gsp-monitor run`, once it is subscribed. With a history it is sampling by then."""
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

        def connected() -> bool:
            assert running.process.poll() is None, running.log()
            time.sleep(0.1)
            return "connected to" in running.log()

        wait_for(connected, running.log, PATIENCE)
        wait_for(lambda: not running.status()["problems"])
        yield Gauge(running.process), running


@contextmanager
def bare_client(port: int, root: str, last: str, what: str = "reading") -> Iterator[Gauge]:
    command = [sys.executable, peer_module.__file__, str(port), f"{root}/+", f"{root}/{last}", what]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            assert process.stdout and process.stdout.readline() == "ready\n"
            yield Gauge(process)
        finally:
            process.kill()
