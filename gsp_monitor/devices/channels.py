"""Decoding several quantities from one stream of messages.

A reading's `node` is then a channel, as the engine numbers them: by quantity, and then by sensor.
"""

import time
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from gsp_monitor.config import Config
from gsp_monitor.devices.decoder import NOT_ITS_OWN, Decoder
from gsp_monitor.devices.payloads.readers import Clock
from gsp_monitor.devices.readings import Outcomes, Reading, Reason, Rejection
from gsp_monitor.devices.sparkplug.edges import Edges
from gsp_monitor.devices.topic_filters import disjoint_cover


class _Part(NamedTuple):
    decoder: Decoder
    channels: list[int]  # of the decoder's sensors


class ChannelDecoder:
    """It has the methods of a `Decoder`. Raises ValueError if a source does not fit the nodes."""

    def __init__(
        self, configs: Sequence[Config], nodes: Sequence[str], clock: Clock, edges: Sequence[Edges]
    ) -> None:
        self._parts: list[_Part] = []
        heard_on: list[set[str]] = [set() for _ in nodes]
        for quantity, config in enumerate(configs):
            indices = sensors_with(config, nodes)
            decoder = Decoder(config.input, [nodes[at] for at in indices], clock, edges[quantity])
            self._parts.append(_Part(decoder, [quantity * len(nodes) + at for at in indices]))
            for position, index in enumerate(indices):
                heard_on[index] |= decoder.topics_for((position,))
        cover = disjoint_cover(text for texts in heard_on for text in texts)
        self._node_filters = [{cover[text] for text in texts} for texts in heard_on]
        lasting = {text for part in self._parts for text in part.decoder.lasting_filters}
        self.lasting_filters = {cover[text] for text in lasting}
        n_filters = len(self.topics_for(range(len(nodes))))
        self.shares_topics = bool(lasting) or n_filters < sum(map(len, self._node_filters))

    def decode(self, topic: str, payload: bytes) -> Outcomes:
        """That a message lacks a quantity is no fault, as long as it has another."""
        outcomes = [
            _in_channels(outcome, channels)
            for decoder, channels in self._parts
            for outcome in decoder.decode(topic, payload)
        ]
        kept = [each for each in outcomes if isinstance(each, Reading) or _is_its_own(each)]
        if not kept:
            return sorted(outcomes, key=lambda each: each[0] is Reason.UNKNOWN_TOPIC)[:1]
        return (
            kept if all(isinstance(each, Reading) for each in kept) else list(dict.fromkeys(kept))
        )

    def note_retained(self, topic: str, payload: bytes) -> None:
        for part in self._parts:
            part.decoder.note_retained(topic, payload)

    def overdue(self) -> list[tuple[str, Rejection]]:
        return [
            (topic, _rejection_in(rejection, channels))
            for decoder, channels in self._parts
            for topic, rejection in decoder.overdue()
        ]

    def rebirth_requests(self) -> list[tuple[str, bytes]]:
        requests = (request for part in self._parts for request in part.decoder.rebirth_requests())
        return list(dict(requests).items())

    def topics_for(self, node_indices: Iterable[int]) -> set[str]:
        return {text for index in node_indices for text in self._node_filters[index]}

    def wildcard_filters(self) -> set[str]:
        few = {text for part in self._parts for text in part.decoder.wildcard_filters()}
        return set(disjoint_cover(few).values())

    def listens_to(self, topic: str) -> bool:
        return any(part.decoder.listens_to(topic) for part in self._parts)


def decoder_for(
    configs: Sequence[Config],
    nodes: Sequence[str],
    clock: Clock = time.time,
    edges: Sequence[Edges] | None = None,
) -> Decoder | ChannelDecoder:
    """A single quantity's sensors are its channels, so its messages take no further step."""
    edges = edges or [Edges(clock) for _ in configs]
    if len(configs) == 1:
        return Decoder(configs[0].input, nodes, clock, edges[0])
    return ChannelDecoder(configs, nodes, clock, edges)


def sensors_with(config: Config, nodes: Sequence[str]) -> list[int]:
    """A quantity that lists each sensor's topic may leave out the sensors that lack it."""
    sources = config.input.all_sources
    if any(source.topic for source in sources):
        return list(range(len(nodes)))
    listed = {node for source in sources for node in source.topics}
    return [index for index, node in enumerate(nodes) if node in listed]


def _is_its_own(rejection: Rejection) -> bool:
    foreign = rejection.reason in NOT_ITS_OWN or rejection.reason is Reason.UNKNOWN_TOPIC
    return not foreign or rejection.offline is not None


def _in_channels(outcome: Reading | Rejection, channels: list[int]) -> Reading | Rejection:
    if isinstance(outcome, Rejection):
        return _rejection_in(outcome, channels)
    return Reading(channels[outcome.node], outcome.value, outcome.time, outcome.on_change)


def _rejection_in(rejection: Rejection, channels: list[int]) -> Rejection:
    offline, node = (
        at if at is None else channels[at] for at in (rejection.offline, rejection.node)
    )
    return rejection._replace(offline=offline, node=node)
