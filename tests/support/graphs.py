"""Graphs of every awkward kind, and bandlimited signals on them."""

import numpy as np
from hypothesis import settings
from hypothesis import strategies as st

from gsp_monitor.spectral import fourier_basis, graph_from_coordinates, graph_from_edges

OPERATORS = ("laplacian", "normalized", "adjacency")
seeds = st.integers(0, 2**32 - 1)
quick = settings(max_examples=40)


def random_graph(n, rng):
    sources, targets = np.nonzero(np.triu(rng.random((n, n)) < 0.3, 1))
    return graph_from_edges(n, sources, targets, rng.uniform(0.1, 2, len(sources)))


def geometric(n, rng):
    return graph_from_coordinates(rng.random((n, 2)))


def grid(n, rng=None):
    nodes, width = np.arange(n), int(np.sqrt(n))
    across, down = nodes[:-1][nodes[1:] % width > 0], nodes[:-width]
    return graph_from_edges(n, np.r_[across, down], np.r_[across + 1, down + width])


def tree(n, rng=None):
    return graph_from_edges(n, np.arange(1, n), np.arange(n - 1) // 2)


def star(n, rng=None):
    return graph_from_edges(n, np.arange(1, n), np.zeros(n - 1, dtype=int))


def disconnected(n, rng=None):
    """Two interleaved paths and an isolated node."""
    starts = np.arange(n - 3)
    return graph_from_edges(n, starts, starts + 2)


def directed_cycle(n, rng=None):
    return graph_from_edges(n, np.arange(n), (np.arange(n) + 1) % n, directed=True)


FAMILIES = (random_graph, geometric, grid, tree, star, disconnected, directed_cycle)


@st.composite
def bands(draw, family):
    """The smoothest vectors of a graph, or any of them."""
    rng = np.random.default_rng(draw(seeds))
    n = draw(st.integers(1, 36))
    vectors = fourier_basis(family(n, rng), draw(st.sampled_from(OPERATORS))).vectors
    order = rng.permutation(n) if draw(st.booleans()) else np.arange(n)
    return vectors[:, order[: draw(st.integers(1, n))]]


def orthonormal(n, k, rng):
    return np.linalg.qr(rng.normal(size=(n, k)))[0]


def signals(band, n_frames, rng):
    return rng.normal(size=(n_frames, band.shape[1])) @ band.T
