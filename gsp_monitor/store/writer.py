"""Writing the store: batch by batch, each whole or not at all."""

import sqlite3
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import count
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gsp_monitor.health.findings import FaultKind, Finding
from gsp_monitor.hindsight.reviser import Revised
from gsp_monitor.hindsight.window import Window
from gsp_monitor.store.reader import check_version
from gsp_monitor.store.schema import TABLES, Day, Source, milliseconds

BUSY_WAIT = 2.0  # seconds
MOST_EXPIRED = 200_000  # samples in one go, so that no transaction is long
YEAR = 365 * 86_400_000
# A finding may change its kind, except for these.
LASTING_KINDS = (FaultKind.SILENT, FaultKind.BATTERY, FaultKind.SPIKING)


class Columns(NamedTuple):
    quantity: str
    unit: str
    nodes: tuple[str, ...]


@dataclass
class Batch:
    """Times are Unix seconds."""

    frames: list[tuple[Columns, Revised, bool]] = field(default_factory=list)  # and whether final
    late: list[tuple[Columns, float, int, float]] = field(default_factory=list)  # time, node, value
    findings: dict[tuple[object, ...], Finding] = field(default_factory=dict)
    commands: list[tuple[float, str, str]] = field(default_factory=list)
    days: dict[tuple[float, str], Day] = field(default_factory=dict)
    disobedience: set[tuple[float, str]] = field(default_factory=set)
    names: Mapping[str, str] = field(default_factory=dict)  # by node; they wait for a frame

    def note(self, finding: Finding) -> None:
        self.findings[finding.noticed, finding.quantity, finding.node, _family(finding)] = finding


def connect(path: Path) -> sqlite3.Connection:
    """Made if there is none. InputError if the file is not ours to write."""
    database = sqlite3.connect(path, timeout=BUSY_WAIT)
    try:
        if not database.execute("SELECT count(*) FROM sqlite_master").fetchone()[0]:
            database.executescript(TABLES)
        check_version(database, path)
        # Readers then block nothing, and a power cut loses no batch that was written.
        database.executescript(
            """PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL;
            PRAGMA journal_size_limit = 4000000; PRAGMA cache_size = -500"""
        )
    except BaseException:
        database.close()
        raise
    return database


def is_damage(error: Exception) -> bool:
    code = getattr(error, "sqlite_errorcode", 0) & 0xFF
    return code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)


def set_aside(path: Path) -> Path:
    names = (path.with_name(f"{path.name}.damaged-{number}") for number in count(1))
    aside = next(name for name in names if not name.exists())
    for ending in ("-wal", "-shm", ""):
        if (file := Path(f"{path}{ending}")).exists():
            file.rename(f"{aside}{ending}")
    return aside


