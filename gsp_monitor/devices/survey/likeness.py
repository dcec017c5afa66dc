"""Whether some names are those of like sensors, or of one device's unlike fields."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from itertools import pairwise

from gsp_monitor.config.syntax import NODE
from gsp_monitor.devices.survey import vocabulary
from gsp_monitor.quantities import words

MAX_PARTS = 8


def templates(name: str) -> Iterator[tuple[str, str]]:
    """Each way in which part of a name may be an id: `temp3f`, `hall_temp` or `Zones/hall/T`."""
    if words.names_a_field(name) and not re.search(r"[/:]", name):
        return  # pm25 is not the 25th pm
    found = {match.span() for match in re.finditer(r"\d+", name) if not vocabulary.is_serial(name)}
    marks = [match.start() for match in re.finditer(r"[_/: .-]", name)][:MAX_PARTS]
    for at in marks:
        found.add((0, at))
        if words.names_a_field(name[:at]):
            found.add((at + 1, len(name)))
    folders = [-1, *(at for at in marks if name[at] == "/"), len(name)]
    found |= {(a + 1, b) for a, b in pairwise(folders) if folders[2:]}
    for start, stop in sorted(found):
        own, rest = name[start:stop], name[:start] + NODE + name[stop:]
        last_word = stop == max(marks, default=0) or words.names_a_field(name[stop + 1 :])
        is_whole = start or own.isdigit() or last_word or name[stop] == "/"
        if is_whole and vocabulary.is_usable(own) and not words.names_a_field(own) and rest != NODE:
            yield rest, own


def are_fields(values: Mapping[str, float | None], is_said: bool) -> bool:
    """`is_said` is whether something other than these names says what is measured."""
    n_fields = sum(map(words.names_a_field, values))
    if is_said:
        return 2 * n_fields >= len(values)
    if 4 * n_fields >= len(values) or vocabulary.mention_several_quantities(values):
        return True
    return _fall_into_kinds({name: value for name, value in values.items() if value is not None})


def _fall_into_kinds(values: Mapping[str, float]) -> bool:
    """As `a_x`, `b_x`, `a_y` and `b_y` do, if the x are far from the y."""
    groups = defaultdict(list)
    for name, value in values.items():
        stem = re.sub(r"\d+", "", name) if re.search(r"\d", name) else re.split(r"[_/ -]", name)[-1]
        groups[stem].append(value)
    spans = sorted((min(group), max(group)) for group in groups.values() if len(group) > 1)
    return any(
        c - b > max(2 * (b - a), 2 * (d - c), 0.3 * max(abs(b), abs(c)))
        for (a, b), (c, d) in pairwise(spans)
    )


def spread(values: Iterable[float | None]) -> float:
    """The range as a share of the largest size."""
    known = [value for value in values if value is not None]
    largest = max(map(abs, known), default=0)
    return (max(known) - min(known)) / largest if largest else 0.0
