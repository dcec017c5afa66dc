"""Each sensor's last few readings."""

from dataclasses import dataclass

import numpy as np

from gsp_monitor.arrays import FloatArray, IntArray

AVERAGE_FRAMES = 30


@dataclass
class RecentReadings:
    """In the sensors' unit and in frames. Arrays are (N,), or (2, N) for the last two readings."""

    values: FloatArray  # the last reading; NaN if there is none to go by
    ages: FloatArray  # since then
    averages: FloatArray  # of the last readings, held from frame to frame
    gaps: FloatArray  # from the reading before
    steps: FloatArray  # likewise, less any jump
    residuals: FloatArray  # of the filter, less any jump

    @classmethod
    def none(cls, n_nodes: int) -> "RecentReadings":
        values, averages = np.full((2, n_nodes), np.nan)
        steps, residuals = np.zeros((2, 2, n_nodes))
        return cls(values, np.zeros(n_nodes), averages, np.ones((2, n_nodes)), steps, residuals)

    def add(
        self,
        nodes: IntArray,
        readings: FloatArray,
        residuals: FloatArray | float = 0.0,
        ordinary: FloatArray | float = 1.0,
    ) -> None:
        """End a frame. `ordinary` is the share of each surprise that was no jump."""
        steps = readings - self.values[nodes]
        steps[np.isnan(steps)] = 0
        for rows, latest in (
            (self.gaps, np.maximum(self.ages[nodes], 1)),
            (self.steps, steps * ordinary),
            (self.residuals, residuals * ordinary),
        ):
            rows[1, nodes], rows[0, nodes] = rows[0, nodes], latest
        self.values[nodes], self.ages[nodes] = readings, 0
        self.averages = np.where(np.isnan(self.averages), self.values, self.averages)
        self.averages += (self.values - self.averages) / AVERAGE_FRAMES

    def forget(self, nodes: IntArray | slice) -> None:
        self.values[nodes] = self.averages[nodes] = np.nan
        self.steps[:, nodes] = self.residuals[:, nodes] = 0
