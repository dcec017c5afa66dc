"""The quantity that the name of a field, a column or a sensor mentions, if it is a usual one."""

import re
from collections.abc import Collection, Iterable
from functools import lru_cache

from gsp_monitor.quantities.units import unit_in

GAP = r"[\W_]?"
# The spellings of each. In a name with several, the first here counts.
QUANTITIES = {
    "dew point": rf"dew(?:{GAP}(?:point|pt))?(?:{GAP}temp(?:erature)?)?|taupunkt|dpt",
    "feels like": rf"feels{GAP}like|heat{GAP}index|wind{GAP}chill",
    "absolute humidity": rf"abs(?:olute)?{GAP}hum(?:idity)?",
    "temperature": r"(?:air|water|soil|luft|raum|innen|au(?:ss|ß)en)?"
    r"(?:temp[eé]ratur[ae]?|temp|tmp)(?:in|out)?[cfk]?|t[cf]|[cf]temp|cel(?:sius)?|fahrenheit",
    "humidity": rf"(?:rel(?:ative)?{GAP})?hum(?:idit[yeé]|id|i|edad)?(?:in|out)?|rh|umidità"
    r"|(?:luft)?feucht(?:e|igkeit)",
    "co2": rf"e?co[2₂]|carbon{GAP}dioxide",
    "pm25": rf"pm{GAP}2(?:p|{GAP})5",
    "pm10": r"pm10(?!\d)",
    "pm": r"pm\d+",
    "moisture": r"(?:soil)?moist(?:ure)?|vwc",
    "pressure": r"press(?:ure|ion)?|baro(?:meter|mrel|mabs|m)?(?:in)?|(?:luft)?druck|presi[oó]n",
    "illuminance": r"illuminance|illumination|lux|light",
    "radiation": r"(?:solar)?radiation|irradiance",
    "voc": r"t?voc",
    "vpd": r"vpd",
    "noise": r"noise|sound|laeq",
    "direction": rf"(?:wind{GAP})?dir(?:ection)?|wd|bearing|heading|azimuth|angle",
    "gust": rf"(?:wind{GAP})?gust(?:mph)?",
    "speed": rf"(?:wind{GAP})?speed(?:mph)?|wind(?:mph)?",
    "rain": r"rain(?:fall)?|precipitation",
    **{word: word for word in ("level", "depth", "distance", "flow", "weight", "ph")},
    **{word: word for word in ("conductivity", "vibration")},
    "energy": r"energy|k?wh|consumption",
    **{word: word for word in ("power", "current", "volume", "voltage", "frequency")},
}
# The likeliest to be wanted come first, and those that are computed from others last.
RANKED = [*list(QUANTITIES)[3:], *list(QUANTITIES)[:3]]
# What a device says about itself.
HOUSEKEEPING = {
    "battery": rf"(?:battery|batt?|vbat)(?:{GAP}(?:level|voltage|volts?|v|percent))?|vcc",
    "signal": rf"rssi|snr|lqi|link{GAP}quality|signal{GAP}strength",
    "uptime": r"uptime",
    "logger temperature": rf"ptemp|(?:device|cpu){GAP}temp(?:erature)?",
    "position": r"latitude|longitude|lat|lon|lng|elevation|altitude",
    "serial number": rf"serial{GAP}(?:number|no)",
    "alarm": r"alarm",
}
KINDS = [*QUANTITIES, *HOUSEKEEPING]
BY_UNIT = {
    **dict.fromkeys(("°C", "°F"), "temperature"),
    **dict.fromkeys(("hPa", "mbar", "inHg"), "pressure"),
    **dict.fromkeys(("W", "kW"), "power"),
    **dict.fromkeys(("Wh", "kWh"), "energy"),
    "lx": "illuminance",
}
EDGE = r"(?<=[a-z])(?=[A-Z])"
WORD_GAP = re.compile(rf"[\W_]+|{EDGE}|(?<=[^\W\d])(?=\d)")
SEPARATORS = " _-./:,;"
LONGEST_NAME = 300

