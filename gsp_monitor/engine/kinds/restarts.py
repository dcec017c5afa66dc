"""Totals that go back to zero together, as "energy today" does at midnight."""

from dataclasses import dataclass

import numpy as np

from gsp_monitor.arrays import BoolArray, FloatArray
from gsp_monitor.model.model import DAY


@dataclass
class Restarts:
    """The last restart fell after `after`, and no later than `by`. Arrays have shape (N,)."""

    counts: FloatArray  # of restarts in a row at that time of day; -1 for a meter that ran on
    assumed: BoolArray  # it has not been read since, and is taken to have restarted
    doubtful: BoolArray  # it may have
    after: float = np.nan
    by: float = np.nan
    meters: int = 0  # that were seen to restart then

    @classmethod
    def unknown(cls, n_nodes: int) -> "Restarts":
        return cls(np.zeros(n_nodes), *np.zeros((2, n_nodes), dtype=bool))

    def follow(
        self, time: float, read_at: FloatArray, last: FloatArray, readings: FloatArray
    ) -> BoolArray:
        """Take in a frame's readings. Returns those that have restarted when it was expected."""
        days = (time - self.after - 1e-6) // DAY * DAY
        after, by = self.after + days, self.by + days
        fell, spans = readings < last / 2, read_at < by
        expected = fell & spans
        self.counts[spans & (read_at <= after) & (time >= by) & (readings > last) & (last > 0)] = -1
        if expected.any():
            self.after, self.by = max(after, float(read_at[expected].max())), min(by, time)
            self.meters = self.meters * (days == 0) + int(expected.sum())
            self.counts[expected] = np.maximum(self.counts[expected], 0) + 1
        elif fell.any() and (fell.sum() > 1 or self.counts.max() < 2):
            self.after, self.by, self.meters = float(read_at[fell].max()), time, int(fell.sum())
            self.counts = fell.astype(float)
        self.assumed &= np.isnan(readings)
        return expected

    def assume(self, time: float, read_at: FloatArray) -> BoolArray:
        """Returns the unread meters that are taken to restart in this frame.

        That is a meter which has done so twice, or once if another has done so again.
        """
        days = (time - self.after - 1e-6) // DAY * DAY
        unread = read_at < self.by + days
        again = (days == 0) & (self.counts >= 1)
        new = unread & (time >= self.by + days) & ((self.counts >= 2) | again) & ~self.assumed
        self.assumed |= new
        shared = (days == 0) & (self.meters > 1) & (self.counts == 0)
        self.doubtful = unread & (read_at < time) & ~self.assumed & ((self.counts >= 1) | shared)
        return new
