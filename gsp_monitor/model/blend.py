"""Weighing the filter against each sensor's last value and trend, by how the audits come out.

Rehearsal gives the first weights, from a history that may have been short or of another season.
"""

import numpy as np

from gsp_monitor.arrays import FloatArray, IntArray
from gsp_monitor.model.corrections import OUTLYING, TREND_FEATURES

# The audits of about so many frames count, and the rehearsal for so many audits.
RECENT_FRAMES, PRIOR_AUDITS = 400, 150
# The same for a sensor's own share of its last value, in its own audits.
RECENT_OWN, PRIOR_OWN = 100, 50
LEAST_FEATURE = 0.01  # of the mean square of the largest


class Blend:
    """Recursive least squares on the audits' misses."""

    def __init__(self, rehearsed: FloatArray, n_nodes: int) -> None:
        self.weights = self._rehearsed = rehearsed if rehearsed.size else np.zeros(TREND_FEATURES)
        self.holding = np.zeros(n_nodes)  # how much further each estimate goes to the last value
        self._normal = np.zeros((TREND_FEATURES, TREND_FEATURES))
        self._moments = np.zeros(TREND_FEATURES)
        self._audits = self._squares = 0.0
        self._own = np.zeros((3, n_nodes))  # sums of audits, gaps squared and gaps times misses

    def add(self, nodes: IntArray, features: FloatArray, misses: FloatArray) -> None:
        """One frame's audits, with the misses of the filter alone."""
        if not nodes.size:
            return
        keep, sizes = 1 - 1 / RECENT_FRAMES, np.maximum(np.abs(features).max(1), np.abs(misses))
        self._audits = keep * self._audits + len(nodes)
        self._squares = keep * self._squares + float(sizes @ sizes)
        limit = OUTLYING * np.sqrt(self._squares / self._audits) + 1e-300
        trust, corrections = limit / np.maximum(sizes, limit), features @ self.weights
        self._add_own(nodes, trust * (features[:, 0] - corrections), trust * (misses - corrections))
        weighted = features * np.square(trust)[:, None]
        self._normal = keep * self._normal + weighted.T @ features
        self._moments = keep * self._moments + weighted.T @ (misses - features @ self._rehearsed)
        # A feature that has hardly shown itself must not earn a large weight.
        shown = np.maximum(self._normal.diagonal(), LEAST_FEATURE * self._squares)
        penalty = (1e-3 + PRIOR_AUDITS / self._audits) * shown + 1e-300
        change = np.linalg.solve(self._normal + np.diag(penalty), self._moments)
        self.weights = self._rehearsed + change

    def _add_own(self, nodes: IntArray, gaps: FloatArray, misses: FloatArray) -> None:
        own = self._own[:, nodes] * (1 - 1 / RECENT_OWN)
        own += np.ones(len(nodes)), gaps**2, gaps * misses
        self._own[:, nodes] = audits, squares, products = own
        shares = np.clip(products / (squares + 1e-300), -0.2, 1.0)
        self.holding[nodes] = shares * audits / (audits + PRIOR_OWN)
