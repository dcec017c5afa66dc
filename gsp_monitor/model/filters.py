"""Kalman filters over a model's anomalies: exact for a full model, linear in N for the others.

Beliefs are immutable, so planning can try out a frame without disturbing the real one.
"""

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Protocol

import numpy as np
from scipy.linalg import blas, lapack

from gsp_monitor.arrays import FloatArray, IntArray
from gsp_monitor.model.covariance import Covariance, Full, LowRank, row_squares
from gsp_monitor.model.model import Model

# Least squares falls back on the prior when its normal equation is conditioned worse than this.
WORST_CONDITION = 1e10
EVERYONE = slice(None)

Own = FloatArray | None


class Update(NamedTuple):
    """A belief after some readings, and how each differed from its estimate from the others."""

    belief: "Belief"
    residuals: FloatArray
    residual_variances: FloatArray


class Belief(Protocol):
    @property
    def mean(self) -> FloatArray: ...

    def variances(self, nodes: IntArray | slice = EVERYONE) -> FloatArray:
        """Of the next reading of each sensor, noise included."""

    def covariance(self, extra: FloatArray | float = 0.0) -> Covariance:
        """Of the next readings, with so much more variance of each sensor's own."""

    def given(
        self, nodes: IntArray, readings: FloatArray, noise: FloatArray, own: Own = None
    ) -> Update:
        """`own` is a variance by which each of these sensors is first free to move on its own."""

    def expect(self, nodes: IntArray, noise: FloatArray, own: Own = None) -> None:
        """Do ahead of time what `given` can do without the readings. It changes no result."""

    def advanced(self, steps: int) -> "Belief": ...

    def shifted(self, amounts: FloatArray, nodes: IntArray | slice = EVERYONE) -> "Belief":
        """With these sensors' means moved on its own."""

    def settled(self) -> "Belief":
        """With nothing left to work out, so that its fields are all that there is to save."""

    def with_mean_of(self, other: Any) -> "Belief":
        """Of another belief of the same kind."""


def initial_belief(model: Model) -> Belief:
    """What the model expects of a frame, knowing no reading."""
    n_nodes, rank = model.loadings.shape
    if model.hyperparameters.structure == "full":
        matrix = model.loadings @ model.loadings.T
        return FullBelief(_Motion(model), np.zeros(n_nodes), matrix, np.zeros((0, n_nodes)))
    zeros = np.zeros(n_nodes)
    return FactorBelief(
        model, zeros, np.zeros(rank), np.eye(rank), model.loadings, model.own_variance
    )


def inverse_root(matrix: FloatArray) -> FloatArray:
    """A lower triangle T with T.T @ T the inverse of a covariance, which rounding may have hurt."""
    if not matrix.size:
        return matrix
    factor, failed = lapack.dpotrf(matrix, lower=True, clean=True)
    if failed:
        strengths, axes = np.linalg.eigh(matrix)
        floor = 1e-12 * max(strengths[-1], 1e-280)
        factor = np.linalg.cholesky((axes * np.maximum(strengths, floor)) @ axes.T)
    root: FloatArray = lapack.dtrtri(factor, lower=True)[0]
    return root


def _key(*arrays: FloatArray | IntArray | None) -> bytes:
    return b"".join(array.tobytes() for array in arrays if array is not None)


def _plus_at(values: FloatArray, amounts: FloatArray, nodes: IntArray | slice) -> FloatArray:
    total = values.copy()
    total[nodes] += amounts
    return total


def _plus_diagonal(matrix: FloatArray, diagonal: FloatArray) -> FloatArray:
    total = matrix.copy()
    total.flat[:: len(total) + 1] += diagonal
    return total


def _carried(covariance: FloatArray, transition: FloatArray) -> FloatArray:
    """transition @ covariance @ transition.T, by way of a triangle, which is less work."""
    factor, failed = lapack.dpotrf(covariance.T, clean=False)
    if failed:
        matrix = transition @ covariance @ transition.T
        return (matrix + matrix.T) / 2
    root: FloatArray = blas.dtrmm(1.0, factor, transition.T)
    return root.T @ root


