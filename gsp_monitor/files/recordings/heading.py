"""The lines above a recording's data: its columns' names and units, and its time zone."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import tzinfo
from itertools import islice, takewhile, zip_longest
from statistics import median_low

from gsp_monitor.files.tables.cells import is_missing, is_number, is_reading
from gsp_monitor.files.tables.delimited import SAMPLE_ROWS, Row, Table, column_key, spread_merged
from gsp_monitor.files.tables.times import (
    OFFSET,
    ROWS_TESTED,
    find_times,
    numbered_time,
    written_time,
    zone_named,
)
from gsp_monitor.quantities.units import unit_in, unit_symbol
from gsp_monitor.quantities.words import words_of
from gsp_monitor.text.remarks import quoted

# Keys as time_key() gives them, the most telling first.
TIME_KEYS = (
    *("timestamp", "datetime", "time", "lastchanged", "lastupdated", "ts", "date"),
    *("unixtime", "epoch", "createdat", "receivedat"),
)
ID_WORDS = ("id", "name", "serial", "mac", "eui", "no", "nr", "number")
YEAR = re.compile(r"(?:19|20)\d\d")
MOST_HEADING_ROWS = 8


@dataclass(frozen=True)
class Heading:
    header: Row  # as it is written
    names: list[str]
    others: Sequence[Row] = ()  # the further rows that describe the columns
    last_line: int = 0

    def about(self, column: int) -> str:
        return " ".join(row.cell(column) for row in self.others)

    def unit(self, column: int) -> str:
        cells = (row.cell(column) for row in self.others if _holds_units(row))
        units = (_unit(cell) or cell for cell in cells if not is_missing(cell))
        return unit_in(self.names[column])[0] or next(filter(None, units), "")


def time_key(name: str) -> str:
    """`Date Time, GMT-07:00` is `datetime`."""
    return column_key(OFFSET.sub("", name))


def is_header(cells: Sequence[str], time_column: str | None = None) -> bool:
    """A row such as `Date,2024-01-31` above the table is none."""
    keys = TIME_KEYS if time_column is None else (time_key(time_column),)
    if time_column not in cells and not any(key and key in keys for key in map(time_key, cells)):
        return False
    return not any(map(written_time, cells[:ROWS_TESTED]))


def names_ids(name: str) -> bool:
    words = words_of(name)
    return bool(words) and words[-1] in ID_WORDS


def guess_header(sample: list[Row]) -> Row | None:
    """The last full row above the data that is not one of units."""
    if (start := _start_of_data(sample)) is None:
        return None
    width = median_low(len(row.cells) for row in sample[start:])
    above = (row for row in reversed(sample[:start]) if not _holds_units(row))
    named = [row for row in above if not any(map(written_time, row.cells[:ROWS_TESTED]))]
    return next((row for row in named[:MOST_HEADING_ROWS] if len(row.cells) >= width), None)


def with_header(table: Table) -> Table:
    """A logger may write none. Then the columns go by their positions."""
    if table.has_header:
        return table
    if len(table.first.cells) == 1:
        cells = table.first.cells[0].split()
        table = replace(table, delimiter=" ", first=Row(table.first.line, cells))
    first, rows = table.first, list(islice(table.rows(), SAMPLE_ROWS))
    time = find_times(rows, range(len(first.cells)))
    # Where the date is in parts, the first rows share a year.
    years = {c for row in rows[:1] for c in row.cells if YEAR.fullmatch(c) and c in first.cells}
    is_data = years and all(map(is_number, first.cells))
    if not is_data and (time is None or find_times([first], [time]) is None):
        return table
    table.remarks.note("there is no header, so the columns are named by position", first.line)
    names = [f"column {at + 1}" for at in range(max(len(row.cells) for row in (first, *rows)))]
    return replace(table, above=[], first=Row(first.line - 1, names))


def read_heading(table: Table) -> tuple[Heading, list[Row]]:
    """The heading, and the first rows of data."""
    header = table.first
    rows = [row for row in islice(table.rows(), SAMPLE_ROWS) if row.cells != header.cells]
    rows = list(takewhile(lambda row: "_time" not in row.cells, rows))  # InfluxDB's next table
    start = _start_of_data(rows) or 0
    below = list(takewhile(_has_no_date, rows[:start])) if start <= MOST_HEADING_ROWS else []
    for row in below:
        text = f"skipped {quoted(next(filter(None, row.cells)))} as part of the header"
        table.remarks.note(text, row.line, kind="heading")
    above = reversed(table.above[-MOST_HEADING_ROWS:])
    others = [*below, *takewhile(lambda row: 2 * len(row.cells) > len(header.cells), above)]
    last_line = below[-1].line if below else 0
    return Heading(header, _names(header, others), others, last_line), rows[len(below) :]


def zone_in(heading: Heading, time: Sequence[int], titles: Sequence[Row]) -> tzinfo | None:
    """The zone in the heading of the times, or on a line such as `Time zone: UTC+1` above it."""
    texts = [f"{heading.names[column]} {heading.about(column)}" for column in time]
    texts += [text for row in titles if "zone" in (text := " ".join(row.cells)).lower()]
    return next(filter(None, map(zone_named, texts)), None)


def _start_of_data(rows: Sequence[Row]) -> int | None:
    tail = rows[len(rows) // 2 :]
    if not tail or (column := find_times(tail, range(len(tail[0].cells)))) is None:
        return None
    dated = written_time if any(written_time(row.cell(column)) for row in tail) else numbered_time
    # A line such as `Started,2024-01-31` has a time too, but nothing beside it.
    for start, row in enumerate(rows):
        beside = (cell for at, cell in enumerate(row.cells) if at != column)
        if dated(row.cell(column)) is not None and (column == 0 or any(map(is_reading, beside))):
            return start
    return None


def _has_no_date(row: Row) -> bool:
    return not any(written_time(cell) or numbered_time(cell) for cell in row.cells[:ROWS_TESTED])


def _unit(cell: str) -> str:
    return unit_symbol(cell.strip("()[]"))


def _holds_units(row: Row) -> bool:
    """One letter alone may as well be a sensor's name."""
    cells = [cell for cell in row.cells[1:] if not is_missing(cell)]
    units = list(filter(_unit, cells))
    letters = all(len(cell) == 1 and cell.isalpha() for cell in units)
    return not cells or (2 * len(units) > len(cells) and not letters)


def _names(header: Row, others: Sequence[Row]) -> list[str]:
    """Where the header leaves columns alike, the rows that tell them apart join it."""
    names = header.cells
    for row in (row for row in others if not _holds_units(row)):
        width = max(len(names), len(row.cells) if row.line > header.line else 0)
        if all(names[1:]) and len(set(names)) == width:
            break
        pairs = zip(spread_merged(names, width), spread_merged(row.cells, width), strict=True)
        step = 1 if row.line > header.line else -1
        joined = [" ".join(filter(None, pair[::step])) for pair in pairs]
        if len(set(joined[1:])) > len(set(spread_merged(names, width)[1:])):
            own = zip_longest(joined, names, fillvalue="")
            names = [old if time_key(old) in TIME_KEYS else new for new, old in own]
    return names
