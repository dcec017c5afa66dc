"""Collecting snapshots, and deciding when to study them and when there are enough."""

import math

import numpy as np

from gsp_monitor.arrays import FloatArray
from gsp_monitor.learning.analysis import HistoryAnalyzer
from gsp_monitor.learning.archive import Archive
from gsp_monitor.learning.jobs import FIRST_STUDY, GROWTH, Job, JobResult, Task
from gsp_monitor.learning.tuning import MOST_FULL_NODES
from gsp_monitor.model.history import History
from gsp_monitor.model.spectrum import Spectrum


class Learner:
    def __init__(self, analyzer: HistoryAnalyzer, older: History | None = None) -> None:
        """`older` is the history behind the model that is being replaced, if any."""
        self._examiner = analyzer
        self._older = older
        self._config = analyzer.settings.learning
        self._exact_frames = None if older else analyzer.settings.learn_frames
        self.archive = Archive(analyzer.n_nodes)
        self.concluded = False  # the snapshots were enough for an earlier model
        self.frames = 0
        self.snapshots = 0  # frames with some evidence
        self.spectrum: Spectrum | None = None  # as of the last study
        self.reported = np.zeros(analyzer.n_nodes, dtype=bool)  # whose readings were screened
        self.asked_at = self.studied_at = 0
        self.unsettled: str | None = "the first study of the snapshots"

    def add(self, time: float, readings: FloatArray) -> None:
        self.frames += 1
        if not np.isnan(readings).all():
            self.snapshots += 1
            self.archive.add(time, readings)

    def extend(self, history: History) -> None:
        for time, readings in zip(history.times.tolist(), history.frames, strict=True):
            self.add(time, readings)

    def next_job(self) -> Job | None:
        if (task := self._task()) is None:
            return None
        self.asked_at = self.snapshots
        return Job(task, self._examiner, self.archive.history(), self._older, self.spectrum)

    def take(self, result: JobResult) -> None:
        self.studied_at, self.unsettled = self.asked_at, result.unsettled
        self.spectrum = result.spectrum
        self.reported = self.reported | result.ever_faulty

    @property
    def waiting_for(self) -> str:
        fewest, most = self._config.snapshot_limits
        if self._exact_frames is not None:
            return f"{max(self._exact_frames - self.frames, 1)} more frames"
        if not self.snapshots:
            return "the first reading; none has been accepted yet"
        if self.snapshots < fewest:
            return f"more snapshots: {self.snapshots} of at least {fewest}"
        if self._time_left:
            return f"{_in_words(self._time_left)} more, as learning.min_duration asks"
        return f"{self.unsettled or 'the model to be fitted'}; at most {most} snapshots in all"

    def _task(self) -> Task | None:
        if self.concluded:
            return Task.FIT
        if self._exact_frames is not None:
            return Task.FIT if self.frames >= self._exact_frames and self.snapshots >= 2 else None
        fewest, most = self._config.snapshot_limits
        may_end = self.snapshots >= fewest and not self._time_left
        if may_end and self.snapshots >= most:
            return Task.FIT
        if self._study_is_due(fewest):
            return Task.FIT_IF_SETTLED if may_end else Task.STUDY
        return Task.FIT if may_end and self.unsettled is None else None

    @property
    def _time_left(self) -> float:
        """Counted in snapshots, so that a jump of the clock or an outage counts for nothing."""
        if not self._config.min_duration:
            return 0.0
        period = self._examiner.settings.period
        return max(self._config.min_duration - (self.snapshots + 1e-6) * period, 0.0)

    def _study_is_due(self, fewest: int) -> bool:
        # Early studies only inform the status, which on a large network is not worth their cost.
        small = self._examiner.n_nodes <= MOST_FULL_NODES
        last_but_one = max(2, math.floor(fewest / GROWTH))
        if self.snapshots < (min(FIRST_STUDY, last_but_one) if small else last_but_one):
            return False
        return (
            self.snapshots >= GROWTH * self.studied_at or self.studied_at < fewest <= self.snapshots
        )


def _in_words(seconds: float) -> str:
    for unit, length in (("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:.0f} {unit}"
    return f"{math.ceil(seconds)} seconds"
