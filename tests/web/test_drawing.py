"""Axes, layouts and colours."""

from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import pdist

from gsp_monitor.engine.outputs import Role
from gsp_monitor.inputs import Network
from gsp_monitor.spectral import graph_from_edges
from gsp_monitor.web.axes import linear_axis, log_axis, time_axis
from gsp_monitor.web.chart import Chart
from gsp_monitor.web.floor_plan import WIDTH, floor_plan
from gsp_monitor.web.graph_layout import graph_layout
from gsp_monitor.web.network_map import network_map, outline

VALUES = st.lists(st.floats(-1e30, 1e30) | st.just(np.nan), max_size=5)


def plan_of(n_nodes, coordinates=None, graph=None, geographic=False):
    plan = floor_plan(Network(tuple(map(str, range(n_nodes))), coordinates, geographic), graph)
    return plan, np.array([spot.split(",") for spot in plan.spots], dtype=float)


@given(VALUES, st.sampled_from([linear_axis, log_axis]))
def test_an_axis_keeps_any_values_in_order_with_a_few_ticks(values, make):
    axis = make(values)
    places = axis.place(sorted(value for value in values if not np.isnan(value)))
    assert (np.diff(np.r_[0, places, 1 + 1e-9]) >= 0).all()
    assert 2 <= len(axis.ticks) <= 9


@given(st.floats(-1e9, 4e9), st.floats(0, 3e9))
def test_a_time_axis_has_ticks_that_fit_a_phone(start, length):
    labels = list(time_axis(np.array([start, start + length])).ticks.values())
    assert 1 <= len(labels) <= 5
    assert all(one != following for one, following in pairwise(labels))  # noon may come twice


def test_a_line_breaks_at_a_gap():
    axis = linear_axis([0, 4])
    chart = Chart(axis, axis)
    chart.line("ours", "", range(5), [0, 1, np.nan, 3, 4])
    chart.line("ours", "", range(2), [np.nan, np.nan])
    assert [series.path.count("M") for series in chart.series] == [2]


@pytest.mark.parametrize("n_nodes", [20, 600])
def test_a_layout_puts_linked_nodes_close_and_separate_parts_apart(n_nodes):
    ring = np.arange(n_nodes - 4)
    sources, targets = np.r_[ring, n_nodes - 4], np.r_[np.roll(ring, 1), n_nodes - 3]
    points = graph_layout(graph_from_edges(n_nodes, sources, targets, directed=True))
    lengths = np.linalg.norm(points[sources] - points[targets], axis=1)
    assert lengths.mean() < 0.4 * pdist(points).mean()
    assert pdist(points[[0, -3, -2, -1]]).min() > 0.9


@pytest.mark.parametrize("coordinates", [None, np.zeros((9, 2)), np.eye(9, 3), np.eye(9, 2) * 1e9])
def test_marks_stay_on_the_map_and_clear_of_each_other(coordinates):
    plan, spots = plan_of(9, coordinates)
    assert (spots > 0).all() and (spots < [WIDTH, plan.height]).all()
    assert pdist(spots).min() > 2 * plan.radius


def test_north_is_up_and_east_is_right_across_the_date_line():
    _, (west, east) = plan_of(2, np.array([[-17.0, 179.0], [-16.0, -179.0]]), geographic=True)
    assert east[0] > west[0] and east[1] < west[1]


def test_roles_differ_in_shape_and_a_far_value_leaves_the_others_their_colours():
    assert len({outline(role, 5) for role in Role}) == len(Role)
    values = np.r_[np.linspace(20, 22, 18), 122, np.nan]
    drawn = network_map(plan_of(20)[0], [Role.RESTING] * 20, values, str)
    colours = {int(mark.title): mark.colour for mark in drawn.marks}
    assert len(set(colours.values())) > 8 and drawn.steps[-1] == "≥22.0"
    assert (colours[0], colours[18], colours[19]) == (drawn.colours[0], drawn.colours[-1], None)
