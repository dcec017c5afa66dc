"""A table's column of times. The column as a whole settles what one cell leaves open."""

import re
from collections.abc import Mapping
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from typing import NamedTuple

import numpy as np

from gsp_monitor.arrays import FloatArray
from gsp_monitor.config.tables import DateOrder, TableOptions
from gsp_monitor.text.remarks import Remarks, how_to_set, quoted
from gsp_monitor.text.times import MILLISECONDS_FROM, both_passes, iso_moment

MONTH_NAMES = (
    "january february march april may june july august september october november december"
)
MONTHS = {
    name[:length]: number
    for number, name in enumerate(MONTH_NAMES.split(), start=1)
    for length in (3, 4, len(name))
}
ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d|\d{8}T")
NUMBER = re.compile(r"-?\d+(?:[.,]\d*)?(?:[eE]\+?\d{1,2})?")
SPELLED = re.compile(
    r"""(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+)?
    (\d{1,4}|[a-z]{3,9}) (?:st|nd|rd|th)? ([-/.\s年]+)
    (\d{1,2}|[a-z]{3,9}) (?:st|nd|rd|th)? [-/.,\s月]+ (\d{1,4}) [.日]?
    (?:(?:[t_,\s]+|\s+(?:at|@|-)\s+)
        (?P<hour>\d\d?)[:.](?P<minute>\d\d)(?:[:.](?P<second>\d\d(?:[.,]\d+)?))?
        \s*(?:(?P<half>[ap])\.?m\.?)?
        \s*(?P<zone>[a-z]{1,5})?
        \s*(?:(?P<sign>[+-])(?P<hours>\d\d?):?(?P<minutes>\d\d)?(?:\s+\(?[a-z\s]+\)?)?)?
    )?""",
    re.VERBOSE,
)
CTIME = re.compile(r"([a-z]{3} [a-z]{3} +\d\d?) (\d\d:\d\d:\d\d(?: [a-z]+)?) (\d{4})")
LONGEST_TIME = 80
COMPACT_FORMATS = {8: "%Y%m%d", 10: "%Y%m%d%H", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}
SPREADSHEET_EPOCH = datetime(1899, 12, 30)
SPREADSHEET_DAYS = (32874, 54789)  # 1990 to 2050
SMALLEST_UNIX_TIME = 1e8  # 1973
YEARS = range(1000, 9000)
ASSUMED_UTC = (
    "times without an offset were read as UTC; "
    f"for local time use {how_to_set('timezone', 'Region/City')}"
)


class Spelled(NamedTuple):
    """A date and time whose three date parts may still be in any order."""

    parts: tuple[str, str, str]
    separator: str
    clock: timedelta
    offset: timezone | None
    zone_name: str | None  # an abbreviation such as CST, which stands for several offsets

    @property
    def orders(self) -> tuple[DateOrder, ...]:
        first, second, third = self.parts
        if len(first) == 4 and first.isdigit():
            return ("ymd",)
        if first.isalpha() or second.isalpha():
            return ("mdy",) if first.isalpha() else ("dmy",)
        return ("dmy", "mdy", "ymd") if len(third) == 2 else ("dmy", "mdy")

    def moment(self, order: DateOrder) -> datetime | None:
        """The time, with the parts in this order unless their spelling allows only another."""
        part = dict(zip(order if order in self.orders else self.orders[0], self.parts, strict=True))
        try:
            year = int(part["y"])
            if len(part["y"]) == 2:
                year += 1900 if year >= 69 else 2000  # as POSIX does
            month = MONTHS.get(part["m"]) or int(part["m"])
            return datetime(year, month, int(part["d"]), tzinfo=self.offset) + self.clock
        except (ValueError, OverflowError):
            return None


def looks_like_time(cell: str) -> bool:
    return bool(NUMBER.fullmatch(cell)) or _parse(cell) is not None


def read_times(lines: Mapping[str, int], options: TableOptions, remarks: Remarks) -> FloatArray:
    """Unix times for distinct cells, given with their first lines. NaN where there is none.

    Each row of the result holds two times. They differ in the hour that a zone repeats.
    """
    numbers = {cell: _number(cell) for cell in lines if NUMBER.fullmatch(cell)}
    if 2 * len(numbers) <= len(lines):
        moments = _written_moments(lines, options, remarks)
    elif not (moments := _numbered_moments(numbers, lines, remarks)):
        seconds = _unix_seconds(numbers, lines, remarks)
        return np.column_stack([seconds, seconds])
    times = np.full((len(lines), 2), np.nan)
    for index, (cell, line) in enumerate(lines.items()):
        if (moment := moments.get(cell)) and moment.year in YEARS:
            times[index] = _in_zone(moment, line, options.timezone, remarks)
    return times


def _number(cell: str) -> float:
    return float(cell.replace(",", "."))


def _in_zone(
    moment: datetime, line: int, zone: tzinfo | None, remarks: Remarks
) -> tuple[float, float]:
    if moment.tzinfo is None and zone is not None:
        early, late = both_passes(moment, zone)
        if early > late:
            remarks.note(
                f"the clocks in {zone} skipped {moment}; read it with the offset before the change",
                line,
                kind="skipped hour",
            )
        return early, max(early, late)
    if moment.tzinfo is None:
        remarks.note(ASSUMED_UTC, line, count=0)
        moment = moment.replace(tzinfo=UTC)
    seconds = moment.timestamp()
    return seconds, seconds


