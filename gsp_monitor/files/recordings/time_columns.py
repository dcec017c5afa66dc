"""Which columns of a recording hold the time."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from gsp_monitor.files.recordings.columns import Columns
from gsp_monitor.files.recordings.heading import TIME_KEYS, YEAR, names_ids, time_key
from gsp_monitor.files.tables.clocks import (
    CLOCK,
    HOURS,
    INTERVALS,
    dial_of,
    goes_round,
    is_a_day,
    joined_time,
)
from gsp_monitor.files.tables.delimited import NODE_KEYS, Row
from gsp_monitor.files.tables.times import are_spreadsheet_times, find_times, may_count_time
from gsp_monitor.text.remarks import how_to_set, quoted

MONTH, DAY = re.compile("0?[1-9]|1[0-2]"), re.compile("0?[1-9]|[12][0-9]|3[01]")
CLOCK_KEYS = re.compile("(utc|lst)?(hour|h[ehr]|hora|heure|stunde|time)(mm|mi?n)?(ss|ending|utc)?")
REMEDY = (
    "a table needs a column of times like 2024-01-31 14:30:00 or Unix seconds, and a log is "
    "written with mosquitto_sub -F '%I %t %p'"
)


class TimeColumns(NamedTuple):
    columns: tuple[int, ...]
    n_date: int = 1  # so many hold the date, and the others the time of day
    dial: int | None = None

    def stamp(self, row: Row) -> str:
        if len(self.columns) == 1:
            return row.cell(self.columns[0])
        cells = [row.cell(column) for column in self.columns]
        return joined_time(cells[: self.n_date], cells[self.n_date :], self.dial)


def take_time(columns: Columns, given: str | None) -> TimeColumns:
    column = _named(columns) if given is None else columns.take_given("time_column", given)
    cells = [] if column is None else columns.cells(column)
    if any(map(CLOCK.match, cells)) or dial_of(cells, True):
        day = find_times(columns.sample, (c for c in columns.free if c != column))
        if date := _date_parts(columns) if day is None else (day,):
            columns.keep_rows_with_digits(date[0])
            return _with_clock(columns, date, column)
    date = (column,) if column is not None else _date_parts(columns) or (_unnamed(columns),)
    has_none = len(date) > 1 or any(map(is_a_day, columns.cells(date[0])[-1:]))
    return _with_clock(columns, date, _find_clock(columns, date) if has_none else None)


def _named(columns: Columns) -> int | None:
    keys = {time_key(columns.names[column]): column for column in reversed(columns.free)}
    named = [keys[key] for key in TIME_KEYS if key in keys]
    # Beside a column of dates, `Time` may be the seconds since the start.
    dated = [column for column in named if find_times(columns.sample, [column]) is not None]
    return next(iter(dated or named), None)


def _unnamed(columns: Columns) -> int:
    if len(columns.names) == 1:
        raise columns.error(f"has no times beside its readings; {REMEDY}")
    candidates = [column for column in columns.free if not names_ids(columns.names[column])]
    column = find_times(columns.sample, candidates)
    if column is None:
        column = next((c for c in candidates if are_spreadsheet_times(columns.cells(c))), None)
    if column is None and 0 in columns.free and may_count_time(columns.cells(0)):
        column = 0
    if column is None:
        raise columns.error(
            f"found no times in the columns {columns.listed(columns.free)}; {REMEDY}"
        )
    columns.note(
        f"took the column {quoted(columns.names[column])} as times; "
        f"for another use {how_to_set('time_column', 'NAME')}"
    )
    return column


def _date_parts(columns: Columns) -> tuple[int, ...]:
    """A year, a month and a day, or a year and the number of a day in it."""
    named = tuple(c for key in ("year", "month", "day") if (c := columns.find([key])) is not None)
    if len(named) == 3 or find_times(columns.sample, columns.free) is not None:
        return named if len(named) == 3 else ()
    for at in (c for c in columns.free[:-2] if columns.hold(c, YEAR)):
        if columns.keys[at + 1] in ("doy", "dayofyear") or dial_of(columns.cells(at + 2), False):
            return at, at + 1
        if columns.hold(at + 1, MONTH) and columns.hold(at + 2, DAY):
            return at, at + 1, at + 2
    return ()


def _find_clock(columns: Columns, date: tuple[int, ...]) -> int | None:
    columns.keep_rows_with_digits(date[0])
    others = [c for c in columns.free if c not in date and columns.cells(c)]
    named = [c for c in others if CLOCK_KEYS.fullmatch(columns.keys[c])]
    days = {tuple(map(row.cell, date)) for row in columns.sample}
    may_be_unnamed = len(others) > 2 and 2 * len(days) <= len(columns.sample)
    for column in (*named, *(c for c in others if abs(c - date[-1]) == 1)):
        cells, key = columns.cells(column), columns.keys[column]
        if any(map(CLOCK.match, cells)) or (column in named and dial_of(cells, True)):
            return column
        # Sensors may be numbered from 1 to 24 too.
        if not may_be_unnamed or key in NODE_KEYS or names_ids(columns.names[column]):
            continue
        dial = dial_of(cells, is_named := key.endswith(("period", "interval")))
        if dial and (dial in INTERVALS or not is_named):
            remedy = f"if it names the sensors, use {how_to_set('node_column', 'NAME')}"
            columns.note(f"took the column {columns.listed([column])} as the time of day; {remedy}")
            return column
    return None


def _with_clock(columns: Columns, date: tuple[int, ...], hour: int | None) -> TimeColumns:
    columns.free = [column for column in columns.free if column not in (*date, hour)]
    if hour is None:
        return TimeColumns(date, len(date))
    finer: Iterable[int] = ()
    if (dial := dial_of(columns.cells(hour), True)) == HOURS:
        after = hour + 1 in columns.free and goes_round(columns.cells(hour + 1), 60)
        minute = hour + 1 if after else columns.find(["minute", "mm"])
        finer = filter(None, [minute, minute and columns.find(["second"])])
    return TimeColumns((*date, hour, *map(columns.take, finer)), len(date), dial)
