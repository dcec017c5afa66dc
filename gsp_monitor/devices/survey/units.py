"""The unit of a family, and sensors that seem to use another."""

from collections import Counter
from itertools import pairwise

from gsp_monitor.config.syntax import Steps
from gsp_monitor.devices.survey.family import Family
from gsp_monitor.quantities import words
from gsp_monitor.quantities.units import CELSIUS, FAHRENHEIT, convert, known_unit

WARMEST_AIR, FREEZING = 45.0, 32.0  # °C and °F
NEAR = 8.0
MAX_UNIT_LENGTH = 32


def unit_in_name(family: Family, path: Steps) -> str:
    name = family.field if path == family.paths[0] else path[-1]
    return words.temperature_unit(name)


def units_of(family: Family) -> dict[str, str]:
    """Each sensor's, where its messages or its field's name state one."""
    units = {}
    for name, key in family.members.items():
        path = key.path if key.path in family.paths else family.paths[0]
        if stated := family.tracks[name].unit or unit_in_name(family, path):
            units[name] = known.symbol if (known := known_unit(stated)) else stated
    return units


def common_unit(family: Family) -> str:
    counts = Counter(unit for unit in units_of(family).values() if len(unit) <= MAX_UNIT_LENGTH)
    if any(unit_in_name(family, path) == FAHRENHEIT.symbol for path in family.paths[1:]):
        return CELSIUS.symbol  # which those are scaled to
    return max(counts, key=lambda unit: (counts[unit], unit == CELSIUS.symbol), default="")


def latest_values(family: Family) -> dict[str, float]:
    """In the common unit."""
    wanted, units = known_unit(common_unit(family)), units_of(family)
    values = {}
    for name, track in family.tracks.items():
        if (value := track.value) is not None:
            own = known_unit(units.get(name, ""))
            values[name] = (
                convert(value, own, wanted) if own and wanted and own.base == wanted.base else value
            )
    return values


def seem_fahrenheit(family: Family) -> list[str]:
    """Thermometers that state no unit, and would agree with the others if it were °F."""
    if words.quantity_of(family.field) != "temperature" or common_unit(family) == FAHRENHEIT.symbol:
        return []
    values, stated = latest_values(family), units_of(family)
    ordered = sorted(values.values())
    low, high = max(pairwise(ordered), key=lambda pair: pair[1] - pair[0], default=(0, 0))
    hot = [name for name, value in values.items() if value >= high and name not in stated]
    as_celsius = [convert(values[name], FAHRENHEIT, CELSIUS) for name in hot]
    fits = all(ordered[0] - NEAR < value < low + NEAR for value in as_celsius)
    return hot if fits and low < WARMEST_AIR and high > FREEZING and high - low > 2 * NEAR else []
