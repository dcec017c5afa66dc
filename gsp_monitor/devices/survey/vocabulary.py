"""What names usually mean. This only ranks guesses: unknown words still make a family."""

import re
from collections.abc import Collection, Iterable
from functools import lru_cache

from gsp_monitor.config.syntax import NODE

MAX_NAME_LENGTH = 200

# The likeliest to be wanted come first, each with its spellings.
QUANTITIES = {
    "temperature": r"(air|water|soil)?(temp(erature?|eratura)?|tmp)(in|out)?[cfk]?|t[cf]|[fc]temp"
    r"|cel(sius)?|fahrenheit",
    "humidity": r"hum(i|id|idity|idite|edad)?(in|out)?|rh|(luft)?feucht(e|igkeit)",
    "co2": r"e?co2",
    "pm25": r"pm2p?5",
    "pm10": r"pm10",
    "pm": r"pm\d+",
    "moisture": r"(soil)?moist(ure)?|vwc",
    "pressure": r"press(ure)?|baro(m|meter|mrel|mabs)?(in)?|(luft)?druck",
    "light": r"illuminance|illumination|lux|light|irradiance|solarradiation",
    "voc": r"t?voc",
    "dew": r"dew(point)?",
    "noise": r"noise|sound|laeq",
    "direction": r"(wind)?dir(ection)?|wd|bearing|heading|azimuth|angle",
    "wind": r"wind(speed|gust)?(mph)?",
    "rain": r"rain(fall)?|precipitation",
    **{word: word for word in ("level", "depth", "distance", "flow", "speed", "weight", "ph")},
    **{word: word for word in ("conductivity", "vibration", "power", "current", "volume")},
    "energy": r"energy|k?wh|consumption",
}
_LETTERS = {"t": "temperature", "h": "humidity"}  # only as a whole name
_HOUSEKEEPING = frozenset(
    """adr alarm battery bat batt bdseq calibration channel cnt code control counter devicepower dr
    err errno error esp32 fault fcnt firmware flag flags fport free freq frequency fw heap id ids
    index interval lat latitude limit linkquality lng location locations lon longitude lqi mac
    metadata mic mode offset port precision properties protocol rssi runtime rxinfo seq sequence
    serial setpoint settings signal snr status sys target threshold txinfo type update uptime vcc
    version voltage wifi""".split()  # noqa: SIM905
)
_PLACES = frozenset({"channel", "id", "index", "location"})  # a quantity's name may have these
_INNARDS = frozenset({"board", "chip", "cpu", "device", "internal", "mcu"})
_STATISTICS = frozenset({"avg", "average", "last", "max", "mean", "min", "raw"})
_QUALIFIERS = frozenset(
    """air ambient apparent c cel celsius deg ext f factor fahrenheit hpa low max min mm ok point
    relative soil total unit water""".split()  # noqa: SIM905
)
_GENERIC = re.compile(r"(?i)|data|payload|readings?|state|v|val|msg|result|.*values?")
_TOTALS = frozenset({"total", "cumulative", "accumulated", "lifetime", "pulses", "meter"})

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


@lru_cache(maxsize=4096)
def squeezed(name: str) -> str:
    return re.sub(r"[\W_]", "", name).lower()


@lru_cache(maxsize=4096)
def words(name: str) -> frozenset[str]:
    parts = re.split(r"[\W_]+|(?<=[a-z])(?=[A-Z])", name)
    return frozenset({squeezed(name), *(part.lower() for part in parts)} - {""})


@lru_cache(maxsize=4096)
def _quantity(word: str) -> str | None:
    return next(
        (name for name, forms in QUANTITIES.items() if re.fullmatch(f"({forms})s?", word)), None
    )


@lru_cache(maxsize=4096)
def quantity_of(name: str) -> str | None:
    """The quantity that a name mentions, as `kitchen_temp` and `temp1f` do."""
    found = {_LETTERS.get(name.lower()), *map(_quantity, words(name))} - {None}
    found = found or {_quantity(run) for run in re.findall(r"[a-z]{3,}", name.lower())}
    return next((quantity for quantity in QUANTITIES if quantity in found), None)


def quantity_rank(names: Iterable[str]) -> int | None:
    """The place in QUANTITIES of the first that the names mention."""
    found = set(map(quantity_of, names))
    return next((rank for rank, quantity in enumerate(QUANTITIES) if quantity in found), None)


@lru_cache(maxsize=4096)
def is_housekeeping(name: str) -> bool:
    quantity = quantity_of(name)
    if quantity == "temperature" and words(name) & _INNARDS and len(words(name)) == 3:
        return True
    return not _HOUSEKEEPING.isdisjoint(words(name) - _PLACES if quantity else words(name))


def is_generic(name: str) -> bool:
    """Whether a field's name leaves open what is measured."""
    return _GENERIC.fullmatch(name) is not None and quantity_of(name) is None


@lru_cache(maxsize=4096)
def names_a_field(name: str) -> bool:
    """True for `temperature_C` or `battery`; false for `kitchen_temperature` or `temp1`."""
    known = {word for word in words(name) if _quantity(word) or word in _HOUSEKEEPING}
    others = words(name) - known - _QUALIFIERS - {squeezed(name)}
    return squeezed(name) in {*known, *_LETTERS, *_STATISTICS} or (bool(known) and not others)


def mention_several_quantities(names: Collection[str]) -> bool:
    """As `hall_temp`, `hall_humidity` and `hall_uptime` do."""
    kinds = [quantity_of(name) or is_housekeeping(name) for name in names]
    return len(set(kinds) - {False}) > 1 and 2 * kinds.count(False) <= len(kinds)


def synonym(name: str) -> str:
    """One word for `Temp`, `temperature_C` and `tempf`."""
    word = squeezed(name)
    if re.fullmatch(r"temp(erature)?(c|f|celsius|fahrenheit)?|t[cf]?", word):
        return "temperature"
    return "humidity" if re.fullmatch(r"hum|rh|(relative)?humidity", word) else word


def temperature_unit(name: str) -> str:
    """The unit in a name such as `temperature_F`, `tC` or `temp1f`, or nothing."""
    forms = r".*(?:temp(?:erature)?(?:in|out)?\d*|^t)(?:deg)?([cf])|.*(c)elsius|.*(f)ahrenheit"
    match = re.fullmatch(forms, squeezed(name))
    return f"°{match[match.lastindex or 0].upper()}" if match else ""


def names_a_total(names: Collection[str]) -> bool:
    mentioned = {word for name in names for word in words(name)}
    last = next(filter(None, map(quantity_of, reversed(list(names)))), None)
    return last in ("energy", "volume") or (last != "power" and not _TOTALS.isdisjoint(mentioned))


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
    return "unit" in words(name) and quantity_of(name) == (quantity_of(field) or "")


def is_serial(name: str) -> bool:
    """Whether an id is long enough to be the only one in the world, as a MAC address is."""
    return re.search(r"(?i)(?=[a-f]*\d)[0-9a-f]{8}", re.sub(r"[:.-]", "", name)) is not None


def is_chip(name: str) -> bool:
    """Whether a key is a part number, such as AM2301 or DS18B20-1."""
    return re.fullmatch(r"[A-Z]{2,}\d[A-Z\dx]+(-\w+)?", name) is not None and name != "ESP32"