class _Motion:
    """A full model's transition and process noise between sensors, kept for the usual step."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self._inverse = np.linalg.inv(model.loadings)
        self._one_step = self._compute(1)

    def over(self, steps: int) -> tuple[FloatArray, FloatArray]:
        return self._one_step if steps == 1 else self._compute(steps)

    def _compute(self, steps: int) -> tuple[FloatArray, FloatArray]:
        loadings = self.model.loadings
        kept, added = self.model.dynamics(self.model.factor_memory, steps)
        noise_root = loadings * np.sqrt(added)
        return (loadings * kept) @ self._inverse, noise_root @ noise_root.T


class _Gain(NamedTuple):
    """The part of an update that depends only on which sensors are read."""

    matrix: FloatArray
    root: FloatArray
    learned: FloatArray
    residual_variances: FloatArray
    ahead: dict[int, FloatArray]  # the covariance so many frames later, once it has been asked for


@dataclass(frozen=True)
class FullBelief:
    """Its covariance is matrix - learned.T @ learned, multiplied out only after publishing.

    No covariance depends on the readings, so what planning has worked out for a frame is kept.
    """

    motion: _Motion
    mean: FloatArray
    matrix: FloatArray
    learned: FloatArray
    _ahead: dict[int, FloatArray] = field(default_factory=dict)
    _expected: dict[bytes, _Gain] = field(default_factory=dict, init=False)

    def variances(self, nodes: IntArray | slice = EVERYONE) -> FloatArray:
        prior = self.matrix.diagonal()[nodes] + self.motion.model.noise[nodes]
        return prior - row_squares(self.learned.T[nodes]) if self.learned.size else prior

    def covariance(self, extra: FloatArray | float = 0.0) -> Covariance:
        return Full(_plus_diagonal(self._multiplied_out(), self.motion.model.noise + extra))

    def given(
        self, nodes: IntArray, readings: FloatArray, noise: FloatArray, own: Own = None
    ) -> Update:
        matrix, root, learned, variances, ahead = self._gain(nodes, noise, own)
        surprise = root @ (readings - self.mean[nodes])
        belief = FullBelief(self.motion, self.mean + surprise @ learned, matrix, learned, ahead)
        return Update(belief, surprise @ root * variances, variances)

    def expect(self, nodes: IntArray, noise: FloatArray, own: Own = None) -> None:
        self._expected[_key(nodes, noise, own)] = self._gain(nodes, noise, own)

    def _gain(self, nodes: IntArray, noise: FloatArray, own: Own) -> _Gain:
        if ready := self._expected.get(_key(nodes, noise, own)):
            return ready
        matrix = self._multiplied_out()
        if own is not None and own.any():
            matrix = matrix.copy()
            matrix[nodes, nodes] += own
        rows = matrix[nodes]
        root = inverse_root(_plus_diagonal(rows[:, nodes], noise))
        return _Gain(matrix, root, root @ rows, 1 / row_squares(root.T), {})

    def shifted(self, amounts: FloatArray, nodes: IntArray | slice = EVERYONE) -> "FullBelief":
        return FullBelief(
            self.motion, _plus_at(self.mean, amounts, nodes), self.matrix, self.learned, self._ahead
        )

    def settled(self) -> "FullBelief":
        return FullBelief(self.motion, self.mean, self._multiplied_out(), self.learned[:0])

    def with_mean_of(self, other: "FullBelief") -> "FullBelief":
        return FullBelief(self.motion, other.mean, self.matrix, self.learned, self._ahead)

    def advanced(self, steps: int) -> "FullBelief":
        transition, added = self.motion.over(steps)
        if steps not in self._ahead:
            self._ahead[steps] = _carried(self._multiplied_out(), transition) + added
        return FullBelief(self.motion, transition @ self.mean, self._ahead[steps], self.learned[:0])

    def _multiplied_out(self) -> FloatArray:
        return self.matrix - self.learned.T @ self.learned if self.learned.size else self.matrix


@dataclass(frozen=True)
class FactorBelief:
    """error = exposure @ root @ white noise + independent errors of `own_variance`.

    Reading a sensor ties its own part to the factors, which `exposure` keeps. The update is
    exact. A step in time drops only the correlations that it creates between own parts.
    """

    model: Model
    mean: FloatArray
    factors: FloatArray
    root: FloatArray
    exposure: FloatArray
    own_variance: FloatArray

    def variances(self, nodes: IntArray | slice = EVERYONE) -> FloatArray:
        own = self.own_variance[nodes] + self.model.noise[nodes]
        return row_squares(self.exposure[nodes] @ self.root) + own

    def covariance(self, extra: FloatArray | float = 0.0) -> Covariance:
        return LowRank(self.exposure @ self.root, self.own_variance + self.model.noise + extra)

    def given(
        self, nodes: IntArray, readings: FloatArray, noise: FloatArray, own: Own = None
    ) -> Update:
        own_variance = self.own_variance.copy()
        own_variance[nodes] += 0 if own is None else own
        unshared = own_variance[nodes] + noise
        weights = 1 / np.sqrt(unshared)
        design = self.exposure[nodes] @ self.root * weights[:, None]
        shrink = inverse_root(self._with_prior(design.T @ design))
        seen = design @ shrink.T
        surprise = (readings - self.mean[nodes]) * weights
        root = self.root @ shrink.T
        shift = root @ (surprise @ seen)
        mean = self.mean + self.exposure @ shift
        residuals = readings - mean[nodes]
        unexplained = np.maximum(1 - row_squares(seen), 1e-14)

        absorbed, exposure = own_variance[nodes] / unshared, self.exposure.copy()
        mean[nodes] += absorbed * residuals
        exposure[nodes] *= (1 - absorbed)[:, None]
        own_variance[nodes] *= 1 - absorbed
        belief = FactorBelief(self.model, mean, self.factors + shift, root, exposure, own_variance)
        return Update(belief, residuals / unexplained, unshared / unexplained)

    def expect(self, nodes: IntArray, noise: FloatArray, own: Own = None) -> None:
        """In a large network some sensor is nearly always missing, so the work would be lost."""

    def _with_prior(self, information: FloatArray) -> FloatArray:
        if self.model.hyperparameters.least_squares:
            strengths = np.linalg.eigvalsh(information)
            if strengths[0] * WORST_CONDITION > strengths[-1]:
                return information
        return information + np.eye(len(information))

    def shifted(self, amounts: FloatArray, nodes: IntArray | slice = EVERYONE) -> "FactorBelief":
        return replace(self, mean=_plus_at(self.mean, amounts, nodes))

    def settled(self) -> "FactorBelief":
        return self

    def with_mean_of(self, other: "FactorBelief") -> "FactorBelief":
        return replace(self, mean=other.mean, factors=other.factors)

    def advanced(self, steps: int) -> "FactorBelief":
        model = self.model
        kept, added = model.dynamics(model.factor_memory, steps)
        own_kept, own_added = model.dynamics(model.own_memory, steps)
        carried = kept[:, None] * self.root
        covariance = carried @ carried.T + np.diag(added)
        whitener = inverse_root(covariance)
        # An own part stays tied to the new factors as far as they tell of the old ones.
        told = whitener @ carried
        ties = (self.exposure - model.loadings) @ self.root
        kept_ties = ties @ told.T
        untied = np.maximum(row_squares(ties) - row_squares(kept_ties), 0)
        own = self.mean - model.loadings @ self.factors
        return FactorBelief(
            model,
            model.loadings @ (kept * self.factors) + own_kept * own,
            kept * self.factors,
            covariance @ whitener.T,
            model.loadings + own_kept[:, None] * kept_ties @ whitener,
            own_kept**2 * (self.own_variance + untied) + own_added * model.own_variance,
        )
