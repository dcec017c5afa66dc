"""Finding the families among the series that were heard."""

import re
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Iterator
from functools import partial

from gsp_monitor.config.input import SPARKPLUG_TOPIC
from gsp_monitor.config.syntax import (
    DEVICE,
    EACH_NODE,
    ID_SEPARATOR,
    NODE,
    Each,
    Selector,
    Steps,
    check_pattern,
)
from gsp_monitor.devices.survey import vocabulary as words
from gsp_monitor.devices.survey.family import Family
from gsp_monitor.devices.survey.likeness import are_fields, spread, templates
from gsp_monitor.devices.survey.patterns import find_patterns, fit_pattern
from gsp_monitor.devices.survey.series import ArrayIndex, Key, Tracks
from gsp_monitor.devices.survey.units import common_unit
from gsp_monitor.devices.topic_filters import widen

__all__ = ["Family", "Tracks", "find_families"]

KNOWN_QUANTITY_WEIGHT = 4
IDLE_WEIGHT = 0.5
HOUSEKEEPING_WEIGHT = 0.001
UNLIKE_SPREAD = 0.95

Named = list[tuple[str, Key]]  # series, each with the id that its payload gives


def find_families(tracks: Tracks, pattern: str | None = None) -> list[Family]:
    """The families in the traffic, the likeliest to be wanted first.

    `pattern` is a topic with `{node}` that settles where the ids are.
    """
    plain = [key for key in tracks if not key.node]
    candidates = list(_by_topic(plain, tracks, pattern))
    if pattern is None:
        for path, named in [*_by_field(tracks), *_by_key(plain, tracks)]:
            candidates += _across_topics(path, named, tracks)
    families: list[Family] = []
    taken: set[Key] = set()
    usable = (
        each
        for each in candidates
        if len(each.members) > 1 and _is_valid(each.example.format, each.topic)
    )
    for family in sorted(filter(_has_values, usable), key=_preference):
        # Only the best explanation of a series is kept.
        series = [track.series for track in family.tracks.values()]
        if 2 * sum(each in taken for each in series) < len(series):
            families.append(family)
            taken.update(series)
    return families


def _has_values(family: Family) -> bool:
    return any(track.value is not None for track in family.tracks.values())


def _preference(family: Family) -> tuple[object, ...]:
    own_rank = words.quantity_rank([family.field])
    rank = own_rank if own_rank is not None else words.quantity_rank(family.topic.split("/")[-1:])
    values = {value for track in family.tracks.values() for value in track.values}
    weight: float = 1 if rank is None else KNOWN_QUANTITY_WEIGHT
    if family.housekeeping or values == {0}:
        weight = HOUSEKEEPING_WEIGHT if family.housekeeping else IDLE_WEIGHT
    return (
        -weight * len(family.members),
        len(words.QUANTITIES) if rank is None else rank,
        own_rank is None and common_unit(family) != "°C",
        NODE not in family.topic,  # it lets the daemon unsubscribe
        DEVICE in family.topic,
        not family.example.id_paths,  # an id outlasts a slot
        not words.names_a_field(family.field),
        words.temperature_unit(family.field) == "°F",
        own_rank is not None and len(words.words(family.field)),
        len(values) == 1,
        not any(value % 1 for value in values),
        rank is None and NODE not in family.paths[0],  # sensor1 is a better id than 1
        family.topic,
        family.values,
    )


def _is_valid(format_name: str, pattern: str) -> bool:
    try:
        check_pattern(pattern)
    except ValueError:
        return False
    return format_name != "sparkplug" or SPARKPLUG_TOPIC.fullmatch(pattern) is not None


def _any_spelling(path: Steps) -> Steps:
    """The same for one quantity, whatever the chip and however it is spelt."""
    if not path or type(path[-1]) is not str or NODE in path[-1]:
        return path
    return (*("" if words.is_chip(step) else step for step in path[:-1]), words.synonym(path[-1]))


def _best_first(paths: Iterable[Steps]) -> list[Steps]:
    counts = Counter(paths)
    return sorted(
        counts, key=lambda p: (words.temperature_unit("".join(p[-1:])) == "°F", -counts[p])
    )


def _one_path_each(keys: Iterable[Key]) -> Iterator[list[Key]]:
    """Groups of series that measure the same, with at most one of each sensor."""
    by_path: dict[Steps, list[Key]] = defaultdict(list)
    for key in keys:
        by_path[key.path].append(key)
    groups: dict[Hashable, dict[tuple[str, str], Key]] = defaultdict(dict)
    for path in _best_first(key.path for each in by_path.values() for key in each):
        for key in by_path[path]:
            how, sensor = (key.format, key.id_paths), (key.topic, key.node)
            if groups[how, _any_spelling(path)].setdefault(sensor, key) is not key:
                groups[how, path, "as it is"][sensor] = key
    return (list(group.values()) for group in groups.values() if len(group) > 1)


