"""A payload as flat records: one for itself, and one for each element of its arrays."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import UTC

from gsp_monitor.config.syntax import EACH, Steps
from gsp_monitor.devices.payloads.documents import unfold
from gsp_monitor.devices.payloads.numbers import is_number
from gsp_monitor.devices.payloads.text import Lines
from gsp_monitor.devices.survey.series import ArrayIndex
from gsp_monitor.devices.survey.vocabulary import is_generic, is_time_key, is_usable
from gsp_monitor.quantities.times import NoZoneError, parse_time

MAX_DEPTH = 8
MAX_COLUMNS = 64
DAY = 86400
EARLIEST_TIME = 1e9  # the year 2001; less is an uptime


@dataclass(eq=False)
class Record:
    parent: "Record | None"
    steps: Steps  # from its parent to its array
    position: int | None = None  # in that array; None for a whole payload or line
    fields: dict[Steps, object] = field(default_factory=dict)
    times: dict[Steps, tuple[float, bool]] = field(default_factory=dict)  # and whether local

    @property
    def shape(self) -> Steps:
        return (*self.parent.shape, *self.steps) if self.parent else self.steps


def records_of(document: object, arrival: float) -> list[Record]:
    """Each comes after its parent."""
    if isinstance(document, str) and not is_number(document):
        document = unfold(document)
    records: list[Record] = []

    def add(record: Record, item: object, depth: int) -> None:
        records.append(record)
        fill(record, (), item, depth)

    def fill(record: Record, path: Steps, item: object, depth: int) -> None:
        if isinstance(item, str) and path and not is_number(item):
            item = unfold(item) if item.startswith("{") or is_generic(path[-1]) else item
        if not isinstance(item, dict | list):
            _note(record, path, item, arrival)
        elif depth >= MAX_DEPTH:
            return
        elif isinstance(item, dict):
            columns = _parallel_arrays(item, arrival)
            for position, row in enumerate(zip(*columns.values(), strict=True)):
                records.append(Record(record, path, position))
                for key, cell in zip(columns, row, strict=True):
                    _note(records[-1], (key, EACH), cell, arrival)
            for key, child in item.items():
                if is_usable(key) and key not in columns:
                    fill(record, (*path, key), child, depth + 1)
        elif type(item) is Lines:
            for line in item:
                add(Record(record, path), line, depth + 1)
        elif item and all(isinstance(each, dict | list) for each in item):
            for position, each in enumerate(item):
                steps = (*path, EACH) if isinstance(each, list) else path
                add(Record(record, steps, position), each, depth + 1)
        else:
            for index, each in enumerate(item[:MAX_COLUMNS]):
                fill(record, (*path, ArrayIndex(index)), each, depth + 1)

    add(Record(None, ()), document, 0)
    return records


def _note(record: Record, path: Steps, item: object, arrival: float) -> None:
    if path and (time := _as_time(path[-1], item, arrival)):
        record.times[path] = time
    else:
        record.fields[path] = item


def _as_time(key: str, item: object, arrival: float) -> tuple[float, bool] | None:
    is_date = isinstance(item, str) and item[4:5] == "-" and len(item) > 15
    is_large = isinstance(item, int | float) and item > EARLIEST_TIME
    if not (is_large or (isinstance(item, str) and len(item) > 9)):
        return None
    try:
        time, is_local = parse_time(item, near=arrival), False
    except NoZoneError:
        time, is_local = parse_time(item, UTC, arrival), True
    except (ValueError, OverflowError):
        return None
    is_now = abs(time - arrival) < DAY
    return (
        (time, is_local)
        if is_date or is_now or (is_time_key(key) and time > EARLIEST_TIME)
        else None
    )


def _parallel_arrays(item: dict[str, object], arrival: float) -> dict[str, list[object]]:
    """The arrays that are as long as one of times or of names."""
    arrays = dict(_flat_arrays(item))
    for key, array in arrays.items():
        if _as_time(key, array[0], arrival) or (
            isinstance(array[0], str) and not is_number(array[0])
        ):
            alike = {name: other for name, other in arrays.items() if len(other) == len(array)}
            return alike if len(alike) > 1 else {}
    return {}


def _flat_arrays(item: dict[str, object]) -> Iterator[tuple[str, list[object]]]:
    for key, child in item.items():
        if (
            type(child) is list
            and child
            and is_usable(key)
            and not {dict, list} & set(map(type, child))
        ):
            yield key, child
