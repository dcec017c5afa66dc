"""Which series of a table are sensors, as against remarks, switches and row counters."""

from collections.abc import Collection

import numpy as np

from gsp_monitor.arrays import FloatArray
from gsp_monitor.files.recordings.readings import Part, Readings
from gsp_monitor.files.recordings.rows import RecordingRows
from gsp_monitor.text.remarks import Remarks, how_to_set, listing, quoted

FEWEST_COUNTED = 10
USUALLY = 0.9


def with_sensors_only(name: str, rows: RecordingRows, listed: Collection[str]) -> Part:
    """What the user has `listed` is a sensor even if it counts."""
    readings, remarks = rows.read(), rows.remarks
    part = Part(name, remarks, rows.series, readings)
    names = _find_sensors(rows, readings, listed, remarks)
    part.keep(names)
    if readings.nodes is None and any(names[index] is None for index in rows.first_text):
        # A logger writes its events on rows of their own.
        is_empty = np.isnan(part.readings.values).all(axis=1)
        part.readings = part.readings.rows(np.asarray(~is_empty))
    return part


def _find_sensors(
    rows: RecordingRows, readings: Readings, listed: Collection[str], remarks: Remarks
) -> list[str | None]:
    """The id of each series, or None to leave it out."""
    names: list[str | None] = [series.node for series in rows.series]
    present = np.isfinite(readings.values)
    if readings.nodes is None:
        counts = np.count_nonzero(present, axis=0)
    else:
        counts = np.bincount(readings.nodes[present], minlength=len(names))
    measuring = {rows.series[index].node for index in np.flatnonzero(counts)}
    for index, (line, cell) in rows.first_text.items():
        node = rows.series[index].node
        problem = f"{quoted(cell)} for {quoted(node)} is not a number"
        if not measuring:
            remedy = "write readings like 21.5"
            if readings.nodes is not None:
                remedy += f", or choose another column with {how_to_set('field', 'NAME')}"
            raise remarks.error(f"{problem}; {remedy}", line)
        if counts[index] or (node in measuring and not rows.series[index].quantity):
            remarks.note(f"{problem}; read as missing", line, kind="text", count=rows.texts[index])
        else:
            remarks.note(f"{problem}, nor is any other; left it out", line, kind="no sensor")
            names[index] = None
    if not measuring:
        raise remarks.error("has no row with both a time and a reading; check the export")
    if readings.nodes is not None:  # such as `Total`, whose row has no time
        has_rows = np.bincount(readings.nodes, minlength=len(names))
        names = [name if count else None for name, count in zip(names, has_rows, strict=True)]
    silent = {index: name for index, name in enumerate(names) if name and name not in measuring}
    if readings.nodes is not None:
        if silent:
            remarks.note(f"there is no reading for {listing(dict.fromkeys(silent.values()))}")
        return names
    counters = {
        index: name
        for index, name in enumerate(names)
        if name and name not in listed and _counts(readings.values[:, index], readings.times)
    }
    if len(counters) == len(measuring):
        counters.clear()
    for columns, why in ((silent, "are empty"), (counters, "only count the rows or the time")):
        if columns:
            text = f"left out the columns that {why}: {listing(columns.values())}"
            remarks.note(text, rows.series[0].line)
    return [None if at in silent or at in counters else name for at, name in enumerate(names)]


def _counts(values: FloatArray, times: FloatArray) -> bool:
    if len(values) < FEWEST_COUNTED or not np.isfinite(values).all():
        return False
    steps, seconds = np.diff(values), np.diff(times)
    paces = (1, -1, seconds, 1000 * seconds)
    return any(np.mean((steps == pace) & (steps != 0)) >= USUALLY for pace in paces)
