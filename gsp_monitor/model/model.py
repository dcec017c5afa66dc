"""A learned model of the network, and its hyperparameters."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

import numpy as np

from gsp_monitor.arrays import FloatArray
from gsp_monitor.model.covariance import row_squares

DAY = 86400.0
HARMONICS = 3

Structure = Literal["full", "principal", "band"]


@dataclass(frozen=True)
class Hyperparameters:
    """The choices behind a model. `learning.tuning` makes them by backtests on the history."""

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
    adaptive: bool = True  # give more process noise to a sensor that keeps surprising
    least_squares: bool = False  # no prior on the band's coefficients


def _nothing() -> FloatArray:
    return np.zeros(0)


@dataclass(frozen=True)
class Model:
    """reading = mean + loadings @ factors + own part + noise.

    Each factor is an AR(1) process of unit variance before `persistence`, and each sensor's own
    part is one too. A full model has as many factors as sensors and no own part.
    """

    hyperparameters: Hyperparameters
    mean: FloatArray  # (N,)
    daily: FloatArray  # (2 * HARMONICS, N), or no rows
    loadings: FloatArray  # (N, r)
    factor_memory: FloatArray  # (r,) correlation of one frame with the next
    own_variance: FloatArray  # (N,)
    own_memory: FloatArray  # (N,)
    noise: FloatArray  # (N,) variances
    resolutions: FloatArray = field(default_factory=_nothing)  # (N,) of the readings; 0 if unknown
    # Of the regression inside bands, where devices are given thresholds.
    band_weights: FloatArray = field(default_factory=_nothing)
    band_spread: FloatArray = field(default_factory=_nothing)

    @cached_property
    def variances(self) -> FloatArray:
        """Of each sensor's readings about their mean: the square of its usual swing."""
        return row_squares(self.loadings) + self.own_variance + self.noise

    @cached_property
    def memories(self) -> FloatArray:
        """The correlation of each sensor's signal with itself one frame later."""
        kept = self.loadings**2 @ self.factor_memory + self.own_memory * self.own_variance
        return np.asarray(kept / (row_squares(self.loadings) + self.own_variance))

    @cached_property
    def usual_variance(self) -> float:
        return float(np.median(self.variances))

    @cached_property
    def swings(self) -> FloatArray:
        """The standard deviations of the readings, in the sensors' unit."""
        return np.sqrt(self.variances * self.squared_slopes(self.mean, self.variances))

    def warp(self, readings: FloatArray) -> FloatArray:
        return warp(readings, self.hyperparameters)

    def unwarp(self, values: FloatArray) -> FloatArray:
        """From the model's unit to the sensors'."""
        return values * np.abs(values) if self.hyperparameters.root else values

    def squared_slopes(self, values: FloatArray, variances: FloatArray) -> FloatArray | float:
        """What a variance in the model's unit is multiplied by in the sensors'."""
        return 4 * values**2 + 2 * variances if self.hyperparameters.root else 1.0

    def mean_at(self, time: float) -> FloatArray:
        if not self.daily.size:
            return self.mean
        cycle: FloatArray = time_of_day(np.array([time]))[0] @ self.daily
        return self.mean + cycle

    def dynamics(self, memory: FloatArray, steps: int) -> tuple[FloatArray, FloatArray]:
        """Over so many frames: the share of a unit process that is kept, and the variance added."""
        if not self.hyperparameters.temporal:
            return np.zeros_like(memory), np.ones_like(memory)
        # A process with no memory at all is left without.
        kept = memory + self.hyperparameters.persistence * (1 - memory) * np.minimum(2 * memory, 1)
        return kept**steps, (1 - memory**2) * (1 - kept ** (2 * steps)) / (1 - kept**2)


def time_of_day(times: FloatArray) -> FloatArray:
    angles = 2 * np.pi * (times[:, None] % DAY) / DAY * np.arange(1, HARMONICS + 1)
    return np.hstack([np.cos(angles), np.sin(angles)])


def warp(readings: FloatArray, hyperparameters: Hyperparameters) -> FloatArray:
    """From the sensors' unit to the model's."""
    return np.sign(readings) * np.sqrt(np.abs(readings)) if hyperparameters.root else readings