_MENTION = re.compile(
    rf"(?:(?<![^\W\d_])|{EDGE}|(?<=[A-Z]{{2}})(?=[A-Z][a-z]))"
    f"(?i:(?:{'|'.join(f'({forms})' for forms in (QUANTITIES | HOUSEKEEPING).values())})s?)"
    rf"(?:(?![^\W\d_])|{EDGE}|(?<=\d)(?=[A-Z]))"
)
# These also name places and things: `level 2`, `north bearing`, `PM1`.
_EVERYDAY = re.compile(
    r"(?i)(dew|tmp|tf|cel|press|light|sound|dir(ection)?|wd|bearing|heading|angle|level|depth"
    r"|distance|flow|weight|ph|k?wh|consumption|volume|pm\d)s?"
)
_LETTERS = {"t": "temperature", "h": "humidity"}  # only as a whole name
_ABOUT_THE_DEVICE = frozenset(
    """adr alarm altitude battery bat batt batv bdseq calibration channel cnt code control counter
    devicepower dr elevation err errno error esp32 fault fcnt firmware flag flags fport free freq
    frequency fw heap id ids index interval lat latitude limit linkquality lng location locations
    lon longitude lqi mac metadata mic mode offset port precision properties protocol ptemp rssi
    runtime rxinfo seq sequence serial setpoint settings signal snr status sys target threshold
    txinfo type update uptime vbat vcc version voltage wifi""".split()  # noqa: SIM905
)
_PLACES = frozenset({"channel", "id", "index", "location"})  # a quantity's name may have these
_INNARDS = frozenset({"board", "chip", "cpu", "device", "internal", "mcu"})
_STATISTICS = frozenset({"avg", "average", "last", "max", "mean", "min", "raw"})
_QUALIFIERS = frozenset(
    """air ambient apparent c cel celsius deg ext f factor fahrenheit hpa low max min mm ok point
    relative soil total unit water""".split()  # noqa: SIM905
)
_TOTALS = frozenset({"total", "cumulative", "accumulated", "lifetime", "pulses", "meter"})


@lru_cache(maxsize=4096)
def squeezed(name: str) -> str:
    return re.sub(r"[\W_]", "", name).lower()


def words_of(name: str) -> list[str]:
    """In order, with numbers apart."""
    return [word.casefold() for word in WORD_GAP.split(name) if word]


@lru_cache(maxsize=4096)
def word_set(name: str) -> frozenset[str]:
    """For look-ups: `co2` stays one word, and so does the whole name."""
    parts = re.split(rf"[\W_]+|{EDGE}", name)
    return frozenset({squeezed(name), *(part.lower() for part in parts)} - {""})


def _kind(mention: re.Match[str]) -> str:
    return KINDS[(mention.lastindex or 0) - 1]


@lru_cache(maxsize=4096)
def quantity_of(name: str) -> str | None:
    """The quantity that the name of a field mentions, as `kitchen_temp` and `temp1f` do."""
    found = {_kind(each) for each in _MENTION.finditer(name, 0, LONGEST_NAME)}
    if "logger temperature" in found:
        return "temperature"
    return next((each for each in QUANTITIES if each in found), _LETTERS.get(name.lower()))


def quantity_in(name: str) -> tuple[str, str]:
    """One of KINDS or nothing, and the rest of a name that may be a sensor's, without a unit."""
    name = unit_in(name)[1]
    mentions = [
        each
        for each in _MENTION.finditer(name, 0, LONGEST_NAME)
        if not _EVERYDAY.fullmatch(each[0]) or each[0] == name.strip(SEPARATORS)
    ]
    if not mentions:
        return "", name.strip(SEPARATORS)
    mention = mentions[-1]
    if any(map(str.isalpha, name[mention.end() :])):
        mention = min(mentions, key=lambda each: each.lastindex or 0)
    return _kind(mention), without(name, *mention.span())


def without(name: str, start: int, end: int) -> str:
    return (name[:start].rstrip(SEPARATORS) + name[end:]).strip(SEPARATORS)


def plain_quantity(name: str) -> str:
    """The quantity, if the name says nothing else: `Temp (°C)`, but not `hall_temp`."""
    quantity, rest = quantity_in(name)
    return quantity if rest.casefold() in ("", "c", "f", "(c)", "(f)", "avg", "air") else ""


def quantity_rank(names: Iterable[str]) -> int | None:
    """The place in RANKED of the first that the names mention."""
    found = set(map(quantity_of, names))
    return next((rank for rank, quantity in enumerate(RANKED) if quantity in found), None)


@lru_cache(maxsize=4096)
def is_housekeeping(name: str) -> bool:
    """Whether a field tells of the device, not of what it measures."""
    quantity, words = quantity_of(name), word_set(name)
    if quantity == "temperature" and words & _INNARDS and len(words) == 3:
        return True
    return not _ABOUT_THE_DEVICE.isdisjoint(words - _PLACES if quantity else words)


@lru_cache(maxsize=4096)
def names_a_field(name: str) -> bool:
    """True for `temperature_C` or `battery`; false for `kitchen_temperature` or `temp1`."""
    words = word_set(name)
    known = {word for word in words if _MENTION.fullmatch(word) or word in _ABOUT_THE_DEVICE}
    others = words - known - _QUALIFIERS - {squeezed(name)}
    return squeezed(name) in {*known, *_LETTERS, *_STATISTICS} or (bool(known) and not others)


def synonym(name: str) -> str:
    """One word for `Temp`, `temperature_C` and `tempf`, but not for `temp_out`."""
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
    """The names are those on the way to one field."""
    mentioned = {word for name in names for word in word_set(name)}
    last = next(filter(None, map(quantity_of, reversed(list(names)))), None)
    return last in ("energy", "volume") or (last != "power" and not _TOTALS.isdisjoint(mentioned))
