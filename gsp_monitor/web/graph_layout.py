"""Positions for a graph's nodes, such that those few edges apart lie close together.

Not networkx's, whose import alone would take a tenth of the daemon's memory.
"""

import math

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, dijkstra

from gsp_monitor.arrays import FloatArray

PIVOTS = 24
# Refining compares every pair of nodes, in each round.
MOST_REFINED, ROUNDS = 300, 60
ASPECT = 1.6


def graph_layout(adjacency: csr_array) -> FloatArray:
    """(N, 2). Each connected part gets an area by its size, and the parts are set in rows."""
    links = csr_array((adjacency + adjacency.T) > 0)
    _, labels = connected_components(links, directed=False)
    parts = np.split(np.argsort(labels, kind="stable"), np.cumsum(np.bincount(labels))[:-1])
    points = np.zeros((len(labels), 2))
    row_width = ASPECT * math.sqrt(len(labels))
    left = top = row_height = 0.0
    for nodes in sorted(parts, key=len, reverse=True):
        shape = _connected_layout(links[nodes][:, nodes]) if len(nodes) > 1 else np.zeros((1, 2))
        width, height = np.ptp(shape, axis=0) + 1
        if left and left + width > row_width:
            left, top, row_height = 0.0, top + row_height, 0.0
        points[nodes] = shape + np.array([left, top])
        left, row_height = left + width, max(row_height, height)
    return points


def _connected_layout(links: csr_array) -> FloatArray:
    n_nodes = links.shape[0]
    points = _from_pivots(links)
    if n_nodes <= MOST_REFINED:
        points = _refined(points, dijkstra(links, unweighted=True))
    points -= points.min(axis=0)
    return np.asarray(points * (1.2 * math.sqrt(n_nodes) / points.max()))


def _from_pivots(links: csr_array) -> FloatArray:
    """Classical scaling of the hops to a few nodes that are far from each other."""
    hops = [dijkstra(links, unweighted=True, indices=0)]
    while len(hops) < min(PIVOTS, links.shape[0]):
        hops.append(dijkstra(links, unweighted=True, indices=np.min(hops, axis=0).argmax()))
    squares = np.square(hops).T
    squares -= squares.mean(axis=0)
    squares -= squares.mean(axis=1, keepdims=True)
    directions, strengths, _ = np.linalg.svd(squares, full_matrices=False)
    points = directions[:, :2] * np.sqrt(strengths[:2])
    points *= np.max(hops) / np.ptp(points[:, 0])
    # Nodes with the same neighbours would otherwise coincide.
    return np.asarray(points + np.random.default_rng(0).normal(0, 0.15, points.shape))


def _refined(points: FloatArray, hops: FloatArray) -> FloatArray:
    """Stress majorisation: each node moves halfway to where the others would have it."""
    weights = np.divide(1, hops**2, out=np.zeros_like(hops), where=hops > 0)
    totals = weights.sum(axis=1)
    spots = points[:, 0] + 1j * points[:, 1]
    for _ in range(ROUNDS):
        offsets = spots[:, None] - spots
        wanted = spots + hops * offsets / np.maximum(np.abs(offsets), 1e-9)
        spots = (spots + (weights * wanted).sum(axis=1) / totals) / 2
    return np.column_stack([spots.real, spots.imag])
