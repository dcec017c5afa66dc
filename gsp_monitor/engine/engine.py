"""The engine as its drivers see it: readings and the time in, frames and subscriptions out."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from operator import is_
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gsp_monitor.arrays import BoolArray, FloatArray
from gsp_monitor.engine.frames.assembler import FrameAssembler
from gsp_monitor.engine.frames.attendance import Expectation
from gsp_monitor.engine.frames.listener import Listener
from gsp_monitor.engine.outputs import FrameResult, Refusal, Status
from gsp_monitor.engine.persistence import saved as saved_state
from gsp_monitor.engine.schedule import Schedule
from gsp_monitor.engine.status import status_of
from gsp_monitor.estimation.state import State
from gsp_monitor.events import Event
from gsp_monitor.health.health import Health
from gsp_monitor.inputs import PERIODIC, Network, OnChange, Recording, Settings
from gsp_monitor.learning.fit import Fit
from gsp_monitor.learning.jobs import Job, JobResult
from gsp_monitor.model.history import History
from gsp_monitor.scheduling.devices import Orders, orders_of

# An audit is subscribed to this share of a period before its frame, at most this many seconds.
# Any earlier would fetch its reading for the frame before, which nobody needs.
LEAD_SHARE, LONGEST_LEAD = 0.25, 2.0
# Frames this short leave no time to spare, so the next audits are subscribed to at once.
SHORT_PERIOD = 1.0


class Engine:
    """Call `advance` when `ready` or by `next_deadline`, publish its frames, then `prepare`.

    Whenever there is a `job`, run it anywhere, and hand in what came of it. A channel is one
    quantity of one sensor. They are numbered through the first quantity's sensors, then the next's.
    """

    def __init__(self, network: Network, settings: Settings) -> None:
        self._settings, self._n_nodes = settings, len(network.nodes)
        self._quantities = quantities = settings.quantities
        self._schedule = Schedule(network, settings)
        self._monitors = self._schedule.monitors
        self._frames = FrameAssembler(len(quantities) * self._n_nodes, settings)
        self._ranges = [each.accepted_range for each in quantities for _ in network.nodes]
        self._declared = [each.on_change for each in quantities for _ in network.nodes]
        self._lead = min(LEAD_SHARE * settings.period, LONGEST_LEAD)
        self._commanded = settings.commanded
        self._orders: tuple[list[Orders], Orders] | None = None  # by quantity, and joined
        self._now = 0.0
        self._prepared = self._told = False
        self.prepare()

    def receive(
        self,
        channel: int,
        value: float,
        now: float,
        time: float | None = None,
        on_change: OnChange = PERIODIC,
    ) -> Refusal | None:
        """Take one reading. `now` is when it arrived, and `time` what it says of itself."""
        low, high = self._ranges[channel]
        if not self._prepared:
            self.prepare()
        if not low <= value <= high:
            self.refuse(channel, value)
            return Refusal.OUT_OF_RANGE
        if on_change is not self._declared[channel]:
            self._declared[channel] = on_change
            listener, node = self._listener_of(channel)
            listener.declare(node, on_change)
        refusal = self._frames.add(channel, value, now, time)
        if (on_change.hold or self._commanded) and refusal is not Refusal.WRONG_CLOCK:
            listener, node = self._listener_of(channel)
            listener.came_online(node)
            if refusal in (Refusal.LATE, Refusal.DUPLICATE) and self._frames.is_past(now, time):
                listener.came_late(node, value, time or now + self._frames.clock.offset)
        return refusal

    def refuse(self, channel: int, value: float = math.nan) -> None:
        """A message had a value out of range, or no number. That counts against its sensor."""
        self.prepare()
        quantity, node = divmod(channel, self._n_nodes)
        self._monitors[quantity].health.refuse(node, value)

    def note_battery(self, node: int, level: float, now: float) -> None:
        self._monitors[0].health.note_battery(node, level, now + self._frames.clock.offset)

    def accept(self, node: int) -> None:
        """The sensor was replaced or recalibrated, or its new level is right."""
        self.prepare()
        for monitor in self._monitors:
            monitor.accept(node)

    def name_sensors(self, names: Mapping[str, str]) -> None:
        """What their messages call them, by id."""
        for monitor in self._monitors:
            monitor.journal.hear_names(names)

    def health(self, quantity: int = 0) -> Health:
        return self._monitors[quantity].health

    def frame_time(self, now: float, time: float | None) -> float:
        """Of the frame to which a reading belongs."""
        stamp = now + self._frames.clock.offset if time is None else time
        return round(self._frames.index_of(stamp) * self._settings.period, 6)

    @property
    def histories(self) -> list[History]:
        """By quantity, the frames behind its model."""
        return [monitor.history_as_read for monitor in self._monitors]

    def went_offline(self, channel: int) -> None:
        """The device has said that it has no reading, so its last report no longer stands."""
        listener, node = self._listener_of(channel)
        listener.went_offline(node)

    def missed_report(self, channel: int) -> None:
        """A report may have been lost, so the last no longer stands. The sensor is not to blame."""
        listener, node = self._listener_of(channel)
        listener.missed_report(node)

    @property
    def ready(self) -> bool:
        return self._frames.complete

    @property
    def next_deadline(self) -> float | None:
        frames = self._frames
        if frames.frame is None or frames.deadline is None:
            # With a model there is something to publish even if no reading ever comes.
            return 0.0 if self._schedule.planner else None
        if not self._schedule.planner:
            return frames.deadline
        leads = (frames.start_of(frames.frame + ahead) - self._lead for ahead in (0, 1))
        return min([frames.deadline, *(lead for lead in leads if lead > self._now)])

    def advance(self, now: float) -> list[FrameResult]:
        """Close the frames that are complete or due, up to the first that brings a new job.

        Each gives a result for every quantity.
        """
        frames, results = self._frames, []
        self.prepare()
        job = self.job
        self._now = now
        frames.notice_time(now)
        if frames.frame is None and self._schedule.planner:
            frames.start_at(frames.index_of(now + frames.clock.offset))
        while frames.complete or (frames.deadline is not None and frames.deadline <= now):
            self.prepare()
            if self.job is not job:
                break  # the driver may want to wait for it
            results += self._step(*frames.close(now))
            if frames.has_backlog:
                self.prepare()
        return results

    def prepare(self) -> None:
        """The work for the coming frames, which can wait until the last has been published."""
        if not self._prepared:
            self._schedule.prepare()
            self._expect()
            self._prepared = True

    @property
    def job(self) -> Job | None:
        """If it changes before it is finished, the earlier one is no longer wanted."""
        monitor = self._schedule.busy
        return monitor.job if monitor else None

    @property
    def is_learning(self) -> bool:
        return self._schedule.is_learning

    @property
    def awaits_first_model(self) -> bool:
        return self.job is not None and self._schedule.planner is None

    def finish(self, result: JobResult) -> None:
        monitor = self._schedule.busy
        self.prepare()
        if monitor:
            self._schedule.finish(monitor, result)
        self._expect()

    def fail(self, reason: str) -> None:
        monitor = self._schedule.busy
        self.prepare()
        if monitor:
            monitor.fail(reason)

    def work_in_line(self) -> None:
        """Prepare, and do the jobs here and now."""
        self.prepare()
        while job := self.job:
            self.finish(job.run())

    def play_all(
        self, time: float, readings: FloatArray, offline: BoolArray | None = None
    ) -> list[FrameResult]:
        """A whole frame at once, by channel, as from a recording. It waits for any job."""
        self.work_in_line()
        self._note_presence(readings, offline)
        return self._step(time, readings)

    def play(
        self, time: float, readings: FloatArray, offline: BoolArray | None = None
    ) -> FrameResult:
        """The same for a network of one quantity."""
        [result] = self.play_all(time, readings, offline)
        return result

    def listen_to(self, nodes: BoolArray) -> None:
        """In the coming frame, whoever was asked: for a driver that cannot choose its readings."""
        self.work_in_line()
        self._schedule.request = replace(self._schedule.request, wanted=nodes)

    def forget_frames(self) -> None:
        """For frames that do not follow those that it has seen."""
        for monitor in self._monitors:
            monitor.latest, monitor.listener.time = None, np.nan
            if estimator := monitor.estimator:
                known, estimator.state = estimator.state, State.initial(estimator.fit.model)
                for part in ("calibration", "blend", "bounds"):
                    setattr(estimator.state, part, getattr(known, part))

    @property
    def learned(self) -> tuple[Fit, History] | None:
        """The first quantity's model, and the history behind it."""
        monitor = self._monitors[0]
        return (monitor.estimator.fit, monitor.history) if monitor.estimator else None

    @property
    def listening(self) -> frozenset[int]:
        """The sensors to subscribe to, with all their quantities."""
        schedule, frames = self._schedule, self._frames
        wanted = schedule.request.wanted
        if frames.frame is not None:
            eager = self._settings.period <= SHORT_PERIOD or frames.clock.offset
            if frames.clock.racing or self._now >= frames.start_of(frames.frame + 1) - self._lead:
                wanted = wanted | schedule.next_request.wanted
            elif self._now < frames.start_of(frames.frame) - self._lead and not eager:
                wanted = wanted & schedule.last_request.wanted
                wanted[schedule.request.sampled] = True
        return _indices(wanted)

    @property
    def orders(self) -> Orders:
        """What the channels should be set to now. It is a new object whenever that has changed."""
        parts = [each.orders for each in self._schedule.policy.compliance]
        if not (self._orders and all(map(is_, parts, self._orders[0]))):
            self._orders = parts, Orders.joined(parts)
        return self._orders[1]

    @property
    def settled_orders(self) -> Orders:
        """What `orders` come to for a commanded device, once it has had its turn to be slowed."""
        if self.is_learning:
            return self.orders
        paces = self._schedule.policy.settled_paces
        return Orders.joined([orders_of(pace, self._settings.period) for pace in paces])

    @property
    def as_told(self) -> Orders:
        return Orders.joined([each.as_told for each in self._schedule.policy.compliance])

    def delivered(
        self, channels: Sequence[int], interval: float, thresholds: float | Sequence[float]
    ) -> None:
        """One command has gone out to the device of these channels, with these settings."""
        policy = self._schedule.policy
        for channel, threshold in np.broadcast(channels, thresholds):
            quantity, node = divmod(int(channel), self._n_nodes)
            policy.compliance[quantity].delivered(np.array([node]), interval, float(threshold))
        policy.account.commands += 1
        if pilot := self._schedule.pilot:
            pilot.commands += 1
        self._told = True

    @property
    def noncompliant(self) -> BoolArray:
        """The channels whose traffic contradicts the settings that were last delivered."""
        return np.concatenate([each.noncompliant for each in self._schedule.policy.compliance])

    @property
    def astray(self) -> BoolArray:
        """Those, and the ones with a wider threshold: all that a repeated command might mend."""
        wider = np.concatenate([each.is_wider for each in self._schedule.policy.compliance])
        return wider | self.noncompliant

    @property
    def confirmed(self) -> BoolArray:
        """The channels whose last report has kept the interval that was last delivered."""
        return np.concatenate([each.told.confirmed for each in self._schedule.policy.compliance])

    @property
    def revision(self) -> int:
        return sum(monitor.revision for monitor in self._monitors)

    def set_connected(self, connected: bool) -> None:
        for monitor in self._monitors:
            monitor.listener.set_connected(connected)

    def take_events(self, quantity: int = 0) -> list[Event]:
        return self._monitors[quantity].journal.take()

    def status(self, quantity: int = 0) -> Status:
        arriving = self._frames.arrived.reshape(-1, self._n_nodes)[quantity]
        return status_of(self._schedule, quantity, arriving)

    def relearn(self, now: float) -> None:
        self.prepare()
        for monitor in self._monitors:
            monitor.journal.time = now + self._frames.clock.offset
            monitor.relearn("the operator asked for it")
        self._schedule.plan()

    def warm_start(self, history: Recording, quantity: int = 0) -> None:
        monitor = self._monitors[quantity]
        for row, time in enumerate(history.times.tolist()):
            offline = None if history.offline is None else history.offline[row]
            monitor.learn_from(time, history.values[row], offline)
        monitor.listener.forget_silences()
        monitor.health.findings.closed.clear()
        if monitor.learner:
            monitor.learner.frames = 0  # `learn_frames` leaves out histories, whose lengths differ
        self._schedule.plan(anew=True)
        self._expect()

    def export_state(self) -> dict[str, NDArray[Any]]:
        self.prepare()
        return saved_state.export(self._schedule)

    def restore_state(self, state: Mapping[str, NDArray[Any]]) -> list[str]:
        """Resume on a fresh engine, and say what no longer applies. ValueError if it is damaged."""
        discarded = saved_state.restore(self._schedule, state)
        times = (monitor.latest.time for monitor in self._monitors if monitor.latest)
        self._frames.published_until = max(times, default=None)
        self._expect()
        return discarded

    def _listener_of(self, channel: int) -> tuple[Listener, int]:
        quantity, node = divmod(channel, self._n_nodes)
        return self._monitors[quantity].listener, node

    def _expect(self) -> None:
        wanted = self._schedule.request.wanted
        parts = [monitor.listener.expectation(wanted) for monitor in self._monitors]
        self._frames.expect(Expectation(*map(np.concatenate, zip(*parts, strict=True))))

    def _note_presence(self, readings: FloatArray, offline: BoolArray | None) -> None:
        if offline is not None:
            rows = (each.reshape(-1, self._n_nodes) for each in (readings, offline))
            for monitor, values, gone in zip(self._monitors, *rows, strict=True):
                monitor.listener.note_presence(values, gone & self._schedule.request.wanted)

    def _step(self, time: float, readings: FloatArray) -> list[FrameResult]:
        if self._told:
            self._schedule.update_silence_rules()
        self._prepared = self._told = False
        return self._schedule.step(time, readings.reshape(-1, self._n_nodes))


def _indices(mask: BoolArray) -> frozenset[int]:
    return frozenset(np.flatnonzero(mask).tolist())
