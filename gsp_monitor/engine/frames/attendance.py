"""Whom a frame waits for, and for how long."""

from typing import NamedTuple

import numpy as np

from gsp_monitor.arrays import BoolArray, FloatArray

# A sensor is waited for until it has missed this many frames, or twice its longest silence.
FIRST_PATIENCE, LONGEST_PATIENCE = 3, 100
# The rest of a burst is waited for this many times as long as it took before.
BURST_ROOM = 1.5
# A burst is remembered until waiting for it has cost this many periods in all.
BURST_MEMORY = 20


class Expectation(NamedTuple):
    """Of each sensor in one frame."""

    wanted: BoolArray
    intervals: FloatArray  # frames between reports, as the device has been told
    any_time: BoolArray  # it may report at any moment
    stale_values: FloatArray  # no reading, should it send just this

    @classmethod
    def of_everyone(cls, n_nodes: int) -> "Expectation":
        everyone = np.ones(n_nodes, dtype=bool)
        return cls(everyone, np.ones(n_nodes), ~everyone, np.full(n_nodes, np.nan))


class Attendance:
    """Judged by who has been answering."""

    def __init__(self, n_nodes: int, period: float) -> None:
        self._period = period
        self._missed = np.zeros(n_nodes)
        self._patience = np.full(n_nodes, float(FIRST_PATIENCE))
        self._last_frame = np.full(n_nodes, -np.inf)
        self._bursts: dict[int, tuple[float, float]] = {}  # seconds, and the last frame for them

    def awaited(self, frame: int, expected: Expectation) -> BoolArray:
        due_in = self._last_frame + expected.intervals - frame
        due = np.where(expected.intervals > 1, np.abs(due_in) < 1.5, self._missed < self._patience)
        awaited: BoolArray = expected.any_time | (expected.wanted & due)
        return awaited

    def record(self, frame: int, expected: Expectation, heard: BoolArray) -> None:
        if heard.any():  # else it is an outage, which says nothing about any one sensor
            needed = expected.wanted & (expected.intervals == 1)
            self._missed = np.where(heard, 0, self._missed + needed)
            self._last_frame[heard] = frame

    def came_late(self, frame: int, node: int) -> None:
        """A sensor has spoken after its frame was closed, perhaps because it was given up on."""
        longer = max(self._patience[node], 2 * self._missed[node])
        self._patience[node] = min(longer, LONGEST_PATIENCE)
        self._missed[node], self._last_frame[node] = 0, frame

    def corrected_itself(self, frame: int, node: int, after: float) -> None:
        """A sensor has sent another value so many seconds after its first of the frame."""
        seconds = max(BURST_ROOM * after, self._bursts.get(node, (0.0, 0.0))[0])
        if seconds > 0:
            self._bursts[node] = (seconds, frame + BURST_MEMORY * self._period / seconds)

    def bursts(self, frame: int) -> dict[int, float]:
        """How long after its first message each such sensor may still correct it."""
        self._bursts = {node: burst for node, burst in self._bursts.items() if frame <= burst[1]}
        return {node: seconds for node, (seconds, _) in self._bursts.items()}
