"""When several sensors jump at once, it may be the world that did, or their decoder.

The filter follows a surge of most sensors but remembers the way back, and sets apart a jump of a
few. Either way, a sensor that has not been read since gets an interval that reaches both stories.
"""

from copy import deepcopy
from typing import NamedTuple

import numpy as np

from gsp_monitor.arrays import FloatArray, IntArray
from gsp_monitor.model.filters import Belief
from gsp_monitor.model.offsets import Offsets
from gsp_monitor.model.robust import STARTLING, lower_median
from gsp_monitor.model.turbulence import Turbulence

# Jumps this few frames apart are one surge.
SAME_SURGE = 3
# Readings are back when they are this much closer to what was believed before.
CLOSER = 2.0
# A story that may be true lies this many standard deviations out: well inside the interval.
REACHED_AT = 1.5
FADING = 0.98  # of a doubt, per frame


class Knowledge(NamedTuple):
    """All that the filter would have to take back."""

    belief: Belief
    turbulence: Turbulence
    offsets: Offsets


class Surges:
    def __init__(self, n_nodes: int) -> None:
        self.calm: Knowledge | None = None  # from before the latest surge
        self.age = self._since_jump = 0  # frames
        self.doubts = np.zeros(n_nodes)  # standard deviations, in the sensors' unit
        self._causes = np.zeros(0, dtype=np.intp)  # the sensors behind them, if only a few jumped

    def advance(self, steps: int) -> None:
        self.age += steps
        self._since_jump += steps
        self.doubts *= FADING**steps

    def begins(self, move: float, now: Knowledge) -> bool:
        """`move` is how far most readings are from the belief: squared, and in its variances."""
        if move <= STARTLING * now.turbulence.level:
            return False
        if self.calm is None or self._since_jump > SAME_SURGE:
            self.calm, self.age = Knowledge(now.belief, *deepcopy(now[1:])), 0
        self._since_jump, self._causes = 0, self._causes[:0]
        return True

    def undone(
        self, move: float, now: Knowledge, nodes: IntArray, anomalies: FloatArray
    ) -> Knowledge | None:
        """What to go back to, if these readings are nearer to that than to the present belief."""
        if (calm := self.calm) is None:
            return None
        level = min(calm.turbulence.level, now.turbulence.level)
        if self._since_jump > SAME_SURGE and move <= STARTLING * level:
            return None
        before, after = (
            lower_median(np.abs(anomalies - k.belief.mean[nodes])) for k in (calm, now)
        )
        if CLOSER * before >= after:
            return None
        self.calm, self.doubts[:] = None, 0
        calm.offsets.unseen += self.age
        return calm._replace(belief=calm.belief.advanced(max(self.age, 1)))

    def doubt(self, differences: FloatArray, causes: IntArray | None = None) -> None:
        """Let the intervals reach estimates that differ by so much."""
        self.doubts = np.maximum(self.doubts, np.abs(differences) / REACHED_AT)
        if causes is not None:
            self._causes = np.union1d(self._causes, causes)

    def settle(self, read: IntArray, offsets: Offsets) -> None:
        self.doubts[read] = 0
        if self._causes.size and not offsets.ages[self._causes].any():
            self.doubts[:], self._causes = 0, self._causes[:0]
