"""Readings that arrive out of step, late, twice or never, gathered into frames."""

import math

import numpy as np

from gsp_monitor.arrays import BoolArray, FloatArray
from gsp_monitor.engine.frames.attendance import Attendance, Expectation
from gsp_monitor.engine.frames.clock import NetworkClock, Stray
from gsp_monitor.engine.outputs import Refusal
from gsp_monitor.inputs import Settings

# A longer gap in time is skipped rather than filled with frames that hold no reading.
MOST_EMPTY_FRAMES = 200
# A reading from further back is blamed on its clock rather than on its journey.
LATEST = 10
# Sensors that have been silent get this share of a period, at most a second, after the others.
SETTLE_SHARE, LONGEST_SETTLE = 0.1, 1.0
# Unix times are not exact multiples of a short period, so a boundary is this much early.
ROUNDING = 1e-6


class FrameAssembler:
    """Frames are numbered by Unix time over the period, and closed strictly in order.

    After `close`, nothing else may be called until `expect` names the next frame's sensors.
    """

    def __init__(self, n_nodes: int, settings: Settings) -> None:
        self._n_nodes = n_nodes
        self._period = settings.period
        self._grace = settings.grace
        self.clock = NetworkClock(n_nodes, settings.period, settings.grace)
        self._attendance = Attendance(n_nodes, settings.period)
        self.frame: int | None = None  # the oldest open one
        self.published_until: float | None = None  # before a restart
        # Plain lists, because these are touched once per message and numpy's scalars are slow.
        self._values = self._no_values()
        self._later: dict[int, list[float]] = {}
        self._wanted: list[bool] = []
        self._awaited: list[bool] = []
        self._n_wanted = self._n_awaited = 0  # of those, the ones still missing
        self._settled_at = math.inf
        self._stale = self._no_values()
        self._first_at, self._newest = self._no_values(), [-math.inf] * n_nodes  # arrival, own time
        self._bursts: dict[int, float] = {}
        self._bursts_end = -math.inf
        self._request = self._closed_request = Expectation.of_everyone(n_nodes)
        self._closed_values = np.full(n_nodes, np.nan)
        self._unrecorded: tuple[int, FloatArray, float] | None = None  # until it is published
        self._now: float | None = None
        self.complete = False
        self.has_backlog = False  # readings were waiting behind the frame closed last

    def index_of(self, time: float) -> int:
        return int((time + ROUNDING) // self._period)

    def start_of(self, frame: int) -> float:
        """In the gateway's time."""
        return frame * self._period - self.clock.offset

    @property
    def deadline(self) -> float | None:
        if self.frame is None:
            return None
        # A playback would be frames ahead by the end of the grace, and their audits missed.
        grace = 0.0 if self.clock.racing else self._grace
        return min(self.start_of(self.frame + 1) + grace, self._settled_at)

    def add(self, node: int, value: float, now: float, time: float | None) -> Refusal | None:
        if time is not None:
            self.clock.heard(node, now)
        stamp = now + self.clock.offset if time is None else time
        if (stamp + ROUNDING) // self._period == self.frame:
            return self._add_to_open(node, value, now, stamp)
        return self._add_elsewhere(node, value, now, time)

    def is_past(self, now: float, time: float | None) -> bool:
        """Whether a reading's frame has been closed."""
        stamp = now + self.clock.offset if time is None else time
        return self.frame is not None and self.index_of(stamp) < self.frame

    def notice_time(self, now: float) -> None:
        """Follow the gateway's clock, which may have jumped either way."""
        jump = 0.0 if self._now is None else now - self._now
        self._now = now
        if self.clock.in_use and not -self._period <= jump <= LATEST * self._period + self._grace:
            self.clock.gateway_jumped(jump)
            self._settled_at += jump
            self._bursts_end += jump
        elif jump < -self._period:
            self.start_at(self.index_of(now + self.clock.offset))

    def start_at(self, frame: int) -> None:
        """Begin, or begin again at another time."""
        if self.published_until is not None and frame == self.index_of(self.published_until):
            frame += 1
        self.published_until = None
        self.frame, self._values, self._later = frame, self._no_values(), {}
        self._newest, self._bursts_end = [-math.inf] * self._n_nodes, -math.inf
        self.expect(self._request)

    def close(self, now: float) -> tuple[float, FloatArray]:
        """The open frame's time and readings."""
        assert self.frame is not None
        frame, values = self.frame, np.array(self._values)
        self._unrecorded = (frame, values, now)
        following = min([*self._later, self.index_of(now + self.clock.offset)])
        self.frame = following if following - frame > MOST_EMPTY_FRAMES else frame + 1
        self.has_backlog = bool(self._later)
        self._values = self._later.pop(self.frame, []) or self._no_values()
        self._settled_at, self._bursts_end, self.complete = math.inf, -math.inf, False
        return round(frame * self._period, 6), values

    def expect(self, request: Expectation) -> None:
        if self._unrecorded:
            self._record(*self._unrecorded)
        self._request = request
        values = np.array(self._values)
        missing = np.isnan(values) | (values == request.stale_values)
        awaited = self._attendance.awaited(self.frame or 0, request)
        self._wanted, self._awaited = request.wanted.tolist(), awaited.tolist()
        self._stale = request.stale_values.tolist()
        self._bursts = self._attendance.bursts(self.frame or 0)
        self._n_wanted = int((request.wanted & missing).sum())
        self._n_awaited = int((awaited & missing).sum())
        self._settled_at, self.complete = math.inf, not self._n_wanted
        if not self._n_awaited and not missing.all() and self._now is not None:
            self._settle(self._now)

    def _record(self, frame: int, values: FloatArray, now: float) -> None:
        self._unrecorded = None
        self._closed_request, self._closed_values = self._request, values
        spoke = ~np.isnan(values)
        self._attendance.record(
            frame, self._request, spoke & (values != self._request.stale_values)
        )
        self.clock.frame_closed(frame * self._period, int(spoke.sum()), self._request.wanted, now)

    def _add_to_open(self, node: int, value: float, now: float, stamp: float) -> Refusal | None:
        if not self._wanted[node]:
            return Refusal.RESTING
        earlier = self._values[node]
        if earlier == earlier and earlier != self._stale[node]:
            if value != earlier and stamp >= self._newest[node]:
                self._correct(node, value, now, stamp)
            return Refusal.DUPLICATE
        self._values[node] = value
        if value == self._stale[node]:
            return Refusal.REPEATED
        self._first_at[node], self._newest[node] = now, stamp
        if node in self._bursts:
            self._bursts_end = max(self._bursts_end, now + self._bursts[node])
        self._n_wanted -= 1
        self._n_awaited -= self._awaited[node]
        if not self._n_awaited:
            self._settle(now)
        return None

    def _correct(self, node: int, value: float, now: float, stamp: float) -> None:
        """The last of a sensor's readings in a frame counts."""
        self._values[node], self._newest[node] = value, stamp
        self._attendance.corrected_itself(self.frame or 0, node, now - self._first_at[node])
        if value == self._stale[node]:
            self.expect(self._request)

    def _settle(self, now: float) -> None:
        self.complete = not self._n_wanted and now >= self._bursts_end
        wait = min(SETTLE_SHARE * self._period, LONGEST_SETTLE) if self._n_wanted else 0.0
        self._settled_at = max(min(self._settled_at, now + wait), self._bursts_end)

    def _add_elsewhere(
        self, node: int, value: float, now: float, time: float | None
    ) -> Refusal | None:
        self.notice_time(now)
        current = self.index_of(now + self.clock.offset)
        frame = current if time is None else self.index_of(time)
        if self.frame is None and abs(frame - current) <= 1:
            self.start_at(min(frame, current))
        latest = current if self.clock.racing else current + 1
        if self.frame is not None and self.frame <= frame <= latest:
            stamp = now + self.clock.offset if time is None else time
            return self._place(frame, node, value, now, stamp)
        if time is None:
            return self._refuse_past(frame, node, value, now)

        backward = self.frame is not None and frame < self.frame
        refusal = self._refuse_past(frame, node, value, now) if backward else None
        if refusal in (Refusal.DUPLICATE, Refusal.RESTING):
            return refusal
        if backward and self.clock.is_backlog(node, time, now):
            return Refusal.LATE
        stray = Stray(time, frame, node, value, now, bool(self._request.wanted[node]))
        if adopted := self.clock.vote(stray, self._request.wanted, backward):
            self._adopt(adopted, frame, backward)
            # The driver may be waiting for the deadline as it was before the clock moved.
            self.complete |= (deadline := self.deadline) is not None and deadline <= now + ROUNDING
            return None
        if refusal:
            return refusal
        # It may yet be adopted, unless the others are known to keep the gateway's time.
        is_alone = node in self.clock.outvoted or (
            self.clock.is_upheld(now) and not self.clock.offset
        )
        return Refusal.WRONG_CLOCK if is_alone else None

    def _adopt(self, strays: list[Stray], frame: int, backward: bool) -> None:
        if self.frame is None:
            self.start_at(min(stray.frame for stray in strays if stray.frame >= frame - LATEST))
        elif backward:
            self.start_at(frame)
        for stray in strays:
            if self.frame is not None and stray.frame >= self.frame:
                self._place(stray.frame, stray.node, stray.value, stray.arrival, stray.time)

    def _place(
        self, frame: int, node: int, value: float, now: float, stamp: float
    ) -> Refusal | None:
        if frame == self.frame:
            return self._add_to_open(node, value, now, stamp)
        if frame not in self._later:
            self._later[frame] = self._no_values()
        values = self._later[frame]
        is_first = math.isnan(values[node])
        if is_first or stamp >= self._newest[node]:
            values[node], self._newest[node] = value, max(stamp, self._newest[node])
        if is_first:
            self._first_at[node] = now
        return None if is_first else Refusal.DUPLICATE

    def _refuse_past(self, frame: int, node: int, value: float, now: float) -> Refusal:
        assert self.frame is not None
        if frame < self.frame - LATEST:
            return Refusal.WRONG_CLOCK
        if frame == self.frame - 1:
            if not math.isnan(published := self._closed_values[node]):
                if value != published:
                    self._attendance.corrected_itself(frame, node, now - self._first_at[node])
                    self._bursts = self._attendance.bursts(frame)
                if published != self._closed_request.stale_values[node] or value == published:
                    return Refusal.DUPLICATE
            if not self._closed_request.wanted[node]:
                return Refusal.RESTING
            self._attendance.came_late(frame, node)
            if self._wanted[node] and not self._awaited[node] and math.isnan(self._values[node]):
                self.expect(self._request)
        return Refusal.LATE

    @property
    def arrived(self) -> BoolArray:
        """Who has a reading in the oldest open frame."""
        return np.asarray(~np.isnan(self._values))

    def _no_values(self) -> list[float]:
        return [math.nan] * self._n_nodes
