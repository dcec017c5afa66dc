"""The state machine: whole frames in, estimates and requests out.

    learning --a fit is handed in--> sampling --drift, or the operator--> learning
                                     sampling --a newcomer, new settings--> sampling, refitted

It never fits a model itself. It names a `job`, and carries on with what it has until the findings
are handed in. Whom to hear is decided one frame ahead, so that a subscription is in place in time
even when the frame before waits for its deadline.
"""

import numpy as np

from gsp_monitor.arrays import FloatArray
from gsp_monitor.engine import notices
from gsp_monitor.engine.frames.evidence import Evidence
from gsp_monitor.engine.frames.listener import Listener
from gsp_monitor.engine.inputs import Network, Settings
from gsp_monitor.engine.journal import Journal
from gsp_monitor.engine.learning.experience import Experience
from gsp_monitor.engine.learning.fit import Fit
from gsp_monitor.engine.learning.jobs import Findings, Job, Task
from gsp_monitor.engine.learning.last_values import LastValues
from gsp_monitor.engine.learning.learner import Learner
from gsp_monitor.engine.learning.newcomers import Newcomers
from gsp_monitor.engine.learning.study import Examiner
from gsp_monitor.engine.outputs import EventKind, FrameResult, Phase
from gsp_monitor.engine.rest import rest_for
from gsp_monitor.engine.rest.protocol import Request
from gsp_monitor.engine.sampling.sampler import Sampler
from gsp_monitor.model.history import History

SHARE_FRAMES = 20  # the share of readings not needed averages over about this many
# A failed job is tried again after so many frames, and twice as many after each further failure.
RETRY_FRAMES, LONGEST_RETRY = 4, 1024
# A relearn wakes every device, so it is given up after this many.
RELEARN_FAILURES = 3


