"""What names usually mean. This only ranks guesses: unknown words still make a family."""

import re
from collections.abc import Iterable
from functools import lru_cache

# The likeliest to be wanted come first.
QUANTITIES = (
    *("temperature", "temp", "tc", "tf", "humidity", "hum", "rh", "co2", "pm25", "pm10", "pm1"),
    *("moisture", "pressure", "illuminance", "lux", "voc", "tvoc", "dew", "dewpoint", "noise"),
    *("wind", "rain", "level", "depth", "distance", "flow", "speed", "power", "current", "energy"),
)
_HOUSEKEEPING = frozenset(
    """adr battery bat batt calibration channel cnt code counter devicepower dr esp32 fcnt firmware
    fport free freq frequency heap id ids index interval lat latitude linkquality lng location
    locations lon longitude lqi mac metadata mic port precision protocol rssi rxinfo seq sequence
    serial settings snr status sys txinfo update uptime vcc version voltage wifi""".split()  # noqa: SIM905
)
_QUALIFIERS = frozenset(
    "air apparent c cel deg ext f factor hpa low max min mm ok point soil total unit".split()  # noqa: SIM905
)
_GENERIC = frozenset({"", "data", "payload", "reading", "state", "v", "val", "value", "values"})

TIME_KEYS = ("time", "ts", "timestamp", "receivedat", "datetime", "date", "lastseen")
ID_KEYS = (
    "node",
    "nodeid",
    "sensor",
    "sensorid",
    "device",
    "deviceid",
    "deveui",
    "mac",
    "id",
    "name",
)

_NOT_SENSORS = re.compile(
    r"""^(\$|gsp/|cmnd/|tasmota/discovery/)
    | /bridge/(state|info|health|devices|groups|event|logging|log|config|extensions|definitions
        |converters|request|response)(/|$)
    | /(availability|LWT|config|command|set|get)$ | /(set|command|down)/
    | ^tele/.+/(STATE|INFO\d)$""",
    re.VERBOSE,
)


def carries_no_readings(topic: str) -> bool:
    """Our own output, and bridge, discovery, availability and command topics."""
    return _NOT_SENSORS.search(topic) is not None


def squeezed(name: str) -> str:
    return re.sub(r"[\W_]", "", name).lower()


@lru_cache(maxsize=4096)
def _words(name: str) -> frozenset[str]:
    parts = re.split(r"[\W_]+|(?<=[a-z])(?=[A-Z][a-z])", name)
    return frozenset({squeezed(name), *(part.lower() for part in parts)})


def quantity_rank(names: Iterable[str]) -> int | None:
    """The place in QUANTITIES of the first that the names mention."""
    words = {word for name in names for word in _words(name)}
    return next((rank for rank, word in enumerate(QUANTITIES) if word in words), None)


def is_housekeeping(name: str) -> bool:
    return not _HOUSEKEEPING.isdisjoint(_words(name))


def is_generic(name: str) -> bool:
    """Whether a field's name leaves open what is measured."""
    return name.lower() in _GENERIC


def names_a_field(name: str) -> bool:
    """True for `temperature_C` or `battery`; false for `kitchen_temperature` or `temp1`."""
    known = {word for word in _words(name) if word in QUANTITIES or word in _HOUSEKEEPING}
    others = _words(name) - known - _QUALIFIERS - {squeezed(name)}
    return squeezed(name) in known or (bool(known) and not others)


def is_chip(name: str) -> bool:
    """Whether a key is a part number, such as AM2301 or DS18B20-1."""
    return re.fullmatch(r"[A-Z]{2,}\d[A-Z\dx]+(-\w+)?", name) is not None and name != "ESP32"
