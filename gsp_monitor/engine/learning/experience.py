"""The frames since learning ended, and when there are enough new ones to refit the model."""

from collections import deque

import numpy as np

from gsp_monitor.arrays import BoolArray, FloatArray
from gsp_monitor.engine.learning.archive import Archive
from gsp_monitor.model.history import History

MOST_CELLS = 120_000
# A refit is due when the frames have grown by this share, and within these limits.
GROWTH, FEWEST_NEW, MOST_NEW = 0.7, 48, 4000
# A new model is tried on the latest frames: at most so many, and fewer in a large network.
MOST_TRIED, FEWEST_TRIED, TRIED_CELLS = 150, 24, 12_000


class Experience:
    """Estimates stand in for the sensors that were not read, so that learning wakes nobody."""

    def __init__(self, n_nodes: int) -> None:
        self._n_nodes = n_nodes
        self._archive = Archive(n_nodes, MOST_CELLS)
        self._most_tried = min(max(TRIED_CELLS // n_nodes, FEWEST_TRIED), MOST_TRIED)
        self._latest: deque[tuple[float, FloatArray, BoolArray]] = deque()
        self.frames = self.refitted_at = 0

    def add(self, time: float, values: FloatArray, read: BoolArray) -> None:
        self.frames += 1
        self._latest.append((time, values, read))
        if len(self._latest) > self._most_tried:
            self._archive.add(*self._latest.popleft()[:2])

    def is_due(self, n_learned: int) -> bool:
        wanted = min(max(GROWTH * (n_learned + self.refitted_at), FEWEST_NEW), MOST_NEW)
        return self.frames - self.refitted_at >= wanted

    def history(self) -> History:
        times, frames = ([frame[part] for frame in self._latest] for part in (0, 1))
        latest = History(np.array(times), np.array(frames).reshape(-1, self._n_nodes))
        return self._archive.history().then(latest)

    def latest_reads(self) -> BoolArray:
        """Who was read in the last frames, none of which the present model has learned from."""
        count = min((self.frames - self.refitted_at) // 2, len(self._latest))
        return np.array([read for _, _, read in self._latest])[-count:]

    def resume(self, history: History) -> None:
        self._archive.extend(history)
        self.frames = self.refitted_at = len(history)
