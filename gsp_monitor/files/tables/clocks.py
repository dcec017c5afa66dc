"""A time that is spread over columns: a date or its parts, and a number for the time of day."""

import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from datetime import date, timedelta
from itertools import pairwise

from gsp_monitor.files.tables.times import SPREADSHEET_DAYS, SPREADSHEET_EPOCH

CLOCK = re.compile(r"\d\d?[:h]\d\d")
COUNT = re.compile(r"(\d{1,6}(?:[.,]\d{1,20})?)( UTC)?")
MIDNIGHT = " 00:00:00"
# A clock's dial is the number that it shows at the end of a day.
HOURS, HHMM, HHMMSS = 24, 2400, 240000
INTERVALS = (48, 96)  # as meters and markets number them


def is_a_day(cell: str) -> bool:
    if re.fullmatch(r"\d+([.,]\d+)?", cell):
        return (len(cell) == len("20240131") and cell.isdigit()) or _is_spreadsheet_day(cell)
    return ":" not in cell.removesuffix(MIDNIGHT)


def dial_of(cells: Sequence[str], is_named: bool) -> int | None:
    """Of a column that tells the time of day. Unless its name says so, it must go all round."""
    dial = next((each for each in (HOURS, HHMM, HHMMSS) if goes_round(cells, each)), None)
    if dial or not is_named or not (counts := _counts(cells)):
        return dial
    if dial := next((each for each in INTERVALS if goes_round(cells, each)), None):
        return dial
    digits = max(len(re.split("[.,]", count)[0]) for count in counts)
    dial = HOURS if digits <= 2 else HHMM if digits <= 4 else HHMMSS
    return dial if all(_share_of_day(count, dial) <= 1 for count in counts) else None


def goes_round(cells: Sequence[str], dial: int) -> bool:
    """Whether the numbers keep one step, from one end of the dial to the other."""
    shares = [_share_of_day(count, dial) for count in _counts(cells)]
    if not shares or max(shares) > 1:
        return False
    steps = Counter(round((b - a) % 1, 4) for a, b in pairwise(shares) if a != b)
    return any(
        count >= max(3, 0.8 * steps.total()) and max(shares) - min(shares) > 1 - 1.5 * step
        for step, count in steps.most_common(1)
    )


def joined_time(parts: Sequence[str], clock: Sequence[str], dial: int | None) -> str:
    """One cell from the parts of a date and of a time of day. What is no time stays none."""
    day, time = "-".join(parts).removesuffix(MIDNIGHT), ":".join(c.zfill(2) for c in clock if c)
    if ":" in day:
        return day
    with suppress(ValueError, OverflowError):
        if len(parts) == 2 and 1 <= int(parts[1]) <= 366:
            day = str(date(int(parts[0]), 1, 1) + timedelta(int(parts[1]) - 1))
        elif len(day) == 8 and day.isdigit():
            day = f"{day[:4]}-{day[4:6]}-{day[6:]}"
        elif _is_spreadsheet_day(day):
            day = str(SPREADSHEET_EPOCH.date() + timedelta(int(day)))
        if dial and (count := COUNT.fullmatch(time)):
            exact = 86400 * _share_of_day(count[1], dial)
            seconds = 60 * round(exact / 60) if dial == HOURS else round(exact)  # 0.167 is 00:10
            time = f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}{count[2] or ''}"
    return f"{day} {time}".strip()


def _is_spreadsheet_day(cell: str) -> bool:
    return len(cell) == 5 and cell.isdecimal() and int(cell) in range(*SPREADSHEET_DAYS)


def _counts(cells: Sequence[str]) -> list[str]:
    """Nothing unless nearly all are numbers: a row of units may be among them."""
    counts = [match[1] for cell in cells if (match := COUNT.fullmatch(cell))]
    return counts if len(counts) >= 0.9 * len(cells) else []


def _share_of_day(count: str, dial: int) -> float:
    """Infinite for what the dial cannot show, such as 1275."""
    number = float(count.replace(",", "."))
    if dial < HHMM:
        return number / dial
    hour, rest = divmod(number * (HHMMSS // dial), 10000)
    minute, second = divmod(rest, 100)
    is_valid = number.is_integer() and max(minute, second) < 60
    return (3600 * hour + 60 * minute + second) / 86400 if is_valid else float("inf")
