"""Which columns of a recording hold the time, the node and the values."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from gsp_monitor.config.tables import TableOptions
from gsp_monitor.files.tables.cells import is_missing, is_number
from gsp_monitor.files.tables.delimited import NODE_KEYS, Row, column_key, find_column
from gsp_monitor.files.tables.times import looks_like_time
from gsp_monitor.text.remarks import Remarks, how_to_set, listing, quoted

# Keys as column_key() gives them, the most telling first.
TIME_KEYS = (
    *("timestamp", "datetime", "time", "lastchanged", "lastupdated", "ts", "date"),
    *("timeutc", "timestamputc", "datetimeutc", "unixtime", "epoch", "createdat", "receivedat"),
)
VALUE_KEYS = ("value", "state", "reading", "val")
FIELD_KEYS = ("measurement", "field", "metric", "quantity", "parameter", "variable")
INFLUX_COLUMNS = ("", "result", "table", "_start", "_stop")
CLOCK = re.compile(r"\d\d?:\d\d")


@dataclass(frozen=True)
class Layout:
    """A long table has a node column and one value column. A wide one has a column per node."""

    header: Row
    time: tuple[int, ...]  # two columns when the date and the time of day are apart
    values: tuple[int, ...]
    node: int | None = None
    fields: tuple[int, ...] = ()  # the columns that say which quantity a row holds

    def stamp(self, row: Row) -> str:
        if len(self.time) == 1:
            return row.cell(self.time[0])
        return " ".join(map(row.cell, self.time))


def is_header(cells: Sequence[str]) -> bool:
    return find_column(cells, TIME_KEYS) is not None


def find_layout(
    header: Row, sample: Sequence[Row], options: TableOptions, remarks: Remarks
) -> Layout:
    columns = _Columns(header, sample, remarks)
    node = columns.take_node(options.node_column)
    if node is None:
        layout = Layout(header, columns.time, columns.take_sensors())
    else:
        value = columns.take_value(options.field)
        layout = Layout(header, columns.time, (value,), node, columns.take_fields(value))
    if options.field and not layout.fields and not columns.is_named(layout.values, options.field):
        raise remarks.error(
            f"has no field {quoted(options.field)}; leave out {how_to_set('field', 'NAME')}",
            header.line,
        )
    if columns.free:
        text = f"ignored the columns {columns.names(columns.free)}"
        if node is None:
            text += f"; if one names each row's sensor, use {how_to_set('node_column', 'NAME')}"
        remarks.note(text, header.line, count=0)
    return layout


class _Columns:
    """Gives each column of a header at most one role."""

    def __init__(self, header: Row, sample: Sequence[Row], remarks: Remarks) -> None:
        self._header, self._sample, self._remarks = header, sample, remarks
        self._keys = list(map(column_key, header.cells))
        self._influx = "_time" in header.cells
        self.free = [
            column
            for column, name in enumerate(header.cells)
            if not (self._influx and name in INFLUX_COLUMNS)
        ]
        self.time = self._take_time()

    def names(self, columns: Sequence[int]) -> str:
        return listing([self._header.cells[column] for column in columns])

    def is_named(self, columns: Sequence[int], name: str) -> bool:
        return [self._keys[column] for column in columns] == [column_key(name)]

    def _take_time(self) -> tuple[int, ...]:
        date, clock = self._find(("date", "day")), self._find(("time",))
        if date is None and clock is None and len(self.free) > 1:
            date, clock = self.free[:2]
        if date is not None and clock is not None and any(map(CLOCK.match, self._cells(clock))):
            return self._take(date), self._take(clock)
        if (column := self._find(TIME_KEYS)) is not None:
            return (self._take(column),)
        first = self._header.cells[0]
        if looks_like_time(first):
            raise self._remarks.error(
                "the table has no header; add one, like time,node,value or time,ID1,ID2",
                self._header.line,
            )
        if not any(map(looks_like_time, self._cells(0))):
            raise self._remarks.error(
                f"found no times in the columns {self.names(self.free)}; name that column 'time'",
                self._header.line,
            )
        self._remarks.note(f"took the first column, {quoted(first)}, as times", self._header.line)
        return (self._take(0),)

    def take_node(self, given: str | None) -> int | None:
        if given is not None:
            if (column := self._named(given)) is None:
                raise self._remarks.error(
                    f"there is no column {quoted(given)}; choose among {self.names(self.free)} "
                    f"with {how_to_set('node_column', 'NAME')}",
                    self._header.line,
                )
            return self._take(column)
        has_value = self._find_single(VALUE_KEYS) is not None
        for key in NODE_KEYS:
            column = self._find_single((key,))
            # An id beside columns of readings may only number the rows.
            if column is not None and (
                has_value or (self._may_hold_ids(column) and not self._numbers_rows(column))
            ):
                return self._take(column)
        return self._take_unnamed_node(has_value)

    def _take_unnamed_node(self, has_value: bool) -> int | None:
        if has_value or self._influx:
            tags = [c for c in self.free if self._keys[c] not in VALUE_KEYS + FIELD_KEYS]
            tags = list(filter(self._may_hold_ids if has_value else self._holds_text, tags))
            field = self._find(("field", *FIELD_KEYS)) if has_value else None
            candidates = tags or ([] if field is None else [field])
        elif len(self.free) == 2:
            candidates = [c for c in self.free if self._holds_names(c)][:1]
        else:
            return None
        if len(candidates) > 1:
            raise self._remarks.error(
                f"any of the columns {self.names(candidates)} may name the sensor; "
                f"choose with {how_to_set('node_column', 'NAME')}",
                self._header.line,
            )
        if not candidates:
            return None
        text = f"took the column {self.names(candidates)} as the sensors' ids"
        self._remarks.note(text, self._header.line, count=0)
        return self._take(candidates[0])

    def take_value(self, field: str | None) -> int:
        column = None if field is None else self._named(field)
        if column is None:
            column = self._find(VALUE_KEYS)
        if column is not None:
            return self._take(column)
        numeric = [column for column in self.free if not self._holds_text(column)]
        if len(numeric) == 1 and field is None:
            return self._take(numeric[0])
        if not numeric:
            raise self._remarks.error(
                "found no column of readings; name it 'value'", self._header.line
            )
        problem = "there are several quantities" if field is None else f"has no {quoted(field)}"
        raise self._remarks.error(
            f"{problem}; choose among {self.names(numeric)} with {how_to_set('field', 'NAME')}",
            self._header.line,
        )

    def take_fields(self, value: int) -> tuple[int, ...]:
        if self._keys[value] not in VALUE_KEYS:
            return ()
        fields = [column for column in self.free if self._keys[column] in FIELD_KEYS]
        fields.sort(key=lambda column: FIELD_KEYS.index(self._keys[column]))
        return tuple(map(self._take, fields))

    def take_sensors(self) -> tuple[int, ...]:
        others = {column for column in self.free if self._is_bookkeeping(column)}
        sensors = tuple(column for column in self.free if column not in others)
        self.free = sorted(others)
        return sensors

    def _is_bookkeeping(self, column: int) -> bool:
        """A column without a name, a second time, or row numbers."""
        name, key = self._header.cells[column], self._keys[column]
        unnamed = not name or name.startswith("Unnamed: ")
        return unnamed or key in TIME_KEYS or self._numbers_rows(column)

    def _numbers_rows(self, column: int) -> bool:
        if self._keys[column] not in ("id", "index", "row") or self._repeats(column):
            return False
        stamps = {tuple(map(row.cell, self.time)) for row in self._sample}
        return all(map(str.isdigit, self._cells(column))) and 2 * len(stamps) > len(self._sample)

    def _may_hold_ids(self, column: int) -> bool:
        cells = self._cells(column)
        return self._holds_text(column) or all(c.isdigit() or not is_number(c) for c in cells)

    def _take(self, column: int) -> int:
        self.free.remove(column)
        return column

    def _find(self, keys: Sequence[str]) -> int | None:
        return next((c for key in keys for c in self.free if self._keys[c] == key), None)

    def _find_single(self, keys: Sequence[str]) -> int | None:
        """`Sensor (north)` beside `Sensor (south)` is a sensor, and not a column of ids."""
        column = self._find(keys)
        if column is None or sum(self._keys[c] == self._keys[column] for c in self.free) > 1:
            return None
        return column

    def _named(self, name: str) -> int | None:
        exact = (column for column in self.free if self._header.cells[column] == name)
        return next(exact, self._find((column_key(name),)))

    def _cells(self, column: int) -> list[str]:
        return [cell for row in self._sample if not is_missing(cell := row.cell(column))]

    def _holds_text(self, column: int) -> bool:
        cells = self._cells(column)
        return 2 * sum(map(is_number, cells)) < len(cells)

    def _repeats(self, column: int) -> bool:
        cells = self._cells(column)
        return len(set(cells)) < len(cells)

    def _holds_names(self, column: int) -> bool:
        cells = self._cells(column)
        half_is_text = 2 * sum(map(is_number, cells)) <= len(cells)
        return half_is_text and len(set(cells)) > 1 and self._may_hold_ids(column)
