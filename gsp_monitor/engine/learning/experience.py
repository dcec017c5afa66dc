"""The frames since learning ended, and when there are enough new ones to refit the model."""

from collections import deque
from dataclasses import dataclass

import numpy as np

from gsp_monitor.arrays import BoolArray, FloatArray
from gsp_monitor.engine.learning.archive import Archive
from gsp_monitor.model.history import History

MOST_CELLS = 120_000
# A refit is due when the frames have grown by this share, and within these limits.
GROWTH, FEWEST_NEW, MOST_NEW = 0.7, 48, 4000
# A new model is tried on the latest frames: at most so many, and fewer in a large network.
MOST_TRIED, FEWEST_TRIED, TRIED_CELLS = 150, 24, 12_000


@dataclass(frozen=True)
class Hearing:
    """How the frames were heard, which their values do not show."""

    latest_reads: BoolArray  # in the last frames, none of which the present model has learned from
    hidden: FloatArray  # each sensor's mean variance, which its estimates smooth away
    n_whole: int  # so many frames come first, from learning, in which every sensor was heard


@dataclass
class Progress:
    """In frames since learning ended. Its fields are part of the saved state."""

    frames: int = 0
    refitted_at: int = 0


class Experience:
    """Estimates stand in for the sensors that were not read, so that learning wakes nobody."""

    def __init__(self, n_nodes: int) -> None:
        self.progress = Progress()
        self.archive = Archive(n_nodes, MOST_CELLS)
        most_tried = min(max(TRIED_CELLS // n_nodes, FEWEST_TRIED), MOST_TRIED)
        self._reads: deque[BoolArray] = deque(maxlen=most_tried)
        self._latest: deque[tuple[float, FloatArray]] = deque()  # safe from the archive's thinning
        self._hidden = np.zeros(n_nodes)

    def add(self, time: float, values: FloatArray, stddev: FloatArray, read: BoolArray) -> None:
        self.progress.frames += 1
        self._reads.append(read)
        self._latest.append((time, values))
        if len(self._latest) > len(self._reads):
            self.archive.add(*self._latest.popleft())
        variances = np.where(np.isnan(values), 0, stddev**2)
        self._hidden += (variances - self._hidden) / len(self._reads)

    def is_due(self, n_learned: int) -> bool:
        frames, refitted_at = self.progress.frames, self.progress.refitted_at
        wanted = min(max(GROWTH * (n_learned + refitted_at), FEWEST_NEW), MOST_NEW)
        return frames - refitted_at >= wanted and len(self._reads) >= FEWEST_TRIED

    def history(self) -> History:
        if not self._latest:
            return self.archive.history()
        times, frames = map(np.array, zip(*self._latest, strict=True))
        return self.archive.history().then(History(times, frames))

    def hearing(self, n_whole: int) -> Hearing:
        count = (self.progress.frames - self.progress.refitted_at) // 2
        return Hearing(np.array(self._reads)[-count:], self._hidden.copy(), n_whole)
