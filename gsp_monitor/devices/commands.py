"""The commands that set a device and restore it, filled in from their templates."""

import json
import math
import re
from base64 import b64encode
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain, zip_longest
from typing import NamedTuple

from gsp_monitor.config import Config
from gsp_monitor.config.commands import PLACEHOLDER, CommandsConfig
from gsp_monitor.config.packing import pack
from gsp_monitor.config.service import NOT_IN_TOPIC
from gsp_monitor.text.remarks import quoted

_SLOT = re.compile(rf"{PLACEHOLDER.pattern}|\d+(?:\.\d+)?(?:[eE][-+]?\d+)?")  # or a number


class Command(NamedTuple):
    topic: str
    payload: str
    retain: bool


class Setting(NamedTuple):
    """What a device does, as the engine's orders put it."""

    interval: float  # seconds between reports, or between heartbeats if there is a threshold
    # By quantity, each in its unit and 0 for none. Last zeros are left out, so that equal settings
    # compare equal for any number of quantities.
    thresholds: tuple[float, ...] = ()

    @classmethod
    def of(cls, interval: float, thresholds: Iterable[float]) -> "Setting":
        kept = list(thresholds)
        while kept and not kept[-1]:
            kept.pop()
        return cls(interval, tuple(kept))

    def padded(self, count: int) -> list[float]:
        """The thresholds of so many quantities."""
        return [*self.thresholds, *[0.0] * count][:count]

    def widened_to(self, other: "Setting") -> "Setting":
        pairs = zip_longest(self.thresholds, other.thresholds, fillvalue=0.0)
        return Setting.of(max(self.interval, other.interval), map(max, pairs))


EVERY_READING = Setting(0.0)
Group = Mapping[str, CommandsConfig]  # the quantities that one command sets, by name


@dataclass(frozen=True)
class DeviceCommands:
    name: str  # on record. A device that takes several commands has a name for each
    device: str
    # By quantity. One device may carry several of the network's sensors.
    channels: tuple[tuple[int, ...], ...]
    slow: Command  # at the resting interval; it changes whenever the template does
    restore: Command  # the owner's own settings
    group: Group = field(compare=False, repr=False)
    values: Mapping[str, float] = field(default_factory=dict)  # its own, if they have been read

    @property
    def config(self) -> CommandsConfig:
        return next(iter(self.group.values()))

    @property
    def nodes(self) -> tuple[int, ...]:
        return tuple(chain(*self.channels))

    def nearest(self, order: Setting) -> Setting:
        """What the device will really do when it is given an order."""
        pairs = zip(self.group.values(), order.padded(len(self.group)), strict=True)
        parts = [nearest_setting(config, order.interval, size) for config, size in pairs]
        intervals, thresholds = zip(*parts, strict=True)
        return Setting.of(max(intervals), thresholds)

    def by_channel(self, setting: Setting) -> list[float]:
        pairs = zip(self.channels, setting.padded(len(self.group)), strict=True)
        return [threshold for channels, threshold in pairs for _ in channels]

    def command(self, setting: Setting, template: str | None = None) -> Command:
        """For a setting that `nearest` has given."""
        pairs = zip(self.group.values(), setting.padded(len(self.group)), strict=True)
        thresholds = [threshold or config.threshold.min for config, threshold in pairs]
        interval = setting.interval or self.config.normal_interval
        numbers = _numbers(self.group, interval, thresholds)
        return _command(self.config, template or self.config.payload, self.device, numbers)

    @property
    def own(self) -> Setting | None:
        """What it does after a restore, as far as that can be told from the command."""
        config = self.config
        numbers = self.values or _usual_numbers(self.group)
        if config.restore_payload is not None and not self.values:
            numbers = _numbers_in(config.restore_payload, like=config.payload)
        settable = config.fields - {"node", "base64"}
        if not settable or settable - numbers.keys():
            return None
        interval = numbers.get("interval") if config.sets("interval") else config.resting_interval
        thresholds = [
            numbers.get(f"threshold.{name}", numbers.get("threshold", 0)) / each.threshold.scale
            for name, each in self.group.items()
            if each.sets("threshold")
        ]
        if not interval:
            return None
        if interval <= config.normal_interval or not all(thresholds):
            return EVERY_READING
        return Setting.of(interval, (float(f"{each:.12g}") for each in thresholds))

    @property
    def question(self) -> Command:
        """For a device whose settings can be read."""
        assert self.config.read
        read = self.config.read
        return _filled("commands.read.topic", read.topic, read.payload, {"node": self.device})

    def with_own(self, values: Mapping[str, float]) -> "DeviceCommands":
        """To be restored to these. ValueError if they do not fit its bytes."""
        assert self.config.read
        template = self.config.read.restore_payload or self.config.payload
        numbers = {**_usual_numbers(self.group), **values}
        restore = _command(self.config, template, self.device, numbers)
        return replace(self, restore=restore, values=dict(values))

    def are_ours(self, values: Mapping[str, float]) -> bool:
        """Whether it has a number that only our commands hold, as after a lost state."""
        config, numbers = self.config, {**_usual_numbers(self.group), **values}
        if not (config.read and values.keys() - config.fields):
            return False
        ours = _command(config, config.payload, self.device, numbers).payload
        return "".join(ours.split()) == "".join(self.with_own(values).restore.payload.split())


