"""Which columns of a recording hold the time."""

import re
from collections import Counter
from itertools import pairwise
from typing import NamedTuple

from gsp_monitor.files.recordings.columns import Columns
from gsp_monitor.files.recordings.heading import TIME_KEYS, find_times, names_ids, time_key
from gsp_monitor.files.tables.cells import parse_number
from gsp_monitor.files.tables.delimited import Row
from gsp_monitor.files.tables.times import are_spreadsheet_times, looks_like_time, written_time
from gsp_monitor.text.remarks import how_to_set, quoted

CLOCK = re.compile(r"\d\d?[:h]\d\d")
DATE_PARTS = ("year", "month", "day")
CLOCK_PARTS = ("hour", "minute", "second")
CLOCK_FORMS = ("", " {}:00", " {}:{:0>2}", " {}:{:0>2}:{:0>2}")
REMEDY = (
    "a table needs a column of times like 2024-01-31 14:30:00 or Unix seconds, and a log is "
    "written with mosquitto_sub -F '%I %t %p'"
)


class TimeColumns(NamedTuple):
    columns: tuple[int, ...]
    form: str = "{}"  # joins a time that is spread over several

    def stamp(self, row: Row) -> str:
        if len(self.columns) == 1:
            return row.cell(self.columns[0])
        return self.form.format(*map(row.cell, self.columns))


def take_time(columns: Columns, given: str | None) -> TimeColumns:
    if given is not None:
        column = columns.take_given("time_column", given)
    elif (found := _named(columns)) is not None:
        column = columns.take(found)
    elif all(columns.find([key]) is not None for key in DATE_PARTS):
        return _with_clock(columns, _take_parts(columns, DATE_PARTS), "{}-{}-{}")
    else:
        column = columns.take(_unnamed(columns))
    if _holds_clocks(columns, column):
        if (date := find_times(columns.sample, columns.free)) is not None:
            return TimeColumns((columns.take(date), column), "{} {}")
    elif any(map(_is_a_day, columns.cells(column)[-1:])):
        return _with_clock(columns, [column], "{}")
    return TimeColumns((column,))


def _named(columns: Columns) -> int | None:
    keys = {time_key(columns.names[column]): column for column in reversed(columns.free)}
    named = [keys[key] for key in TIME_KEYS if key in keys]
    # Beside a column of dates, `Time` may be the seconds since the start.
    dated = [column for column in named if find_times(columns.sample, [column]) is not None]
    return next(iter(dated or named), None)


def _unnamed(columns: Columns) -> int:
    if len(columns.names) == 1:
        raise columns.error(f"has no times beside its readings; {REMEDY}")
    if looks_like_time(columns.names[0]):
        raise columns.error(
            "the table has no header; add one, like time,node,value or time,ID1,ID2"
        )
    candidates = [column for column in columns.free if not names_ids(columns.names[column])]
    column = find_times(columns.sample, candidates)
    if column is None:
        column = next((c for c in candidates if are_spreadsheet_times(columns.cells(c))), None)
    if column is None and 0 in columns.free and _may_count_time(columns.cells(0)):
        column = 0
    if column is None:
        raise columns.error(
            f"found no times in the columns {columns.listed(columns.free)}; {REMEDY}"
        )
    if written_time(columns.names[column]):
        raise columns.error("the table has no header; add one that names each column")
    columns.note(
        f"took the column {quoted(columns.names[column])} as times; "
        f"for another use {how_to_set('time_column', 'NAME')}"
    )
    return column


def _may_count_time(cells: list[str]) -> bool:
    """Readings go up and down."""
    numbers = [number for cell in cells if (number := parse_number(cell, ".")) is not None]
    steps = Counter(later > earlier for earlier, later in pairwise(numbers) if later != earlier)
    wavers = min(steps[True], steps[False]) > max(3, len(numbers) / 4)
    return any(map(looks_like_time, cells)) and not wavers


def _with_clock(columns: Columns, date: list[int], form: str) -> TimeColumns:
    near = (c for c in columns.free if abs(c - date[-1]) == 1 or columns.keys[c] == "time")
    if (clock := next((c for c in near if _holds_clocks(columns, c)), None)) is not None:
        return TimeColumns((*date, columns.take(clock)), form + " {}")
    parts = _take_parts(columns, CLOCK_PARTS)
    return TimeColumns((*date, *parts), form + CLOCK_FORMS[len(parts)])


def _take_parts(columns: Columns, keys: tuple[str, ...]) -> list[int]:
    parts: list[int] = []
    while keys[len(parts) :] and (column := columns.find([keys[len(parts)]])) is not None:
        parts.append(columns.take(column))
    return parts


def _holds_clocks(columns: Columns, column: int) -> bool:
    return any(map(CLOCK.match, columns.cells(column)))


def _is_a_day(cell: str) -> bool:
    return ":" not in cell and not (cell.isdigit() and len(cell) != len("20240131"))
