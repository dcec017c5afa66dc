"""One quantity's state machine: whole frames in, and estimates out.

    learning --a fit is handed in--> sampling --drift, or the operator--> learning
                                     sampling --a newcomer, new settings--> sampling, refitted

It never fits a model itself. It names a `job`, and carries on with what it has until the findings
are handed in.
"""

from dataclasses import replace

import numpy as np

from gsp_monitor.arrays import BoolArray, FloatArray
from gsp_monitor.engine import notices
from gsp_monitor.engine.frames.listener import Listener
from gsp_monitor.engine.inputs import Network, Settings
from gsp_monitor.engine.journal import Journal
from gsp_monitor.engine.kinds import KINDS
from gsp_monitor.engine.learning.experience import Experience
from gsp_monitor.engine.learning.fit import Fit
from gsp_monitor.engine.learning.jobs import Findings, Job, Task
from gsp_monitor.engine.learning.last_values import LastValues
from gsp_monitor.engine.learning.learner import Learner
from gsp_monitor.engine.learning.newcomers import Newcomers
from gsp_monitor.engine.learning.study import Examiner
from gsp_monitor.engine.outputs import EventKind, FrameResult, Phase
from gsp_monitor.engine.rest.protocol import Request
from gsp_monitor.engine.sampling.sampler import Sampler
from gsp_monitor.engine.sampling.shortcut import Shortcut
from gsp_monitor.model.devices import Pace
from gsp_monitor.model.history import History

# A failed job is tried again after so many frames, and twice as many after each further failure.
RETRY_FRAMES, LONGEST_RETRY = 4, 1024
# A relearn wakes every device, so it is given up after this many.
RELEARN_FAILURES = 3


