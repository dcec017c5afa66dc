"""Each sensor's last frames, in bounded memory, for the status page to draw."""

from collections import deque
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gsp_monitor.arrays import BoolArray, FloatArray
from gsp_monitor.engine.outputs import FrameResult

MOST_FRAMES, FEWEST_FRAMES, MOST_CELLS = 100, 10, 500_000
# Only the value needs all its digits: `report` is the last reading less the value.
_CELL = np.dtype(
    [("value", "f8"), ("stddev", "f4"), ("report", "f4"), ("width", "f4"), ("measured", "?")]
)

Recent = tuple[tuple[float, NDArray[np.void]], ...]  # times and cells, oldest first


class Trace(NamedTuple):
    """One sensor, with an entry for each frame. NaN is unknown."""

    times: FloatArray
    values: FloatArray
    stddev: FloatArray
    measured: BoolArray
    reports: FloatArray  # the last reading up to that frame
    widths: FloatArray  # of the band around it; NaN for none


def trace_of(recent: Recent, node: int) -> Trace:
    cells = np.array([row[node] for _, row in recent], dtype=_CELL)
    values, times = cells["value"], np.array([time for time, _ in recent])
    stddev, offsets, widths = (cells[key].astype(float) for key in ("stddev", "report", "width"))
    return Trace(times, values, stddev, cells["measured"], values + offsets, widths)


class RecentFrames:
    """`add` only notes a frame. The work is left to `snapshot`, when no signal is waiting."""

    def __init__(self, n_nodes: int) -> None:
        n_frames = min(max(MOST_CELLS // max(n_nodes, 1), FEWEST_FRAMES), MOST_FRAMES)
        self._new: deque[FrameResult] = deque(maxlen=n_frames)
        self._packed: deque[tuple[float, NDArray[np.void]]] = deque(maxlen=n_frames)
        self._reports = np.full(n_nodes, np.nan)
        self._widths: FloatArray | None = None

    def add(self, frame: FrameResult) -> None:
        self._new.append(frame)

    def snapshot(self, widths: FloatArray | None) -> Recent:
        """`widths` say what silence means from now on, so they go with the frames to come."""
        while self._new:
            self._pack(self._new.popleft())
        self._widths = widths
        return tuple(self._packed)

    def _pack(self, frame: FrameResult) -> None:
        if self._packed and frame.time <= self._packed[-1][0]:
            self._packed.clear()  # the clock went back, and one axis cannot hold both
        self._reports = np.where(frame.measured, frame.values, self._reports)
        cells = np.empty(len(frame.values), _CELL)
        cells["value"], cells["measured"] = frame.values, frame.measured
        with np.errstate(over="ignore", invalid="ignore"):
            cells["stddev"], cells["report"] = frame.stddev, self._reports - frame.values
            cells["width"] = np.nan if self._widths is None else self._widths
        self._packed.append((frame.time, cells))