def _unix_seconds(
    numbers: Mapping[str, float], lines: Mapping[str, int], remarks: Remarks
) -> FloatArray:
    seconds = np.array([numbers.get(cell, np.nan) for cell in lines])
    for _ in ("milliseconds", "microseconds", "nanoseconds"):
        seconds[np.abs(seconds) >= MILLISECONDS_FROM] /= 1000
    seconds[(seconds >= MILLISECONDS_FROM) | (seconds <= -MILLISECONDS_FROM / 10)] = np.nan
    if max(map(abs, numbers.values())) < SMALLEST_UNIX_TIME:
        first = next(iter(numbers))
        remarks.note(f"times such as {quoted(first)} were read as seconds", lines[first])
    return seconds


def _numbered_moments(
    numbers: Mapping[str, float], lines: Mapping[str, int], remarks: Remarks
) -> dict[str, datetime | None]:
    """Dates, if all the numbers are spreadsheet days or all are like 20240131. Else nothing."""
    moments: dict[str, datetime | None] = {}
    for cell, number in numbers.items():
        if SPREADSHEET_DAYS[0] <= number <= SPREADSHEET_DAYS[1]:
            moments[cell] = SPREADSHEET_EPOCH + timedelta(seconds=round(number * 86400))
        elif moment := _compact_moment(cell):
            moments[cell] = moment
        else:
            return {}
    first = next(iter(moments))
    remarks.note(f"times such as {quoted(first)} were read as {moments[first]}", lines[first])
    return moments


def _compact_moment(cell: str) -> datetime | None:
    if not cell.startswith(("19", "20")) or len(cell) not in COMPACT_FORMATS:
        return None
    try:
        return datetime.strptime(cell, COMPACT_FORMATS[len(cell)])
    except ValueError:
        return None


def _written_moments(
    lines: Mapping[str, int], options: TableOptions, remarks: Remarks
) -> dict[str, datetime | None]:
    parsed = {cell: _parse(cell) for cell in lines}
    spelled = {cell: time for cell, time in parsed.items() if isinstance(time, Spelled)}
    for cell, time in spelled.items():
        if time.zone_name and not options.timezone:
            raise remarks.error(
                f"the zone in {quoted(cell)} is an abbreviation, and those are not unique; "
                f"name it with {how_to_set('timezone', 'Region/City')}",
                lines[cell],
            )
    open_dates = {cell: time for cell, time in spelled.items() if len(time.orders) > 1}
    order = _date_order(open_dates, lines, options.date_order, remarks) if open_dates else "ymd"
    return {
        cell: time.moment(order) if isinstance(time, Spelled) else time
        for cell, time in parsed.items()
    }


def _date_order(
    dates: Mapping[str, Spelled],
    lines: Mapping[str, int],
    given: DateOrder | None,
    remarks: Remarks,
) -> DateOrder:
    """The one order that makes a date of every cell that can be a date at all."""
    first, example = next(iter(dates.items()))
    remedy = how_to_set("date_order", "|".join(example.orders))
    # A two-digit year comes first only where dashes echo ISO 8601.
    usual = [order for order in example.orders if order != "ymd" or example.separator == "-"]
    orders = [given] if given else usual
    for cell, time in dates.items():
        if fitting := [order for order in orders if time.moment(order)]:
            orders = fitting
        elif any(time.moment(order) for order in usual):
            raise remarks.error(
                f"{quoted(cell)} is not a date in the order {orders[0]}; write all dates in "
                f"one order, and check {remedy}",
                lines[cell],
            )
    if all(len({time.moment(order) for order in orders}) == 1 for time in dates.values()):
        return orders[0]
    if example.separator == "." and "dmy" in orders:
        remarks.note(
            f"dates with dots such as {quoted(first)} were read day first; if not, use {remedy}",
            lines[first],
        )
        return "dmy"
    raise remarks.error(
        f"no date tells the day from the month in {quoted(first)}; give the order with {remedy}",
        lines[first],
    )


def _parse(cell: str) -> datetime | Spelled | None:
    if len(cell) > LONGEST_TIME:
        return None
    if ISO_DATE.match(cell) and (moment := iso_moment(cell)):
        return moment
    text = cell.lower()
    if ctime := CTIME.fullmatch(text):
        text = ctime.expand(r"\1 \3 \2")
    match = SPELLED.fullmatch(text)
    if not match or (clock := _clock(match)) is None or int(match["hours"] or 0) > 14:
        return None
    offset = UTC if match["zone"] in ("z", "utc", "gmt") else None
    if match["sign"]:
        shift = timedelta(hours=int(match["hours"]), minutes=int(match["minutes"] or 0))
        offset = timezone(shift if match["sign"] == "+" else -shift)
    parts = match[1], match[3], match[4]
    return Spelled(parts, match[2].strip(), clock, offset, None if offset else match["zone"])


def _clock(match: re.Match[str]) -> timedelta | None:
    hour, minute = int(match["hour"] or 0), int(match["minute"] or 0)
    second = _number(match["second"] or "0")
    if match["half"]:
        if hour > 12:
            return None
        hour = hour % 12 + (12 if match["half"] == "p" else 0)
    clock = timedelta(hours=hour, minutes=minute, seconds=second)
    # Loggers write 24:00 for the end of a day, and a leap second is the 61st.
    return clock if minute < 60 and second < 61 and clock <= timedelta(days=1) else None
