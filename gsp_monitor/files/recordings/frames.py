"""Puts the rows of a recording into frames."""

import math

import numpy as np

from gsp_monitor.arrays import BoolArray, FloatArray, IntArray
from gsp_monitor.engine.frames.assembler import MOST_EMPTY_FRAMES
from gsp_monitor.files.recordings.pace import Pace, measure_pace
from gsp_monitor.files.recordings.readings import SAID_OFFLINE, Readings
from gsp_monitor.quantities.periods import round_period
from gsp_monitor.text.limits import MAX_CELLS
from gsp_monitor.text.remarks import Remarks, how_to_set
from gsp_monitor.text.times import format_time

# Unix times are this exact as float64, so 0.3 s falls in the fourth frame of 0.1 s.
TIME_RESOLUTION = 1e-6
FEW_FRAMES = 5000  # these take seconds to replay, so they may be as empty as they like
# Frames for each one with a reading, beyond which long pauses are cut, and then the period is
# refused. Under a hold, a frame without a report still tells something.
SPARSE, ABSURD, ABSURD_WITH_HOLD = 5, 50, 1000
LONGEST_HOLD = 86400.0  # a day without any report is an outage, whatever the devices promise
FAR_OFF = 10  # the ratio between the period and the sensors' interval that is worth a note
MISREAD = (
    "because a later one has the same sensor and time; name the column of the sensors with "
    f"{how_to_set('node_column', 'NAME')}, or that of the time of day with --time-column NAME"
)


def to_frames(
    readings: Readings, n_nodes: int, period: float | None, hold: float, remarks: Remarks
) -> tuple[FloatArray, FloatArray, BoolArray | None]:
    """The frames' times, each node's last reading in them, and who ended them offline."""
    pace = measure_pace(readings)
    if readings.nodes is None and (back := np.flatnonzero(np.diff(readings.times) < 0)).size:
        remarks.note("the time goes back, so the rows were sorted", readings.lines[back[0] + 1])
    if period is None and pace and not pace.in_step:
        period = round_period(pace.interval)
        remarks.note(
            f"the sensors report at different moments, so their readings were put into frames "
            f"of {period:g} s; set input.period in the configuration for another length"
        )
    if period is None:
        times = np.unique(readings.times)
        _check_size(len(times), n_nodes, remarks)
        frames = np.searchsorted(times, readings.times)
    else:
        times, frames = _aligned(readings, n_nodes, period, hold, pace, remarks)

    def filled(rows: FloatArray) -> tuple[FloatArray, IntArray]:
        values = np.full((len(times), n_nodes), np.nan)
        order = np.argsort(readings.times, kind="stable")
        if readings.nodes is None:
            return values, _fill_rows(values, frames, rows, order[::-1])
        order = order[~np.isnan(rows)[order]].astype(np.int32)
        return values, _fill_cells(values, (frames * n_nodes + readings.nodes)[order], rows, order)

    rows, offline = readings.values, None
    if (said := rows == SAID_OFFLINE).any():
        offline = filled(rows)[0] == SAID_OFFLINE
        rows[said] = np.nan
    values, dropped = filled(rows)
    if dropped.size:
        text = "a sensor has a later reading in the same frame; kept the last"
        if 2 * dropped.size > len(rows) and not (period and pace and period > pace.interval):
            text = f"{dropped.size:,} of {len(rows):,} rows were dropped, {MISREAD}"
        remarks.note(text, readings.lines[dropped].min(), count=dropped.size)
    return times, values, offline


def _aligned(
    readings: Readings,
    n_nodes: int,
    period: float,
    hold: float,
    pace: Pace | None,
    remarks: Remarks,
) -> tuple[FloatArray, IntArray]:
    """The times of frames at multiples of the period, and each row's frame."""
    numbers = np.floor((readings.times + TIME_RESOLUTION) / period)
    occupied = np.unique(numbers)
    lengths = steps = np.append(np.diff(occupied), 1)
    if steps.sum() > max(FEW_FRAMES, SPARSE * len(occupied)):
        held = math.ceil(min(hold, LONGEST_HOLD) / period)
        lengths = np.minimum(steps, 1 + max(MOST_EMPTY_FRAMES, held))
    count, most = int(lengths.sum()), (ABSURD_WITH_HOLD if hold else ABSURD) * len(occupied)
    if pace:
        _check_period(period, pace, hold, count > max(FEW_FRAMES, most), remarks)
    _check_size(count, n_nodes, remarks)
    if (cut := np.flatnonzero(lengths < steps)).size:
        before, after = occupied[cut[0] : cut[0] + 2]
        remarks.note(
            f"there is no reading from {format_time(before * period)} until this one, at "
            f"{format_time(after * period)}; left out most of the empty frames",
            readings.lines[np.argmax(numbers == after)],
            count=cut.size,
        )
    starts = np.cumsum(lengths) - lengths
    times = (np.repeat(occupied - starts, lengths.astype(np.intp)) + np.arange(count)) * period
    return times, starts.astype(np.intp)[np.searchsorted(occupied, numbers)]


def _check_period(period: float, pace: Pace, hold: float, absurd: bool, remarks: Remarks) -> None:
    usual = round_period(pace.interval)
    text = f"a sensor reports about every {usual:g} s, as here, but a frame lasts {period:g} s"
    remedy = f"set input.period to {usual:g}s in the configuration"
    if pace.interval > FAR_OFF * period and absurd:
        raise remarks.error(f"{text}, so nearly all would be empty; {remedy}", pace.line)
    if hold:  # reports on change have no interval to match
        return
    if pace.interval > FAR_OFF * period:
        remarks.note(f"{text}, so most are empty; {remedy}", pace.line)
    elif period > FAR_OFF * pace.interval:
        remarks.note(f"{text}, so most readings go unused; to use them, {remedy}", pace.line)


def _check_size(n_frames: int, n_nodes: int, remarks: Remarks) -> None:
    if n_frames * n_nodes > MAX_CELLS:
        raise remarks.error(
            f"{n_frames:,} frames of {n_nodes:,} nodes are more than {MAX_CELLS:,} values, the "
            "limit; use a shorter recording or a longer input.period"
        )


def _fill_rows(values: FloatArray, frames: IntArray, rows: FloatArray, order: IntArray) -> IntArray:
    """Fills `values` from the latest row back, and returns the rows that lost a reading."""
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
    """Fills these flat indices from the rows in `order`, and returns those that were replaced."""
    flat = values.reshape(-1)
    flat[cells] = order  # of several for one cell, numpy keeps the last
    replaced: IntArray = order[flat[cells] != order]
    flat[cells] = rows[order]
    return replaced
