"""Noticing that a slowed sensor has grown more restless than the others, or calmer."""

import numpy as np

from gsp_monitor.arrays import BoolArray, FloatArray, IntArray

GAIN = 0.03  # per report
CLIP = 20.0  # one report counts as at most this many times the usual
# Rates follow the unrest to this power: a little below the square root that suits a random walk.
POWER = 0.4
CALMEST = 0.25
# In doublings of a rate. Less than this is not worth a command.
WORTHWHILE = 0.7


class Unrest:
    def __init__(self, n_nodes: int) -> None:
        self._levels, self._doublings = np.ones(n_nodes), np.zeros(n_nodes)

    @property
    def factors(self) -> FloatArray:
        """For each sensor's rate."""
        return 2**self._doublings

    def add(self, nodes: IntArray, excess: FloatArray) -> None:
        """Of each squared miss, as a multiple of the rehearsed one."""
        levels = self._levels[nodes]
        most = CLIP * np.maximum(levels, np.median(self._levels))
        self._levels[nodes] += GAIN * (np.minimum(excess, most) - levels)

    def review(self, awake: BoolArray) -> bool:
        """Whether any factor has changed."""
        levels = self._levels + 1e-9
        wanted = POWER * np.log2(np.maximum(levels / np.median(levels), CALMEST))
        moved = (np.abs(wanted - self._doublings) > WORTHWHILE) & ~awake
        self._doublings[moved] = wanted[moved]
        return bool(moved.any())
