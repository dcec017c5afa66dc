"""The hours of the day in which a sensor never reports, as a solar inverter at night."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gsp_monitor.arrays import BoolArray
from gsp_monitor.model.model import DAY

SLOTS = 48
REPORTED = -1


@dataclass
class Timetable:
    skipped: NDArray[np.int8]  # (SLOTS, N) days, or REPORTED
    skipping: BoolArray  # (N,) in the slot under way
    slot: int = 0  # counted from 1970

    @classmethod
    def unknown(cls, n_nodes: int) -> "Timetable":
        return cls(np.zeros((SLOTS, n_nodes), np.int8), np.zeros(n_nodes, dtype=bool))

    def record(self, time: float, heard: BoolArray, absent: BoolArray, listened: BoolArray) -> None:
        if (slot := _slot_of(time)) != self.slot:
            ended = self.skipped[self.slot % SLOTS]
            ended[self.skipping & (ended != REPORTED) & (ended < 2)] += 1
            self.slot, self.skipping = slot, np.zeros_like(heard)
        days = self.skipped[slot % SLOTS]
        if (days[heard] > 0).any():
            days[~listened & (days > 0)] = 0  # the days have grown longer, for the unheard too
        days[heard] = REPORTED
        self.skipping |= absent

    def asleep(self, time: float, quiet: BoolArray) -> BoolArray:
        """One day may have been an outage, so then it counts only for those who are quiet now."""
        asleep: BoolArray = self.skipped[_slot_of(time) % SLOTS] + quiet >= 2
        return asleep


def _slot_of(time: float) -> int:
    return int(time // (DAY / SLOTS))
