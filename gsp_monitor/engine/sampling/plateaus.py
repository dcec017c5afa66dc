"""Where readings stop: at zero, at the end of a scale, or because a plant stands still."""

import numpy as np

from gsp_monitor.arrays import BoolArray, FloatArray, IntArray
from gsp_monitor.model.envelope import WITNESSES, Envelope
from gsp_monitor.model.surges import REACHED_AT

NEAR_LIMIT = 0.02  # of the range of all readings
# The highest reading is the end of a scale if this share of a history sits exactly there.
SATURATED = 0.01
# A plateau holds while this share of its sensors stay, and has everyone once this share is on it.
STAYING, NEARLY_ALL = 0.75, 0.9
STILL_FRAMES = 5
ROWS_AT_ONCE = 256  # which bounds the memory


class Plateaus:
    """A linear model knows no floor or ceiling, so its estimates are put back on them."""

    def __init__(self, history: FloatArray, envelope: Envelope) -> None:
        n_nodes = history.shape[1]
        self._lowest, self._highest = np.inf, -np.inf
        for start in range(0, len(history), ROWS_AT_ONCE):
            rows = history[start : start + ROWS_AT_ONCE]
            self._widen(rows[np.abs(envelope.excursions(rows)) <= envelope.limit])
        at_top = (history == self._highest).sum(axis=0)
        self._saturates = (
            at_top.sum() >= SATURATED * history.size and (at_top > 1).sum() > WITNESSES
        )
        self.parked: BoolArray = np.zeros(n_nodes, dtype=bool)  # on a plateau when last read
        self._latest = np.full(n_nodes, np.nan)
        self._just_read = np.zeros(n_nodes, dtype=bool)
        self._still_for = 0
        self._common: float | None = None  # what nearly all of the last frame's sensors read
        self._read_since = np.zeros(n_nodes, dtype=bool)

    def follow(self, nodes: IntArray, readings: FloatArray, sound: BoolArray) -> None:
        if not nodes.size:
            return
        repeated, before = readings == self._latest[nodes], self.parked[nodes]
        if before.any() and repeated[before].mean() < STAYING:
            self.parked[:] = False
        again = repeated[self._just_read[nodes] & sound]
        self._still_for = self._still_for + 1 if len(again) >= WITNESSES and again.all() else 0
        self._just_read[:], self._just_read[nodes], self._latest[nodes] = False, True, readings
        self._widen(readings[sound])
        self.parked[nodes] = sound & (self._still_for >= STILL_FRAMES)
        common, margin = None, NEAR_LIMIT * (self._highest - self._lowest)
        # Zero is where most things stop, however suddenly.
        credible = readings[sound | (readings == 0)]
        for end in {credible.min(), credible.max()} if credible.size else ():
            inside = self._lowest + margin < end < self._highest - margin
            if not inside and (self._latest == end).sum() >= WITNESSES:
                self.parked[nodes] |= (there := readings == end)
                if there.sum() >= max(WITNESSES, NEARLY_ALL * len(nodes)):
                    common = float(end)
        if common != self._common:
            self._common, self._read_since[:] = common, False
        self._read_since[nodes] = True

    @property
    def is_common(self) -> bool:
        return self._common is not None

    def open_range(self) -> tuple[float, float] | None:
        """Within which the next readings cannot be on a plateau, if there is one."""
        if self.is_common or self.parked.any() or self._still_for + 1 >= STILL_FRAMES:
            return None
        margin = NEAR_LIMIT * (self._highest - self._lowest)
        return self._lowest + margin, self._highest - margin

    def bounded(self, values: FloatArray, reported: FloatArray | float) -> FloatArray:
        """Within the floor and the ceiling, unless a sensor has itself reported beyond them."""
        floor = np.where(np.minimum(reported, self._lowest) >= 0, 0, -np.inf)
        return values.clip(
            floor, np.maximum(reported, self._highest) if self._saturates else np.inf
        )

    def confine(self, values: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The estimates, and the variance of those that nothing but the others has put there."""
        confined = self.bounded(values, self._lowest)
        if self._common is not None:
            confined = np.where(self._read_since, confined, self._common)
        doubts = np.where(self.parked, 0, ((confined - values) / REACHED_AT) ** 2)
        return np.where(self.parked, self._latest, confined), doubts

    def _widen(self, readings: FloatArray) -> None:
        if readings.size:
            self._lowest = min(self._lowest, float(readings.min()))
            if (highest := float(readings.max())) > self._highest:
                self._highest, self._saturates = highest, False
