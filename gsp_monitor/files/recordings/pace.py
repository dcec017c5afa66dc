"""How often a recording's sensors report, and which of its dates lie far from all others."""

from typing import NamedTuple

import numpy as np

from gsp_monitor.files.recordings.readings import Readings
from gsp_monitor.quantities.periods import usual_interval
from gsp_monitor.text.remarks import Remarks
from gsp_monitor.text.times import format_time

MOST_STRAYS = 0.1  # of the rows, at either end
SPARSE = 0.4  # the share of a wide table's cells that are empty
FEWEST_ROWS = 5
SHORTEST_LEAP = 7 * 86400.0
LEAP_IN_STEPS = 200


class Pace(NamedTuple):
    interval: float
    line: int  # of a reading that came about this long after its sensor's last
    in_step: bool  # the sensors share their time stamps


def measure_pace(readings: Readings) -> Pace | None:
    """None if no sensor reports twice."""
    if readings.nodes is None and np.isnan(readings.values).mean() > SPARSE:
        # Series that were joined by time have a row for each sensor's report.
        own = measure_pace(readings.as_long())
        if own and not own.in_step:
            return own
    nodes = np.zeros(len(readings.times), np.int8) if readings.nodes is None else readings.nodes
    order = np.lexsort((readings.times, nodes)).astype(np.int32)
    times, nodes = readings.times[order], nodes[order]
    successive = (nodes[1:] == nodes[:-1]) & (times[1:] > times[:-1])
    if not successive.any():
        return None
    stamps = np.unique(times)
    next_stamp = np.mean((np.diff(np.searchsorted(stamps, times)) == 1)[successive])
    closest = np.diff(stamps).min()
    del stamps
    intervals = np.diff(times)[successive]
    # With shared stamps, no two are much closer than one sensor's own, and a sensor often
    # reports at two in a row, even if it loses most of its messages.
    in_step = bool(closest >= 0.75 * intervals.min() and next_stamp >= 0.1)
    starts = np.flatnonzero(np.diff(nodes[1:][successive])) + 1
    usual = usual_interval(np.split(intervals, starts)) or 0.0
    intervals -= usual
    example = order[1:][successive][np.abs(intervals, out=intervals).argmin()]
    return Pace(usual, int(readings.lines[example]), in_step)


def without_strays(readings: Readings, remarks: Remarks) -> Readings:
    """A device that restarts reports from 1970 until it has the time."""
    times = np.sort(readings.times)
    if len(times) < FEWEST_ROWS:
        return readings
    few = max(1, int(MOST_STRAYS * len(times)))
    gaps = np.diff(times)
    inner = gaps[few:-few]
    step = np.median(inner[inner > 0]) if inner.any() else np.inf
    leaps = np.flatnonzero(gaps > max(2 * inner.sum(), SHORTEST_LEAP, LEAP_IN_STEPS * step))
    first = times[leaps[leaps < few].max(initial=-1) + 1]
    last = times[leaps[leaps >= few].min(initial=len(times) - 1)]
    keep = (readings.times >= first) & (readings.times <= last)
    if (strays := np.flatnonzero(~keep)).size:
        remarks.note(
            f"{format_time(readings.times[strays[0]])} is far from the other times, which go from "
            f"{format_time(first)} to {format_time(last)}; skipped the row",
            readings.lines[strays[0]],
            count=strays.size,
        )
    return readings.rows(keep)
