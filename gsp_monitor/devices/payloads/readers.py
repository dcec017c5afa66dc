"""One reader for each way in which a payload can name its sensors."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence

from gsp_monitor.config.input import SourceConfig
from gsp_monitor.config.syntax import NODE, Steps, format_path, parse_path
from gsp_monitor.devices.payloads import senml
from gsp_monitor.devices.payloads.documents import (
    MAX_MAGNITUDE,
    MISSING,
    describe,
    follow,
    listed,
    missing,
    parse,
    require,
    to_number,
)
from gsp_monitor.devices.readings import Outcomes, Reading, Reason, RejectedError, Rejection
from gsp_monitor.engine.inputs import OnChange
from gsp_monitor.text.remarks import quoted
from gsp_monitor.text.times import NoZoneError, parse_time

LATEST_TIME = 7_258_118_400.0  # the year 2200
ID_SEPARATOR = "/"

Clock = Callable[[], float]


class Reader(ABC):
    """Turns the payloads of one source into readings."""

    def __init__(self, source: SourceConfig, nodes: Mapping[str, int], clock: Clock) -> None:
        self._nodes = nodes
        self._clock = clock
        self._scale, self._offset = source.scale, source.offset
        self._on_change = OnChange(source.silence_holds_for, source.deadband)
        self._zone = source.timezone
        self._time_path = parse_path(source.time) if source.time else ()
        self._configure(source)

    @abstractmethod
    def _configure(self, source: SourceConfig) -> None:
        """Prepare what this kind of reader needs."""

    @abstractmethod
    def read(self, payload: bytes, name: str) -> Outcomes:
        """`name` is the sensor's id if the topic told it. May raise RejectedError."""

    def _reading(
        self, name: str, item: object, time: float | None, base: float = 0.0
    ) -> Reading | Rejection:
        try:
            value = (to_number(item) + base) * self._scale + self._offset
        except RejectedError as error:
            reason, detail, _ = error.rejection
            offline = self._nodes[name] if reason is Reason.UNAVAILABLE else None
            return Rejection(reason, f"the value of {quoted(name)} {detail}", offline)
        if not -MAX_MAGNITUDE <= value <= MAX_MAGNITUDE:
            return Rejection(
                Reason.OUT_OF_RANGE,
                f"the value of {quoted(name)} comes to {value:g}; check `scale` and `offset`",
            )
        if time is not None and not 0 <= time < LATEST_TIME:
            return Rejection(
                Reason.BAD_TIME,
                f"the time of {quoted(name)} is not between 1970 and 2200; set the device's clock",
            )
        return Reading(self._nodes[name], value, time, self._on_change)

    def _time(self, document: object) -> float:
        stamp = require(document, self._time_path, "time")
        try:
            return parse_time(stamp, self._zone, self._clock() if self._zone else None)
        except ValueError as error:
            remedy = "set `timezone`" if isinstance(error, NoZoneError) else "check `time`"
            raise RejectedError(
                Reason.BAD_TIME, f"the time is {describe(stamp)}: {error}; {remedy}"
            ) from None


class ValueReader(Reader):
    """The topic names the sensor, and the payload is or holds its value."""

    def _configure(self, source: SourceConfig) -> None:
        self._value_path = parse_path(source.value) if source.value else ()

    def read(self, payload: bytes, name: str) -> Outcomes:
        return [self._read_document(parse(payload), name)]

    def _read_document(self, document: object, name: str) -> Reading | Rejection:
        item = follow(document, self._value_path)
        if item is MISSING:
            if isinstance(document, dict | list) or _is_number(document):
                raise missing(document, self._value_path, "value")
            return self._reading(name, document, None)  # such as `unavailable` in place of JSON
        return self._reading(name, item, self._time(document) if self._time_path else None)


class RecordReader(ValueReader):
    """The payload is an object that names its sensor, or an array of such objects."""

    def _configure(self, source: SourceConfig) -> None:
        super()._configure(source)
        self._id_paths = [parse_path(path) for path in source.node]

    def read(self, payload: bytes, name: str) -> Outcomes:
        document = parse(payload)
        batch = isinstance(document, list) and not self._id_paths[0][0].lstrip("-").isdigit()
        records = document if batch and isinstance(document, list) and document else [document]
        outcomes: Outcomes = []
        strangers = []
        for record in records:
            try:
                name = record_id(record, self._id_paths)
                if name in self._nodes:
                    outcomes.append(self._read_document(record, name))
                else:
                    strangers.append(name)
            except RejectedError as error:
                outcomes.append(error.rejection)
                if not isinstance(record, dict):
                    break  # not a batch of records, and it may have a million more elements
        return _with_strangers(outcomes, strangers)


