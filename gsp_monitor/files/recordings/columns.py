"""A table's columns while they are given their roles, and what its first rows say about them."""

import re
from collections.abc import Iterable, Sequence

from gsp_monitor.errors import InputError
from gsp_monitor.files.recordings.heading import Heading
from gsp_monitor.files.tables.cells import is_missing, is_reading
from gsp_monitor.files.tables.delimited import Row, column_key
from gsp_monitor.text.remarks import Remarks, how_to_set, listing, quoted

INFLUX_COLUMNS = ("", "result", "table", "_start", "_stop")
MOST_CHOICES = 12


class Columns:
    """Each gets at most one role."""

    def __init__(self, heading: Heading, sample: Sequence[Row], remarks: Remarks) -> None:
        self.names, self.sample = heading.names, sample
        self.keys = list(map(column_key, self.names))
        self.is_influx = "_time" in self.names
        self.free = [
            column
            for column, name in enumerate(self.names)
            if not (self.is_influx and name in INFLUX_COLUMNS)
        ]
        self._line, self._remarks = heading.header.line, remarks

    def take(self, column: int) -> int:
        self.free.remove(column)
        return column

    def take_given(self, option: str, name: str) -> int:
        if (column := self.named(name)) is None:
            raise self.choice(f"there is no column {quoted(name)}", self.free, option)
        return self.take(column)

    def find(self, keys: Iterable[str]) -> int | None:
        return next((c for key in keys for c in self.free if self.keys[c] == key), None)

    def find_single(self, keys: Iterable[str]) -> int | None:
        """`Sensor (north)` beside `Sensor (south)` is a sensor, and not a column of ids."""
        column = self.find(keys)
        if column is None or sum(self.keys[c] == self.keys[column] for c in self.free) > 1:
            return None
        return column

    def named(self, name: str) -> int | None:
        exact = (column for column in self.free if self.names[column] == name)
        return next(exact, self.find(filter(None, [column_key(name)])))

    def cells(self, column: int) -> list[str]:
        return [cell for row in self.sample if not is_missing(cell := row.cell(column))]

    def keep_rows_with_digits(self, column: int) -> None:
        """A row of totals has none for its date, and a sum of hours is no time of day."""
        self.sample = [r for r in self.sample if re.search(r"\d", r.cell(column))] or self.sample

    def hold(self, column: int, pattern: re.Pattern[str]) -> bool:
        cells = self.cells(column)
        return sum(map(bool, map(pattern.fullmatch, cells))) > 0.9 * len(cells)

    def holds_text(self, column: int) -> bool:
        cells = self.cells(column)
        return 2 * sum(map(is_reading, cells)) < len(cells)

    def may_hold_ids(self, column: int) -> bool:
        cells = self.cells(column)
        return all(c.isdigit() or not is_reading(c) for c in cells) or self.holds_text(column)

    def counts_rows(self, column: int, time: Sequence[int] = ()) -> bool:
        """Whether it has a new whole number in each row, while any `time` moves on too."""
        cells = self.cells(column)
        stamps = {tuple(map(row.cell, time)) for row in self.sample}
        moves_on = not time or 2 * len(stamps) > len(self.sample)
        return moves_on and 0 < len(set(cells)) == len(cells) and all(map(str.isdigit, cells))

    def listed(self, columns: Iterable[int]) -> str:
        return listing([self.names[column] for column in columns], MOST_CHOICES)

    def note(self, text: str) -> None:
        self._remarks.note(text, self._line, count=0)

    def error(self, text: str) -> InputError:
        return self._remarks.error(text, self._line)

    def choice(self, problem: str, columns: Iterable[int], option: str) -> InputError:
        remedy = f"choose among {self.listed(columns)} with {how_to_set(option, 'NAME')}"
        return self.error(f"{problem}; {remedy}")
