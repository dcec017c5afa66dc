"""A date and time in text, as ISO 8601 or as people spell it."""

import re
from datetime import UTC, datetime, timedelta, timezone
from typing import NamedTuple

from gsp_monitor.config.tables import DateOrder

# How each month begins in English, German, French, Spanish, Italian, Dutch and Portuguese.
MONTH_NAMES = (
    *("jan ene gen", "feb fév fev", "mar mär mrz mrt maa", "apr avr abr", "may mai mag mei"),
    *("jun juin giu", "jul juil lug", "aug aoû ago", "sep set", "oct okt ott out", "nov"),
    "dec déc dez dic",
)
MONTHS = {
    name: number for number, names in enumerate(MONTH_NAMES, start=1) for name in names.split()
}
ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d|\d{8}[T ]")
# mosquitto_sub puts a Z before the true offset, and Java puts the zone after it.
NOT_ISO = re.compile(r"Z(?=[+-])|\[[\w/]+\]$")
SPELLED = re.compile(
    r"""(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+)?
    (\d{1,4}|[a-zäçéû]{3,10}) (?:st|nd|rd|th)? ([-/.\s年]+)
    (\d{1,2}|[a-zäçéû]{3,10}) (?:st|nd|rd|th)? [-/.,\s月]+ (\d{1,4}) [.日]?
    (?:(?:[t_,\s]+|\s+(?:at|@|-)\s+)
        (?P<hour>\d\d?)[:.h](?P<minute>\d\d)(?:[:.](?P<second>\d\d(?:[.,]\d+)?))?
        \s*(?:(?P<half>[ap])\.?\s?m\.?)?
        \s*(?P<zone>[a-z]{1,5})?
        \s*(?:(?P<sign>[+-])(?P<hours>\d\d?):?(?P<minutes>\d\d)?(?:\s+\(?[a-z\s]+\)?)?)?
    )?""",
    re.VERBOSE,
)
CTIME = re.compile(r"([a-z]{3} [a-z]{3} +\d\d?) (\d\d:\d\d:\d\d(?: [a-z]+)?) (\d{4})")
LONGEST_TIME = 80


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

    @property
    def usual_orders(self) -> list[DateOrder]:
        """A two-digit year comes first only where dashes echo ISO 8601."""
        return [order for order in self.orders if order != "ymd" or self.separator == "-"]

    def moment(self, order: DateOrder) -> datetime | None:
        """The time, with the parts in this order unless their spelling allows only another."""
        part = dict(zip(order if order in self.orders else self.orders[0], self.parts, strict=True))
        try:
            year = int(part["y"])
            if len(part["y"]) == 2:
                year += 1900 if year >= 69 else 2000  # as POSIX does
            month = MONTHS.get(part["m"][:3]) or MONTHS.get(part["m"][:4]) or int(part["m"])
            return datetime(year, month, int(part["d"]), tzinfo=self.offset) + self.clock
        except (ValueError, OverflowError):
            return None


def iso_moment(text: str) -> datetime | None:
    try:
        return datetime.fromisoformat(text.upper())
    except ValueError:
        return None


def parse_date(cell: str) -> datetime | Spelled | None:
    if len(cell) > LONGEST_TIME:
        return None
    if ISO_DATE.match(cell) and (moment := iso_moment(cell) or iso_moment(NOT_ISO.sub("", cell))):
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
    second = float((match["second"] or "0").replace(",", "."))
    if match["half"]:
        if hour > 12:
            return None
        hour = hour % 12 + (12 if match["half"] == "p" else 0)
    clock = timedelta(hours=hour, minutes=minute, seconds=second)
    # Loggers write 24:00 for the end of a day, and a leap second is the 61st.
    return clock if minute < 60 and second < 61 and clock <= timedelta(days=1) else None
