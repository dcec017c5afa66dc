"""From MQTT messages to readings, and from sensors to the topics that they are heard on."""

import time
from collections import defaultdict
from collections.abc import Iterable, Sequence
from contextlib import suppress
from itertools import groupby
from typing import Any

from paho.mqtt.client import topic_matches_sub
from paho.mqtt.matcher import MQTTMatcher

from gsp_monitor.config.input import InputConfig, SourceConfig
from gsp_monitor.config.syntax import DEVICE, name_in
from gsp_monitor.devices.names import Names
from gsp_monitor.devices.payloads.fields import FieldReader
from gsp_monitor.devices.payloads.readers import Address, Clock, Reader, unknown
from gsp_monitor.devices.payloads.senml import SenmlReader
from gsp_monitor.devices.readings import Outcomes, Reading, Reason, RejectedError, Rejection
from gsp_monitor.devices.routes import filters_of, ids_of, sensors_in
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

BATTERY = -1  # in place of a quantity's number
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
Routes = list[list[Route]]  # a topic's, for each quantity that is heard on it


class Decoder:
    """Reads the messages of all sources. Raises ValueError if they do not fit the nodes.

    With `others`, the inputs of further quantities, a reading's `node` is a channel. A message is
    parsed once for them all, and for the `battery` path. Sparkplug messages depend on earlier
    ones, so each must be decoded once, and in order.
    """

    def __init__(
        self,
        config: InputConfig,
        nodes: Sequence[str],
        clock: Clock = time.time,
        edges: Edges | None = None,
        *,
        others: Sequence[InputConfig] = (),
        battery: str | None = None,
    ) -> None:
        self.names = Names(nodes)
        self.batteries: dict[int, float] = {}  # the levels heard, by sensor, for the caller to take
        self._nodes, self._clock, self._edges = nodes, clock, edges or Edges(clock)
        self._sources = [source for each in (config, *others) for source in each.all_sources]
        self._quantity_of: dict[Reader[Any], int] = {}
        self._source_filters: list[set[str]] = []
        self._rebirth_filters: set[str] = set()
        self._lasting: set[str] = set()
        self._routes: dict[str, list[Route]] = defaultdict(list)
        self._heard_on: list[list[str]] = [[] for _ in nodes]
        for quantity, own in enumerate((config, *others)):
            self._add(own, quantity, sensors_in(own, nodes) if others else range(len(nodes)))
        if battery:
            self._add(_for_battery(config, battery), BATTERY, sensors_in(config, nodes))
        cover = disjoint_cover(text for filters in self._source_filters for text in filters)
        self._node_filters = [tuple({cover[text] for text in texts}) for texts in self._heard_on]
        # Needed even while their sensors rest, or births would be missed.
        self.lasting_filters = {cover[text] for text in self._lasting}
        self._matcher = MQTTMatcher()  # type: ignore[no-untyped-call]
        for text, matching in self._routes.items():
            self._matcher[text] = matching
        self._known_topics: dict[str, Routes] = {}
        self._is_single = not (others or battery)
        n_subscriptions = sum(map(len, self._node_filters))
        n_filters = len(self.topics_for(range(len(nodes))))
        self.shares_topics = bool(self._lasting) or n_filters < n_subscriptions

    def _add(self, config: InputConfig, quantity: int, sensors: Sequence[int]) -> None:
        """The readers of one quantity, and the topics on which they hear these sensors."""
        ids, unlisted = ids_of(config, [self._nodes[index] for index in sensors])
        first = 0 if quantity == BATTERY else quantity * len(self._nodes)
        unheard = set(sensors)
        for source in config.all_sources:
            own = ids if source.topic_names_node else unlisted
            channels = {name: first + sensors[at] for name, at in own.items()}
            reader = READERS[source.format](source, channels, config.unit, self._clock, self.names)
            self._quantity_of[reader] = quantity
            self._source_filters.append(set())
            for text, address, positions in filters_of(source, ids, unlisted):
                route, texts = text, [text]
                if source.format == "sparkplug":
                    route, texts = any_kind(text), self._follow_edge(source, text)
                    self._lasting.update(texts)
                self._routes[route].append((reader, address))
                self._source_filters[-1].update(texts)
                for at in positions:
                    self._heard_on[sensors[at]] += texts
                    unheard.discard(sensors[at])
        if unheard:
            name = quoted(self._nodes[min(unheard)])
            raise ValueError(
                f"with {DEVICE} in the topic an id is like DEVICE/SENSOR; rename {name}"
            )

    def decode(self, topic: str, payload: bytes) -> Outcomes:
        """The readings in a message, and a rejection for what cannot be used. Never empty."""
        try:
            if self.lasting_filters and topic.startswith((NAMESPACE, STORED)):
                return self._decode_sparkplug(topic, payload)
            if not (routes := self._known_topics.get(topic) or self._remember(topic)):
                return [self._explain_topic(topic)]
            if self._is_single and len(routes[0]) == 1:
                reader, address = routes[0][0]
                return reader.read(reader.parse(payload), address)
            return self._read_quantities(routes, payload)
        except RejectedError as error:
            return [error.rejection]

    def note_retained(self, topic: str, payload: bytes) -> None:
        """A stored message is no reading, but a stored birth says what later ones mean."""
        if self.lasting_filters and topic.startswith((NAMESPACE, STORED)):
            with suppress(RejectedError):
                self._edges.hear(topic, payload, stored=True, is_wanted=self._wants)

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
        reports = self._edges.hear(topic, payload, is_wanted=self._wants)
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
        return self._read_quantities(self._metric_routes(report.topic), report)

    def _metric_routes(self, topic: str) -> Routes:
        routes = self._known_topics.get(topic) or self._remember(topic)
        own = ([each for each in some if isinstance(each[0], MetricReader)] for some in routes)
        return list(filter(None, own))

    def _wants(self, topic: str, metric: str) -> bool:
        routes = (each for some in self._metric_routes(topic) for each in some)
        return any(reader.reads(metric, address) for reader, address in routes)

    def _read_quantities(self, routes: Routes, payload: bytes | Report) -> Outcomes:
        """That a message lacks a quantity is no fault, as long as it has another."""
        parsed: dict[object, object] = {}
        outcomes: Outcomes = []
        n_quantities = 0
        for some in routes:
            if len(some) == 1:
                own = _read_one(some[0], payload, parsed)
            else:
                own = _read_all(some, payload, parsed)
            if self._quantity_of[some[0][0]] == BATTERY:
                self.batteries.update(each[:2] for each in own if isinstance(each, Reading))
            else:
                outcomes += own
                n_quantities += 1
        if n_quantities == 1 or Rejection not in map(type, outcomes):
            return outcomes
        return list(dict.fromkeys(filter(_counts, outcomes))) or outcomes[:1]

    def _match(self, topic: str) -> Routes:
        matches = self._matcher.iter_match(topic)  # type: ignore[no-untyped-call]
        routes, readers = [each for some in matches for each in some], list(self._quantity_of)
        routes.sort(key=lambda route: readers.index(route[0]))
        return [list(some) for _, some in groupby(routes, lambda r: self._quantity_of[r[0]])]

    def _remember(self, topic: str) -> Routes:
        routes = self._match(topic)
        if routes and len(topic) <= MAX_REMEMBERED_LENGTH:
            # A + in a pattern admits endlessly many topics.
            if len(self._known_topics) >= MAX_REMEMBERED_TOPICS:
                self._known_topics.clear()
            self._known_topics[topic] = routes
        return routes

    def _explain_topic(self, topic: str) -> Rejection:
        given = dict.fromkeys(source.topic for source in self._sources)
        patterns = list(filter(None, given))
        for pattern in patterns:
            loose = any_kind(pattern) if pattern.startswith(NAMESPACE) else pattern
            if len(topic) <= MAX_REMEMBERED_LENGTH and (name := name_in(topic, loose)):
                return unknown((name,), quoted(pattern))
        expected = quoted(patterns[0]) if len(patterns) == len(given) == 1 else "any source"
        return Rejection(
            Reason.UNKNOWN_TOPIC, f"{quoted(topic)} does not match {expected}; check `topic`"
        )


