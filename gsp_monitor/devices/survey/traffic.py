"""A summary of the numbers heard on a broker, in bounded memory."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import islice
from typing import NamedTuple

from gsp_monitor.config.syntax import NODE, Steps, format_path
from gsp_monitor.devices.payloads import senml
from gsp_monitor.devices.payloads.documents import follow, parse
from gsp_monitor.devices.payloads.fields import joined_id
from gsp_monitor.devices.payloads.numbers import to_measure
from gsp_monitor.devices.readings import Reason, RejectedError
from gsp_monitor.devices.survey.vocabulary import ID_KEYS, TIME_KEYS, carries_no_readings, squeezed
from gsp_monitor.text.times import NoZoneError, parse_time

MAX_TRACKS = 60_000
MAX_NAME_LENGTH = 200
MAX_DEPTH = 6
MAX_ARRAY_ITEMS = 4
MAX_GAPS = 12
SAME_MOMENT = 0.005  # seconds
DAY = 86400

_NO_READING = (Reason.NULL, Reason.NOT_FINITE, Reason.UNAVAILABLE)
_OWN_PAYLOADS = ({"values", "stddev", "measured"}, {"phase", "sampling_set"})


class ArrayIndex(str):
    """A step of a path that cannot be a sensor's id, as the key "0" could."""

    __slots__ = ()


class Key(NamedTuple):
    """One series of numbers, under one guess at how its sensor is named."""

    topic: str
    path: Steps  # in SenML, the record's name
    senml: bool = False
    id_paths: tuple[str, ...] = ()
    node: str = ""  # the id in the payload, if this guess reads one


class Stamp(NamedTuple):
    """A message's own time."""

    path: str
    lag: float | None  # seconds between it and the arrival; None for a local time

    def doubt(self) -> float:
        return float("inf") if self.lag is None else self.lag


@dataclass(slots=True)
class Track:
    value: float | None = None  # the latest
    last_arrival: float | None = None  # None while only a retained message is known
    gaps: list[float] = field(default_factory=list)
    stamp: Stamp | None = None  # the one that lagged most
    n_live: int = 0

    def hear(self, arrival: float, stamp: Stamp | None) -> None:
        if self.last_arrival is not None and arrival - self.last_arrival > SAME_MOMENT:
            self.gaps.append(arrival - self.last_arrival)
            del self.gaps[:-MAX_GAPS]
        if self.n_live == 0 or stamp is None:
            self.stamp = stamp
        elif self.stamp is not None:
            self.stamp = max(self.stamp, stamp, key=Stamp.doubt)
        self.last_arrival = arrival
        self.n_live += 1


class Traffic:
    def __init__(self, wanted: str | None = None) -> None:
        """Half of the room is kept for series whose topic or path mentions `wanted`."""
        self._wanted = (wanted or "").lower()
        self.n_messages = 0
        self.full = False  # series were left out
        self._tracks: dict[Key, Track] = {}
        self._own_bases: set[str] = set()

    def add(self, topic: str, payload: bytes, arrival: float, retained: bool = False) -> None:
        self.n_messages += 1
        if not is_usable(topic) or carries_no_readings(topic):
            return
        try:
            document = parse(payload)
            if isinstance(document, dict) and any(own <= document.keys() for own in _OWN_PAYLOADS):
                if len(self._own_bases) < MAX_TRACKS:
                    self._own_bases.add(topic.rpartition("/")[0])
                return
            for key, item, stamp in _sightings(topic, document, arrival):
                self._note(key, item, None if retained else arrival, stamp)
        except RejectedError:
            return

    def tracks(self) -> dict[Key, Track]:
        """All series, but for those that a monitor publishes under a prefix of its own."""
        own = tuple(f"{base}/" for base in self._own_bases)
        return {key: track for key, track in self._tracks.items() if not key.topic.startswith(own)}

    def _note(self, key: Key, item: object, arrival: float | None, stamp: Stamp | None) -> None:
        try:
            value = to_measure(item)[0]
        except RejectedError as error:
            if error.rejection.reason not in _NO_READING or item == "":
                return
            value = None
        track = self._tracks.get(key)
        if track is None:
            if not self._has_room_for(key):
                return
            track = self._tracks[key] = Track()
        if value is not None:
            track.value = value
        if arrival is not None:
            track.hear(arrival, stamp)

    def _has_room_for(self, key: Key) -> bool:
        if len(self._tracks) < MAX_TRACKS // 2:
            return True
        if self._wanted not in f"{key.topic} {format_path(key.path)}".lower():
            return False
        self.full = len(self._tracks) >= MAX_TRACKS
        return not self.full


