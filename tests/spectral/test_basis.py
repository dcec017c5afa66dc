import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse import block_diag

from gsp_monitor import (
    align_basis,
    fourier_basis,
    graph_from_edges,
    graph_from_readings,
    recover_support,
)
from gsp_monitor.spectral import basis as basis_module
from gsp_monitor.spectral import eigen
from tests.support import graphs
from tests.support.graphs import OPERATORS, quick, seeds


def roughness(adjacency, operator):
    """The textbook operator, shifted so that its eigenvalues are the frequencies."""
    weights = adjacency.toarray()
    degrees = weights.sum(axis=1)
    if operator == "adjacency":
        return np.linalg.eigvals(weights).real.max() * np.eye(len(weights)) - weights
    roots = np.sqrt(degrees + (degrees == 0)) if operator == "normalized" else np.ones(len(weights))
    return (np.diag(degrees) - weights) / np.outer(roots, roots)


def assert_eigenpairs(basis, matrix):
    count, tolerance = len(basis.frequencies), 1e-8 * max(np.abs(matrix).max(), 1)
    assert_allclose(basis.vectors.T @ basis.vectors, np.eye(count), atol=1e-10)
    assert_allclose(basis.frequencies, np.linalg.eigvalsh(matrix)[:count], atol=tolerance)
    assert_allclose(matrix @ basis.vectors, basis.vectors * basis.frequencies, atol=tolerance)


@pytest.mark.parametrize("operator", OPERATORS)
@pytest.mark.parametrize("family", graphs.FAMILIES[:-1])
@pytest.mark.parametrize("n", [1, 2, 3, 25])
def test_vectors_are_the_operators_eigenvectors_smoothest_first(n, family, operator):
    adjacency = family(n, np.random.default_rng(0))
    basis = fourier_basis(adjacency, operator)
    assert_eigenpairs(basis, roughness(adjacency, operator))
    assert not basis.symmetrized


def test_signs_do_not_depend_on_the_weights_unit():
    adjacency = graphs.geometric(30, np.random.default_rng(1))
    scaled = fourier_basis(adjacency.toarray() * 1e-9).vectors
    assert_allclose(scaled, fourier_basis(adjacency).vectors, atol=1e-9)
    assert (scaled[:, 0] > 0).all()


@pytest.mark.parametrize("operator", OPERATORS)
def test_a_normal_directed_graph_keeps_its_direction(operator):
    adjacency = graphs.directed_cycle(9)
    basis = fourier_basis(adjacency, operator)
    assert not basis.symmetrized
    assert_allclose(basis.frequencies, np.sort(2 * np.sin(np.pi * np.arange(9) / 9)), atol=1e-12)
    blocks = basis.vectors.T @ adjacency.toarray() @ basis.vectors
    pair = (np.arange(9) + 1) // 2
    assert_allclose(blocks[pair[:, None] != pair], 0, atol=1e-12)
    assert_allclose(basis.vectors.T @ basis.vectors, np.eye(9), atol=1e-12)


@pytest.mark.parametrize("operator", OPERATORS)
def test_any_other_directed_graph_is_made_symmetric_and_says_so(operator):
    river = graph_from_edges(4, [0, 1, 2], [2, 2, 3], directed=True)
    basis = fourier_basis(river, operator)
    assert basis.symmetrized
    assert_eigenpairs(basis, roughness((river + river.T) / 2, operator))


def expander(n, rng):
    return graph_from_readings(rng.normal(size=(30, n)))


def islands(n, rng):
    twin = graphs.geometric(n // 3, rng)
    return block_diag([graph_from_edges(4, [], []), twin, graphs.tree(7), twin])


@pytest.fixture
def everything_is_large(monkeypatch):
    monkeypatch.setattr(eigen, "DENSE_LIMIT", 10)
    monkeypatch.setattr(basis_module, "DENSE_LIMIT", 10)


@pytest.mark.parametrize("operator", OPERATORS)
@pytest.mark.parametrize("family", [*graphs.FAMILIES[1:-1], expander, islands])
def test_a_partial_basis_is_the_start_of_the_full_one(family, operator, everything_is_large):
    adjacency = family(225, np.random.default_rng(2))
    basis = fourier_basis(adjacency, operator, n_frequencies=16)
    assert_eigenpairs(basis, roughness(adjacency, operator))
    assert_array_equal(basis.vectors, fourier_basis(adjacency, operator, n_frequencies=16).vectors)


def test_isolated_nodes_do_not_crowd_out_the_main_component(everything_is_large):
    adjacency = block_diag([graph_from_edges(20, [], []), graphs.grid(49)])
    vectors = fourier_basis(adjacency, n_frequencies=5).vectors
    assert_allclose(vectors[20:, 0], 1 / 7)


def test_a_large_graph_gets_the_known_spectrum_without_a_dense_matrix(monkeypatch):
    adjacency = graphs.grid(1600)
    monkeypatch.setattr(type(adjacency), "toarray", None)
    path = 2 - 2 * np.cos(np.pi * np.arange(40) / 40)
    expected = np.sort(np.add.outer(path, path), axis=None)[:20]
    assert_allclose(fourier_basis(adjacency, n_frequencies=20).frequencies, expected, atol=1e-10)


def test_asking_for_more_frequencies_than_nodes_gives_them_all():
    assert fourier_basis(graphs.tree(5), n_frequencies=9).vectors.shape == (5, 5)
    assert fourier_basis(graphs.tree(5), n_frequencies=2).vectors.shape == (5, 2)


@quick
@given(seeds, st.integers(1, 8))
def test_alignment_finds_a_band_inside_a_repeated_eigenvalue(seed, k):
    rng = np.random.default_rng(seed)
    basis = fourier_basis(graphs.star(20))
    frames = graphs.signals(basis.vectors[:, 1:19] @ graphs.orthonormal(18, k, rng), 30, rng)
    aligned = align_basis(basis, frames)
    assert_eigenpairs(aligned, roughness(graphs.star(20), "laplacian"))
    assert recover_support(aligned.vectors, frames).indices.tolist() == list(range(1, k + 1))


def test_alignment_leaves_distinct_frequencies_alone():
    rng = np.random.default_rng(3)
    basis = fourier_basis(graphs.random_graph(20, rng))
    assert_array_equal(align_basis(basis, rng.normal(size=(5, 20))).vectors, basis.vectors)
