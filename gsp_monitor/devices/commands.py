"""The commands that slow a device down and restore it, filled in from their templates."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from gsp_monitor.config.service import NOT_IN_TOPIC, PLACEHOLDER, CommandsConfig


class Command(NamedTuple):
    topic: str
    payload: str
    retain: bool


@dataclass(frozen=True)
class DeviceCommands:
    name: str
    nodes: tuple[int, ...]  # one device may carry several of the network's sensors
    slow: Command
    restore: Command


def device_commands(config: CommandsConfig, nodes: Sequence[str]) -> list[DeviceCommands]:
    """Both commands for every device. ValueError if an id or a name does not fit."""
    if unknown := sorted(config.names.keys() - set(nodes)):
        raise ValueError(f"commands.names has {unknown[0]!r}, which is not one of the nodes")
    members: dict[str, list[int]] = {}
    for index, node in enumerate(nodes):
        members.setdefault(config.names.get(node, node), []).append(index)
    restore_payload = config.payload if config.restore_payload is None else config.restore_payload
    return [
        DeviceCommands(
            name,
            tuple(indices),
            _command(config, config.payload, name, config.resting_interval),
            _command(config, restore_payload, name, config.normal_interval),
        )
        for name, indices in members.items()
    ]


def _command(config: CommandsConfig, template: str, name: str, interval: float) -> Command:
    topic = _fill(config.topic, name, interval)
    if not topic or NOT_IN_TOPIC.search(topic):
        raise ValueError(
            f"{name!r} cannot be part of commands.topic; give its device's name in commands.names"
        )
    quoted = json.dumps(name, ensure_ascii=False)[1:-1] if _is_json(template) else name
    return Command(topic, _fill(template, quoted, interval), config.retain)


def _fill(template: str, name: str, interval: float) -> str:
    values = {"node": name, "interval": f"{interval:.12g}"}
    return PLACEHOLDER.sub(lambda found: values[found[1]], template)


def _is_json(template: str) -> bool:
    try:
        json.loads(_fill(template, "name", 1))
    except ValueError:
        return False
    return True
