"""Where readings stop: at zero, or at the end of a scale. A linear model knows neither."""

import math
from dataclasses import dataclass

import numpy as np

from gsp_monitor.arrays import FloatArray, IntArray

# The highest reading is the end of a scale if this share of a history sits exactly there.
SATURATED = 0.01
NEARLY_ALL = 0.9


@dataclass
class Bounds:
    parked: FloatArray  # (N,) the bound at which a sensor is taken to sit; else NaN
    lowest: float = np.inf  # of all sound readings
    highest: float = -np.inf
    saturates: bool = False
    plateau: float = np.nan  # the bound at which nearly all of the last readings were

    @classmethod
    def unknown(cls, n_nodes: int) -> "Bounds":
        return cls(np.full(n_nodes, np.nan))

    def learn(self, frames: FloatArray) -> None:
        """From a history, (P, N)."""
        self._widen(frames[~np.isnan(frames)])
        at_top = (frames == self.highest).sum(axis=0)
        self.saturates = bool(at_top.sum() >= SATURATED * frames.size and (at_top > 1).sum() > 2)

    def follow(self, nodes: IntArray, readings: FloatArray) -> None:
        """Sensors that read the same extreme stay there, until a quarter of them have left."""
        if not nodes.size:
            return
        if (
            self.lowest < readings.min()
            and readings.max() < self.highest
            and np.isnan(self.parked).all()
        ):
            self.plateau = np.nan
            return
        before = self.parked[nodes]
        if 4 * np.count_nonzero(np.abs(before - readings) > 0) > np.count_nonzero(
            ~np.isnan(before)
        ):
            self.parked[:] = np.nan
        self.parked[nodes], plateau = np.nan, np.nan
        self._widen(readings)
        for end in (self.lowest, self.highest):
            count = np.count_nonzero(there := readings == end)
            if count and count + np.count_nonzero(self.parked == end) > 1:
                self.parked[nodes[there]] = end
                plateau = end if count >= max(2, NEARLY_ALL * len(nodes)) else plateau
        if not math.isnan(plateau) and plateau != self.plateau:
            self.parked = np.where(
                np.isin(np.arange(len(self.parked)), nodes), self.parked, plateau
            )
        self.plateau = plateau

    @property
    def is_common(self) -> bool:
        return not math.isnan(self.plateau)

    def clip(self, values: FloatArray) -> FloatArray:
        """No estimate is negative while no reading has been, and none is beyond the scale."""
        ceiling = self.highest if self.saturates else np.inf
        return values.clip(0 if 0 <= self.lowest < np.inf else -np.inf, ceiling)

    def _widen(self, readings: FloatArray) -> None:
        if readings.size:
            self.lowest = min(self.lowest, float(readings.min()))
            if (highest := float(readings.max())) > self.highest:
                self.highest, self.saturates = highest, False
