"""Driving the engine in real time: feeding it, closing its frames, and running its jobs."""

import math
import time
from collections.abc import Callable

from gsp_monitor.engine.engine import Engine
from gsp_monitor.service.broker.inbox import Clock, Inbox
from gsp_monitor.service.dispatcher import Dispatcher
from gsp_monitor.service.process.fitter import Fitter
from gsp_monitor.service.process.logs import log
from gsp_monitor.service.publisher import Publishers

# Frames wait this share of a period for a new job. In real time the next is not due by then, and a
# recording that is played at speed gets the model for the very frame that a replay does.
WAIT_FOR_JOB = 0.5


class Driver:
    """`on_change` is called whenever the engine may have new events, wishes or orders."""

    def __init__(
        self,
        inbox: Inbox,
        dispatcher: Dispatcher,
        publishers: Publishers,
        fitter: Fitter,
        clock: Clock,
        on_change: Callable[[], None],
    ) -> None:
        self._inbox, self._dispatcher, self._publishers = inbox, dispatcher, publishers
        self._fitter, self._clock, self._on_change = fitter, clock, on_change

    def configure(self, engine: Engine, period: float) -> None:
        self._engine, self._period = engine, period

    @property
    def pause(self) -> float:
        """For how many more seconds frames wait for the job."""
        if self._fitter.job is None:
            return 0.0
        return max(self._fitter.since + WAIT_FOR_JOB * self._period - time.monotonic(), 0.0)

    @property
    def idle_for(self) -> float:
        """Seconds until there is work, unless a message or a job's result arrive first."""
        if pause := self.pause:
            return pause
        if self._inbox.waiting:
            return 0.0
        deadline = self._engine.next_deadline
        return math.inf if deadline is None else deadline - self._clock()

    def hand_in_result(self) -> bool:
        """Returns whether a job has ended."""
        self._fitter.work_on(self._engine.job)
        if (answer := self._fitter.take()) is None:
            return False
        if isinstance(answer, str):
            self._engine.fail(answer)
        else:
            self._engine.finish(answer)
        self._changed()
        return True

    def work(self) -> None:
        if self._inbox.waiting and not self.pause:
            self._dispatcher.feed(self._engine, self._close_frames, self.relearn, self._accept)
        deadline = self._engine.next_deadline
        if self._engine.ready or (deadline is not None and self._clock() >= deadline):
            self.advance()

    def advance(self) -> None:
        # What arrived during slow work belongs to earlier frames, and comes first.
        if not self._inbox.waiting and not self.pause:
            self._close_frames(self._clock())

    def relearn(self) -> None:
        log.info("a relearn was asked for")
        self._engine.relearn(self._clock())
        self._changed()

    def _accept(self, node: int) -> None:
        self._engine.accept(node)
        self._changed()

    def _close_frames(self, now: float) -> bool:
        """Returns whether further frames may follow at once."""
        deadline = self._engine.next_deadline
        due = min(now, math.inf if deadline is None else deadline)
        self._engine.name_sensors(self._dispatcher.names)  # for this frame's events
        self._publishers.send_frames(self._engine.advance(now), due)
        self._engine.prepare()
        self._changed()
        return not self.pause

    def _changed(self) -> None:
        self._fitter.work_on(self._engine.job)
        self._on_change()
