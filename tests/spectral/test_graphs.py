import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from gsp_monitor import graph_from_coordinates, graph_from_edges, graph_from_readings
from gsp_monitor.spectral import graphs


def test_an_edge_listed_twice_or_both_ways_keeps_its_larger_weight():
    edges = ([0, 0, 1, 1], [1, 1, 0, 2], [1.0, 3.0, 2.0, 0.0])
    assert graph_from_edges(3, *edges).toarray().tolist() == [[0, 3, 0], [3, 0, 0], [0, 0, 0]]
    directed = graph_from_edges(3, *edges, directed=True)
    assert directed.toarray().tolist() == [[0, 3, 0], [2, 0, 0], [0, 0, 0]]
    assert directed.nnz == 2


def test_links_are_the_nearest_neighbours_across_blocks(monkeypatch):
    monkeypatch.setattr(graphs, "BLOCK_PAIRS", 7 * 40)
    points = np.random.default_rng(0).random((40, 3))
    distances = np.linalg.norm(points[:, None] - points, axis=2)
    nearest = distances.argsort(axis=1).argsort(axis=1)
    chosen = (nearest >= 1) & (nearest <= 4)
    weights = np.maximum(np.exp(-((distances / distances[chosen].mean()) ** 2)), 1e-3)
    adjacency = graph_from_coordinates(points, neighbours=4)
    assert_allclose(adjacency.toarray(), weights * (chosen | chosen.T))


def test_unit_and_origin_of_coordinates_do_not_matter():
    points = np.random.default_rng(1).random((30, 2))
    moved = graph_from_coordinates(points * 50 + 5e6)
    assert_allclose(moved.toarray(), graph_from_coordinates(points).toarray(), atol=1e-8)


@pytest.mark.parametrize("n", [1, 2, 3])
def test_coincident_nodes_are_fully_linked(n):
    assert_array_equal(graph_from_coordinates(np.ones((n, 2))).toarray(), 1 - np.eye(n))


def test_a_remote_sensor_stays_attached():
    points = np.random.default_rng(2).random((100, 2))
    points[0] = 1e6
    assert np.count_nonzero(graph_from_coordinates(points).toarray()[0]) == 5


def test_neighbours_reach_across_the_date_line():
    places = [(0, 179.9), (0, 170), (0, -179.9), (0, 171)]
    adjacency = graph_from_coordinates(places, neighbours=1, geographic=True)
    assert np.argwhere(adjacency.toarray()).tolist() == [[0, 2], [1, 3], [2, 0], [3, 1]]


def test_readings_link_by_correlation_whatever_their_scale():
    rng = np.random.default_rng(3)
    frames = rng.normal(size=(200, 1)) + rng.normal(size=(200, 3))
    adjacency = graph_from_readings(frames * [1e300, 1, 1e-300])
    assert_allclose(adjacency.toarray(), np.corrcoef(frames.T) - np.eye(3), atol=1e-12)


def test_gaps_keep_groups_apart_and_dead_sensors_isolated():
    rng = np.random.default_rng(4)
    frames = np.repeat(rng.normal(size=(300, 2)), 4, axis=1) + 0.1 * rng.normal(size=(300, 8))
    frames[rng.random(frames.shape) < 0.3] = np.nan
    frames = np.column_stack([frames, np.full(300, 0.1), np.full(300, np.nan)])
    before = frames.copy()
    expected = np.pad(np.kron(np.eye(2), 1 - np.eye(4)), (0, 2))
    assert_array_equal(graph_from_readings(frames, neighbours=3).toarray() > 0, expected)
    assert_array_equal(frames, before)


@pytest.mark.parametrize("shape", [(0, 3), (1, 3), (5, 1)])
def test_too_few_readings_give_no_links(shape):
    adjacency = graph_from_readings(np.random.default_rng(5).random(shape))
    assert (adjacency.shape, adjacency.nnz) == ((shape[1], shape[1]), 0)


def test_large_graphs_never_hold_all_pairs():
    n = 4000
    values = np.random.default_rng(6).random((n, 3))
    tracemalloc.start()
    try:
        graph_from_coordinates(values)
        graph_from_readings(values.T)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 8 * n * n / 3
