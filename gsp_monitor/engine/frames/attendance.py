"""What the sensors' reporting habits mean for a frame."""

import numpy as np

from gsp_monitor.arrays import BoolArray, FloatArray

# A sensor is waited for until it has missed this many frames, or twice its longest silence.
FIRST_PATIENCE, LONGEST_PATIENCE = 3, 100


class Attendance:
    """Whom a frame should wait for, judged by who has been answering."""

    def __init__(self, n_nodes: int, period: float, heartbeat: float | None) -> None:
        self._period = period
        self._heartbeat = heartbeat
        self._missed = np.zeros(n_nodes)
        self._patience = np.full(n_nodes, float(FIRST_PATIENCE))
        self._last_frame = np.full(n_nodes, -np.inf)

    def awaited(self, frame: int, needed: BoolArray) -> BoolArray:
        awaited: BoolArray = needed & (self._missed < self._patience)
        if self._heartbeat:
            due_in = self._last_frame + self._heartbeat / self._period - frame
            awaited |= np.abs(due_in) < 1.5
        return awaited

    def record(self, frame: int, needed: BoolArray, heard: BoolArray) -> None:
        if heard.any():  # else it is an outage, which says nothing about any one sensor
            self._missed = np.where(heard, 0, self._missed + needed)
            self._last_frame[heard] = frame

    def came_late(self, frame: int, node: int) -> None:
        """A sensor has spoken after its frame was closed, perhaps because it was given up on."""
        longer = max(self._patience[node], 2 * self._missed[node])
        self._patience[node] = min(longer, LONGEST_PATIENCE)
        self._missed[node], self._last_frame[node] = 0, frame


class HeldValues:
    """The last readings of sensors that report only on change, or more slowly than the frame."""

    def __init__(self, n_nodes: int, period: float) -> None:
        self._period = period
        self._values = np.full(n_nodes, np.nan)
        self._since = np.zeros(n_nodes)
        self._holds = np.zeros(n_nodes)

    def keep(
        self, nodes: int | BoolArray, values: float | FloatArray, time: float, hold: float
    ) -> None:
        self._values[nodes], self._since[nodes], self._holds[nodes] = values, time, hold

    def fill(self, start: float, readings: FloatArray, listened: BoolArray) -> FloatArray:
        """Silence means no change only while somebody listens, so the rest are forgotten."""
        if not self._holds.any():
            return readings
        self._values[~listened] = np.nan
        age = start - self._since
        valid = np.isnan(readings) & (age > -self._period) & (age <= self._holds)
        return np.where(valid, self._values, readings)
