"""The CSV file of a replay: a row for each frame and node."""

import csv
import math
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from gsp_monitor.engine.replay.run import Replay
from gsp_monitor.errors import InputError
from gsp_monitor.files.tables.cells import protect_id
from gsp_monitor.text.times import format_time

COLUMNS = ("timestamp", "node", "value", "stddev", "source")


def write_estimates(path: Path, runs: Sequence[Replay]) -> None:
    """Several quantities get a column for their names. A failure leaves an older file as it was."""
    ids = [protect_id(node) for node in runs[0].network.nodes]
    names = [[protect_id(run.quantity.name)] if runs[1:] else [] for run in runs]
    try:
        with _replacing(path) as file:
            writer = csv.writer(file)
            writer.writerow([*COLUMNS[:2], *(["quantity"] if runs[1:] else []), *COLUMNS[2:]])
            for row, stamp in enumerate(map(format_time, runs[0].times.tolist())):
                for run, name in zip(runs, names, strict=True):
                    frame = (
                        table[row].tolist() for table in (run.values, run.stddev, run.measured)
                    )
                    cells = zip(ids, *frame, strict=True)
                    writer.writerows((stamp, node, *name, *_cells(*own)) for node, *own in cells)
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
