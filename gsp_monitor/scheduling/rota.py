"""Which resting sensors to hear in a frame."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from gsp_monitor.arrays import FloatArray, IntArray
from gsp_monitor.model.choice import Preferences, WeightedCovariance, most_informative

# Each informed pick costs a pass over the model. Past this many, audits simply go in turn.
MOST_INFORMED = 48
# A random walk would have 1 here, and white noise 0.
LASTING_POWER = 0.6


@dataclass
class AuditRota:
    """Some audits go strictly in turn, so that no sensor is forgotten. The rest go where a reading
    lowers the error most, and for longest. All is counted since each sensor was last asked.
    """

    waited: FloatArray  # (N,) frames; infinite for a sensor that is to be heard next
    informed_frames: FloatArray  # (N,) those of them in which variances were worked out
    endured: FloatArray  # (Q, N) the sum of those variances
    turns_owed: float = 0.0

    @classmethod
    def fresh(cls, n_nodes: int, n_quantities: int = 1) -> "AuditRota":
        return cls(np.zeros(n_nodes), np.zeros(n_nodes), np.zeros((n_quantities, n_nodes)))

    def next(
        self,
        count: int,
        share_in_turn: float,
        sampled: IntArray,
        preferences: Preferences,
        outlook: Callable[[], Sequence[WeightedCovariance]],
    ) -> IntArray:
        free = preferences.allowed.copy()
        free[sampled] = False
        count = min(count, int(np.count_nonzero(free)))
        self.waited += 1
        urgent = int(np.isinf(self.waited[free]).any())
        self.turns_owed += share_in_turn * count
        in_turn = min(count, max(int(self.turns_owed), count - MOST_INFORMED, urgent))
        self.turns_owed %= 1
        urgency = np.where(free, self.waited / preferences.costs, -1)
        audits = np.argsort(-urgency, kind="stable")[:in_turn]
        if count > in_turn:
            quantities, read = self._lasting(outlook()), np.concatenate([sampled, audits])
            among = replace(preferences, allowed=free)
            informed = most_informative(quantities, read, count - in_turn, among)
            audits = np.concatenate([audits, informed])
        asked = np.concatenate([sampled, audits])
        self.waited[asked] = self.informed_frames[asked] = self.endured[:, asked] = 0
        return audits

    def _lasting(self, quantities: Sequence[WeightedCovariance]) -> list[WeightedCovariance]:
        """Weighed by the frames for which a reading would do good. This is Whittle's index."""
        variances: FloatArray = np.array([each.covariance.diagonal() for each in quantities])
        frames = np.maximum(self.informed_frames + 1 - self.endured / variances, 1)
        self.informed_frames += 1
        self.endured += variances
        return [
            WeightedCovariance(covariance, weights * lasting**LASTING_POWER)
            for (covariance, weights), lasting in zip(quantities, frames, strict=True)
        ]
