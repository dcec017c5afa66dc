"""Families: sets of sensors that send the same quantity in the same way."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from gsp_monitor.config.syntax import NODE, Steps, check_pattern, format_path
from gsp_monitor.devices.survey import vocabulary
from gsp_monitor.devices.survey.patterns import find_patterns, fit_pattern
from gsp_monitor.devices.survey.traffic import ArrayIndex, Key, Track
from gsp_monitor.devices.topic_filters import widen

KNOWN_QUANTITY_WEIGHT = 4
HOUSEKEEPING_WEIGHT = 0.001

Tracks = Mapping[Key, Track]


@dataclass(frozen=True)
class Family:
    topic: str  # a pattern
    paths: tuple[Steps, ...]  # several if the sensors' chips differ, the commonest first
    members: dict[str, Key]

    @property
    def example(self) -> Key:
        return next(iter(self.members.values()))

    @property
    def values(self) -> list[str]:
        """Each path as the configuration's `value`, or "" where none is needed."""
        if self.example.senml:
            return [path[0] for path in self.paths]
        return [format_path(path[:-1] if path[-1:] == (NODE,) else path) for path in self.paths]

    @property
    def field(self) -> str:
        """The name that best says what is measured."""
        names = [name for name in self._names if not vocabulary.is_generic(name)]
        known = [name for name in names if vocabulary.quantity_rank([name]) is not None]
        own = [name for name in names if name in self.paths[0]]
        return (own or known or names or ["value"])[-1]

    @property
    def label(self) -> str:
        """The field, with its whole path unless that is generic or differs between sensors."""
        value = self.values[0]
        return value if len(self.paths) == 1 and self.field in value else self.field

    @property
    def housekeeping(self) -> bool:
        return any(map(vocabulary.is_housekeeping, (*self.paths[0], self.field)))

    def has_field(self, wanted: str) -> bool:
        return wanted.lower() in [name.lower() for name in (*self.values, *self._names)]

    @property
    def _names(self) -> list[str]:
        parts = (*self.topic.split("/"), *self.paths[0])
        names = (part.replace(NODE, "").strip(":/._-+#") for part in parts)
        return [name for name in names if name and not name.isdigit()]


def find_families(tracks: Tracks, pattern: str | None = None) -> list[Family]:
    """The families in the traffic, the likeliest to be wanted first.

    `pattern` is a topic with `{node}` that settles where the ids are.
    """
    plain = [key for key in tracks if not key.node]
    if pattern is not None:
        return _rank(list(_by_topic(plain, pattern)), tracks)
    shared = _shared_topics(tracks)
    candidates = list(_by_topic([key for key in plain if key.topic not in shared], None))
    told = {key.topic for family in candidates for key in family.members.values()}
    candidates += _by_payload([key for key in tracks if key.node and key.topic not in told])
    candidates += _snapshots([key for key in plain if not key.senml and key.topic not in shared])
    return _rank(candidates, tracks)


def _rank(candidates: list[Family], tracks: Tracks) -> list[Family]:
    """Sort, and keep only the best explanation of each series."""
    families: list[Family] = []
    taken: set[Key] = set()
    for family in sorted(candidates, key=_preference):
        keys = family.members.values()
        n_numeric = sum(tracks[key].value is not None for key in keys)
        fresh = 2 * len(taken.intersection(keys)) < len(keys)
        if n_numeric and len(keys) > 1 and fresh and _is_valid(family.topic):
            families.append(family)
            taken.update(keys)
    return families


def _preference(family: Family) -> tuple[float, int, str, list[str]]:
    rank = vocabulary.quantity_rank([family.field])
    weight: float = 1 if rank is None else KNOWN_QUANTITY_WEIGHT
    if family.housekeeping:
        weight = HOUSEKEEPING_WEIGHT
    order = len(vocabulary.QUANTITIES) if rank is None else rank
    return -weight * len(family.members), order, family.topic, family.values


def _is_valid(pattern: str) -> bool:
    try:
        check_pattern(pattern)
    except ValueError:
        return False
    return True


def _shared_topics(tracks: Tracks) -> set[str]:
    """Topics on which several sensors name themselves."""
    ids: dict[str, set[str]] = defaultdict(set)
    believed = set()
    for key, track in tracks.items():
        if key.node and key.path != (NODE,):
            ids[key.topic].add(key.node)
            # A bare `id` that never comes back may be the number of the message.
            if key.id_paths != ("id",) or track.n_live > 1:
                believed.add(key.topic)
    return {topic for topic in believed if len(ids[topic]) > 1}


def _by_topic(keys: list[Key], pattern: str | None) -> Iterator[Family]:
    groups: dict[tuple[Steps, bool], dict[str, Key]] = defaultdict(dict)
    for key in keys:
        any_chip = ("", *key.path[1:]), key.senml
        on_chip = len(key.path) == 2 and vocabulary.is_chip(key.path[0])
        first_chip = on_chip and key.topic not in groups[any_chip]
        groups[any_chip if first_chip else (key.path, key.senml)][key.topic] = key
    for (path, _), by_topic in groups.items():
        if len(by_topic) < 2:
            continue
        field = path[-1] if path else ""
        found = fit_pattern(by_topic, pattern) if pattern else find_patterns(by_topic, field)
        for topic, topics in found.items():
            if members := {name: by_topic[text] for name, text in topics.items()}:
                counts = Counter(key.path for key in members.values())
                yield Family(topic, tuple(path for path, _ in counts.most_common()), members)


def _by_payload(keys: list[Key]) -> Iterator[Family]:
    groups: dict[object, list[Key]] = defaultdict(list)
    for key in keys:
        levels = key.topic.split("/")
        groups[key.path, key.id_paths, key.senml, levels[0], len(levels)].append(key)
    for group in groups.values():
        members = {key.node: key for key in group}
        if not _look_like_fields(members):
            yield Family(widen({key.topic for key in group}), (group[0].path,), members)


def _snapshots(keys: list[Key]) -> Iterator[Family]:
    groups: dict[tuple[str, Steps], dict[str, Key]] = defaultdict(dict)
    for key in keys:
        for position, step in enumerate(key.path):
            if not isinstance(step, ArrayIndex):
                path = (*key.path[:position], NODE, *key.path[position + 1 :])
                groups[key.topic, path][step] = key
    for (topic, path), members in groups.items():
        if len(members) > 1 and not _look_like_fields(members):
            yield Family(topic, (path,), members)


def _look_like_fields(members: Mapping[str, Key]) -> bool:
    """One device's temperature, humidity and battery are not three sensors."""
    return 4 * sum(map(vocabulary.names_a_field, members)) >= len(members)
