"""Collects the times, nodes and numbers in the rows of a wide or a long table."""

import math
from array import array
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import islice

from gsp_monitor.config.tables import TableOptions
from gsp_monitor.files.recordings.layout import Layout, find_layout, is_header
from gsp_monitor.files.tables.cells import NumberReader, read_id
from gsp_monitor.files.tables.delimited import SAMPLE_ROWS, Row, Table
from gsp_monitor.text.limits import MAX_CELLS, MAX_NODES, TOO_MANY_NODES
from gsp_monitor.text.remarks import how_to_set, listing, quoted

INFLUX_ERROR_HEADER = ["", "error", "reference"]
OFFLINE = frozenset(
    form
    for word in ("unavailable", "unknown", "offline")
    for form in (word, word.title(), word.upper())
)


class RecordingRows:
    """The rows in compact arrays. A time is kept as the number of its text, to be read once."""

    def __init__(self, table: Table, options: TableOptions) -> None:
        self._table, self._options, self._remarks = table, options, table.remarks
        sample = [r for r in islice(table.rows(), SAMPLE_ROWS) if r.cells != table.first.cells]
        if not sample:
            raise self._remarks.error("has no rows below the header; check the export")
        self._layout = find_layout(table.first, sample, options, self._remarks)
        self._fields: dict[tuple[str, ...], bool] = {}  # whether each quantity is wanted
        self._numbers = NumberReader(
            self._value_cells(), table.delimiter, options.decimal, self._remarks
        )
        self.is_long = self._layout.node is not None
        self.node_numbers: dict[str, int] = {}
        self.stamp_numbers: dict[str, int] = {}
        self.lines, self.stamps, self.nodes = array("l"), array("l"), array("l")
        self.values = array("d")
        self.offline = array("l")  # positions in `values` at which a device said that it was
        self.texts: Counter[int] = Counter()  # by node, the cells that are not numbers
        self.first_text: dict[int, tuple[int, str]] = {}
        if self.is_long:
            self._collect_long()
        else:
            self._collect_wide()

    def _collect_wide(self) -> None:
        header, columns = self._layout.header, self._layout.values
        for column in columns:
            node = read_id(header.cells[column])
            if node in self.node_numbers:
                raise self._remarks.error(
                    f"two columns are named {quoted(node)}; rename or remove one", header.line
                )
            self._number_of(node, header.line)
        read = self._numbers.read
        for row, layout in self._rows():
            if layout.header.cells != header.cells:
                raise self._remarks.error(
                    "a second table with other columns starts here; give each its own file",
                    layout.header.line,
                )
            cells = row.cells + [""] * (len(header.cells) - len(row.cells))
            numbers = [read(cells[column], row.line) for column in columns]
            if None in numbers:
                for node_number, number in enumerate(numbers):
                    if number is None:
                        self._count_text(node_number, cells[columns[node_number]], row.line)
            if not OFFLINE.isdisjoint(cells):
                first = len(self.values)
                self.offline.extend(first + n for n, c in enumerate(columns) if cells[c] in OFFLINE)
            self._add(row, layout, [math.nan if number is None else number for number in numbers])

    def _collect_long(self) -> None:
        for row, layout in self._rows():
            if layout.node is None or not (name := row.cell(layout.node)):
                self._remarks.note("skipped a row that names no sensor", row.line)
                continue
            node = self._number_of(read_id(name), row.line)
            cell = row.cell(layout.values[0])
            if (number := self._numbers.read(cell, row.line)) is None:
                self._count_text(node, cell, row.line)
            if cell in OFFLINE:
                self.offline.append(len(self.values))
            self.nodes.append(node)
            self._add(row, layout, [math.nan if number is None else number])
        self._check_fields()

    def _add(self, row: Row, layout: Layout, numbers: Iterable[float]) -> None:
        self.lines.append(row.line)
        self.stamps.append(
            self.stamp_numbers.setdefault(layout.stamp(row), len(self.stamp_numbers))
        )
        self.values.extend(numbers)
        if len(self.values) > MAX_CELLS:
            raise self._remarks.error(
                f"has more than {MAX_CELLS:,} values, the limit; use a shorter recording", row.line
            )

    def _number_of(self, node: str, line: int) -> int:
        number = self.node_numbers.setdefault(node, len(self.node_numbers))
        if number >= MAX_NODES:
            raise self._remarks.error(TOO_MANY_NODES, line)
        return number

    def _count_text(self, node: int, cell: str, line: int) -> None:
        self.texts[node] += 1
        self.first_text.setdefault(node, (line, cell))

    def _rows(self) -> Iterator[tuple[Row, Layout]]:
        """The rows of the wanted quantity. InfluxDB starts a new header when its tags change."""
        layout = self._layout
        for row in self._table.rows():
            cells = row.cells
            if cells == INFLUX_ERROR_HEADER:
                raise self._remarks.error(
                    "InfluxDB reports an error here, so the export is incomplete; repeat it with "
                    "a shorter range, or delete the lines from here on to use what there is",
                    row.line,
                )
            if cells == layout.header.cells or ("_time" in cells and is_header(cells)):
                if cells != layout.header.cells:
                    layout = find_layout(row, (), self._options, self._remarks)
                continue
            self._table.check_width(row, layout.header)
            if not layout.fields or self._is_wanted(tuple(map(row.cell, layout.fields))):
                yield row, layout

    def _value_cells(self) -> Iterator[tuple[int, str]]:
        if self._table.delimiter == "," and '"' not in self._table.text:
            return  # no cell can contain a comma
        for row, layout in self._rows():
            for column in layout.values:
                yield row.line, row.cell(column)

    def _is_wanted(self, field: tuple[str, ...]) -> bool:
        if field not in self._fields:
            given = self._options.field
            self._fields[field] = given is None or given in (*field, ".".join(field))
        return self._fields[field]

    def _check_fields(self) -> None:
        named = {field: wanted for field, wanted in self._fields.items() if any(field)}
        wanted = [field for field in named if named[field]]
        if not named or len(wanted) == 1:
            return
        choices = wanted or list(named)
        names = [field[-1] for field in choices]
        if len(set(names)) < len(names):
            names = [".".join(field) for field in choices]
        problem = "holds several quantities" if wanted else "does not hold the given field"
        raise self._remarks.error(
            f"{problem}; choose among {listing(names)} with {how_to_set('field', 'NAME')}"
        )
