"""The page at `/`: what the daemon is doing, what it saves, and how wrong it is."""

from collections import Counter
from operator import is_
from urllib.parse import urlencode

import numpy as np

from gsp_monitor.engine.outputs import ErrorReport, Role, Status
from gsp_monitor.inputs import Network
from gsp_monitor.outputs.reporting import reporting_of
from gsp_monitor.outputs.status import problems
from gsp_monitor.outputs.view import LiveView, QuantityView
from gsp_monitor.text.words import reading, sensitivity
from gsp_monitor.web.axes import Axis, linear_axis, log_axis, time_axis
from gsp_monitor.web.chart import Chart
from gsp_monitor.web.findings import card_of
from gsp_monitor.web.floor_plan import FloorPlan, floor_plan
from gsp_monitor.web.network_map import network_map
from gsp_monitor.web.pages import ROLE_WORDS, render
from gsp_monitor.web.sensor_detail import sensor_detail, sensor_row

MOST_ROWS, MOST_FINDINGS = 250, 24
# Trouble first. Audited sensors stay among the resting, or the rows would jump with each frame.
_RANKS = dict.fromkeys(Role, 3) | {Role.SUSPECT: 0, Role.SILENT: 1, Role.SAMPLED: 2}

_latest_plan: tuple[tuple[object, ...], FloorPlan] | None = None


def render_status_page(
    view: LiveView, quantity: QuantityView, find: str = "", sensor: str = "", span: str = ""
) -> str:
    """`find` narrows the table to the ids and names that hold it. `sensor` is shown in detail."""
    nodes, roles = view.network.nodes, quantity.status.roles
    values = quantity.frame.values if quantity.frame else np.full(len(nodes), np.nan)
    wanted, offsets = find.casefold(), quantity.status.smallest_offsets
    found = [
        at
        for at in np.flatnonzero(~quantity.lacking).tolist()
        if wanted in f"{nodes[at]}\n{quantity.name_of(nodes[at])}".casefold()
    ]
    reporting = reporting_of(view, quantity)
    wayward = {node for node, each in reporting.items() if each.obeys is False}
    wayward.update(quantity.at_limit("beyond"))
    found.sort(key=lambda index: (nodes[index] not in wayward, _RANKS[roles[index]]))

    def title_of(index: int) -> str:
        value = reading(values[index], quantity.unit)
        return f"{quantity.name_of(nodes[index])}: {value}, {ROLE_WORDS[roles[index]]}"

    return render(
        "status.html",
        "refresh.js",
        view=view,
        quantity=quantity,
        problems=problems(view, quantity),
        cards=[
            card_of(each, quantity.status.evidence.get(each.node))
            for each in quantity.status.findings[:MOST_FINDINGS]
        ],
        sensitivity=sensitivity(
            [] if offsets is None else offsets[~quantity.lacking].tolist(), quantity.unit
        ),
        error=_latest_error(quantity),
        map=network_map(_plan_of(view.network, quantity.status), roles, values, title_of),
        error_chart=_error_chart(quantity),
        spectrum=_spectrum(quantity.status) if quantity.status.is_the_papers else None,
        find=find,
        n_found=len(found),
        rows=[sensor_row(view, quantity, reporting, index) for index in found[:MOST_ROWS]],
        rules=Counter(each.rule for each in reporting.values()),
        sensor=sensor,
        staying=quantity.name and f"&{urlencode({'quantity': quantity.name})}",
        detail=sensor_detail(view, quantity, reporting, nodes.index(sensor), span)
        if sensor in nodes
        else None,
    )


def _plan_of(network: Network, status: Status) -> FloorPlan:
    global _latest_plan
    parts = network, status.graph, status.labels
    if not _latest_plan or not all(map(is_, parts, _latest_plan[0])):
        _latest_plan = parts, floor_plan(*parts)
    return _latest_plan[1]


def _latest_error(quantity: QuantityView) -> ErrorReport | None:
    """A frame in which all of a small pilot's sensors have reported has no expected error."""
    error = quantity.frame.error if quantity.frame else None
    if not (error and quantity.status.pilot):
        return error
    return next((e for _, e in quantity.errors[:-20:-1] if e.expected_rmse is not None), error)


def _error_chart(quantity: QuantityView) -> Chart | None:
    table = np.array([(t, e.expected_rmse, e.audit_rmse) for t, e in quantity.errors], dtype=float)
    if len(table) < 2:
        return None
    # After the clock has jumped back, only what followed can go on one axis.
    jumps = np.flatnonzero(np.diff(table[:, 0]) < 0)
    times, expected, audited = table[jumps.max(initial=-1) + 1 :].T
    target = quantity.status.target_error
    chart = Chart(time_axis(times), linear_axis(np.r_[0, expected, audited, target or 0], 4))
    chart.line("second", "found by audits", times, audited)
    chart.line("ours", "expected", times, expected)
    if target:
        chart.level("goal", "target", target)
    return chart


def _spectrum(status: Status) -> Chart | None:
    energies = status.energies
    if not energies.size:
        return None
    indices = np.arange(len(energies))
    inside = np.isin(indices, status.support)
    marks = {x: f"{x:,.0f}" for x in linear_axis(indices).ticks if x % 1 == 0 and x < len(indices)}
    chart = Chart(Axis(-0.5, len(indices) - 0.5, marks), log_axis(energies))
    chart.bars("faint", "left out", indices[~inside], energies[~inside], 0.75)
    chart.bars("ours", "recovered support", indices[inside], energies[inside], 0.75)
    return chart
