import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from gsp_monitor import Reconstructor, fourier_basis, select_nodes
from tests.support import graphs
from tests.support.graphs import FAMILIES, bands, orthonormal, quick, seeds, signals


def literal_picks(band, residual_node):
    """Algorithm 1 as printed, less the residual node, for as long as no guard is needed."""
    picks = []
    norms = np.sum(band**2, axis=1)
    for _ in range(band.shape[1]):
        projector = np.eye(band.shape[1]) - band[picks].T @ np.linalg.pinv(band[picks].T)
        residual = projector @ band[residual_node]
        scores = (band @ residual) ** 2 / norms
        scores[[*picks, residual_node]] = -1
        best = scores.argmax()
        distances = np.sum((band @ projector) ** 2, axis=1)
        if scores[best] < 1e-18 or distances[best] < 1e-3 * distances.max():
            break
        picks.append(best)
    return picks


def expected_error(band, nodes, variances):
    return np.trace(np.linalg.inv(band[nodes].T @ (band[nodes] / variances[nodes, None])))


@pytest.mark.parametrize("family", FAMILIES)
@settings(quick, max_examples=15)
@given(data=st.data())
def test_k_samples_recover_the_signal_for_every_residual_node(family, data):
    band = data.draw(bands(family))
    frames = signals(band, 3, np.random.default_rng(0))
    for residual_node in range(len(band)):
        nodes = select_nodes(band, residual_node=residual_node)
        assert len(set(nodes)) == band.shape[1]
        assert_allclose(Reconstructor(band, nodes).reconstruct(frames[:, nodes]), frames, atol=1e-8)


@pytest.mark.parametrize("family", [graphs.grid, graphs.tree, graphs.disconnected])
def test_structured_graphs_stay_well_conditioned(family):
    vectors = fourier_basis(family(100)).vectors
    for k in range(2, 20):
        for residual_node in range(k % 9, 100, 9):
            nodes = select_nodes(vectors[:, :k], residual_node=residual_node)
            assert np.linalg.cond(vectors[nodes, :k]) < 1e3


@pytest.mark.parametrize("k", [50, 90, 99])
def test_a_residual_node_that_no_other_can_replace_is_picked(k):
    band = fourier_basis(graphs.geometric(100, np.random.default_rng(5))).vectors[:, :k]
    for residual_node in np.argsort(-np.linalg.norm(band, axis=1))[:10]:
        assert np.linalg.cond(band[select_nodes(band, residual_node=residual_node)]) < 1e3


@pytest.mark.parametrize("family", [graphs.directed_cycle, graphs.disconnected])
def test_long_rings_and_paths_stay_well_conditioned(family):
    vectors = fourier_basis(family(300)).vectors
    for k in (50, 75, 150, 225):
        assert np.linalg.cond(vectors[select_nodes(vectors[:, :k]), :k]) < 1e3


def test_the_default_residual_node_is_the_one_to_do_without():
    band = orthonormal(40, 39, np.random.default_rng(6))
    best = min(np.linalg.cond(np.delete(band, node, axis=0)) for node in range(40))
    assert np.linalg.cond(band[select_nodes(band)]) == pytest.approx(best)


def test_the_picks_are_those_of_a_literal_transcription():
    rng = np.random.default_rng(1)
    compared = total = 0
    for k in range(2, 30):
        band = fourier_basis(graphs.random_graph(50, rng), "adjacency").vectors[:, :k]
        residual_node = rng.integers(50)
        # The last pick has one dimension left, where equal scores are likely.
        expected = literal_picks(band, residual_node)[: k - 1]
        assert select_nodes(band, residual_node=residual_node)[: len(expected)].tolist() == expected
        compared, total = compared + len(expected), total + k - 1
    assert compared > 0.9 * total


@quick
@given(seeds, st.integers(1, 8))
def test_each_pick_beyond_k_lowers_the_weighted_error_most(seed, k):
    rng = np.random.default_rng(seed)
    band, variances = orthonormal(20, k, rng), 10 ** rng.uniform(-2, 2, 20)
    nodes = select_nodes(band, k + 6, noise_variance=variances).tolist()
    for count in range(k, k + 6):
        errors = {
            node: expected_error(band, [*nodes[:count], node], variances)
            for node in set(range(20)) - set(nodes[:count])
        }
        assert errors[nodes[count]] == pytest.approx(min(errors.values()), rel=1e-6)


def test_fewer_samples_are_the_start_of_more():
    band = orthonormal(30, 10, np.random.default_rng(2))
    everything = select_nodes(band, 30)
    assert sorted(everything) == list(range(30))
    for count in (1, 4, 10, 15):
        assert_array_equal(select_nodes(band, count), everything[:count])


def test_preselected_nodes_come_first_and_the_rest_are_candidates():
    band = orthonormal(30, 6, np.random.default_rng(3))
    candidates = np.arange(30) % 2 == 0
    nodes = select_nodes(band, candidates=candidates, preselected=[7, 4])
    assert nodes[:2].tolist() == [7, 4]
    assert candidates[nodes[2:]].all()
    assert len(nodes) == np.linalg.matrix_rank(band[nodes]) == 6
    assert candidates.sum() == 15


def test_a_redundant_preselected_node_takes_a_place_but_no_dimension():
    band = np.repeat(np.eye(3), 2, axis=0) / np.sqrt(2)
    nodes = select_nodes(band, 4, preselected=[0, 1])
    assert sorted(nodes // 2) == [0, 0, 1, 2]


def test_candidates_that_cannot_span_the_band_span_what_they_can():
    band = np.repeat(np.eye(3), 4, axis=0) / 2
    nodes = select_nodes(band, 4, candidates=np.arange(12) < 8)
    assert len(set(nodes)) == 4
    assert sorted(nodes // 4) == [0, 0, 1, 1]


def test_candidates_that_see_nothing_or_run_out_are_still_returned():
    band = np.eye(5)[:, :2]
    assert select_nodes(band, 2, candidates=np.arange(5) >= 2).tolist() == [2, 3]
    assert select_nodes(band, 4, candidates=np.arange(5) == 1).tolist() == [1]
    assert select_nodes(band, candidates=np.zeros(5, dtype=bool)).tolist() == []


def test_zero_noise_variances_are_allowed():
    band = orthonormal(20, 4, np.random.default_rng(4))
    plain = select_nodes(band, 9)
    assert_array_equal(select_nodes(band, 9, noise_variance=np.zeros(20)), plain)
    variances = np.ones(20)
    perfect = np.setdiff1d(np.arange(20), plain)[:4]
    variances[perfect] = 0
    assert set(select_nodes(band, 9, noise_variance=variances)) >= set(perfect)
