"""One quantity's state machine: whole frames in, and estimates out.

    learning --a fit is handed in--> sampling --drift, or the operator--> learning
                                     sampling --a newcomer, new settings--> sampling, refitted

It never fits a model itself. It names a `job`, and carries on with what it has until the result
is handed in.
"""

from dataclasses import replace

import numpy as np

from gsp_monitor.arrays import BoolArray, FloatArray
from gsp_monitor.engine import notices
from gsp_monitor.engine.estimator import QuantityEstimator
from gsp_monitor.engine.frames.listener import Listener
from gsp_monitor.engine.kinds import KINDS
from gsp_monitor.engine.last_values import LastValues
from gsp_monitor.engine.limits import LimitWatch
from gsp_monitor.engine.outputs import FrameResult, Phase
from gsp_monitor.events import EventKind, Journal
from gsp_monitor.health.fallback import from_the_others
from gsp_monitor.health.health import Health, Silences
from gsp_monitor.inputs import Network, Quantity, Settings
from gsp_monitor.learning.analysis import HistoryAnalyzer
from gsp_monitor.learning.fit import Fit
from gsp_monitor.learning.jobs import Job, JobResult, Task
from gsp_monitor.learning.learner import Learner
from gsp_monitor.learning.newcomers import Newcomers
from gsp_monitor.learning.refit_buffer import RefitBuffer
from gsp_monitor.model.history import History
from gsp_monitor.scheduling.devices import Pace
from gsp_monitor.scheduling.policy import Request

# A failed job is tried again after so many frames, and twice as many after each further failure.
RETRY_FRAMES, LONGEST_RETRY = 4, 1024
# A relearn wakes every device, so it is given up after this many.
RELEARN_FAILURES = 3
# Frames for which the estimate of a silent counter or angle stands in for it.
LONGEST_FALLBACK = 100


