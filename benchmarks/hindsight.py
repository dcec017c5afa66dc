"""python -m benchmarks.hindsight FOLDER [revised] [filled] [stored]: the errors of looking back."""

import argparse
import time
from collections.abc import Iterable
from functools import partial
from multiprocessing import Pool
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.recordings import MESSAGE_LOG, RANGES, load
from gsp_monitor import fill_gaps
from gsp_monitor.arrays import BoolArray, FloatArray
from gsp_monitor.engine.outputs import FrameResult, Phase
from gsp_monitor.engine.replay.revised import revise
from gsp_monitor.engine.replay.scoring import score
from gsp_monitor.files.recordings.reader import read_recording
from gsp_monitor.hindsight.smoother import straight_lines
from gsp_monitor.model.history import History
from gsp_monitor.outputs.view import StoreState
from gsp_monitor.service.history.keeper import Keeper
from gsp_monitor.service.process.memory import release_free_memory
from gsp_monitor.setup.loading import load_setup

NAMES = [name for name in RANGES if name != MESSAGE_LOG]
MODES = {
    "`slow`, 25%": {"rest": "slow", "budget": "25%"},
    "`unsubscribed`, 25%": {"budget": "25%"},
    "`on_change`, 10%": {"rest": "on_change", "budget": "10%"},
}


def summary(ratios: Iterable[float]) -> str:
    """The geometric mean, and the worst."""
    logs = np.log(list(ratios))
    return f"{np.exp(logs.mean()):.2f} ({np.exp(logs.max()):.2f})"


def _revised(folder: Path, mode: str, name: str) -> FloatArray:
    run = load(folder, name).run(MODES[mode])
    got = score(run, revise(run))
    return np.array([got.revised_rmse, got.rmse, got.lines_rmse, got.revised_coverage], dtype=float)


def revised(folder: Path) -> None:
    print("| Way of resting | Over the live error | Over straight lines | Coverage |")
    print("|---|---|---|---|")
    for mode in MODES:
        with Pool() as pool:
            ours, live, lines, coverage = np.transpose(
                pool.map(partial(_revised, folder, mode), NAMES, 1)
            )
        covered = f"{coverage.min():.2f} to {coverage.max():.2f}"
        print(
            f"| {mode} | {summary(ours / live)} | {summary(ours / lines)} | {covered} |", flush=True
        )


def hidden_cells(truth: FloatArray) -> BoolArray:
    """Scattered cells, runs of 6 to 47 rows, and up to five whole rows at a time."""
    rng, (n_rows, n_nodes) = np.random.default_rng(0), truth.shape
    hidden = rng.random(truth.shape) < 0.05
    for row in rng.integers(n_rows, size=truth.size // 300):
        hidden[row : row + rng.integers(6, 48), rng.integers(n_nodes)] = True
    for row in rng.integers(n_rows, size=n_rows // 200):
        hidden[row : row + rng.integers(1, 6)] = True
    return hidden & ~np.isnan(truth)


def filled(folder: Path) -> None:
    whole = read_recording(folder / "beijing-pm25" / "readings.csv")
    hidden = read_recording(folder / "beijing-pm25" / "hidden.csv").at(whole.times).values == 1
    holed, started = np.where(hidden, np.nan, whole.values), time.process_time()
    errors = (fill_gaps(holed, times=whole.times) - whole.values)[hidden]
    print(
        f"AQI-36: MAE {np.abs(errors).mean():.2f} in {time.process_time() - started:.1f} s of CPU"
    )
    print("| Recording | RMSE | Over straight lines | Coverage |\n|---|---|---|---|")
    for case in map(partial(load, folder), NAMES):
        truth, times = case.truth, case.recording.times
        holed = np.where(hidden := hidden_cells(truth), np.nan, truth)
        values, stddev = fill_gaps(holed, times=times, return_std=True)
        hidden &= ~np.isnan(values)
        ours, lines = (
            np.sqrt(np.mean((x - truth)[hidden] ** 2)) for x in (values, straight_lines(holed))
        )
        coverage = (np.abs(values - truth) <= 1.96 * stddev)[hidden].mean()
        print(f"| {case.name} | {ours:.3g} | {ours / lines:.2f} | {coverage:.2f} |", flush=True)


def _of_process(file: str, name: str) -> int:
    lines = Path("/proc/self", file).read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith(name))


def stored(folder: Path) -> None:
    """Three days of 200 sensors, a frame a minute and a quarter read, in the daemon's batches."""
    rng, n_nodes, n_frames = np.random.default_rng(0), 200, 3 * 1440
    with TemporaryDirectory() as scratch:
        config = Path(scratch, "c.yaml")
        config.write_text(
            f"{{network: n, graph: {{nodes: {[f's{node}' for node in range(n_nodes)]}}}, "
            "input: {topic: 's/{node}', period: 60}, state_dir: ., store: true}"
        )
        setup, path = load_setup(config), Path(scratch, "history.sqlite")
        history = History(60.0 * np.arange(-500, 0), rng.normal(size=(500, n_nodes)))
        written, memory = _of_process("io", "wchar"), [_of_process("status", "VmRSS")]
        keeper, values, started = (
            Keeper(setup, path, [history], StoreState(path)),
            np.zeros(n_nodes),
            time.process_time(),
        )
        for row in range(n_frames):
            values = 0.98 * values + rng.normal(0, 0.2, n_nodes)
            read = (np.arange(n_nodes) + row) % 4 == 0
            stddev, residuals = (
                rng.random(n_nodes) * ~read,
                np.where(read, rng.normal(size=n_nodes), np.nan),
            )
            keeper.add(
                FrameResult(
                    60.0 * row,
                    Phase.SAMPLING,
                    values,
                    stddev,
                    read,
                    read & False,
                    None,
                    residuals=residuals,
                )
            )
            if row % 3 == 2:
                keeper.write()
            if row % 1440 == 1439:
                release_free_memory()
                memory.append(_of_process("status", "VmRSS"))
        keeper.close()
        print(f"{path.stat().st_size / n_frames / n_nodes:.1f} bytes a value")
        print(f"{(_of_process('io', 'wchar') - written) / 3e6:.0f} MB written a day")
        print(f"{(time.process_time() - started) / 3:.1f} s of CPU a day")
        print(
            "MB of extra memory after each day:",
            *(f"{(kb - memory[0]) / 1e3:.1f}" for kb in memory[1:]),
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("tables", nargs="+", choices=("revised", "filled", "stored"))
    arguments = parser.parse_args()
    for table in arguments.tables:
        {"revised": revised, "filled": filled, "stored": stored}[table](arguments.folder)
