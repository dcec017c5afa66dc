"""A small regression on top of the filter, from each sensor's own last reports.

The filter knows no trend, and nothing of how a device behaves between two crossings of its
threshold. Rehearsal shows both. Holding the last report is among the fits that it can choose.
"""

from dataclasses import dataclass, field

import numpy as np

from gsp_monitor.arrays import BoolArray, FloatArray, IntArray

SOON, LATER = 3.0, 15.0  # frames over which the marks of a report fade
LEVEL_FRAMES = 30
RIDGE = 1e-3
# Rows are weighed down beyond this many times the root mean square, so no single event decides.
OUTLYING = 4.0
LEAST_SPREAD = 0.003  # in squared thresholds
TREND_FEATURES, BAND_FEATURES = 9, 29


@dataclass(frozen=True)
class Correction:
    """Weights of the features below. None at all leaves the filter as it is."""

    trend: FloatArray = field(default_factory=lambda: np.zeros(0))
    band: FloatArray = field(default_factory=lambda: np.zeros(0))
    band_spread: FloatArray = field(default_factory=lambda: np.zeros(0))
    least_width: float = 0.0  # the rehearsed one, since heartbeats come only in quiet times

    def within_bands(self, features: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The distances from the last reports and their variances, in thresholds."""
        shifts = np.clip(features[:, :BAND_FEATURES] @ self.band, -1, 1)
        spread = _spread_features(features, shifts) @ self.band_spread
        return shifts, np.clip(spread, LEAST_SPREAD, 1)


class Trail:
    """Each sensor's last reports."""

    def __init__(self, n_nodes: int) -> None:
        self.values = np.full(n_nodes, np.nan)
        self.ages = np.zeros(n_nodes)
        self._levels = np.full(n_nodes, np.nan)
        self._gaps = np.ones((2, n_nodes))
        self._steps, self._misses = np.zeros((2, 2, n_nodes))

    def add(self, nodes: IntArray, readings: FloatArray, misses: FloatArray | float = 0.0) -> None:
        """End a frame. The misses are the filter's."""
        for rows, latest in (
            (self._gaps, np.maximum(self.ages[nodes], 1)),
            (self._steps, np.nan_to_num(readings - self.values[nodes])),
            (self._misses, misses),
        ):
            rows[1, nodes], rows[0, nodes] = rows[0, nodes], latest
        self.values[nodes], self.ages[nodes] = readings, 0
        self._levels = np.where(np.isnan(self._levels), self.values, self._levels)
        self._levels += (self.values - self._levels) / LEVEL_FRAMES
        self.ages += 1

    def forget(self, nodes: IntArray) -> None:
        self.values[nodes] = self._levels[nodes] = np.nan
        self._steps[:, nodes] = self._misses[:, nodes] = 0

    def trend_features(self, estimates: FloatArray) -> FloatArray:
        """In the sensors' unit. They fade once a report is overdue, as after an outage."""
        ratios = self.ages / np.maximum(self._gaps, self._gaps.mean(axis=0) / 2)
        progress = np.where(ratios < 2, ratios, 4 / np.maximum(ratios, 2))
        back = np.nan_to_num(self.values - estimates) / np.maximum(ratios[0] / 2, 1)
        steps, misses, short = (
            self._steps * progress,
            self._misses * progress,
            self._gaps[0] ** -0.5,
        )
        columns = (back, back * progress[0], back * short, *steps, *misses)
        return np.column_stack([*columns, steps[0] * short, misses[0] * short])

    def band_features(
        self,
        nodes: IntArray,
        last: FloatArray,
        estimates: FloatArray,
        variances: FloatArray,
        widths: FloatArray,
        resolutions: FloatArray,
    ) -> FloatArray:
        """In thresholds. The last columns only describe the spread."""
        ages = self.ages[nodes]
        soon, later = np.exp(-ages / SOON), np.exp(-ages / LATER)
        filtered = np.clip((estimates - last) / widths, -1.5, 1.5)
        steps = np.clip(self._steps[:, nodes] / widths, -4, 4)
        signs = np.clip(steps, -1, 1)
        pace = ages / self._gaps[0, nodes]
        level = np.tanh(np.nan_to_num(self._levels[nodes] - last) / widths)
        surprise = np.tanh(self._misses[0, nodes] / widths)
        steady, brisk = np.abs(signs[0] + signs[1]) / 2, np.exp(-self._gaps[0, nodes] / SOON)
        marks = (filtered, signs[0], steps[0], signs[1], level, surprise, np.abs(steps[0]))
        columns = [mark * fading for mark in marks for fading in (1, soon, later)]
        columns += [filtered * np.abs(filtered), filtered * brisk, signs[0] * brisk, level * brisk]
        columns += [signs[0] * np.tanh(pace), signs[0] * np.tanh(pace) * steady, signs[0] * steady]
        columns += [np.ones(len(nodes)), soon, later, brisk, np.abs(signs[0]), np.tanh(pace)]
        columns += [np.minimum(np.sqrt(variances) / widths, 1)]
        # Nothing can hide in a band that is no wider than the readings' resolution.
        return np.column_stack(columns) * np.clip(1 - resolutions / widths, 0, 1)[:, None]


def fit_trend(features: FloatArray, misses: FloatArray) -> FloatArray:
    sizes = np.maximum(np.abs(features).max(axis=1), np.abs(misses))
    limit = OUTLYING * np.sqrt(np.mean(sizes**2)) + 1e-300
    return _ridge(features, misses, limit / np.maximum(sizes, limit))


def fit_bands(features: FloatArray, shifts: FloatArray, widths: FloatArray) -> Correction:
    """`shifts` are the truth's distances from the last reports, in thresholds."""
    weights = _ridge(features[:, :BAND_FEATURES], shifts, widths)
    fitted = np.clip(features[:, :BAND_FEATURES] @ weights, -1, 1)
    spread = _ridge(_spread_features(features, fitted), (shifts - fitted) ** 2, widths)
    return Correction(band=weights, band_spread=spread)


def cross_fitted(folds: IntArray) -> list[tuple[BoolArray, BoolArray]]:
    """The rows to fit on, and those to try that on. A single fold is cut in two."""
    if len(np.unique(folds)) < 2:
        folds = 2 * np.arange(len(folds)) // max(len(folds), 1)
    return [(folds != fold, folds == fold) for fold in np.unique(folds)]


def _spread_features(features: FloatArray, shifts: FloatArray) -> FloatArray:
    return np.column_stack([features[:, BAND_FEATURES - 1 :], np.abs(shifts), features[:, -1] ** 2])


def _ridge(features: FloatArray, targets: FloatArray, weights: FloatArray) -> FloatArray:
    weighted = features * weights[:, None]
    normal = weighted.T @ weighted
    # With few rows the penalty grows, and the fit falls back on no correction.
    penalty = (RIDGE + 30 / max(len(targets), 1)) * normal.diagonal() + 1e-300
    solution = np.linalg.solve(normal + np.diag(penalty), weighted.T @ (targets * weights))
    return np.asarray(solution, dtype=float)
