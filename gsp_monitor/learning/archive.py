"""A bounded store of frames."""

import numpy as np

from gsp_monitor.arrays import FloatArray
from gsp_monitor.model.history import History

MOST_CELLS, MOST_FRAMES = 4_000_000, 10_000
RUN = 16


class Archive:
    """When full it thins itself in runs, so it keeps both its time span and consecutive frames."""

    def __init__(self, n_nodes: int, most_cells: int = MOST_CELLS) -> None:
        self._n_nodes = n_nodes
        self.capacity = max(8 * RUN, min(most_cells // n_nodes, MOST_FRAMES))
        self.times: list[float] = []
        self._frames: list[FloatArray] = []

    def __len__(self) -> int:
        return len(self.times)

    def add(self, time: float, frame: FloatArray) -> None:
        if len(self) >= self.capacity:
            # The run whose neighbours are closest in time is missed least.
            starts = np.array(self.times[::RUN])
            first = RUN * (1 + int(np.abs(starts[2:] - starts[:-2]).argmin()))
            del self.times[first : first + RUN], self._frames[first : first + RUN]
        self.times.append(time)
        self._frames.append(frame)

    def extend(self, history: History) -> None:
        for time, frame in zip(history.times.tolist(), history.frames, strict=True):
            self.add(time, frame)

    def history(self) -> History:
        return History(np.array(self.times), np.array(self._frames).reshape(-1, self._n_nodes))
