"""The commands that set a device and restore it, filled in from their templates."""

import json
import math
from base64 import b64encode
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from gsp_monitor.config.commands import PLACEHOLDER, CommandsConfig
from gsp_monitor.config.packing import pack
from gsp_monitor.config.service import NOT_IN_TOPIC


class Command(NamedTuple):
    topic: str
    payload: str
    retain: bool


class Setting(NamedTuple):
    """What a device does, as the engine's orders put it."""

    interval: float  # seconds between reports, or between heartbeats if there is a threshold
    threshold: float  # in the sensors' unit; 0 for none

    def widened_to(self, other: "Setting") -> "Setting":
        return Setting(max(self.interval, other.interval), max(self.threshold, other.threshold))


EVERY_READING = Setting(0.0, 0.0)


@dataclass(frozen=True)
class DeviceCommands:
    name: str
    nodes: tuple[int, ...]  # one device may carry several of the network's sensors
    slow: Command  # at the resting interval; it changes whenever the template does
    restore: Command  # the owner's own settings
    config: CommandsConfig = field(compare=False, repr=False)

    def command(self, setting: Setting) -> Command:
        """For a setting that `nearest_setting` has given."""
        config = self.config
        interval = setting.interval or config.normal_interval
        threshold = setting.threshold or config.threshold.min
        return _command(config, config.payload, self.name, interval, threshold)


def nearest_setting(config: CommandsConfig, order: Setting) -> Setting:
    """What a device will really do when it is given an order."""
    interval = min(order.interval, config.resting_interval)
    if not config.sets("threshold"):
        return Setting(interval, 0.0) if interval > config.normal_interval else EVERY_READING
    accepted, step = config.threshold, config.threshold_step
    if not (interval and order.threshold):
        can_send_all = config.sets("interval") or not accepted.min
        return EVERY_READING if can_send_all else Setting(config.resting_interval, accepted.min)
    threshold = max(round(order.threshold / step), 1) * step if step else order.threshold
    threshold = min(max(threshold, accepted.min), accepted.max or math.inf)
    interval = max(interval, config.normal_interval)
    heartbeat = interval if config.sets("interval") else config.resting_interval
    return Setting(heartbeat, float(f"{threshold:.12g}"))


def device_commands(config: CommandsConfig, nodes: Sequence[str]) -> list[DeviceCommands]:
    """The commands for every device. ValueError if an id or a name does not fit."""
    if unknown := sorted(config.names.keys() - set(nodes)):
        raise ValueError(f"commands.names has {unknown[0]!r}, which is not one of the nodes")
    members: dict[str, list[int]] = {}
    for index, node in enumerate(nodes):
        members.setdefault(config.names.get(node, node), []).append(index)
    restore_payload = config.payload if config.restore_payload is None else config.restore_payload
    accepted = config.threshold
    own = accepted.min if accepted.restore is None else accepted.restore
    if config.reply:
        for name in members:
            _topic("commands.reply.topic", config.reply.topic, {"node": name})
    return [
        DeviceCommands(
            name,
            tuple(indices),
            _command(config, config.payload, name, config.resting_interval, accepted.max or 1),
            _command(config, restore_payload, name, config.normal_interval, own),
            config,
        )
        for name, indices in members.items()
    ]


def _command(
    config: CommandsConfig, template: str, name: str, interval: float, threshold: float
) -> Command:
    numbers = {"interval": interval, "threshold": threshold * config.threshold.scale}
    values = {key: f"{number:.12g}" for key, number in numbers.items()} | {"node": name}
    if config.bytes:
        values["base64"] = b64encode(pack(config.bytes, numbers)).decode()
    topic = _topic("commands.topic", config.topic, values)
    if _is_json(_fill(template, values | {"node": "name"})):
        values["node"] = json.dumps(name, ensure_ascii=False)[1:-1]
    return Command(topic, _fill(template, values), config.retain)


def _topic(key: str, template: str, values: dict[str, str]) -> str:
    topic = _fill(template, values)
    if not topic or NOT_IN_TOPIC.search(topic):
        raise ValueError(
            f"{values['node']!r} cannot be part of {key}; give its device's name in commands.names"
        )
    return topic


def _fill(template: str, values: dict[str, str]) -> str:
    return PLACEHOLDER.sub(lambda found: values[found[1]], template)


def _is_json(text: str) -> bool:
    try:
        json.loads(text)
    except ValueError:
        return False
    return True
