"""What a sensor reads beyond the model: a spike, an event of its own, or a new level.

Nothing tells these apart at first. So each is kept outside the shared state, where it moves no
other sensor, and is expected to last about as long again as it has lasted.
"""

from dataclasses import dataclass

import numpy as np

from gsp_monitor.arrays import BoolArray, FloatArray, IntArray

# It is as likely as not to be over once it has gone unseen for this many times its age.
LIFE = 3.0
# A change of this share of an offset is small, and a reading that near the ordinary ends it.
SMALL_SHARE = 0.15
# Below this many variances, a squared offset or change may be the ordinary estimate's own error.
SIGNIFICANT = 4.0
GAIN = 0.3
# A sensor speaks for the others again while its offset changes by less than this share per frame.
STILL_SHARE = 0.02


@dataclass
class Offsets:
    """In the sensors' unit and in frames. Its fields are part of the saved state."""

    sizes: FloatArray
    ages: FloatArray  # from its first reading to its latest, counting both; 0 for no offset
    unseen: FloatArray  # since the latest
    wander: FloatArray  # the variance that it gains per frame

    @classmethod
    def none(cls, n_nodes: int) -> "Offsets":
        return cls(*np.zeros((4, n_nodes)))

    @property
    def overdue(self) -> IntArray:
        """Those that may well have changed since they were last read."""
        frames = self.unseen + 1
        changed = (2 * frames >= self.ages) | (
            self.wander * frames > (SMALL_SHARE * self.sizes) ** 2
        )
        return np.flatnonzero(changed & (self.ages > 0))

    def forecast(self) -> tuple[FloatArray, FloatArray]:
        """What to add to the ordinary estimates, and to their variances."""
        if not self.ages.any():
            return self.sizes.copy(), self.wander.copy()
        lasts = 1 / (1 + (self.unseen / (LIFE * np.maximum(self.ages, 1))) ** 2)
        squares = self.sizes**2
        variances = squares * lasts * (1 - lasts) + self.wander * self.unseen
        return lasts * self.sizes, np.minimum(variances, squares)

    def informative(self, nodes: IntArray) -> BoolArray:
        """Whose readings, less their offsets, may speak for the others."""
        ages = self.ages[nodes]
        if not ages.any():
            return np.ones(len(nodes), dtype=bool)
        still = self.wander[nodes] < (STILL_SHARE * self.sizes[nodes]) ** 2
        return np.asarray((ages == 0) | ((ages > 1) & still))

    def end_if_returned(self, nodes: IntArray, departures: FloatArray, crept: BoolArray) -> None:
        """`crept` back are those that returned so slowly that the ordinary estimate gave way."""
        self._end(nodes[crept | (np.abs(departures) < SMALL_SHARE * np.abs(self.sizes[nodes]))])

    def update(
        self, nodes: IntArray, misses: FloatArray, variances: FloatArray, apart: BoolArray
    ) -> None:
        """The misses are of readings less their offsets. Those set apart move the offsets."""
        waited, ages = np.maximum(self.unseen[nodes], 1), self.ages[nodes]
        excess = np.maximum(misses**2 - SIGNIFICANT * variances, 0) * apart
        gains = np.where(excess > 0, 1, np.maximum(waited / (ages + waited), GAIN))
        sizes = self.sizes[nodes] + misses * gains * apart
        new = apart & (2 * np.abs(misses) > np.abs(sizes))
        wander = self.wander[nodes]
        wander += np.where(ages > 1, GAIN, 1) * (excess / waited - wander)
        self.wander[nodes] = np.where(new, (sizes / LIFE) ** 2, wander)
        self.ages[nodes] = np.where(new, 1, ages + waited)
        self.sizes[nodes], self.unseen[nodes] = sizes, 0
        self._end(nodes[sizes**2 < SIGNIFICANT * variances])

    def _end(self, nodes: IntArray) -> None:
        self.sizes[nodes] = self.ages[nodes] = self.wander[nodes] = 0