def _by_topic(keys: list[Key], tracks: Tracks, pattern: str | None) -> Iterator[Family]:
    for group in _one_path_each(keys):
        by_topic, first = {key.topic: key for key in group}, group[0]
        selected = [step.wanted[0] for step in first.path if isinstance(step, Selector)]
        field = " ".join(
            [*selected, *(s for s in first.path if type(s) is str and not words.is_generic(s))]
        )
        if pattern:
            found = fit_pattern(by_topic, pattern)
        else:
            values = {key.topic: tracks[key].value for key in group}
            found = find_patterns(values, field, partial(_is_valid, first.format))
        for topic, topics in found.items():
            members = {name: by_topic[text] for name, text in topics.items()}
            paths = _best_first(key.path for key in members.values())
            yield Family(topic, tuple(paths), members, tracks)


def _by_field(tracks: Tracks) -> Iterator[tuple[Steps | None, Named]]:
    """Where a field names the sensor."""
    for group in _one_path_each(key for key in tracks if key.node):
        yield None, [(key.node, key) for key in group]


def _by_key(keys: list[Key], tracks: Tracks) -> Iterator[tuple[Steps | None, Named]]:
    """Where a key, a part of one or a position names the sensor."""
    groups: dict[tuple[Steps, str], Named] = defaultdict(list)
    for key in keys:
        if key.format == "senml":
            continue
        for at, step in enumerate(key.path):
            if isinstance(step, ArrayIndex):
                is_said = any(words.quantity_of(each) for each in key.path if type(each) is str)
                forms = [(EACH_NODE, step)] if is_said else []
            elif (
                isinstance(step, Each | Selector)
                or words.is_housekeeping(step)
                and key.path[at + 1 :]
            ):
                forms = []
            else:
                forms = [(NODE, step), *templates(step)]
            for form, name in forms:
                groups[(*key.path[:at], form, *key.path[at + 1 :]), key.format].append(
                    (str(name), key)
                )
    return ((path, named) for (path, _), named in groups.items() if len({n for n, _ in named}) > 1)


def _across_topics(path: Steps | None, named: Named, tracks: Tracks) -> Iterator[Family]:
    """Each topic's sensors alone, and together with those on the topics like it."""
    groups: dict[Hashable, Named] = defaultdict(list)
    for name, key in named:
        root, *rest = levels = key.topic.split("/")
        meaning = tuple(filter(words.names_a_field, levels))
        for group in (key.topic, (root, len(rest), meaning), (*rest, meaning) if rest else ""):
            groups[group].append((name, key))
    groups.pop("", None)
    if path and words.quantity_rank(path) is None and _are_common(named):
        return
    for group in dict.fromkeys(
        tuple(each) for each in groups.values() if len({n for n, _ in each}) > 1
    ):
        if placed := _place(list(group), is_keyed=path is not None):
            topic, members = placed
            paths = (path,) if path else tuple(_best_first(key.path for key in members.values()))
            yield from _of_one_quantity(Family(topic, paths, members, tracks))


def _are_common(named: Named) -> bool:
    """Keys that several devices have are their fields, unless they are numbered."""
    counts = Counter(name for name, _ in named if not name.isdigit())
    return 2 * sum(count > 1 for count in counts.values()) > len(counts) > 0


def _place(named: Named, is_keyed: bool) -> tuple[str, dict[str, Key]] | None:
    """A topic pattern for these series, and an id for each that no other has."""
    levels = widen({key.topic for _, key in named}).split("/")
    is_unique = len(dict(named)) == len(named) or all(words.is_serial(name) for name, _ in named)
    if not is_unique and is_keyed and _are_common(named):
        return None
    for at in (at for at, level in enumerate(levels) if level == "+"):
        own = [(key.topic.split("/")[at], name, key) for name, key in named]
        if is_unique and is_keyed and all(level == name for level, name, _ in own):
            return "/".join([*levels[:at], NODE, *levels[at + 1 :]]), dict(named)
        members = {
            f"{level}{ID_SEPARATOR}{name}": key
            for level, name, key in own
            if level not in ("+", "")
        }
        if not is_unique and len(members) == len(named):
            return "/".join([*levels[:at], DEVICE, *levels[at + 1 :]]), members
    return ("/".join(levels), dict(named)) if is_unique else None


def _of_one_quantity(family: Family) -> Iterator[Family]:
    """The family, or its parts if the ids say that they measure different things."""
    values = {name: track.value for name, track in family.tracks.items()}
    if DEVICE in family.topic:
        values = {name.partition(ID_SEPARATOR)[2]: value for name, value in values.items()}
    path, is_keyed = family.paths[0], not family.example.node
    after_id = path[next((at for at, step in enumerate(path) if NODE in step), 0) :]
    is_said = any(
        not words.is_generic(re.sub(r"\{node\}|^\[\*?\]$", "", step)) for step in after_id
    )
    unnamed = is_keyed and not is_said and words.quantity_of(family.field) is None
    if not are_fields(values, is_said):
        if not (unnamed and spread(values.values()) > UNLIKE_SPREAD):
            yield family
    elif not is_keyed:
        parts: dict[str | None, dict[str, Key]] = defaultdict(dict)
        for name, key in family.members.items():
            parts[None if words.names_a_field(name) else words.quantity_of(name)][name] = key
        for quantity, members in parts.items():
            if quantity:
                yield Family(family.topic, family.paths, members, family.all_tracks, quantity)
