"""Filling the gaps of a history, since few real frames are complete."""

import numpy as np

from gsp_monitor.arrays import BoolArray, FloatArray
from gsp_monitor.model.history import spread_of

ROUNDS = 3
RIDGE = 0.02
MOST_COMPONENTS = 100
BAND_STEPS = 40


def fill_gaps(frames: FloatArray) -> FloatArray:
    """Each gap from the other sensors in its frame, plus what they left unexplained around it.

    A sensor with no reading at all becomes zero throughout.
    """
    known = ~np.isnan(frames)
    filled = np.nan_to_num(frames)
    gappy = np.flatnonzero(known.any(axis=0) & ~known.all(axis=0))
    if not gappy.size:
        return filled
    rows = np.arange(len(frames))
    for node in gappy:
        filled[:, node] = np.interp(rows, rows[known[:, node]], frames[known[:, node], node])
    for _ in range(ROUNDS):
        mean = filled.mean(axis=0)
        spread = spread_of(filled - mean)
        standard = (filled - mean) / spread
        unexplained = _unexplained_by_others(standard)
        for node in gappy:
            gaps = ~known[:, node]
            own = unexplained[:, node]
            filled[gaps, node] += spread[node] * (_bridge(own, ~gaps) - own)[gaps]
    return filled


def _unexplained_by_others(standard: FloatArray) -> FloatArray:
    """Residuals of regressing each column on the rest, through the leading components."""
    n_frames, n_nodes = standard.shape
    if n_frames < n_nodes:
        energies, scores = np.linalg.eigh(standard @ standard.T / n_frames)
    else:
        energies, scores = np.linalg.eigh(standard.T @ standard / n_frames)
    # With as many components as frames, every column would be explained by itself.
    kept = min(MOST_COMPONENTS, max(1, n_frames // 4), n_nodes)
    noise = RIDGE + max(energies[:-kept].sum(), 0.0) / max(n_nodes - kept, 1)
    energies, axes = np.maximum(energies[-kept:], 1e-12), scores[:, -kept:]
    if n_frames < n_nodes:
        axes = standard.T @ axes / np.sqrt(n_frames * energies)
    weighted = axes * (energies / (energies + noise))
    own_share = np.einsum("ij,ij->i", weighted, axes)
    residuals: FloatArray = (standard - (standard @ weighted) @ axes.T) / (1 - own_share)
    return residuals


def _bridge(series: FloatArray, known: BoolArray) -> FloatArray:
    """The series interpolated across its gaps, fading as quickly as it forgets."""
    rows = np.arange(len(series))
    anchors = rows[known]
    values = series[known]
    persistence = np.clip(values[1:] @ values[:-1] / max(float(values @ values), 1e-30), 0, 1)
    after = np.searchsorted(anchors, rows).clip(0, len(anchors) - 1)
    distance = np.minimum(abs(anchors[after] - rows), abs(anchors[np.maximum(after - 1, 0)] - rows))
    bridged: FloatArray = np.interp(rows, anchors, values) * persistence ** (distance / 2)
    return bridged


def complete_in_band(filled: FloatArray, known: BoolArray, band: FloatArray) -> FloatArray:
    """Move the filled cells to where each centred frame is closest to the band.

    Conjugate gradients on all frames at once. A bandlimited signal is completed exactly.
    """

    def outside(frames: FloatArray) -> FloatArray:
        centred = frames - frames.mean(axis=0)
        remainder: FloatArray = (centred - (centred @ band) @ band.T) * ~known
        return remainder

    completed = filled.copy()
    residual = -outside(completed)
    direction = residual.copy()
    size = first_size = np.vdot(residual, residual)
    for _ in range(BAND_STEPS):
        image = outside(direction)
        curvature = np.vdot(direction, image)
        if size <= 1e-24 * first_size or curvature <= 1e-9 * np.vdot(direction, direction):
            break
        completed += size / curvature * direction
        residual -= size / curvature * image
        size, previous = np.vdot(residual, residual), size
        direction = residual + size / previous * direction
    return completed
