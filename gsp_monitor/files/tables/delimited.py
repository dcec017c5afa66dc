"""Delimited text as people save it: finds the delimiter and the header, and yields the rows."""

import csv
import io
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice
from statistics import median_low
from typing import NamedTuple

from gsp_monitor.text.decoding import Lines
from gsp_monitor.text.remarks import Remarks, quoted

# Commas come late because they also occur in numbers, and spaces last because they are anywhere.
DELIMITERS = "\t;|, "
SAMPLE_ROWS = 200
SAMPLE_CHARACTERS = 2**20
DELIMITER_HINT = re.compile(r'"?sep=([^"\r\n])"?[,;\t]*[\r\n]', re.IGNORECASE)  # Excel's
DECORATION = re.compile(r"#(datatype|group|default)\b|```")  # of InfluxDB, and of Markdown
COMMENT = re.compile(r"#+(\s|$)")  # not "#12", which is a plausible id
# Names of a column of ids, as column_key() gives them, the most telling first.
NODE_KEYS = (
    *("node", "nodeid", "entityid", "sensor", "sensorid", "device", "deviceid", "deveui"),
    *("station", "stationid", "nodename", "sensorname", "devicename", "id", "name"),
)


class Row(NamedTuple):
    line: int
    cells: list[str]  # stripped, and without empty cells at the end

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


HeaderTest = Callable[[Sequence[str]], bool]


def column_key(name: str) -> str:
    """A column's name without case, punctuation or unit: `Time_Stamp (UTC)` is `timestamp`."""
    return re.sub(r"\([^()]*\)|\[[^][]*\]|[\W_]", "", name.casefold())


def find_column(cells: Sequence[str], keys: Sequence[str]) -> int | None:
    """The column that has the earliest of these keys."""
    found = [column_key(cell) for cell in cells]
    return next((found.index(key) for key in keys if key in found), None)


def spread_merged(cells: list[str], width: int) -> list[str]:
    """A merged cell is saved as its text, and then empty cells."""
    spread = cells[:width] + [""] * (width - len(cells))
    for column in range(2, width):
        spread[column] = spread[column] or spread[column - 1]
    return spread


@dataclass(frozen=True)
class Table:
    lines: Lines
    delimiter: str
    above: list[Row]  # titles and the like
    first: Row  # the header, or else the first row below any title
    has_header: bool  # False also when the header's names are unknown
    remarks: Remarks

    def rows(self) -> Iterator[Row]:
        """The rows below the first, without blank ones and comments. Each call starts afresh."""
        for row in _rows(self.lines(), self.delimiter, self.remarks):
            if row.line > self.first.line and not COMMENT.match(row.cells[0]):
                yield row

    def check_width(self, row: Row, header: Row) -> None:
        if len(row.cells) > len(header.cells):
            raise self.remarks.error(
                f"has {len(row.cells)} cells, but the header on line {header.line} names "
                f"{len(header.cells)}; name every column, and put quotes around a cell that "
                f"contains {self.delimiter!r}",
                row.line,
            )


def parse_table(
    text: str | Lines,
    is_header: HeaderTest,
    remarks: Remarks,
    guess_header: Callable[[list[Row]], Row | None] = lambda sample: None,
) -> Table:
    """`guess_header` picks among the first rows when `is_header` knows none of them."""

    def lines() -> Iterator[str]:
        given = io.StringIO(text, newline="") if isinstance(text, str) else text()
        for number, line in enumerate(given, start=1):
            if "\u00a0" in line:  # pasted from a web page, where it cannot be told from a space
                remarks.note("read no-break spaces as plain ones", number, count=0)
                line = line.replace("\u00a0", " ")
            yield line

    head = first_lines(lines())
    if re.match(r'\s*(\{\s*"|\[\s*[\[{"]|<[?!]|<html)', "".join(head)):
        raise remarks.error("looks like JSON, XML or HTML; export it as CSV")
    hint = DELIMITER_HINT.match(head[0]) if head else None
    body = (lambda: chain(["\n"], islice(lines(), 1, None))) if hint else lines
    head = first_lines(body())
    samples = {mark: _sample(head, mark) for mark in (hint[1] if hint else DELIMITERS)}
    delimiter, header = _find_header(samples, is_header)
    sample = samples[delimiter]
    first = header or guess_header(sample) or _first_full_row(sample)
    if first is None:
        next(_rows(body(), delimiter, remarks), None)  # reports a fault that cut the sample short
        raise remarks.error("has no rows; check that the export finished")
    above = sample[: sample.index(first)]
    for row in above:
        title = quoted(next(filter(None, row.cells)))
        remarks.note(f"skipped {title} above the table", row.line, kind="title")
    return Table(body, delimiter, above, first, header is not None, remarks)


