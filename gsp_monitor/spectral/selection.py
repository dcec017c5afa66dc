"""Algorithm 1, iterative selection sampling, with the guards that it needs in practice."""

import numpy as np
from numpy.typing import ArrayLike

from gsp_monitor.arrays import BoolArray, FloatArray, IntArray
from gsp_monitor.spectral.checks import (
    as_node_set,
    as_non_negative,
    as_vectors,
    check_integer,
    has_masked,
)
from gsp_monitor.spectral.noise import relative_variances

# A row is admitted if its squared distance from the span is this share of the largest.
ADMISSION = 1e-3
# A squared distance below this share of the largest squared row norm is rounding.
IN_SPAN = 1e-12
# Picks are near-singular if a squared singular value is below this share of a squared row norm.
NEAR_SINGULAR = 1e-5
# A score below this share of the residual node's squared norm is rounding.
VANISHED = 1e-24


def select_nodes(
    band: ArrayLike,
    n_samples: int | None = None,
    *,
    residual_node: int | None = None,
    noise_variance: ArrayLike | None = None,
    candidates: ArrayLike | None = None,
    preselected: ArrayLike = (),
) -> IntArray:
    """Choose the nodes to sample, in O(Nkm).

    Until the picks span the band, each is the row u that maximises (r·u)² / ‖u‖², where r is the
    residual node's row less its projection on the rows so far. Rows almost within that span are
    passed over, and so is the residual node. When no score is left, or the other rows hardly see
    r, the row farthest from the span is taken. If the set still comes out near-singular, it is
    chosen again by distance alone. Each later pick is the one that most lowers the expected
    error of `Reconstructor`.

    Parameters
    ----------
    band : array_like, shape (N, k)
        The basis vectors of the support, as orthonormal columns.
    n_samples : int, optional
        m, at most N. By default k, or the number of preselected nodes if that is more.
    residual_node : int, optional
        The node that starts the residual. By default, one with a short row.
    noise_variance : array_like, shape (N,), optional
        Weighs the picks made once the band is spanned. Equal by default; zero is allowed.
    candidates : array_like of bool, shape (N,), optional
        The nodes that may be picked. If they cannot span the band, they span what they can.
    preselected : array_like of int
        Nodes that come first and count toward m, candidates or not.

    Returns
    -------
    ndarray of int, shape (m,)
        Distinct nodes in the order picked; fewer than m only when the candidates run out.
    """
    rows = as_vectors(band, "band")
    n_nodes, bandwidth = rows.shape
    picks: list[int] = as_node_set(preselected, "preselected", n_nodes).tolist()
    if n_samples is None:
        n_samples = max(bandwidth, len(picks))
    check_integer(n_samples, "n_samples", max(1, len(picks)), n_nodes)
    if residual_node is not None:
        check_integer(residual_node, "residual_node", 0, n_nodes - 1)
    variances = np.ones(n_nodes)
    if noise_variance is not None:
        variances = relative_variances(as_non_negative(noise_variance, "noise_variance", n_nodes))
    free = _as_mask(candidates, n_nodes)
    free[picks] = False
    n_samples = min(n_samples, len(picks) + int(free.sum()))

    pursuit = _Pursuit(rows, residual_node, picks)
    added = pursuit.extend(free, n_samples - len(picks), by_score=True)
    if not _is_well_conditioned(rows[pursuit.spanning]):
        # On long paths and rings every pick passes the guards, yet together they leave a hole.
        pursuit = _Pursuit(rows, residual_node, picks)
        added = pursuit.extend(free, n_samples - len(picks), by_score=False)
    picks += added
    if len(picks) < n_samples:
        free[added] = False
        spanned = rows @ np.linalg.qr(rows[pursuit.spanning].T)[0]
        picks += _oversample(spanned, variances, picks, free, n_samples - len(picks))
    return np.array(picks, dtype=np.intp)


def _as_mask(candidates: ArrayLike | None, n_nodes: int) -> BoolArray:
    mask = np.ones(n_nodes, dtype=bool) if candidates is None else np.array(candidates)
    if mask.dtype != bool or mask.shape != (n_nodes,) or has_masked(candidates):
        raise ValueError(f"candidates must be a boolean mask of shape ({n_nodes},)")
    return mask


def _is_well_conditioned(rows: FloatArray) -> bool:
    gram = rows @ rows.T
    try:  # several times faster than finding the least singular value
        np.linalg.cholesky(gram - NEAR_SINGULAR * gram.max(initial=0.0) * np.eye(len(gram)))
    except np.linalg.LinAlgError:
        return False
    return True


