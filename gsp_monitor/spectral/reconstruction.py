"""Weighted least-squares reconstruction from sampled nodes, and Proposition 1's bound."""

import math
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from gsp_monitor.arrays import FloatArray, IntArray
from gsp_monitor.spectral.checks import (
    as_finite,
    as_node_set,
    as_non_negative,
    as_vectors,
    check_noise_norm,
    with_nan,
)
from gsp_monitor.spectral.noise import relative_variances

# The samples do not see a direction whose singular value is below this share of the band's.
UNSEEN = 1e-10
# Asymmetry and eigenvalues below this share of a covariance's largest entry are rounding.
ROUNDING = 1e-12


class Reconstructor:
    """The linear map from the samples of a bandlimited signal to all of it.

    It solves the normal equation Uₛᵀ Qₛ⁻¹ Uₛ c = Uₛᵀ Qₛ⁻¹ y and returns U c, which is exact
    without noise. If the nodes do not span the band, c is the solution of least norm.

    Parameters
    ----------
    band : array_like, shape (N, k)
        U, the basis vectors of the support.
    nodes : array_like of int, shape (m,)
        The sampled nodes, in the order of the samples.
    noise_covariance : array_like, shape (N,) or (N, N), optional
        Q, as variances or in full; white by default. It may be singular.

    Attributes
    ----------
    matrix : ndarray, shape (N, m)
        The map itself.
    """

    def __init__(
        self, band: ArrayLike, nodes: ArrayLike, noise_covariance: ArrayLike | None = None
    ) -> None:
        vectors = as_vectors(band, "band")
        sampled = as_node_set(nodes, "nodes", len(vectors))
        if not sampled.size:
            raise ValueError("nodes must name at least one node")
        # The rank is judged before weighting, so that very unequal noise cannot hide a direction.
        left, singular, right = np.linalg.svd(vectors[sampled], full_matrices=False)
        seen = singular > UNSEEN * np.linalg.norm(vectors, axis=0).max()
        fit = left[:, seen].T
        if noise_covariance is not None:
            whitener = _whitener(noise_covariance, sampled, len(vectors))
            fit = np.linalg.pinv(whitener @ fit.T) @ whitener
        self._spans_band = seen.sum() == vectors.shape[1]
        self._transposed: FloatArray = fit.T @ (right[seen] / singular[seen, None]) @ vectors.T
        self.matrix: FloatArray = self._transposed.T

    def reconstruct(self, samples: ArrayLike) -> FloatArray:
        """Estimate every node.

        Parameters
        ----------
        samples : array_like, shape (m,) or (P, m)
            The readings at `nodes`. A NaN or masked one makes its whole frame NaN; for
            frames with gaps, use `fill_gaps`.

        Returns
        -------
        ndarray, shape (N,) or (P, N)
        """
        try:
            signal: FloatArray = np.matmul(with_nan(samples), self._transposed)
        except (TypeError, ValueError):
            n_samples = len(self._transposed)
            raise ValueError(
                f"samples must be numbers of shape ({n_samples},) or (P, {n_samples})"
            ) from None
        return signal

    def error_bound(self, noise_norm: float) -> float:
        """Bound the norm of a bandlimited signal's error, by Proposition 1.

        Parameters
        ----------
        noise_norm : float
            ε, a bound on the norm of one frame's noise.

        Returns
        -------
        float
            ε times the map's largest singular value; infinite if the nodes do not span the band.
        """
        check_noise_norm(noise_norm)
        return self._amplification * noise_norm if self._spans_band else math.inf

    @cached_property
    def _amplification(self) -> float:
        return math.sqrt(np.linalg.eigvalsh(self._transposed @ self.matrix)[-1])


def _whitener(noise_covariance: ArrayLike, nodes: IntArray, n_nodes: int) -> FloatArray:
    """A matrix W of shape (m, m) for which WᵀW is a multiple of Qₛ⁻¹."""
    covariance = as_finite(noise_covariance, "noise_covariance")
    if covariance.shape not in ((n_nodes,), (n_nodes, n_nodes)):
        raise ValueError(
            f"noise_covariance must have shape ({n_nodes},) or ({n_nodes}, {n_nodes}), "
            f"not {covariance.shape}"
        )
    if covariance.ndim == 1:
        variances = as_non_negative(covariance, "noise_covariance", n_nodes)[nodes]
        return np.diag(relative_variances(variances) ** -0.5)
    block = covariance[np.ix_(nodes, nodes)]
    variances, axes = np.linalg.eigh(block)
    rounding = ROUNDING * len(block) * np.abs(block).max()
    if variances[0] < -rounding or np.abs(block - block.T).max() > rounding:
        raise ValueError("noise_covariance must be symmetric and positive semidefinite")
    variances[variances < rounding] = 0.0
    whitener: FloatArray = axes.T / np.sqrt(relative_variances(variances))[:, None]
    return whitener
