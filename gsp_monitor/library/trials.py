"""Choosing how to fill gaps, and finding the error of that, by filling cells that were hidden."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from gsp_monitor.arrays import BoolArray, FloatArray, IntArray
from gsp_monitor.estimation.calibration import Z_95, calibrate

FEWEST_TRIALS, MOST_TRIALS, HIDDEN_SHARE = 2, 6, 0.08
ENOUGH_CELLS = 5000  # hidden ones
MOST_SHIFTS = 200
FEWEST_CELLS = 30  # hidden ones, for a regression on them
NEARBY = 10  # readings on each side that show how restless a sensor is

Filler = Callable[[FloatArray, FloatArray], FloatArray]  # of a table and its times


class Filled(NamedTuple):
    values: FloatArray
    stddev: FloatArray
    # Of hidden readings that neither the blend nor the error bars were fitted to.
    hidden: int = 0
    rmse: float | None = None
    coverage: float | None = None


class _Guess(NamedTuple):
    """Arrays have the table's shape."""

    line: FloatArray  # linear interpolation in time
    departure: FloatArray  # of the filler from that
    features: FloatArray  # with one more axis: what the size of the error goes with


class _Trial(NamedTuple):
    """For each hidden reading."""

    nodes: IntArray
    missed: FloatArray  # by the straight line
    departure: FloatArray
    features: FloatArray