def nearest_setting(
    config: CommandsConfig, interval: float, threshold: float
) -> tuple[float, float]:
    """The interval and the threshold, for one quantity."""
    interval = min(interval, config.resting_interval)
    if not config.sets("threshold"):
        return interval if interval > config.normal_interval else 0.0, 0.0
    accepted, step = config.threshold, config.threshold_step
    if not (interval and threshold):
        can_send_all = config.sets("interval") or not accepted.min
        return (0.0, 0.0) if can_send_all else (config.resting_interval, accepted.min)
    threshold = max(round(threshold / step), 1) * step if step else threshold
    threshold = min(max(threshold, accepted.min), accepted.max or math.inf)
    interval = max(interval, config.normal_interval)
    heartbeat = interval if config.sets("interval") else config.resting_interval
    return heartbeat, float(f"{threshold:.12g}")


def command_groups(configs: Sequence[Config]) -> list[int]:
    """For each quantity, the first that has the same templates, and so the same command."""
    templates = [
        each.commands and each.commands.model_dump(exclude={"threshold"}) for each in configs
    ]
    return [templates.index(template) for template in templates]


def all_commands(configs: Sequence[Config], nodes: Sequence[str]) -> list[DeviceCommands]:
    """For every device that may be commanded, and every group of quantities.

    ValueError as from `device_commands`.
    """
    firsts, found = command_groups(configs), []
    sections = (configs[first].commands for first in set(firsts))
    answers = [each.read.reply for each in sections if each and each.read]
    if len(set(answers)) < len(answers):
        raise ValueError(
            "quantities with commands of their own need a read each; give them different replies"
        )
    for first in sorted(set(firsts)):
        members = [at for at, each in enumerate(firsts) if each == first]
        group = {configs[at].quantity: own for at in members if (own := configs[at].commands)}
        suffix = f" ({configs[first].quantity})" if first else ""
        found += _of_group(group, members, suffix, nodes) if group else []
    return found


def device_commands(config: CommandsConfig, nodes: Sequence[str]) -> list[DeviceCommands]:
    """Of a single quantity. ValueError if an id or a name does not fit."""
    return _of_group({"": config}, [0], "", nodes)