def _is_renewed(outcome: Reading | Rejection, heard: set[int]) -> bool:
    if isinstance(outcome, Reading):
        return False
    return outcome.reason is Reason.OTHER_KIND and outcome.offline in heard


def _for_battery(config: InputConfig, path: str) -> InputConfig:
    """The input's sources, with another path to the value. A message may well lack it."""
    keys = {"value": path, "scale": 1.0, "offset": 0.0, "unit_field": None, "name": None}
    sources = tuple(source.model_copy(update=keys) for source in config.sources)
    return config.model_copy(update={**keys, "sources": sources, "unit": None})


def _counts(outcome: Reading | Rejection) -> bool:
    if isinstance(outcome, Reading):
        return True
    return outcome.reason not in NOT_ITS_OWN or outcome.offline is not None


def _read_one(route: Route, payload: bytes | Report, parsed: dict[object, object]) -> Outcomes:
    """`parsed` holds what earlier readers have made of the payload, by their syntax."""
    reader, address = route
    if reader.syntax not in parsed:
        try:
            parsed[reader.syntax] = reader.parse(payload)
        except RejectedError as error:
            parsed[reader.syntax] = error.rejection
    if type(content := parsed[reader.syntax]) is Rejection:
        return [content]
    try:
        return reader.read(content, address)
    except RejectedError as error:
        return [error.rejection]


def _read_all(
    routes: list[Route], payload: bytes | Report, parsed: dict[object, object]
) -> Outcomes:
    """Read a message that several sources claim. For each sensor the first that can, counts."""
    outcomes: dict[Reading | Rejection, None] = {}
    for route in routes:
        heard = {each.node for each in outcomes if isinstance(each, Reading)}
        own = _read_one(route, payload, parsed)
        for outcome in own:
            if isinstance(outcome, Rejection) or outcome.node not in heard:
                outcomes.pop(outcome, None)  # the order counts: a later value replaces an earlier
                outcomes[outcome] = None
    by_interest = sorted(outcomes, key=lambda each: each[0] is Reason.OTHER_KIND)
    return list(filter(_counts, outcomes)) or by_interest[:1]
