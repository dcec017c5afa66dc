"""Support recovery by thresholding the energies of the graph Fourier transform."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from gsp_monitor.arrays import FloatArray, IntArray
from gsp_monitor.spectral.bandwidth import estimate_bandwidth
from gsp_monitor.spectral.checks import as_frames, as_vectors, check_integer, check_noise_norm

# Frames transformed at once, which bounds the memory.
BLOCK_FRAMES = 128
# A node with less than this share of the busiest one's energy is a centred constant.
IDLE = 1e-20
EPSILON = float(np.finfo(np.float64).eps)


@dataclass(frozen=True, eq=False)
class Support:
    """The frequencies that carry a signal.

    Attributes
    ----------
    indices : ndarray of int, shape (k,)
        Columns of the basis, in ascending order. Their number is the bandwidth.
    energies : ndarray, shape (F,)
        Each frequency's mean square over the frames.
    noise_norm : float
        ε, the norm of one frame's noise. Unless it was given, it is the root mean square of
        what lies outside the support, scaled by √(N / (N - k)) for the noise hidden inside.
    margin : float
        The ratio of the two sides of Theorem 2: the weakest supported frequency's root mean
        square over 2ε. Above 1 the support is certain; it is usually right long before.
        Always finite, since ε counts as no less than the rounding error.
    """

    indices: IntArray
    energies: FloatArray
    noise_norm: float
    margin: float


class SupportTracker:
    """Support recovery that is kept up to date as frames arrive, without storing them.

    Parameters
    ----------
    vectors : array_like, shape (N, F)
        Orthonormal columns. If F < N, whatever lies outside them counts as noise.
    """

    def __init__(self, vectors: ArrayLike) -> None:
        self._vectors = as_vectors(vectors, "vectors")
        n_nodes, n_frequencies = self._vectors.shape
        self._n_outside = n_nodes - n_frequencies
        self._n_frames = 0
        self._squares = np.zeros(n_frequencies)
        self._squares_outside = 0.0
        self._node_squares = np.zeros(n_nodes)

    def add(self, frames: ArrayLike) -> None:
        """Take in complete frames of shape (P, N), or one of shape (N,), in O(PNF)."""
        signals = as_frames(frames, len(self._vectors))
        for start in range(0, len(signals), BLOCK_FRAMES):
            block = signals[start : start + BLOCK_FRAMES]
            coefficients = block @ self._vectors
            self._squares += np.square(coefficients).sum(axis=0)
            self._node_squares += np.square(block).sum(axis=0)
            if self._n_outside:
                # A difference of energies would lose a small remainder to rounding.
                remainder = block - coefficients @ self._vectors.T
                self._squares_outside += float(np.vdot(remainder, remainder))
        self._n_frames += len(signals)

    def estimate(
        self,
        bandwidth: int | None = None,
        max_bandwidth: int | None = None,
        *,
        noise_norm: float | None = None,
    ) -> Support:
        """The support of all frames so far. The parameters are those of `recover_support`."""
        if not self._n_frames:
            raise ValueError("a support needs at least one frame")
        energies = self._squares / self._n_frames
        outside = self._squares_outside / self._n_frames
        strongest = np.argsort(-energies, kind="stable")
        if bandwidth is None:
            bandwidth = self._bandwidth(energies, outside)
        check_integer(bandwidth, "bandwidth", high=len(energies))
        if max_bandwidth is not None:
            check_integer(max_bandwidth, "max_bandwidth")
            bandwidth = min(bandwidth, max_bandwidth)
        if noise_norm is None:
            n_nodes = len(self._vectors)
            unexplained = energies[strongest[bandwidth:]].sum() + outside
            noise_norm = math.sqrt(unexplained * n_nodes / max(n_nodes - bandwidth, 1))
        check_noise_norm(noise_norm)
        weakest = math.sqrt(energies[strongest[bandwidth - 1]])
        rounding = EPSILON * math.sqrt(energies.sum())
        margin = weakest / (2 * max(noise_norm, rounding)) if weakest else 0.0
        return Support(np.sort(strongest[:bandwidth]), energies, noise_norm, margin)

    def _bandwidth(self, energies: FloatArray, outside: float) -> int:
        # Vectors confined to nodes that only ever read zero would pass for a noise floor.
        idle = self._node_squares <= IDLE * self._node_squares.max()
        on_idle_nodes = np.square(self._vectors[idle]).sum(axis=0)
        observed = energies[on_idle_nodes < 1 - 1e-9]
        beyond = np.full(self._n_outside, outside / max(self._n_outside, 1))
        return estimate_bandwidth(np.sort(observed)[::-1], beyond, self._n_frames)


def recover_support(
    vectors: ArrayLike,
    frames: ArrayLike,
    bandwidth: int | None = None,
    *,
    max_bandwidth: int | None = None,
    noise_norm: float | None = None,
) -> Support:
    """Find the k frequencies in which the frames have most energy.

    Parameters
    ----------
    vectors : array_like, shape (N, F)
        Orthonormal columns. If F < N, whatever lies outside them counts as noise.
    frames : array_like, shape (P, N) or (N,)
        Complete frames. Fill gaps first, and centre them if the mean is modelled apart.
    bandwidth : int, optional
        k. By default, the frequencies above a gap over a flat noise floor. Without such a gap,
        those that stand out of the median energy, or that hold 90% of the energy if more.
    max_bandwidth : int, optional
        A cap on k.
    noise_norm : float, optional
        A known bound ε on the norm of each frame's noise, for the margin.

    Returns
    -------
    Support
    """
    tracker = SupportTracker(vectors)
    tracker.add(frames)
    return tracker.estimate(bandwidth, max_bandwidth, noise_norm=noise_norm)