def is_usable(name: str) -> bool:
    """Whether a name can go into a configuration and onto a terminal as it is."""
    short = 0 < len(name) <= MAX_NAME_LENGTH
    return short and name.isprintable() and name == name.strip() and NODE not in name


def _sightings(
    topic: str, document: object, arrival: float
) -> Iterator[tuple[Key, object, Stamp | None]]:
    first = document[0] if isinstance(document, list) and document else None
    if isinstance(first, dict) and first.keys() & {"bn", "n"}:
        yield from ((key, item, None) for key, item in _senml_sightings(topic, document))
        return
    batch = isinstance(document, list) and bool(_id_paths(first))
    for record in document if batch and isinstance(document, list) else [document]:
        id_paths = _id_paths(record)
        node = joined_id(follow(record, path) for path in id_paths)
        written = tuple(map(format_path, id_paths))
        stamp = _stamp(record, arrival)
        for path, item in _leaves(record):
            if path in id_paths or _is_time(path, item, arrival):
                continue
            if is_usable(node):
                yield Key(topic, path, id_paths=written, node=node), item, stamp
            if not batch:
                yield Key(topic, path), item, stamp


def _is_time(path: Steps, item: object, arrival: float) -> bool:
    if path and squeezed(path[-1]) in TIME_KEYS:
        return True
    in_seconds = isinstance(item, int | float) and arrival - DAY < item < arrival + DAY
    return in_seconds and arrival > 100 * DAY  # not on a gateway that has yet to set its clock


def _senml_sightings(topic: str, pack: object) -> Iterator[tuple[Key, object]]:
    for record in senml.resolve(pack):
        if not is_usable(record.name):
            continue
        base = record.name.removesuffix(record.own_name)
        item = record.value
        if isinstance(item, float):
            item += record.base_value
        if record.own_name:
            yield Key(topic, (record.own_name,), senml=True), item
        if base and record.own_name:
            node = base.rstrip(":/._-")
        else:
            node = re.sub(r"[:/][^:/]*$", "", record.name)
        if is_usable(node):
            yield Key(topic, (NODE + record.name[len(node) :],), senml=True, node=node), item


def _leaves(item: object, path: Steps = ()) -> Iterator[tuple[Steps, object]]:
    if isinstance(item, dict):
        children = [(key, child) for key, child in item.items() if is_usable(key)]
    elif isinstance(item, list):
        children = [(ArrayIndex(i), child) for i, child in enumerate(item[:MAX_ARRAY_ITEMS])]
    else:
        yield path, item
        return
    if len(path) < MAX_DEPTH:
        for step, child in children:
            yield from _leaves(child, (*path, step))


def _id_paths(record: object) -> list[Steps]:
    if not isinstance(record, dict):
        return []
    if isinstance(record.get("model"), str) and record.keys() & {"id", "channel"}:
        return [("model",), ("channel",), ("id",)]  # rtl_433: no one of them is unique
    keys = {squeezed(key): key for key in islice(record, 50) if type(record[key]) in (str, int)}
    return next(([(keys[name],)] for name in ID_KEYS if name in keys), [])


def _stamp(record: object, arrival: float) -> Stamp | None:
    for outer in ((), ("params",)):
        fields = follow(record, outer)
        if not isinstance(fields, dict):
            continue
        for key in (*islice(fields, 20), *islice(reversed(fields), 20)):
            if squeezed(key) in TIME_KEYS and is_usable(key):
                path = format_path((*outer, key))
                try:
                    return Stamp(path, abs(arrival - parse_time(fields[key])))
                except NoZoneError:
                    return Stamp(path, None)
                except ValueError:
                    continue
    return None