class StoreWriter:
    def __init__(self, path: Path) -> None:
        self._database = connect(path)
        self._ids: dict[Columns, list[int]] = {}

    def close(self) -> None:
        self._database.close()

    @property
    def size(self) -> int:
        """In bytes, without the pages that are free to be used again."""
        query = """SELECT (page_count - freelist_count) * page_size
            FROM pragma_page_count, pragma_freelist_count, pragma_page_size"""
        return int(self._database.execute(query).fetchone()[0])

    def write(self, batch: Batch) -> None:
        for columns in {each[0] for each in batch.frames} | {each[0] for each in batch.late}:
            self._series(columns)
        with self._database as database:
            for columns, frames, final in batch.frames:
                self._write_frames(columns, frames, final)
            for columns, time, node, value in batch.late:
                self._write_late(columns, milliseconds(time), self._ids[columns][node], value)
            database.executemany(
                "INSERT OR REPLACE INTO findings VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)",
                map(_finding_row, batch.findings.values()),
            )
            for table, rows in (("commands", batch.commands), ("disobedience", batch.disobedience)):
                for time, *rest in rows:
                    marks = ", ?" * len(rest)
                    database.execute(
                        f"INSERT OR IGNORE INTO {table} VALUES (?{marks})",
                        (milliseconds(time), *rest),
                    )
            query = "UPDATE series SET name = nullif(?2, ?1) WHERE node = ?1"
            database.executemany(query, batch.names.items())
            sums = ", ".join(f"{name} = {name} + excluded.{name}" for name in Day._fields)
            database.executemany(
                f"""INSERT INTO days VALUES (?, ?{", ?" * len(Day._fields)})
                ON CONFLICT (time, quantity) DO UPDATE SET {sums}""",
                (
                    (milliseconds(time), quantity, *day)
                    for (time, quantity), day in batch.days.items()
                ),
            )

    def latest(self, columns: Columns, most: int, *, revisable: bool) -> tuple[Window, int]:
        """The last frames, and how many of them are final: all, unless they are `revisable`."""
        query = "SELECT time, final FROM frames WHERE quantity = ? ORDER BY time DESC LIMIT ?"
        frames = self._database.execute(query, (columns.quantity, most)).fetchall()[::-1]
        rows = {time: row for row, (time, _) in enumerate(frames)}
        nodes = {series: node for node, series in enumerate(self._series(columns))}
        tables = np.full((3, len(rows), len(nodes)), np.nan)
        query, first = "SELECT * FROM samples WHERE time >= ?", min(rows, default=2**62)
        for time, series, *cells in self._database.execute(query, (first,)):
            if time in rows and series in nodes:
                tables[:, rows[time], nodes[series]] = cells
        with self._database as database:  # nothing older is going to be revised
            query = "UPDATE frames SET final = 1 WHERE NOT final AND quantity = ? AND time < ?"
            database.execute(query, (columns.quantity, first if revisable else 2**62))
        times, final = np.array(frames, dtype=float).reshape(-1, 2).T
        window = Window.of(times / 1000, tables[0], tables[1], tables[2] == Source.MEASURED)
        return window, int(np.cumprod(final).sum()) if revisable else len(window)

    def expire(self, keep: float, period: float, most_bytes: int) -> None:
        """What is older than `keep` seconds, and then the oldest values while it is too large."""
        first, newest = (
            self._one("SELECT min(time) FROM frames"),
            self._one("SELECT max(time) FROM frames"),
        )
        if first is None or newest is None:
            return
        cutoff = newest - milliseconds(keep)
        # A clock that has leapt by years must not wipe the history.
        last_old = self._one("SELECT max(time) FROM frames WHERE time < ?", cutoff)
        if (
            last_old is not None
            and self._one("SELECT min(time) FROM frames WHERE time >= ?", cutoff) - last_old > YEAR
        ):
            query = "SELECT time FROM frames ORDER BY time DESC LIMIT 1 OFFSET ?"
            cutoff = min(cutoff, self._one(query, round(keep / period)) or first)
        with self._database as database:
            for table in ("commands", "days", "disobedience"):
                database.execute(f"DELETE FROM {table} WHERE time < ?", (cutoff - 86_400_000,))
            database.execute("DELETE FROM findings WHERE noticed < ?1 AND until < ?1", (cutoff,))
        nth = "SELECT time FROM samples ORDER BY time LIMIT 1 OFFSET ?"
        if last_old is not None:
            self._drop_before(min(cutoff, (self._one(nth, MOST_EXPIRED) or cutoff) + 1))
        while (excess := self.size - most_bytes) > 0 and (
            time := self._one(nth, min(excess // 50 + 1, MOST_EXPIRED))
        ):
            self._drop_before(time + 1)
        if self._one("PRAGMA freelist_count") > self._one("PRAGMA page_count") / 4:
            self._database.executescript("PRAGMA incremental_vacuum(5000)")

    def _one(self, query: str, *arguments: object) -> int:
        row = self._database.execute(query, arguments).fetchone()
        return row and row[0]  # type: ignore[no-any-return]

    def _drop_before(self, time: int) -> None:
        with self._database as database:
            for table in ("samples", "frames", "late"):
                database.execute(f"DELETE FROM {table} WHERE time < ?", (time,))

    def _series(self, columns: Columns) -> list[int]:
        if columns not in self._ids:
            with self._database as database:
                database.executemany(
                    """INSERT INTO series (quantity, node, unit) VALUES (?, ?, ?)
                    ON CONFLICT (quantity, node) DO UPDATE SET unit = excluded.unit""",
                    ((columns.quantity, node, columns.unit) for node in columns.nodes),
                )
            query = "SELECT node, id FROM series WHERE quantity = ?"
            ids = dict(self._database.execute(query, (columns.quantity,)))
            self._ids[columns] = [ids[node] for node in columns.nodes]
        return self._ids[columns]

    def _write_frames(self, columns: Columns, frames: Revised, final: bool) -> None:
        times = list(map(milliseconds, frames.times.tolist()))
        self._database.executemany(
            """INSERT INTO frames (time, quantity, final) VALUES (?, ?, ?)
            ON CONFLICT (time, quantity) DO UPDATE SET final = excluded.final""",
            ((time, columns.quantity, final) for time in times),
        )
        # A reading is never changed, even if the clock has gone back.
        self._database.executemany(_UPSERT, _sample_rows(times, self._ids[columns], frames))

    def _write_late(self, columns: Columns, time: int, series: int, value: float) -> None:
        database, frame = self._database, (time, columns.quantity)
        database.execute(
            "INSERT OR IGNORE INTO frames (time, quantity, final) VALUES (?, ?, 1)", frame
        )
        if database.execute(_UPSERT, (time, series, value, 0, Source.MEASURED)).rowcount:
            query = """INSERT OR IGNORE INTO late
                SELECT time, ? FROM frames WHERE (time, quantity) = (?, ?) AND sent"""
            database.execute(query, (series, *frame))


_UPSERT = """INSERT INTO samples VALUES (?, ?, ?, ?, ?) ON CONFLICT (time, series) DO UPDATE
    SET value = excluded.value, stddev = excluded.stddev, source = excluded.source
    WHERE source != 0 AND excluded.source != 1"""


def _sample_rows(
    times: Sequence[int], ids: Sequence[int], frames: Revised
) -> Iterator[tuple[object, ...]]:
    """A value that is unknown has no row."""
    sources = np.where(
        frames.measured, Source.MEASURED, np.where(frames.revised, Source.REVISED, Source.ESTIMATED)
    )
    for time, *row in zip(times, frames.values, frames.stddev, sources, strict=True):
        cells = zip(ids, *(each.tolist() for each in row), strict=True)
        yield from ((time, *cell) for cell in cells if cell[1] == cell[1])


def _family(finding: Finding) -> str:
    return finding.kind.value if finding.kind in LASTING_KINDS else "reading"


def _finding_row(each: Finding) -> tuple[object, ...]:
    times = (time and milliseconds(time) for time in (each.since, each.noticed, each.until))
    return (
        each.node,
        each.quantity or "",
        each.kind.value,
        *times,
        each.size,
        each.message,
        _family(each),
    )
