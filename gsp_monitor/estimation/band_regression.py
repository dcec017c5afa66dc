"""What the filter cannot know: how a device behaves between two crossings of its threshold.

A backtest fits a ridge regression to that. Holding the last report is among the fits it can choose.
"""

import numpy as np

from gsp_monitor.arrays import FloatArray, IntArray
from gsp_monitor.estimation.recent import RecentReadings

FADINGS = np.array([[np.inf], [3.0], [15.0]])  # frames over which the marks of a report fade
PRIOR_TRUST = 0.6  # in the filter, where no backtest has tried it
N_FEATURES = 29  # the last of them is constant, and further ones describe only the variance


def band_features(
    recent: RecentReadings,
    nodes: IntArray,
    shifts: FloatArray,
    stddev: FloatArray,
    widths: FloatArray,
    resolutions: FloatArray,
) -> FloatArray:
    """(F, n), in thresholds. `shifts` are the filter's distances from the last reports."""
    ages, gaps = recent.ages[nodes], recent.gaps[0, nodes]
    fadings = np.exp(-ages / FADINGS)
    filtered = (shifts / widths).clip(-1.5, 1.5)
    steps = (recent.steps[:, nodes] / widths).clip(-4, 4)
    last, before = steps.clip(-1, 1)
    average = np.tanh(np.nan_to_num((recent.averages - recent.values)[nodes]) / widths)
    surprise = np.tanh(recent.residuals[0, nodes] / widths)
    steady, brisk, due = np.abs(last + before) / 2, np.exp(-gaps / FADINGS[1]), np.tanh(ages / gaps)
    marks = np.array([filtered, last, steps[0], before, average, surprise, np.abs(steps[0])])
    others = [filtered * np.abs(filtered), filtered * brisk, last * brisk, average * brisk]
    others += [last * due, last * due * steady, last * steady, *fadings, brisk, np.abs(last), due]
    others.append(np.minimum(stddev / widths, 1))
    features = np.concatenate([(marks[:, None] * fadings).reshape(-1, len(nodes)), others])
    # Nothing can hide in a band that is no wider than the readings' resolution.
    return np.asarray(features * (1 - resolutions / widths).clip(0, 1))


def predict_in_bands(
    weights: FloatArray, spread: FloatArray, features: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """The distances from the last reports, and their variances, in thresholds.

    Without weights, where no backtest could show what silence hides, the filter gets part of its
    way and the variance stays near that of a uniform distribution.
    """
    if not weights.size:
        return PRIOR_TRUST * features[0].clip(-1, 1), (features[-1] ** 2).clip(0.1, 1 / 3)
    shifts = (weights @ features[:N_FEATURES]).clip(-1, 1)
    return shifts, (spread @ _spread_features(features, shifts)).clip(0.003 + shifts**2 / 16, 1)


def fit_in_bands(
    features: FloatArray, shifts: FloatArray, widths: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """The weights of the mean and the variance. `shifts` are the truth's, in thresholds."""
    weights = _ridge(features[:N_FEATURES], shifts, widths)
    fitted = (weights @ features[:N_FEATURES]).clip(-1, 1)
    return weights, _ridge(_spread_features(features, fitted), (shifts - fitted) ** 2, widths)


def toward_prior(weights: FloatArray, share: float) -> FloatArray:
    """For a filter that is so much better than the one that the weights were fitted to."""
    moved = (1 - share) * weights
    moved[:1] += share * np.maximum(weights[:1], PRIOR_TRUST)
    return moved


def _spread_features(features: FloatArray, shifts: FloatArray) -> FloatArray:
    return np.concatenate([features[N_FEATURES - 1 :], [np.abs(shifts), features[-1] ** 2]])


def _ridge(features: FloatArray, targets: FloatArray, weights: FloatArray) -> FloatArray:
    weighted = features * weights
    normal = weighted @ weighted.T
    # With few rows the penalty grows, and the fit falls back on holding the last report.
    penalty = (1e-3 + 30 / max(len(targets), 1)) * normal.diagonal() + 1e-300
    solution = np.linalg.solve(normal + np.diag(penalty), weighted @ (targets * weights))
    return np.asarray(solution, dtype=float)
