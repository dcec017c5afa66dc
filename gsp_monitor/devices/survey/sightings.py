"""From messages to the series of numbers in them."""

import re
from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence

from gsp_monitor.config.syntax import NODE, Selector, format_path
from gsp_monitor.devices.payloads import senml
from gsp_monitor.devices.payloads.documents import parse
from gsp_monitor.devices.payloads.numbers import to_measure
from gsp_monitor.devices.readings import Reason, RejectedError
from gsp_monitor.devices.sparkplug.edges import NAMESPACE, Edges
from gsp_monitor.devices.sparkplug.metrics import NO_BIRTH
from gsp_monitor.devices.survey.fields import Sighting, sightings_in
from gsp_monitor.devices.survey.records import Record, records_of
from gsp_monitor.devices.survey.series import ArrayIndex, Key, Message, Side, Stamp, Track
from gsp_monitor.devices.survey.vocabulary import carries_no_readings, is_usable
from gsp_monitor.quantities.words import names_a_field

MAX_TRACKS = 60_000
FIRST = (ArrayIndex(0),)
IGNORED = "a bridge's, a monitor's or a command topic"
UNKNOWN_ALIASES = "Sparkplug data whose birth was not heard"

_NO_READING = (Reason.NULL, Reason.NOT_FINITE, Reason.UNAVAILABLE)
_OWN_PAYLOADS = ({"values", "stddev", "measured"}, {"phase", "sampling_set"})


class Sightings:
    def __init__(self, messages: Sequence[Message], wanted: Sequence[str] = ()) -> None:
        self.tracks: dict[Key, Track] = {}
        self.problems: dict[str, str] = {}  # why a topic's messages could not be read
        self.full = False  # series were left out
        self._wanted = [word.lower() for word in wanted]
        self._edges = Edges(lambda: 0.0)
        self._last_message: dict[Key, Message] = {}
        self._own_bases: set[str] = set()
        parsed: list[tuple[Message, list[Record]]] = []
        for message in messages:
            try:
                if records := self._read(message):
                    parsed.append((message, records))
            except RejectedError as error:
                # Without the excerpt, so that like problems are listed together.
                detail = re.sub(r"^'.*' (is not valid JSON).*", r"it \1", error.rejection.detail)
                self.problems[message.topic] = detail
        for message, sighting in sightings_in(parsed):
            self._note(message, sighting)
        # Where like devices send a row of fields, a lone value is a row of one.
        rows = {_kind_of(key) for key in self.tracks if key.path[-1:] == FIRST}
        for key in list(self.tracks) if rows else ():
            if _kind_of(first := key._replace(path=key.path + FIRST)) in rows:
                self.tracks.setdefault(first, self.tracks.pop(key))
        if own := tuple(f"{base}/" for base in self._own_bases):
            self.tracks = {
                k: track for k, track in self.tracks.items() if not k.topic.startswith(own)
            }
            self.problems |= {
                each.topic: IGNORED for each in messages if each.topic.startswith(own)
            }

    def _read(self, message: Message) -> list[Record]:
        """Returns what needs the other messages to be understood."""
        topic = message.topic
        if carries_no_readings(topic):
            raise RejectedError(Reason.OTHER_KIND, IGNORED)
        if not is_usable(topic):
            raise RejectedError(Reason.UNKNOWN_TOPIC, "the topic is too long or not printable")
        if topic.startswith(NAMESPACE):
            named = self._metrics(message)
        else:
            document = parse(message.payload)
            if isinstance(document, dict) and any(own <= document.keys() for own in _OWN_PAYLOADS):
                self._own_bases.add(topic.rpartition("/")[0])  # a monitor with a prefix of its own
                return []
            if not _is_senml(document):
                return records_of(document, message.arrival)
            named = _senml_records(message, document)
        for sighting in named:
            self._note(message, sighting)
        return []

    def _metrics(self, message: Message) -> Iterator[Sighting]:
        for report in self._edges.hear(message.topic, message.payload):
            for sample in report.samples:
                if sample.problem == NO_BIRTH:
                    self.problems[message.topic] = UNKNOWN_ALIASES
                elif is_usable(sample.name) and not sample.problem:
                    lag = message.arrival - (sample.time or 0)
                    stamp = Stamp(Side(0, ("timestamp",)), lag) if sample.time else None
                    key = Key(report.topic, (sample.name,), "sparkplug")
                    yield Sighting(key, sample.value, stamp, sample.unit)

    def _note(self, message: Message, sighting: Sighting) -> None:
        key, value, unit = sighting.key, None, ""
        try:
            value, unit = to_measure(sighting.item, "comma")
        except RejectedError as error:
            if error.rejection.reason not in _NO_READING or sighting.item == "":
                return
        if (track := self.tracks.get(key)) is None:
            if not self._has_room_for(key):
                return
            track = self.tracks[key] = Track(sighting.series or key)
        track.labels = (*track.labels[:1], sighting.labels)
        if value is None:
            return
        if sighting.in_batch and self._last_message.get(key) is message:
            track.batched, track.stamp = True, track.stamp or sighting.stamp
        self._last_message[key] = message
        if isinstance(sighting.item, str) and re.match(
            r"\W*[1-9]\d{0,2},\d{3}(?![\d.])", sighting.item
        ):
            track.ambiguous = True
        track.value, track.unit = value, unit or sighting.unit
        track.unit_field = sighting.unit_field
        if not message.retained:
            track.hear(value, message.arrival, sighting.stamp, sighting.in_batch)

    def _has_room_for(self, key: Key) -> bool:
        if len(self.tracks) < MAX_TRACKS // 2:
            return True
        place = f"{key.topic} {format_path(key.path)}".lower()
        if self._wanted and not any(word in place for word in self._wanted):
            return False
        self.full = len(self.tracks) >= MAX_TRACKS
        return not self.full


def _kind_of(key: Key) -> Hashable:
    levels = key.topic.split("/")
    return levels[0], len(levels), *filter(names_a_field, levels), key.path, key.id_paths


def _is_senml(document: object) -> bool:
    first = document[0] if isinstance(document, list) and document else None
    return isinstance(first, dict) and ("bn" in first or {"n", "v"} <= first.keys())


def _senml_records(message: Message, pack: object) -> Iterator[Sighting]:
    records = [record for record in senml.resolve(pack) if is_usable(record.name)]
    valued = {record.name for record in records if not record.is_sum}
    records = [record for record in records if not (record.is_sum and record.name in valued)]
    units = defaultdict(set)
    for record in records:
        units[record.name].add(record.unit)
    for record in records:
        name, own, item = record.name, record.own_name, record.value
        item = item + record.base_value if isinstance(item, int | float) else item
        is_mixed = len(units[name]) > 1 and is_usable(record.unit)
        choice = (Selector.of(("u",), record.unit),) if is_mixed else ()
        time = record.unix_time(lambda: message.arrival)
        stamp = None if time is None else Stamp(Side(0, ()), message.arrival - time)
        if own and own != name:
            nodes = {name.removesuffix(own).rstrip(":/._-")}
        else:
            nodes = {re.sub(r"[:/][^:/]*$", "", name), name}
        guesses = [(NODE + name[len(node) :], node) for node in sorted(nodes) if is_usable(node)]
        series = Key(message.topic, (name, *choice))
        for pattern, node in guesses + [(own, "")] * bool(own):
            key = Key(message.topic, (pattern, *choice), "senml", node=node)
            yield Sighting(key, item, stamp, record.unit, in_batch=bool(stamp), series=series)
