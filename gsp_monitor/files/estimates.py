"""The CSV file of values and estimates: a row for each frame and node."""

import csv
import math
import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache, lru_cache
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from gsp_monitor.engine.outputs import LIMIT_WORDS
from gsp_monitor.errors import InputError
from gsp_monitor.files.tables.cells import protect_id
from gsp_monitor.hindsight.reviser import Revised
from gsp_monitor.text.times import format_time

COLUMNS = ("timestamp", "node", "value", "stddev", "source")
Row = tuple[float, str, str, float, float | None, str]  # time, quantity, node, and the last columns


def write_estimates(
    path: Path,
    nodes: Sequence[str],
    tables: dict[str, Revised],
    limits: Sequence[NDArray[np.int8] | None] = (),
) -> None:
    """`tables` are by quantity, and have the same times. So are the states of any `limits`."""
    shape = next(iter(tables.values())).values.shape
    states = [np.zeros(shape, np.int8) if each is None else each for each in limits]
    words = (LIMIT_WORDS[x] for row in zip(*states, strict=True) for each in row for x in each)

    def rows() -> Iterator[Row]:
        for row, time in enumerate(next(iter(tables.values())).times.tolist()):
            for name, table in tables.items():
                cells = zip(nodes, *(each[row].tolist() for each in table[1:]), strict=True)
                for node, value, stddev, measured, revised in cells:
                    source = "measured" if measured else "revised" if revised else "estimated"
                    yield time, name, node, value, stddev, source

    has_limits = any(each is not None for each in limits)
    write_rows(path, rows(), several=len(tables) > 1, limits=words if has_limits else None)


def write_rows(
    path: Path, rows: Iterable[Row], *, several: bool, limits: Iterable[str | None] | None = None
) -> None:
    """Several quantities get a column for their names."""
    protected, stamp = cache(protect_id), lru_cache(1)(format_time)
    with replacing(path, "w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(
            [*COLUMNS[:2], *["quantity"] * several, *COLUMNS[2:], *["limit"] * bool(limits)]
        )
        lines: Iterable[tuple[str | None, ...]] = (
            (stamp(time), protected(node), *[protected(name)] * several, *_cells(*rest))
            for time, name, node, *rest in rows
        )
        if limits:
            lines = ((*line, word) for line, word in zip(lines, limits, strict=True))
        writer.writerows(lines)


def _cells(value: Any, stddev: Any, source: Any) -> tuple[str, str, str]:
    if not math.isfinite(value):
        return "", "", "unknown"
    return (
        repr(value),
        f"{stddev:.6g}" if stddev is not None and math.isfinite(stddev) else "",
        source,
    )


@contextmanager
def replacing(path: Path, mode: str, **options: Any) -> Iterator[IO[Any]]:
    """A failure leaves an older file as it was."""
    try:
        if path.exists() and not path.is_file():  # a pipe or /dev/stdout must not be replaced
            with path.open(mode, **options) as file:
                yield file
            return
        target = path.resolve()
        draft = target.with_name(f".{target.name}.{os.getpid()}.tmp")
        try:
            with draft.open(mode, **options) as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(
            f"{path}: cannot be written ({error.strerror}); choose another place"
        ) from None
