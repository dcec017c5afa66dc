"""Recordings: wide tables with a column per node, and long ones with a row per reading."""

from pathlib import Path

import numpy as np

from gsp_monitor.arrays import BoolArray, FloatArray, IntArray
from gsp_monitor.config.tables import NO_OPTIONS, TableOptions
from gsp_monitor.engine.inputs import Network, Recording
from gsp_monitor.errors import InputError
from gsp_monitor.files.recordings.frames import SAID_OFFLINE, Readings, to_frames
from gsp_monitor.files.recordings.layout import is_header
from gsp_monitor.files.recordings.rows import RecordingRows
from gsp_monitor.files.tables.delimited import parse_table
from gsp_monitor.files.tables.times import read_times
from gsp_monitor.text.decoding import decode_any, read_bytes
from gsp_monitor.text.limits import MAX_RECORDING_BYTES
from gsp_monitor.text.remarks import Remarks, how_to_set, listing, quoted

# A row of units, a total or a torn line is skipped. More than this is a misread column.
TOLERATED_ROWS = 3
TOLERATED_SHARE = 0.1


def read_recording(
    path: Path, options: TableOptions = NO_OPTIONS, period: float | None = None
) -> Recording:
    """Read a recording. With a period, its frames are aligned to multiples of that."""
    remarks = Remarks(path)
    text = decode_any(read_bytes(path, MAX_RECORDING_BYTES, remarks), options.encoding, remarks)
    rows = RecordingRows(parse_table(text, is_header, remarks), options)
    if not rows.values:
        raise remarks.error("has no readings; it needs a time column and a column of numbers")
    lines = np.asarray(rows.lines, dtype=np.intp)
    nodes = np.asarray(rows.nodes, dtype=np.intp) if rows.is_long else None
    values = np.asarray(rows.values) if rows.is_long else np.reshape(rows.values, (len(lines), -1))
    times = _row_times(rows, lines, options, remarks)
    is_sensor = _find_sensors(rows, values, nodes, remarks)
    values.flat[np.asarray(rows.offline, dtype=np.intp)] = SAID_OFFLINE
    keep = ~np.isnan(times)
    if nodes is None:
        readings = Readings(lines[keep], times[keep], values[np.ix_(keep, is_sensor)], None)
    else:
        keep &= is_sensor[nodes]
        renumbered = np.cumsum(is_sensor, dtype=np.intp) - 1
        readings = Readings(lines[keep], times[keep], values[keep], renumbered[nodes[keep]])
    if not np.isfinite(readings.values).any():
        raise remarks.error("has no row with both a time and a reading; check the export")
    names = tuple(node for node, number in rows.node_numbers.items() if is_sensor[number])
    frame_times, frames, offline = to_frames(readings, len(names), period, remarks)
    return Recording(names, frame_times, frames, remarks.notes, offline)


def select_nodes_of(recording: Recording, network: Network) -> Recording:
    """The recording with one column for each of the network's nodes, in the network's order."""
    columns = {node: column for column, node in enumerate(recording.nodes)}
    absent = [node for node in network.nodes if node not in columns]
    if len(absent) == len(network.nodes):
        raise InputError(
            f"the recording's ids ({listing(recording.nodes)}) are not the network's "
            f"({listing(network.nodes)}); spell them alike in both"
        )
    order = [columns.get(node, 0) for node in network.nodes]
    present = np.array([node in columns for node in network.nodes])
    values = np.ascontiguousarray(recording.values[:, order])
    values[:, ~present] = np.nan
    offline = None if recording.offline is None else recording.offline[:, order] & present
    notes = list(recording.notes)
    if absent:
        notes.append(f"in the network, but not in the recording: {listing(absent)}")
    known = set(network.nodes)
    if extra := [node for node in recording.nodes if node not in known]:
        notes.append(f"in the recording, but not in the network, so left out: {listing(extra)}")
    return Recording(network.nodes, recording.times, values, tuple(notes), offline)


def _row_times(
    rows: RecordingRows, lines: IntArray, options: TableOptions, remarks: Remarks
) -> FloatArray:
    stamps, texts = np.asarray(rows.stamps), list(rows.stamp_numbers)
    first_lines = lines[np.unique(stamps, return_index=True)[1]].tolist()
    early, late = read_times(dict(zip(texts, first_lines, strict=True)), options, remarks)[stamps].T
    if (bad := np.flatnonzero(np.isnan(early))).size:
        problem, line = f"{quoted(texts[stamps[bad[0]]])} is not a date and time", lines[bad[0]]
        if bad.size == len(lines) or bad.size > max(TOLERATED_ROWS, TOLERATED_SHARE * len(lines)):
            raise remarks.error(
                f"{problem} ({bad.size:,} of {len(lines):,} rows have none); "
                "write times like 2024-01-31 14:30:00 or as Unix seconds",
                line,
            )
        remarks.note(f"{problem}; skipped the row", line, count=bad.size)
    if (twofold := np.flatnonzero(early < late)).size:
        remarks.note(
            "the clocks went back, so this time occurred twice; the order of the rows decided",
            lines[twofold[0]],
            count=twofold.size,
        )
        nodes = np.asarray(rows.nodes) if rows.is_long else np.zeros_like(lines)
        _unfold(early, late, twofold, nodes)
    return np.asarray(early)


def _unfold(times: FloatArray, late: FloatArray, twofold: IntArray, nodes: IntArray) -> None:
    """In a repeated hour, a time that does not advance its node's clock is the later one."""
    newest_first = np.nansum(np.sign(np.diff(times))) < 0
    previous: dict[int, float] = {}
    for row in twofold[::-1] if newest_first else twofold:
        if times[row] <= previous.get(nodes[row], -np.inf) <= late[row]:
            times[row] = late[row]
        previous[nodes[row]] = times[row]


def _find_sensors(
    rows: RecordingRows, values: FloatArray, nodes: IntArray | None, remarks: Remarks
) -> BoolArray:
    """Which nodes measure something, as against comments or switches that are on or off."""
    names = list(rows.node_numbers)
    if nodes is None:
        counts = np.count_nonzero(~np.isnan(values), axis=0)
    else:
        counts = np.bincount(nodes[~np.isnan(values)], minlength=len(names))
    is_sensor = np.ones(len(names), dtype=np.bool_)
    for node, (line, cell) in rows.first_text.items():
        problem = f"{quoted(cell)} for {quoted(names[node])} is not a number"
        if not counts.any():
            raise remarks.error(
                f"{problem}; write readings like 21.5, without a unit, or choose another column "
                f"with {how_to_set('field', 'NAME')}",
                line,
            )
        is_sensor[node] = counts[node] > 0
        if is_sensor[node]:
            remarks.note(f"{problem}; read as missing", line, kind="text", count=rows.texts[node])
        else:
            remarks.note(f"{problem}, nor is any other; left it out", line, kind="no sensor")
    if silent := [names[node] for node in np.flatnonzero(is_sensor & (counts == 0))]:
        remarks.note(f"there is no reading for {listing(silent)}")
    return is_sensor
