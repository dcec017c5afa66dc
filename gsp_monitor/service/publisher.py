"""Puts frames, events and the status into the outbox, and remembers the recent ones."""

import logging
import math
import os
import time
from bisect import bisect_left
from collections import deque
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from gsp_monitor.arrays import BoolArray
from gsp_monitor.config import Config
from gsp_monitor.engine.outputs import ErrorReport, FrameResult
from gsp_monitor.events import Event, EventKind
from gsp_monitor.outputs.messages import FrameEncoder, error_document, event_document, to_json
from gsp_monitor.outputs.recent import RecentFrames
from gsp_monitor.outputs.status import news_in, status_document, unheard
from gsp_monitor.outputs.topics import Topics
from gsp_monitor.outputs.view import LiveView, QuantityView
from gsp_monitor.service.broker.inbox import Clock
from gsp_monitor.service.broker.outbox import Outbox, Outgoing
from gsp_monitor.service.process.logs import log
from gsp_monitor.setup.loading import Setup

RECENT_ERRORS, RECENT_EVENTS = 720, 50
ROUTINE_STATUS_INTERVAL = 600.0
LATENCY_EDGES = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1.0, 5.0, 60.0, math.inf)
_WARNINGS = (
    EventKind.SUBSTITUTION,
    EventKind.SUSPECT,
    EventKind.BEYOND,
    EventKind.DRIFT,
    EventKind.SILENT,
    EventKind.FINDING,
    EventKind.FIT_FAILED,
)


class Publisher:
    """Of one quantity."""

    def __init__(self, outbox: Outbox, clock: Clock) -> None:
        self.last_frame: FrameResult | None = None
        self.recent = RecentFrames(0)
        self.errors: deque[tuple[float, ErrorReport]] = deque(maxlen=RECENT_ERRORS)
        self.events: deque[Event] = deque(maxlen=RECENT_EVENTS)
        self.latency_buckets = dict.fromkeys(LATENCY_EDGES, 0)
        self.latency_sum = 0.0
        self._outbox, self._clock = outbox, clock
        self._nodes: tuple[str, ...] = ()
        self._ignoring: set[str] = set()
        self._unheard = False

    def configure(self, config: Config, nodes: tuple[str, ...]) -> None:
        if nodes != self._nodes:
            self.last_frame, self.recent = None, RecentFrames(len(nodes))
            self._silent: BoolArray = np.zeros(len(nodes), dtype=bool)
        self._nodes, self._qos = nodes, config.mqtt.qos
        self._prefix = config.quantity and f"{config.quantity}: "
        self._topics, self._encoder = Topics(config), FrameEncoder(nodes)
        self._node_topics = [self._topics.node(n) for n in nodes if config.output.sensor_topics]
        # A broker that limits rates limits retained messages on one topic most.
        self._news_interval = 1.1 if config.mqtt.publish_rate else 0.0
        self._outbox.max_queued = config.output.max_queued
        self._status: tuple[list[object], bytes, float] | None = None  # news, payload, time sent

    def greet(self) -> None:
        """On every connect, because the broker may have lost what was retained."""
        self._status = None

    def send_frame(self, frame: FrameResult, due: float) -> None:
        """The signal goes on the wire here and now, and the rest with the next flush."""
        self._outbox.stream(Outgoing(self._topics.signal, self._encoder.signal(frame), self._qos))
        self._outbox.flush()
        latency = max(self._clock() - due, 0.0)
        self.latency_buckets[LATENCY_EDGES[bisect_left(LATENCY_EDGES, latency)]] += 1
        self.latency_sum += latency
        os.sched_yield()  # a broker on this core passes it on before the slow work

        outbox, qos = self._outbox, self._qos
        self.last_frame = frame
        self.recent.add(frame)
        if frame.error:
            self.errors.append((frame.time, frame.error))
            payload = to_json(error_document(frame.time, frame.error))
            outbox.stream(Outgoing(self._topics.error, payload, qos))
        self._silent &= ~frame.measured
        self.send_sensors()

    def send_sensors(self, only: BoolArray | None = None) -> None:
        """The latest frame on the per-sensor topics."""
        if self._node_topics and self.last_frame:
            payloads = self._encoder.sensors(self.last_frame, self._silent)
            for index, payload in enumerate(payloads):
                if only is None or only[index]:
                    self._outbox.latest(Outgoing(self._node_topics[index], payload, self._qos))

    def report_silent(self, quantity: QuantityView) -> None:
        """Who is silent is known only after a frame, so theirs is sent again on a change."""
        if self._node_topics:
            before, self._silent = self._silent, quantity.silent
            if (changed := self._silent != before).any():
                self.send_sensors(changed)

    def report_unheard(self, view: LiveView, quantity: QuantityView) -> None:
        """The engine blames no sensor when all of them stop sending numbers."""
        if not self._unheard and (text := unheard(view, quantity)):
            self._unheard = True
            self.report([Event(view.time, EventKind.SILENT, text)])
        elif self._unheard and not quantity.is_unheard:
            self._unheard = False
            self.report([Event(view.time, EventKind.RECOVERED, "usable readings are coming again")])

    def report(self, events: Iterable[Event]) -> None:
        for event in events:
            self.events.append(event)
            level = logging.WARNING if event.kind in _WARNINGS else logging.INFO
            key = (self._prefix, event.kind, event.nodes[:1])
            log.log(level, "%s%s", self._prefix, event.message, extra={"key": key})
            self._outbox.stream(Outgoing(self._topics.events, to_json(event_document(event))))

    def report_ignoring(self, view: LiveView) -> None:
        ignoring = set(view.savings.ignoring)
        if new := tuple(sorted(ignoring - self._ignoring)):
            names = ", ".join(map(view.quantities[0].name_of, new))
            text = f"not keeping to the interval or threshold that they were told: {names}"
            self.report([Event(view.time, EventKind.NOTICE, text, new)])
        self._ignoring = ignoring

    def status(self, view: LiveView, quantity: QuantityView) -> None:
        """News is sent at once. Counters that merely tick wait, as the link may be metered."""
        document, now = status_document(view, quantity), time.monotonic()
        news = news_in(document, view, quantity)
        old_news, old_payload, sent = self._status or (None, None, now)
        pause = ROUTINE_STATUS_INTERVAL if news == old_news else self._news_interval
        if self._status and now - sent < pause:
            return
        payload, topic = to_json(document), self._topics.status
        if payload != old_payload or not view.link.retains:
            self._outbox.control(topic, Outgoing(topic, payload, retain=True))
        self._status = (news, payload, now)


class Publishers:
    """One for each quantity, in their order."""

    def __init__(self, outbox: Outbox, clock: Clock, then: Callable[[FrameResult], None]) -> None:
        """`then` gets each frame once it has been published."""
        self.frames, self._then = 0, then
        self._outbox, self._clock = outbox, clock
        self._by_name: dict[str, Publisher] = {}

    def __iter__(self) -> Iterator[Publisher]:
        return iter(self._each)

    def __getitem__(self, quantity: int) -> Publisher:
        return self._each[quantity]

    def configure(self, setup: Setup) -> None:
        known, self._by_name = self._by_name, {}
        for config in setup.configs:
            publisher = known.get(config.quantity) or Publisher(self._outbox, self._clock)
            publisher.configure(config, setup.network.nodes)
            self._by_name[config.quantity] = publisher
        self._each = list(self._by_name.values())

    def send_frames(self, frames: Iterable[FrameResult], due: float) -> None:
        for frame in frames:
            self._each[frame.quantity].send_frame(frame, due)
            self.frames += frame.quantity == 0
            self._then(frame)
        self._outbox.flush()
