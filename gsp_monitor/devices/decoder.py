"""From MQTT messages to readings, and from sensors to the topics that they are heard on."""

import time
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence

from paho.mqtt.matcher import MQTTMatcher

from gsp_monitor.config.input import InputConfig, SourceConfig
from gsp_monitor.config.syntax import NODE, check_filter, name_in
from gsp_monitor.devices.payloads.readers import Clock, Reader, reader_for
from gsp_monitor.devices.readings import Outcomes, Reading, Reason, RejectedError, Rejection
from gsp_monitor.devices.topic_filters import disjoint_cover, few_filters
from gsp_monitor.text.remarks import quoted

__all__ = ["Decoder", "Reading", "Reason", "Rejection"]

MAX_REMEMBERED_TOPICS = 50_000
MAX_REMEMBERED_LENGTH = 256

Route = tuple[Reader, str]  # with the sensor's id, or "" if the payload names it


class Decoder:
    """Reads the messages of all sources. Raises ValueError if they do not fit the nodes.

    The clock is read only for times that are relative, or local and so perhaps ambiguous.
    """

    def __init__(self, config: InputConfig, nodes: Sequence[str], clock: Clock = time.time) -> None:
        self._sources = config.all_sources
        indices = {name: index for index, name in enumerate(nodes)}
        unlisted = _unlisted_nodes(self._sources, indices)
        self._readers: list[Reader] = []
        self._routes: dict[str, list[Route]] = defaultdict(list)
        self._source_filters: list[set[str]] = []
        heard_on: list[list[str]] = [[] for _ in nodes]
        for source in self._sources:
            reader = reader_for(source, indices if source.topic_names_node else unlisted, clock)
            self._readers.append(reader)
            self._source_filters.append(set())
            for text, name in _filters_of(source, unlisted):
                self._routes[text].append((reader, name))
                self._source_filters[-1].add(text)
                for index in [indices[name]] if name else unlisted.values():
                    heard_on[index].append(text)
        cover = disjoint_cover(self._routes)
        self._node_filters = [tuple({cover[text] for text in texts}) for texts in heard_on]
        self._matcher = MQTTMatcher()  # type: ignore[no-untyped-call]
        for text, routes in self._routes.items():
            self._matcher[text] = routes
        self._known_topics: dict[str, list[Route]] = {}
        n_subscriptions = sum(map(len, self._node_filters))
        self.shares_topics = len(self.topics_for(indices.values())) < n_subscriptions

    def decode(self, topic: str, payload: bytes) -> Outcomes:
        """The readings in a message, and a rejection for what cannot be used. Never empty."""
        routes = self._known_topics.get(topic) or self._remember(topic)
        if len(routes) != 1:
            return _read_all(routes, payload) if routes else [self._explain_topic(topic)]
        reader, name = routes[0]
        try:
            return reader.read(payload, name)
        except RejectedError as error:
            return [error.rejection]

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
            if len(topic) <= MAX_REMEMBERED_LENGTH and (name := name_in(topic, pattern)):
                return Rejection(
                    Reason.UNKNOWN_NODE,
                    f"{quoted(name)} is not a sensor of {quoted(pattern)}; see graph.nodes",
                )
        expected = quoted(patterns[0]) if len(patterns) == len(self._sources) == 1 else "any source"
        return Rejection(
            Reason.UNKNOWN_TOPIC, f"{quoted(topic)} does not match {expected}; check `topic`"
        )


def _unlisted_nodes(sources: Sequence[SourceConfig], indices: Mapping[str, int]) -> dict[str, int]:
    """The sensors left for `topic` to find: those with no entry in any `topics`."""
    if not sources:
        raise ValueError('no topic is given; add one, like topic: "sensors/{node}/temperature"')
    listed = {name for source in sources for name in source.topics}
    if unknown := sorted(listed - indices.keys()):
        raise ValueError(f"{quoted(unknown[0])} is in topics but not in graph.nodes; add it there")
    unlisted = {name: index for name, index in indices.items() if name not in listed}
    if unlisted and all(source.topic is None for source in sources):
        raise ValueError(f"{quoted(next(iter(unlisted)))} has no topic; add it to topics")
    return unlisted


def _filters_of(source: SourceConfig, unlisted: Iterable[str]) -> Iterator[tuple[str, str]]:
    """Each filter of a source, with the id of its sensor or "" if it is for all."""
    owners: dict[str, str] = {}
    for name, text in source.topics.items():
        if owners.setdefault(text, name) != name:
            raise ValueError(
                f"{quoted(owners[text])} and {quoted(name)} have the same topic and value; "
                "put them in separate sources"
            )
        yield text, name
    if source.topic is not None and NODE in source.topic:
        for name in unlisted:
            yield _fill(source.topic, name), name
    elif source.topic is not None:
        yield source.topic, ""


def _fill(pattern: str, name: str) -> str:
    if name and "+" not in name and "#" not in name:
        try:
            return check_filter(pattern.replace(NODE, name))
        except ValueError:
            pass
    raise ValueError(
        f"the id {quoted(name)} cannot be part of a topic; rename it, or give its topic in topics"
    )


def _read_all(routes: list[Route], payload: bytes) -> Outcomes:
    """Read a message that several sources claim. For each sensor the first that can, counts."""
    readings: list[Reading] = []
    rejections: dict[Rejection, None] = {}
    for reader, name in routes:
        try:
            outcomes = reader.read(payload, name)
        except RejectedError as error:
            outcomes = [error.rejection]
        heard = {reading.node for reading in readings}
        for outcome in outcomes:
            if isinstance(outcome, Rejection):
                rejections[outcome] = None
            elif outcome.node not in heard:
                readings.append(outcome)
    # That one source finds nothing of its own in another's message is no fault.
    faults = [r for r in rejections if r.reason not in (Reason.MISSING_FIELD, Reason.UNKNOWN_NODE)]
    return [*readings, *faults] or [next(iter(rejections))]