class Monitor:
    def __init__(self, network: Network, settings: Settings) -> None:
        n_nodes = len(network.nodes)
        self.examiner = Examiner(network, settings)
        self.journal = Journal(network.nodes)
        self.listener = Listener(n_nodes, settings)
        self.rest = rest_for(settings, n_nodes)
        self.learner: Learner | None = Learner(self.examiner)
        self.sampler: Sampler | None = None
        self.history = History(np.zeros(0), np.zeros((0, n_nodes)))  # behind the sampler's model
        self.fitted_for: str | None = None  # the settings behind it, if not the present ones
        self.experience = Experience(n_nodes)
        self.job: Job | None = None
        self.fit_problem: str | None = None
        self.request = self.next_request = self.last_request = Request.everyone(n_nodes)
        self.latest: FrameResult | None = None
        self.share_not_needed = 0.0
        self.revision = 0
        self._sampled_frames = 0
        self._last_values = LastValues(self.listener)
        self._coming = np.inf
        self._undigested: tuple[Evidence, FrameResult] | None = None
        self._newcomers: Newcomers | None = None
        self._silences = notices.Silences(n_nodes, self.journal)
        self._refit: History | None = None
        self._failures = self._retry_in = 0

    @property
    def phase(self) -> Phase:
        return Phase.LEARNING if self.learner else Phase.SAMPLING

    def step(self, time: float, readings: FloatArray) -> FrameResult:
        """One frame. Readings that were not asked for are never looked at."""
        self.prepare()
        self.journal.time = time
        if self.latest and time <= self.latest.time:
            notices.time_went_back(self.journal, self.latest.time - time)
        evidence = self.listener.evidence(time, readings, self.request.wanted)
        if self.sampler:
            result = self.sampler.estimate(evidence, self.request, self.phase)
        else:
            assert self.learner
            values, stddev = self._last_values.estimate(evidence)
            measured, suspect = ~np.isnan(evidence.values), self.learner.suspects
            result = FrameResult(time, self.phase, values, stddev, measured, suspect, None)
        self.latest, self._undigested = result, (evidence, result)
        return result

    def prepare(self) -> None:
        """Everything that follows from the last frame."""
        if self._undigested is None:
            return
        (evidence, result), self._undigested = self._undigested, None
        self._record(evidence, self.sampler.misses if self.sampler and not self.learner else None)
        self._retry_in = max(self._retry_in - 1, 0)
        if sampler := self.sampler:
            if sampler.refits and not self.learner and not evidence.outage:
                self.experience.add(
                    result.time, sampler.ordinary(result), result.stddev, result.measured
                )
            sampler.digest(result)
            members = sampler.fit.sampling_set
            self._silences.follow(self.listener, members if self.rest.substitutes else members[:0])
        self._count_savings(result)
        self.last_request, self.request = self.request, self.next_request
        if sampler and not self.learner:
            may_relearn = self.examiner.settings.learning.relearn and self.rest.relearns
            if may_relearn and sampler.drift.drifted:
                notices.drift(self.journal, sampler.drift.excess)
                sampler.drift.relearns += 1
                self.relearn("the model no longer fits")
            else:
                self._follow_newcomers(result)
                self.next_request = sampler.request(after=self.request)
                sampler.expect(self.request)
        self.ask_for_work()

    def learn_from(self, time: float, readings: FloatArray) -> None:
        """A frame of a history, which is not published."""
        self.journal.time = time
        self._record(self.listener.evidence(time, readings, self.request.wanted))

    def relearn(self, reason: str) -> None:
        self.learner = Learner(self.examiner, self.history or None)
        self.job, self._refit, self._failures, self._retry_in = None, None, 0, 0
        self.next_request = Request.everyone(self.examiner.n_nodes)
        self.rest.ledger.order(self.next_request.pace)
        self.share_not_needed, self._sampled_frames = 0.0, 0
        self.revision += 1
        self.journal.note(EventKind.PHASE, f"learning again from every sensor: {reason}")

    def resume_learning(self, learner: Learner) -> None:
        self.learner, self._refit = learner, None
        self.request = self.next_request = Request.everyone(self.examiner.n_nodes)
        self.rest.ledger.order(self.request.pace)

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
            rival = self.sampler.fit, self.experience.hearing()
            self.job = Job(Task.REFIT, self.examiner, history, rival=rival)

    def finish(self, findings: Findings) -> None:
        """Hand in what the job has found."""
        if self.job and self.job.rival:
            self.experience.progress.refitted_at = self.experience.progress.frames
        else:
            self._refit = None
        self.job, self.fit_problem, self._failures = None, None, 0
        if findings.refitted and self.sampler and (latest := self.latest):
            self.sampler.renew(findings.refitted)
            self.sampler.estimator.start_from(latest.time, latest.values, latest.stddev)
            self.revision += 1
            notices.refitted(self.journal, *findings.refitted.errors)
        if learner := self.learner:
            notices.screened(self.journal, findings.ever_faulty & ~learner.reported)
            learner.take(findings)
        if findings.fitted:
            fit, history = findings.fitted
            sampler = self.adopt(fit, history)
            if learner:
                sampler.faults.distrust(findings.still_faulty, self.listener.reports.values)
            self.fitted_for = None
            self.begin_sampling(sampler, anew=learner is not None)
            notices.new_model(self.journal, fit, history, self.examiner.settings.sampling.rest)
        self.ask_for_work()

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
        before = self.sampler
        sampler = Sampler(fit, history, self.examiner, self.listener, self.rest, self.journal)
        if before:
            sampler.allowance.balance = before.allowance.balance
            sampler.drift.relearns = before.drift.relearns
        if before and not self.learner:  # the same history, so what departs from it still does
            sampler.faults.conduct = before.faults.conduct
            sampler.estimator.tracker.offsets = before.estimator.tracker.offsets
        if self.learner:
            self.experience = Experience(self.examiner.n_nodes)
        self.experience.progress.refitted_at = 0  # this model has seen none of it
        self.sampler, self.learner, self.history = sampler, None, history
        self._newcomers = None if fit.modelled.all() else Newcomers(fit.modelled)
        self.revision += 1
        return sampler

    def begin_sampling(self, sampler: Sampler, *, anew: bool) -> None:
        """Otherwise the coming frame keeps its request: only those were subscribed to in time."""
        if latest := self.latest:
            sampler.estimator.start_from(latest.time, latest.values, latest.stddev)
        if anew:
            self.request = self.last_request = sampler.request(after=None)
        self.next_request = sampler.request(after=self.request)

    def _record(self, evidence: Evidence, misses: FloatArray | None = None) -> None:
        listener, ledger = self.listener, self.rest.ledger
        if self.learner:
            self.learner.add(evidence.time, evidence.known)
        if self.examiner.settings.commanded:
            ledger.follow(evidence, *listener.steps_and_waits(evidence))
        listener.record(evidence, self.request.wanted)
        self.rest.follow(self.request, evidence, misses)
        self.take_stock(evidence.time + self.examiner.settings.period)

    def take_stock(self, time: float | None = None) -> None:
        """Of what silence will mean in the coming frame."""
        self._coming = self._coming if time is None else time
        self.listener.take_stock(self.rest.ledger.pace, self._coming)

    def _count_savings(self, result: FrameResult) -> None:
        if not self.learner and result.measured.any():
            self._sampled_frames = min(self._sampled_frames + 1, SHARE_FRAMES)
            asked = len(self.request.sampled) + len(self.request.audited)
            share = 1 - max(asked, int(result.measured.sum())) / len(result.measured)
            self.share_not_needed += (share - self.share_not_needed) / self._sampled_frames

    def _follow_newcomers(self, result: FrameResult) -> None:
        if self._newcomers and not self._refit and self._newcomers.add(result):
            history, joined = self._newcomers.appended_to(self.history)
            message = f"heard enough of {self.journal.names(joined)} to take into the model"
            self.journal.note(EventKind.JOINED, message, joined)
            self.refit(history)
