"""Units, in a cell after the number or in a column's name."""

import re
import unicodedata
from functools import lru_cache

PREFIXES = {"": 1.0, "\u03bc": 1e-6, "m": 1e-3, "h": 1e2, "k": 1e3, "M": 1e6, "G": 1e9}
SCALABLE = {
    prefix + base: (base, factor)
    for base in ("W", "Wh", "VA", "var", "V", "A", "Pa", "bar", "Hz", "lx", "L")
    for prefix, factor in PREFIXES.items()
}
SPELLINGS = {
    "°C": "°C oC C degC Celsius",
    "°F": "°F oF F degF Fahrenheit",
    "%": "% %RH RH% %rF %HR percent",
    "°": "° deg degrees",
    "V": "Volts",
    "lx": "lux",
    "\u03bcg/m3": "\u03bcg/m3 ug/m3",
    "W/m2": "W/m2 W/m^2",
}
PLAIN = "K ppm ppb dB dBA dBm mm cm m m3 m3/h L/min m/s km/h mph kn psi inHg mmHg g/m3 mg/L kg rpm"
UNITS = {
    **{unit.casefold(): unit for unit in (*PLAIN.split(), *reversed(SCALABLE))},
    **{each.casefold(): unit for unit, forms in SPELLINGS.items() for each in forms.split()},
}
WITH_UNIT = re.compile(r"(.{0,30}?\d)(\s?)([^\W\d_]\S{0,11}|[%°℃℉].{0,11})")
NUMBER_LIKE = re.compile(r"[+\u2212-]?[\d.,'\s]+(?:[eE][+-]?\d+)?")
IN_BRACKETS = re.compile(r"\(([^()]*)\)|\[([^][]*)\]")
AFTER_NAME = re.compile(r"[%°℃℉][^\s,;()\[\]]*|(?<![^\W_])(?i:celsius|fahrenheit)")


@lru_cache(maxsize=256)
def known_unit(text: str) -> str:
    """The usual spelling of a unit, or nothing."""
    text = unicodedata.normalize("NFKC", text).replace(" ", "")
    return text if text in SCALABLE else UNITS.get(text.casefold(), "")


def split_unit(cell: str) -> tuple[str, str]:
    """`19.1 °C` as its number and unit. A unit that is not known needs the space."""
    match = WITH_UNIT.fullmatch(cell)
    if match and NUMBER_LIKE.fullmatch(match[1]) and (match[2] or known_unit(match[3])):
        return match[1], match[3]
    return cell, ""


def unit_in(name: str) -> tuple[str, str]:
    """The unit in a name such as `Hall [°C]`, and the name without it."""
    units = []

    def taken_out(match: re.Match[str]) -> str:
        text = match[match.lastindex or 0]
        # A letter in brackets more often tells one sensor from the next.
        if not known_unit(text) or text.upper() in ("A", "C", "F", "K", "L", "M", "W"):
            return match[0]
        units.append(known_unit(text))
        return ""

    rest = AFTER_NAME.sub(taken_out, IN_BRACKETS.sub(taken_out, name))
    return next(iter(units), ""), rest


class Scales:
    """Dashboards write 950 W and then 1.2 kW. The first of a kind is the unit of them all."""

    def __init__(self) -> None:
        self._first: dict[str, str] = {}

    def convert(self, number: float, text: str) -> tuple[float, str]:
        unit = known_unit(text) or text
        if unit not in SCALABLE:
            return number, unit
        base, factor = SCALABLE[unit]
        first = self._first.setdefault(base, unit)
        return (number if unit == first else number * factor / SCALABLE[first][1]), first
