"""The demo's simulated greenhouse: smooth in space and time, but noisy and not bandlimited."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from gsp_monitor.arrays import FloatArray
from gsp_monitor.inputs import Network

UNIT = "°C"
PERIOD = 600.0
FRAMES_PER_DAY = 144
ROWS, COLUMNS, SPACING = "ABCDEF", 8, 5.0  # metres
NOISE = 0.05
# Draughts and warm spots: each is so wide, in metres, and keeps this share from frame to frame.
PATCHES, PATCH_WIDTH, PATCH_STRENGTH, PATCH_MEMORY = 14, 8.0, 0.7, 0.9


def greenhouse() -> tuple[Network, Iterator[FloatArray]]:
    """The sensors, and their temperatures frame after frame from midnight. Always the same."""
    rng = np.random.default_rng(7)
    beds = list(itertools.product(range(len(ROWS)), range(COLUMNS)))
    nodes = tuple(f"{ROWS[row]}{column + 1}" for row, column in beds)
    grid = np.array([(1.15 * column, len(ROWS) - 1 - row) for row, column in beds])
    points = SPACING * (grid + rng.uniform(-0.17, 0.17, grid.shape))
    return Network(nodes, points), _temperatures(points, rng)


def _temperatures(points: FloatArray, rng: np.random.Generator) -> Iterator[FloatArray]:
    centres = rng.uniform(points.min(axis=0), points.max(axis=0), (PATCHES, 2))
    patches = np.exp(-np.square(points[:, None] - centres).sum(axis=2) / (2 * PATCH_WIDTH**2))
    east, north = ((points - points.mean(axis=0)) / np.ptp(points, axis=0)).T
    usual = 21 - 1.5 * north + rng.normal(0, 0.15, len(points))
    strengths = rng.normal(size=PATCHES)
    for frame in itertools.count():
        hour_angle = 2 * math.pi * frame / FRAMES_PER_DAY
        sun = -math.cos(hour_angle) * (3 - 1.5 * north) + 2 * math.sin(hour_angle) * east
        gusts = math.sqrt(1 - PATCH_MEMORY**2) * rng.normal(size=PATCHES)
        strengths = PATCH_MEMORY * strengths + gusts
        noise = rng.normal(0, NOISE, len(points))
        yield (usual + sun + PATCH_STRENGTH * patches @ strengths + noise).round(2)
