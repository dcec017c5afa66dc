"""The frames since learning ended, and when there are enough new ones to refit the model."""

from typing import NamedTuple

import numpy as np

from gsp_monitor.arrays import BoolArray, FloatArray
from gsp_monitor.learning.archive import Archive
from gsp_monitor.model.history import History

MOST_CELLS = 120_000
# A refit is due when the frames have grown by this share, and within these limits.
GROWTH, FEWEST_NEW, MOST_NEW = 0.7, 48, 4000
# A new model is tried on the latest frames: at most so many, and fewer in a large network.
MOST_TRIED, TRIED_CELLS = 150, 12_000


class Hearing(NamedTuple):
    """How the frames were heard, which their values do not show."""

    latest_reads: BoolArray  # in the last frames, none of which the present model has learned from
    hidden: FloatArray  # each sensor's mean variance, which its estimates smooth away
    n_whole: int  # so many frames come first, from learning, in which every sensor was heard
    widths: FloatArray | None  # of the bands that silence has lately meant


class RefitBuffer:
    """Estimates stand in for the sensors that were not read, so that learning wakes nobody.

    The latest frames are in a ring, safe from the archive's thinning.
    """

    def __init__(self, n_nodes: int) -> None:
        self.archive = Archive(n_nodes, MOST_CELLS)
        size = min(max(TRIED_CELLS // n_nodes, FEWEST_NEW // 2), MOST_TRIED)
        self.times, self.values = np.zeros(size), np.zeros((size, n_nodes))
        self.reads: BoolArray = np.zeros((size, n_nodes), dtype=bool)
        self.hidden, self.rests = np.zeros(n_nodes), np.zeros(n_nodes)
        self.in_ring = self.frames = self.refitted_at = 0

    def add(
        self,
        time: float,
        values: FloatArray,
        stddev: FloatArray,
        read: BoolArray,
        residuals: FloatArray,
    ) -> None:
        """Half of each audit's residual is spread back over the estimates since the last."""
        size, row = len(self.times), self.frames % len(self.times)
        if self.in_ring == size:
            self.archive.add(float(self.times[row]), self.values[row].copy())
        self.times[row], self.values[row], self.reads[row] = time, values, read
        self.frames, self.in_ring = self.frames + 1, min(self.in_ring + 1, size)
        self.hidden += (np.where(np.isnan(values), 0, stddev**2) - self.hidden) / self.in_ring
        self.rests += 1
        if (nodes := np.flatnonzero(~np.isnan(residuals) & (self.rests > 1))).size:
            back = np.arange(1, min(int(self.rests[nodes].max()), self.in_ring))[:, None]
            shares = np.maximum(1 - back / self.rests[nodes], 0) / 2
            self.values[(row - back) % size, nodes] += shares * residuals[nodes]
        self.rests[read] = 0

    def is_due(self, n_learned: int) -> bool:
        wanted = min(max(GROWTH * (n_learned + self.refitted_at), FEWEST_NEW), MOST_NEW)
        return self.frames - self.refitted_at >= wanted and 2 * self.in_ring >= FEWEST_NEW

    def history(self) -> History:
        rows = self._latest(self.in_ring)
        return self.archive.history().then(History(self.times[rows], self.values[rows]))

    def hearing(self, n_whole: int, widths: FloatArray | None) -> Hearing:
        rows = self._latest(min((self.frames - self.refitted_at) // 2, self.in_ring))
        return Hearing(self.reads[rows], self.hidden.copy(), n_whole, widths)

    def _latest(self, count: int) -> list[int]:
        return [frame % len(self.times) for frame in range(self.frames - count, self.frames)]
