"""The `input` section of the configuration that `init` writes."""

import re
from statistics import median

from gsp_monitor.config.input import GRACE_SHARE
from gsp_monitor.config.syntax import DEVICE, NODE, Selector, Steps
from gsp_monitor.devices.survey.family import Family
from gsp_monitor.devices.survey.series import path_text
from gsp_monitor.devices.survey.timing import Timing, rounded_up, zone_offset
from gsp_monitor.devices.survey.traits import name_field
from gsp_monitor.devices.survey.units import common_unit, unit_in_name
from gsp_monitor.devices.survey.yaml_text import Lines, indent, line, quote
from gsp_monitor.quantities.units import FAHRENHEIT
from gsp_monitor.text.times import duration_text

GUESSED_PERIOD = 300.0
SHORTEST_HOLD = 3600.0
# Stock devices that report on change, by their topics.
ZIGBEE2MQTT = r"(zigbee2mqtt[^/]*)/\{node\}"
SHELLY = r"(.*\{node\})/(events/rpc|status/temperature:0)"
HEARTBEATS, HEARTBEAT_MARGIN = {ZIGBEE2MQTT: 3600, SHELLY: 7200}, 600.0
LONGEST_GRACE = 86400.0
KIND_REMARKS = {"counter": "a total, which only rises", "angle": "degrees, which wrap at 360"}


def input_section(
    family: Family, timing: Timing, given_period: float | None, rebirth: bool, with_range: bool
) -> Lines:
    period = given_period or timing.period or GUESSED_PERIOD
    yield from source_lines(family, timing, period, rebirth)
    if given_period:
        remark = "one frame"
    elif timing.period:
        remark = "one frame: how often the sensors reported"
    else:
        remark = "A GUESS: set it to how often the sensors report"
    yield line(f"period: {duration_text(period)}", remark)
    yield from _grace(family, period)
    kind, is_sure = family.kind
    if kind != "level":
        yield line(f"{'' if is_sure else '# '}kind: {kind}", KIND_REMARKS[kind])
    if family.markers and with_range:
        yield range_line(family)
    elif kind == "level":
        yield line("# range: [-40, 60]", "drop readings outside it")
    if unit := common_unit(family):
        yield line(f"unit: {quote(unit)}", "a reading that states another is converted")
    else:
        yield line('# unit: "°C"', "shown on the status page")


def range_line(family: Family) -> str:
    """Half way to the markers, and far on a side that has none."""
    markers = set(family.markers.values())
    real = [v for track in family.tracks.values() for v in track.values if v not in markers]
    middle = median(real or [0])
    reach = max(10 * max(map(abs, [1, *real])), min(abs(m - middle) for m in markers) / 2)
    low = max([middle - reach, *((m + min([middle, *real])) / 2 for m in markers if m < middle)])
    high = min([middle + reach, *((m + max([middle, *real])) / 2 for m in markers if m > middle)])
    return line(f"range: [{low:.0f}, {high:.0f}]", "drops the number for a missing probe")


def source_lines(family: Family, timing: Timing, period: float, rebirth: bool) -> Lines:
    if len(family.paths) == 1:
        yield from _source(family, 0, timing, period, rebirth)
    else:
        yield line("sources:", "one for each chip or spelling")
        for number in range(len(family.paths)):
            first, *rest = _source(family, number, timing, period, rebirth)
            yield from indent([f"- {first}", *indent(rest)])


def hold_for(family: Family, timing: Timing) -> float | None:
    """How long silence may last, if the sensors report on change."""
    known = (beat for topic, beat in HEARTBEATS.items() if re.fullmatch(topic, family.topic))
    stock = next((beat + HEARTBEAT_MARGIN for beat in known), None)
    if timing.longest_silence:
        return max(stock or SHORTEST_HOLD, rounded_up(2 * timing.longest_silence))
    return None if timing.is_regular else stock


