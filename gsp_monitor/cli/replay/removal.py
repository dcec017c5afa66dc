"""`--target-error` with `--audit 0`: the smallest fixed set that meets the error on later rows."""

from dataclasses import replace

import numpy as np

from gsp_monitor.cli.replay.trial import Trial
from gsp_monitor.config.fields import Amount
from gsp_monitor.engine.replay.run import Replay
from gsp_monitor.engine.replay.scoring import errors_of, root_mean_square
from gsp_monitor.errors import InputError
from gsp_monitor.inputs import Recording
from gsp_monitor.web.terms import OtherPeriod, Removal

OTHER_PERIODS, FEWEST_ROWS = 2, 20
SMALLER_TRIED = 2  # sizes below the one that bisection finds, since errors do not fall evenly


def smallest_set(trial: Trial, target: float) -> tuple[Trial, Removal]:
    """The trial hears that set and nobody else. If no set meets the target, it is the best one."""
    if trial.quantities[1:]:
        raise InputError("--target-error is in one quantity's unit; choose that one with --field")
    part, sampling = trial.quantities[0], trial.config.sampling
    if trial.settings.learn_frames is None and not part.history:
        learn = max(len(part.recording.times) // 3, 2)
        trial = replace(trial, settings=replace(trial.settings, learn_frames=learn))
    tried: dict[int, tuple[Trial, Replay, float]] = {}

    def meets(size: int) -> bool:
        if size not in tried:
            tried[size] = _fixed(trial, size, f"Trying {size} sensors")
        return tried[size][2] <= target

    least = max(len(sampling.pin), 1)
    most = max(len(trial.network.nodes) - max(len(sampling.exclude), 1), least)
    low, high = least, most
    while low < high:
        middle = (low + high) // 2
        low, high = (low, middle) if meets(middle) else (middle + 1, high)
    for size in range(high, max(high - SMALLER_TRIED, least) - 1, -1):
        meets(size)
    size = min(tried, key=lambda each: (max(tried[each][2], target), each))
    fixed, run, rmse = tried[size]
    others = tuple(_other_periods(trial, run, size))
    errors = {each: tried[each][2] for each in sorted(tried)}
    return fixed, Removal(target, rmse <= target, fixed.config.sampling.pin, errors, others)


def _fixed(trial: Trial, size: int, label: str) -> tuple[Trial, Replay, float]:
    """The others are excluded, since one that has gone cannot stand in for a member that fails."""
    sized = trial.with_sampling({"sensors": Amount(size), "audit": Amount(0)})
    part, learn = sized.quantities[0], sized.settings.learn_frames
    if learn is not None:
        part = replace(part, recording=part.recording.rows(slice(learn + 1)))
    [first] = replace(sized, quantities=(part,)).run(label)
    if not (keep := first.chosen):
        raise InputError(
            f"learning did not end, as it waits for {first.status.waiting_for}; "
            "give a longer recording, or other rows to --learn"
        )
    gone = tuple(node for node in trial.network.nodes if node not in keep)
    fixed = sized.with_sampling({"pin": keep, "exclude": gone})
    [run] = fixed.run(label)
    rmse = root_mean_square(errors_of(run))
    return fixed, run, np.inf if rmse is None else rmse


def _other_periods(trial: Trial, run: Replay, size: int) -> list[OtherPeriod]:
    """Each is learned from alone, and tried on all the other rows."""
    part, n_rows = trial.quantities[0], len(run.times)
    length = (n_rows - run.learned_rows) // OTHER_PERIODS
    length, found = min(length, run.learned_rows or length), []
    recording, settings = part.recording, replace(trial.settings, learn_frames=0)
    starts = np.linspace(run.learned_rows, n_rows - length, OTHER_PERIODS).astype(int).tolist()
    for start in starts if length >= FEWEST_ROWS else ():
        history, rest = recording.rows(slice(start, start + length)), np.ones(n_rows, dtype=bool)
        rest[start : start + length] = False
        if (~np.isnan(history.values)).any(axis=1).sum() < FEWEST_ROWS:
            continue
        later = Recording(recording.nodes, recording.times[rest], recording.values[rest])
        parts = (replace(part, recording=later, history=history),)
        other = replace(trial, settings=settings, quantities=parts)
        fixed, _, rmse = _fixed(other, size, "Trying another period")
        shared = len({*fixed.config.sampling.pin} & {*run.chosen})
        found.append(OtherPeriod(float(history.times[0]), float(history.times[-1]), shared, rmse))
    return found
