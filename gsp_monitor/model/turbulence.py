"""How far the network, and each sensor on its own, is outrunning the model just now."""

import numpy as np

from gsp_monitor.arrays import FloatArray, IntArray

GAIN = 0.3
FULL_GAIN_READINGS = 8  # fewer in a frame have less than the full gain
CLIP = 6.0
CLIPPED_SHARE = 0.85  # of a heavy-tailed mean square, what survives that clip
CALMING = 0.6
LEAST = 1e-3
RESTLESS_GAIN = 0.1
RESTLESS_ABOVE = 2.0
RESTLESS_CLIP = 100.0


class Turbulence:
    def __init__(self, n_nodes: int) -> None:
        self.level = 1.0  # how much larger than modelled the squared misses of all sensors are
        self.restlessness = np.zeros(n_nodes)  # the variance per frame that each adds on its own

    def follow(
        self, nodes: IntArray, misses: FloatArray, variances: FloatArray, waited: FloatArray
    ) -> FloatArray:
        """Returns what the level would be without each reading, as if that were unread."""
        surprises = misses**2 / variances
        self.level, pulls = self.pulled_by(surprises)

        excess = (np.minimum(surprises / self.level, RESTLESS_CLIP) - RESTLESS_ABOVE) * variances
        current = self.restlessness[nodes]
        implied = np.maximum(current, 0) + excess / np.maximum(waited, 1)
        self.restlessness[nodes] = current + RESTLESS_GAIN * (implied - current)
        return np.maximum(self.level - pulls, LEAST)

    def pulled_by(self, surprises: FloatArray) -> tuple[float, FloatArray]:
        """The level after these, and what each adds to it."""
        pulls = np.minimum(surprises, CLIP * self.level) / CLIPPED_SHARE - self.level
        pulls *= GAIN / max(len(surprises), FULL_GAIN_READINGS)
        return max(self.level + float(pulls.sum()), LEAST), pulls

    def calm_down(self, surprises: FloatArray) -> None:
        """Take in the surprises expected of sensors that have stayed within their bands."""
        if surprises.size:
            pull = float(np.minimum(surprises, CLIP * self.level).mean()) - self.level
            self.level = max(self.level + CALMING * pull, LEAST)
