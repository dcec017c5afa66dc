"""How each sensor reports: how long it stays quiet, and how far it has moved when it speaks."""

from dataclasses import dataclass

import numpy as np

from gsp_monitor.arrays import BoolArray, FloatArray, IntArray

REMEMBERED = 24
# A report is a heartbeat, and says nothing of a threshold, after this share of the longest wait.
HEARTBEAT_SHARE = 0.9
FEWEST_STEPS = 4
# Steps pile up just above a threshold: this share of them is below twice the smallest.
PILED_UP = 0.35


@dataclass
class ReportStatistics:
    """Each sensor's latest reports, in rings."""

    waits: FloatArray  # (REMEMBERED, N) frames until the report; 0 for none
    steps: FloatArray  # (REMEMBERED, N) from the report before; NaN if that is not known
    counts: FloatArray  # (N,)

    @classmethod
    def unknown(cls, n_nodes: int) -> "ReportStatistics":
        shape = (REMEMBERED, n_nodes)
        return cls(np.zeros(shape), np.full(shape, np.nan), np.zeros(n_nodes))

    def add(self, nodes: IntArray, waits: FloatArray, steps: FloatArray) -> None:
        rows = self.counts[nodes].astype(np.intp) % REMEMBERED
        self.waits[rows, nodes], self.steps[rows, nodes] = waits, np.abs(steps)
        self.counts[nodes] += 1

    def usual_waits(self, nodes: IntArray) -> tuple[FloatArray, FloatArray]:
        """The second longest, since the longest may have been a fault; and the lower quartile,
        which is the device's own interval even if many messages are lost."""
        ordered = np.sort(self.waits[:, nodes], axis=0)
        second, longest = ordered[-2:]
        rows = REMEMBERED - 1 - np.minimum(self.counts[nodes], REMEMBERED).astype(np.intp) * 3 // 4
        quartiles = np.maximum(ordered[rows, np.arange(len(nodes))], 1)
        return np.where(second > 0, second, np.maximum(longest, 1)), quartiles

    def thresholds(self, nodes: IntArray) -> FloatArray:
        """The change on which each reports: infinite if on none, and NaN if it is too soon to say.

        Equal values are left out, since bridges repeat them from a cache.
        """
        waits, steps = self.waits[:, nodes], self.steps[:, nodes]
        early = (waits < HEARTBEAT_SHARE * waits.max(axis=0)) & (steps > 0)
        counts = early.sum(axis=0)
        ordered = np.sort(np.where(early, steps, np.inf), axis=0)
        # Not the very smallest, which may be the first report after a reboot.
        smallest = ordered[counts // 8, np.arange(len(nodes))]
        piled_up = (ordered <= 2.01 * smallest).sum(axis=0) >= np.maximum(PILED_UP * counts, 3)
        return np.where(counts < FEWEST_STEPS, np.nan, np.where(piled_up, smallest, np.inf))

    def largest_steps(self, nodes: IntArray) -> FloatArray:
        largest: FloatArray = np.nan_to_num(self.steps[:, nodes]).max(axis=0)
        return largest

    def resolves(self, nodes: IntArray, thresholds: FloatArray) -> BoolArray:
        """Whether readings are finer than the threshold, so that a change can go unreported."""
        multiples = self.steps[:, nodes] / thresholds
        return np.asarray((np.abs(multiples - multiples.round()) > 0.01).any(axis=0))

    def wander(self) -> FloatArray:
        """Each sensor's variance per frame as a random walk. Few steps lean on the others'."""
        squares = self.steps**2 / np.maximum(self.waits, 1)
        counts, sums = (~np.isnan(squares)).sum(axis=0), np.nansum(squares, axis=0)
        if not counts.any():
            return np.full(len(counts), np.nan)
        usual = np.quantile(sums[counts > 0] / counts[counts > 0], 0.75)
        variances: FloatArray = (sums + 2 * usual) / (counts + 1)
        return variances

    def last_steps(self) -> FloatArray:
        rows = (self.counts.astype(np.intp) - 1) % REMEMBERED
        return np.nan_to_num(self.steps[rows, np.arange(len(rows))])
