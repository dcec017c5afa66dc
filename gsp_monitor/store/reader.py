"""Reading the store, also while the daemon writes it."""

import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path

import numpy as np

from gsp_monitor.arrays import FloatArray
from gsp_monitor.errors import InputError
from gsp_monitor.health.findings import FaultKind, Finding
from gsp_monitor.store.schema import APPLICATION_ID, SOURCES, VERSION, Day, Sample

PAGE = 20_000  # samples; a longer transaction would keep the daemon's journal growing
FOREVER = (-(2**62), 2**62)
Span = tuple[int, int]  # from, and up to but not including


def check_version(database: sqlite3.Connection, path: Path) -> None:
    [(owner, version)] = database.execute(
        "SELECT * FROM pragma_application_id, pragma_user_version"
    )
    if owner != APPLICATION_ID:
        raise InputError(f"{path} is a database, but no store of gsp-monitor; export it as CSV")
    if version > VERSION:
        raise InputError(
            f"{path} has version {version}, from a newer gsp-monitor than this one, which reads "
            f"version {VERSION}; upgrade, or move the file away"
        )


@contextmanager
def open_store(path: Path) -> Iterator["StoreReader"]:
    """Any failure becomes an InputError."""
    try:
        address = f"{path.absolute().as_uri()}?mode=ro"
        with closing(sqlite3.connect(address, uri=True, timeout=10)) as database:
            check_version(database, path)
            yield StoreReader(database)
    except sqlite3.Error as error:
        remedy = "run as the daemon's user, or give a copy that is whole"
        raise InputError(f"{path}: cannot be read ({error}); {remedy}") from None


class StoreReader:
    def __init__(self, database: sqlite3.Connection) -> None:
        self._database = database

    def series(self) -> dict[int, tuple[str, str]]:
        """Each one's quantity and node."""
        rows = self._database.execute("SELECT id, quantity, node FROM series")
        return {number: (quantity, node) for number, quantity, node in rows}

    def names(self) -> dict[str, str]:
        return dict(self._database.execute("SELECT node, name FROM series WHERE name NOT NULL"))

    def units(self) -> dict[str, str]:
        return dict(self._database.execute("SELECT quantity, max(unit) FROM series GROUP BY 1"))

    def samples(
        self, span: Span = FOREVER, *, only_readings: bool = False
    ) -> Iterator[list[Sample]]:
        """Page by page, in the order of time."""
        query = f"""SELECT * FROM samples WHERE (time, series) > (?, ?) AND time < ?
            {"AND source = 0" * only_readings} ORDER BY time, series LIMIT {PAGE}"""
        place = span[0], -1
        while rows := self._database.execute(query, (*place, span[1])).fetchall():
            yield self.named(rows)
            place = rows[-1][:2]

    def named(self, rows: Sequence[tuple[int, int, float, float | None, int]]) -> list[Sample]:
        names = self.series()
        return [
            Sample(t, *names[s], value, sd, SOURCES[source]) for t, s, value, sd, source in rows
        ]

    def trace(self, quantity: str, node: str, seconds: float, most: int) -> FloatArray:
        """(4, P): a sensor's times in seconds, values, stddevs and sources, evenly thinned."""
        query = """SELECT time / 1000.0, value, stddev, source FROM series JOIN (
                SELECT min(time) AS time FROM frames WHERE quantity = :quantity
                AND time > (SELECT max(time) FROM frames) - :length GROUP BY time / :step
            ) JOIN samples USING (time)
            WHERE series = id AND quantity = :quantity AND node = :node ORDER BY time"""
        kept = "SELECT (SELECT max(time) FROM frames) - (SELECT min(time) FROM frames)"
        length = min(round(1000 * seconds), (self._database.execute(kept).fetchone()[0] or 0) + 1)
        asked = {"quantity": quantity, "node": node, "length": length, "step": length // most + 1}
        return np.array(self._database.execute(query, asked).fetchall(), float).reshape(-1, 4).T

    def findings(self, span: Span = FOREVER) -> list[Finding]:
        query = """SELECT node, nullif(quantity, ''), kind, since / 1e3, noticed / 1e3, until / 1e3,
            size, message FROM findings WHERE coalesce(until, ?2) >= ?1 AND since < ?2"""
        rows = self._database.execute(query, span)
        return [Finding(node, of, FaultKind(kind), *rest) for node, of, kind, *rest in rows]

    def days(self, span: Span = FOREVER) -> list[tuple[float, str, Day]]:
        rows = self._database.execute("SELECT * FROM days WHERE time >= ? AND time < ?", span)
        return [(time / 1000, quantity, Day(*sums)) for time, quantity, *sums in rows]

    def commands_by_day(self, span: Span = FOREVER) -> dict[float, int]:
        query = """SELECT time / 86400000 * 86400.0, count(*) FROM commands
            WHERE time >= ? AND time < ? GROUP BY 1"""
        return dict(self._database.execute(query, span))

    def disobedient(self, span: Span = FOREVER) -> list[tuple[str, int, float]]:
        """Each device, on how many days, and the last of those."""
        query = """SELECT coalesce((SELECT max(name) FROM series WHERE node = device), device),
            count(*), max(time) / 1e3 FROM disobedience
            WHERE time >= ? AND time < ? GROUP BY device ORDER BY 2 DESC, 1"""
        return self._database.execute(query, span).fetchall()
