"""Finding the families among the series that were heard."""

from collections.abc import Iterator
from functools import partial

from gsp_monitor.config.input import SPARKPLUG_TOPIC
from gsp_monitor.config.syntax import DEVICE, NODE, Selector, check_pattern
from gsp_monitor.devices.survey import vocabulary
from gsp_monitor.devices.survey.family import Family
from gsp_monitor.devices.survey.patterns import find_patterns, fit_pattern
from gsp_monitor.devices.survey.payload_ids import families_by_payload
from gsp_monitor.devices.survey.series import Key, Tracks
from gsp_monitor.devices.survey.spellings import best_first, one_path_each
from gsp_monitor.devices.survey.traits import by_type
from gsp_monitor.devices.survey.units import common_unit
from gsp_monitor.quantities import words

__all__ = ["Family", "Tracks", "find_families"]

KNOWN_QUANTITY_WEIGHT = 4
IDLE_WEIGHT = 0.5
HOUSEKEEPING_WEIGHT = 0.001


def find_families(tracks: Tracks, pattern: str | None = None) -> list[Family]:
    """The families in the traffic, the likeliest to be wanted first.

    `pattern` is a topic with `{node}` that settles where the ids are.
    """
    plain = [key for key in tracks if not key.node]
    candidates = list(_by_topic(plain, tracks, pattern))
    if pattern is None:
        candidates += families_by_payload(tracks)
    families: list[Family] = []
    taken: set[Key] = set()
    usable = (
        each
        for whole in candidates
        for each in by_type(whole)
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
    absent = set(family.markers)
    if rank in (0, 1):  # a temperature or a humidity that is always 0 has no probe either
        absent |= {name for name, track in family.tracks.items() if set(track.values) == {0}}
    return (
        -weight * (len(family.members) - len(absent)),
        len(words.QUANTITIES) if rank is None else rank,
        len(values) == 1,
        own_rank is None and common_unit(family) != "°C",
        NODE not in family.topic,  # it lets the daemon unsubscribe
        DEVICE in family.topic,
        not family.example.id_paths,  # an id outlasts a slot
        not words.names_a_field(family.field),
        words.temperature_unit(family.field) == "°F",
        own_rank is not None and len(words.word_set(family.field)),
        not any(value % 1 for value in values),
        NODE not in family.paths[0],  # sensor1 is a better id than 1
        family.topic,
        family.values,
    )


def _is_valid(format_name: str, pattern: str) -> bool:
    try:
        check_pattern(pattern)
    except ValueError:
        return False
    return format_name != "sparkplug" or SPARKPLUG_TOPIC.fullmatch(pattern) is not None


def _by_topic(keys: list[Key], tracks: Tracks, pattern: str | None) -> Iterator[Family]:
    for group in one_path_each(keys):
        by_topic, first = {key.topic: key for key in group}, group[0]
        selected = [step.wanted[0] for step in first.path if isinstance(step, Selector)]
        field = " ".join(
            [*selected, *(s for s in first.path if type(s) is str and not vocabulary.is_generic(s))]
        )
        if pattern:
            found = fit_pattern(by_topic, pattern)
        else:
            values = {key.topic: tracks[key].value for key in group}
            found = find_patterns(values, field, partial(_is_valid, first.format))
        for topic, topics in found.items():
            members = {name: by_topic[text] for name, text in topics.items()}
            paths = best_first(key.path for key in members.values())
            yield Family(topic, tuple(paths), members, tracks)
