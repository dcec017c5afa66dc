"""Each way of running the daemon, beside what devices can do alone on as many messages."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from benchmarks.recordings import Case, scored_cells
from gsp_monitor.arrays import FloatArray
from gsp_monitor.engine.replay import baselines
from gsp_monitor.engine.replay.run import Replay
from gsp_monitor.estimation.calibration import Z_95
from gsp_monitor.scheduling.policy import HEARTBEAT_FRAMES

# A threshold can be lossless on coarse readings, so its error counts as this share of their swing.
LEAST_PEER_ERROR = 0.005


class Mode(NamedTuple):
    sampling: dict[str, Any]
    cold: bool = False  # the daemon itself ends learning


MODES = {
    "on_change": Mode({"rest": "on_change", "budget": "10%"}),
    "slow": Mode({"rest": "slow", "budget": "25%"}),
    "budget": Mode({"budget": "25%"}),
    "cold": Mode({"budget": "25%"}, cold=True),
    "defaults": Mode({}, cold=True),
}


@dataclass(frozen=True)
class Result:
    """Errors are over all scored cells, heard or not."""

    error: float
    peer: float
    share: float  # readings received and commands sent, per cell
    coverage: float  # of the unheard cells
    expected: float  # as a multiple of the true error of the unheard cells
    learned_rows: int

    @property
    def ratio(self) -> float:
        return self.error / self.peer


def measure(case: Case, name: str) -> Result:
    mode = MODES[name]
    return judge(case, case.run(mode.sampling, **{"learn_frames": None} if mode.cold else {}))


def measure_cold_on_change(case: Case) -> Result:
    return judge(case, case.run(MODES["on_change"].sampling, learn_frames=None))


def judge(case: Case, run: Replay) -> Result:
    truth, start = case.truth, run.learned_rows
    cells = scored_cells(truth, case.history_rows, start)[start:]
    mean = baselines.learning_mean(truth, max(start, case.history_rows))

    def error_of(values: FloatArray) -> float:
        return _rms((np.where(np.isnan(values), mean, values) - truth[start:])[cells])

    share = float(run.measured[start:][cells].sum() + run.commands[start:].sum()) / cells.sum()
    scored = np.where(cells.any(axis=0), truth, np.nan)
    if run.settings.sampling.rest == "on_change":
        equal = np.ones(truth.shape[1])
        held = baselines.on_change(scored, start, share, HEARTBEAT_FRAMES, equal)[0]
        swing = np.nanstd(truth[start:, cells.any(axis=0)], axis=0).mean()
        peer = max(error_of(held.values), LEAST_PEER_ERROR * swing)
    else:
        peer = error_of(baselines.in_turn(scored, start, share).values)
    misses = (run.values - truth)[start:]
    unheard = cells & ~run.measured[start:] & ~np.isnan(misses)
    expected = np.broadcast_to(run.expected_rmse[start:, None], cells.shape)[unheard]
    return Result(
        error_of(run.values[start:]),
        peer,
        share,
        float((np.abs(misses) <= Z_95 * run.stddev[start:] + 1e-9)[unheard].mean()),
        _rms(expected[~np.isnan(expected)]) / _rms(misses[unheard]),
        start,
    )


def _rms(cells: FloatArray) -> float:
    return float(np.sqrt(np.mean(cells**2)))
