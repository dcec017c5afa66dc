"""Numbers and ids in the cells of a table."""

import math
import re
import unicodedata
from collections.abc import Iterable

from gsp_monitor.config.tables import DecimalMark
from gsp_monitor.quantities.units import Unit, convert, known_unit, split_unit, unit_symbol
from gsp_monitor.text.remarks import Remarks, how_to_set, quoted

MISSING = frozenset(
    {"", "na", "n/a", "n.a.", "#n/a", "#na", "<na>", "nan", "-nan", "nat", "null", "none", "nil"}
    | {"\\n", "unavailable", "unknown", "missing", "?", ".", "-", "--", "---", "\u2013", "\u2014"}
)
MARKS: dict[DecimalMark, str] = {"point": ".", "comma": ","}
DIGITS = re.compile(r"[+-]?[\d.,]+(?:[eE][+-]?\d+)?")
SPACED_THOUSANDS = re.compile(r"[+-]?\d{1,3}(?:[ '\u2019]\d{3})+(?:[.,]\d*)?")
ACCOUNTING_NEGATIVE = re.compile(r"\(([\d.,]+)\)|([\d.,]+)-")
GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}(?:,\d{2})*(?:,\d{3})+(?:\.\d*)?"),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}(?:\.\d{3})+(?:,\d*)?"),
}
PREFIXED = re.compile(r"[\u03bcmhkMG]?(Wh?|VA?|var|A|Pa|bar|Hz|lx|L)")
FORMULA = re.compile(r"'*[=+\-@\t\r]")


def protect_id(node: str) -> str:
    """An apostrophe in front keeps a spreadsheet from running an id as a formula."""
    return f"'{node}" if FORMULA.match(node) else node


def read_id(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and FORMULA.match(cell) else cell


def is_missing(cell: str) -> bool:
    return cell.lower() in MISSING


def is_number(cell: str) -> bool:
    """Whether the cell is a number with either decimal mark."""
    return any(parse_number(cell, mark) is not None for mark in MARKS.values())


def is_reading(cell: str) -> bool:
    """Whether the cell is a number, perhaps with a unit, as against an id such as `2 North`."""
    number, unit = split_unit(cell)
    return is_number(number) and not (unit and number.isdigit() and not unit_symbol(unit))


def parse_number(cell: str, mark: str) -> float | None:
    """The finite number in a cell, given the decimal mark. Thousands may be grouped."""
    text = unicodedata.normalize("NFKC", cell).replace("\u2212", "-")
    if negative := ACCOUNTING_NEGATIVE.fullmatch(text):
        text = f"-{negative[1] or negative[2]}"
    if SPACED_THOUSANDS.fullmatch(text):
        text = re.sub(r"[^\d.,+-]", "", text)
    if not DIGITS.fullmatch(text):
        return None
    grouping = "," if mark == "." else "."
    if grouping in text and not GROUPED[mark].fullmatch(text):
        return None
    try:
        number = float(text.replace(grouping, "").replace(mark, "."))
    except ValueError:
        return None
    return number if math.isfinite(number) else None


class Scales:
    """Dashboards write 950 W and then 1.2 kW. The first prefix is that of them all.

    Other units stay apart, because % beside ppm is another quantity.
    """

    def __init__(self) -> None:
        self._first: dict[str, Unit] = {}

    def convert(self, number: float, text: str) -> tuple[float, str]:
        unit = known_unit(text)
        if unit and (prefixed := PREFIXED.fullmatch(unit.symbol)):
            first = self._first.setdefault(prefixed[1], unit)
            return convert(number, unit, first), first.symbol
        return number, unit.symbol if unit else text


class NumberReader:
    """Reads the numbers of one file, which all have the same decimal mark."""

    def __init__(
        self,
        cells: Iterable[tuple[int, str]],
        delimiter: str,
        decimal: DecimalMark | None,
        remarks: Remarks,
    ) -> None:
        """`cells` are the lines and texts of the numbers, read only until one shows the mark."""
        self._remarks = remarks
        self._given = decimal is not None
        self._mark = MARKS[decimal] if decimal else self._find_mark(cells, delimiter)
        self._other = "," if self._mark == "." else "."

    def read(self, cell: str, line: int) -> float | None:
        """The number; NaN if the cell says that there is none; None if it is something else."""
        if not cell:
            return math.nan
        if self._other not in cell and "_" not in cell:
            try:
                number = float(cell.replace(",", "."))
            except ValueError:
                pass
            else:
                if math.isfinite(number):
                    return number
        return math.nan if is_missing(cell) else self._read_unusual(cell, line)

    def require(self, cell: str, line: int) -> float:
        """The number, or NaN if the cell says that there is none."""
        if (number := self.read(cell, line)) is None:
            raise self._remarks.error(f"{quoted(cell)} is not a number; write it like 21.5", line)
        return number

    def _read_unusual(self, cell: str, line: int) -> float | None:
        number, otherwise = parse_number(cell, self._mark), parse_number(cell, self._other)
        if number is None and otherwise is not None:
            remedy = f"correct {how_to_set('decimal', 'point|comma')}" if self._given else "use one"
            raise self._remarks.error(
                f"{quoted(cell)} has the decimal mark {self._other!r}, but the file is read "
                f"with {self._mark!r}; {remedy} for all numbers",
                line,
            )
        if number is not None and otherwise not in (None, number) and not self._given:
            self._remarks.note(
                f"read {quoted(cell)} as {number:g}, because other numbers have the decimal "
                f"mark {self._mark!r}",
                line,
                kind="thousands",
            )
        return number

    def _find_mark(self, cells: Iterable[tuple[int, str]], delimiter: str) -> str:
        doubtful: dict[str, tuple[int, str]] = {}
        for line, cell in cells:
            if "." not in cell and "," not in cell:
                continue
            number = split_unit(cell)[0]
            fitting = [mark for mark in ".," if parse_number(number, mark) is not None]
            if len(fitting) == 1:
                return fitting[0]
            if fitting:
                doubtful.setdefault("," if "," in cell else ".", (line, cell))
        if "," in doubtful:
            line, cell = doubtful[","]
            raise self._remarks.error(
                f"the comma in {quoted(cell)} may be a decimal mark or may group thousands; "
                f"name the decimal mark with {how_to_set('decimal', 'comma|point')}",
                line,
            )
        # Where the point groups thousands, spreadsheets do not put commas between cells.
        if doubtful and delimiter != ",":
            line, cell = doubtful["."]
            self._remarks.note(
                f"took the point in {quoted(cell)} as the decimal mark; if it groups "
                f"thousands, use {how_to_set('decimal', 'comma')}",
                line,
            )
        return "."
