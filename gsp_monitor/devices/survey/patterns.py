"""Topic patterns that fit several topics, with `{node}` where these differ."""

from collections import defaultdict
from collections.abc import Collection, Iterator

from gsp_monitor.config.syntax import NODE, name_in
from gsp_monitor.devices.survey.traffic import is_usable
from gsp_monitor.devices.survey.vocabulary import is_generic, names_a_field, quantity_rank

MAX_LEVELS = 12
MAX_ID_LEVELS = 4

Members = dict[str, str]  # id to topic


def find_patterns(topics: Collection[str], field: str) -> dict[str, Members]:
    """Split the topics that carry one field among the fewest, tightest patterns."""
    candidates: dict[str, Members] = defaultdict(dict)
    for topic in topics:
        for pattern, name in _readings_of(topic, field):
            candidates[pattern][name] = topic
    plausible = [
        item for item in candidates.items() if len(item[1]) > 1 and not _are_fields(item[1])
    ]
    plausible.sort(key=lambda item: _preference(item[0], item[1], field))
    found: dict[str, Members] = {}
    taken: set[str] = set()
    for pattern, members in plausible:
        free = {name: topic for name, topic in members.items() if topic not in taken}
        if len(free) > 1:
            found[pattern] = free
            taken.update(free.values())
    return found


def fit_pattern(topics: Collection[str], pattern: str) -> dict[str, Members]:
    """The topics that a pattern given by the user fits."""
    named = ((name_in(topic, pattern) or "", topic) for topic in topics)
    return {pattern: {name: topic for name, topic in named if is_usable(name)}}


def _preference(pattern: str, members: Members, field: str) -> tuple[bool, int, int]:
    names_quantity = quantity_rank([field, *pattern.split("/")]) is not None
    return not names_quantity, -len(members), -len(pattern)


def _are_fields(names: Collection[str]) -> bool:
    return 2 * sum(map(names_a_field, names)) >= len(names)


def _readings_of(topic: str, field: str) -> Iterator[tuple[str, str]]:
    """Each way to read a topic as a pattern and an id."""
    levels = topic.split("/")
    if len(levels) > MAX_LEVELS:
        return
    for start, name in enumerate(levels):
        if is_usable(name):
            pattern = "/".join([*levels[:start], NODE, *levels[start + 1 :]])
            yield pattern, name
            if (echoed := _with_echo(levels, start)) != pattern:
                yield echoed, name
    # An id may hold slashes only where it cannot swallow the name of the quantity.
    for stop in range(3, len(levels) + 1):
        if is_generic(field) and quantity_rank(levels[stop:]) is None:
            continue
        for start in range(max(1, stop - MAX_ID_LEVELS), stop - 1):
            name = "/".join(levels[start:stop])
            swallows = quantity_rank([field]) is None and any(
                map(names_a_field, levels[start:stop])
            )
            if is_usable(name) and not swallows:
                yield "/".join([*levels[:start], NODE, *levels[stop:]]), name


def _with_echo(levels: list[str], start: int) -> str:
    """ESPHome users repeat the device in its sensors' names: `hall/sensor/hall_temperature`."""
    slug = levels[start].replace("-", "_") + "_"
    later = [
        NODE + level[len(slug) - 1 :] if level.replace("-", "_").startswith(slug) else level
        for level in levels[start + 1 :]
    ]
    return "/".join([*levels[:start], NODE, *later])
