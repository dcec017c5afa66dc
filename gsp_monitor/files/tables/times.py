"""A table's column of times. The column as a whole settles what one cell leaves open."""

import math
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta, tzinfo
from itertools import islice, pairwise
from typing import get_args

from gsp_monitor.config.syntax import parse_zone
from gsp_monitor.config.tables import DateOrder, TableOptions
from gsp_monitor.files.tables.cells import parse_number
from gsp_monitor.files.tables.delimited import SAMPLE_ROWS, Row
from gsp_monitor.quantities.dates import Spelled, iso_moment, parse_date
from gsp_monitor.quantities.times import both_passes, unix_seconds
from gsp_monitor.text.remarks import Remarks, how_to_set, quoted

NUMBER = re.compile(r"-?\d+(?:[.,]\d*)?(?:[eE]\+?\d{1,2})?")
SPREADSHEET_EPOCH = datetime(1899, 12, 30)
SPREADSHEET_DAYS = (32874, 54789)  # 1990 to 2050
SMALLEST_UNIX_TIME = 1e8  # 1973
LIKELY_UNIX_TIMES = (9.4e8, 2.5e9)  # 1999 to 2049
YEARS = range(1000, 9000)
ASSUMED_UTC = (
    "times without an offset were read as UTC; "
    f"for local time use {how_to_set('timezone', 'Region/City')}"
)
OFFSET = re.compile(
    r"(?<![a-z])(?:UTC|GMT)(?![a-z])(?:\s?([+\u2212-])\s?(\d\d?)(?::?(\d\d))?)?", re.IGNORECASE
)
REGION = re.compile(r"[A-Z][a-z]+(?:/[A-Z][A-Za-z_-]+)+")
PATTERN = re.compile(r"\b([dmy])+[-/.]([dmy])+[-/.]([dmy])+\b")
ROWS_TESTED = 20
NO_TIME = (math.nan, math.nan)

Cells = Callable[[], Iterator[tuple[int, str]]]  # with their lines; each call starts afresh


def looks_like_time(cell: str) -> bool:
    return bool(NUMBER.fullmatch(cell)) or parse_date(cell) is not None


def written_time(cell: str) -> float | None:
    """Roughly the Unix time of a date, whatever its order and zone."""
    time = parse_date(cell)
    if isinstance(time, Spelled):
        time = next(filter(None, map(time.moment, time.orders)), None)
    return time.replace(tzinfo=UTC).timestamp() if time else None


def numbered_time(cell: str) -> float | None:
    """The Unix time of a number that would hardly be anything but a time."""
    if not NUMBER.fullmatch(cell):
        return None
    if moment := _compact_moment(cell):
        return moment.replace(tzinfo=UTC).timestamp()
    seconds = unix_seconds(_number(cell))
    return seconds if LIKELY_UNIX_TIMES[0] < seconds < LIKELY_UNIX_TIMES[1] else None


def zone_named(text: str) -> tzinfo | None:
    """The zone in a text such as `Date Time, GMT-07:00`."""
    names = REGION.findall(text)
    for sign, hours, minutes in OFFSET.findall(text):
        offset = f"{'+' if sign == '+' else '-'}{hours:0>2}:{minutes or '00'}"
        names.append(offset if sign else "UTC")
    for name in names:
        with suppress(ValueError):
            return parse_zone(name)
    return None


def date_order_in(name: str) -> DateOrder | None:
    """The order in a name such as `Time (DD/MM/YYYY)`."""
    letters = PATTERN.search(name.lower())
    order = "".join(letters.groups()) if letters else ""
    return next((each for each in get_args(DateOrder) if each == order), None)


def are_spreadsheet_times(cells: Sequence[str]) -> bool:
    """Day numbers could be readings, unless they keep a pace."""
    distinct = dict.fromkeys(cells)
    days = list(filter(None, map(_numbered_moment, filter(NUMBER.fullmatch, distinct))))
    steps = {later - earlier for earlier, later in pairwise(days)}
    return len(days) == len(distinct) and 0 < 3 * len(steps) <= len(days)


def find_times(rows: Sequence[Row], columns: Iterable[int]) -> int | None:
    """The first column of dates, else the first of numbers that could only be times."""
    rows, columns = rows[-ROWS_TESTED:], list(columns)
    for time_in in (written_time, numbered_time):
        for column in columns:
            if 2 * sum(time_in(row.cell(column)) is not None for row in rows) > len(rows):
                return column
    return None


def may_count_time(cells: list[str]) -> bool:
    """Readings go up and down."""
    numbers = [number for cell in cells if (number := parse_number(cell, ".")) is not None]
    steps = Counter(later > earlier for earlier, later in pairwise(numbers) if later != earlier)
    wavers = min(steps[True], steps[False]) > max(3, len(numbers) / 4)
    return any(map(looks_like_time, cells)) and not wavers


