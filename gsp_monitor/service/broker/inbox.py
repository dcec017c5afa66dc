"""Messages between the socket and the engine, and the tally of those that were not used."""

import time
from collections import Counter
from collections.abc import Callable, Container, Sequence
from typing import Any

from paho.mqtt.client import Client, MQTTMessage

from gsp_monitor.devices.readings import Reason
from gsp_monitor.outputs.view import Drop
from gsp_monitor.service.broker.bursts import Publication
from gsp_monitor.service.process.logs import REPEAT_INTERVAL, log
from gsp_monitor.text.remarks import printable

Clock = Callable[[], float]
Message = tuple[str, bytes, bool, float]  # topic, payload, retained, Unix time of arrival

MAX_INBOX_BYTES = 16 << 20
MESSAGE_OVERHEAD = 200  # bytes that Python spends on a waiting message, beside its text
TAKE_BATCH = 256  # then the loop turns, so a backlog holds up neither sending nor signals
INBOX_FULL = "inbox_full"


class Drops:
    """Counts by reason, with the latest example. Text is made only when somebody asks."""

    def __init__(self) -> None:
        self._counts: Counter[str] = Counter()
        self._examples: dict[str, tuple[str, object]] = {}
        self._logged: dict[str, tuple[int, float]] = {}

    def add(self, reason: str, topic: str, detail: object) -> None:
        self._counts[reason] += 1
        self._examples[reason] = (topic, detail)

    def snapshot(self) -> dict[str, Drop]:
        return {
            str(reason): Drop(self._counts[reason], f"{printable(topic, 120)}: {detail}")
            for reason, (topic, detail) in sorted(self._examples.items())
        }

    def log_new(self, routine: Container[str]) -> None:
        now = time.monotonic()
        for reason, drop in self.snapshot().items():
            count, due = self._logged.get(reason, (0, now))
            if drop.count > count and now >= due:
                self._logged[reason] = (drop.count, now + REPEAT_INTERVAL)
                emit = log.debug if reason in routine else log.warning
                text = "dropped %d as %s; the latest: %s"
                emit(text, drop.count - count, reason, drop.example, extra={"key": reason})


class Inbox:
    """Filled by whichever thread has the socket, so never by two at once: it needs no lock."""

    def __init__(self, clock: Clock = time.time) -> None:
        self.received = 0
        self.drops = Drops()
        self.waiting: list[Message] = []
        # Topics that are no input, with the latest live payload of each.
        self.set_aside: dict[str, bytes | None] = {}
        self._clock = clock
        self._bytes = 0

    def on_message(self, client: Client, userdata: Any, message: MQTTMessage) -> None:
        try:
            topic = message.topic
        except UnicodeDecodeError:
            self.received += 1
            self.drops.add(Reason.UNKNOWN_TOPIC, "?", "the topic is not UTF-8")
        else:
            self.put([(topic, bytes(message.payload), message.retain)])

    def put(self, messages: Sequence[Publication]) -> None:
        """They arrived together."""
        self.received += len(messages)
        now = self._clock()
        for topic, payload, retained in messages:
            if topic in self.set_aside:
                if not retained:
                    self.set_aside[topic] = payload
            elif self._bytes > MAX_INBOX_BYTES:
                self.drops.add(INBOX_FULL, topic, "too much arrived while the daemon was busy")
            else:
                self._bytes += len(topic) + len(payload) + MESSAGE_OVERHEAD
                self.waiting.append((topic, payload, retained, now))

    @property
    def half_full(self) -> bool:
        return 2 * self._bytes > MAX_INBOX_BYTES

    def take(self) -> list[Message]:
        if len(self.waiting) <= TAKE_BATCH:
            messages, self.waiting, self._bytes = self.waiting, [], 0
            return messages
        messages = self.waiting[:TAKE_BATCH]
        del self.waiting[:TAKE_BATCH]
        self._bytes -= _size_of(messages)
        return messages

    def take_aside(self, topic: str) -> bytes | None:
        payload, self.set_aside[topic] = self.set_aside[topic], None
        return payload

    def put_back(self, messages: list[Message]) -> None:
        self.waiting[:0] = messages
        self._bytes += _size_of(messages)


def _size_of(messages: list[Message]) -> int:
    return sum(len(each[0]) + len(each[1]) + MESSAGE_OVERHEAD for each in messages)
