"""Collects the times, nodes and numbers in the rows of a wide or a long table."""

import math
from collections import Counter
from collections.abc import Collection, Iterator

from gsp_monitor.config.tables import TableOptions
from gsp_monitor.files.recordings.heading import Heading, is_header, read_heading, zone_in
from gsp_monitor.files.recordings.layout import Layout, find_layout
from gsp_monitor.files.recordings.readings import SAID_OFFLINE, Collector, Readings, Series
from gsp_monitor.files.recordings.row_times import RowTimes
from gsp_monitor.files.tables.cells import NumberReader, Scales, read_id
from gsp_monitor.files.tables.delimited import Row, Table
from gsp_monitor.files.tables.times import date_order_in
from gsp_monitor.inputs import LARGEST_READING
from gsp_monitor.quantities.units import split_unit, unit_symbol
from gsp_monitor.text.limits import MAX_NODES, MAX_SERIES, TOO_MANY_NODES
from gsp_monitor.text.remarks import quoted

INFLUX_ERROR_HEADER = ["", "error", "reference"]
OFFLINE = frozenset(
    form
    for word in ("unavailable", "unknown", "offline")
    for form in (word, word.title(), word.upper())
)


class RecordingRows:
    def __init__(self, table: Table, options: TableOptions, fields: Collection[str]) -> None:
        self._table, self._options, self.remarks = table, options, table.remarks
        heading, sample = read_heading(table)
        if not sample:
            raise self.remarks.error("has no rows below the header; check the export")
        self._last_heading_line = heading.last_line
        self._layout = find_layout(heading, sample, self._data, options, self.remarks, fields)
        self._numbers = NumberReader(
            self._value_cells(), table.delimiter, options.decimal, self.remarks
        )
        self._scales, self._collector = Scales(), Collector(self.remarks)
        self._times = RowTimes(self._time_cells, self._time_options(), self.remarks)
        self.series: list[Series] = []
        self.texts: Counter[int] = Counter()  # by series, the cells that are not numbers
        self.first_text: dict[int, tuple[int, str]] = {}

    def read(self) -> Readings:
        if self._layout.node is None:
            self._collect_wide()
        else:
            self._collect_long()
        return self._times.settled(self._collector.readings())

    def _time_options(self) -> TableOptions:
        """What the options leave open, the header may say."""
        heading, columns, given = self._layout.heading, self._layout.time.columns, self._options
        zone = given.timezone or zone_in(heading, columns, self._table.above)
        if zone and not given.timezone:
            self.remarks.note(f"took the time zone {zone} from the header", heading.header.line)
        order = given.date_order or date_order_in(heading.names[columns[0]])
        return given.model_copy(update={"timezone": zone, "date_order": order})

    def _collect_wide(self) -> None:
        heading, columns = self._layout.heading, self._layout.values
        line = heading.header.line
        if len(columns) > MAX_NODES:
            raise self.remarks.error(TOO_MANY_NODES, line)
        for column in columns:
            node = read_id(heading.names[column])
            self.series.append(Series(node, line, (), heading.unit(column), heading.about(column)))
        [(name, count)] = Counter(each.node for each in self.series).most_common(1)
        if count > 1:
            problem = f"two columns are named {quoted(name)}; rename or remove one"
            raise self.remarks.error(problem, line)
        read, values = self._numbers.read, self._collector.values
        for row, layout in self._rows():
            if layout.heading.names != heading.names:
                raise self.remarks.error(
                    "a second table with other columns starts here; give each its own file",
                    layout.heading.header.line,
                )
            cells = row.cells + [""] * (len(heading.names) - len(row.cells))
            for series, column in enumerate(columns):
                number = read(cell := cells[column], row.line)
                if number is None or abs(number) > LARGEST_READING or cell in OFFLINE:
                    number = self._checked(series, cell, row.line, *self._with_unit(cell, row.line))
                values.append(number)
            self._add(row, layout)

    def _collect_long(self) -> None:
        numbers: dict[tuple[str, ...], int] = {}
        kinds: list[tuple[str, ...]] = []
        for row, layout in self._rows():
            if layout.node is None or not (name := row.cell(layout.node)):
                self.remarks.note("skipped a row that names no sensor", row.line)
                continue
            number, unit = self._with_unit(cell := row.cell(layout.values[0]), row.line)
            if layout.unit is not None and number is not None:
                number, unit = self._scales.convert(number, unit or row.cell(layout.unit))
            key = (name, unit, *map(row.cell, layout.fields + layout.kinds))
            if (series := numbers.get(key)) is None:
                series = numbers[key] = self._add_series(name, unit, row, layout)
                kinds.append(tuple(map(row.cell, layout.kinds)))
            self._collector.nodes.append(series)
            self._collector.values.append(self._checked(series, cell, row.line, number, unit))
            self._add(row, layout)
        self._apply_kinds(kinds)

    def _add_series(self, name: str, unit: str, row: Row, layout: Layout) -> int:
        if len(self.series) >= MAX_SERIES:
            raise self.remarks.error(TOO_MANY_NODES, row.line)
        quantity = tuple(read_id(row.cell(column)) for column in layout.fields)
        if layout.chosen and self._options.field:
            quantity += (self._options.field,)
        about = layout.heading.names[layout.values[0]]
        self.series.append(Series(read_id(name), row.line, quantity, unit, about))
        return len(self.series) - 1

    def _apply_kinds(self, kinds: list[tuple[str, ...]]) -> None:
        pairs = list(zip(self.series, kinds, strict=True))
        sensors = {(each.node, each.quantity) for each in self.series}
        several = len({(each.node, each.quantity, kind) for each, kind in pairs}) > len(sensors)
        self.series = [
            each._replace(quantity=kind + each.quantity)
            if several
            else each._replace(about=" ".join((*kind, each.about)))
            for each, kind in pairs
        ]

    def _add(self, row: Row, layout: Layout) -> None:
        self._collector.add_row(row.line, self._times.read(layout.time.stamp(row), row.line))

    def _with_unit(self, cell: str, line: int) -> tuple[float | None, str]:
        if (number := self._numbers.read(cell, line)) is not None:
            return number, ""
        digits, unit = split_unit(cell)
        # `12 errors` is no reading.
        if not unit or (digits.isdigit() and unit.isalpha() and not unit_symbol(unit)):
            return None, ""
        number = self._numbers.read(digits, line)
        return (None, "") if number is None else self._scales.convert(number, unit)

    def _checked(self, index: int, cell: str, line: int, number: float | None, unit: str) -> float:
        series = self.series[index]
        if cell in OFFLINE:
            return SAID_OFFLINE
        if number is None:
            self.texts[index] += 1
            self.first_text.setdefault(index, (line, cell))
            return math.nan
        if abs(number) > LARGEST_READING:
            problem = "is too large for a reading"
        elif unit and series.unit not in ("", unit):
            problem = f"is not in {quoted(series.unit)} like the others"
        else:
            if unit != series.unit and unit:
                self.series[index] = series._replace(unit=unit)
            return number
        text = f"{quoted(cell)} for {quoted(series.node)} {problem}; read as missing"
        self.remarks.note(text, line, kind=problem)
        return math.nan

    def _data(self) -> Iterator[Row]:
        return (row for row in self._table.rows() if row.line > self._last_heading_line)

    def _rows(self) -> Iterator[tuple[Row, Layout]]:
        """InfluxDB starts a new header when its tags change."""
        layout = self._layout
        header = layout.heading.header
        named = Row(header.line, layout.heading.names)
        for row in self._data():
            cells = row.cells
            if cells == INFLUX_ERROR_HEADER:
                raise self.remarks.error(
                    "InfluxDB reports an error here, so the export is incomplete; repeat it with "
                    "a shorter range, or delete the lines from here on to use what there is",
                    row.line,
                )
            if cells == header.cells:
                continue
            if "_time" in cells and is_header(cells):
                heading, header, named = Heading(row, cells), row, row
                layout = find_layout(heading, (), lambda: iter(()), self._options, self.remarks)
                continue
            self._table.check_width(row, named)
            yield row, layout

    def _value_cells(self) -> Iterator[tuple[int, str]]:
        if self._table.delimiter == "," and not any('"' in line for line in self._table.lines()):
            return  # no cell can contain a comma
        for row, layout in self._rows():
            for column in layout.values:
                yield row.line, row.cell(column)

    def _time_cells(self) -> Iterator[tuple[int, str]]:
        return ((row.line, layout.time.stamp(row)) for row, layout in self._rows())
