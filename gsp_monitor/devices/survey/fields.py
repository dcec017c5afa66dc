"""The numbers in JSON and text, each with its path, its sensor, its time and its unit."""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping, Sequence
from itertools import islice
from typing import NamedTuple

from gsp_monitor.config.syntax import EACH, ID_SEPARATOR, Selector, Steps
from gsp_monitor.devices.survey import vocabulary
from gsp_monitor.devices.survey.labels import Roles, Row, find_roles, is_label, key_of
from gsp_monitor.devices.survey.records import MAX_COLUMNS, Record
from gsp_monitor.devices.survey.series import ArrayIndex, Key, Message, Side, Stamp
from gsp_monitor.quantities import words
from gsp_monitor.quantities.units import known_unit

MAX_LABELS = 256


class Sighting(NamedTuple):
    key: Key
    item: object
    stamp: Stamp | None = None
    unit: str = ""
    unit_field: Side | None = None
    in_batch: bool = False  # it is an element of an array, with a time of its own
    labels: Mapping[Steps, str] = {}  # by their whole paths
    series: Key | None = None  # where this is a second guess at the sensor of that series


class _Place(NamedTuple):
    """What a record has from those around it, and its own labels add."""

    path: Steps = ()
    id_paths: tuple[Steps, ...] = ()
    node: str = ""
    times: tuple[tuple[Steps, float, bool], ...] = ()
    units: tuple[tuple[Steps, str], ...] = ()
    in_batch: bool = False
    labels: Mapping[Steps, str] = {}

    @property
    def keys(self) -> Steps:
        return tuple(step for step in self.path if not isinstance(step, Selector))


def sightings_in(
    parsed: Sequence[tuple[Message, list[Record]]],
) -> Iterator[tuple[Message, Sighting]]:
    shapes: dict[tuple[Steps, str, int], list[tuple[int, Record]]] = defaultdict(list)
    for number, (message, records) in enumerate(parsed):
        root, depth = message.topic.partition("/")[0], message.topic.count("/")
        for record in filter(lambda each: each.fields or each.times, records):
            shapes[record.shape, root, depth].append((number, record))
    places: dict[Record, _Place] = {}

    def around(record: Record) -> _Place:
        if (parent := record.parent) is None:
            return _Place()
        return places.get(parent) or _enter(around(parent), parent, Roles())

    for shape in sorted(shapes, key=lambda shape: len(shape[0])):
        owner: dict[Record, Hashable] = {
            r: (parsed[n][0].topic, around(r).node) for n, r in shapes[shape]
        }
        roles = find_roles([Row(n, owner[record], record) for n, record in shapes[shape]])
        for number, record in shapes[shape]:
            message = parsed[number][0]
            place = places[record] = _enter(around(record), record, roles)
            if (record.position or 0) < MAX_COLUMNS or not _is_by_position(place):
                for sighting in _in_record(message, record, place, roles):
                    yield message, sighting


def _is_by_position(place: _Place) -> bool:
    return bool(place.path) and isinstance(place.path[-1], ArrayIndex)


def _enter(outer: _Place, record: Record, roles: Roles) -> _Place:
    fields, steps = record.fields, record.steps
    ids = [str(fields[path]) for path in roles.ids if type(fields.get(path)) in (str, int)]
    kind = roles.kind if roles.kind and is_label(roles.kind, fields.get(roles.kind)) else None
    if record.position is not None and not (ids or kind or record.times):
        steps = (*(steps[:-1] if steps[-1:] == (EACH,) else steps), ArrayIndex(record.position))
    keys = (*outer.keys, *steps)
    if kind:
        steps += (Selector.of(kind, str(fields[kind])),)
    units = [(p, u) for p, u in fields.items() if isinstance(u, str) and _may_state_unit(p)]
    texts = islice(((p, item) for p, item in fields.items() if is_label(p, item)), MAX_LABELS)
    labels = {(*keys, *path): str(item) for path, item in texts}
    return _Place(
        (*outer.path, *steps),
        outer.id_paths + tuple((*keys, *path) for path in roles.ids if ids),
        ID_SEPARATOR.join(filter(None, (outer.node, *ids))),
        (*outer.times, *(((*keys, *path), *time) for path, time in record.times.items())),
        (*outer.units, *(((*keys, *path), unit) for path, unit in units)),
        outer.in_batch or (record.parent is not None and bool(record.times)),
        {**outer.labels, **labels},
    )


def _may_state_unit(path: Steps) -> bool:
    return vocabulary.is_unit_key(key_of(path), key_of(path))


def _in_record(message: Message, record: Record, place: _Place, roles: Roles) -> Iterator[Sighting]:
    if place.node and not vocabulary.is_usable(place.node):
        return
    slots = {
        path[:-1]: (path, str(item))
        for path, item in reversed(record.fields.items())
        if path[1:] and vocabulary.id_rank(path[-1]) is not None and is_label(path, item)
    }
    for path, item in record.fields.items():
        if (is_label(path, item) or path in roles.ids) and not _says_no_reading(item):
            continue
        keys = (*place.keys, *path)
        key = Key(message.topic, (*place.path, *path), "json", place.id_paths, place.node)
        unit, unit_field = _unit(keys, place)
        stamp = _stamp(keys, place, message.arrival)
        yield (plain := Sighting(key, item, stamp, unit, unit_field, place.in_batch, place.labels))
        if not place.node and (slot := slots.get(path[:-1])):
            each = (*path[:-2], EACH)
            id_path = (*place.keys, *each, slot[0][-1])
            guess = Key(message.topic, (*place.path, *each, path[-1]), "json", (id_path,), slot[1])
            yield plain._replace(key=guess, series=key)


def _says_no_reading(item: object) -> bool:
    return str(item).lower() in ("nan", "unavailable", "unknown")


def _stamp(keys: Steps, place: _Place, arrival: float) -> Stamp | None:
    """The time that stands nearest to the value."""
    stamps = [
        Stamp(side, arrival - time, is_local)
        for path, time, is_local in place.times[:MAX_COLUMNS]
        if len((side := Side.of(keys, path)).rest) == 1 or side.rest[1:] == (EACH,)
    ]
    return min(stamps, key=lambda each: (-each.place.n_shared, each.doubt()), default=None)


def _unit(keys: Steps, place: _Place) -> tuple[str, Side | None]:
    field = " ".join(place.path[-1:] + keys[-1:])
    for path, unit in place.units[:MAX_COLUMNS]:
        side = Side.of(keys, path)
        if (
            len(side.rest) == 1
            and vocabulary.is_unit_key(path[-1], field)
            and vocabulary.is_usable(unit)
        ):
            # A bare `unit` among several fields is that of only one.
            fits = (known := known_unit(unit)) and (known.base == "°C") == (
                words.quantity_of(field) == "temperature"
            )
            if fits or vocabulary.is_generic(key_of(keys)):
                return unit, side
    return "", None
