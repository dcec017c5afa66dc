"""The quantity that a column's name or a sensor's id mentions, if it is a usual one."""

import re

from gsp_monitor.files.tables.units import unit_in

GAP = r"[\W_]?"
# In a name with several that ends in none, the first here counts.
QUANTITIES = {
    "dew point": rf"dew{GAP}(?:point|pt)(?:{GAP}temp(?:erature)?)?|taupunkt|dpt",
    "feels like": rf"feels{GAP}like|heat{GAP}index|wind{GAP}chill",
    "absolute humidity": rf"abs(?:olute)?{GAP}hum(?:idity)?",
    "temperature": r"temp[eé]ratur[ae]?|temp[cf]?|tc|(?:luft|raum|innen|au(?:ss|ß)en)temperatur",
    "humidity": rf"(?:rel(?:ative)?{GAP})?(?:humidit[yé]|humid|humi?)|rh|humedad|umidità"
    r"|(?:luft)?feucht(?:e|igkeit)",
    "co2": rf"e?co[2₂]|carbon{GAP}dioxide",
    "pm25": rf"pm{GAP}2{GAP}5",
    "pm10": r"pm10",
    "voc": r"t?voc",
    "moisture": r"moisture|vwc",
    "pressure": r"pressure|baro(?:meter)?|(?:luft)?druck|pression|presi[oó]n",
    "illuminance": r"illuminance|lux",
    "radiation": r"radiation|irradiance",
    "vpd": r"vpd",
    "noise": r"noise",
    "rain": r"rain(?:fall)?|precipitation",
    "direction": rf"wind{GAP}dir(?:ection)?",
    "gust": rf"(?:wind{GAP})?gust",
    "speed": rf"(?:wind{GAP})?speed|wind",
    "energy": r"energy",
    "power": r"power",
    "voltage": r"voltage",
    "current": r"current",
    "frequency": r"frequency",
}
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
BY_UNIT = {
    **dict.fromkeys(("°C", "°F"), "temperature"),
    **dict.fromkeys(("hPa", "mbar", "inHg"), "pressure"),
    **dict.fromkeys(("W", "kW"), "power"),
    **dict.fromkeys(("Wh", "kWh"), "energy"),
    "lx": "illuminance",
}
KINDS = [*QUANTITIES, *HOUSEKEEPING]
EDGE = r"(?<=[a-z])(?=[A-Z])"
MENTION = re.compile(
    rf"(?:(?<![^\W\d_])|{EDGE})"
    f"(?i:{'|'.join(f'({words})' for words in (QUANTITIES | HOUSEKEEPING).values())})"
    rf"(?:(?![^\W\d_])|{EDGE})"
)
WORD_GAP = re.compile(rf"[\W_]+|{EDGE}|(?<=[^\W\d])(?=\d)")
SEPARATORS = " _-./:,;"
LONGEST_NAME = 300


def words_of(name: str) -> list[str]:
    return [word.casefold() for word in WORD_GAP.split(name) if word]


def quantity_in(name: str) -> tuple[str, str]:
    """The quantity or nothing, and what is left of the name without it and without a unit."""
    name = unit_in(name)[1]
    mentions = list(MENTION.finditer(name, 0, LONGEST_NAME))
    if not mentions:
        return "", name.strip(SEPARATORS)
    mention = mentions[-1]
    if any(map(str.isalpha, name[mention.end() :])):
        mention = min(mentions, key=lambda each: each.lastindex or 0)
    return KINDS[(mention.lastindex or 0) - 1], without(name, *mention.span())


def without(name: str, start: int, end: int) -> str:
    return (name[:start].rstrip(SEPARATORS) + name[end:]).strip(SEPARATORS)


def plain_quantity(name: str) -> str:
    """The quantity, if the name says nothing else: `Temp (°C)`, but not `hall_temp`."""
    quantity, rest = quantity_in(name)
    return quantity if rest.casefold() in ("", "c", "f", "(c)", "(f)", "avg", "air") else ""
