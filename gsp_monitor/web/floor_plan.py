"""Where each sensor and its name go on the map. This does not change while a network runs."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array, triu

from gsp_monitor.arrays import FloatArray
from gsp_monitor.inputs import Network
from gsp_monitor.spectral import graph_from_coordinates
from gsp_monitor.text.remarks import printable

WIDTH, MARGIN = 640, 34
LEAST_HEIGHT, MOST_HEIGHT = 160, 460
LEAST_RADIUS, MOST_RADIUS = 1.6, 11.0
MOST_SPREAD, SPREAD_ROUNDS = 400, 30
MOST_EDGES = 2500
MOST_LABELLED, LABEL_LENGTH = 120, 12
LETTER_WIDTH, LINE_HEIGHT = 6.4, 11.0


@dataclass(frozen=True)
class FloorPlan:
    nodes: tuple[str, ...]
    placed_by: str  # in words
    height: int
    radius: float
    spots: list[str]  # per sensor, as "x,y"
    edges: str  # an SVG path
    labels: list[tuple[int, int, str]]  # those that have room


def floor_plan(
    network: Network, graph: csr_array | None, names: Mapping[str, str] | None = None
) -> FloorPlan:
    """By coordinates, else by `graph`, else in rows."""
    points, placed_by = _positions(network, graph)
    if graph is None and network.coordinates is not None and len(points) <= MOST_SPREAD:
        graph = graph_from_coordinates(network.coordinates, geographic=network.geographic)
    points, height = _fitted(points)
    radius = _radius(points, height)
    if len(points) <= MOST_SPREAD:
        points = _spread(points, 2.5 * radius, height)
    spots = [f"{x:.1f},{y:.1f}" for x, y in points.tolist()]
    shown = tuple((names or {}).get(node, node) for node in network.nodes)
    labels = _labels(shown, points, radius) if len(points) <= MOST_LABELLED else []
    return FloorPlan(network.nodes, placed_by, height, radius, spots, _edges(graph, spots), labels)


def _positions(network: Network, graph: csr_array | None) -> tuple[FloatArray, str]:
    """With y pointing down, as in SVG."""
    coordinates = network.coordinates
    if coordinates is not None and np.ptp(coordinates[:, :2], axis=0).any():
        if not network.geographic:
            return coordinates[:, :2] * np.array([1, -1]), "by their coordinates"
        latitude, longitude = coordinates.T
        east = (longitude - longitude[0] + 180) % 360  # unbroken across the date line
        east *= math.cos(math.radians(latitude.mean()))
        return np.column_stack([east, -latitude]), "by their coordinates, north up"
    if graph is not None:
        from gsp_monitor.web.graph_layout import graph_layout  # pulls in scipy.sparse.linalg

        return graph_layout(graph), "by their links in the graph"
    n_nodes = len(network.nodes)
    rows, columns = np.divmod(np.arange(n_nodes), math.ceil(math.sqrt(1.5 * n_nodes)))
    return np.column_stack([columns, rows]).astype(float), "in the order of their list"


def _fitted(points: FloatArray) -> tuple[FloatArray, int]:
    """Centred on the map and undistorted, with the map's height."""
    extent = np.ptp(points, axis=0)
    scale = 1 / (extent / (np.array([WIDTH, MOST_HEIGHT]) - 2 * MARGIN)).max()
    height = max(round(extent[1] * scale) + 2 * MARGIN, LEAST_HEIGHT)
    centred = points - points.min(axis=0) - extent / 2
    return centred * scale + np.array([WIDTH, height]) / 2, height


def _radius(points: FloatArray, height: int) -> float:
    """By the room that a sensor has in the part of the map that is occupied."""
    cell = math.sqrt(WIDTH * height / len(points))
    occupied = len(np.unique(points // cell, axis=0))
    return min(max(0.27 * cell * math.sqrt(occupied / len(points)), LEAST_RADIUS), MOST_RADIUS)


def _spread(points: FloatArray, gap: float, height: int) -> FloatArray:
    """Push apart the marks that would hide each other."""
    spots = points[:, 0] + 1j * points[:, 1]
    spots += 0.01 * np.exp(2.4j * np.arange(len(spots)))  # so that twins have a way to part
    for _ in range(SPREAD_ROUNDS):
        offsets = spots[:, None] - spots
        distances = np.maximum(np.abs(offsets), 1e-9)
        pushes = (np.maximum(gap - distances, 0) / distances * offsets).sum(axis=1) / 2
        spots += pushes / np.maximum(np.abs(pushes) / gap, 1)
        spots = spots.real.clip(gap, WIDTH - gap) + 1j * spots.imag.clip(gap, height - gap)
    return np.column_stack([spots.real, spots.imag])


def _edges(graph: csr_array | None, spots: list[str]) -> str:
    if graph is None or graph.nnz > 2 * MOST_EDGES:
        return ""
    ends = zip(*triu(graph + graph.T).nonzero(), strict=True)
    return "".join(f"M{spots[source]} {spots[target]}" for source, target in ends)


def _labels(
    nodes: tuple[str, ...], points: FloatArray, radius: float
) -> list[tuple[int, int, str]]:
    """Each below its mark, unless a mark or another name is there."""
    centres, halves = points, np.full(points.shape, radius)  # of the boxes that are taken
    labels = []
    for node, point in zip(nodes, points, strict=True):
        text = printable(node, LABEL_LENGTH)
        half = np.array([LETTER_WIDTH * len(text), LINE_HEIGHT]) / 2
        centre = point + np.array([0, 1.3 * radius + half[1] + 2])
        inside = half[0] <= centre[0] <= WIDTH - half[0]
        if inside and (np.abs(centres - centre) >= halves + half).any(axis=1).all():
            centres, halves = np.vstack([centres, centre]), np.vstack([halves, half])
            labels.append((round(centre[0]), round(centre[1]), text))
    return labels
