"""Paths that differ only in a chip's name or in how a quantity is spelt."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Iterator

from gsp_monitor.config.syntax import NODE, Steps
from gsp_monitor.devices.survey import vocabulary
from gsp_monitor.devices.survey.series import Key
from gsp_monitor.quantities import words


def _any_spelling(path: Steps) -> Steps:
    """The same for one quantity, whatever the chip and however it is spelt."""
    if not path or type(path[-1]) is not str or NODE in path[-1]:
        return path
    return (
        *("" if vocabulary.is_chip(step) else step for step in path[:-1]),
        words.synonym(path[-1]),
    )


def best_first(paths: Iterable[Steps]) -> list[Steps]:
    counts = Counter(paths)
    return sorted(
        counts, key=lambda p: (words.temperature_unit("".join(p[-1:])) == "°F", -counts[p])
    )


def one_path_each(keys: Iterable[Key]) -> Iterator[list[Key]]:
    """Groups of series that measure the same, with at most one of each sensor."""
    by_path: dict[Steps, list[Key]] = defaultdict(list)
    for key in keys:
        by_path[key.path].append(key)
    groups: dict[Hashable, dict[tuple[str, str], Key]] = defaultdict(dict)
    for path in best_first(key.path for each in by_path.values() for key in each):
        for key in by_path[path]:
            how, sensor = (key.format, key.id_paths), (key.topic, key.node)
            if groups[how, _any_spelling(path)].setdefault(sensor, key) is not key:
                groups[how, path, "as it is"][sensor] = key
    return (list(group.values()) for group in groups.values() if len(group) > 1)
