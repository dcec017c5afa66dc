"""The times of a file's rows, and what only all of them together can settle."""

import numpy as np

from gsp_monitor.config.tables import TableOptions
from gsp_monitor.files.recordings.readings import Readings
from gsp_monitor.files.tables.times import Cells, TimeReader
from gsp_monitor.text.remarks import Remarks, how_to_set, quoted

# A total or a torn line is skipped. More than this is a misread column.
TOLERATED_ROWS = 3
TOLERATED_SHARE = 0.1


class RowTimes:
    def __init__(self, cells: Cells, options: TableOptions, remarks: Remarks) -> None:
        self._reader, self._remarks = TimeReader(cells, options, remarks), remarks
        self._first_bad: tuple[str, int] | None = None
        self._later: dict[int, float] = {}  # by line, the second pass of a repeated hour

    def read(self, cell: str, line: int) -> float:
        early, late = self._reader.read(cell, line)
        if early < late:
            self._later[line] = late
        elif early != early:
            self._first_bad = self._first_bad or (cell, line)
        return early

    def settled(self, readings: Readings) -> Readings:
        """Without the rows that have no time."""
        if self._later:
            self._unfold(readings)
        if self._first_bad is None:
            return readings
        (cell, line), bad = self._first_bad, np.isnan(readings.times)
        problem, count = f"{quoted(cell)} is not a date and time", int(bad.sum())
        if count == bad.size or count > max(TOLERATED_ROWS, TOLERATED_SHARE * bad.size):
            raise self._remarks.error(
                f"{problem} ({count:,} of {bad.size:,} rows have none); write times like "
                "2024-01-31 14:30:00 or as Unix seconds, or name another column with "
                f"{how_to_set('time_column', 'NAME')}",
                line,
            )
        self._remarks.note(f"{problem}; skipped the row", line, count=count)
        return readings.rows(~bad)

    def _unfold(self, readings: Readings) -> None:
        """In a repeated hour, a time that does not advance its node's clock is the later one."""
        self._remarks.note(
            "the clocks went back, so this time occurred twice; the order of the rows decided",
            min(self._later),
            count=len(self._later),
        )
        times, previous = readings.times, dict[int, float]()
        newest_first = bool(np.nansum(np.sign(np.diff(times))) < 0)
        rows = np.searchsorted(readings.lines, list(self._later)).tolist()
        for row, late in sorted(zip(rows, self._later.values(), strict=True), reverse=newest_first):
            node = 0 if readings.nodes is None else readings.nodes[row]
            if times[row] <= previous.get(node, -np.inf) <= late:
                times[row] = late
            previous[node] = times[row]
