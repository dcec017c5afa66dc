"""What the text beside the values says of each sensor: its type of device, and its name."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace

from gsp_monitor.devices.survey import vocabulary
from gsp_monitor.devices.survey.family import Family
from gsp_monitor.devices.survey.series import ArrayIndex, Side
from gsp_monitor.quantities import words
from gsp_monitor.quantities.units import unit_symbol
from gsp_monitor.text.remarks import plain_name

MOST = 0.75  # of the sensors
UNLIKE_GAP = 0.75  # between the values of two types, as a share of the larger
_NAME_KEY = re.compile(r".*(name|label|title|alias)|description|room|location|place")
_PHRASE = re.compile(r"(?=.*[^\W\d_]{3})([^\W\d_]+\d*|\d+[^\W\d_]?)([\W_]+[^\W_]+)*[.)]?")


def by_type(family: Family) -> Iterator[Family]:
    """A plain `value` holds what each type of device measures, so unlike types are kept apart."""
    last = family.paths[0][-1] if family.paths[0] else ""
    if isinstance(last, ArrayIndex) or vocabulary.is_generic(last.rstrip("0123456789")):
        number = re.search(r"\d*$", last[-3:])
        position = (
            int(last) if isinstance(last, ArrayIndex) else int((number and number[0]) or 1) - 1
        )
        splits = [
            (side, types, _kinds(family, types, position))
            for side, types in family.traits.items()
            if len(types) == len(family.members) and _tells_types(side, types)
        ]
        splits.sort(key=lambda split: -sum(len(own) for name, own in split[2] if name))
        for side, types, kinds in splits:
            if len(kinds) > 1 or kinds[0][0]:
                for quantity, ids in kinds:
                    members = {name: family.members[name] for name in ids}
                    where = side, tuple(sorted({types[name] for name in ids}))
                    part = replace(family, members=members, quantity=quantity, where=where)
                    yield replace(part, whole=family)
                return
    yield family


def _tells_types(side: Side, types: Mapping[str, str]) -> bool:
    key, texts = side.rest[-1], set(types.values())
    is_named = vocabulary.is_kind_key(key) or re.fullmatch(r"(?i).*(model|class|unit|uom)", key)
    return bool(is_named) or 2 * sum(map(words.names_a_field, texts)) >= len(texts)


def _kinds(family: Family, types: Mapping[str, str], position: int) -> list[tuple[str, list[str]]]:
    """The sensors by the quantity that their type names, and the others by their values."""
    named: dict[str, list[str]] = defaultdict(list)
    unnamed: dict[str, dict[str, float]] = defaultdict(dict)
    for name, text in types.items():
        # The second value of a `Temp + Humidity` is the humidity.
        parts = re.split(r"\s*[+&]\s*", text)[position:][:1]
        said = [words.quantity_of(part) or words.BY_UNIT.get(unit_symbol(part)) for part in parts]
        if said and said[0]:
            named[said[0]].append(name)
        else:
            unnamed[text][name] = family.tracks[name].value or 0.0
    alike: list[dict[str, float]] = []
    for own in sorted(unnamed.values(), key=lambda values: min(values.values())):
        low, high = min(own.values()), max(alike[-1].values()) if alike else 0.0
        if not alike or low - high > UNLIKE_GAP * max(abs(low), abs(high)):
            alike.append({})
        alike[-1] |= own
    return [*named.items(), *(("", list(own)) for own in alike)]


def name_field(family: Family) -> Side | None:
    """Text that stays with a sensor, differs between them, is not their id, and reads as words."""
    has_plain_ids = all(
        _PHRASE.fullmatch(n) and not vocabulary.is_serial(n) for n in family.members
    )
    was_repeated = any(track.samples[1:] for track in family.tracks.values())
    fitting = {}
    for side, texts in family.traits.items():
        key = side.rest[-1]
        is_called_so = _NAME_KEY.fullmatch(words.squeezed(key)) is not None
        is_other = _tells_types(side, texts) or words.is_housekeeping(key) or has_plain_ids
        names = {
            text
            for node, text in texts.items()
            if text != node
            and not vocabulary.is_serial(text)
            and (is_called_so or _PHRASE.fullmatch(text))
        }
        if len(names) >= MOST * len(family.members) and (
            is_called_so or (was_repeated and not is_other)
        ):
            fitting[side] = "name" in key.lower(), is_called_so, sum(" " in n for n in names)
    return max(fitting, key=fitting.__getitem__, default=None)


def names_of(family: Family) -> dict[str, str]:
    side = name_field(family)
    return {node: plain_name(text) for node, text in family.traits[side].items()} if side else {}
