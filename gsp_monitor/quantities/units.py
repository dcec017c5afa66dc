"""Units as devices and files spell them, and conversion between those of one kind."""

import math
import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple


class Unit(NamedTuple):
    """A number in this unit, times `scale`, plus `offset`, is one in `base`."""

    symbol: str  # as Home Assistant spells it
    base: str
    scale: float = 1.0
    offset: float = 0.0


CELSIUS = Unit("°C", "°C")
FAHRENHEIT = Unit("°F", "°C", 5 / 9, -160 / 9)
DEGREE = Unit("°", "°")

_PREFIXES = {"": 1.0, "\u03bc": 1e-6, "m": 1e-3, "c": 1e-2, "h": 1e2, "k": 1e3, "M": 1e6, "G": 1e9}
# For each base, the size of its units. A `_` stands for each prefix.
_SIZES: dict[str, dict[str, float]] = {
    **{base: {f"_{base}": 1} for base in ("W", "VA", "var", "V", "A", "Hz", "lx")},
    "Wh": {"_Wh": 1, "_J": 1 / 3600, "Ws": 1 / 3600, "BTU": 0.29307107},
    "VAh": {"_VAh": 1, "VAs": 1 / 3600},
    "varh": {"_varh": 1, "vars": 1 / 3600},
    "Pa": {"_Pa": 1, "_bar": 1e5, "inHg": 3386.389, "mmHg": 133.3224, "psi": 6894.757},
    "m": {"m": 1, "mm": 1e-3, "cm": 1e-2, "km": 1e3, "in": 0.0254, "ft": 0.3048},
    "m/s": {"m/s": 1, "km/h": 1 / 3.6, "mph": 0.44704, "kn": 1852 / 3600}
    | {"m/h": 1 / 3600, "mm/h": 1e-3 / 3600, "in/h": 0.0254 / 3600},
    "L": {"_L": 1, "m³": 1e3, "ft³": 28.316846592},
    "L/s": {"L/s": 1, "L/min": 1 / 60, "L/h": 1 / 3600, "m³/s": 1e3, "m³/h": 1 / 3.6},
    "kg": {"kg": 1, "g": 1e-3, "mg": 1e-6, "lb": 0.45359237},
    "g/m³": {"g/m³": 1, "\u03bcg/m³": 1e-6, "mg/m³": 1e-3, "kg/m³": 1e3, "mg/L": 1},
    "S/m": {"S/m": 1, "mS/cm": 0.1, "\u03bcS/cm": 1e-4},
    "s": {"s": 1, "ms": 1e-3, "min": 60, "h": 3600},
    "%": {"%": 1, "/": 100, "‰": 0.1, "ppm": 1e-4, "ppb": 1e-7},
    "°": {"°": 1, "rad": 180 / math.pi},
    "dB": {"dB": 1, "dBA": 1, "dBm": 1},
    "W/m²": {"W/m²": 1},
    "rpm": {"rpm": 1},
}
_SPELLINGS = {
    "°C": "C oC *C degC degreesC Cel Celsius degCelsius degreesCelsius °Celsius",
    "°F": "F oF *F degF degreesF Fah Fahrenheit degFahrenheit degreesFahrenheit °Fahrenheit",
    "K": "°K degK Kelvin",
    "%": "%RH RH% %rF %HR %EL /100 percent",
    "‰": "/1000",
    "°": "deg degree degrees",
    "dBA": "dB(A)",
    "V": "Volt Volts",
    "W": "Watt Watts",
    "A": "Amp Amps",
    "lx": "lux",
    "km/h": "kph kmh",
}
_WITH_UNIT = re.compile(r"(.{0,30}?\d)(\s?)([^\W\d_]\S{0,11}|[%°℃℉].{0,11})")
NUMBER_LIKE = re.compile(r"[+\u2212-]?[\d.,'\s]+(?:[eE][+-]?\d+)?")
_IN_BRACKETS = re.compile(r"\(([^()]*)\)|\[([^][]*)\]")
_AFTER_NAME = re.compile(r"[%°℃℉][^\s,;()\[\]]*|(?<![^\W_])(?i:celsius|fahrenheit)")
# In brackets these more often tell one sensor from the next.
_NO_UNIT_IN_A_NAME = re.compile(r"(?i)[a-uw-z/]|in|min")


def plain_spelling(text: str) -> str:
    """The same for `µg/m³` and `ug/m^3`."""
    text = unicodedata.normalize("NFKC", text.replace("º", "°"))
    return re.sub(r"[\s_^]", "", text).replace("\u03bc", "u")


def _table() -> dict[str, Unit]:
    units = [CELSIUS, FAHRENHEIT, Unit("K", "°C", 1, -273.15)]
    units += [
        Unit(name.replace("_", prefix), base, size * factor)
        for base, sizes in _SIZES.items()
        for name, size in sizes.items()
        for prefix, factor in _PREFIXES.items()
        if name[0] == "_" or not prefix
    ]
    table = {plain_spelling(unit.symbol): unit for unit in units}
    return table | {each: table[unit] for unit, text in _SPELLINGS.items() for each in text.split()}


_UNITS = _table()
# Case counts only where it decides: `kwh` is kWh, `mw` is mW, and `3G` is a room.
_FOLDED = {
    text.casefold(): unit for text, unit in reversed(_UNITS.items()) if text not in {*"ghsJ"}
}


@lru_cache(maxsize=256)
def known_unit(text: str) -> Unit | None:
    text = plain_spelling(text)
    return _UNITS.get(text) or _FOLDED.get(text.casefold())


def unit_symbol(text: str) -> str:
    """The usual spelling of a unit, or nothing."""
    return unit.symbol if (unit := known_unit(text)) else ""


def convert(number: float, unit: Unit, wanted: Unit) -> float:
    """The two must have the same base."""
    if unit == wanted:
        return number
    # Rounded, or 70.7 °F would be 21.500000000000004 °C.
    return float(f"{(number * unit.scale + unit.offset - wanted.offset) / wanted.scale:.12g}")


def split_unit(cell: str) -> tuple[str, str]:
    """`19.1 °C` as its number and unit. A unit that is not known needs the space."""
    match = _WITH_UNIT.fullmatch(cell)
    if match and NUMBER_LIKE.fullmatch(match[1]) and (match[2] or known_unit(match[3])):
        return match[1], match[3]
    return cell, ""


def unit_in(name: str) -> tuple[str, str]:
    """The unit in a name such as `Hall [°C]`, and the name without it."""
    units = []

    def taken_out(match: re.Match[str]) -> str:
        text = match[match.lastindex or 0]
        if not known_unit(text) or _NO_UNIT_IN_A_NAME.fullmatch(text):
            return match[0]
        units.append(unit_symbol(text))
        return ""

    rest = _AFTER_NAME.sub(taken_out, _IN_BRACKETS.sub(taken_out, name))
    return next(iter(units), ""), rest
