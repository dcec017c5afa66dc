"""What a fit costs beside the released version, and that frames go on meanwhile."""

import io
import json
import os
import resource
import subprocess
import sys
import tarfile
import threading
import time
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

import numpy as np

from benchmarks.speed.rig import Factors, daemon
from benchmarks.speed.row import Row
from benchmarks.speed.wire import Wire
from tests.support.broker import Mosquitto
from tests.support.daemon import ERROR, SIGNAL, START

CHECKOUT = Path(__file__).parents[2]
RELEASE = "328fa3d"
FIT_NODES, FIT_FRAMES, BUDGET = 300, 120, "25%"
STALL_PERIOD, FRAMES_AFTER = 0.25, 8
RECORDING, MOST_ROWS = "la-traffic-speed", 3000


def first_fit(directory: Path) -> Iterator[Row]:
    Factors(FIT_NODES).write_files(directory, FIT_FRAMES + 2, 60)
    what = f"First fit, N = {FIT_NODES}, {FIT_FRAMES} frames, budget {BUDGET}, CPU time"
    yield _beside_release(what, directory, directory / "history.csv", f"--learn={FIT_FRAMES}")


def replay(directory: Path) -> Iterator[Row]:
    what = f"Replay of {RECORDING}, budget {BUDGET}, CPU time"
    folder = Path(os.environ.get("GSP_MONITOR_DATASETS", ""), RECORDING).resolve()
    if not folder.is_dir():
        yield Row(what, "not measured", "", f"GSP_MONITOR_DATASETS has no {RECORDING}")
        return
    lines = (folder / "readings.csv").read_text().splitlines()[: MOST_ROWS + 1]
    (readings := directory / "readings.csv").write_text("\n".join(lines))
    graph = [f"--{name}={folder / name}.csv" for name in ("nodes", "edges")]
    yield _beside_release(
        what, directory, readings, f"--learn={(len(lines) - 1) * 3 // 10}", *graph
    )


def _beside_release(what: str, directory: Path, *arguments: object) -> Row:
    ours = _replay_seconds(CHECKOUT, *arguments)
    command = ["git", "-C", str(CHECKOUT), "archive", RELEASE, "gsp_monitor"]
    try:
        archive = subprocess.run(command, capture_output=True, check=True).stdout
    except (OSError, subprocess.CalledProcessError) as error:
        lack = "git is not installed" if isinstance(error, OSError) else "git does not have it here"
        return Row(what, f"{ours:.1f} s", f"commit {RELEASE}: not measured", lack)
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(directory / RELEASE, filter="data")
    peer = _replay_seconds(directory / RELEASE, *arguments)
    return Row(
        what, f"{ours:.1f} s", f"commit {RELEASE}: {peer:.1f} s", f"{ours / peer:.2f} of its time"
    )


def _replay_seconds(tree: Path, *arguments: object) -> float:
    """The CPU time of that tree's `replay`, less that of starting it."""

    def seconds(*words: object) -> float:
        before = resource.getrusage(resource.RUSAGE_CHILDREN)
        command = [sys.executable, "-m", "gsp_monitor", "replay", *map(str, words)]
        # `-m` looks in the working directory first, before any installed version.
        done = subprocess.run(command, cwd=tree, capture_output=True, text=True, check=False)
        assert not done.returncode, done.stderr
        after = resource.getrusage(resource.RUSAGE_CHILDREN)
        return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime

    starting = min(seconds("--help") for _ in range(2))  # the first may compile the modules
    return seconds(*arguments, f"--budget={BUDGET}", "--json") - starting


def stall(directory: Path) -> Iterator[Row]:
    field, arrivals, done = Factors(FIT_NODES), [], threading.Event()
    sections = {
        "graph": {"nodes": field.nodes},
        "input": {"value": "temperature", "period": STALL_PERIOD},
        "sampling": {"sensors": None, "budget": BUDGET},
    }
    with (
        Mosquitto(directory, verbose=False) as broker,
        closing(Wire(broker.port)) as sensors,
        closing(Wire(broker.port, SIGNAL, ERROR)) as wire,
    ):

        def send() -> None:
            while not done.wait((0.1 * STALL_PERIOD - time.time()) % STALL_PERIOD):
                sensors.send(b"".join(field.messages(START).values()))

        sender = threading.Thread(target=send, daemon=True)
        with daemon(directory, broker.port, field, FIT_FRAMES, fitted=False, **sections):
            sender.start()
            try:
                arrivals.append(time.monotonic())
                left = FRAMES_AFTER
                while left:
                    if "values" in json.loads(wire.receive()):
                        arrivals.append(time.monotonic())
                    else:
                        left -= 1  # errors are published only once there is a model
            finally:
                done.set()
                sender.join()
    longest, whole = np.diff(arrivals).max(), arrivals[-FRAMES_AFTER] - arrivals[0]
    yield Row(
        f"Longest wait for a frame during the first fit, N = {FIT_NODES}",
        f"{1e3 * longest:.0f} ms",
        f"the fit: {whole:.1f} s",
        f"{longest / STALL_PERIOD:.1f} periods of {1e3 * STALL_PERIOD:.0f} ms",
    )
