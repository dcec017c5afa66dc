"""The state machine: whole frames in, estimates and requests out.

    learning --enough snapshots--> sampling --drift, or the operator--> learning
                                   sampling --a newcomer has spoken enough--> sampling, refitted

While it learns again the old model goes on publishing. Whom to hear is decided one frame ahead,
so that a subscription is in place in time even when the frame before waits for its deadline.
"""

import numpy as np

from gsp_monitor.arrays import BoolArray, FloatArray, IntArray
from gsp_monitor.engine.inputs import Network, Settings
from gsp_monitor.engine.journal import Journal
from gsp_monitor.engine.learning.fit import Fit, fit
from gsp_monitor.engine.learning.last_values import LastValues
from gsp_monitor.engine.learning.learner import Learner
from gsp_monitor.engine.learning.newcomers import Newcomers
from gsp_monitor.engine.learning.study import Examiner, Study
from gsp_monitor.engine.outputs import EventKind, FrameResult, Phase
from gsp_monitor.engine.sampling.roster import Request
from gsp_monitor.engine.sampling.sampler import Sampler
from gsp_monitor.model.envelope import unmoved
from gsp_monitor.model.history import History

SHARE_FRAMES = 20  # the share of readings not needed averages over about this many


class Monitor:
    def __init__(self, network: Network, settings: Settings) -> None:
        n_nodes = len(network.nodes)
        self.examiner = Examiner(network, settings)
        self.journal = Journal(network.nodes)
        self.learner: Learner | None = Learner(self.examiner, self.journal)
        self.sampler: Sampler | None = None
        self.history = History(np.zeros(0), np.zeros((0, n_nodes)))  # behind the sampler's model
        self.request = self.next_request = self.last_request = Request.everyone(n_nodes)
        self.latest: FrameResult | None = None
        self.last_heard = np.full(n_nodes, np.nan)
        self.share_not_needed = 0.0
        self.connected = True
        self.revision = 0
        self._sampled_frames = 0
        self._undigested: FrameResult | None = None
        self._last_values = LastValues(n_nodes)
        self._newcomers: Newcomers | None = None

    @property
    def phase(self) -> Phase:
        return Phase.LEARNING if self.learner else Phase.SAMPLING

    def step(self, time: float, readings: FloatArray) -> FrameResult:
        """One frame. Readings that were not asked for are never looked at."""
        self.prepare()
        self.journal.time = time
        readings = np.where(self.request.wanted, readings, np.nan)
        if self.learner:
            self.learner.add(time, readings)
        if self.sampler:
            result = self.sampler.estimate(time, readings, self.request, self.phase)
        else:
            assert self.learner
            values, stddev = self._last_values.estimate(readings)
            measured, suspect = ~np.isnan(readings), self.learner.suspects
            result = FrameResult(time, self.phase, values, stddev, measured, suspect, None)
        self.latest = self._undigested = result
        return result

    def prepare(self) -> None:
        """Everything that follows from the last frame, the fitting of a model included."""
        if (result := self._undigested) is None:
            return
        self._digest(result)
        self.last_request, self.request = self.request, self.next_request
        if self.learner:
            self._finish_learning_if_done()
        elif self.sampler:
            if self.sampler.drift.drifted and self.examiner.settings.learning.relearn:
                self._answer_drift(self.sampler)
            elif self._newcomers and self._newcomers.add(result):
                self._take_in(self._newcomers)
            else:
                self.next_request = self.sampler.request(after=self.request)
                self.sampler.expect(self.request)

    def learn_from(self, history: History) -> None:
        if self.learner and len(history):
            self.journal.time = float(history.times[-1])
            self.learner.extend(history)
            self._finish_learning_if_done()

    def _finish_learning_if_done(self) -> None:
        if self.learner and self.learner.is_done():
            self.sample_from(*self.learner.conclusion())

    def relearn(self, reason: str) -> None:
        self.learner = Learner(self.examiner, self.journal, self.history or None)
        self.next_request = Request.everyone(self.examiner.n_nodes)
        self.share_not_needed, self._sampled_frames = 0.0, 0
        self.revision += 1
        self.journal.note(EventKind.PHASE, f"learning again from every sensor: {reason}")

    def resume_learning(self, learner: Learner) -> None:
        self.learner = learner
        self.request = self.next_request = Request.everyone(self.examiner.n_nodes)

    def sample_from(self, history: History, study: Study) -> None:
        """Fit a model and start to sample with it."""
        told = self.learner.reported if self.learner else np.ones_like(study.modelled)
        sampler = self.adopt(fit(study, self.examiner.settings), history, study.still_faulty)
        self._describe(sampler, np.flatnonzero(study.ever_faulty & ~told))

    def adopt(self, fitted: Fit, history: History, suspect: BoolArray) -> Sampler:
        before = self.sampler
        relearns = before.drift.relearns if before else 0
        sampler = Sampler(fitted, self.examiner, self.journal, relearns, len(history))
        sampler.faults.distrust(suspect)
        if before:
            sampler.allowance.balance = before.allowance.balance
        if latest := self.latest:
            plausible = np.abs(fitted.envelope.excursions(latest.values)) <= fitted.envelope.limit
            plausible &= ~suspect
            sampler.start_from(
                latest.time, np.where(plausible, latest.values, np.nan), latest.stddev
            )
        self.sampler, self.learner, self.history = sampler, None, history
        self._newcomers = None if fitted.modelled.all() else Newcomers(fitted.modelled)
        self.request = self.last_request = sampler.request(after=None)
        self.next_request = sampler.request(after=self.request)
        self.revision += 1
        return sampler

    def _digest(self, result: FrameResult) -> None:
        self._undigested = None
        self.last_heard = np.where(result.measured, result.time, self.last_heard)
        if self.sampler:
            self.sampler.digest(result, self.request, self.connected)
        if not self.learner and result.measured.any():
            self._sampled_frames = min(self._sampled_frames + 1, SHARE_FRAMES)
            asked = len(self.request.sampled) + len(self.request.audited)
            share = 1 - max(asked, int(result.measured.sum())) / len(result.measured)
            self.share_not_needed += (share - self.share_not_needed) / self._sampled_frames

    def _answer_drift(self, sampler: Sampler) -> None:
        message = (
            f"the audit error has stayed high, lately {sampler.drift.excess:.3g} times the usual"
        )
        self.journal.note(EventKind.DRIFT, message)
        sampler.drift.relearns += 1
        self.relearn("the model no longer fits")

    def _take_in(self, newcomers: Newcomers) -> None:
        history, joined = newcomers.appended_to(self.history)
        message = f"heard enough of {self.journal.names(joined)} to take into the model"
        self.journal.note(EventKind.JOINED, message, joined)
        coming = self.request
        self.sample_from(history, self.examiner.study(history))
        # That frame may have begun, and only these sensors were subscribed to in time.
        self.request = self.last_request = coming

    def _describe(self, sampler: Sampler, faulty: IntArray) -> None:
        fitted, journal = sampler.fit, self.journal
        message = (
            f"sampling {len(fitted.sampling_set)} of {len(fitted.modelled)} sensors and auditing "
            f"{fitted.plan.audits} per frame, after {len(self.history)} snapshots; "
            f"the bandwidth is {len(fitted.spectrum.support)}"
        )
        journal.note(EventKind.PHASE, message, fitted.sampling_set)
        constant = unmoved(self.history.frames)
        if constant.sum() > len(constant) // 2:
            constant[:] = False
        for kind, nodes, template in (
            (EventKind.SUSPECT, faulty, "wild or stuck readings of {} are not learned from"),
            (EventKind.SUSPECT, np.flatnonzero(constant), "{} never changed, and may be stuck"),
            (EventKind.NOTICE, np.flatnonzero(~fitted.modelled), "too few readings to estimate {}"),
        ):
            if nodes.size:
                journal.note(kind, template.format(journal.names(nodes)), nodes)
        if fitted.spectrum.basis.symmetrized:
            journal.note(
                EventKind.NOTICE, "the directed graph is not normal, so it was made symmetric"
            )