class Monitor:
    def __init__(self, network: Network, settings: Settings) -> None:
        n_nodes = len(network.nodes)
        self.settings = settings
        self.examiner = Examiner(network, settings)
        self.journal = Journal(network.nodes)
        self.listener = Listener(n_nodes, settings)
        self.kind = KINDS[settings.kind](n_nodes, settings)
        self.learner: Learner | None = Learner(self.examiner)
        self.sampler: Sampler | None = None
        self.history = History(np.zeros(0), np.zeros((0, n_nodes)))  # behind the sampler's model
        self.fitted_for: str | None = None  # the settings behind it, if not the present ones
        self.experience = Experience(n_nodes)
        self.job: Job | None = None
        self.fit_problem: str | None = None
        self.latest: FrameResult | None = None  # as the model sees it
        self.revision = 0
        self._last_values = LastValues(self.listener)
        self._newcomers: Newcomers | None = None
        self._refit: History | None = None
        self._failures = self._retry_in = 0

    @property
    def phase(self) -> Phase:
        return Phase.LEARNING if self.learner else Phase.SAMPLING

    @property
    def wakes_everyone(self) -> bool:
        """A quantity that has never been heard of is no reason to."""
        return bool(self.learner and (self.sampler or self.learner.snapshots))

    @property
    def history_as_read(self) -> History:
        return History(self.history.times, self.kind.as_read(self.history.frames))

    def shortcut(self, time: float, wanted: BoolArray) -> Shortcut | None:
        """For the coming frame, if it will be an ordinary one when all of these answer."""
        sampler, listener = self.sampler, self.listener
        if not sampler or self.learner or self.settings.kind != "level" or not wanted.any():
            return None
        evidence = listener.evidence(time, np.where(wanted, np.inf, np.nan), wanted)
        unusual = evidence.holding | evidence.asleep | ~np.isnan(listener.stale_values)
        if unusual.any() or not sampler.fit.modelled.all():
            return None
        return sampler.estimator.shortcut(time, np.flatnonzero(wanted))

    def hear(self, time: float, readings: FloatArray, wanted: BoolArray) -> None:
        """Begin a frame. Readings that were not asked for are never looked at."""
        self.journal.time = time
        self.evidence = self.listener.evidence(time, readings, wanted)
        anticipate = self.sampler.anticipate if self.sampler else None
        self._levels = self.kind.inward(self.evidence, anticipate)

    def estimate(self, request: Request) -> FrameResult:
        evidence, sampler = self.evidence, self.sampler
        if self.latest and evidence.time <= self.latest.time:
            notices.time_went_back(self.journal, self.latest.time - evidence.time)
        if sampler is None:
            assert self.learner
            values, stddev = self._last_values.estimate(evidence)
            measured, suspect = ~np.isnan(evidence.values), self.learner.suspects
            result = FrameResult(evidence.time, self.phase, values, stddev, measured, suspect, None)
            self.latest = result if self._levels is evidence else self._as_levels(result)
            return result
        self.latest = sampler.estimate(self._levels, request.sampled, self.phase)
        result = self.kind.outward(self.latest, evidence)
        if (modelled := sampler.fit.modelled).all():
            return result
        last, wandered = self._last_values.estimate(evidence)
        guessed = ~(modelled | result.heard | evidence.silent | evidence.asleep | np.isnan(last))
        values, stddev = np.where(guessed, (last, wandered), (result.values, result.stddev))
        return replace(result, values=values, stddev=stddev)

    def within_bounds(self, result: FrameResult) -> FrameResult:
        """For estimates that have been moved since."""
        values = self.sampler.estimator.bounded(result.values) if self.sampler else result.values
        moved = replace(result, values=np.where(result.measured, result.values, values))
        return self.kind.outward(moved, self.evidence)

    def record(self, wanted: BoolArray) -> None:
        """End a frame, whether it was estimated or is of a history."""
        if self.learner:
            self.learner.add(self._levels.time, self._levels.known)
        self.listener.record(self.evidence, wanted)

    def learn_from(self, time: float, readings: FloatArray, offline: BoolArray | None) -> None:
        """A frame of a history, which is not published."""
        everyone = np.ones(len(readings), dtype=bool)
        if offline is not None:
            self.listener.note_presence(readings, offline)
        self.hear(time, readings, everyone)
        self.record(everyone)
        self.listener.take_stock(Pace.every_frame(len(readings)), time + self.settings.period)

    def digest(self) -> None:
        """The part of a frame's work that can wait until it has been published."""
        self._retry_in = max(self._retry_in - 1, 0)
        if (sampler := self.sampler) and (latest := self.latest):
            if sampler.refits and not self.learner and not self.evidence.outage:
                ordinary = sampler.ordinary(latest)
                self.experience.add(latest.time, ordinary, latest.stddev, latest.measured)
            sampler.estimator.advance()

    def review(self, *, may_relearn: bool) -> None:
        """Whether the model still fits, and still has all the sensors."""
        if self.learner or not (self.sampler and self.latest):
            return
        if may_relearn and self.settings.learning.relearn and (drift := self.sampler.drift).drifted:
            notices.drift(self.journal, drift.excess)
            drift.relearns += 1
            self.relearn("the model no longer fits")
        elif self._newcomers and not self._refit and self._newcomers.add(self.latest):
            history, joined = self._newcomers.appended_to(self.history)
            message = f"heard enough of {self.journal.names(joined)} to take into the model"
            self.journal.note(EventKind.JOINED, message, joined)
            self.refit(history)

    def relearn(self, reason: str) -> None:
        self.resume_learning(Learner(self.examiner, self.history or None))
        self.job, self._failures, self._retry_in = None, 0, 0
        self.revision += 1
        self.journal.note(EventKind.PHASE, f"learning again from every sensor: {reason}")

    def resume_learning(self, learner: Learner) -> None:
        self.learner, self._refit = learner, None

    def refit(self, history: History) -> None:
        """Ask for a model of this history, without waking anyone."""
        self._refit = history

    def ask_for_work(self) -> None:
        if self.job or self._retry_in:
            return
        if self._refit:
            self.job = Job(Task.FIT, self.examiner, self._refit)
        elif self.learner:
            self.job = self.learner.next_job()
        elif self.sampler and self.experience.is_due(len(self.history)):
            history = self.history.then(self.experience.history())
            rival = self.sampler.fit, self.experience.hearing(len(self.history))
            self.job = Job(Task.REFIT, self.examiner, history, rival=rival)

    def finish(self, findings: Findings) -> None:
        """Hand in what the job has found."""
        if self.job and self.job.rival:
            self.experience.progress.refitted_at = self.experience.progress.frames
        else:
            self._refit = None
        self.job, self.fit_problem, self._failures = None, None, 0
        if findings.refitted and self.sampler:
            self.sampler.renew(findings.refitted)
            self.carry_on()
            self.revision += 1
            notices.refitted(self.journal, *findings.refitted.errors)
        if learner := self.learner:
            notices.screened(self.journal, findings.ever_faulty & ~learner.reported)
            learner.take(findings)
        if findings.fitted:
            sampler = self.adopt(*findings.fitted)
            if learner:
                is_level = self.settings.kind == "level"
                latest = self.listener.reports.values if is_level else self.history.frames[-1]
                sampler.faults.distrust(findings.still_faulty, latest)
            self.fitted_for = None
            self.carry_on()

    def fail(self, reason: str) -> None:
        """The job has ended without findings, which costs nothing but time."""
        self.job, self._failures = None, self._failures + 1
        self._retry_in = min(RETRY_FRAMES << self._failures - 1, LONGEST_RETRY)
        outcome = f"it is tried again in {self._retry_in} frames"
        if self.sampler and self.learner and self._failures >= RELEARN_FAILURES:
            self.sampler.drift.forgive()
            self.learner, outcome = None, "the relearn is given up"
            self.revision += 1
        meanwhile = "the old model goes on" if self.sampler else "readings are still published"
        self.fit_problem = f"fitting a model failed: {reason}; {meanwhile}, and {outcome}"
        self.journal.note(EventKind.FIT_FAILED, self.fit_problem)

    def adopt(self, fit: Fit, history: History) -> Sampler:
        before, sampler = self.sampler, Sampler(fit, history, self.settings, self.journal)
        if before:
            sampler.drift.relearns = before.drift.relearns
        if before and not self.learner:  # the same history, so what departs from it still does
            sampler.faults.take_over(before.faults)
            sampler.estimator.tracker.offsets = before.estimator.tracker.offsets
        if self.learner:
            self.experience = Experience(self.examiner.n_nodes)
        self.experience.progress.refitted_at = 0  # this model has seen none of it
        self.sampler, self.learner, self.history = sampler, None, history
        self._newcomers = None if fit.modelled.all() else Newcomers(fit.modelled)
        self.revision += 1
        return sampler

    def carry_on(self) -> None:
        """With a new model, from the last frame."""
        if self.sampler and (latest := self.latest):
            self.sampler.estimator.start_from(latest.time, latest.values, latest.stddev)

    def _as_levels(self, result: FrameResult) -> FrameResult:
        values = self._levels.values
        return replace(result, values=values, stddev=0 * values)
