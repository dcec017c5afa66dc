"""Topic patterns that fit several topics, with `{node}` where these differ."""

import re
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping

from gsp_monitor.config.syntax import DEVICE, ID_SEPARATOR, NODE, name_in
from gsp_monitor.devices.survey.likeness import are_fields, spread, templates
from gsp_monitor.devices.survey.vocabulary import is_generic, is_usable
from gsp_monitor.quantities.words import names_a_field, quantity_of, quantity_rank

MAX_LEVELS = 12
MAX_ID_LEVELS = 4
WIDE_SPREAD = 0.5

Members = dict[str, str]  # id to topic


def find_patterns(
    values: Mapping[str, float | None], field: str, is_valid: Callable[[str], bool]
) -> dict[str, Members]:
    """Split the topics that carry one field among the fewest, tightest patterns."""
    candidates: dict[str, Members] = defaultdict(dict)
    ambiguous = set()
    for topic in values:
        for pattern, name in _readings_of(topic, field):
            if candidates[pattern].setdefault(name, topic) != topic:
                ambiguous.add(pattern)
    ranks = {
        pattern: rank
        for pattern, members in candidates.items()
        if len(members) > 1 and pattern not in ambiguous and is_valid(pattern)
        if (rank := _rank(pattern, field, {name: values[text] for name, text in members.items()}))
    }
    found: dict[str, Members] = {}
    taken: set[str] = set()
    for pattern in sorted(ranks, key=ranks.__getitem__):
        free = {name: topic for name, topic in candidates[pattern].items() if topic not in taken}
        if len(free) > 1:
            found[pattern] = free
            taken.update(free.values())
    return found


def _rank(pattern: str, field: str, values: Mapping[str, float | None]) -> tuple[int, ...]:
    """The best comes first. Empty if what stands for the ids are one device's fields."""
    levels = pattern.split("/")
    at = next(at for at, level in enumerate(levels) if NODE in level)
    is_said = quantity_rank([field, *levels[at:]]) is not None or not is_generic(field)
    if are_fields(values, is_said):
        return ()
    is_unknown = quantity_rank([field, *levels]) is None
    is_part = levels[at] != NODE
    return (
        is_unknown,
        is_unknown and spread(values.values()) > WIDE_SPREAD,
        -len(values),
        DEVICE in pattern,
        is_part and "+" in levels,
        is_part and not quantity_of(levels[at]),
        -len(pattern),
    )


def fit_pattern(topics: Collection[str], pattern: str) -> dict[str, Members]:
    """The topics that a pattern given by the user fits."""
    named = ((name_in(topic, pattern) or "", topic) for topic in topics)
    return {pattern: {name: topic for name, topic in named if _is_id(name)}}


def _is_id(name: str) -> bool:
    return is_usable(name) and "+" not in name


def _readings_of(topic: str, field: str) -> Iterator[tuple[str, str]]:
    """Each way to read a topic as a pattern and an id."""
    levels = topic.split("/")
    if len(levels) > MAX_LEVELS:
        return
    for start, name in enumerate(levels):
        if not _is_id(name):
            continue
        pattern = "/".join([*levels[:start], NODE, *levels[start + 1 :]])
        yield pattern, name
        if (echoed := _with_echo(levels, start)) != pattern:
            yield echoed, name
        # A level may hold both the id and the quantity, and another the device that sends it.
        for template, part in templates(name) if is_generic(field) else ():
            parts = [*levels[:start], template, *levels[start + 1 :]]
            yield "/".join(parts), part
            for other in range(start) if names_a_field(template.replace(NODE, "")) else ():
                yield "/".join([*parts[:other], "+", *parts[other + 1 :]]), part
        # A device may number its probes: `temperature/1` or `temperature:101`.
        if (probe := re.fullmatch(r"(\D*)(\d+)", name)) and not names_a_field(name):
            for other in range(start) if quantity_of(probe[1] or levels[start - 1]) else ():
                parts = [*levels[:start], probe[1] + NODE, *levels[start + 1 :]]
                parts[other] = DEVICE
                if _is_id(levels[other]) and not names_a_field(levels[other]):
                    yield "/".join(parts), levels[other] + ID_SEPARATOR + probe[2]
    # An id may hold slashes only where it cannot swallow the name of the quantity.
    for stop in range(3, len(levels) + 1):
        if is_generic(field) and quantity_rank(levels[stop:]) is None:
            continue
        for start in range(max(1, stop - MAX_ID_LEVELS), stop - 1):
            name = "/".join(levels[start:stop])
            swallows = quantity_of(field) is None and any(map(names_a_field, levels[start:stop]))
            if _is_id(name) and not swallows:
                yield "/".join([*levels[:start], NODE, *levels[stop:]]), name


def _with_echo(levels: list[str], start: int) -> str:
    """ESPHome users repeat the device in its sensors' names: `hall/sensor/hall_temperature`."""
    slug = levels[start].replace("-", "_") + "_"
    later = [
        NODE + level[len(slug) - 1 :] if level.replace("-", "_").startswith(slug) else level
        for level in levels[start + 1 :]
    ]
    return "/".join([*levels[:start], NODE, *later])
