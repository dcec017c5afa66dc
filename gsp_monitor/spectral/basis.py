"""The graph Fourier basis."""

from dataclasses import dataclass, replace
from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array, issparse

from gsp_monitor.arrays import FloatArray
from gsp_monitor.spectral.checks import as_finite, as_frames, check_integer
from gsp_monitor.spectral.eigen import DENSE_LIMIT, lowest_eigenpairs

Operator = Literal["laplacian", "normalized", "adjacency"]

# Differences below this share of a matrix's largest entry are rounding.
ROUNDING = 1e-12
# Frequencies closer than this share of the highest one count as repeated.
SAME_FREQUENCY = 1e-9


@dataclass(frozen=True, eq=False)
class FourierBasis:
    """A graph's modes of variation, smoothest first.

    Attributes
    ----------
    vectors : ndarray, shape (N, F)
        Orthonormal columns. ``frames @ vectors`` is the graph Fourier transform.
    frequencies : ndarray, shape (F,)
        Ascending from 0: each eigenvalue's distance from the smoothest one. For the Laplacians
        of an undirected graph, that is the eigenvalue itself.
    symmetrized : bool
        Whether a directed graph had to be made undirected.
    """

    vectors: FloatArray
    frequencies: FloatArray
    symmetrized: bool


def fourier_basis(
    adjacency: csr_array | ArrayLike,
    operator: Operator = "laplacian",
    *,
    n_frequencies: int | None = None,
) -> FourierBasis:
    """Decompose a graph's shift operator.

    A directed graph whose operator is normal gets its real Schur vectors, two for each pair of
    complex eigenvalues. Any other directed graph is replaced by (A + Aᵀ) / 2, and so is every
    directed graph above 1,500 nodes when the basis is partial.

    Parameters
    ----------
    adjacency : sparse array or array_like, shape (N, N)
        Non-negative weights A, with row sums D.
    operator : {"laplacian", "normalized", "adjacency"}
        D - A, the same scaled by D^(-1/2) on both sides, or A.
    n_frequencies : int, optional
        Keep only this many of the smoothest vectors, at most N. A large graph is then never
        made dense.

    Returns
    -------
    FourierBasis
        The same on every call with the same arguments.
    """
    weights = as_adjacency(adjacency)
    if operator not in get_args(Operator):
        raise ValueError(f"operator must be one of {get_args(Operator)}, not {operator!r}")
    if n_frequencies is not None:
        check_integer(n_frequencies, "n_frequencies")
    n_nodes = weights.shape[0]
    count = min(n_frequencies or n_nodes, n_nodes)
    sparse = count < n_nodes and n_nodes > DENSE_LIMIT
    directed = abs(weights - weights.T).max() > ROUNDING * weights.max()
    shift = _roughness(weights, operator)
    if directed and not sparse and _is_normal(shift):
        return _ordered(*_schur_pairs(shift), count, symmetrized=False)
    shift = _roughness(csr_array((weights + weights.T) / 2), operator)
    values, vectors = lowest_eigenpairs(shift, count) if sparse else np.linalg.eigh(shift.toarray())
    frequencies = values - values[0]
    frequencies[frequencies < ROUNDING * abs(shift).max()] = 0.0
    return _ordered(frequencies, vectors, count, symmetrized=bool(directed))


def align_basis(basis: FourierBasis, frames: ArrayLike) -> FourierBasis:
    """Rotate the vectors of each repeated frequency so that the fewest carry the frames.

    A repeated eigenvalue has no unique eigenvectors, so a signal that needs one of them would
    otherwise spread over all. Indices into the result mean nothing in any other basis.

    Parameters
    ----------
    basis : FourierBasis
    frames : array_like, shape (P, N)
        Complete frames.

    Returns
    -------
    FourierBasis
        The same frequencies, with the strongest vector first within each repeated one.
    """
    signals = as_frames(frames, len(basis.vectors))
    vectors = basis.vectors.copy()
    steps = np.diff(basis.frequencies) > SAME_FREQUENCY * basis.frequencies[-1]
    for group in np.split(np.arange(vectors.shape[1]), np.flatnonzero(steps) + 1):
        if len(group) > 1:
            coefficients = signals @ vectors[:, group]
            _, rotation = np.linalg.eigh(-coefficients.T @ coefficients)
            vectors[:, group] = _with_fixed_signs(vectors[:, group] @ rotation)
    return replace(basis, vectors=vectors)


def as_adjacency(adjacency: csr_array | ArrayLike) -> csr_array:
    matrix: csr_array = adjacency if issparse(adjacency) else as_finite(adjacency, "adjacency")
    if matrix.ndim != 2 or not 0 < matrix.shape[0] == matrix.shape[1]:
        raise ValueError(f"adjacency must have shape (N, N), not {matrix.shape}")
    weights = csr_array(matrix, copy=True)
    if (as_finite(weights.data, "adjacency") < 0).any():
        raise ValueError("adjacency must not have negative weights")
    return weights.astype(np.float64)


def _roughness(weights: csr_array, operator: Operator) -> csr_array:
    """The operator, signed so that its lowest eigenvalue is the smoothest."""
    if operator == "adjacency":
        return -weights
    degrees = weights @ np.ones(weights.shape[0])
    laplacian = _diagonal(degrees) - weights
    if operator == "laplacian":
        return laplacian
    scaling = _diagonal(1 / np.sqrt(np.where(degrees > 0, degrees, 1.0)))
    return scaling @ laplacian @ scaling


def _diagonal(entries: FloatArray) -> csr_array:
    indices = np.arange(len(entries))
    return csr_array((entries, (indices, indices)))


def _is_normal(matrix: csr_array) -> bool:
    unit = matrix / abs(matrix).max()
    gram = unit @ unit.T
    return bool(abs(gram - unit.T @ unit).max() <= ROUNDING * gram.max())


def _schur_pairs(matrix: csr_array) -> tuple[FloatArray, FloatArray]:
    """Frequencies and vectors of a normal matrix, whose real Schur form is block diagonal."""
    from scipy.linalg import schur

    blocks, vectors = schur(matrix.toarray(), output="real")
    real_parts = np.diag(blocks)
    # Within a 2 x 2 block, each row's entry off the diagonal is ± the imaginary part.
    distances = np.linalg.norm(blocks - real_parts.min() * np.eye(len(blocks)), axis=1)
    distances[distances < ROUNDING * distances.max()] = 0.0
    return distances, vectors


def _ordered(
    frequencies: FloatArray, vectors: FloatArray, count: int, *, symmetrized: bool
) -> FourierBasis:
    smoothest = np.argsort(frequencies, kind="stable")[:count]
    kept = _with_fixed_signs(np.take(vectors, smoothest, axis=1))
    return FourierBasis(kept, frequencies[smoothest], symmetrized)


def _with_fixed_signs(vectors: FloatArray) -> FloatArray:
    """Make each column's first large entry positive. The largest alone is often a tie."""
    magnitudes = np.abs(vectors)
    first_large = (magnitudes > 0.9 * magnitudes.max(axis=0)).argmax(axis=0)
    vectors *= np.sign(vectors[first_large, np.arange(vectors.shape[1])])
    return vectors