class _Pursuit:
    """Each row's score and distance from the span of the picks, at one product per pick.

    Whenever the picks have used up half of the dimensions, the rows are rewritten in the other
    half, which makes the later products cheaper.
    """

    def __init__(self, rows: FloatArray, residual_node: int | None, start: list[int]) -> None:
        self.spanning: list[int] = []
        self._rebase(np.ascontiguousarray(rows.T))
        norms = np.einsum("ij,ij->i", rows, rows)
        self._negligible = IN_SPAN * norms.max()
        self._inverse_norms = 1 / np.where(norms > ADMISSION * self._negligible, norms, np.inf)
        self._distances = norms
        if residual_node is None:
            # It is left out of the picks, so it should be the one that is missed least.
            residual_node = int(np.where(norms >= ADMISSION * norms.max(), norms, np.inf).argmin())
        self._residual_node = residual_node
        self._least_score = VANISHED * norms[self._residual_node]
        self._correlations = rows @ rows[self._residual_node]
        for node in start:
            if self._distances[node] > self._negligible:
                self._include(node)

    def extend(self, free: BoolArray, limit: int, *, by_score: bool) -> list[int]:
        """Up to `limit` picks that widen the span: by score, or else the farthest each time."""
        added: list[int] = []
        while len(added) < limit:
            distances = self._distances * free
            node = int(distances.argmax())
            if distances[node] <= self._negligible:
                break
            added.append(self._best_scoring(distances, node) if by_score else node)
            self._include(added[-1])
        return added

    def _best_scoring(self, distances: FloatArray, farthest: int) -> int:
        admitted = distances > max(ADMISSION * distances[farthest], self._negligible)
        # By Cauchy-Schwarz it would win the first round, and leave no residual for the rest.
        admitted[self._residual_node] = False
        squares = np.square(self._correlations)
        # If the others hardly see what it sees, doing without it ends in a near-singular set.
        if squares @ admitted < ADMISSION * squares[self._residual_node]:
            return farthest
        scores = squares * self._inverse_norms * admitted
        best = int(scores.argmax())
        return best if scores[best] > self._least_score else farthest

    def _include(self, node: int) -> None:
        self.spanning.append(node)
        direction = self._coordinates[:, node]
        earlier = self._directions[: self._n_used]
        for _ in range(2):  # one pass of Gram-Schmidt loses orthogonality
            direction = direction - (earlier @ direction) @ earlier
        direction /= np.sqrt(direction @ direction)
        self._directions[self._n_used] = direction
        self._n_used += 1
        components = direction @ self._coordinates
        self._distances -= np.square(components)
        self._correlations -= components[self._residual_node] * components
        if self._n_used == len(self._directions):
            axes = np.linalg.qr(self._directions.T, mode="complete")[0].T
            self._rebase(axes[self._n_used :] @ self._coordinates)

    def _rebase(self, coordinates: FloatArray) -> None:
        """Continue with one column per node, in the dimensions that no pick has used."""
        self._coordinates = coordinates
        self._directions = np.empty(((len(coordinates) + 1) // 2, len(coordinates)))
        self._n_used = 0


def _oversample(
    rows: FloatArray, variances: FloatArray, picks: list[int], free: BoolArray, count: int
) -> list[int]:
    """Further picks that lower the trace of the coefficients' error covariance C the most.

    Reading a row u with noise variance v lowers it by ‖Cu‖² / (v + uᵀCu).
    """
    weighted = rows / np.sqrt(variances)[:, None]
    root = np.linalg.inv(np.linalg.qr(weighted[picks], mode="r")) if rows.size else rows[:0]
    # Updating a square root of C (Potter's form) keeps uᵀCu positive whatever the variances.
    spread = weighted @ root
    influence = spread @ root.T
    available = free.copy()
    added = []
    for _ in range(count):
        uncertainty = 1 + np.einsum("ij,ij->i", spread, spread)
        gains = np.einsum("ij,ij->i", influence, influence) / uncertainty
        best = int(np.where(available, gains, -1.0).argmax())
        added.append(best)
        available[best] = False
        shared = spread @ spread[best]
        influence -= np.outer(shared / uncertainty[best], influence[best])
        spread -= np.outer(shared / (uncertainty[best] + np.sqrt(uncertainty[best])), spread[best])
    return added
