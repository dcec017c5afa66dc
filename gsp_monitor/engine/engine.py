"""The engine as its drivers see it: readings and the time in, frames and subscriptions out."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gsp_monitor.arrays import BoolArray, FloatArray
from gsp_monitor.engine.frames.assembler import FrameAssembler
from gsp_monitor.engine.inputs import PERIODIC, Network, OnChange, Recording, Settings
from gsp_monitor.engine.learning.fit import Fit
from gsp_monitor.engine.learning.jobs import Findings, Job
from gsp_monitor.engine.monitor import Monitor
from gsp_monitor.engine.outputs import Event, FrameResult, Orders, Refusal, Status
from gsp_monitor.engine.state import saved as saved_state
from gsp_monitor.engine.status import status_of
from gsp_monitor.model.history import History

# An audit is subscribed to this share of a period before its frame, at most this many seconds.
# Any earlier would fetch its reading for the frame before, which nobody needs.
LEAD_SHARE, LONGEST_LEAD = 0.25, 2.0
# Frames this short leave no time to spare, so the next audits are subscribed to at once.
SHORT_PERIOD = 1.0


class Engine:
    """Call `advance` when `ready` or by `next_deadline`, publish its frames, then `prepare`.

    Whenever there is a `job`, run it anywhere, and hand in what came of it.
    """

    def __init__(self, network: Network, settings: Settings) -> None:
        self._settings = settings
        self._low, self._high = settings.accepted_range
        self._monitor = Monitor(network, settings)
        self._frames = FrameAssembler(len(network.nodes), settings)
        self._declared = [settings.on_change] * len(network.nodes)
        self._lead = min(LEAD_SHARE * settings.period, LONGEST_LEAD)
        self._commanded = settings.commanded
        self._now = 0.0
        self._prepared = self._told = False
        self.prepare()

    def receive(
        self,
        node: int,
        value: float,
        now: float,
        time: float | None = None,
        on_change: OnChange = PERIODIC,
    ) -> Refusal | None:
        """Take one reading. `now` is when it arrived, and `time` what it says of itself."""
        if not self._low <= value <= self._high:
            return Refusal.OUT_OF_RANGE
        if not self._prepared:
            self.prepare()
        if on_change is not self._declared[node]:
            self._declared[node] = on_change
            self._monitor.listener.declare(node, on_change)
        refusal = self._frames.add(node, value, now, time)
        if (on_change.hold or self._commanded) and refusal is not Refusal.WRONG_CLOCK:
            self._monitor.listener.came_online(node)
            if refusal in (Refusal.LATE, Refusal.DUPLICATE) and self._frames.is_past(now, time):
                self._monitor.listener.came_late(
                    node, value, time or now + self._frames.clock.offset
                )
        return refusal

    def went_offline(self, node: int) -> None:
        """The device has said that it has no reading, so its last report no longer stands."""
        self._monitor.listener.went_offline(node)

    @property
    def ready(self) -> bool:
        return self._frames.complete

    @property
    def next_deadline(self) -> float | None:
        frames = self._frames
        if frames.frame is None or frames.deadline is None:
            # With a model there is something to publish even if no reading ever comes.
            return 0.0 if self._monitor.sampler else None
        if not self._monitor.sampler:
            return frames.deadline
        leads = (frames.start_of(frames.frame + ahead) - self._lead for ahead in (0, 1))
        return min([frames.deadline, *(lead for lead in leads if lead > self._now)])

    def advance(self, now: float) -> list[FrameResult]:
        """Close the frames that are complete or due, up to the first that brings a new job."""
        frames, results = self._frames, []
        self.prepare()
        job = self.job
        self._now = now
        frames.notice_time(now)
        if frames.frame is None and self._monitor.sampler:
            frames.start_at(frames.index_of(now + frames.clock.offset))
        while frames.complete or (frames.deadline is not None and frames.deadline <= now):
            self.prepare()
            if self.job is not job:
                break  # the driver may want to wait for it
            results.append(self._step(*frames.close(now)))
            if frames.has_backlog:
                self.prepare()
        return results

    def prepare(self) -> None:
        """The work for the coming frames, which can wait until the last has been published."""
        if not self._prepared:
            self._monitor.prepare()
            self._expect()
            self._prepared = True

    @property
    def job(self) -> Job | None:
        """If it changes before it is finished, the earlier one is no longer wanted."""
        return self._monitor.job

    @property
    def awaits_first_model(self) -> bool:
        return self._monitor.job is not None and self._monitor.sampler is None

    def finish(self, findings: Findings) -> None:
        self.prepare()
        self._monitor.finish(findings)
        self._expect()

    def fail(self, reason: str) -> None:
        self.prepare()
        self._monitor.fail(reason)

    def work_in_line(self) -> None:
        """Prepare, and do the jobs here and now."""
        self.prepare()
        while job := self.job:
            self.finish(job.run())

    def play(
        self, time: float, readings: FloatArray, offline: BoolArray | None = None
    ) -> FrameResult:
        """A whole frame at once, as from a recording. It waits for any job."""
        self.work_in_line()
        self._note_presence(readings, offline)
        return self._step(time, self._settings.in_range(readings))

    def listen_to(self, nodes: BoolArray) -> None:
        """In the coming frame, whoever was asked: for a driver that cannot choose its readings."""
        self.work_in_line()
        self._monitor.request = replace(self._monitor.request, wanted=nodes)

    @property
    def learned(self) -> tuple[Fit, History] | None:
        """The model in use, and the history behind it."""
        monitor = self._monitor
        return (monitor.sampler.fit, monitor.history) if monitor.sampler else None

    @property
    def listening(self) -> frozenset[int]:
        monitor, frames = self._monitor, self._frames
        wanted = monitor.request.wanted
        if frames.frame is not None:
            eager = self._settings.period <= SHORT_PERIOD or frames.clock.offset
            if frames.clock.racing or self._now >= frames.start_of(frames.frame + 1) - self._lead:
                wanted = wanted | monitor.next_request.wanted
            elif self._now < frames.start_of(frames.frame) - self._lead and not eager:
                wanted = wanted & monitor.last_request.wanted
                wanted[monitor.request.sampled] = True
        return _indices(wanted)

    @property
    def orders(self) -> Orders:
        """What the devices should be set to now. It is a new object whenever that has changed."""
        return self._monitor.rest.ledger.orders

    def delivered(self, nodes: Sequence[int], interval: float, threshold: float) -> None:
        """One command has gone out to the device of these sensors, with these settings."""
        self._monitor.rest.ledger.delivered(np.array(nodes, dtype=np.intp), interval, threshold)
        self._told = True

    @property
    def astray(self) -> BoolArray:
        """The sensors whose traffic contradicts the threshold that was last delivered."""
        return self._monitor.rest.ledger.astray

    @property
    def revision(self) -> int:
        return self._monitor.revision

    def set_connected(self, connected: bool) -> None:
        self._monitor.listener.set_connected(connected)

    def take_events(self) -> list[Event]:
        return self._monitor.journal.take()

    def status(self) -> Status:
        return status_of(self._monitor)

    def relearn(self, now: float) -> None:
        self.prepare()
        self._monitor.journal.time = now + self._frames.clock.offset
        self._monitor.relearn("the operator asked for it")

    def warm_start(self, history: Recording) -> None:
        for row, time in enumerate(history.times.tolist()):
            readings = history.values[row]
            self._note_presence(readings, None if history.offline is None else history.offline[row])
            self._monitor.learn_from(time, self._settings.in_range(readings))
        self._monitor.listener.forget_silences()
        self._monitor.ask_for_work()
        self._expect()

    def export_state(self) -> dict[str, NDArray[Any]]:
        return saved_state.export(self._monitor)

    def restore_state(self, state: Mapping[str, NDArray[Any]]) -> list[str]:
        """Resume on a fresh engine, and say what no longer applies. ValueError if it is damaged."""
        discarded = saved_state.restore(self._monitor, state)
        if latest := self._monitor.latest:
            self._frames.published_until = latest.time
        self._expect()
        return discarded

    def _expect(self) -> None:
        self._frames.expect(self._monitor.listener.expectation(self._monitor.request.wanted))

    def _note_presence(self, readings: FloatArray, offline: BoolArray | None) -> None:
        if offline is not None:
            self._monitor.listener.came_online(~np.isnan(readings))
            self._monitor.listener.went_offline(offline & self._monitor.request.wanted)

    def _step(self, time: float, readings: FloatArray) -> FrameResult:
        if self._told:
            self._monitor.take_stock()
        self._prepared = self._told = False
        return self._monitor.step(time, readings)


def _indices(mask: BoolArray) -> frozenset[int]:
    return frozenset(np.flatnonzero(mask).tolist())