class SnapshotReader(Reader):
    """The payload holds an object whose keys are the sensors' ids."""

    def _configure(self, source: SourceConfig) -> None:
        steps = parse_path(source.value) if source.value else ()
        split = steps.index(NODE) if NODE in steps else len(steps)
        self._outer, self._inner = steps[:split], steps[split + 1 :]
        beside = self._time_path[:split] == self._outer
        self._time_key = self._time_path[split : split + 1] if beside else ()

    def read(self, payload: bytes, name: str) -> Outcomes:
        document = parse(payload)
        snapshot = require(document, self._outer, "value")
        if not isinstance(snapshot, dict):
            place = quoted(format_path(self._outer)) if self._outer else "the payload"
            raise RejectedError(
                Reason.MALFORMED,
                f"{place} is {describe(snapshot)}, not an object of id to value; "
                f"to name one sensor, put {NODE} in `topic` or set `node`",
            )
        time = self._time(document) if self._time_path else None
        outcomes: Outcomes = []
        strangers = []
        for name, entry in snapshot.items():
            item = follow(entry, self._inner) if self._inner else entry
            if name not in self._nodes:
                if item is not MISSING and name not in self._time_key:
                    strangers.append(name)
            elif item is MISSING:
                outcomes.append(missing({name: entry}, (name, *self._inner), "value").rejection)
            else:
                outcomes.append(self._reading(name, item, time))
        return _with_strangers(outcomes, strangers) or [
            Rejection(Reason.MISSING_FIELD, "the snapshot has no values; check `value`")
        ]


class SenmlReader(Reader):
    """The payload is a SenML pack, and `value` is the name of the records to read."""

    def _configure(self, source: SourceConfig) -> None:
        self._pattern = source.value or NODE
        self._prefix, _, self._suffix = self._pattern.partition(NODE)

    def read(self, payload: bytes, name: str) -> Outcomes:
        records = list(senml.resolve(parse(payload)))
        wanted = self._pattern.replace(NODE, name)
        outcomes: Outcomes = []
        strangers = []
        for record in records:
            if name:
                owner = name if wanted in (record.name, record.own_name) else ""
            else:
                owner = self._id_in(record.name)
            if owner in self._nodes:
                time = record.unix_time(self._clock)
                outcomes.append(self._reading(owner, record.value, time, record.base_value))
            elif owner:
                strangers.append(owner)
        if outcomes or strangers:
            return _with_strangers(outcomes, strangers)
        names = listed(record.name for record in records) or "no values"
        raise RejectedError(
            Reason.MISSING_FIELD,
            f"no record is named {quoted(self._pattern)}: the pack has {names}; check `value`",
        )

    def _id_in(self, name: str) -> str:
        if name.startswith(self._prefix) and name.endswith(self._suffix):
            return name[len(self._prefix) : len(name) - len(self._suffix)]
        return ""


def reader_for(source: SourceConfig, nodes: Mapping[str, int], clock: Clock) -> Reader:
    if source.format == "senml":
        return SenmlReader(source, nodes, clock)
    if source.topic_names_node:
        return ValueReader(source, nodes, clock)
    if source.node:
        return RecordReader(source, nodes, clock)
    return SnapshotReader(source, nodes, clock)


def record_id(record: object, paths: Sequence[Steps]) -> str:
    """The id made of those of the fields that the record has."""
    parts = []
    for path in paths:
        part = follow(record, path)
        if type(part) is str or type(part) is int:
            parts.append(str(part))
        elif part is not MISSING:
            raise RejectedError(
                Reason.UNKNOWN_NODE,
                f"the id is {describe(part)}; point `node` at text or a whole number",
            )
    if not parts:
        raise missing(record, paths[0], "node")
    return ID_SEPARATOR.join(parts)


def _is_number(item: object) -> bool:
    try:
        to_number(item)
    except RejectedError:
        return False
    return True


def _with_strangers(outcomes: Outcomes, strangers: list[str]) -> Outcomes:
    """Add one rejection for all of a message's unknown ids."""
    if strangers:
        others = f" (nor are {len(strangers) - 1} more)" if len(strangers) > 1 else ""
        detail = f"{quoted(strangers[0])} is not a sensor of this source{others}; see graph.nodes"
        outcomes.append(Rejection(Reason.UNKNOWN_NODE, detail))
    return outcomes
