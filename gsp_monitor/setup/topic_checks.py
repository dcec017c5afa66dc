"""Whether the broker would take every topic, and the daemon not hear itself."""

from collections.abc import Iterator, Sequence

from gsp_monitor.config import Config
from gsp_monitor.config.file.yaml_document import Key
from gsp_monitor.config.service import MqttConfig
from gsp_monitor.devices.commands import all_commands
from gsp_monitor.devices.decoder import Decoder
from gsp_monitor.devices.replies import reply_topic
from gsp_monitor.outputs.discovery import entities
from gsp_monitor.outputs.topics import Topics
from gsp_monitor.text.remarks import quoted


def check_own_topics(
    config: Config,
    nodes: Sequence[str],
    decoder: Decoder,
    configs: Sequence[Config],
) -> Iterator[tuple[Key, str]]:
    source: Key = ("input", "sources" if config.input.sources else "topic")
    try:
        own = [*_published(config, nodes), *_commanded(configs, nodes)]
    except ValueError as error:
        yield ("commands",), str(error)
        return
    if echoed := next((topic for _, topic in own if decoder.listens_to(topic)), None):
        remedy = "narrow the input, or change output.prefix or commands.topic"
        yield source, f"would hear the daemon's own topic {quoted(echoed)}; {remedy}"
    exact = config.mqtt.subscriptions == "exact"
    filters = decoder.topics_for(range(len(nodes))) if exact else decoder.wildcard_filters()
    for key, topic in (
        *own,
        *((source, text) for text in sorted(filters)),
        *_replies(config, nodes),
    ):
        if problem := _over_limit(config.mqtt, topic):
            yield key, f"the topic {quoted(topic)} {problem}"
            return


def _published(config: Config, nodes: Sequence[str]) -> Iterator[tuple[Key, str]]:
    """Each with the key to blame."""
    topics, prefix, ids = Topics(config), ("output", "prefix"), ("graph", "nodes")
    general = (topics.signal, topics.error, topics.status, topics.availability, topics.events)
    yield from ((prefix, topic) for topic in (*general, topics.relearn, topics.accept))
    if config.output.home_assistant:
        yield prefix, topics.summary
    if config.output.sensor_topics:
        yield from ((ids, topics.node(node)) for node in nodes)
    for name, _ in entities(config, nodes, 0):
        yield ("output", "home_assistant"), topics.discovery(name)


def _commanded(configs: Sequence[Config], nodes: Sequence[str]) -> Iterator[tuple[Key, str]]:
    """ValueError if the commands do not fit `nodes`."""
    for device in all_commands(configs, nodes):
        yield from ((("commands", "topic"), each.topic) for each in (device.slow, device.restore))


def _replies(config: Config, nodes: Sequence[str]) -> Iterator[tuple[Key, str]]:
    if config.commands and (reply := config.commands.reply):
        names = (config.commands.names.get(node, node) for node in nodes)
        yield from ((("commands", "reply", "topic"), reply_topic(reply, name)) for name in names)


def _over_limit(mqtt: MqttConfig, topic: str) -> str | None:
    size, levels = len(topic.encode()), topic.count("/") + 1
    if size > mqtt.max_topic_size:
        limit = f"{mqtt.max_topic_size:,} (mqtt.max_topic_size)"
        return f"has {size:,} bytes, and the limit is {limit}; shorten the id or the topic"
    if mqtt.max_topic_levels and levels > mqtt.max_topic_levels:
        limit = f"{mqtt.max_topic_levels} (mqtt.max_topic_levels)"
        return f"has {levels} levels, and the limit is {limit}; use fewer"
    return None
