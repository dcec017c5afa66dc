"""The reader of JSON and text, whose fields are found by paths."""

import re
from collections.abc import Iterable

from gsp_monitor.config.input import SourceConfig
from gsp_monitor.config.syntax import ID_SEPARATOR, NODE, Selector, format_path, parse_path
from gsp_monitor.devices.payloads.documents import (
    MISSING,
    check_size,
    dead_end,
    describe,
    fits,
    follow,
    listed,
    parse,
    text_of,
    unfold,
)
from gsp_monitor.devices.payloads.matches import Beside, Match, find
from gsp_monitor.devices.payloads.numbers import MAX_MAGNITUDE, is_number
from gsp_monitor.devices.payloads.readers import LATEST_TIME, Address, Reader, with_strangers
from gsp_monitor.devices.payloads.text import Lines, search_fields, split_fields
from gsp_monitor.devices.readings import Outcomes, Reading, Reason, RejectedError, Rejection
from gsp_monitor.quantities.times import NoZoneError, parse_time
from gsp_monitor.quantities.units import CELSIUS, known_unit
from gsp_monitor.quantities.words import quantity_of
from gsp_monitor.text.remarks import quoted


class FieldReader(Reader[object]):
    """The sensor is named by the topic, by `node`, or by the keys that `value` passes."""

    def _configure(self, source: SourceConfig) -> None:
        steps = parse_path(source.value) if source.value else ()
        self._keyed = not (source.topic_names_node or source.node)
        if self._keyed and not any(NODE in step for step in steps):
            steps += (NODE,)
        self._steps = steps

        def beside(path: str, key: str) -> Beside:
            return Beside(parse_path(path), steps, key)

        self._ids = [beside(path, "node") for path in source.node]
        self._time = beside(source.time, "time") if source.time else None
        self._time_key = parse_path(source.time)[-1] if source.time else None
        self._name = beside(source.name, "name") if source.name else None
        self._unit_field = None
        if source.unit_field and not _is_anothers(source.unit_field, self._unit):
            self._unit_field = beside(source.unit_field, "unit_field")
        self._where = {path: beside(path, "where") for path in source.where}
        self._pattern = re.compile(source.pattern) if source.pattern else None
        self.parse = self._split if source.pattern or source.separator else parse
        self._stem = steps[:-1] if self._keyed else steps
        others = filter(None, (*self._ids, self._time, self._name))
        paths = [self._stem, *(field.steps for field in others)]
        self._plain = not (self._where or self._unit_field) and all(
            type(step) is str and NODE not in step for path in paths for step in path
        )
        self._plain &= not self._keyed or (steps[-1] == NODE and not self._name)
        self._last_stamp: tuple[object, float] = (object(), 0.0)

    def read(self, content: object, address: Address) -> Outcomes:
        if self._plain and not self._keyed and (reading := self._read_plainly(content, address)):
            return [reading]
        outcomes = self._read_snapshot(content, address) if self._plain and self._keyed else None
        if not outcomes:
            matches = find(content, self._steps, address.name)
            if address.name and _is_word(content) and matches[0].item is MISSING:
                # Such as `unavailable` in place of JSON.
                return [self._reading(address.prefix + address.name, content, None)]
            outcomes = self._read_matches(matches, address)
        lines = unfold(content) if type(content) is str and self._steps else None
        if isinstance(lines, Lines) and lines.broken:
            detail = f"the line {describe(lines.broken)} is not line protocol; the others were read"
            outcomes.append(Rejection(Reason.MALFORMED, detail))
        return outcomes

    def _read_plainly(self, document: object, address: Address) -> Reading | None:
        """The usual message, at a fraction of the cost. None if it holds anything unusual."""
        item, (prefix, name) = follow(document, self._stem), address
        if not ((type(item) is float or type(item) is int) and abs(item) <= MAX_MAGNITUDE):
            return None
        if self._ids:
            name = joined_id([follow(document, field.steps) for field in self._ids])
        node, value = self._nodes.get(prefix + name), item * self._scale + self._offset
        time = self._plain_time(document) if self._time else None
        if node is None or abs(value) > MAX_MAGNITUDE or (self._time and time is None):
            return None
        if self._name:
            self._names.hear(node, follow(document, self._name.steps))
        return Reading(node, value, time, self._on_change)

    def _read_snapshot(self, document: object, address: Address) -> Outcomes | None:
        """As `_read_plainly`, for an object of id to number."""
        found, time = follow(document, self._stem), self._plain_time(document)
        if type(found) is not dict or (self._time and time is None):
            return None
        outcomes: Outcomes = []
        for own, item in found.items():
            if type(item) in (float, int) and address.prefix + own in self._nodes:
                outcomes.append(self._reading(address.prefix + own, item, time))
            elif own != self._time_key:
                return None
        return outcomes

    def _plain_time(self, document: object) -> float | None:
        stamp = self._time and follow(document, self._time.steps)
        if (type(stamp) is int or type(stamp) is float) and 0 <= stamp < LATEST_TIME:
            return float(stamp)
        try:
            time = self._parse_time(stamp) if self._time else -1
        except RejectedError:
            return None
        return time if 0 <= time < LATEST_TIME else None

    def _split(self, payload: bytes) -> object:
        check_size(payload)
        text = text_of(payload)
        if self._pattern:
            return search_fields(text, self._pattern)
        fields = split_fields(text, self._source.separator or ",")
        return text if fields is None or fields == [text] else fields

    def _read_matches(self, matches: list[Match], address: Address) -> Outcomes:
        outcomes: Outcomes = []
        strangers: list[str] = []
        dead_ends: list[Match] = []
        unwanted: list[Match] = []
        nameless: list[Match] = []
        for match in matches:
            try:
                if not self._is_wanted(match):
                    unwanted.append(match)
                elif (own := self._name_of(match)) and address.prefix + own not in self._nodes:
                    if self._is_stranger(match):
                        strangers.append(address.prefix + own)
                    elif match.item is MISSING:
                        dead_ends.append(match)
                elif match.item is MISSING:
                    dead_ends.append(match)
                elif own:
                    outcomes.append(self._read_match(address.prefix + own, match))
                else:
                    nameless.append(match)
            except RejectedError as error:
                if error.rejection not in outcomes[-1:]:
                    outcomes.append(error.rejection)
        if nameless and not (outcomes or strangers):
            raise self._ids[0].missing(nameless[0])
        if len(outcomes) > 1 and self._time:
            outcomes.sort(key=lambda each: (isinstance(each, Reading) and each.time) or 0)
        elif len(outcomes) > 1 and address.name:
            raise RejectedError(
                Reason.MALFORMED,
                f"`value` leads to {len(outcomes)} values; give `time` if each has its own, "
                "or choose one with [key=value], [-1] or `where`",
            )
        return with_strangers(outcomes, strangers) or [self._explain(dead_ends, unwanted)]

    def _is_wanted(self, match: Match) -> bool:
        if match.item is MISSING and type(self._steps[len(match.trail) - 1]) is Selector:
            return False
        return self._failed_condition(match) is None

    def _failed_condition(self, match: Match) -> str | None:
        for path, field in self._where.items():
            if field.reached_by(match) and not fits(field.of(match), self._source.where[path]):
                return path
        return None

    def _name_of(self, match: Match) -> str:
        return joined_id(field.of(match) for field in self._ids) if self._ids else match.name

    def _is_stranger(self, match: Match) -> bool:
        """Not every key beside the sensors' is an id."""
        return not self._keyed or (is_number(match.item) and match.name != self._time_key)

    def _read_match(self, name: str, match: Match) -> Reading | Rejection:
        unit = self._unit_field.of(match) if self._unit_field else ""
        time = None
        if self._time:
            if (stamp := self._time.of(match)) is MISSING:
                raise self._time.missing(match)
            time = self._parse_time(stamp)
        if self._name:
            self._names.hear(self._nodes[name], self._name.of(match))
        return self._reading(name, match.item, time, unit if isinstance(unit, str) else "")

    def _parse_time(self, stamp: object) -> float:
        if stamp is not self._last_stamp[0]:  # all of a snapshot have the same
            zone = self._source.timezone
            try:
                time = parse_time(stamp, zone, self._clock())
            except ValueError as error:
                remedy = "set `timezone`" if isinstance(error, NoZoneError) else "check `time`"
                raise RejectedError(
                    Reason.BAD_TIME, f"the time is {describe(stamp)}: {error}; {remedy}"
                ) from None
            self._last_stamp = stamp, time
        return self._last_stamp[1]

    def _explain(self, dead_ends: list[Match], unwanted: list[Match]) -> Rejection:
        """Why a message has no reading at all."""
        if unwanted and not any(len(each.trail) >= len(unwanted[0].trail) for each in dead_ends):
            return self._other_kind(unwanted)
        if not dead_ends:
            return Rejection(Reason.MISSING_FIELD, "the snapshot has no values; check `value`")
        trail = max(dead_ends, key=lambda match: len(match.trail)).trail
        taken, parent = self._steps[: len(trail) - 1], trail[-1]
        if self._keyed and self._steps[len(taken)] == NODE and not isinstance(parent, dict):
            place = quoted(format_path(taken)) if taken else "the payload"
            return Rejection(
                Reason.MALFORMED,
                f"{place} is {describe(parent)}, not an object of id to value; "
                f"to name one sensor, put {NODE} in `topic` or set `node`",
            )
        return dead_end(parent, self._steps, len(taken), "value").rejection

    def _other_kind(self, unwanted: list[Match]) -> Rejection:
        first = unwanted[0]
        step = self._steps[len(first.trail) - 1] if first.trail else ""
        if first.item is MISSING and isinstance(step, Selector):
            key, path, wanted = "value", format_path(step.path), step.wanted[0]
            found = [follow(match.trail[-1], step.path) for match in unwanted[:8]]
        else:
            key, path = "where", self._failed_condition(first) or ""
            wanted = listed(self._source.where[path])
            found = [self._where[path].of(match) for match in unwanted[:8]]
        kinds = listed(dict.fromkeys(map(describe, found)))
        return Rejection(
            Reason.OTHER_KIND, f"{quoted(path)} is {kinds}, and `{key}` asks for {quoted(wanted)}"
        )


def joined_id(parts: Iterable[object]) -> str:
    """The id made of those of its fields that are there."""
    present = [part for part in parts if part is not MISSING]
    for part in present:
        if type(part) is not str and type(part) is not int:
            raise RejectedError(
                Reason.UNKNOWN_NODE,
                f"the id is {describe(part)}; point `node` at text or a whole number",
            )
    return ID_SEPARATOR.join(map(str, present))


def _is_anothers(unit_field: str, unit: str) -> bool:
    """Quantities share the keys of `input`, but `TempUnit` says nothing of a humidity."""
    known = known_unit(unit)
    is_temperature = known is not None and known.base == CELSIUS.base
    return bool(unit) and not is_temperature and quantity_of(unit_field) == "temperature"


def _is_word(document: object) -> bool:
    if isinstance(document, str):
        return re.fullmatch(r"[\w/]*", document) is not None and not is_number(document)
    return document is None or isinstance(document, bool)
