"""Which resting sensors to hear in a frame."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from gsp_monitor.arrays import BoolArray, FloatArray, IntArray
from gsp_monitor.model.choice import Preferences, Stake, most_informative

# Each informed pick costs a pass over the model. Past this many, audits simply go in turn.
MOST_INFORMED = 48
# A random walk would have 1 here, and white noise 0.
LASTING_POWER = 0.6


class AuditRota:
    """Some audits go strictly in turn, so that no sensor is forgotten. The rest go where the
    estimate is least certain."""

    def __init__(
        self, preferences: Preferences, share_in_turn: float, n_quantities: int = 1
    ) -> None:
        self._preferences = preferences
        self._share_in_turn = share_in_turn
        self._waited = np.zeros(len(preferences.costs))
        self._turns_owed = 0.0
        # Since each sensor's last reading: the frames, and by quantity the sum of its variances.
        self._frames = np.zeros(len(self._waited))
        self._endured = np.zeros((n_quantities, len(self._waited)))

    def hurry(self, nodes: IntArray) -> None:
        """Put these sensors at the front of the queue."""
        self._waited[nodes] = 1e9

    def next(
        self,
        count: int,
        sampled: IntArray,
        available: BoolArray,
        outlook: Callable[[], Sequence[Stake]],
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
            stakes, read = self._lasting(outlook()), np.concatenate([sampled, audits])
            among_free = replace(self._preferences, allowed=free & ~suspect)
            informed = most_informative(stakes, read, count - in_turn, among_free)
            audits = np.concatenate([audits, informed])
        for tally in (self._waited, self._frames, self._endured):
            tally[..., audits] = tally[..., sampled] = 0
        return audits

    def _lasting(self, stakes: Sequence[Stake]) -> list[Stake]:
        """Weighed by the frames for which a reading would do good. This is Whittle's index."""
        variances: FloatArray = np.array([stake.covariance.diagonal() for stake in stakes])
        frames = np.maximum(self._frames + 1 - self._endured / variances, 1)
        self._frames += 1
        self._endured += variances
        return [
            Stake(covariance, weights * lasting**LASTING_POWER)
            for (covariance, weights), lasting in zip(stakes, frames, strict=True)
        ]
