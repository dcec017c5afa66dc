"""The messages heard on a broker, in bounded memory."""

import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain

from gsp_monitor.devices.readings import RejectedError
from gsp_monitor.devices.sparkplug.edges import NAMESPACE, Edges
from gsp_monitor.devices.survey.series import Key, Message, Track
from gsp_monitor.devices.survey.sightings import Sightings
from gsp_monitor.devices.survey.twins import merge_twins
from gsp_monitor.devices.survey.vocabulary import carries_no_readings, is_usable

__all__ = ["Traffic", "is_usable"]

MAX_BYTES = 16 << 20
MESSAGE_OVERHEAD = 250  # bytes that Python spends on a message, beside its text
FEWEST_KEPT = 3  # of a topic: enough for a period


class Traffic:
    def __init__(self, *wanted: str) -> None:
        """Half of the room for series is kept for those whose topic or path mentions `wanted`."""
        self._wanted = wanted
        self.n_messages = 0
        self._topics: dict[str, list[tuple[int, Message]]] = defaultdict(list)
        self._bytes = 0
        self._no_room = False
        self._sightings: Sightings | None = None
        self._edges: Edges | None = None

    def allow_rebirths(self, topic_filter: str) -> None:
        """Of the Sparkplug edge nodes that are heard, or that the filter names."""
        self._edges = Edges(time.time)
        self._edges.expect_from(topic_filter)

    def requests(self) -> list[tuple[str, bytes]]:
        """What to publish now."""
        return list(self._edges.rebirth_requests()) if self._edges else []

    def add(self, topic: str, payload: bytes, arrival: float, retained: bool = False) -> None:
        self.n_messages += 1
        if self._no_room:
            return
        if self._edges and topic.startswith(NAMESPACE):
            with suppress(RejectedError):
                self._edges.hear(topic, payload, stored=retained)
        if carries_no_readings(topic):
            payload = b""  # often large, and may hold a bridge's secrets
        message = Message(topic, payload, arrival, retained)
        self._topics[topic].append((self.n_messages, message))
        self._bytes, self._sightings = self._bytes + _size(message), None
        if self._bytes > MAX_BYTES:
            self._thin()

    def __iter__(self) -> Iterator[Message]:
        return (message for _, message in sorted(chain.from_iterable(self._topics.values())))

    @property
    def sightings(self) -> Sightings:
        if self._sightings is None:
            self._sightings = Sightings(list(self), self._wanted)
        return self._sightings

    @property
    def full(self) -> bool:
        """Whether series may have been left out."""
        return self._no_room or self.sightings.full

    def tracks(self) -> dict[Key, Track]:
        return merge_twins(self.sightings.tracks)

    def _thin(self) -> None:
        """The busiest topics give up their older half, until a quarter of the room is free."""
        while self._bytes > 0.75 * MAX_BYTES:
            most = max(map(len, self._topics.values()))
            if most <= FEWEST_KEPT:
                self._no_room = True
                return
            keep = max(most // 2, FEWEST_KEPT)
            for messages in self._topics.values():
                self._bytes -= sum(_size(message) for _, message in messages[:-keep])
                del messages[:-keep]


def _size(message: Message) -> int:
    return len(message.topic) + len(message.payload) + MESSAGE_OVERHEAD
