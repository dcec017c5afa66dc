"""Outgoing messages. They wait here, bounded, and not in paho, whose queues are not."""

import math
import time
from collections import OrderedDict, deque
from collections.abc import Callable, Hashable
from dataclasses import dataclass

from gsp_monitor.service.broker.session import PACKET_OVERHEAD, Session
from gsp_monitor.service.process.logs import log

MAX_QUEUED_BYTES = 8 << 20
FLUSH_BATCH = 100  # then the socket is read again
CONFIRM_TIMEOUT = 300.0  # a broker that throttles drops a message without an answer
# Under a rate, a late loop may catch up by so many seconds. The slack keeps any second within it.
CATCH_UP, RATE_SLACK = 0.05, 1.1
NO_SUBSCRIBERS, FIRST_FAILURE = 16, 128  # reason codes, which only MQTT 5 gives
LOSS_REASONS = {
    "queue_full": "the broker is away or too slow, so the oldest is given up",
    "superseded": "a newer value came before it could be sent",
    "too_large": "it is over the broker's limit or mqtt.max_packet_size",
    "refused": "the broker refused it; check its access rules",
    "not_retained": "the broker keeps no retained messages, and commands.retain needs them",
    "connection_lost": "the connection ended before it was confirmed",
}


@dataclass(slots=True)
class Outgoing:
    topic: str
    payload: bytes
    qos: int = 1
    retain: bool = False
    on_delivered: Callable[[], object] | None = None
    on_failed: Callable[[], object] | None = None  # it was lost, or reached nobody
    must_retain: bool = False  # others go unretained to a broker that keeps none
    key: Hashable = None  # set on control messages
    resent: bool = False
    sent_at: float = 0.0


class Outbox:
    """Three lanes, sent in this order: control, stream, latest."""

    def __init__(self, max_queued: int) -> None:
        self.max_queued = max_queued
        self.published = 0
        self.lost = dict.fromkeys(LOSS_REASONS, 0)
        self._control: OrderedDict[Hashable, Outgoing] = OrderedDict()
        self._stream: deque[Outgoing] = deque()
        self._stream_bytes = 0
        self._latest: OrderedDict[str, Outgoing] = OrderedDict()
        self._session: Session | None = None
        self._in_flight: dict[int, Outgoing] = {}
        self._next_turn = 0.0

    def control(self, key: Hashable, message: Outgoing) -> None:
        """Kept until the broker confirms it, or a newer one with the same key replaces it."""
        message.key = key
        self._control[key] = message

    def stream(self, message: Outgoing) -> None:
        """Sent in order. The oldest give way when too many wait."""
        self._stream.append(message)
        self._stream_bytes += len(message.payload)
        while len(self._stream) > (1 if self._stream_bytes > MAX_QUEUED_BYTES else self.max_queued):
            self._lose(self._pop_stream(), "queue_full")

    def latest(self, message: Outgoing) -> None:
        """Only the newest of a topic waits. It keeps the older one's turn, so no topic starves."""
        older = self._latest.get(message.topic)
        if older and not older.retain:
            self._lose(older, "superseded")
        self._latest[message.topic] = message

    @property
    def queued(self) -> int:
        return len(self._control) + len(self._stream) + len(self._latest) + len(self._in_flight)

    @property
    def has_control(self) -> bool:
        return bool(self._control)

    @property
    def wait(self) -> float:
        """Seconds until a message can be sent. Infinite if none waits or the broker is behind."""
        session = self._session
        if not (self._control or self._stream or self._latest) or not session or session.ended:
            return math.inf
        if session.congested or not (self._has_room(session) or self._overtaker()):
            return math.inf
        return max(self._next_turn - time.monotonic(), 0.0)

    def attach(self, session: Session | None) -> None:
        """Change to another session, or to none, and take back what the old one did not finish."""
        self._read_acks()
        for message in reversed(self._in_flight.values()):
            if message.key is not None:
                self._control.setdefault(message.key, message)
            elif message.qos and not message.resent:
                # Once only: this message may be why the broker hung up.
                message.resent = True
                self._stream.appendleft(message)
                self._stream_bytes += len(message.payload)
            else:
                self._lose(message, "connection_lost")
        self._in_flight.clear()
        self._session = session

    def flush(self) -> None:
        self._read_acks()
        oldest = next(iter(self._in_flight.values()), None)
        if self._session and oldest and time.monotonic() - oldest.sent_at > CONFIRM_TIMEOUT:
            self._session.end(
                "it did not confirm a message; if it throttles, set mqtt.publish_rate"
            )
        for _ in range(FLUSH_BATCH):
            if not self._session or self.wait:
                return
            self._send(self._session, self._pop(self._session))
            self._read_acks()

    def _has_room(self, session: Session) -> bool:
        return len(self._in_flight) < session.max_in_flight

    def _overtaker(self) -> Outgoing | None:
        """QoS 0 need not wait for confirmations, which may be stuck behind a flood of readings."""
        return next((message for message in self._stream if not message.qos), None)

    def _pop(self, session: Session) -> Outgoing:
        if not self._has_room(session) and (message := self._overtaker()):
            self._stream.remove(message)
            self._stream_bytes -= len(message.payload)
            return message
        if self._control:
            return self._control.popitem(last=False)[1]
        return self._pop_stream() if self._stream else self._latest.popitem(last=False)[1]

    def _pop_stream(self) -> Outgoing:
        message = self._stream.popleft()
        self._stream_bytes -= len(message.payload)
        return message

    def _send(self, session: Session, message: Outgoing) -> None:
        size = len(message.topic.encode()) + len(message.payload) + PACKET_OVERHEAD
        if size > session.max_packet_size:
            self._lose(message, "too_large")
        elif message.must_retain and not session.retains:
            self._lose(message, "not_retained")
        else:
            mid = session.publish(message.topic, message.payload, message.qos, message.retain)
            self._in_flight[mid], message.sent_at = message, time.monotonic()
            if rate := session.mqtt.publish_rate:
                self._next_turn = max(self._next_turn, message.sent_at - CATCH_UP)
                self._next_turn += RATE_SLACK / rate

    def _read_acks(self) -> None:
        while self._session and self._session.publish_acks:
            mid, code = self._session.publish_acks.popleft()
            message = self._in_flight.pop(mid, None)
            if message and code < FIRST_FAILURE:
                self.published += 1
                unheard = code == NO_SUBSCRIBERS and not message.retain
                if then := message.on_failed if unheard else message.on_delivered:
                    then()
            elif message:
                self._lose(message, "refused")

    def _lose(self, message: Outgoing, reason: str) -> None:
        self.lost[reason] += 1
        if message.on_failed:
            message.on_failed()
        if reason != "superseded":  # routine in an outage, and once for each sensor
            text = "lost a message of %d bytes to %s: %s"
            why = LOSS_REASONS[reason]
            log.warning(text, len(message.payload), message.topic, why, extra={"key": reason})
