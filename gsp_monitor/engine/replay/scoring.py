"""The true error of a replay, beside that of simple ways to get by on as many readings."""

import math
from dataclasses import dataclass
from itertools import compress

import numpy as np

from gsp_monitor.arrays import BoolArray, FloatArray
from gsp_monitor.engine.replay.run import Replay
from gsp_monitor.model.calibration import Z_95


@dataclass(frozen=True)
class Score:
    """Over the frames after the first learning. None where nothing could be scored."""

    frames: int
    readings_per_frame: float  # all that were heard: audits, substitutes and relearning too
    share_saved: float | None  # of the recording's readings
    rmse: float | None  # over the cells that were estimated and have a reading
    median_error: float | None
    expected_rmse: float | None  # each frame weighs as many cells as it has in `rmse`
    coverage: float | None  # of those cells, the share within 1.96 stddev
    mean_rmse: float | None  # of each sensor's mean in learning
    round_robin_rmse: float | None  # of polling as many in turn and holding the last value
    unscored: tuple[str, ...] = ()  # outside the sampling set, with no estimate to compare
    unestimated: tuple[str, ...] = ()  # scored, but with no value for some unheard readings


def estimates_of(run: Replay) -> tuple[FloatArray, FloatArray]:
    """The values and stddevs that are put to the test, and NaN in the other cells.

    Between the reports of a sensor that reports on change, no recording knows the truth. So each
    of its reports is compared with the estimate made without it, whether it was heard or not.
    """
    instead = (np.nan, np.nan) if run.blind is None else run.blind
    values = np.where(run.measured, instead[0], run.values)
    values[: run.learned_rows] = np.nan
    return values, np.where(run.measured, instead[1], run.stddev)


def misses_of(run: Replay) -> FloatArray:
    """Estimate less truth in the scored cells, and NaN in the others."""
    return estimates_of(run)[0] - run.truth


def within_interval(run: Replay, misses: FloatArray) -> BoolArray:
    """The cells whose miss is at most 1.96 stddev."""
    # Rounding alone must not count as a miss of an interval that has no width.
    return np.abs(misses) <= Z_95 * estimates_of(run)[1] + 1e-12 * np.abs(run.truth)


def expected_misses(run: Replay, misses: FloatArray) -> FloatArray:
    """Its frame's expected RMSE in each cell that has a miss, and NaN in the others."""
    return np.where(np.isnan(misses), np.nan, run.expected_rmse[:, None])


def score(run: Replay) -> Score:
    start, truth = run.learned_rows, run.truth
    misses = misses_of(run)
    estimated = ~np.isnan(misses)
    n_frames, n_heard = len(truth) - start, int(run.measured[start:].sum())
    n_readings = int((run.measured | ~np.isnan(truth))[start:].sum())
    per_frame = n_heard / max(n_frames, 1)
    scored = np.asarray(estimated.any(axis=0))
    lacking = (~np.isnan(truth) & np.isnan(run.values))[start:].any(axis=0)
    in_set = np.isin(run.network.nodes, run.status.sampling_set)
    cells = ~np.isnan(truth) & ~np.isnan(run.values)
    sizes = np.abs(misses[estimated])
    polled = round_robin(
        truth, start, _slots_for(per_frame, n_readings, truth[start:].size), run.blind is not None
    )
    return Score(
        frames=n_frames,
        readings_per_frame=per_frame,
        share_saved=1 - n_heard / n_readings if n_readings else None,
        rmse=root_mean_square(misses),
        median_error=float(np.median(sizes)) if sizes.size else None,
        expected_rmse=root_mean_square(expected_misses(run, misses)),
        coverage=float(within_interval(run, misses)[estimated].mean()) if sizes.size else None,
        mean_rmse=root_mean_square((learning_mean(truth, start) - truth)[estimated]),
        round_robin_rmse=root_mean_square((polled - truth)[cells]),
        unscored=tuple(compress(run.network.nodes, ~scored & (lacking | ~in_set))),
        unestimated=tuple(compress(run.network.nodes, scored & lacking)),
    )


def _slots_for(per_frame: float, n_readings: int, n_cells: int) -> int:
    """Polls per frame that fetch about so many readings, given that some polls go unanswered."""
    return max(1, round(per_frame * n_cells / max(n_readings, 1)))


def learning_mean(truth: FloatArray, learned_rows: int) -> FloatArray:
    counts = (~np.isnan(truth[:learned_rows])).sum(axis=0)
    sums = np.nansum(truth[:learned_rows], axis=0)
    return np.where(counts > 0, sums / np.maximum(counts, 1), np.nan)


def round_robin(
    truth: FloatArray, learned_rows: int, polls: int, blind: bool = False
) -> FloatArray:
    """Each sensor's last polled value. A cell that was just polled is NaN unless `blind`."""
    n_nodes = truth.shape[1]
    estimates = np.full(truth.shape, np.nan)
    held = np.full(n_nodes, np.nan)
    turn = np.arange(min(polls, n_nodes))
    for row, frame in enumerate(truth):
        polled = np.arange(n_nodes) if row < learned_rows else turn
        answered = polled[~np.isnan(frame[polled])]
        if row >= learned_rows:
            estimates[row] = held
            if not blind:
                estimates[row, answered] = np.nan
            turn = (turn + len(turn)) % n_nodes
        held[answered] = frame[answered]
    return estimates


def root_mean_square(cells: FloatArray) -> float | None:
    known = cells[~np.isnan(cells)]
    return math.sqrt(known @ known / len(known)) if known.size else None
