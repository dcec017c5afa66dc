"""What the user should know of a family that was chosen."""

from collections.abc import Iterator

from gsp_monitor.devices.survey.family import Family
from gsp_monitor.devices.survey.input_section import hold_for
from gsp_monitor.devices.survey.proof import Proof
from gsp_monitor.devices.survey.timing import Timing
from gsp_monitor.devices.survey.units import common_unit, seem_fahrenheit, units_of
from gsp_monitor.text.remarks import listing, printable, quoted
from gsp_monitor.text.times import duration_text


def remarks(family: Family, timing: Timing, proof: Proof) -> Iterator[str]:
    field, unit = quoted(family.field), common_unit(family)
    if unread := [name for name in family.members if not proof.sensors[name].count]:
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