def _source(family: Family, number: int, timing: Timing, period: float, rebirth: bool) -> Lines:
    example, path, value = family.example, family.paths[number], family.values[number]
    yield f"topic: {quote(family.topic)}"
    if exceptions := _topic_exceptions(family):
        yield line("topics:", "sensors that do not fit the pattern")
        yield from (f"  {quote(name)}: {quote(topic)}" for name, topic in exceptions.items())
    if example.format != "json":
        yield f"format: {example.format}"
        yield from (f"where: {{u: {quote(s.wanted[0])}}}" for s in path if isinstance(s, Selector))
    if example.id_paths:
        paths = ", ".join(quote(path_text(each)) for each in example.id_paths)
        yield line(f"node: [{paths}]", "the fields that name the sensor")
    if name := name_field(family):
        yield line(f"name: {quote(name.written(path))}", "what people call the sensor")
    if family.where:
        key, types = quote(family.where[0].written(path)), ", ".join(map(quote, family.where[1]))
        yield line(f"where: {{{key}: [{types}]}}", "the types of device that measure it")
    if value:
        yield line(f"value: {quote(value)}", "what to read in the payload")
    if any(track.ambiguous for track in family.tracks.values()):
        yield line("decimal: comma", "or point, if 1,234 is more than a thousand")
    yield from _unit(family, path)
    if example.format != "senml":
        yield from _time(family, path, timing, period)
    if example.format == "sparkplug":
        yield line(
            f"{'' if rebirth else '# '}rebirth: true", "needed to start after the edge nodes"
        )
    elif hold := hold_for(family, timing):
        yield line(f"hold: {duration_text(hold)}", "they report on change: their longest silence")
    else:
        yield line("# hold: 1h", "for sensors that report only on change")
    if timing.deadband:
        yield line(f"deadband: {timing.deadband:g}", "the smallest change that was reported")


def _topic_exceptions(family: Family) -> dict[str, str]:
    if NODE not in family.topic or any(mark in family.topic for mark in ("+", "#", DEVICE)):
        return {}
    topics = {name: key.topic for name, key in family.members.items()}
    return {name: text for name, text in topics.items() if text != family.topic.replace(NODE, name)}


def _unit(family: Family, path: Steps) -> Lines:
    if unit_in_name(family, path) == FAHRENHEIT.symbol != common_unit(family):
        yield line(f"scale: {FAHRENHEIT.scale:.10f}", "from Fahrenheit")
        yield f"offset: {FAHRENHEIT.offset:.10f}"
    elif field := next(filter(None, (track.unit_field for track in family.tracks.values())), None):
        yield line(f"unit_field: {quote(field.written(path))}", "where each states its unit")


def _time(family: Family, path: Steps, timing: Timing, period: float) -> Lines:
    tracks = list(family.tracks.values())
    batch = next((track.stamp for track in tracks if track.batched and track.stamp), None)
    if (stamp := batch or timing.stamp) is None:
        return
    setting = f"time: {quote(stamp.place.written(path))}"
    if batch or timing.clocks_agree(period):
        yield line(setting, "the reading's own time; else its arrival")
        if stamp.is_local:
            hours, minutes = divmod(abs(offset := zone_offset(tracks)) // 60, 60)
            zone = f"{'-' if offset < 0 else '+'}{hours:02}:{minutes:02}"
            yield line(f'timezone: "{zone}"', "as it seemed; name the zone if it has summer time")
    elif stamp.is_local:
        yield line(f"# {setting}", "a local time, so it needs the sensors' zone;")
        yield line("# timezone: Europe/Paris", "until then the arrival counts")
    else:
        yield line(f"# {setting}", f"was up to {stamp.doubt():.1f} s off, so the arrival counts")


def _grace(family: Family, period: float) -> Lines:
    tracks = [
        track for track in family.tracks.values() if track.batched and track.stamp and track.samples
    ]
    lags = [
        t.stamp.lag + (zone_offset(tracks) if t.stamp.is_local else 0) for t in tracks if t.stamp
    ]
    if GRACE_SHARE * period < (oldest := max(lags, default=0)) < LONGEST_GRACE:
        yield line(
            f"grace: {duration_text(rounded_up(1.1 * oldest))}",
            "frames wait for a batch's oldest reading",
        )
