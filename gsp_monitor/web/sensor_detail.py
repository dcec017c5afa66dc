"""One sensor on the status page: its row of the table, and the chart that a click opens."""

import math
from typing import NamedTuple

import numpy as np

from gsp_monitor.arrays import FloatArray
from gsp_monitor.engine.outputs import Role
from gsp_monitor.errors import InputError
from gsp_monitor.estimation.calibration import Z_95
from gsp_monitor.model.model import DAY
from gsp_monitor.outputs.recent import trace_of
from gsp_monitor.outputs.reporting import Reporting
from gsp_monitor.outputs.view import LiveView, QuantityView
from gsp_monitor.store.reader import open_store
from gsp_monitor.store.schema import Source
from gsp_monitor.text.words import span
from gsp_monitor.web.axes import linear_axis, time_axis
from gsp_monitor.web.chart import Chart

SPANS = {"day": DAY, "week": 7 * DAY, "month": 31 * DAY}
MOST_POINTS = 500


class Row(NamedTuple):
    node: str
    role: Role
    value: float
    stddev: float
    source: str
    last_heard: str
    reporting: Reporting | None
    loss: float | None  # the estimated share of its messages
    silent_since: float | None
    smallest_offset: float  # NaN if it cannot be checked
    name: str
    limit: str | None


class Detail(NamedTuple):
    row: Row
    chart: Chart | None  # None while there is nothing to draw
    frames: int
    readings: int  # heard in those frames
    spans: tuple[str, ...] = ()  # that can be asked for, if there is a store
    span: str = "now"
    problem: str | None = None


def sensor_row(
    view: LiveView, quantity: QuantityView, reporting: dict[str, Reporting], index: int
) -> Row:
    frame, node = quantity.frame, view.network.nodes[index]
    source, value, stddev = "unknown", math.nan, math.nan
    if frame and math.isfinite(frame.values[index]):
        source = "measured" if frame.measured[index] else "estimated"
        value, stddev = float(frame.values[index]), float(frame.stddev[index])
    # Against the frame, because the sensors' clock need not be the gateway's.
    age = (frame.time if frame else view.time) - quantity.status.last_heard[index]
    heard = "never" if math.isnan(age) else f"{span(age)} ago" if age > 0 else "this frame"
    if math.isnan(age) and quantity.status.arriving is not None and quantity.status.arriving[index]:
        heard = "just now"
    role, losses = quantity.status.roles[index], quantity.status.losses
    loss = None if losses is None or math.isnan(losses[index]) else float(losses[index])
    stopped = (role is Role.SILENT or (quantity.is_unheard and quantity.silent[index])) and age > 0
    since = float(quantity.status.last_heard[index]) if stopped else None
    offsets = quantity.status.smallest_offsets
    smallest = math.nan if offsets is None else float(offsets[index])
    return Row(
        node,
        role,
        value,
        stddev,
        source,
        heard,
        reporting.get(node),
        loss,
        since,
        smallest,
        quantity.name_of(node),
        quantity.limits.get(node),
    )


def sensor_detail(
    view: LiveView, quantity: QuantityView, reporting: dict[str, Reporting], index: int, back: str
) -> Detail:
    row, trace = sensor_row(view, quantity, reporting, index), trace_of(quantity.recent, index)
    times, values, chart = trace.times, trace.values, None
    if np.isfinite(values).any():
        interval = values + np.outer([-Z_95, Z_95], trace.stddev)
        band = trace.reports + np.outer([-1, 1], trace.widths)
        chart = Chart(time_axis(times), linear_axis(np.r_[values, *interval, *band], 8))
        # A band stands from one report to the next, so it is drawn in steps.
        steps = np.repeat(times, 2) + np.tile([-0.5, 0.5], len(times)) * view.period
        chart.band("silence", "band of its silence", steps, *np.repeat(band, 2, axis=1))
        chart.band("band", "95% interval", times, *interval)
        chart.line("ours", "estimate", times, values)
        chart.dots("truth", "reading", times, np.where(trace.measured, values, np.nan))
    detail = Detail(
        row, chart, len(times), int(trace.measured.sum()), ("now", *SPANS) * bool(view.store)
    )
    if not (view.store and back in SPANS):
        return detail
    try:
        with open_store(view.store.path) as store:
            stored = store.trace(quantity.name, row.node, SPANS[back], MOST_POINTS)
    except InputError:
        return detail._replace(span=back, problem="The store cannot be read just now.")
    return detail._replace(span=back, chart=_stored_chart(stored) if stored.shape[1] > 1 else None)


def _stored_chart(trace: FloatArray) -> Chart:
    times, values, stddev, sources = trace
    interval = values + np.outer([-Z_95, Z_95], stddev)
    chart = Chart(time_axis(times), linear_axis(np.r_[values, *interval], 8))
    chart.band("band", "95% interval", times, *interval)
    chart.line("ours", "estimate, revised where it can be", times, values)
    chart.dots("truth", "reading", times, np.where(sources == Source.MEASURED, values, np.nan))
    return chart
