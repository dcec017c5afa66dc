"""Puts the rows of a recording into frames."""

from dataclasses import dataclass

import numpy as np

from gsp_monitor.arrays import BoolArray, FloatArray, IntArray
from gsp_monitor.text.limits import MAX_CELLS
from gsp_monitor.text.periods import round_period
from gsp_monitor.text.remarks import Remarks

# Unix times are this exact as float64, so 0.3 s falls in the fourth frame of 0.1 s.
TIME_RESOLUTION = 1e-6
SAID_OFFLINE = -np.inf  # in place of a value


@dataclass(frozen=True)
class Readings:
    """The rows of a file, in its order."""

    lines: IntArray  # (R,)
    times: FloatArray  # (R,)
    values: FloatArray  # (R, N) from a wide table, (R,) from a long one
    nodes: IntArray | None  # (R,) from a long table


def to_frames(
    readings: Readings, n_nodes: int, period: float | None, remarks: Remarks
) -> tuple[FloatArray, FloatArray, BoolArray | None]:
    """The frames' times, each node's last reading in them, and who ended them offline."""
    if readings.nodes is None:
        if (back := np.flatnonzero(np.diff(readings.times) < 0)).size:
            remarks.note("the time goes back, so the rows were sorted", readings.lines[back[0] + 1])
    elif period is None and (period := _infer_period(readings.times, readings.nodes)):
        remarks.note(
            f"the sensors report at different moments, so their readings were put into frames "
            f"of {period:g} s; set input.period in the configuration for another length"
        )
    times, frames = _assign_frames(readings, n_nodes, period, remarks)
    order = np.argsort(readings.times, kind="stable")[::-1]

    def filled(rows: FloatArray) -> tuple[FloatArray, IntArray]:
        values = np.full((len(times), n_nodes), np.nan)
        if readings.nodes is None:
            return values, _fill_rows(values, frames, rows, order)
        return values, _fill_cells(values, frames * n_nodes + readings.nodes, rows, order)

    rows, offline = readings.values, None
    if (said := rows == SAID_OFFLINE).any():
        rows, offline = np.where(said, np.nan, rows), filled(rows)[0] == SAID_OFFLINE
    values, dropped = filled(rows)
    if dropped.size:
        remarks.note(
            "a sensor has a later reading in the same frame; kept the last",
            readings.lines[dropped].min(),
            count=dropped.size,
        )
    return times, values, offline


def _assign_frames(
    readings: Readings, n_nodes: int, period: float | None, remarks: Remarks
) -> tuple[FloatArray, IntArray]:
    if period is None:
        times, frames = np.unique(readings.times, return_inverse=True)
        _check_size(len(times), n_nodes, readings, remarks)
        return times, frames
    numbers = np.floor((readings.times + TIME_RESOLUTION) / period)
    first, count = numbers.min(), int(np.ptp(numbers)) + 1
    _check_size(count, n_nodes, readings, remarks)
    return (first + np.arange(count)) * period, (numbers - first).astype(np.intp)


def _check_size(n_frames: int, n_nodes: int, readings: Readings, remarks: Remarks) -> None:
    if n_frames * n_nodes > MAX_CELLS:
        earliest, latest = readings.lines[[readings.times.argmin(), readings.times.argmax()]]
        raise remarks.error(
            f"{n_frames:,} frames of {n_nodes:,} nodes are more than {MAX_CELLS:,} values, the "
            f"limit; check the earliest time (line {earliest}) and the latest (line {latest}), "
            "or use a shorter recording or a longer input.period"
        )


def _fill_rows(values: FloatArray, frames: IntArray, rows: FloatArray, order: IntArray) -> IntArray:
    """Fills `values`, and returns the rows that lost a reading."""
    opens_frame = np.diff(frames[order], prepend=-1) != 0
    values[frames[order[opens_frame]]] = rows[order[opens_frame]]
    dropped = []
    for row in order[~opens_frame]:
        frame = values[frames[row]]
        empty = np.isnan(frame)
        if not np.isnan(rows[row][~empty]).all():
            dropped.append(row)
        frame[empty] = rows[row][empty]
    return np.array(dropped, dtype=np.intp)


def _fill_cells(values: FloatArray, cells: IntArray, rows: FloatArray, order: IntArray) -> IntArray:
    """Fills `values` at these flat indices, and returns the rows whose reading was lost."""
    order = order[~np.isnan(rows[order])]
    filled, first = np.unique(cells[order], return_index=True)
    values.flat[filled] = rows[order[first]]
    return np.delete(order, first)


def _infer_period(times: FloatArray, nodes: IntArray) -> float | None:
    """The sensors' usual interval, or None if they share their time stamps."""
    stamps, ranks = np.unique(times, return_inverse=True)
    order = np.lexsort((times, nodes))
    steps, intervals = np.diff(ranks[order]), np.diff(times[order])
    successive = (np.diff(nodes[order]) == 0) & (steps > 0)
    if not successive.any():
        return None
    steps, intervals = steps[successive], intervals[successive]
    # With shared stamps, no two are much closer than one sensor's own, and a sensor often
    # reports at two in a row, even if it loses most of its messages.
    if np.diff(stamps).min() >= 0.75 * intervals.min() and np.mean(steps == 1) >= 0.1:
        return None
    # Each sensor has one vote, so that a talkative one does not set the pace.
    starts = np.flatnonzero(np.diff(nodes[order][1:][successive])) + 1
    return round_period(float(np.median([np.median(own) for own in np.split(intervals, starts)])))