class _Blend:
    """Of a filler and the straight line, and the size of its errors, as trials have shown them."""

    def __init__(self, trials: Sequence[_Trial], n_nodes: int) -> None:
        nodes, missed, departure, features = map(np.concatenate, zip(*trials, strict=True))
        self.weights = _weights(missed, departure, nodes, n_nodes)
        misses = missed - self.weights[nodes] * departure
        self.loss, self._sizes = float(misses @ misses), _error_sizes(features, misses)
        order = np.argsort(nodes, kind="stable")  # `calibrate` wants a column for each sensor
        rows = np.arange(len(nodes)) - np.searchsorted(nodes[order], nodes[order])
        cells = np.full((2, rows.max() + 1, n_nodes), np.nan)
        cells[:, rows, nodes[order]] = misses[order], np.exp(2 * features @ self._sizes)[order]
        self._calibration = calibrate(*cells)

    def stddev(self, features: FloatArray) -> FloatArray:
        """The sensors are on the last axis but one."""
        return self._calibration.stddev(np.exp(2 * features @ self._sizes))

    def check(self, trial: _Trial) -> tuple[int, float, float]:
        misses = trial.missed - self.weights[trial.nodes] * trial.departure
        some = np.arange(0, len(misses), 1 + len(misses) // ENOUGH_CELLS)
        stddev = self.stddev(trial.features[some, None])[np.arange(len(some)), trial.nodes[some]]
        covered = np.abs(misses[some]) <= Z_95 * stddev
        return len(misses), float(np.sqrt(np.mean(misses**2))), float(covered.mean())


def best_fill(frames: FloatArray, times: FloatArray, fillers: Sequence[Filler]) -> Filled:
    """From the filler that does best when blended with straight lines."""
    rng, known, masks = np.random.default_rng(0), ~np.isnan(frames), list[BoolArray]()
    while len(masks) < (MOST_TRIALS if np.sum(masks) < ENOUGH_CELLS else FEWEST_TRIALS):
        masks.append(_hidden(known, len(masks) % 2, rng))
    if np.sum(masks := [mask for mask in masks if mask.any()]) < FEWEST_CELLS:
        return Filled(fillers[0](frames, times), np.full(frames.shape, np.nanstd(frames)))

    def trial_of(filler: Filler, mask: BoolArray) -> _Trial:
        line, departure, features = _guess(np.where(mask, np.nan, frames), times, filler)
        return _Trial(np.nonzero(mask)[1], (frames - line)[mask], departure[mask], features[mask])

    tried = [[trial_of(filler, mask) for mask in masks] for filler in fillers]
    blends = [_Blend(trials, frames.shape[1]) for trials in tried]
    best = int(np.argmin([blend.loss for blend in blends]))
    guess, blend, trials = _guess(frames, times, fillers[best]), blends[best], tried[best]
    values, stddev = guess.line + blend.weights * guess.departure, blend.stddev(guess.features)
    if not trials[1:]:
        return Filled(values, stddev)
    return Filled(values, stddev, *_Blend(trials[1:], frames.shape[1]).check(trials[0]))


def _weights(
    misses: FloatArray, departure: FloatArray, nodes: IntArray, n_nodes: int
) -> FloatArray:
    """How far each sensor should follow the filler. One with few cells does as the others."""
    agreement, size, count = (
        np.bincount(nodes, each, n_nodes) for each in (misses * departure, departure**2, None)
    )
    usual = np.clip(agreement.sum() / (size.sum() + 1e-300), 0, 1)
    own = np.clip(agreement / (size + 1e-300), 0, 1)
    return np.asarray(usual + count / (count + FEWEST_CELLS) * (own - usual))


def _error_sizes(features: FloatArray, misses: FloatArray) -> FloatArray:
    """Coefficients for the logarithm of an error's size."""
    usual = np.exp(features[:, -1])  # a miss of zero counts as small for its own sensor
    sizes = np.log(np.abs(misses) + 0.2 * usual * np.abs(misses / usual).mean() + 1e-100)
    ridge = np.diag([1e-9] + [1.0] * (features.shape[1] - 1))
    return np.linalg.solve(features.T @ features + ridge, features.T @ sizes)


def _hidden(known: BoolArray, axis: int, rng: np.random.Generator) -> BoolArray:
    """The table's own gaps at other times, so that they are as long and as widespread.

    Where they are too many, only those in a stretch of rows (axis 0) or of columns are taken.
    """
    hidden, wanted = np.zeros_like(known), HIDDEN_SHARE * known.sum()
    places = np.expand_dims(np.linspace(0, 1, known.shape[axis], endpoint=False), 1 - axis)
    for _ in range(MOST_SHIFTS):
        more = np.roll(~known, rng.integers(len(known)), axis=0) & known
        hidden |= more & ((places + rng.random()) % 1 * more.sum() < wanted)
        if hidden.sum() >= wanted / 2:
            break
    else:
        hidden |= known & (rng.random(known.shape) < HIDDEN_SHARE / 2)
    hidden[:, ~(known & ~hidden).any(axis=0)] = False
    return hidden


def _guess(frames: FloatArray, times: FloatArray, filler: Filler) -> _Guess:
    known, model = ~np.isnan(frames), filler(frames, times)
    line, distance, restlessness, leap, usual = np.zeros((5, *frames.shape))
    for node in np.flatnonzero(known.any(axis=0)):
        at, readings = times[known[:, node]], frames[known[:, node], node]
        line[:, node] = np.interp(times, at, readings)
        after = np.searchsorted(at, times)
        ends = np.r_[-np.inf, at, np.inf]
        before, ahead = times - ends[after], np.maximum(ends[after + 1] - times, 1e-9)
        distance[:, node] = 1 / (1 / before + 1 / ahead)  # as for a random walk between the two
        steps = np.abs(np.diff(readings))
        leap[:, node] = np.pad(steps, 1)[after]
        sums = np.r_[0, np.cumsum(steps)]
        first, last = (np.clip(after + side, 0, len(steps)) for side in (-NEARBY - 1, NEARBY))
        restlessness[:, node] = (sums[last] - sums[first]) / np.maximum(last - first, 1)
        usual[:, node] = sums[-1] / max(len(steps), 1)
    unheard = np.broadcast_to((~known).mean(axis=1)[:, None], frames.shape)
    # A sensor that has shown no step is taken to move as the others do.
    typical = np.median(usual[0, usual[0] > 0]) if usual.any() else 1e-100
    unknown = known.sum(axis=0) < 2
    restlessness[:, unknown] = leap[:, unknown] = usual[:, unknown] = typical
    floor = 0.1 * np.where(usual > 0, usual, 0.1 * typical)
    sizes = np.log(np.array([restlessness, leap, np.abs(model - line), usual]) + floor)
    features = np.stack([np.ones(frames.shape), unheard, np.log(distance + 1e-9), *sizes], axis=-1)
    return _Guess(line, model - line, features)
