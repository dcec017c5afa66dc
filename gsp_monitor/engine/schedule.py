"""One schedule for all the quantities of a network, each of which has a monitor of its own.

Whom to hear is decided one frame ahead, so that a subscription is in place in time even when the
frame before waits for its deadline. Readings have a row for each quantity.
"""

from dataclasses import replace

import numpy as np

from gsp_monitor.arrays import BoolArray, FloatArray
from gsp_monitor.engine import notices
from gsp_monitor.engine.monitor import Monitor
from gsp_monitor.engine.outputs import FrameResult
from gsp_monitor.engine.planner import Planner
from gsp_monitor.inputs import Network, Settings
from gsp_monitor.learning.jobs import JobResult
from gsp_monitor.scheduling.account import TARGET_ROOM
from gsp_monitor.scheduling.compliance import Traffic
from gsp_monitor.scheduling.devices import Pace
from gsp_monitor.scheduling.pilot import Pilot
from gsp_monitor.scheduling.policy import Answers, Request
from gsp_monitor.scheduling.ways import policy_for

SHARE_FRAMES = 20  # the share of readings not needed averages over about this many


class Schedule:
    def __init__(self, network: Network, settings: Settings) -> None:
        self._settings, self._n_nodes = settings, len(network.nodes)
        self.monitors = [Monitor(network, settings, quantity) for quantity in settings.quantities]
        self.policy = policy_for(settings, self._n_nodes, self.monitors[0].journal)
        self.planner: Planner | None = None
        self.pilot: Pilot | None = None
        if (piloted := self.monitors[0].piloted) is not None:
            self.pilot, self.policy.commanded = Pilot(piloted, settings), piloted
        self.request = self.next_request = self.last_request = Request.everyone(self._n_nodes)
        self.share_not_needed, self.sampled_frames = 0.0, 0
        self._busy: Monitor | None = None
        self._published: list[FrameResult] = []  # and yet to be followed up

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
        for monitor, row in zip(self.monitors, readings, strict=True):
            monitor.hear(time, row, self.request.wanted)
        if len(self.monitors) == 1:
            self._published = [self.monitors[0].estimate(self.request)]
            return self._published
        steps = np.array([monitor.steps for monitor in self.monitors])
        self._published = [
            replace(monitor.estimate(self.request, np.delete(steps, at, axis=0)), quantity=at)
            for at, monitor in enumerate(self.monitors)
        ]
        return self._published

    def prepare(self) -> None:
        """Everything that follows from the last frame."""
        if not (results := self._published):
            return
        self._published, was_learning = [], self.is_learning
        sent = np.array([result.heard for result in results])
        would_cross = np.zeros_like(sent)
        if pilot := self.pilot:
            readings = np.array([monitor.frame.values for monitor in self.monitors])
            sent, would_cross = pilot.rolled_out(readings, self.monitors[0].frame.elapsed)
            if not was_learning:
                pilot.readings += max(result.piloted[0] for result in results)
                pilot.heard += int(sent[:, pilot.commanded].any(axis=0).sum())
        self._record(would_cross)
        needed = np.zeros(self._n_nodes, dtype=bool)
        if self.planner and self.policy.substitutes and not was_learning:
            needed[self.planner.sampling_set.sampled] = True
        for monitor in self.monitors:
            monitor.after_publish()
            monitor.check_health(self.request.wanted, self.lacking(monitor), needed)
        self._account(results, sent, was_learning)
        self.last_request, self.request = self.request, self.next_request
        for monitor in self.monitors:
            monitor.review(may_relearn=self.policy.relearns)
        self.plan()

    def finish(self, monitor: Monitor, result: JobResult) -> None:
        was_learning, afresh = self.is_learning, not (monitor.job and monitor.job.kept)
        monitor.finish(result)
        if fitted := result.fitted:
            self.planner = Planner(self.monitors, self.policy, afresh=afresh)
            self.plan(anew=was_learning)
            plan = self.planner.sampling_set.members, self.policy.plan.audits
            notices.new_model(monitor.journal, fitted.fit, fitted.history, *plan, self._settings)
        monitor.ask_for_work()

    def plan(self, *, anew: bool = False) -> None:
        """Unless anew, the coming frame keeps its request: only those were subscribed in time."""
        if self.is_learning or not self.planner:
            self.next_request = Request.everyone(self._n_nodes)
            self.share_not_needed, self.sampled_frames = 0.0, 0
            self.request = self.next_request if anew else self.request
            paces = [Pace.every_frame(self._n_nodes)] * len(self.monitors)
        else:
            if anew:
                self.request = self.last_request = self.planner.request(after=None)
            self.next_request = self.planner.request(after=self.request)
            self.planner.precompute(self.request)
            paces = self.policy.paces
        if self.pilot:
            paces, commands = self.pilot.narrowed(paces)
            self.policy.account.commands += commands
        if self._settings.commanded:
            for compliance, pace in zip(self.policy.compliance, paces, strict=True):
                compliance.order(pace)
        for monitor in self.monitors:
            monitor.ask_for_work()

    def update_silence_rules(self) -> None:
        """For the coming frame."""
        for monitor, compliance in zip(self.monitors, self.policy.compliance, strict=True):
            listener = monitor.listener
            listener.update_silence_rules(compliance.pace, listener.time + self._settings.period)

    def lacking(self, monitor: Monitor) -> BoolArray:
        """The devices that have sent other quantities, but never this one."""
        if len(self.monitors) == 1:
            return np.zeros(self._n_nodes, dtype=bool)
        never = np.isnan([each.listener.last_heard for each in self.monitors])
        return np.asarray(np.isnan(monitor.listener.last_heard) & ~never.all(axis=0))

    def _record(self, would_cross: BoolArray) -> None:
        frames = [monitor.frame for monitor in self.monitors]
        heard = ~np.isnan([frame.values for frame in frames])
        steps, waits = np.array([(frame.steps, frame.waits) for frame in frames]).swapaxes(0, 1)
        sizes = self._follow_compliance(heard, steps, waits)
        for monitor, own in zip(self.monitors, sizes, strict=True):
            monitor.record(self.request.wanted, own)
        if self.planner:
            answers = Answers(
                np.logical_or.reduce(heard),
                ~np.logical_and.reduce(np.isnan([frame.known for frame in frames])),
                np.logical_and.reduce([frame.absent for frame in frames]),
                frames[0].connected,
                all(frame.outage for frame in frames if not frame.silent.all()),
                np.array([monitor.residuals for monitor in self.monitors]),
                steps,
                waits,
                1 - float(self.monitors[0].listener.links.losses.mean()),
                would_cross,
            )
            self.policy.follow(self.request, answers)
        self.update_silence_rules()

    def _follow_compliance(
        self, heard: BoolArray, steps: FloatArray, waits: FloatArray
    ) -> list[FloatArray | None]:
        """Returns the steps as `Compliance.follow` does, by quantity."""
        if not self._settings.commanded:
            return [None] * len(heard)
        thresholds = np.array([each.told.thresholds for each in self.policy.compliance])
        crossed = heard & ~(np.abs(steps) < 0.8 * thresholds) & np.isfinite(thresholds)
        prompted = heard & ~crossed & crossed.any(axis=0)
        # Any message ends a device's silence, and one that has said that it was offline had none.
        silences = np.min([each.listener.reports.missed for each in self.monitors], axis=0)
        silences[np.isinf(silences)] = 0
        sizes: list[FloatArray | None] = []
        for at, compliance in enumerate(self.policy.compliance):
            self.monitors[at].listener.reports.fresh |= prompted[at] & (steps[at] != 0)
            traffic = Traffic(heard[at], steps[at], waits[at], silences, prompted[at])
            sizes.append(compliance.follow(traffic))
        return sizes

    def _account(self, results: list[FrameResult], heard: BoolArray, learning: bool) -> None:
        """A device's report counts once, in however many messages it comes."""
        reports = float(np.count_nonzero(heard.any(axis=0)))
        if not self._settings.together and self._settings.sampling.rest == "on_change":
            has = ~np.isnan([monitor.listener.last_heard for monitor in self.monitors])
            reports = heard.sum() * has.any(axis=0).sum() / max(has.sum(), 1)
        first_learning = any(each.wakes_everyone and not each.estimator for each in self.monitors)
        if self.planner and not first_learning:
            self.policy.settle(reports, self._worst_error(results, reports > 0))
        if self.pilot:  # from here on, what was really sent
            reports = float(np.any([result.heard for result in results], axis=0).sum())
        if not learning and reports:
            self.sampled_frames = min(self.sampled_frames + 1, SHARE_FRAMES)
            # A dead sensor is no saving.
            alive = ~np.all([monitor.listener.silent for monitor in self.monitors], axis=0)
            asked = int(alive[self.request.sampled].sum() + alive[self.request.audited].sum())
            share = 1 - max(asked, reports) / max(int(alive.sum()), reports)
            self.share_not_needed += (share - self.share_not_needed) / self.sampled_frames

    def _worst_error(self, results: list[FrameResult], heard: bool) -> float | None:
        """Against its target, and put as if that were the policy's."""
        if not self.policy.target:
            return None
        errors = []
        for monitor, result in zip(self.monitors, results, strict=True):
            if (error := result.error) and (heard or monitor.listener.standing.any()):
                rmse = error.audit_rmse if error.expected_rmse is None else error.expected_rmse
                if rmse is not None:
                    errors.append(rmse / (monitor.quantity.target_error or 1.0))
        if self.pilot:  # its neighbours are all heard, so a roll-out would not do as well
            errors.append(TARGET_ROOM)
        return max(errors) * self.policy.target if errors else None
