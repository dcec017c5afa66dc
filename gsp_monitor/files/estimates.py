"""The CSV file of a replay: a row for each frame and node."""

import csv
import math
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from gsp_monitor.arrays import BoolArray, FloatArray
from gsp_monitor.errors import InputError
from gsp_monitor.files.tables.cells import protect_id
from gsp_monitor.text.times import format_time

COLUMNS = ("timestamp", "node", "value", "stddev", "source")


def write_estimates(
    path: Path,
    nodes: Sequence[str],
    times: FloatArray,
    values: FloatArray,
    stddev: FloatArray,
    measured: BoolArray,
) -> None:
    """Write (T, N) arrays, in which NaN is unknown. A failure leaves an older file as it was."""
    ids = [protect_id(node) for node in nodes]
    try:
        with _replacing(path) as file:
            writer = csv.writer(file)
            writer.writerow(COLUMNS)
            for time, *frame in zip(times.tolist(), values, stddev, measured, strict=True):
                stamp = format_time(time)
                cells = zip(ids, *(column.tolist() for column in frame), strict=True)
                writer.writerows((stamp, node, *_cells(*estimate)) for node, *estimate in cells)
    except OSError as error:
        raise InputError(
            f"{path}: cannot be written ({error.strerror}); choose another place"
        ) from None


def _cells(value: float, stddev: float, measured: bool) -> tuple[str, str, str]:
    if not math.isfinite(value):
        return "", "", "unknown"
    spread = f"{stddev:.6g}" if math.isfinite(stddev) else ""
    return repr(value), spread, "measured" if measured else "estimated"


@contextmanager
def _replacing(path: Path) -> Iterator[TextIO]:
    if path.exists() and not path.is_file():  # a pipe or /dev/stdout must not be replaced
        with path.open("w", encoding="utf-8", newline="") as file:
            yield file
        return
    target = path.resolve()
    draft = target.with_name(f".{target.name}.{os.getpid()}.tmp")
    try:
        with draft.open("w", encoding="utf-8", newline="") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)
