"""The lowest eigenpairs of a large sparse symmetric matrix.

Chebyshev-filtered subspace iteration needs only products with the matrix. Shift-and-invert would
need an LU factorisation, which fills in on graphs built from readings, and single-vector Lanczos
misses copies of a repeated eigenvalue.
"""

import numpy as np
from scipy.sparse import csr_array, identity

from gsp_monitor.arrays import FloatArray

# Up to this size a dense decomposition is the faster one.
DENSE_LIMIT = 1500
# Residual norm of a finished eigenpair, relative to the spectrum's width.
TOLERANCE = 1e-10
MAX_ROUNDS = 30
MAX_DEGREE = 100
# The filter may stretch the block by e to this power before it is orthogonalised again.
MAX_LOG_GAIN = 16.0
# Columns filtered together: few enough to stay in the processor's cache.
CHUNK = 16


def lowest_eigenpairs(matrix: csr_array, count: int) -> tuple[FloatArray, FloatArray]:
    """Ascending eigenvalues (count,) and orthonormal eigenvectors (N, count).

    Each connected component is solved apart. Equal eigenvalues go to the larger one first.
    """
    from scipy.sparse.csgraph import connected_components  # pulls in scipy.sparse.linalg

    _, labels = connected_components(matrix, directed=False)
    components = np.split(np.argsort(labels, kind="stable"), np.cumsum(np.bincount(labels))[:-1])
    components.sort(key=len, reverse=True)
    solved = [_solve(matrix[nodes][:, nodes], min(count, len(nodes))) for nodes in components]
    values = np.concatenate([part_values for part_values, _ in solved])
    values[np.abs(values) < TOLERANCE * _spectral_bound(matrix)] = 0.0
    origins = [
        (nodes, vector)
        for nodes, (_, part_vectors) in zip(components, solved, strict=True)
        for vector in part_vectors.T
    ]
    lowest = np.argsort(values, kind="stable")[:count]
    vectors = np.zeros((matrix.shape[0], count))
    for column, index in enumerate(lowest):
        nodes, vector = origins[index]
        vectors[nodes, column] = vector
    return values[lowest], vectors


def _solve(matrix: csr_array, count: int) -> tuple[FloatArray, FloatArray]:
    if matrix.shape[0] > max(DENSE_LIMIT, 4 * count):
        return _subspace_iteration(matrix, count)
    values, vectors = np.linalg.eigh(matrix.toarray())
    return values[:count], vectors[:, :count].copy()


def _spectral_bound(matrix: csr_array) -> float:
    """An upper bound on every |eigenvalue|: Gershgorin's, tightened by power steps."""
    magnitudes = abs(matrix)
    scaling = np.ones(matrix.shape[0])
    for _ in range(10):
        scaling = magnitudes @ scaling
        scaling = scaling / (scaling.max() or 1.0) + 1e-9
    return float((magnitudes @ scaling / scaling).max())


def _subspace_iteration(matrix: csr_array, count: int) -> tuple[FloatArray, FloatArray]:
    """After MAX_ROUNDS, the vectors are orthonormal and smooth but only near eigenvectors."""
    top = 1.01 * _spectral_bound(matrix)
    n_spare = max(CHUNK, count // 4)
    block = np.random.default_rng(0).standard_normal((matrix.shape[0], count + n_spare))
    values, block = _ritz_pairs(matrix, block)
    for _ in range(MAX_ROUNDS):
        residuals = matrix @ block[:, :count]
        residuals -= block[:, :count] * values[:count]
        unfinished = np.einsum("ij,ij->j", residuals, residuals) > (TOLERANCE * top) ** 2
        if not unfinished.any():
            break
        # The cut stays clear of the wanted values even when the block ends in a repeated one.
        wanted = values[count - 1]
        cut = max(values[-1], wanted + (top - wanted) / MAX_DEGREE**2)
        _damp(matrix, block[:, unfinished.argmax() :], min(values[0], 0.0), cut, top)
        values, block = _ritz_pairs(matrix, block)
    return values[:count], block[:, :count]


def _ritz_pairs(matrix: csr_array, block: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The best approximations to eigenpairs within the block's span."""
    # Orthogonalising through the Gram matrix is several times faster than QR. It is as exact
    # once the columns are nearly orthogonal, and each pass brings them closer to that.
    for remaining in (3, 2, 1, 0):
        gram = block.T @ block
        norms = np.sqrt(np.diag(gram))
        weights, axes = np.linalg.eigh(gram / np.outer(norms, norms))
        whitener = axes / np.sqrt(np.maximum(weights, 1e-14)) / norms[:, None]
        if weights[0] >= 1e-2 or not remaining:
            break
        block = block @ whitener
    values, rotation = np.linalg.eigh(whitener.T @ (block.T @ (matrix @ block)) @ whitener)
    return values, block @ (whitener @ rotation)


def _damp(matrix: csr_array, block: FloatArray, bottom: float, cut: float, top: float) -> None:
    """Apply, in place, the Chebyshev polynomial that is small on [cut, top] and large below."""
    centre, radius = (top + cut) / 2, (top - cut) / 2
    doubled = csr_array((matrix - centre * csr_array(identity(matrix.shape[0]))) * (2 / radius))
    degree = int(np.clip(MAX_LOG_GAIN / np.arccosh((centre - bottom) / radius), 1, MAX_DEGREE))
    for start in range(0, block.shape[1], CHUNK):
        previous = np.ascontiguousarray(block[:, start : start + CHUNK])
        current = doubled @ previous / 2
        for _ in range(degree - 1):
            following = doubled @ current
            following -= previous
            previous, current = current, following
        block[:, start : start + CHUNK] = current
