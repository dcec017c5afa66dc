"""`out_of_range`: a good share of a sensor's messages have a value that cannot be used."""

from dataclasses import dataclass

import numpy as np

from gsp_monitor.arrays import BoolArray, FloatArray
from gsp_monitor.health.columns import ratio
from gsp_monitor.health.comparison import Verdict

FEWEST, LEAST_SHARE = 4, 0.1
RECENT_MESSAGES = 200
# It is over when as many good messages have come in a row as used to hold this many bad ones.
OVER = 8


@dataclass
class Refusals:
    """Arrays have shape (N,). The counts fade, and start afresh when a spell is over."""

    bad: FloatArray
    messages: FloatArray
    good_in_a_row: FloatArray
    garbled: BoolArray  # its last message had no usable number
    since: FloatArray  # the time of the spell's first
    latest: FloatArray  # the last value that was refused; NaN if it was no number

    @classmethod
    def none(cls, n_nodes: int) -> "Refusals":
        bad, messages, good, since, latest = np.zeros((5, n_nodes))
        return cls(bad, messages, good, np.zeros(n_nodes, dtype=bool), since, latest)

    @property
    def shares(self) -> FloatArray:
        return ratio(self.bad, self.messages)

    def add(self, time: float, read: BoolArray, refused: BoolArray, values: FloatArray) -> None:
        """A frame. `values` are those that were refused."""
        # A run of messages without a number is one outage, and so is one that most sensors share.
        counts = refused & ~(np.isnan(values) & self.garbled)
        if 2 * refused.sum() > max((read | refused).sum(), 2):
            counts &= ~np.isnan(values)
        self.garbled = (self.garbled | refused) & ~read
        self.since[counts & (self.bad == 0)], self.latest[counts] = time, values[counts]
        messages = counts + 1.0 * (read & (self.bad > 0))
        kept = 1 - messages / RECENT_MESSAGES
        self.bad, self.messages = kept * self.bad + counts, kept * self.messages + messages
        self.good_in_a_row = (self.good_in_a_row + read) * ~counts
        before = np.maximum(self.messages - self.good_in_a_row, 1)
        self.forget(self.good_in_a_row * self.bad > OVER * np.maximum(before, FEWEST))

    def forget(self, nodes: int | BoolArray) -> None:
        self.bad[nodes] = self.messages[nodes] = 0


def check_refusals(refusals: Refusals) -> Verdict:
    faulty = (refusals.bad > FEWEST - 0.5) & (refusals.shares >= LEAST_SHARE)
    return Verdict(faulty, refusals.bad == 0)
