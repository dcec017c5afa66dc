"""What of the store has yet to be sent to a time series database."""

from pathlib import Path
from typing import NamedTuple

from gsp_monitor.store.reader import StoreReader
from gsp_monitor.store.schema import Sample
from gsp_monitor.store.writer import connect

MOST_SAMPLES = 5000


class Parcel(NamedTuple):
    samples: list[Sample]
    frames: list[tuple[int, str]]
    late: list[tuple[int, int]]


class Outgoing:
    """A frame is sent once it is final. A reading that comes after that follows by itself."""

    def __init__(self, path: Path) -> None:
        self._database = connect(path)

    def close(self) -> None:
        self._database.close()

    def take(self) -> Parcel:
        database, frames = self._database, []
        query = f"SELECT samples.* FROM late JOIN samples USING (time, series) LIMIT {MOST_SAMPLES}"
        rows = database.execute(query).fetchall()
        late = [row[:2] for row in rows]
        query = "SELECT time, quantity FROM frames WHERE NOT sent AND final ORDER BY time LIMIT ?"
        for frame in database.execute(query, (MOST_SAMPLES,)).fetchall():
            if len(rows) >= MOST_SAMPLES:
                break
            frames.append(frame)
            rows += self._rows_of(frame)
        self._taken = set(rows)
        return Parcel(StoreReader(database).named(rows), frames, late)

    def mark_sent(self, parcel: Parcel) -> None:
        with self._database as database:
            database.executemany("DELETE FROM late WHERE (time, series) = (?, ?)", parcel.late)
            query = "UPDATE frames SET sent = 1 WHERE (time, quantity) = (?, ?)"
            database.executemany(query, parcel.frames)
            # Readings may have come in while the parcel was on its way.
            rows = (row for frame in parcel.frames for row in self._rows_of(frame))
            meanwhile = [row[:2] for row in rows if row not in self._taken]
            database.executemany("INSERT OR IGNORE INTO late VALUES (?, ?)", meanwhile)

    def _rows_of(self, frame: tuple[int, str]) -> list[tuple[int, int, float, float | None, int]]:
        query = """SELECT samples.* FROM samples CROSS JOIN series ON id = series
            WHERE time = ? AND quantity = ?"""
        return self._database.execute(query, frame).fetchall()
