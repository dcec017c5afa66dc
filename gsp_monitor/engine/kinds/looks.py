"""Noticing that readings look like a counter's or an angle's."""

import numpy as np

from gsp_monitor.arrays import FloatArray
from gsp_monitor.config.method import Kind

FEWEST_MOVES = 10
RISING = 0.97  # of a counter's moves; a reset is one of the others
# An angle that passes north seems to jump by more than this, and seldom by half a turn.
WRAP, HALF_TURN = 270.0, 120.0


def apparent_kind(values: FloatArray) -> Kind:
    """Of a table with a column for each sensor, and NaN where there is no reading."""
    steps = [np.diff(column[~np.isnan(column)]) for column in values.T]
    moves = [each[each != 0] for each in steps if np.count_nonzero(each) >= FEWEST_MOVES]
    if not moves:
        return "level"
    if np.mean([(each > 0).mean() >= RISING for each in moves]) > 0.5:
        return "counter"
    low, high = np.nanmin(values), np.nanmax(values)
    if high - low > 340 and ((low >= 0 and high <= 360) or (low >= -180 and high <= 180)):
        sizes = np.abs(np.concatenate(moves))
        wraps, halves = (
            (sizes > WRAP).sum(),
            ((sizes > HALF_TURN) & (sizes <= 360 - HALF_TURN)).sum(),
        )
        if wraps > max(halves, 2):
            return "angle"
    return "level"
