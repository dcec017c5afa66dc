"""From MQTT messages to readings, and from sensors to the topics that they are heard on."""

import time
from collections import defaultdict
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import Any

from paho.mqtt.client import topic_matches_sub
from paho.mqtt.matcher import MQTTMatcher

from gsp_monitor.config.input import InputConfig, SourceConfig
from gsp_monitor.config.syntax import DEVICE, name_in
from gsp_monitor.devices.payloads.fields import FieldReader
from gsp_monitor.devices.payloads.readers import Address, Clock, Reader, unknown
from gsp_monitor.devices.payloads.senml import SenmlReader
from gsp_monitor.devices.readings import Outcomes, Reading, Reason, RejectedError, Rejection
from gsp_monitor.devices.routes import filters_of, ids_of
from gsp_monitor.devices.sparkplug.edges import (
    NAMESPACE,
    STORED,
    Edges,
    Report,
    any_kind,
    whole_edge,
)
from gsp_monitor.devices.sparkplug.reader import MetricReader
from gsp_monitor.devices.topic_filters import disjoint_cover, few_filters
from gsp_monitor.text.remarks import quoted

__all__ = ["Decoder", "Reading", "Reason", "Rejection"]

MAX_REMEMBERED_TOPICS = 50_000
MAX_REMEMBERED_LENGTH = 256
READERS: dict[str, type[Reader[Any]]] = {
    "json": FieldReader,
    "senml": SenmlReader,
    "sparkplug": MetricReader,
}
# That one source finds nothing of its own in another's message is no fault.
NOT_ITS_OWN = (Reason.MISSING_FIELD, Reason.UNKNOWN_NODE, Reason.OTHER_KIND)

Route = tuple[Reader[Any], Address]


