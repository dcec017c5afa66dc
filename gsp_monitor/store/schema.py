"""The store's tables. A released version is never changed: a new one comes with a migration."""

from enum import IntEnum
from typing import NamedTuple

VERSION = 1
APPLICATION_ID = 0x67737073  # "gsps"
FILE_NAME = "history.sqlite"
SIGNATURE = b"SQLite format 3\0"


class Source(IntEnum):
    MEASURED = 0
    ESTIMATED = 1
    REVISED = 2


SOURCES = tuple(source.name.lower() for source in Source)


class Sample(NamedTuple):
    time: int  # Unix milliseconds, like every time in the store
    quantity: str
    node: str
    value: float
    stddev: float | None
    source: str


class Day(NamedTuple):
    """Sums over one quantity's frames of one day."""

    frames: int = 0
    readings: int = 0  # that the live sensors took
    heard: int = 0
    audited_frames: int = 0  # that have the next three
    audit_squares: float = 0.0
    expected_squares: float = 0.0
    coverages: float = 0.0
    pilot_readings: int = 0  # of the first two, those of the devices in a pilot
    pilot_heard: int = 0

    def plus(self, other: "Day") -> "Day":
        return Day._make(mine + theirs for mine, theirs in zip(self, other, strict=True))


def milliseconds(seconds: float) -> int:
    return round(1000 * seconds)


# Samples are in the order of time, so that a batch touches few pages of an SD card.
TABLES = f"""
PRAGMA auto_vacuum = INCREMENTAL;
BEGIN;
CREATE TABLE series (
    id INTEGER PRIMARY KEY, quantity TEXT NOT NULL, node TEXT NOT NULL, unit TEXT NOT NULL,
    name TEXT, UNIQUE (quantity, node)
);
CREATE TABLE samples (
    time INTEGER, series INTEGER, value REAL NOT NULL, stddev REAL, source INTEGER NOT NULL,
    PRIMARY KEY (time, series)
) WITHOUT ROWID;
CREATE TABLE frames (
    time INTEGER, quantity TEXT, final INTEGER NOT NULL, sent INTEGER NOT NULL DEFAULT 0,
    PRIMARY KEY (time, quantity)
) WITHOUT ROWID;
CREATE INDEX unsent_frames ON frames (time) WHERE NOT sent;
CREATE TABLE late (time INTEGER, series INTEGER, PRIMARY KEY (time, series)) WITHOUT ROWID;
CREATE TABLE findings (
    node TEXT, quantity TEXT, kind TEXT NOT NULL, since INTEGER NOT NULL, noticed INTEGER,
    until INTEGER, size REAL, message TEXT NOT NULL, family TEXT,
    PRIMARY KEY (noticed, quantity, node, family)
) WITHOUT ROWID;
CREATE TABLE commands (time INTEGER NOT NULL, device TEXT NOT NULL, action TEXT NOT NULL);
CREATE INDEX commands_by_time ON commands (time);
CREATE TABLE days (
    time INTEGER, quantity TEXT, frames INTEGER, readings INTEGER, heard INTEGER,
    audited_frames INTEGER, audit_squares REAL, expected_squares REAL, coverages REAL,
    pilot_readings INTEGER, pilot_heard INTEGER, PRIMARY KEY (time, quantity)
) WITHOUT ROWID;
CREATE TABLE disobedience (time INTEGER, device TEXT, PRIMARY KEY (time, device)) WITHOUT ROWID;
CREATE VIEW history AS SELECT
    time, strftime('%Y-%m-%dT%H:%M:%fZ', time / 1000.0, 'unixepoch') AS timestamp,
    node, quantity, value, stddev,
    CASE source WHEN 0 THEN 'measured' WHEN 1 THEN 'estimated' ELSE 'revised' END AS source
FROM samples JOIN series ON series.id = samples.series;
PRAGMA application_id = {APPLICATION_ID};
PRAGMA user_version = {VERSION};
COMMIT;
"""
