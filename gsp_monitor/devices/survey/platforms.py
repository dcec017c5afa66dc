"""Devices that are known by their topics, and how they take commands. See config/commands/."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from gsp_monitor.config.syntax import NODE
from gsp_monitor.devices.survey import vocabulary
from gsp_monitor.devices.survey.family import Family
from gsp_monitor.quantities import words


class Platform(NamedTuple):
    name: str
    topic: str  # a regular expression for the family's topic
    command_topic: str  # with its groups
    keys: tuple[str, ...]  # the other lines of `commands`, but for the intervals
    caveat: str = ""
    rest: str = "slow"
    quantity: str | None = None  # the only one that the command is for
    heartbeat: float | None = None  # of the stock devices, if they report on change
    intervals: tuple[float, float] = (1, 6 * 3600)  # the shortest normal one, and the resting one


_DOWNLINK = 'bytes: "01 {interval:u24be}"'
_MAKERS_BYTES = "The port and the bytes are an example: take yours from the maker's manual."
PLATFORMS = (
    Platform(
        "Tasmota",
        r"(.*)tele/(.*)SENSOR",
        r"\1cmnd/\2TelePeriod",
        ('payload: "{interval}"', "per_day: 8"),
        "Each command is a write to flash.",
        intervals=(10, 3600),
    ),
    Platform(
        "Zigbee2MQTT",
        r"(zigbee2mqtt[^/]*)/\{node\}",
        r"\1/bridge/request/device/configure_reporting",
        (
            "payload: >-",
            '  {"id": "{node}", "endpoint": 1, "cluster": "msTemperatureMeasurement",',
            '  "attribute": "measuredValue", "minimum_report_interval": 10,',
            '  "maximum_report_interval": {interval}, "reportable_change": {threshold}}',
            "restore_payload: >-",
            '  {"id": "{node}", "endpoint": 1, "cluster": "msTemperatureMeasurement",',
            '  "attribute": "measuredValue", "minimum_report_interval": 10,',
            '  "maximum_report_interval": 3600, "reportable_change": 100}',
            "threshold: {scale: 100, max: 5}",
            "sleeps: true",
        ),
        "restore_payload is the usual stock setting: compare it with your devices'.",
        "on_change",
        "temperature",
        heartbeat=3600,
        intervals=(10, 3600),
    ),
    Platform(
        "Shelly",
        r"(.*\{node\})/(events/rpc|status/temperature:0)",
        r"\1/rpc",
        (
            "payload: >-",
            '  {"id": 1, "src": "gsp-monitor/{node}", "method": "Temperature.SetConfig",',
            '  "params": {"id": 0, "config": {"report_thr_C": {threshold}}}}',
            "threshold: {step: 0.1, min: 0.5, max: 5, restore: 0.5}",
            "sleeps: true",
        ),
        'They need "RPC over MQTT" enabled.',
        "on_change",
        "temperature",
        heartbeat=7200,
        intervals=(1, 7200),
    ),
    Platform(
        "The Things Stack",
        r"(v3/[^/]+/devices/\{node\})/up",
        r"\1/down/replace",
        (
            """payload: '{"downlinks": [{"f_port": 1, "frm_payload": "{base64}"}]}'""",
            _DOWNLINK,
            "per_day: 6",
        ),
        _MAKERS_BYTES,
    ),
    Platform(
        "ChirpStack",
        r"(application/[^/]+/device/\{node\})/event/up",
        r"\1/command/down",
        (
            """payload: '{"devEui": "{node}", "fPort": 1, "data": "{base64}"}'""",
            _DOWNLINK,
            "per_day: 6",
        ),
        _MAKERS_BYTES,
    ),
)
_INTERVAL_WORDS = frozenset({"interval", "period", "teleperiod"})


def platform_of(family: Family) -> Platform | None:
    return next((each for each in PLATFORMS if re.fullmatch(each.topic, family.topic)), None)


def commands_for(family: Family, period: float, topics: Iterable[str]) -> Platform | None:
    """How its devices could be commanded, with the topic filled in. `topics` are those heard."""
    if NODE not in family.topic or "+" in family.topic:
        return None
    platform = platform_of(family)
    if 2 * period > (platform or PLATFORMS[-1]).intervals[1]:
        return None
    if platform and platform.quantity in (None, words.quantity_of(family.field)):
        return platform._replace(
            command_topic=re.sub(platform.topic, platform.command_topic, family.topic)
        )
    for topic in filter(vocabulary.carries_no_readings, topics):
        levels = topic.split("/")
        named = [NODE if level in family.members else level for level in levels]
        if named != levels and levels[-1] in ("set", "command") and vocabulary.is_usable(topic):
            is_interval = any(_INTERVAL_WORDS & words.word_set(level) for level in levels)
            payload = '"{interval}"' if is_interval else """'{"interval": {interval}}'"""
            caveat = "Commands to them were heard on this topic. The payload is a guess."
            return Platform("These", "", "/".join(named), (f"payload: {payload}",), caveat)
    return None