class TimeReader:
    """Reads one cell at a time, and looks ahead only as far as a doubt requires."""

    def __init__(self, cells: Cells, options: TableOptions, remarks: Remarks) -> None:
        self._cells, self._options, self._remarks = cells, options, remarks
        self._order: DateOrder | None = None
        self._last = ("", NO_TIME)
        sample = dict[str, int]()
        for line, cell in islice(cells(), SAMPLE_ROWS):
            sample.setdefault(cell, line)
        numbers = [cell for cell in sample if NUMBER.fullmatch(cell)]
        self._is_numbered = 2 * len(numbers) > len(sample)
        dates = [cell for cell in numbers if _numbered_moment(cell)]
        self._is_dated = self._is_numbered and len(dates) > 0.9 * len(numbers)
        if self._is_dated:
            text = f"times such as {quoted(dates[0])} were read as {_numbered_moment(dates[0])}"
            remarks.note(text, sample[dates[0]])
        elif self._is_numbered and all(abs(_number(n)) < SMALLEST_UNIX_TIME for n in numbers):
            text = f"times such as {quoted(numbers[0])} were read as seconds"
            remarks.note(text, sample[numbers[0]])

    def read(self, cell: str, line: int) -> tuple[float, float]:
        """Two Unix times, which differ in the hour that a zone repeats. NaN if there is none."""
        if cell != self._last[0]:
            self._last = cell, self._read(cell, line)
        return self._last[1]

    def _read(self, cell: str, line: int) -> tuple[float, float]:
        if not self._is_numbered:
            time = parse_date(cell)
            moment = self._settle(time, cell, line) if isinstance(time, Spelled) else time
        elif not NUMBER.fullmatch(cell):
            return NO_TIME
        elif self._is_dated:
            moment = _numbered_moment(cell)
        else:
            return (seconds := unix_seconds(_number(cell))), seconds
        return self._in_zone(moment, line) if moment and moment.year in YEARS else NO_TIME

    def _in_zone(self, moment: datetime, line: int) -> tuple[float, float]:
        zone = self._options.timezone
        if moment.tzinfo is None and zone is not None:
            early, late = both_passes(moment, zone)
            if early > late:
                self._remarks.note(
                    f"the clocks in {zone} skipped {moment}; read it with the offset before the "
                    "change",
                    line,
                    kind="skipped hour",
                )
            return early, max(early, late)
        if moment.tzinfo is None:
            self._remarks.note(ASSUMED_UTC, line, count=0)
            moment = moment.replace(tzinfo=UTC)
        return (seconds := moment.timestamp()), seconds

    def _settle(self, time: Spelled, cell: str, line: int) -> datetime | None:
        if time.zone_name and not self._options.timezone:
            raise self._remarks.error(
                f"the zone in {quoted(cell)} is an abbreviation, and those are not unique; "
                f"name it with {how_to_set('timezone', 'Region/City')}",
                line,
            )
        if len(time.orders) == 1:
            return time.moment(time.orders[0])
        self._order = self._order or self._options.date_order or self._find_order(time, cell, line)
        moment = time.moment(self._order)
        if moment is None and any(map(time.moment, time.usual_orders)):
            raise self._remarks.error(
                f"{quoted(cell)} is not a date in the order {self._order}; write all dates in "
                f"one order, and check {_order_option(time)}",
                line,
            )
        return moment

    def _find_order(self, example: Spelled, first: str, line: int) -> DateOrder:
        """The one order that makes a date of every cell that can be a date at all."""
        orders, matters, seen = example.usual_orders, False, ("", "", "")
        for _, cell in self._cells():
            time = parse_date(cell)
            if isinstance(time, Spelled) and len(time.orders) > 1 and time.parts != seen:
                orders = [order for order in orders if time.moment(order)] or orders
                if len(orders) == 1:
                    return orders[0]
                matters |= len(set(map(time.moment, orders))) > 1
                seen = time.parts
        if not matters:
            return orders[0]
        remedy = _order_option(example)
        if example.separator == "." and "dmy" in orders:
            text = f"dates with dots such as {quoted(first)} were read day first"
            self._remarks.note(f"{text}; if not, use {remedy}", line)
            return "dmy"
        raise self._remarks.error(
            f"no date tells the day from the month in {quoted(first)}; give the order with "
            f"{remedy}",
            line,
        )


def _order_option(time: Spelled) -> str:
    return how_to_set("date_order", "|".join(time.orders))


def _number(cell: str) -> float:
    return float(cell.replace(",", "."))


def _numbered_moment(cell: str) -> datetime | None:
    """The date of a spreadsheet's day number, or of digits like 20240131."""
    if SPREADSHEET_DAYS[0] <= (days := _number(cell)) <= SPREADSHEET_DAYS[1]:
        return SPREADSHEET_EPOCH + timedelta(seconds=round(days * 86400))
    return _compact_moment(cell)


def _compact_moment(cell: str) -> datetime | None:
    if cell.startswith(("19", "20")) and cell.isdigit() and len(cell) in (8, 10, 12, 14):
        return iso_moment(f"{cell[:8]}T{cell[8:] or '00'}")
    return None