class Decoder:
    """Reads the messages of all sources. Raises ValueError if they do not fit the nodes.

    Sparkplug messages depend on earlier ones, so each must be decoded once, and in order.
    """

    def __init__(
        self,
        config: InputConfig,
        nodes: Sequence[str],
        clock: Clock = time.time,
        edges: Edges | None = None,
    ) -> None:
        self._sources = config.all_sources
        ids, unlisted = ids_of(config, nodes)
        self._readers: list[Reader[Any]] = []
        self._source_filters: list[set[str]] = []
        self._edges = edges or Edges(clock)
        self._rebirth_filters: set[str] = set()
        lasting: set[str] = set()
        routes: dict[str, list[Route]] = defaultdict(list)
        heard_on: list[list[str]] = [[] for _ in nodes]
        for source in self._sources:
            own = ids if source.topic_names_node else unlisted
            reader = READERS[source.format](source, own, config.unit, clock)
            self._readers.append(reader)
            self._source_filters.append(set())
            for text, address, indices in filters_of(source, ids, unlisted):
                route, texts = text, [text]
                if source.format == "sparkplug":
                    route, texts = any_kind(text), self._follow_edge(source, text)
                    lasting.update(texts)
                routes[route].append((reader, address))
                self._source_filters[-1].update(texts)
                for index in indices:
                    heard_on[index] += texts
        if [] in heard_on:
            name = quoted(nodes[heard_on.index([])])
            raise ValueError(
                f"with {DEVICE} in the topic an id is like DEVICE/SENSOR; rename {name}"
            )
        cover = disjoint_cover(text for filters in self._source_filters for text in filters)
        self._node_filters = [tuple({cover[text] for text in texts}) for texts in heard_on]
        # Needed even while their sensors rest, or births would be missed.
        self.lasting_filters = {cover[text] for text in lasting}
        self._matcher = MQTTMatcher()  # type: ignore[no-untyped-call]
        for text, matching in routes.items():
            self._matcher[text] = matching
        self._known_topics: dict[str, list[Route]] = {}
        n_subscriptions = sum(map(len, self._node_filters))
        n_filters = len(self.topics_for(range(len(nodes))))
        self.shares_topics = bool(lasting) or n_filters < n_subscriptions

    def decode(self, topic: str, payload: bytes) -> Outcomes:
        """The readings in a message, and a rejection for what cannot be used. Never empty."""
        try:
            if self.lasting_filters and topic.startswith((NAMESPACE, STORED)):
                return self._decode_sparkplug(topic, payload)
            routes = self._known_topics.get(topic) or self._remember(topic)
            if len(routes) != 1:
                return _read_all(routes, payload) if routes else [self._explain_topic(topic)]
            reader, address = routes[0]
            return reader.read(payload, address)
        except RejectedError as error:
            return [error.rejection]

    def note_retained(self, topic: str, payload: bytes) -> None:
        """A stored message is no reading, but a stored birth says what later ones mean."""
        if self.lasting_filters and topic.startswith((NAMESPACE, STORED)):
            with suppress(RejectedError):
                self._edges.hear(topic, payload, stored=True)

    def overdue(self) -> list[tuple[str, Rejection]]:
        """The sensors whose last value no longer stands since a message was lost, with topics."""
        reports = self._edges.overdue()
        outcomes = ((each.topic, outcome) for each in reports for outcome in self._read(each))
        return [(topic, each) for topic, each in outcomes if isinstance(each, Rejection)]

    def rebirth_requests(self) -> list[tuple[str, bytes]]:
        """The Sparkplug commands to publish now, for the sources that allow them."""
        return [
            (topic, payload)
            for topic, payload in self._edges.rebirth_requests()
            if any(topic_matches_sub(text, topic) for text in self._rebirth_filters)
        ]

    def topics_for(self, node_indices: Iterable[int]) -> set[str]:
        """The filters needed to hear these sensors. No two overlap, even between calls."""
        return {text for index in node_indices for text in self._node_filters[index]}

    def wildcard_filters(self) -> set[str]:
        """A few filters that cover all sensors and do not overlap."""
        few = {text for filters in self._source_filters for text in few_filters(filters)}
        return set(disjoint_cover(few).values())

    def listens_to(self, topic: str) -> bool:
        """Whether a message on this topic would be read as input."""
        return bool(self._match(topic))

    def _follow_edge(self, source: SourceConfig, text: str) -> list[str]:
        """Returns the filters that the edge node of this topic needs."""
        edge = whole_edge(text)
        if source.rebirth:
            self._rebirth_filters.add(edge)
            self._edges.expect_from(edge)
        return [edge, STORED + edge] if source.stored_births else [edge]

    def _decode_sparkplug(self, topic: str, payload: bytes) -> Outcomes:
        reports = self._edges.hear(topic, payload)
        if outcomes := [outcome for report in reports for outcome in self._read(report)]:
            # A birth ends each former value, and at once gives most of them anew.
            heard = {each.node for each in outcomes if isinstance(each, Reading)}
            return [each for each in outcomes if not _is_renewed(each, heard)]
        if len(reports) == 1 and not self._match(reports[0].topic):
            rejection = self._explain_topic(reports[0].topic)
            if rejection.reason is Reason.UNKNOWN_NODE or topic.split("/")[2][0] == "D":
                return [rejection]
        return [Rejection(Reason.OTHER_KIND, "none of its metrics is a sensor's")]

    def _read(self, report: Report) -> Outcomes:
        routes = self._known_topics.get(report.topic) or self._remember(report.topic)
        return _read_all([each for each in routes if isinstance(each[0], MetricReader)], report)

    def _match(self, topic: str) -> list[Route]:
        matches = self._matcher.iter_match(topic)  # type: ignore[no-untyped-call]
        routes = [route for routes in matches for route in routes]
        return sorted(routes, key=lambda route: self._readers.index(route[0]))

    def _remember(self, topic: str) -> list[Route]:
        routes = self._match(topic)
        if routes and len(topic) <= MAX_REMEMBERED_LENGTH:
            # A + in a pattern admits endlessly many topics.
            if len(self._known_topics) >= MAX_REMEMBERED_TOPICS:
                self._known_topics.clear()
            self._known_topics[topic] = routes
        return routes

    def _explain_topic(self, topic: str) -> Rejection:
        patterns = [source.topic for source in self._sources if source.topic]
        for pattern in patterns:
            loose = any_kind(pattern) if pattern.startswith(NAMESPACE) else pattern
            if len(topic) <= MAX_REMEMBERED_LENGTH and (name := name_in(topic, loose)):
                return unknown((name,), quoted(pattern))
        expected = quoted(patterns[0]) if len(patterns) == len(self._sources) == 1 else "any source"
        return Rejection(
            Reason.UNKNOWN_TOPIC, f"{quoted(topic)} does not match {expected}; check `topic`"
        )


def _is_renewed(outcome: Reading | Rejection, heard: set[int]) -> bool:
    if isinstance(outcome, Reading):
        return False
    return outcome.reason is Reason.OTHER_KIND and outcome.offline in heard


def _read_all(routes: list[Route], payload: bytes | Report) -> Outcomes:
    """Read a message that several sources claim. For each sensor the first that can, counts."""
    outcomes: dict[Reading | Rejection, None] = {}
    for reader, address in routes:
        heard = {each.node for each in outcomes if isinstance(each, Reading)}
        try:
            own = reader.read(payload, address)
        except RejectedError as error:
            own = [error.rejection]
        for outcome in own:
            if isinstance(outcome, Rejection) or outcome.node not in heard:
                outcomes.pop(outcome, None)  # the order counts: a later value replaces an earlier
                outcomes[outcome] = None
    kept = [
        each
        for each in outcomes
        if isinstance(each, Reading) or each.reason not in NOT_ITS_OWN or each.offline is not None
    ]
    by_interest = sorted(outcomes, key=lambda each: each[0] is Reason.OTHER_KIND)
    return kept or by_interest[:1]
