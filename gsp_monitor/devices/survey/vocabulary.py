"""What keys and topics usually mean. This only ranks guesses."""

import re
from collections.abc import Collection
from functools import lru_cache

from gsp_monitor.config.syntax import NODE
from gsp_monitor.quantities.words import is_housekeeping, quantity_of, squeezed, word_set

MAX_NAME_LENGTH = 200

_GENERIC = re.compile(r"(?i)|data|payload|readings?|state|v|val|msg|result|.*values?")

_TIME_KEY = re.compile(r"ts|t|at|epoch|when|date(utc)?|lastseen|.*(time|timestamp|edat)")
# The keys that name a sensor, the likeliest first.
ID_KEYS = (
    r"(node|sensor|device|dev|probe|station|meter|tag|entity|thing|asset)(id|name)?",
    r"(dev)?eui|mac|hwid|rom|serial(no|number)?|sn|imei|addr(ess)?",
    r"id|uid",
    r"(friendly)?name|label",
    r"room|loc(ation)?|place|zone|site|host|src|source",
    r"ch(annel)?|slot",
)
_KIND_KEY = re.compile(
    r".*(type|kind)|(measurement|metric|quantity|variable|param(eter)?|property|attribute)"
    r"(id|name)?|field|key|k|code|obis|register"
)
_UNIT_KEY = re.compile(r"u|uom|units?|unitofmeasure(ment)?")

_NOT_SENSORS = re.compile(
    r"""^(\$|gsp/|cmnd/|tasmota/discovery/|spBv1\.0/STATE/)
    | /bridge/(state|info|health|devices|groups|event|logging|log|config|extensions|definitions
        |converters|request|response)(/|$)
    | /meta(/|$) | /(availability|LWT|config|command|set|get)$ | /(set|command)/
    | /down/(push|replace|queued|sent|n?ack|failed)$
    | ^tele/.+/(STATE|INFO\d)$""",
    re.VERBOSE,
)


def carries_no_readings(topic: str) -> bool:
    """Our own output, and bridge, discovery, availability and command topics."""
    return _NOT_SENSORS.search(topic) is not None


def is_usable(name: str) -> bool:
    """Whether a name can go into a configuration and onto a terminal as it is."""
    short = 0 < len(name) <= MAX_NAME_LENGTH and name.isprintable() and name == name.strip()
    return short and NODE not in name and "{device}" not in name


def is_generic(name: str) -> bool:
    """Whether a field's name leaves open what is measured."""
    return _GENERIC.fullmatch(name) is not None and quantity_of(name) is None


def mention_several_quantities(names: Collection[str]) -> bool:
    """As `hall_temp`, `hall_humidity` and `hall_uptime` do."""
    kinds = [quantity_of(name) or is_housekeeping(name) for name in names]
    return len(set(kinds) - {False}) > 1 and 2 * kinds.count(False) <= len(kinds)


def is_time_key(name: str) -> bool:
    return _TIME_KEY.fullmatch(squeezed(name)) is not None


@lru_cache(maxsize=4096)
def id_rank(name: str) -> int | None:
    return next((n for n, forms in enumerate(ID_KEYS) if re.fullmatch(forms, squeezed(name))), None)


@lru_cache(maxsize=4096)
def is_kind_key(name: str) -> bool:
    return _KIND_KEY.fullmatch(squeezed(name)) is not None


def is_unit_key(name: str, field: str) -> bool:
    """`unit` is that of a plain `value`, and `TempUnit` that of a temperature."""
    if _UNIT_KEY.fullmatch(squeezed(name)):
        return True
    return "unit" in word_set(name) and quantity_of(name) == (quantity_of(field) or "")


def is_serial(name: str) -> bool:
    """Whether an id is long enough to be the only one in the world, as a MAC address is."""
    return re.search(r"(?i)(?=[a-f]*\d)[0-9a-f]{8}", re.sub(r"[:.-]", "", name)) is not None


def is_chip(name: str) -> bool:
    """Whether a key is a part number, such as AM2301. Not DS18B20-1, whose number may change."""
    return re.fullmatch(r"[A-Z]{2,}\d[A-Z\dx]+(-\w{2,})?", name) is not None and name != "ESP32"