class Monitor:
    def __init__(self, network: Network, settings: Settings, quantity: Quantity) -> None:
        n_nodes = len(network.nodes)
        self.settings, self.quantity = settings, quantity
        self.analyzer = HistoryAnalyzer(network, settings, quantity)
        self.journal = Journal(network)
        self.listener = Listener(n_nodes, settings, quantity)
        self.kind = KINDS[quantity.kind](n_nodes, settings, quantity)
        self.learner: Learner | None = Learner(self.analyzer)
        self.estimator: QuantityEstimator | None = None
        self.history = History(np.zeros(0), np.zeros((0, n_nodes)))  # behind the estimator's model
        self.fitted_for: str | None = None  # the settings behind it, if not the present ones
        self.buffer = RefitBuffer(n_nodes)
        self.job: Job | None = None
        self.fit_problem: str | None = None
        self.latest: FrameResult | None = None  # as the model sees it
        self.revision = 0
        self.health = Health(network.nodes, settings, quantity, self.journal)
        self.last_values = LastValues(self.listener)
        self.limits = LimitWatch(network.nodes, quantity, self.journal)
        is_pilot = settings.commanded and settings.pilot is not None
        self.piloted = np.isin(network.nodes, settings.pilot or ()) if is_pilot else None
        self.newcomers: Newcomers | None = None
        self._refit: History | None = None
        self._keeps_model = False
        self.failures = self.retry_in = 0

    @property
    def phase(self) -> Phase:
        return Phase.LEARNING if self.learner else Phase.SAMPLING

    @property
    def wakes_everyone(self) -> bool:
        """A quantity that has never been heard of is no reason to."""
        return bool(self.learner and (self.estimator or self.learner.snapshots))

    @property
    def history_as_read(self) -> History:
        return History(self.history.times, self.kind.as_read(self.history.frames))

    @property
    def residuals(self) -> FloatArray:
        """Of the last frame's readings. A counter's are of increments, and say little."""
        if self.estimator and not self.learner and self.quantity.kind != "counter":
            return self.estimator.residuals
        return np.full(self.analyzer.n_nodes, np.nan)

    @property
    def steps(self) -> FloatArray:
        """Of this frame's readings, in their usual swings, for the other quantities to go by."""
        if not self.estimator or self.quantity.kind != "level":
            return np.zeros(self.analyzer.n_nodes)
        steps = np.nan_to_num(self.frame.steps) * ~self.health.doubted
        return (steps / self.estimator.fit.model.swings).clip(-3, 3)

    def hear(self, time: float, readings: FloatArray, wanted: BoolArray) -> None:
        """Begin a frame. Readings that were not asked for are never looked at."""
        self.journal.time, (low, high) = time, self.quantity.accepted_range
        if (refused := (readings < low) | (readings > high)).any():
            for node in np.flatnonzero(refused).tolist():
                self.health.refuse(node, float(readings[node]))
            readings = np.where(refused, np.nan, readings)
        self.frame = self.listener.frame_of(time, readings, wanted)
        anticipate = self.estimator.anticipate if self.estimator else None
        self._levels = self.kind.inward(self.frame, anticipate)
        self.health.check(time, self._levels.values, self._levels.widths)

    def estimate(self, request: Request, companions: FloatArray | None = None) -> FrameResult:
        self._announce()
        result = self._estimate(request, companions)
        frame, widths = self.frame, None
        if bands := frame.bands:
            holds = ~np.isnan(bands.centres) & np.isfinite(bands.widths) & (bands.lost < 0.5)
            widths = np.where(holds, bands.widths, np.nan)
        idle = frame.silent | frame.asleep | (frame.outage and not bands) | self.settings.watching
        due, piloted = result.heard | ~idle, (0, 0)
        if self.piloted is not None:
            due &= result.heard | self.piloted
            piloted = int(due[self.piloted].sum()), int(result.heard[self.piloted].sum())
        result = replace(
            result, widths=widths, residuals=self.residuals, due=int(due.sum()), piloted=piloted
        )
        if (limits := self.limits.judge(result, frame)) is not None:
            result = replace(result, limits=limits)
        return self._with_fallback(result) if self.quantity.fallback else result

    def _with_fallback(self, result: FrameResult) -> FrameResult:
        fallback = np.full((2, len(result.values)), np.nan)
        if self.quantity.kind == "level":
            reference, failing = self.health.comparer.reference, self.health.doubted
            failing = failing | (self.frame.silent & ~result.measured)
            fallback = from_the_others(reference, result.values, result.stddev, failing)
            fallback[0] = fallback[0].clip(*self.quantity.accepted_range)
        # Soon after a sensor has stopped, its own last readings still say more.
        better = ~(result.suspect | result.measured) & (result.stddev < fallback[1])
        if self.quantity.kind != "level":  # no reference serves these
            better = ~result.suspect & (self.listener.reports.missed < LONGEST_FALLBACK)
        return replace(result, fallback=np.where(better, (result.values, result.stddev), fallback))

    def _estimate(self, request: Request, companions: FloatArray | None) -> FrameResult:
        frame, estimator = self.frame, self.estimator
        if self.latest and frame.time <= self.latest.time:
            notices.time_went_back(self.journal, self.latest.time - frame.time)
        if estimator is None:
            assert self.learner
            values, stddev = self.last_values.estimate(frame)
            measured, suspect = ~np.isnan(frame.values), self.health.suspect
            result = FrameResult(frame.time, self.phase, values, stddev, measured, suspect, None)
            self.latest = result if self._levels is frame else self._as_levels(result)
            return result
        sampled = request.sampled
        if self.piloted is not None:  # so that the error is the pilot's alone
            sampled = np.union1d(sampled, np.flatnonzero(~self.piloted))
        elif self.settings.watching:  # only a reading after a gap shows how well gaps are filled
            sampled = np.flatnonzero(~(frame.waits > 1.5))
        self.latest = estimator.estimate(self._levels, sampled, self.phase, companions)
        result = self.kind.outward(self.latest, frame)
        if (modelled := estimator.fit.modelled).all():
            return result
        last, wandered = self.last_values.estimate(frame)
        guessed = ~(modelled | result.heard | frame.silent | frame.asleep | np.isnan(last))
        values, stddev = np.where(guessed, (last, wandered), (result.values, result.stddev))
        return replace(result, values=values, stddev=stddev)

    def record(self, wanted: BoolArray, sizes: FloatArray | None = None) -> None:
        """End a frame, whether it was estimated or is of a history."""
        if self.learner:
            known, broken = self._levels.known, self.health.findings.broken
            if self.estimator and broken.any():  # a relearn must not learn the fault
                expected = self.health.comparer.reference.expected(known, 1.0 * ~broken)
                known = np.where(broken & ~np.isnan(expected), expected, known)
            self.learner.add(self._levels.time, known)
        self.listener.record(self.frame, wanted, sizes)

    def check_health(self, wanted: BoolArray, lacking: BoolArray, needed: BoolArray) -> None:
        """After `record`, and once it is known who is silent."""
        frame, listener = self.frame, self.listener
        missed, excused = listener.reports.missed, lacking | frame.asleep
        silences = Silences(listener.silent, missed, listener.last_heard, excused, needed)
        self.health.record(~np.isnan(frame.values) | frame.repeated, wanted, silences)
        self._announce()

    def _announce(self) -> None:
        if self.estimator and any(f.kind.spoils_readings for _, f in self.health.findings.opened):
            self.estimator.drift.forgive()  # that sensor explains why the audits were bad
        self.health.announce()

    def learn_from(self, time: float, readings: FloatArray, offline: BoolArray | None) -> None:
        """A frame of a history, which is not published, and whose silences are over."""
        self.listen_to_all(time, readings, offline)
        everyone = np.ones(len(readings), dtype=bool)
        self.health.record(~np.isnan(self.frame.values), everyone, None)

    def listen_to_all(self, time: float, readings: FloatArray, offline: BoolArray | None) -> None:
        everyone = np.ones(len(readings), dtype=bool)
        if offline is not None:
            self.listener.note_presence(readings, offline)
        self.hear(time, readings, everyone)
        self.record(everyone)
        self.listener.update_silence_rules(
            Pace.every_frame(len(readings)), time + self.settings.period
        )

    def after_publish(self) -> None:
        """The part of a frame's work that can wait until it has been published."""
        self.retry_in = max(self.retry_in - 1, 0)
        if (estimator := self.estimator) and (latest := self.latest) and not self.learner:
            values = None if self.frame.outage else estimator.training_values(latest)
            if values is not None:
                # Only audits: correcting by a commanded device's reports was found to do harm.
                audits = estimator.residuals * (np.nan if self.settings.commanded else 1)
                self.buffer.add(latest.time, values, latest.stddev, latest.measured, audits)

    def review(self, *, may_relearn: bool) -> None:
        """Whether the model still fits, and still has all the sensors."""
        if self.learner or not (self.estimator and (latest := self.latest)):
            return
        if (
            may_relearn
            and self.settings.learning.relearn
            and (drift := self.estimator.drift).drifted
        ):
            notices.drift(self.journal, drift.excess)
            drift.relearns += 1
            self.relearn("the model no longer fits")
        elif (
            self.newcomers
            and not self._refit
            and self.newcomers.add(
                latest.time, np.where(self.health.doubted, np.nan, latest.values), latest.measured
            )
        ):
            history, joined = self.newcomers.appended_to(self.history)
            message = f"heard enough of {self.journal.names(joined)} to take into the model"
            self.journal.note(EventKind.JOINED, message, joined)
            self.refit(history)

    def accept(self, node: int) -> None:
        self.health.accept(node)
        message = f"{self.journal.names([node])} is taken to be right as it reads from now on"
        self.journal.note(EventKind.NOTICE, message, [node])
        self.health.announce()
        self.revision += 1

    def relearn(self, reason: str) -> None:
        self.resume_learning(Learner(self.analyzer, self.history or None))
        self.job, self.failures, self.retry_in = None, 0, 0
        self.revision += 1
        self.journal.note(EventKind.PHASE, f"learning again from every sensor: {reason}")

    def resume_learning(self, learner: Learner) -> None:
        self.learner, self._refit = learner, None

    def refit(self, history: History, *, keep_model: bool = False) -> None:
        """Ask for a model of this history or just for a new plan, without waking anyone."""
        self._refit, self._keeps_model = history, keep_model

    def ask_for_work(self) -> None:
        if self.job or self.retry_in:
            return
        if self._refit:
            kept = self.estimator.fit.model if self.estimator and self._keeps_model else None
            self.job = Job(Task.FIT, self.analyzer, self._refit, kept=kept)
        elif self.learner:
            self.job = self.learner.next_job()
        elif self.estimator and self.buffer.is_due(len(self.history)):
            history = self.history.then(self.buffer.history())
            rival = (
                self.estimator.fit,
                self.buffer.hearing(len(self.history), self._widths()),
                self.estimator.state.blend,
            )
            self.job = Job(Task.REFIT, self.analyzer, history, rival=rival)

    def finish(self, result: JobResult) -> None:
        """Hand in what the job has found."""
        offsets = self.estimator.offsets if self.estimator and not self.learner else 0.0
        keeps_model = bool(self.job and self.job.kept)
        if self.job and self.job.rival:
            self.buffer.refitted_at = self.buffer.frames
        else:
            self._refit = None
        self.job, self.fit_problem, self.failures = None, None, 0
        if result.refitted and self.estimator:
            self.estimator.renew(result.refitted)
            self._carry_on(offsets)
            self.revision += 1
            notices.refitted(self.journal, *result.refitted.errors)
        if learner := self.learner:
            notices.screened(self.journal, result.ever_faulty & ~learner.reported)
            learner.take(result)
        if result.fitted and self.estimator and keeps_model:
            self.estimator.replan(result.fitted.fit)
            self.fitted_for = None
            self.revision += 1
        elif result.fitted:
            estimator = self.adopt(result.fitted.fit, result.fitted.history)
            estimator.begin(result.fitted)
            self.fitted_for = None
            self._carry_on(offsets)

    def fail(self, reason: str) -> None:
        """The job has ended without result, which costs nothing but time."""
        self.job, self.failures = None, self.failures + 1
        self.retry_in = min(RETRY_FRAMES << self.failures - 1, LONGEST_RETRY)
        outcome = f"it is tried again in {self.retry_in} frames"
        if self.estimator and self.learner and self.failures >= RELEARN_FAILURES:
            self.estimator.drift.forgive()
            self.learner, outcome = None, "the relearn is given up"
            self.revision += 1
        meanwhile = "the old model goes on" if self.estimator else "readings are still published"
        self.fit_problem = f"fitting a model failed: {reason}; {meanwhile}, and {outcome}"
        self.journal.note(EventKind.FIT_FAILED, self.fit_problem)

    def adopt(self, fit: Fit, history: History) -> QuantityEstimator:
        before = self.estimator
        estimator = QuantityEstimator(fit, len(history), self.settings, self.quantity, self.health)
        if before:
            estimator.drift.relearns, estimator.state.recent = (
                before.drift.relearns,
                before.state.recent,
            )
        if self.learner:
            self.buffer = RefitBuffer(self.analyzer.n_nodes)
        self.buffer.refitted_at = 0  # this model has seen none of it
        self.estimator, self.learner, self.history = estimator, None, history
        self.newcomers = None if fit.modelled.all() else Newcomers(fit.modelled)
        self.revision += 1
        return estimator

    def _carry_on(self, offsets: FloatArray | float) -> None:
        """With a new model, from the last frame."""
        if self.estimator and (latest := self.latest):
            self.estimator.start_from(latest, offsets)

    def _widths(self) -> FloatArray | None:
        if not (self.estimator and self.estimator.fit.model.band_weights.size):
            return None
        return np.nan_to_num(self.listener.widths, nan=np.inf)

    def _as_levels(self, result: FrameResult) -> FrameResult:
        values = self._levels.values
        return replace(result, values=values, stddev=0 * values)
