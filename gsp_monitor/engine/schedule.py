"""One schedule for all the quantities of a network, each of which has a monitor of its own.

Whom to hear is decided one frame ahead, so that a subscription is in place in time even when the
frame before waits for its deadline. Readings have a row for each quantity.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gsp_monitor.arrays import BoolArray, FloatArray
from gsp_monitor.engine import notices
from gsp_monitor.engine.inputs import Network, Settings
from gsp_monitor.engine.learning.jobs import Findings
from gsp_monitor.engine.monitor import Monitor
from gsp_monitor.engine.outputs import FrameResult
from gsp_monitor.engine.planner import Planner
from gsp_monitor.engine.rest import rest_for
from gsp_monitor.engine.rest.ledger import TOO_FINE
from gsp_monitor.engine.rest.protocol import Request
from gsp_monitor.engine.sampling.companions import Companions
from gsp_monitor.model.devices import Pace

SHARE_FRAMES = 20  # the share of readings not needed averages over about this many


class Schedule:
    def __init__(self, network: Network, quantities: Sequence[Settings]) -> None:
        self._n_nodes = n_nodes = len(network.nodes)
        self.monitors = [Monitor(network, settings) for settings in quantities]
        self.rest = rest_for(quantities, n_nodes)
        self.planner: Planner | None = None
        self.request = self.next_request = self.last_request = Request.everyone(n_nodes)
        self.share_not_needed = 0.0
        self._settings = quantities[0]
        self._busy: Monitor | None = None
        self._sampled_frames = 0
        self._coming = np.inf
        self._undigested: list[FrameResult] = []
        self._silences = [notices.Silences(n_nodes, each.journal) for each in self.monitors]
        self._companions = {
            at: Companions(at, len(quantities), n_nodes)
            for at, settings in enumerate(quantities)
            if len(quantities) > 1 and settings.kind == "level"
        }

    @property
    def is_learning(self) -> bool:
        """Then every device is heard, and sends every reading."""
        return not self.planner or any(monitor.wakes_everyone for monitor in self.monitors)

    @property
    def busy(self) -> Monitor | None:
        """Whose job is to be done. It stays the same until that is finished or given up."""
        waiting = [monitor for monitor in self.monitors if monitor.job]
        if self._busy not in waiting:
            self._busy = min(waiting, key=lambda each: not each.learner, default=None)
        return self._busy

    def step(self, time: float, readings: FloatArray) -> list[FrameResult]:
        self.prepare()
        results = []
        for monitor, row in zip(self.monitors, readings, strict=True):
            monitor.hear(time, row, self.request.wanted)
            results.append(monitor.estimate(self.request))
        if len(results) > 1:
            results = [replace(result, quantity=at) for at, result in enumerate(results)]
            misses = self._misses()
            for at, companions in self._companions.items():
                monitor = self.monitors[at]
                better = companions.improve(results[at], misses, np.isnan(monitor.evidence.held))
                if better is not results[at]:
                    results[at] = monitor.within_bounds(better)
        self._undigested = results
        return results

    def prepare(self) -> None:
        """Everything that follows from the last frame."""
        if not (results := self._undigested):
            return
        self._undigested, planner, was_learning = [], self.planner, self.is_learning
        self._record(self._misses())
        for monitor, silences in zip(self.monitors, self._silences, strict=True):
            monitor.digest()
            if planner and monitor.sampler:
                replaced = planner.roster.members[: None if self.rest.substitutes else 0]
                silences.follow(monitor.listener, replaced if len(results) == 1 else replaced[:0])
        self._account(results, was_learning)
        self.last_request, self.request = self.request, self.next_request
        for monitor in self.monitors:
            monitor.review(may_relearn=self.rest.relearns)
        self.plan()

    def finish(self, monitor: Monitor, findings: Findings) -> None:
        was_learning = self.is_learning
        monitor.finish(findings)
        if findings.fitted:
            planner = self.adopt()
            self.plan(anew=was_learning)
            plan = planner.roster.members, planner.allowance.plan.audits
            notices.new_model(
                monitor.journal, *findings.fitted, *plan, self._settings.sampling.rest
            )
        monitor.ask_for_work()

    def adopt(self) -> Planner:
        before, self.planner = self.planner, Planner(self.monitors, self.rest)
        if before:
            self.planner.allowance.balance = before.allowance.balance
        return self.planner

    def plan(self, *, anew: bool = False) -> None:
        """Unless anew, the coming frame keeps its request: only those were subscribed in time."""
        if self.is_learning or not self.planner:
            self.next_request = Request.everyone(self._n_nodes)
            self.share_not_needed, self._sampled_frames = 0.0, 0
            if anew:
                self.request = self.next_request
        else:
            if anew:
                self.request = self.last_request = self.planner.request(after=None)
            self.next_request = self.planner.request(after=self.request)
            self.planner.expect(self.request)
        if self._settings.commanded:
            paces = self.next_request.paces or [Pace.every_frame(self._n_nodes)] * len(
                self.monitors
            )
            for ledger, pace in zip(self.rest.ledgers, paces, strict=True):
                ledger.order(pace)
        for monitor in self.monitors:
            monitor.ask_for_work()

    def take_stock(self, time: float | None = None) -> None:
        """Of what silence will mean in the coming frame."""
        self._coming = self._coming if time is None else time
        for monitor, ledger in zip(self.monitors, self.rest.ledgers, strict=True):
            monitor.listener.take_stock(ledger.pace, self._coming)

    def lacking(self, monitor: Monitor) -> BoolArray:
        """The devices that have sent other quantities, but never this one."""
        never = np.isnan([each.listener.last_heard for each in self.monitors])
        return np.asarray(np.isnan(monitor.listener.last_heard) & ~never.all(axis=0))

    def _misses(self) -> FloatArray:
        nothing = np.full(self._n_nodes, np.nan)
        # A counter's are of its increments, and say little after a rest.
        samplers = (
            None if each.learner or each.settings.kind == "counter" else each.sampler
            for each in self.monitors
        )
        return np.array([sampler.misses if sampler else nothing for sampler in samplers])

    def _record(self, misses: FloatArray) -> None:
        evidence = [monitor.evidence for monitor in self.monitors]
        if self._settings.commanded:
            self._follow_ledgers()
        for monitor in self.monitors:
            monitor.record(self.request.wanted)
        self.rest.follow(self.request, evidence, misses)
        self.take_stock(evidence[0].time + self._settings.period)

    def _follow_ledgers(self) -> None:
        """A report that another quantity's crossing has prompted says nothing of obedience."""
        moves = [each.listener.steps_and_waits(each.evidence) for each in self.monitors]
        thresholds = np.array([ledger.told.thresholds for ledger in self.rest.ledgers])
        steps = np.array([steps for steps, _ in moves])
        if len(steps) > 1:
            heard = ~np.isnan([monitor.evidence.values for monitor in self.monitors])
            crossed = heard & ~(np.abs(steps) < TOO_FINE * thresholds)
            prompted = heard & ~crossed & crossed.any(axis=0)
            for monitor, changed in zip(self.monitors, prompted & (steps != 0), strict=True):
                monitor.listener.reports.fresh |= changed
            steps[prompted] = np.nan
        for at, ledger in enumerate(self.rest.ledgers):
            ledger.follow(self.monitors[at].evidence, steps[at], moves[at][1])

    def _account(self, results: list[FrameResult], learning: bool) -> None:
        """A device's report counts once, in however many messages it comes."""
        heard = np.array([result.heard for result in results])
        reports = float(heard.any(axis=0).sum())
        if not self._settings.together and self._settings.sampling.rest == "on_change":
            has = ~np.isnan([monitor.listener.last_heard for monitor in self.monitors])
            reports = heard.sum() * has.any(axis=0).sum() / max(has.sum(), 1)
        first_learning = any(each.wakes_everyone and not each.sampler for each in self.monitors)
        if self.planner and not first_learning:
            self.planner.allowance.account(reports, self._worst_error(results, reports > 0))
        if not learning and reports:
            self._sampled_frames = min(self._sampled_frames + 1, SHARE_FRAMES)
            asked = len(self.request.sampled) + len(self.request.audited)
            share = 1 - max(asked, reports) / self._n_nodes
            self.share_not_needed += (share - self.share_not_needed) / self._sampled_frames

    def _worst_error(self, results: list[FrameResult], heard: bool) -> float | None:
        """Against its target, and put as if that were the first quantity's."""
        errors = []
        for monitor, result in zip(self.monitors, results, strict=True):
            if (error := result.error) and (heard or monitor.listener.standing.any()):
                rmse = error.audit_rmse if error.expected_rmse is None else error.expected_rmse
                if rmse is not None:
                    errors.append(rmse / (monitor.settings.sampling.target_error or 1.0))
        return max(errors) * (self._settings.sampling.target_error or 1.0) if errors else None
