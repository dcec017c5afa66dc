"""Devices that are known by their topics, and how they take commands. See config/commands/."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from gsp_monitor.config.syntax import NODE
from gsp_monitor.devices.survey import vocabulary
from gsp_monitor.devices.survey.family import Family
from gsp_monitor.devices.survey.input_section import SHELLY, ZIGBEE2MQTT
from gsp_monitor.devices.survey.timing import rounded_up
from gsp_monitor.devices.survey.yaml_text import indent, quote
from gsp_monitor.quantities import words
from gsp_monitor.text.times import duration_text


class Platform(NamedTuple):
    name: str
    topic: str  # a regular expression for the family's topic
    command_topic: str  # with its groups
    keys: tuple[str, ...]  # the other lines of `commands` but the intervals; with its groups too
    caveat: str = ""
    rest: str = "slow"
    quantity: str | None = None  # the only one that the command is for
    shortest: int = 1  # seconds, of the intervals that they take
    resting: float = 6 * 3600
    longest: int = 2**24 - 1


_DOWNLINK = 'bytes: "01 {interval:u24be}"'
# Just under a period, which no stock setting has, so that a device is known to be set by us.
SPACING, LONGEST_SPACING = "<spacing>", 299
_REPORTING = (
    '{"id": "{node}", "transaction": "{node}", "endpoint": 1,',
    '"cluster": "msTemperatureMeasurement",',
)


def _reporting(key: str, minimum: object, maximum: object, change: object) -> list[str]:
    limits = f'"minimum_report_interval": {minimum}, "maximum_report_interval": {maximum},'
    rest = ('"attribute": "measuredValue",', limits, f'"reportable_change": {change}}}')
    return [f"{key}: >-", *indent((*_REPORTING, *rest))]


_ZIGBEE = (
    *_reporting("payload", SPACING, "{interval}", "{threshold}"),
    "read:",
    r'  topic: "\1/bridge/request/device/reporting/read"',
    "  payload: >-",
    *indent(indent((*_REPORTING, '"configs": [{"attribute": "measuredValue"}]}'))),
    "  reply:",
    r'    topic: "\1/bridge/response/device/reporting/read"',
    "    node: transaction",
    "    error: error",
    "  values:",
    "    minimum: data.configs[0].minRepIntval",
    "    interval: data.configs[0].maxRepIntval",
    "    threshold: data.configs[0].repChange",
    *indent(_reporting("restore_payload", "{minimum}", "{interval}", "{threshold}")),
    "# The most common stock setting, for a device whose own was lost with the state.",
    *_reporting("restore_payload", 10, 3600, 100),
    "reply:",
    r'  topic: "\1/bridge/response/device/reporting/configure"',
    "  node: transaction",
    "  error: error",
    "threshold: {scale: 100, max: 5}",
    "sleeps: true",
    "per_day: 12",
)
_MAKERS_BYTES = "The port and the bytes are an example: take yours from the maker's manual."
PLATFORMS = (
    Platform(
        "Tasmota",
        r"(.*)tele/(.*)SENSOR",
        r"\1cmnd/\2TelePeriod",
        (
            'payload: "{interval}"',
            r'reply: {topic: "\1stat/\2RESULT", ok: TelePeriod}',
            "per_day: 8",
        ),
        "Each command is a write to flash.",
        shortest=10,
        resting=3600,
        longest=3600,
    ),
    Platform(
        "Zigbee2MQTT",
        ZIGBEE2MQTT,
        r"\1/bridge/request/device/reporting/configure",
        _ZIGBEE,
        "It needs Zigbee2MQTT 2.7 or later, to read and restore each device's own settings.",
        "on_change",
        "temperature",
        shortest=10,
        resting=3600,
        longest=18 * 3600,
    ),
    Platform(
        "Shelly",
        SHELLY,
        r"\1/rpc",
        (
            "payload: >-",
            '  {"id": 1, "src": "gsp-monitor/{node}", "method": "Temperature.SetConfig",',
            '  "params": {"id": 0, "config": {"report_thr_C": {threshold}}}}',
            "threshold: {step: 0.1, min: 0.5, max: 5, restore: 0.5}",
            "sleeps: true",
            'reply: {topic: "gsp-monitor/{node}/rpc", ok: result, error: error}',
            "per_day: 12",
        ),
        'They need "RPC over MQTT" enabled. On USB power they send every 5 minutes regardless.',
        "on_change",
        "temperature",
        resting=7200,
        longest=7200,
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
RESTING_PERIODS = 4  # or more, if the devices take it
_INTERVAL_WORDS = frozenset({"interval", "period", "teleperiod"})


def commands_for(family: Family, period: float, topics: Iterable[str]) -> Platform | str:
    """How its devices could be commanded, or else why not, if there is anything to say."""
    if NODE not in family.topic or "+" in family.topic:
        return ""
    if not (platform := _known(family) or _overheard(family, topics)):
        return ""
    if platform.quantity not in (None, words.quantity_of(family.field)):
        return f"the one known for {platform.name} devices sets only the {platform.quantity}"
    if 2 * period > platform.longest:
        return (
            f"{platform.name} devices rest for {duration_text(platform.longest)} at most, "
            f"and these already report only every {duration_text(period)}"
        )
    resting = max(platform.resting, rounded_up(RESTING_PERIODS * period))
    spacing = min(max(round(period), platform.shortest) - 1, LONGEST_SPACING)
    keys = tuple(key.replace(SPACING, str(spacing)) for key in platform.keys)
    return platform._replace(resting=min(resting, platform.longest), keys=keys)


def _known(family: Family) -> Platform | None:
    for platform in PLATFORMS:
        if match := re.fullmatch(platform.topic, family.topic):
            parts = {rf"\{n}": quote(part)[1:-1] for n, part in enumerate(match.groups(), start=1)}
            keys = tuple(_filled(key, parts) for key in platform.keys)
            return platform._replace(command_topic=match.expand(platform.command_topic), keys=keys)
    return None


def _filled(text: str, parts: dict[str, str]) -> str:
    return re.sub(r"\\\d", lambda mark: parts[mark[0]], text)


def _overheard(family: Family, topics: Iterable[str]) -> Platform | None:
    for topic in filter(vocabulary.carries_no_readings, topics):
        levels = topic.split("/")
        named = [NODE if level in family.members else level for level in levels]
        if named != levels and levels[-1] in ("set", "command") and vocabulary.is_usable(topic):
            is_interval = any(_INTERVAL_WORDS & words.word_set(level) for level in levels)
            payload = '"{interval}"' if is_interval else """'{"interval": {interval}}'"""
            caveat = "Commands to them were heard on this topic. The payload is a guess."
            return Platform("These", "", "/".join(named), (f"payload: {payload}",), caveat)
    return None