def _of_group(
    group: Group, quantities: Sequence[int], suffix: str, nodes: Sequence[str]
) -> list[DeviceCommands]:
    config = next(iter(group.values()))
    if unknown := sorted(config.names.keys() - set(nodes)):
        raise ValueError(f"commands.names has {unknown[0]!r}, which is not one of the nodes")
    members: dict[str, list[int]] = {}
    for index, node in enumerate(nodes):
        members.setdefault(config.names.get(node, node), []).append(index)
    restore_payload = config.payload if config.restore_payload is None else config.restore_payload
    widest = [each.threshold.max or 1 for each in group.values()]
    slow, usual = _numbers(group, config.resting_interval, widest), _usual_numbers(group)
    if config.only is not None:
        members = _of_pilot(members, set(config.only), nodes)
    read = config.read
    sections = ("reply", config.reply), ("read", read), ("read.reply", read.reply if read else None)
    for key, topic in ((key, section.topic) for key, section in sections if section):
        for name in members:
            _topic(f"commands.{key}.topic", topic, {"node": name})
    return [
        DeviceCommands(
            name + suffix,
            name,
            tuple(tuple(at * len(nodes) + index for index in indices) for at in quantities),
            _command(config, config.payload, name, slow),
            _command(config, restore_payload, name, usual),
            group,
        )
        for name, indices in members.items()
    ]


def _of_pilot(
    members: dict[str, list[int]], only: set[str], nodes: Sequence[str]
) -> dict[str, list[int]]:
    """A command would change all of a device's sensors, so each must be listed."""
    for indices in members.values():
        sensors = {nodes[index] for index in indices}
        if sensors & only and sensors - only:
            listed, other = quoted(min(sensors & only)), quoted(min(sensors - only))
            raise ValueError(
                f"commands.only has {listed} but not {other}, of the same device; "
                "list both or neither"
            )
    return {name: indices for name, indices in members.items() if nodes[indices[0]] in only}


def _numbers(group: Group, interval: float, thresholds: Sequence[float]) -> dict[str, float]:
    """By placeholder, in the device's units."""
    numbers = {"interval": interval}
    for (quantity, config), threshold in zip(group.items(), thresholds, strict=True):
        size = threshold * config.threshold.scale
        size = round(size) if math.isclose(size, round(size)) else size  # 8/18 has no exact form
        numbers["threshold"] = numbers[f"threshold.{quantity}"] = size
    return numbers


def _usual_numbers(group: Group) -> dict[str, float]:
    limits = [each.threshold for each in group.values()]
    own = [accepted.min if accepted.restore is None else accepted.restore for accepted in limits]
    return _numbers(group, next(iter(group.values())).normal_interval, own)


def _numbers_in(text: str, like: str) -> dict[str, float]:
    """What stands where a template has placeholders. Empty if they differ in more than numbers."""
    ours, theirs = ("".join(_SLOT.sub("0", each).split()) for each in (like, text))
    if ours != theirs:
        return {}
    pairs = zip(_SLOT.finditer(like), _SLOT.finditer(text), strict=False)
    return {slot[1]: float(filled[0]) for slot, filled in pairs if slot[1] and not filled[1]}


def _command(
    config: CommandsConfig, template: str, name: str, numbers: Mapping[str, float]
) -> Command:
    values = {key: f"{number:.12g}" for key, number in numbers.items()} | {"node": name}
    if config.bytes:
        values["base64"] = b64encode(pack(config.bytes, numbers)).decode()
    return _filled("commands.topic", config.topic, template, values)._replace(retain=config.retain)


def _filled(key: str, topic: str, template: str, values: dict[str, str]) -> Command:
    topic = _topic(key, topic, values)
    if _is_json(_fill(template, values | {"node": "name"})):
        values = values | {"node": json.dumps(values["node"], ensure_ascii=False)[1:-1]}
    return Command(topic, _fill(template, values), retain=False)


def _topic(key: str, template: str, values: dict[str, str]) -> str:
    topic = _fill(template, values)
    if not topic or NOT_IN_TOPIC.search(topic):
        raise ValueError(
            f"{values['node']!r} cannot be part of {key}; give its device's name in commands.names"
        )
    return topic


def _fill(template: str, values: dict[str, str]) -> str:
    if unknown := sorted(set(PLACEHOLDER.findall(template)) - values.keys()):
        raise ValueError(f"{{{unknown[0]}}} names no quantity of this command; check its spelling")
    return PLACEHOLDER.sub(lambda found: values[found[1]], template)


def _is_json(text: str) -> bool:
    try:
        json.loads(text)
    except ValueError:
        return False
    return True
