"""Which resting sensors to hear in a frame."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from gsp_monitor.arrays import BoolArray, FloatArray, IntArray
from gsp_monitor.model.choice import Preferences, most_informative
from gsp_monitor.model.covariance import Covariance

# Each informed pick costs a pass over the model. Past this many, audits simply go in turn.
MOST_INFORMED = 48
# A random walk would have 1 here, and white noise 0.
LASTING_POWER = 0.6


class AuditRota:
    """Some audits go strictly in turn, so that no sensor is forgotten. The rest go where the
    estimate is least certain."""

    def __init__(self, preferences: Preferences, share_in_turn: float) -> None:
        self._preferences = preferences
        self._share_in_turn = share_in_turn
        self._waited = np.zeros(len(preferences.costs))
        self._turns_owed = 0.0
        self.weights = np.ones(len(self._waited))  # of each sensor's modelled variance
        self._frames, self._endured = np.zeros((2, len(self._waited)))  # since its last reading

    def hurry(self, nodes: IntArray) -> None:
        """Put these sensors at the front of the queue."""
        self._waited[nodes] = 1e9

    def next(
        self,
        count: int,
        sampled: IntArray,
        available: BoolArray,
        outlook: Callable[[], Covariance],
        suspect: BoolArray,
    ) -> IntArray:
        """A suspect only takes its turn: rejecting its readings would keep it the least certain."""
        free = self._preferences.allowed & available
        free[sampled] = False
        count = min(count, int(free.sum()))
        self._waited += 1
        self._turns_owed += self._share_in_turn * count
        in_turn = min(count, max(int(self._turns_owed), count - MOST_INFORMED))
        self._turns_owed %= 1
        urgency = np.where(free, self._waited / self._preferences.costs, -1)
        audits = np.argsort(-urgency, kind="stable")[:in_turn]
        if count > in_turn:
            covariance, read = outlook(), np.concatenate([sampled, audits])
            costs = self._preferences.costs / (self.weights * self._lasting(covariance.diagonal()))
            among_free = replace(self._preferences, allowed=free & ~suspect, costs=costs)
            informed = most_informative(covariance, read, count - in_turn, among_free)
            audits = np.concatenate([audits, informed])
        for tally in (self._waited, self._frames, self._endured):
            tally[audits] = tally[sampled] = 0
        return audits

    def _lasting(self, variances: FloatArray) -> FloatArray:
        """For how many frames a reading of each sensor would do good. This is Whittle's index."""
        frames = np.maximum(self._frames + 1 - self._endured / variances, 1)
        self._frames += 1
        self._endured += variances
        return frames**LASTING_POWER
