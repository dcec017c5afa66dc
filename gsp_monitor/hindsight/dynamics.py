"""A vector autoregression of a network, and the likeliest values of a table's gaps under it.

    x_t = sum_k own_k * (A_k x)_t + sum_k (A_k x)_t axes shared_k + scales * e_t,   e_t ~ N(0, C)

A_k averages over a span of earlier frames. x is in swings from each sensor's usual value.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from gsp_monitor.arrays import BoolArray, FloatArray

SPANS = ((1, 1), (2, 2), (3, 6), (7, 24), (25, 120))  # of lags, first and last
SHARED_SPANS = 2  # so many of them also act through the principal axes
MOST_AXES, MOST_FACTORS = 24, 100
# In readings, the weight of the priors: that all sensors are alike, and that the axes add nothing.
OWN_PRIOR, SHARED_PRIOR = 30.0, 20.0
LEAST_OWN_SHARE = 0.03  # of an innovation's variance
MOST_STEPS, SETTLED = 20, 1e-5


def _earlier(x: FloatArray) -> list[FloatArray]:
    """A_k x. The frames before the first are taken to be like it."""
    depth, n_rows = SPANS[-1][1], len(x)
    sums = np.cumsum(np.concatenate([np.repeat(x[:1], depth + 1, axis=0), x]), axis=0)
    return [
        (sums[depth + 1 - a :][:n_rows] - sums[depth - b :][:n_rows]) / (b - a + 1)
        for a, b in SPANS
    ]


def _later(parts: list[FloatArray]) -> FloatArray:
    """The sum of the transposes of A_k, each applied to its part."""
    depth, (n_rows, n_nodes) = SPANS[-1][1], parts[0].shape
    sums = np.zeros((n_rows + depth + 1, n_nodes))
    for (a, b), part in zip(SPANS, parts, strict=True):
        part = part / (b - a + 1)
        sums[depth + 1 - a :][:n_rows] += part
        sums[depth - b :][:n_rows] -= part
    padded = np.cumsum(sums[::-1], axis=0)[::-1]
    padded[depth + 1] += padded[: depth + 1].sum(axis=0)
    return padded[depth + 1 :]


@dataclass(frozen=True)
class Dynamics:
    own: FloatArray  # (K, N)
    axes: FloatArray  # (N, r)
    shared: FloatArray  # (SHARED_SPANS, r, N)
    scales: FloatArray  # (N,)
    factors: FloatArray  # (N, f): the inverse of C is proportional to I - factors factors'

    def innovations(self, x: FloatArray) -> FloatArray:
        left = x.copy()
        for k, past in enumerate(_earlier(x)):
            left -= self.own[k] * past
            if k < len(self.shared):
                left -= (past @ self.axes) @ self.shared[k]
        return left / self.scales

    def _gradient(self, x: FloatArray, weights: FloatArray) -> FloatArray:
        e = self.innovations(x) * weights
        e = (e - (e @ self.factors) @ self.factors.T) * (weights / self.scales)
        parts = [own * e for own in self.own]
        for part, shared in zip(parts, self.shared, strict=False):
            part += (e @ shared.T) @ self.axes.T
        return e - _later(parts)

    def completed(self, start: FloatArray, gaps: BoolArray, weights: FloatArray) -> FloatArray:
        """By conjugate gradients from `start`. `weights` are inverse scales of the innovations.

        Each sensor's own chain is solved exactly as a preconditioner, so long gaps cost no more.
        """
        if not gaps.any():
            return start
        squares = (weights / self.scales) ** 2 * (1 - np.square(self.factors).sum(axis=1))
        memory, following = self.own[0].clip(0, 1), np.vstack([squares[1:], 0 * squares[:1]])
        linked = gaps & np.vstack([gaps[1:], np.zeros_like(gaps[:1])])
        diagonal = (squares + memory**2 * following + 1e-9).T[gaps.T]
        # LAPACK wants two cells at least, so there is a spare one.
        links = (-memory * following * linked).T[gaps.T]
        chain = lapack.dpttrf(np.append(diagonal, 1), links)[:2]

        def solved(cells: FloatArray) -> FloatArray:
            return np.asarray(lapack.dpttrs(*chain, np.append(cells, 0))[0][:-1])

        x, move = start.copy(), np.zeros(start.shape)
        residual = -self._gradient(x, weights).T[gaps.T]
        direction = solved(residual)
        size = first = residual @ direction
        for _ in range(MOST_STEPS):
            if not size > SETTLED * first:
                break
            move.T[gaps.T] = direction
            image = self._gradient(move, weights).T[gaps.T]
            length = size / (direction @ image)
            x += length * move
            residual -= length * image
            size, before = residual @ (better := solved(residual)), size
            direction = better + size / before * direction
        return x


def fit_dynamics(x: FloatArray, weights: FloatArray, known: BoolArray) -> Dynamics:
    """From a table whose gaps have been filled. `weights` are by row, (P, 1)."""
    n_nodes, pasts = x.shape[1], [past * weights for past in _earlier(x)]
    target, counts = x * weights, known.sum(axis=0)
    # Each sensor's own terms, drawn toward those that suit all sensors.
    lags = np.stack(pasts).transpose(2, 0, 1) * known.T[:, None]
    normal, moments = lags @ lags.transpose(0, 2, 1), lags @ target.T[:, :, None]
    ridge = np.eye(len(SPANS))
    pooled = np.linalg.solve(normal.sum(axis=0) + 1e-6 * ridge, moments.sum(axis=0))
    noise = np.square(target.T - (pooled.T @ lags)[:, 0]).T.sum(axis=0, where=known)
    prior = (OWN_PRIOR * noise / np.maximum(counts, 1) + 1e-9)[:, None, None]
    axes = _principal(target, min(MOST_AXES, len(x) // 20))[1]
    scores = np.hstack([past @ axes for past in pasts[:SHARED_SPANS]])
    gram, explained, solver = scores.T @ scores, np.zeros(x.shape), None
    for _ in range(4):  # least squares on the two kinds of term in turn
        moments = lags @ (target - explained).T[:, :, None] + prior * pooled
        own = np.linalg.solve(normal + prior * ridge, moments)[:, :, 0].T
        left = target - sum(terms * past for terms, past in zip(own, pasts, strict=True))
        if solver is None:
            penalty = SHARED_PRIOR * n_nodes * np.square(left).mean() + 1e-9
            solver = np.linalg.solve(gram + penalty * np.eye(len(gram)), scores.T)
        explained = scores @ (shared := solver @ left)
    left -= explained
    squares = np.square(left).sum(axis=0, where=known)
    usual = squares.sum() / max(counts.sum(), 1)
    scales = np.sqrt((squares + 2 * usual) / (counts + 2)) + 1e-6
    energies, vectors = _principal(left / scales, min(MOST_FACTORS, len(x) // 4))
    floor = LEAST_OWN_SHARE + n_nodes / len(x) + max(1 - energies.sum() / n_nodes, 0)
    factors = vectors * np.sqrt(energies / (energies + floor))
    return Dynamics(
        own, axes, shared.reshape(SHARED_SPANS, axes.shape[1], n_nodes), scales, factors
    )


def _principal(table: FloatArray, most: int) -> tuple[FloatArray, FloatArray]:
    """The mean squares along the leading axes, and those axes, (N, r)."""
    is_wide = len(table) < table.shape[1]
    energies, axes = np.linalg.eigh((table @ table.T if is_wide else table.T @ table) / len(table))
    energies, axes = np.maximum(energies[::-1][:most], 1e-12), axes[:, ::-1][:, :most]
    return energies, table.T @ axes / np.sqrt(len(table) * energies) if is_wide else axes
