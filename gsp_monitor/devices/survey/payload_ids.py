"""Families whose sensors are named in the payload: by a field, a key or a position."""

import re
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterator

from gsp_monitor.config.syntax import DEVICE, EACH_NODE, ID_SEPARATOR, NODE, Steps
from gsp_monitor.devices.survey import vocabulary
from gsp_monitor.devices.survey.family import Family
from gsp_monitor.devices.survey.likeness import are_fields, spread, templates
from gsp_monitor.devices.survey.series import ArrayIndex, Key, Tracks
from gsp_monitor.devices.survey.spellings import best_first, one_path_each
from gsp_monitor.devices.topic_filters import widen
from gsp_monitor.quantities import words

UNLIKE_SPREAD = 0.95

Named = list[tuple[str, Key]]  # series, each with the id that its payload gives


def families_by_payload(tracks: Tracks) -> Iterator[Family]:
    for path, named in [*_by_field(tracks), *_by_key(tracks)]:
        yield from _across_topics(path, named, tracks)


def _by_field(tracks: Tracks) -> Iterator[tuple[Steps | None, Named]]:
    """Where a field names the sensor."""
    for group in one_path_each(key for key in tracks if key.node):
        yield None, [(key.node, key) for key in group]


def _by_key(tracks: Tracks) -> Iterator[tuple[Steps | None, Named]]:
    """Where a key, a part of one or a position names the sensor."""
    groups: dict[tuple[Steps, str], Named] = defaultdict(list)
    # A slot is renumbered when a probe fails, so it names no sensor that has a serial number.
    known = {track.series for key, track in tracks.items() if vocabulary.is_serial(key.node)}
    for key in (key for key in tracks if not (key.node or key in known or key.format == "senml")):
        for at in range(len(key.path)):
            for form, name in _forms(key.path, at):
                path = (*key.path[:at], form, *key.path[at + 1 :])
                groups[path, key.format].append((name, key))
    return ((path, named) for (path, _), named in groups.items() if len(dict(named)) > 1)


def _forms(path: Steps, at: int) -> list[tuple[str, str]]:
    """Each way to write this step with {node}, and the id that it then holds."""
    step = path[at]
    if isinstance(step, ArrayIndex):
        is_said = any(words.quantity_of(each) for each in path if type(each) is str)
        return [(EACH_NODE, str(step))] if is_said else []
    if type(step) is not str or (words.is_housekeeping(step) and path[at + 1 :]):
        return []
    return [(NODE, step), *templates(step)]


def _across_topics(path: Steps | None, named: Named, tracks: Tracks) -> Iterator[Family]:
    """Each topic's sensors alone, and together with those on the topics like it."""
    if path and words.quantity_rank(path) is None and _are_common(named):
        return
    groups: dict[Hashable, Named] = defaultdict(list)
    for name, key in named:
        root, *rest = levels = key.topic.split("/")
        meaning = tuple(filter(words.names_a_field, levels))
        for alike in (key.topic, (root, len(rest), meaning), *([(*rest, meaning)] if rest else [])):
            groups[alike].append((name, key))
    for group in dict.fromkeys(tuple(each) for each in groups.values() if len(dict(each)) > 1):
        if placed := _place(list(group), is_keyed=path is not None):
            topic, members = placed
            paths = (path,) if path else tuple(best_first(key.path for key in members.values()))
            yield from _of_one_quantity(Family(topic, paths, members, tracks))


def _are_common(named: Named) -> bool:
    """Keys that several devices have are their fields, unless they are numbered."""
    counts = Counter(name for name, _ in named if not name.isdigit())
    return 2 * sum(count > 1 for count in counts.values()) > len(counts) > 0


def _place(named: Named, is_keyed: bool) -> tuple[str, dict[str, Key]] | None:
    """A topic pattern for these series, and an id for each that no other has."""
    levels = widen({key.topic for _, key in named}).split("/")
    is_unique = len(dict(named)) == len(named) or all(
        vocabulary.is_serial(name) for name, _ in named
    )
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
        not vocabulary.is_generic(re.sub(r"\{node\}|^\[\*?\]$", "", step)) for step in after_id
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
