"""The true error of a replay, beside that of simple ways to get by on as many readings."""

import math
from dataclasses import dataclass
from itertools import compress

import numpy as np

from gsp_monitor.arrays import BoolArray, FloatArray
from gsp_monitor.config.fields import Amount
from gsp_monitor.engine.replay.baselines import in_turn, learning_mean, on_change, with_lines
from gsp_monitor.engine.replay.episodes import LimitScore, score_limits
from gsp_monitor.engine.replay.run import Replay
from gsp_monitor.estimation.calibration import Z_95
from gsp_monitor.hindsight.reviser import Revised
from gsp_monitor.scheduling.policy import HEARTBEAT_FRAMES
from gsp_monitor.scheduling.thresholds import threshold_shape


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
    on_change_rmse: float | None = None  # of one threshold for all, chosen with hindsight
    on_change_threshold: float | None = None
    share_of_messages: float = 1.0  # at which the baselines run; commands count
    commands: int = 0
    not_subscribed: float = 0.0  # this share of the readings saves bytes from the broker
    not_transmitted: float = 0.0  # and this share is never sent, less the commands
    published_coverage: float | None = None  # the mean of what the daemon would have said
    estimated_loss: float | None = None  # its figure for the whole network, at the end
    revised_rmse: float | None = None  # of the same cells, once the next reports are in
    revised_coverage: float | None = None
    lines_rmse: float | None = None  # of polling as many in turn, with straight lines between
    limits: LimitScore | None = None
    budget: Amount | None = None  # that was asked for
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


def errors_of(run: Replay) -> FloatArray:
    """Estimate less truth in the scored cells, and NaN in the others."""
    return run.difference(estimates_of(run)[0], run.truth)


def within_interval(run: Replay, errors: FloatArray) -> BoolArray:
    """The cells whose error is at most 1.96 stddev."""
    widths = Z_95 * estimates_of(run)[1]
    # Rounding alone must not count as a miss of an interval that has no width.
    widths += 1e-12 * np.abs(run.truth)
    return np.abs(errors) <= widths


def expected_errors(run: Replay, errors: FloatArray) -> FloatArray:
    """Its frame's expected RMSE in each cell that has an error, and NaN in the others."""
    return np.where(np.isnan(errors), np.nan, run.expected_rmse[:, None])


def score(run: Replay, revised: Revised | None = None) -> Score:
    start, truth = run.learned_rows, run.truth
    errors = errors_of(run)
    estimated, known = ~np.isnan(errors), ~np.isnan(truth[start:])
    n_frames, n_readings = len(truth) - start, int(known.sum())
    n_heard, n_sent = int(run.heard[start:].sum()), int(run.sent[start:].sum())
    commands, commanded = int(run.commands[start:].sum()), run.settings.commanded
    # A lost message has been transmitted, but no subscription could have brought it.
    n_arriving = int((known & ~run.lost[start:]).sum())
    share = (n_sent + commands) / max(n_readings, 1) if commanded else n_heard / max(n_arriving, 1)
    published = run.coverage[start:][~np.isnan(run.coverage[start:])]
    scored = np.asarray(estimated.any(axis=0))
    lacking = (known & np.isnan(run.values[start:])).any(axis=0)
    in_set = np.isin(run.network.nodes, run.chosen)
    if pilot := run.status.pilot:
        in_set |= ~np.isin(run.network.nodes, pilot.sensors)
    rmse, expected = root_mean_square(errors), root_mean_square(expected_errors(run, errors))
    median = coverage = None
    if rmse is not None:
        median = float(np.median(np.abs(errors[estimated])))
        coverage = float(within_interval(run, errors)[estimated].mean())
    del errors  # each table here costs 8 bytes for every reading of the recording

    def error_of(estimates: FloatArray) -> float | None:
        estimates[np.isnan(run.values[start:])] = np.nan
        return root_mean_square(run.difference(estimates, truth[start:]))

    polled = stock = threshold = lines = later = later_coverage = None
    if revised and run.blind is None and rmse is not None:
        misses = run.difference(revised.values, truth)[estimated]
        widths = Z_95 * revised.stddev[estimated] + 1e-12 * np.abs(truth[estimated])
        later, later_coverage = root_mean_square(misses), float((np.abs(misses) <= widths).mean())
    if n_readings:
        held = in_turn(truth, start, share, run.lost)
        # A report that is compared with the estimate before it is so for the baseline too.
        if run.blind is None:
            polled = error_of(held.estimates)
            if revised:
                lines = error_of(with_lines(truth, held.sent, run.quantity.kind == "angle"))
        else:
            polled = error_of(np.vstack([np.full_like(truth[0], np.nan), held.values[:-1]]))
        del held
    if rmse is not None and run.blind is None:
        equal = np.ones(len(scored))
        held, thresholds = on_change(truth, start, share, heartbeat_of(run), equal, run.lost)
        stock, threshold = error_of(held.estimates), float(thresholds[0])
    return Score(
        frames=n_frames,
        readings_per_frame=n_heard / max(n_frames, 1),
        share_saved=1 - n_heard / n_arriving if n_arriving else None,
        rmse=rmse,
        median_error=median,
        expected_rmse=expected,
        coverage=coverage,
        mean_rmse=root_mean_square(run.difference(_mean_of(run), truth)[estimated]),
        round_robin_rmse=polled,
        on_change_rmse=stock,
        on_change_threshold=threshold,
        share_of_messages=share,
        commands=commands,
        not_subscribed=0.0 if commanded else 1 - share,
        not_transmitted=1 - share if commanded else 0.0,
        published_coverage=float(published.mean()) if published.size else None,
        estimated_loss=run.status.loss,
        revised_rmse=later,
        revised_coverage=later_coverage,
        lines_rmse=lines,
        limits=score_limits(run),
        budget=run.settings.sampling.budget,
        unscored=tuple(compress(run.network.nodes, ~scored & (lacking | ~in_set))),
        unestimated=tuple(compress(run.network.nodes, scored & lacking)),
    )


def thresholds_by_hand(run: Replay, result: Score) -> tuple[FloatArray, float | None]:
    """One for each device, on as many messages, and the error of then holding the last values."""
    truth, start = run.truth, run.learned_rows
    shape, share = threshold_shape(truth), result.share_of_messages
    held, thresholds = on_change(truth, start, share, heartbeat_of(run), shape, run.lost)
    return thresholds, root_mean_square(run.difference(held.estimates, truth[start:]))


def heartbeat_of(run: Replay) -> float:
    """In frames, of the devices that report on change by themselves."""
    settings = run.settings
    ours = settings.heartbeat if settings.sampling.rest == "on_change" else None
    return ours / settings.period if ours else HEARTBEAT_FRAMES


def _mean_of(run: Replay) -> FloatArray:
    if run.quantity.kind != "angle":
        return learning_mean(run.truth, run.learned_rows)
    parts = (
        learning_mean(part(np.radians(run.truth)), run.learned_rows) for part in (np.sin, np.cos)
    )
    return np.degrees(np.arctan2(*parts))


def root_mean_square(cells: FloatArray) -> float | None:
    known = cells[~np.isnan(cells)]
    return math.sqrt(known @ known / len(known)) if known.size else None
