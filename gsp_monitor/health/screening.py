"""Taking out of a history the jumps that are no part of the signal.

A sentinel, an overflow or a recalibration shows as a step far beyond any other. What lies between
such a step and its undoing is left out, and a lone step that is never undone is levelled.
"""

import numpy as np

from gsp_monitor.arrays import BoolArray, FloatArray, IntArray
from gsp_monitor.health.envelope import PROBATION

# A step is giant at this many times the upper quartile of those that move at all.
GIANT = 15.0
# It is undone by a step that leaves this share of it, at most.
UNDONE = 0.25
# More excursions than this are the nature of the signal, unless they go to one and the same value.
MOST_EXCURSIONS = 2
LONGEST_SHARE = 0.35  # of a sensor's readings
LIVELY = 1 / 3  # a sensor that moves less often than this, against before, has run into a stop
LEVEL_READINGS = 20  # on each side of a step, to compare


def screen_jumps(frames: FloatArray) -> tuple[FloatArray, BoolArray]:
    """The frames with lasting jumps levelled, and the cells that belong to excursions."""
    series = [np.flatnonzero(~np.isnan(column)) for column in frames.T]
    usual = np.array(
        [_usual_step(_steps(frames[rows, node], rows)) for node, rows in enumerate(series)]
    )
    excursions = np.zeros(frames.shape, dtype=bool)
    if not usual.any():
        return frames, excursions
    limits = GIANT * np.maximum(usual, np.median(usual[usual > 0]))
    lasting: dict[int, list[int]] = {}  # by the row of the step
    for node, rows in enumerate(series):
        values = frames[rows, node]
        if (jumps := np.flatnonzero(_steps(values, rows) > limits[node]) + 1).size:
            away = _excursions(values, jumps)
            excursions[rows[away], node] = True
            if len(jumps) == 1 and not away.any():
                lasting.setdefault(int(rows[jumps[0]]), []).append(node)
    levelled = frames.copy() if lasting else frames
    for row, nodes in lasting.items():
        if 4 * len(nodes) <= max(frames.shape[1], 4):  # else it was the world that moved
            for node in nodes:
                _level(levelled[:, node], series[node], row)
    return levelled, excursions


def _steps(values: FloatArray, rows: IntArray) -> FloatArray:
    """Per frame, as those of a random walk."""
    steps: FloatArray = np.abs(np.diff(values)) / np.sqrt(np.diff(rows))
    return steps


def _usual_step(steps: FloatArray) -> float:
    steps = steps[steps > 0]
    return float(np.quantile(steps, 0.75, method="lower")) if steps.size else 0.0


def _excursions(values: FloatArray, jumps: IntArray) -> BoolArray:
    spans, position = [], 0
    while position < len(jumps):
        start = jumps[position]
        size = abs(values[start] - values[start - 1])
        later = jumps[position + 1 :]
        undone = np.abs(values[later] - values[start - 1]) < UNDONE * size
        undone &= later - start <= LONGEST_SHARE * len(values)
        if size < 4 * np.ptp(np.quantile(values, [0.35, 0.65])):  # the signal goes that far
            undone &= later - start <= PROBATION
        if undone.any():
            spans.append((start, later[undone.argmax()]))
            position += int(undone.argmax()) + 1
        elif start <= PROBATION:  # as a device boots
            spans.append((0, start))
        elif len(values) - start <= PROBATION:
            spans.append((start, len(values)))
        position += 1
    away = np.zeros(len(values), dtype=bool)
    codes, counts = np.unique([values[start] for start, _ in spans], return_counts=True)
    for start, end in spans:
        is_code = counts[codes == values[start]].item() > 1 and end - start <= PROBATION
        away[start:end] = is_code or (counts == 1).sum() <= MOST_EXCURSIONS
    return away


def _share_moving(values: FloatArray) -> float:
    return np.count_nonzero(np.diff(values)) / len(values)


def _level(column: FloatArray, rows: IntArray, row: int) -> None:
    """Move the earlier readings to the new level, if it has held and the sensor lives on there."""
    before, after = column[rows[rows < row]], column[rows[rows >= row]]
    step = after[0] - before[-1]
    lasted = np.median(after[:LEVEL_READINGS]) - np.median(before[-LEVEL_READINGS:])
    overall = np.median(after) - np.median(before)
    alive = _share_moving(after) > LIVELY * _share_moving(before)
    if alive and max(abs(lasted - step), abs(overall - step) / 2) < UNDONE * abs(step):
        column[:row] += step
