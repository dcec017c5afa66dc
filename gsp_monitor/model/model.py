"""A learned model of the network, and the recipe that it was made by."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from gsp_monitor.arrays import FloatArray

DAY = 86400.0
HARMONICS = 3

Structure = Literal["full", "principal", "band"]


@dataclass(frozen=True)
class Recipe:
    """The choices behind a model. `tuning` makes them by validation on the history."""

    # A full covariance, or a low-rank one on the leading components or on the graph's band.
    structure: Structure = "full"
    graph_weight: float = 0.1  # shrinkage toward a covariance that is diagonal in the spectrum
    locality: float = 0.3  # how much of the correlation between distant nodes is discounted
    ridge: float = 0.01  # variance of its own added to each sensor, as a share
    rank: int = 32  # of the principal structure
    persistence: float = 0.25  # how far the dynamics are moved toward a random walk
    temporal: bool = True  # whether earlier frames count at all
    root: bool = False  # model the readings' square roots, for skewed quantities
    daily: bool = False  # let the mean follow the time of day
    adaptive: bool = True  # loosen the ties of a sensor that keeps surprising
    least_squares: bool = False  # no prior on the band's coefficients


@dataclass(frozen=True)
class Model:
    """reading = mean + loadings @ factors + own part + noise.

    Each factor is an AR(1) process of unit variance before `persistence`, and each sensor's own
    part is one too. A full model has as many factors as sensors and no own part.
    """

    recipe: Recipe
    mean: FloatArray  # (N,)
    daily: FloatArray  # (2 * HARMONICS, N), or no rows
    loadings: FloatArray  # (N, r)
    factor_memory: FloatArray  # (r,) correlation of one frame with the next
    own_variance: FloatArray  # (N,)
    own_memory: FloatArray  # (N,)
    noise: FloatArray  # (N,) variances

    def mean_at(self, time: float) -> FloatArray:
        if not self.daily.size:
            return self.mean
        cycle: FloatArray = time_of_day(np.array([time]))[0] @ self.daily
        return self.mean + cycle

    def dynamics(self, memory: FloatArray, steps: int) -> tuple[FloatArray, FloatArray]:
        """Over so many frames: the share of a unit process that is kept, and the variance added."""
        if not self.recipe.temporal:
            return np.zeros_like(memory), np.ones_like(memory)
        # A process with no memory at all is left without.
        kept = memory + self.recipe.persistence * (1 - memory) * np.minimum(2 * memory, 1)
        return kept**steps, (1 - memory**2) * (1 - kept ** (2 * steps)) / (1 - kept**2)


def time_of_day(times: FloatArray) -> FloatArray:
    angles = 2 * np.pi * (times[:, None] % DAY) / DAY * np.arange(1, HARMONICS + 1)
    return np.hstack([np.cos(angles), np.sin(angles)])


def warp(readings: FloatArray, recipe: Recipe) -> FloatArray:
    """From the sensors' unit to the model's."""
    return np.sign(readings) * np.sqrt(np.abs(readings)) if recipe.root else readings


def unwarp(values: FloatArray, recipe: Recipe) -> FloatArray:
    return values * np.abs(values) if recipe.root else values
