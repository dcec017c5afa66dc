"""A finding as it is shown: its words, and the sensor drawn against what the others say."""

from typing import NamedTuple

import numpy as np

from gsp_monitor.arrays import FloatArray
from gsp_monitor.health.comparer import Evidence
from gsp_monitor.health.findings import FaultKind, Finding
from gsp_monitor.web.axes import linear_axis, time_axis
from gsp_monitor.web.chart import Chart

MOST_POINTS, FEWEST_BEFORE = 400, 60


class Card(NamedTuple):
    finding: Finding
    chart: Chart | None = None
    gap: Chart | None = None  # the reading less what the others say


def card_of(finding: Finding, evidence: Evidence | None) -> Card:
    """It shows as long before the fault as the fault has lasted."""
    if evidence is None or finding.kind is FaultKind.BATTERY or len(evidence.times) < 2:
        return Card(finding)
    times = np.maximum.accumulate(evidence.times)  # the clock may have gone back
    end = finding.until or times[-1]
    first = min(
        int(np.searchsorted(times, 2 * finding.since - end)),
        int(np.searchsorted(times, finding.since)) - FEWEST_BEFORE,
    )
    last = int(np.searchsorted(times, 1.5 * end - 0.5 * finding.since)) + FEWEST_BEFORE
    rows = np.arange(len(times))[max(first, 0) : last]
    evenly = np.linspace(times[rows[0]], times[rows[-1]], MOST_POINTS)
    rows = rows[np.unique(np.searchsorted(times[rows], evenly))]
    own = np.where(evidence.read, evidence.values, np.nan)[rows]
    times, expected = times[rows], evidence.expected[rows]
    if len(rows) < 2 or np.isnan(np.r_[own, expected]).all():
        return Card(finding)
    chart = _chart(times, np.r_[own, expected], finding)
    chart.line("ours", "what the others say", times, expected)
    chart.dots("truth", "its readings", times, own)
    if np.isnan(gaps := own - expected).all() or finding.kind is FaultKind.SILENT:
        return Card(finding, chart)
    gap = _chart(times, np.r_[0, gaps], finding)
    gap.level("faint", "", 0)
    gap.dots("truth", "the difference", times, gaps)
    return Card(finding, chart, gap)


def _chart(times: FloatArray, values: FloatArray, finding: Finding) -> Chart:
    chart = Chart(time_axis(times), linear_axis(values, 4))
    if finding.since >= times[0]:
        chart.line("goal", "since", [finding.since] * 2, [chart.y.low, chart.y.high])
    return chart
