"""What can be said of a missing reading before there is a model."""

import numpy as np

from gsp_monitor.arrays import FloatArray


class LastValues:
    """Each sensor's last reading, with the uncertainty of a random walk since then."""

    def __init__(self, n_nodes: int) -> None:
        self._values = np.full(n_nodes, np.nan)
        self._ages = np.zeros(n_nodes)
        self._squared_steps = np.zeros(n_nodes)
        self._n_steps = np.zeros(n_nodes)

    def estimate(self, readings: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Values and standard deviations, NaN for a sensor with fewer than two readings."""
        self._ages += 1
        steps = readings - self._values
        moved = ~np.isnan(steps)
        self._squared_steps[moved] += steps[moved] ** 2 / self._ages[moved]
        self._n_steps += moved
        heard = ~np.isnan(readings)
        self._values[heard], self._ages[heard] = readings[heard], 0
        known = heard | (self._n_steps > 0)
        stddev = np.sqrt(self._ages * self._squared_steps / np.maximum(self._n_steps, 1))
        return np.where(known, self._values, np.nan), np.where(known, stddev, np.nan)
