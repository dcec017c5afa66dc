"""Weighing the filter against each sensor's last reading, its trend and its other quantities.

Each reading that follows a rest shows which weights would have done best. So a model that stops
fitting gives way to holding the last value.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from gsp_monitor.arrays import FloatArray, IntArray
from gsp_monitor.estimation.recent import RecentReadings

OWN_FEATURES = 9
# The readings of about so many frames count. No correction at all counts for so many readings.
RECENT_FRAMES, PRIOR_READINGS = 400, 150
# The same for a sensor's own share of its last value, in its own readings.
RECENT_OWN, PRIOR_OWN = 100, 50
# Rows are weighed down beyond this many times the root mean square, so no single event decides.
OUTLYING = 4.0


@dataclass
class Blend:
    """Recursive ridge regression of the filter's residuals on F features of each sensor.

    correction = f @ weights + holding * (f[0] - f @ weights), where f[0] leads to the last reading
    """

    weights: FloatArray  # (F,)
    normal: FloatArray  # (F, F) sums of products of the features
    moments: FloatArray  # (F,) and of features and residuals
    own_sums: FloatArray  # (3, N) readings, and the same two sums for each sensor's `holding`
    companions: FloatArray  # (M, N) how far the other quantities have moved since the last reading
    readings: float = 0.0
    squares: float = 0.0

    @classmethod
    def untrained(cls, n_nodes: int) -> "Blend":
        weights, moments = np.zeros((2, OWN_FEATURES))
        normal = np.zeros((OWN_FEATURES, OWN_FEATURES))
        return cls(weights, normal, moments, np.zeros((3, n_nodes)), np.zeros((0, n_nodes)))

    def add_companions(self, steps: FloatArray) -> None:
        """(M, N), in this quantity's unit. Their weights start afresh if M has changed."""
        if (count := len(steps)) != len(self.companions):
            own = slice(OWN_FEATURES)
            self.weights = np.pad(self.weights[own], (0, count + 1))
            self.moments = np.pad(self.moments[own], (0, count + 1))
            self.normal = np.pad(self.normal[own, own], (0, count + 1))
            self.companions = np.zeros(steps.shape)
        self.companions += steps

    def features(self, recent: RecentReadings, estimates: FloatArray) -> FloatArray:
        """(F, N), in the sensors' unit. Trends fade once a reading is overdue."""
        ratios = recent.ages / np.maximum(recent.gaps, (recent.gaps[0] + recent.gaps[1]) / 4)
        progress = np.minimum(ratios, 4 / np.maximum(ratios, 2))
        features, short = np.empty((len(self.weights), len(estimates))), recent.gaps[0] ** -0.5
        features[0] = back = np.where(np.isnan(recent.values), 0, recent.values - estimates)
        # Readings show the weights only at the end of a wait, so those hold earlier in it too.
        features[1], features[2] = back * (progress[0] - 1), back * short
        features[3:5], features[5:7] = recent.steps * progress, recent.residuals * progress
        features[7:9] = features[3:6:2] * short
        if self.companions.size:
            features[9], features[10:] = back * self.companions.any(axis=0), self.companions
        return features

    def corrections(self, features: FloatArray) -> FloatArray:
        readings, squares, products = self.own_sums
        holding = (products / (squares + 1e-300)).clip(-0.2, 1) * readings / (readings + PRIOR_OWN)
        shared: FloatArray = self.weights @ features
        return np.asarray(shared + holding * (features[0] - shared))

    def learn(self, nodes: IntArray, features: FloatArray, residuals: FloatArray) -> None:
        """From one frame's readings: their features, (F, n), and the residuals of the filter."""
        keep, sizes = 1 - 1 / RECENT_FRAMES, np.maximum(np.abs(features).max(0), np.abs(residuals))
        usual = self.squares / self.readings if self.squares else float(sizes @ sizes) / len(nodes)
        limit = OUTLYING * usual**0.5 + 1e-300
        trust = limit / np.maximum(sizes, limit)
        self.readings = keep * self.readings + len(nodes)
        self.squares = keep * self.squares + float(np.square(sizes * trust).sum())
        features, residuals = features * trust, residuals * trust

        shared = self.weights @ features
        back, sums = features[0] - shared, self.own_sums[:, nodes] * (1 - 1 / RECENT_OWN)
        sums[0] += 1
        sums[1:] += back * back, back * (residuals - shared)
        self.own_sums[:, nodes] = sums

        self.normal = keep * self.normal + features @ features.T
        self.moments = keep * self.moments + features @ residuals
        # A feature that has hardly shown itself must not earn a large weight.
        shown = np.maximum(self.normal.diagonal(), 0.01 * self.squares)
        penalty = (1e-3 + PRIOR_READINGS / self.readings) * shown + 1e-300
        self.weights = lapack.dposv(self.normal + np.diag(penalty), self.moments)[1]
