"""What the user should know of a family that was chosen."""

from collections.abc import Iterable, Iterator
from statistics import median

from gsp_monitor.devices.survey.family import Family
from gsp_monitor.devices.survey.input_section import hold_for
from gsp_monitor.devices.survey.proof import Proof
from gsp_monitor.devices.survey.timing import Timing
from gsp_monitor.devices.survey.traits import names_of
from gsp_monitor.devices.survey.units import common_unit, latest_values, seem_fahrenheit, units_of
from gsp_monitor.quantities.markers import is_far
from gsp_monitor.quantities.words import quantity_of
from gsp_monitor.text.remarks import listing as list_of
from gsp_monitor.text.remarks import printable, quoted
from gsp_monitor.text.times import duration_text

MANY = 8
ALIKE = (None, "temperature", "humidity", "pressure")  # unlike power, within one network


def remarks(family: Family, timing: Timing, proof: Proof) -> Iterator[str]:
    field, unit = quoted(family.field), common_unit(family)
    names = names_of(family.whole or family)

    def listing(nodes: Iterable[str]) -> str:
        return list_of([names.get(node, node) for node in nodes])

    if family.whole and (others := [n for n in family.whole.members if n not in family.members]):
        yield f"Left out {listing(others)}: of another type. To add one, see `where` and `nodes`."
    if family.markers:
        yield (
            f"Warning: {listing(family.markers)} sent {max(family.markers.values()):g}, as devices "
            "without a probe do. `range` drops that; check that it holds every real reading."
        )
    elif strays := _strays(family):
        yield (
            f"Warning: the values of {listing(strays)} are far from the others'. If they measure "
            "something else, remove them from graph.nodes."
        )
    if family.example.id_paths and len(family.members) >= MANY and not timing.period:
        yield (
            f"Warning: none of the {len(family.members)} ids reported twice, so they may be the "
            "messages' own. With a longer --duration, the sensors' ids recur and are found."
        )
    unread = [name for name in family.members if not proof.sensors[name].count]
    if unread := [name for name in unread if name not in family.markers]:
        yield f"Warning: no reading of {field} from {listing(unread)} could be decoded."
    if family.not_measured:
        yield f"Warning: {field} looks like {family.not_measured}, not a measurement."
    if hot := seem_fahrenheit(family):
        yield (
            f"Warning: the values of {listing(hot)} look like Fahrenheit among Celsius. If so, set "
            "the devices to Celsius, or give them a source with scale: 0.5556 and offset: -17.78."
        )
    if odd := [name for name, own in units_of(family).items() if own != unit]:
        if any(proof.sensors[name].latest != family.tracks[name].value for name in odd):
            yield f"The readings of {listing(odd)} are converted to {printable(unit)}."
        else:
            yield (
                f"Warning: the readings of {listing(odd)} are not in {printable(unit)}, and are "
                "not converted. Give them a source with a scale, or remove them."
            )
    if any("+" in key.topic for key in family.members.values()):
        yield "Several gateways pass on the same sensors. Each sensor counts once."
    stored = [name for name, own in proof.sensors.items() if own.count and not own.live]
    if stored and timing.period:
        yield f"Only retained messages came from {listing(stored)}. Remove any that are gone."
    if family.example.format == "sparkplug":
        yield "To start after the edge nodes, the daemon needs `rebirth: true`, or their restart."
    elif hold := hold_for(family, timing):
        yield f"They seem to report on change, so the file says `hold: {duration_text(hold)}`."
    kind, is_sure = family.kind
    if kind != "level":
        action = "the file says" if is_sure else "if so, set"
        what = "a total" if kind == "counter" else "an angle"
        yield f"{field} looks like {what}; {action} `kind: {kind}`."


def _strays(family: Family) -> list[str]:
    """Those far from the half of the sensors that is nearest to the median."""
    values = latest_values(family)
    if quantity_of(family.field) not in ALIKE or family.kind[0] != "level" or len(values) < 3:
        return []
    middle, explained = median(values.values()), seem_fahrenheit(family)
    usual = sorted(values.values(), key=lambda value: abs(value - middle))[: len(values) // 2 + 1]
    reach = [*usual, 2 * middle, 20]  # temperatures near zero differ as much as any
    return [
        name for name, value in values.items() if is_far(value, reach) and name not in explained
    ]
