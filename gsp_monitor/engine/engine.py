"""The engine as its drivers see it: readings and the time in, frames and subscriptions out."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gsp_monitor.arrays import BoolArray, FloatArray
from gsp_monitor.engine.frames.assembler import FrameAssembler
from gsp_monitor.engine.frames.attendance import HeldValues
from gsp_monitor.engine.inputs import Network, Recording, Settings
from gsp_monitor.engine.monitor import Monitor
from gsp_monitor.engine.outputs import Event, FrameResult, Refusal, Status
from gsp_monitor.engine.state import saved as saved_state
from gsp_monitor.engine.status import status_of
from gsp_monitor.model.history import History

# An audit is subscribed to this share of a period before its frame, at most this many seconds.
# Any earlier would fetch its reading for the frame before, which nobody needs.
LEAD_SHARE, LONGEST_LEAD = 0.25, 2.0
# Frames this short leave no time to spare, so the next audits are subscribed to at once.
SHORT_PERIOD = 1.0


class Engine:
    """Call `advance` when `ready` or by `next_deadline`, publish its frames, then `prepare`."""

    def __init__(self, network: Network, settings: Settings) -> None:
        self._settings = settings
        self._low, self._high = settings.accepted_range
        self._monitor = Monitor(network, settings)
        self._frames = FrameAssembler(len(network.nodes), settings)
        self._held = HeldValues(len(network.nodes), settings.period)
        self._lead = min(LEAD_SHARE * settings.period, LONGEST_LEAD)
        self._now = 0.0
        self._prepared = False
        self.prepare()

    def receive(
        self, node: int, value: float, now: float, time: float | None = None, hold: float = 0.0
    ) -> Refusal | None:
        """Take one reading. `now` is when it arrived, and `time` what it says of itself."""
        if not self._low <= value <= self._high:
            return Refusal.OUT_OF_RANGE
        if not self._prepared:
            self.prepare()
        refusal = self._frames.add(node, value, now, time)
        if hold and refusal is not Refusal.WRONG_CLOCK:
            self._held.keep(node, value, time or now + self._frames.clock.offset, hold)
        return refusal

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
        """Close the frames that are complete or due."""
        frames, results = self._frames, []
        self.prepare()
        self._now = now
        frames.notice_time(now)
        if frames.frame is None and self._monitor.sampler:
            frames.start_at(frames.index_of(now + frames.clock.offset))
        while frames.complete or (frames.deadline is not None and frames.deadline <= now):
            self.prepare()
            results.append(self._step(*frames.close(now)))
            if frames.has_backlog:
                self.prepare()
        return results

    def prepare(self) -> None:
        """The slow work for the coming frames, which may include fitting a model."""
        if not self._prepared:
            self._monitor.prepare()
            self._frames.expect(self._monitor.request)
            self._prepared = True

    def play(self, time: float, readings: FloatArray, hold: float = 0.0) -> FrameResult:
        """A whole frame at once, as from a recording."""
        readings = self._settings.in_range(readings)
        self._monitor.prepare()
        if hold:
            heard = ~np.isnan(readings) & self._monitor.request.wanted
            self._held.keep(heard, readings[heard], time, hold)
        return self._step(time, readings)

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
    def needed(self) -> frozenset[int]:
        return _indices(self._monitor.next_request.needed)

    @property
    def revision(self) -> int:
        return self._monitor.revision

    def set_connected(self, connected: bool) -> None:
        self._monitor.connected = connected

    def take_events(self) -> list[Event]:
        return self._monitor.journal.take()

    def status(self) -> Status:
        return status_of(self._monitor)

    def relearn(self, now: float) -> None:
        self.prepare()
        self._monitor.journal.time = now + self._frames.clock.offset
        self._monitor.relearn("the operator asked for it")

    def warm_start(self, history: Recording) -> None:
        self._monitor.learn_from(History(history.times, self._settings.in_range(history.values)))
        self._frames.expect(self._monitor.request)

    def export_state(self) -> dict[str, NDArray[Any]]:
        return saved_state.export(self._monitor)

    def restore_state(self, state: Mapping[str, NDArray[Any]]) -> list[str]:
        """Resume on a fresh engine, and say what no longer applies. ValueError if it is damaged."""
        discarded = saved_state.restore(self._monitor, state)
        if latest := self._monitor.latest:
            self._frames.published_until = latest.time
        self._frames.expect(self._monitor.request)
        return discarded

    def _step(self, time: float, readings: FloatArray) -> FrameResult:
        self._prepared = False
        if self._monitor.connected:
            readings = self._held.fill(time, readings, self._monitor.request.wanted)
        return self._monitor.step(time, readings)


def _indices(mask: BoolArray) -> frozenset[int]:
    return frozenset(np.flatnonzero(mask).tolist())
