"""One sensor that is heard through several gateways."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from statistics import median

from gsp_monitor.config.syntax import Steps
from gsp_monitor.devices.survey.series import Key, Track, Tracks
from gsp_monitor.devices.survey.vocabulary import is_serial
from gsp_monitor.quantities.words import is_housekeeping

MAX_LEVELS = 12
CLOSE, CLOSE_SHARE = 0.5, 0.02  # two gateways may have heard different reports

Series = dict[tuple[Steps, str], list[float]]  # a topic's values, by path and id


def merge_twins(tracks: Tracks) -> dict[Key, Track]:
    """With a + in the topics where they name only the gateway."""
    heard: dict[str, Series] = defaultdict(dict)
    for key, track in tracks.items():
        if track.values and key.format != "sparkplug" and not any(map(is_housekeeping, key.path)):
            heard[key.topic][key.path, key.node] = track.values
    widened: dict[str, str] = {}
    for (_, _, at), groups in _alike(heard).items():
        if _names_a_gateway(at, groups.values(), heard):
            roots = {topic.partition("/")[0] for own in groups.values() if own[1:] for topic in own}
            for wide, topics in groups.items():
                widened |= {topic: wide for topic in topics if topic.partition("/")[0] in roots}
    merged: dict[Key, Track] = {}
    for key, track in tracks.items():
        wide_key = key._replace(topic=widened.get(key.topic, key.topic))
        merged[wide_key] = max(merged.get(wide_key, track), track, key=lambda t: len(t.samples))
    return merged


def _alike(topics: Iterable[str]) -> dict[tuple[str, int, int], dict[str, list[str]]]:
    """For each root, depth and level: the topics that differ only at that level."""
    alike: dict[tuple[str, int, int], dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
    for topic in topics:
        levels = topic.split("/")
        for at in range(len(levels)) if len(levels) <= MAX_LEVELS else ():
            wide = "/".join([*levels[:at], "+", *levels[at + 1 :]])
            alike[levels[0] if at else "", len(levels), at][wide].append(topic)
    return alike


def _names_a_gateway(at: int, groups: Collection[list[str]], heard: dict[str, Series]) -> bool:
    latest: dict[Steps, set[float]] = defaultdict(set)
    for first, *_ in groups:
        for (path, _), values in heard[first].items():
            latest[path].add(values[-1])
    n_for = n_against = 0
    for first, other in ((topics[0], other) for topics in groups for other in topics[1:]):
        for path, node in heard[first].keys() & heard[other].keys():
            ours, theirs = heard[first][path, node], heard[other][path, node]
            has_serial = any(map(is_serial, [node, *first.split("/")[at + 1 :]]))
            common = set(ours) & set(theirs)
            agree = len(common) >= 0.75 * min(len(set(ours)), len(set(theirs)))
            close = abs(median(ours) - median(theirs)) <= CLOSE + CLOSE_SHARE * abs(ours[-1])
            n_against += not (agree or (has_serial and close))
            # Round numbers agree by chance, and so does what is the same for every sensor.
            is_telling = has_serial or len(common) > 1 or any(value % 1 for value in common)
            n_for += (agree or (has_serial and close)) and is_telling and len(latest[path]) > 1
    return 10 * n_against < n_for
