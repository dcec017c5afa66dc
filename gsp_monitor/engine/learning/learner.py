"""Collecting snapshots, and deciding when there are enough."""

import math

import numpy as np

from gsp_monitor.arrays import BoolArray, FloatArray
from gsp_monitor.engine.journal import Journal
from gsp_monitor.engine.learning.archive import Archive
from gsp_monitor.engine.learning.study import Examiner, Study
from gsp_monitor.engine.outputs import EventKind
from gsp_monitor.model.history import History
from gsp_monitor.model.learning_curve import older_frames_help, recent_gain
from gsp_monitor.model.tuning import MOST_FULL_NODES

# The history is studied each time it has grown by this factor.
GROWTH = 1.25
FIRST_STUDY = 8
# The support has settled when it keeps this share of its energy from one study to the next.
SETTLED_SUPPORT = 0.9
# The held-out error has settled when half as many frames again lower it by less than this.
SETTLED_ERROR = 0.1


class Learner:
    def __init__(self, examiner: Examiner, journal: Journal, older: History | None = None) -> None:
        """`older` is the history behind the model that is being replaced, if any."""
        self._examiner = examiner
        self._journal = journal
        self._older = older
        self._config = examiner.settings.learning
        self._exact_frames = None if older else examiner.settings.learn_frames
        self.archive = Archive(examiner.n_nodes)
        self.frames = 0
        self.snapshots = 0  # frames with at least one reading
        self.study: Study | None = None
        self.suspects: BoolArray = np.zeros(examiner.n_nodes, dtype=bool)  # as of the last study
        self.reported = self.suspects  # all that have been named in an event
        self._studied_at = 0
        self._unsettled: str | None = "the first study of the snapshots"

    def add(self, time: float, readings: FloatArray) -> None:
        self.frames += 1
        if not np.isnan(readings).all():
            self.snapshots += 1
            self.archive.add(time, readings)

    def extend(self, history: History) -> None:
        for time, readings in zip(history.times.tolist(), history.frames, strict=True):
            self.add(time, readings)

    def is_done(self) -> bool:
        """Study the history if that is due, and say whether learning may end."""
        if self._exact_frames is not None:
            return self.frames >= self._exact_frames and self.snapshots >= 2
        fewest, most = self._config.snapshot_limits
        if self.snapshots >= most and not self._time_left:
            return True
        if self._study_is_due(fewest):
            self._study()
        return self.snapshots >= fewest and not self._time_left and self._unsettled is None

    def conclusion(self) -> tuple[History, Study]:
        """The history to fit the model to, and its study."""
        history = self.archive.history()
        if self.study is None or self._studied_at != self.snapshots:
            self.study = self._examiner.study(history)
        if self._older and not self.study.lesson.spectrum.noiseless:
            whole = Archive(self._examiner.n_nodes)
            whole.extend(self._older.then(history))
            with_older = self._examiner.study(whole.history())
            if older_frames_help(with_older.lesson, min(len(history), len(whole))):
                return whole.history(), with_older
        return history, self.study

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
        return f"{self._unsettled or 'the model to be fitted'}; at most {most} snapshots in all"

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
            self.snapshots >= GROWTH * self._studied_at
            or self._studied_at < fewest <= self.snapshots
        )

    def _study(self) -> None:
        history = self.archive.history()
        before = self.study.lesson.spectrum if self.study else None
        if before is None and len(history) > 2 * FIRST_STUDY:
            earlier = history.rows(slice(int(len(history) / GROWTH)))
            before = self._examiner.study(earlier).lesson.spectrum
        self.study = None  # frees its memory for the next
        self.study, self._studied_at = self._examiner.study(history), self.snapshots
        self._report_faults(self.study)
        spectrum = self.study.lesson.spectrum
        kept = before.share_within(spectrum) if before else 0.0
        same_size = before is not None and len(before.support) == len(spectrum.support)
        if same_size and kept > 0.999 and spectrum.margin > 1:
            self._unsettled = None
        elif kept < SETTLED_SUPPORT:
            self._unsettled = f"the support to settle ({1 - kept:.0%} of its energy moved lately)"
        elif (gain := recent_gain(self.study.lesson)) > SETTLED_ERROR:
            self._unsettled = f"the held-out error to stop falling (it fell {gain:.0%} lately)"
        else:
            self._unsettled = None

    def _report_faults(self, study: Study) -> None:
        if (found := np.flatnonzero(study.ever_faulty & ~self.reported)).size:
            message = f"wild or stuck readings of {self._journal.names(found)} are not learned from"
            self._journal.note(EventKind.SUSPECT, message, found)
        self.suspects, self.reported = study.still_faulty, self.reported | study.ever_faulty


def _in_words(seconds: float) -> str:
    for unit, length in (("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:.0f} {unit}"
    return f"{math.ceil(seconds)} seconds"