def first_lines(lines: Iterator[str]) -> list[str]:
    """Enough of a file to tell its form."""
    head, size = [], 0
    for line in islice(lines, 10 * SAMPLE_ROWS):
        head.append(line)
        if (size := size + len(line)) > SAMPLE_CHARACTERS and len(head) > 1:
            break
    return head


def _find_header(samples: dict[str, list[Row]], is_header: HeaderTest) -> tuple[str, Row | None]:
    """The delimiter, and the header if its names are known."""
    headers = {mark: _widest_header(sample, is_header) for mark, sample in samples.items()}
    fits = {mark: _fit(header, samples[mark], mark) for mark, header in headers.items() if header}
    if any(fits.values()):
        best = max(fits, key=fits.__getitem__)
        return best, headers[best]
    for mark, sample in samples.items():
        if mark != " " and _splits(sample, mark):
            return mark, None
    mark = "," if "," in samples else next(iter(samples))
    # In a single column, a name that recurs is part of ids like "Station (north)".
    keys = Counter(column_key(row.cells[0]) for row in samples[mark])
    unique = (row for row in samples[mark] if keys[column_key(row.cells[0])] == 1)
    return mark, next((row for row in unique if is_header(row.cells)), None)


def _widest_header(sample: list[Row], is_header: HeaderTest) -> Row | None:
    """A title may contain a known name too, but it is narrower or reads "Date:"."""
    rows = (row for row in sample if len(row.cells) > 1 and not row.cells[0].endswith(":"))
    headers = (row for row in rows if is_header(row.cells))
    return max(headers, key=lambda row: len(row.cells), default=None)


def _fit(header: Row, sample: list[Row], delimiter: str) -> int:
    """2 if the delimiter splits rows far below the header, 1 if only some nearby, else 0."""
    below = sample[sample.index(header) + 1 :]
    if delimiter == " ":  # ids like "sensor a" are not two columns
        alike = any(row.cells[0] == header.cells[0] for row in sample if row is not header)
        return int(not alike and bool(below) and len(below[-1].cells) == len(header.cells))
    split = [len(row.cells) > 1 for row in below] or [True]
    return any(split) + any(split[len(split) // 2 :])


def _splits(sample: list[Row], delimiter: str) -> bool:
    """Whether the delimiter occurs in the table itself, and not only in a title."""
    split = sum(len(row.cells) > 1 for row in sample)
    return 2 * split >= len(sample) > 0 and (split > 1 or len(sample) == 1 or delimiter == ",")


def _first_full_row(sample: list[Row]) -> Row | None:
    rows = [row for row in sample if not COMMENT.match(row.cells[0])]
    if not rows:
        return None
    usual_width = median_low(len(row.cells) for row in rows)
    return next(row for row in rows if 2 * len(row.cells) > usual_width)


def _sample(head: list[str], delimiter: str) -> list[Row]:
    rows: list[Row] = []
    reader = _reader(iter(head), delimiter)
    try:
        rows.extend(islice(_tidy(reader), SAMPLE_ROWS))
    except csv.Error:
        return rows  # a wrong delimiter, or a fault that reading the rows will report
    return rows


def _rows(text: Iterator[str], delimiter: str, remarks: Remarks) -> Iterator[Row]:
    exhausted = False

    def lines() -> Iterator[str]:
        nonlocal exhausted
        yield from text
        exhausted = True

    line = 0
    try:
        for row in _tidy(_reader(lines(), delimiter)):
            # The reader asks for a line beyond the last only while it is inside quotes.
            if exhausted:
                raise remarks.error('a quote (") is never closed; close or remove it', row.line)
            line = row.line
            yield row
    except csv.Error:
        raise remarks.error(
            'a cell from here on is too long; look for a quote (") that is never closed', line + 1
        ) from None


def _reader(lines: Iterator[str], delimiter: str) -> Iterator[Row]:
    if delimiter == " ":
        lines = (line.lstrip(" ") for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    line = 1
    for cells in reader:
        yield Row(line, list(map(str.strip, cells)))
        line = reader.line_num + 1


def _tidy(rows: Iterator[Row]) -> Iterator[Row]:
    for row in rows:
        while row.cells and not row.cells[-1]:
            row.cells.pop()
        if row.cells and not DECORATION.match(row.cells[0]):
            yield row
