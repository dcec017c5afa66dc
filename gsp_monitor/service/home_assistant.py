"""Keeping Home Assistant's entities in being, and their states current."""

import time
from collections import deque
from collections.abc import Callable, Mapping
from functools import partial
from itertools import compress

import numpy as np

from gsp_monitor.config.service import Address
from gsp_monitor.outputs.discovery import discovery_messages
from gsp_monitor.outputs.messages import to_json
from gsp_monitor.outputs.status import NO_PROBLEM, problem_documents, summary_document
from gsp_monitor.outputs.topics import Topics
from gsp_monitor.outputs.view import LiveView
from gsp_monitor.service.broker.inbox import Inbox
from gsp_monitor.service.broker.outbox import Outbox, Outgoing
from gsp_monitor.service.state.file import Record
from gsp_monitor.setup.loading import Setup

BIRTH = b"online"
# States are not retained, and Home Assistant does not say when it has subscribed to a new
# entity's. So they are sent again after each of these pauses, in seconds.
REPEAT_PAUSES = (1.0, 4.0, 25.0)


class HomeAssistant:
    """`repeat_states` sends the availability and every sensor's latest value again."""

    def __init__(
        self, inbox: Inbox, outbox: Outbox, record: Record, repeat_states: Callable[[], None]
    ) -> None:
        self.page: Address | None = None  # where the status page is served
        self._inbox, self._outbox, self._record = inbox, outbox, record
        self._repeat_states = repeat_states
        self._pauses: deque[float] = deque()
        self._paused_at = 0.0
        self._summaries: dict[str, bytes] = {}  # by topic
        self._troubled: dict[str, tuple[str, ...]] = {}  # by quantity, as last sent
        self._announced: list[list[str]] = []
        self._names: Mapping[str, str] = {}

    def configure(self, setup: Setup) -> None:
        self._setup, self._topics = setup, Topics(setup.config)
        self._on = setup.config.output.home_assistant
        self.filters = frozenset([self._topics.birth] if self._on else [])
        self._inbox.set_aside = dict.fromkeys(self.filters)

    def announce(self, view: LiveView) -> None:
        """On every connect, because the broker may have lost what was retained."""
        known, messages = self._record.discovery_topics, dict[str, bytes]()
        self._announced, self._names = _sensors_of(view), view.quantities[0].status.labels
        for at, config in enumerate(self._setup.configs):
            nodes = self._announced[at]
            messages |= discovery_messages(
                config, nodes, view.period, self.page, at == 0, self._names
            )
        for topic in known - messages.keys():
            forget = partial(known.discard, topic)
            self._outbox.latest(Outgoing(topic, b"", retain=True, on_delivered=forget))
        known.update(messages)
        for topic, payload in messages.items():
            self._outbox.latest(Outgoing(topic, payload, retain=True, on_delivered=self._pause))

    def _pause(self) -> None:
        """The pauses begin anew with each entity that the broker takes."""
        self._pauses, self._paused_at = deque(REPEAT_PAUSES), time.monotonic()

    def tick(self, view: LiveView) -> None:
        if not self._on:
            return
        if self._inbox.take_aside(self._topics.birth) == BIRTH:
            self.announce(view)  # it has started, and not every broker retains
        elif view.quantities[0].status.labels != self._names or (
            view.quantities[0].name and _sensors_of(view) != self._announced
        ):
            self.announce(view)
        now = time.monotonic()
        if self._pauses and now - self._paused_at >= self._pauses[0]:
            self._pauses.popleft()
            self._paused_at, self._summaries, self._troubled = now, {}, {}
            self._repeat_states()
        for each, config in zip(view.quantities, self._setup.configs, strict=True):
            topics, problems = Topics(config), problem_documents(each)
            self._send(topics.summary, summary_document(view, each))
            before = self._troubled.get(each.name, each.nodes)
            for node in dict.fromkeys((*before, *problems)):
                self._send(topics.health(node), problems.get(node, NO_PROBLEM))
            self._troubled[each.name] = tuple(problems)

    def _send(self, topic: str, document: object) -> None:
        if (payload := to_json(document)) != self._summaries.get(topic):
            self._summaries[topic] = payload
            self._outbox.latest(Outgoing(topic, payload))


def _sensors_of(view: LiveView) -> list[list[str]]:
    """By quantity. Which of several a device has is known only once it has been heard."""
    nodes = view.network.nodes
    if len(view.quantities) == 1:
        return [list(nodes)]
    return [list(compress(nodes, ~np.isnan(each.status.last_heard))) for each in view.quantities]
