"""The other quantities of a family's devices, and the `quantities` section that watches them."""

import re
from collections.abc import Sequence

from gsp_monitor.devices.survey.family import Family
from gsp_monitor.devices.survey.input_section import range_line, source_lines
from gsp_monitor.devices.survey.timing import Timing
from gsp_monitor.devices.survey.units import common_unit
from gsp_monitor.devices.survey.yaml_text import Lines, indent, quote
from gsp_monitor.quantities import words

MOST_OFFERED = 6

Part = tuple[Family, Timing]


def name_of(family: Family) -> str:
    """For a network or a quantity, so it goes into topics."""
    return "-".join(re.findall(r"[a-z0-9]+", family.field.lower()))[:40] or "sensors"


def companions(first: Family, found: Sequence[Family]) -> list[Family]:
    """What else its devices measure, each once whatever its units."""
    others = {words.synonym(first.field): first}
    for family in found:
        is_measured = not family.housekeeping and words.quantity_of(family.field)
        if is_measured and first.shares_sensors(family) and _place(family) == _place(first):
            others.setdefault(words.synonym(family.field), family)
    return list(others.values())[1:MOST_OFFERED]


def _place(family: Family) -> list[str]:
    return [level for level in family.topic.split("/") if not words.quantity_of(level)]


def quantities_section(parts: Sequence[Part], period: float, rebirth: bool) -> Lines:
    """`input` is that of the first, so each has only what differs from it."""
    shared, names = _settings(parts[0], period, rebirth), set[str]()
    yield "quantities:"
    for number, (family, timing) in enumerate(parts, start=1):
        name = name_of(family) if name_of(family) not in names else f"{name_of(family)}-{number}"
        names.add(name)
        own = _settings((family, timing), period, rebirth)
        identity = ["value"] if "value" in own else ["topic", "topics"]
        if own.get("topic") != shared.get("topic") or own.get("topics") != shared.get("topics"):
            identity += ["topic", "topics"]
        lines = [
            text
            for key in own
            if key in identity or own[key] != shared.get(key)
            for text in own[key]
        ]
        if shared.keys() - own.keys() and "sources" not in own:
            # No key can be unset, but a list of sources starts afresh.
            first, *rest = (text for block in own.values() for text in block)
            lines = ["sources:", f"  - {first}", *indent(indent(rest))]
        if (unit := common_unit(family)) or common_unit(parts[0][0]):
            lines.append(f"unit: {quote(unit)}")
        lines += [range_line(family)] if family.markers else []
        kind, is_sure = family.kind
        if (kind != "level" and is_sure) or parts[0][0].kind[0] != "level":
            lines.append(f"kind: {kind if is_sure else 'level'}")
        yield f"  {quote(name)}:"
        yield from indent(indent(lines))


def _settings(part: Part, period: float, rebirth: bool) -> dict[str, list[str]]:
    """The lines of each key of its source, without comments."""
    blocks: dict[str, list[str]] = {}
    for text in source_lines(*part, period, rebirth):
        if not text.lstrip().startswith("#"):
            key = text.partition(":")[0] if text[0] != " " else next(reversed(blocks))
            blocks.setdefault(key, []).append(text.partition("\t")[0])
    return blocks
