"""Fitting a model to complete frames."""

from functools import cached_property

import numpy as np
from scipy.linalg import eigh

from gsp_monitor.arrays import BoolArray, FloatArray
from gsp_monitor.model.history import History, changes, spread_of
from gsp_monitor.model.model import Hyperparameters, Model, time_of_day, warp
from gsp_monitor.model.spectrum import Spectrum

# Days differ, so only this much of the history's daily cycle is expected to come back.
DAILY_TRUST = 0.7
LONGEST_MEMORY = 0.99999
# How far correlation is expected to reach, as the time of a diffusion on the graph.
DIFFUSION_TIME = 4.0
# The least noise, as a share of the signal's variance. It keeps every matrix invertible.
LEAST_NOISE = 1e-10
# No sensor is taken to vary less than this share of what the usual one does.
LEAST_SPREAD = 0.1
# A sensor with fewer readings may move as far as the sensors are apart, divided by their number.
FEW_READINGS = 8.0
BANDED_LAG = 4  # frames
MOST_RANK = 128


class Fitter:
    """Fits models on one graph spectrum, to any part of a history."""

    def __init__(
        self,
        spectrum: Spectrum,
        resolutions: FloatArray | None = None,
        noise: FloatArray | None = None,
        counts: FloatArray | None = None,
    ) -> None:
        """Give the `noise` for frames that are mostly estimates within bands.

        Their single steps show only when each device reported, so longer ones are used.
        `counts` says how many of each sensor's values are readings.
        """
        self._spectrum, self._noise = spectrum, noise
        self._resolutions = np.zeros(len(spectrum.band)) if resolutions is None else resolutions
        counts = np.full(len(spectrum.band), np.inf) if counts is None else counts
        self._doubts = (counts > 0) * np.maximum(np.maximum(counts, 1) ** -2 - FEW_READINGS**-2, 0)
        self._axes: dict[tuple[object, ...], FloatArray] = {}

    def fit(self, history: History, hyperparameters: Hyperparameters) -> Model:
        values = warp(history.frames, hyperparameters)
        mean = values.mean(axis=0)
        anomalies = values - mean
        daily = np.zeros((0, len(mean)))
        if hyperparameters.daily:
            clock = time_of_day(history.times)
            daily = DAILY_TRUST * np.linalg.lstsq(clock, anomalies, rcond=0.1)[0]
            anomalies -= clock @ daily
        split = self._full if hyperparameters.structure == "full" else self._low_rank
        unseen = self._doubts * values.var() if self._doubts.any() else self._doubts
        parts = split(anomalies, history.follows, hyperparameters, unseen)
        return Model(hyperparameters, mean, daily, *parts, self._resolutions)

    def _full(
        self,
        anomalies: FloatArray,
        follows: BoolArray,
        hyperparameters: Hyperparameters,
        unseen: FloatArray,
    ) -> tuple[FloatArray, FloatArray, FloatArray, FloatArray, FloatArray]:
        lag = 1 if self._noise is None else BANDED_LAG
        steps = changes(anomalies, follows, lag)
        levels = self._shrunk_covariance(anomalies, hyperparameters)
        motion = self._shrunk_covariance(steps, hyperparameters) if len(steps) else 2 * levels
        levels, motion = levels + np.diag(unseen), motion + np.diag(unseen / FEW_READINGS)
        unshared_motion = 1 / np.diag(np.linalg.inv(motion))
        noise = _nugget(anomalies, follows) if self._noise is None else self._noise
        noise = np.clip(noise, 0.01 * unshared_motion / lag, 0.45 * unshared_motion)
        loadings, memory = _independent_processes(
            _without(levels, noise), _without(motion, 2 * noise)
        )
        memory, noise = memory ** (1 / lag), noise if self._noise is None else self._noise
        nothing = np.zeros(len(noise))
        return loadings, memory, nothing, nothing, noise

    def _shrunk_covariance(
        self, deviations: FloatArray, hyperparameters: Hyperparameters
    ) -> FloatArray:
        spread = spread_of(deviations)
        standard = deviations / spread
        correlation = standard.T @ standard / len(standard)
        if hyperparameters.locality:
            # The strongest pattern is shared by the whole network, however far apart.
            strength, pattern = eigh(correlation, subset_by_index=[len(spread) - 1] * 2)
            common = strength * pattern @ pattern.T
            correlation -= hyperparameters.locality * (correlation - common) * (1 - self._nearness)
        if hyperparameters.graph_weight:
            vectors = self._spectrum.basis.vectors
            energies = np.einsum("ij,ij->j", vectors, correlation @ vectors)
            spectral = _unit_diagonal((vectors * np.maximum(energies, 1e-12)) @ vectors.T)
            correlation += hyperparameters.graph_weight * (spectral - correlation)
        np.fill_diagonal(correlation, 1 + hyperparameters.ridge)
        covariance: FloatArray = correlation * np.outer(spread, spread) + np.diag(_slack(spread))
        return covariance

    @cached_property
    def _nearness(self) -> FloatArray:
        weights = self._spectrum.adjacency.toarray()
        weights += weights.T
        degrees = weights.sum(axis=1)
        rates, modes = np.linalg.eigh((np.diag(degrees) - weights) / (degrees.mean() or 1.0))
        return _unit_diagonal((modes * np.exp(-DIFFUSION_TIME * rates)) @ modes.T + 1e-12)

    def _low_rank(
        self,
        anomalies: FloatArray,
        follows: BoolArray,
        hyperparameters: Hyperparameters,
        unseen: FloatArray,
    ) -> tuple[FloatArray, FloatArray, FloatArray, FloatArray, FloatArray]:
        if hyperparameters.structure == "band":
            scale, axes = np.ones(anomalies.shape[1]), self._spectrum.band
        else:
            scale = spread_of(anomalies)
            axes = self._principal_axes(anomalies / scale, hyperparameters)
        scores = (anomalies / scale) @ axes
        own = anomalies - (scores @ axes.T) * scale
        # Few frames say little about how the coefficients go together.
        doubt = max(hyperparameters.graph_weight, axes.shape[1] / (axes.shape[1] + len(scores)))
        levels = _toward_diagonal(scores, doubt)
        steps = changes(scores, follows)
        motion = _toward_diagonal(steps, doubt) if len(steps) else 2 * levels
        rotation, memory = _independent_processes(levels, motion)

        # The projection took each sensor's leverage out of its residual.
        leverage = np.minimum(np.einsum("ij,ij->i", axes, axes), 0.9)
        variance = np.square(own).mean(axis=0)
        signal = np.trace(levels) / len(scale) * scale**2
        floor = LEAST_NOISE * signal
        if hyperparameters.structure == "principal":
            floor = hyperparameters.ridge * signal + _slack(scale)
        noise = np.clip(_nugget(own, follows), 0.01 * variance, variance)
        own_motion = _mean_square(changes(own, follows), 2 * variance) - 2 * noise
        own_motion = own_motion.clip(0.02 * noise)
        own_memory = 1 - own_motion / (np.maximum(2 * (variance - noise), own_motion) + 1e-300)
        if hyperparameters.least_squares:
            noise, own_memory = variance, np.zeros_like(variance)
        return (
            scale[:, None] * axes @ rotation,
            memory,
            (variance - noise) / (1 - leverage) + floor + unseen,
            own_memory.clip(0, np.where(unseen, 1 - 0.5 / FEW_READINGS, LONGEST_MEMORY)),
            noise / (1 - leverage) + LEAST_NOISE * signal,
        )

    def _principal_axes(self, standard: FloatArray, hyperparameters: Hyperparameters) -> FloatArray:
        """Tuning tries many hyperparameters on the same frames, so these are kept."""
        key = hash(standard.tobytes()), hyperparameters.graph_weight
        if key not in self._axes:
            self._axes[key] = self._leading_axes(standard, hyperparameters)
        return self._axes[key][:, : hyperparameters.rank]

    def _leading_axes(self, standard: FloatArray, hyperparameters: Hyperparameters) -> FloatArray:
        """Eigenvectors of the shrunk covariance, which itself is never formed."""
        vectors = self._spectrum.basis.vectors
        energies = np.square(standard @ vectors).mean(axis=0)
        root = np.vstack(
            [
                np.sqrt((1 - hyperparameters.graph_weight) / len(standard)) * standard,
                np.sqrt(hyperparameters.graph_weight * energies)[:, None] * vectors.T,
            ]
        )
        rank = min(
            max(hyperparameters.rank, MOST_RANK), max(1, len(standard) // 2), standard.shape[1]
        )
        # NumPy's eigh, because SciPy's holds the interpreter and so starves the keepalive.
        if len(root) > root.shape[1]:
            leading = np.linalg.eigh(root.T @ root)[1][:, -rank:]
        else:
            leading = root.T @ np.linalg.eigh(root @ root.T)[1][:, -rank:]
        axes: FloatArray = np.linalg.qr(leading[:, ::-1])[0]
        return axes


def _independent_processes(levels: FloatArray, motion: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Loadings and memories of AR(1) processes that have both covariances.

    `levels` is that of the frames and `motion` that of their steps. A process of unit variance
    and memory a moves by 2(1 - a) per step.
    """
    moves, directions = eigh(motion, levels)
    return levels @ directions, np.clip(1 - moves / 2, 0, LONGEST_MEMORY)


def _slack(spread: FloatArray) -> FloatArray:
    """Variance of its own for a sensor that hardly moved, or its first move would look immense."""
    slack: FloatArray = np.maximum((LEAST_SPREAD * np.median(spread)) ** 2 - spread**2, 0)
    return slack


def _nugget(series: FloatArray, follows: BoolArray) -> FloatArray:
    """White noise: what is left of the mean square change when the lag goes to zero."""
    one = _mean_square(changes(series, follows), 2 * np.square(series).mean(axis=0))
    return one - _mean_square(changes(series, follows, lag=2), one) / 2


def _mean_square(steps: FloatArray, fallback: FloatArray) -> FloatArray:
    return np.square(steps).mean(axis=0) if len(steps) else fallback


def _without(covariance: FloatArray, noise: FloatArray) -> FloatArray:
    """The covariance less the noise, keeping a tenth of it in every direction."""
    shares, directions = eigh(covariance - np.diag(noise), covariance)
    axes = covariance @ directions
    remainder: FloatArray = (axes * np.maximum(shares, 0.1)) @ axes.T
    return remainder


def _toward_diagonal(deviations: FloatArray, weight: float) -> FloatArray:
    covariance = (1 - weight) * deviations.T @ deviations / len(deviations)
    np.fill_diagonal(covariance, spread_of(deviations) ** 2)
    return covariance


def _unit_diagonal(matrix: FloatArray) -> FloatArray:
    roots = np.sqrt(np.diag(matrix))
    scaled: FloatArray = matrix / np.outer(roots, roots)
    return scaled
