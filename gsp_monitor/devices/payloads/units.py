"""Units that a payload states, and conversion between those of one kind."""

from functools import lru_cache
from typing import NamedTuple


class Unit(NamedTuple):
    """A number in this unit, times `scale`, plus `offset`, is one in `base`."""

    symbol: str
    base: str
    scale: float = 1.0
    offset: float = 0.0


CELSIUS = Unit("°C", "°C")
FAHRENHEIT = Unit("°F", "°C", 5 / 9, -160 / 9)
_TEMPERATURES = {
    **dict.fromkeys(("c", "℃", "cel", "celsius"), CELSIUS),
    **dict.fromkeys(("f", "℉", "fah", "fahrenheit"), FAHRENHEIT),
    **dict.fromkeys(("k", "kelvin"), Unit("K", "°C", 1, -273.15)),
}
_PREFIXES = {"": 1.0, "m": 1e-3, "c": 1e-2, "h": 1e2, "k": 1e3, "M": 1e6}
_PREFIXED = {"W": ("W", 1), "Wh": ("Wh", 1), "V": ("V", 1), "A": ("A", 1), "m": ("m", 1)}
_PREFIXED |= {"Pa": ("Pa", 1), "bar": ("Pa", 100_000)}
_OTHERS = {
    prefix + name: Unit(prefix + name, base, size * factor)
    for name, (base, size) in _PREFIXED.items()
    for prefix, factor in _PREFIXES.items()
} | {
    unit.symbol: unit
    for unit in (
        Unit("%", "%"),
        Unit("%RH", "%"),
        Unit("inHg", "Pa", 3386.389),
        Unit("mmHg", "Pa", 133.3224),
        Unit("psi", "Pa", 6894.757),
        Unit("m/s", "m/s"),
        Unit("km/h", "m/s", 1 / 3.6),
        Unit("mph", "m/s", 0.44704),
    )
}


@lru_cache(maxsize=256)
def known_unit(text: str) -> Unit | None:
    word = text.lower().removeprefix("degrees").removeprefix("deg").strip("°º* _")
    return _TEMPERATURES.get(word) or _OTHERS.get(text.strip())


def convert(number: float, unit: Unit, wanted: Unit) -> float:
    if unit == wanted:
        return number
    # Rounded, or 70.7 °F would be 21.500000000000004 °C.
    return float(f"{(number * unit.scale + unit.offset - wanted.offset) / wanted.scale:.12g}")
