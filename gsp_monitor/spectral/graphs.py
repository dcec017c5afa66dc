"""Sparse adjacency matrices from edges, from coordinates or from the readings alone."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array

from gsp_monitor.arrays import FloatArray, IntArray
from gsp_monitor.spectral.checks import (
    as_finite,
    as_floats,
    as_indices,
    as_non_negative,
    check_integer,
)

# Node pairs compared at once, which bounds the memory whatever the network's size.
BLOCK_PAIRS = 1_000_000
# Keeps a remote sensor attached, where the Gaussian weight would underflow.
WEAKEST_LINK = 1e-3


def graph_from_edges(
    n_nodes: int,
    sources: ArrayLike,
    targets: ArrayLike,
    weights: ArrayLike | None = None,
    *,
    directed: bool = False,
) -> csr_array:
    """Build a graph from a list of edges.

    Parameters
    ----------
    n_nodes : int
        N. A node in no edge is isolated.
    sources, targets : array_like of int, shape (E,)
        The ends of each edge. An edge listed twice keeps its larger weight.
    weights : array_like, shape (E,), optional
        Non-negative strengths, 1 by default.
    directed : bool
        Whether an edge leads only from its source to its target.

    Returns
    -------
    csr_array, shape (N, N)
        The adjacency, with sources as rows.
    """
    check_integer(n_nodes, "n_nodes")
    rows = as_indices(sources, "sources", n_nodes)
    columns = as_indices(targets, "targets", n_nodes)
    if len(rows) != len(columns):
        raise ValueError(f"there are {len(rows)} sources but {len(columns)} targets")
    strengths = (
        np.ones(len(rows)) if weights is None else as_non_negative(weights, "weights", len(rows))
    )
    strongest_first = np.argsort(-strengths, kind="stable")
    _, first = np.unique(np.column_stack([rows, columns])[strongest_first], True, axis=0)
    kept = strongest_first[first]
    adjacency = csr_array((strengths[kept], (rows[kept], columns[kept])), (n_nodes, n_nodes))
    adjacency.eliminate_zeros()
    return adjacency if directed else csr_array(adjacency.maximum(adjacency.T))


def graph_from_coordinates(
    coordinates: ArrayLike, *, neighbours: int = 5, geographic: bool = False
) -> csr_array:
    """Link each node to its nearest neighbours.

    A link of length d weighs exp(-d² / s²), at least 0.001, where s is the mean length.

    Parameters
    ----------
    coordinates : array_like, shape (N, D)
        Positions in any one unit. Nodes may coincide.
    neighbours : int
        Links that each node makes. It may receive more. Ties go to the lower index.
    geographic : bool
        Whether the columns are latitude and longitude in degrees.

    Returns
    -------
    csr_array, shape (N, N)
        The symmetric adjacency.
    """
    points = as_finite(coordinates, "coordinates")
    if points.ndim != 2 or not points.size:
        raise ValueError(f"coordinates must have shape (N, D), not {points.shape}")
    axes = np.ascontiguousarray(_on_unit_sphere(points) if geographic else points.T)

    def squared_distances(block: slice) -> FloatArray:
        total = np.zeros((len(points[block]), len(points)))
        for axis in axes:
            differences = axis[block, None] - axis
            total += np.square(differences, out=differences)
        return total

    sources, targets, squares = _nearest(squared_distances, len(points), neighbours)
    lengths = np.sqrt(squares)
    scale = lengths.mean() if lengths.any() else 1.0
    weights = np.maximum(np.exp(-((lengths / scale) ** 2)), WEAKEST_LINK)
    return graph_from_edges(len(points), sources, targets, weights)


def graph_from_readings(frames: ArrayLike, *, neighbours: int = 5) -> csr_array:
    """Link each node to those whose readings correlate best with its own.

    A link weighs the correlation. A gap counts as the sensor's mean, which discounts pairs that
    were seldom heard together. A sensor that correlates positively with none, such as a constant
    or silent one, is isolated.

    Parameters
    ----------
    frames : array_like, shape (P, N)
        One row per frame, with NaN or a mask for a missing reading.
    neighbours : int
        Links that each node makes. It may receive more.

    Returns
    -------
    csr_array, shape (N, N)
        The symmetric adjacency.
    """
    readings = as_floats(frames, "frames")
    if readings.ndim != 2 or not readings.shape[1]:
        raise ValueError(f"frames must have shape (P, N), one row per frame, not {readings.shape}")
    if np.isinf(readings).any():
        raise ValueError("frames must not hold infinities; mark a missing reading with NaN")
    series = _standardised(readings)
    sources, targets, costs = _nearest(
        lambda block: -series[block] @ series.T, len(series), neighbours
    )
    return graph_from_edges(len(series), sources, targets, np.maximum(-costs, 0))


def _on_unit_sphere(degrees: FloatArray) -> FloatArray:
    """Points of shape (3, N), whose distances hold at the poles and across the date line."""
    if degrees.shape[1] != 2 or (np.abs(degrees[:, 0]) > 90).any():
        raise ValueError("geographic coordinates must be (latitude, longitude), latitude in ±90")
    latitude, longitude = np.radians(degrees).T
    radius = np.cos(latitude)
    return np.array([radius * np.cos(longitude), radius * np.sin(longitude), np.sin(latitude)])


def _standardised(readings: FloatArray) -> FloatArray:
    """One row per sensor, of mean 0 and norm 1, or all zero if it never varied."""
    series = np.zeros(readings.shape[::-1])
    for row, column in zip(series, readings.T, strict=True):
        heard = ~np.isnan(column)
        values = column[heard]
        if values.size and values.min() < values.max():
            values /= np.abs(values).max()  # so that no finite reading overflows
            values -= values.mean()
            row[heard] = values / (np.linalg.norm(values) or 1.0)
    return series


def _nearest(
    costs_from: Callable[[slice], FloatArray], n_nodes: int, neighbours: int
) -> tuple[IntArray, IntArray, FloatArray]:
    """Sources, targets and costs of each node's cheapest links to other nodes."""
    check_integer(neighbours, "neighbours")
    n_links = min(neighbours, n_nodes - 1)
    targets = np.empty((n_nodes, n_links), dtype=np.intp)
    link_costs = np.empty((n_nodes, n_links))
    block_size = max(1, BLOCK_PAIRS // n_nodes)
    for start in range(0, n_nodes, block_size):
        block = slice(start, start + block_size)
        costs = costs_from(block)
        rows = np.arange(len(costs))
        costs[rows, start + rows] = np.inf
        # Unlike argpartition, argmin breaks ties the same way on every processor.
        for link in range(n_links):
            cheapest = costs.argmin(axis=1)
            targets[block, link] = cheapest
            link_costs[block, link] = costs[rows, cheapest]
            costs[rows, cheapest] = np.inf
    return np.repeat(np.arange(n_nodes), n_links), targets.ravel(), link_costs.ravel()
