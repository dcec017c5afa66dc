"""Finding the few patterns that a table with many gaps is made of, from its readings alone.

The daemon looks for its band in frames that it has filled, which fails when half is missing.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain

import numpy as np

from gsp_monitor.arrays import BoolArray, FloatArray

# What is left of the readings counts as rounding below this share of their swing.
ROUNDING = 1e-6
# A band is looked for in so many of the fullest frames, and among so many frequencies.
MOST_FRAMES, MOST_FREQUENCIES, MOST_CELLS = 100, 256, 4_000_000
WIDEST, HIGHEST_RANK = 64, 16
# A band is believed only if there are this many readings for each number fitted to them.
SURPLUS = 1.25
ROUNDS, REFILLS, RIDGE, STALLED = 300, 8, 0.05, 0.99


@dataclass(frozen=True)
class Band:
    vectors: FloatArray  # (N, k)
    of_graph: bool  # else they were fitted to the readings
    error: float  # by generalised cross-validation, as a share of the swing

    def determined(self, frames: FloatArray) -> FloatArray:
        """The cells of a table without noise that its readings settle, and NaN for the rest."""
        exact, seen = np.full(frames.shape, np.nan), self.vectors.any(axis=1)
        if self.error > ROUNDING:
            return exact
        tolerance = 100 * ROUNDING * _swing(np.nan_to_num(frames), ~np.isnan(frames))
        for row, nodes in enumerate(~np.isnan(frames) & seen):
            rows, readings = self.vectors[nodes], frames[row, nodes]
            weights, _, rank, _ = np.linalg.lstsq(rows, readings, rcond=ROUNDING)
            if np.linalg.norm(rows @ weights - readings) > tolerance / np.sqrt(len(frames)):
                return np.full(frames.shape, np.nan)  # the band was found in a quiet spell
            if rank == rows.shape[1]:
                exact[row, seen] = self.vectors[seen] @ weights
        return exact

    def fill(self, frames: FloatArray) -> FloatArray:
        """Each frame's likeliest weights, given the noise and how the weights usually vary."""
        known, scale = ~np.isnan(frames), np.sqrt(np.nanmean(frames**2)) or 1.0
        readings, band, noise = np.nan_to_num(frames) / scale, self.vectors, 1e-6
        for _ in range(REFILLS):
            weights = _solve(band, readings, known, noise)
            strengths, axes = np.linalg.eigh(weights.T @ weights / len(weights))
            spread = np.sqrt(np.maximum(strengths, 1e-12))
            band, weights = band @ axes * spread, weights @ axes / spread
            if not self.of_graph:
                band = _solve(weights, readings.T, known.T, noise)
            noise = float(np.square(readings - weights @ band.T)[known].mean()) * SURPLUS
        return np.where(known, frames, scale * weights @ band.T)


def find_band(frames: FloatArray, basis: FloatArray | None) -> Band | None:
    """Of the graph's frequencies or of the table's own patterns, whichever explains it better."""
    fullest = frames[np.argsort(np.isnan(frames).sum(axis=1), kind="stable")[:MOST_FRAMES]]
    sample, known = np.nan_to_num(fullest), ~np.isnan(fullest)
    if not (swing := _swing(sample, known)):
        return None
    best = None
    of_graph = () if basis is None else _graph_bands(sample / swing, known, basis)
    for band in chain(of_graph, _own_bands(sample / swing, known)):
        if band.error <= ROUNDING:
            return band
        if best is None or band.error < best.error:
            best = band
    return best


def _swing(readings: FloatArray, known: BoolArray) -> float:
    """Without the sensors' levels, beside which real noise might pass for rounding."""
    levels = readings.sum(axis=0) / np.maximum(known.sum(axis=0), 1)
    return float(np.linalg.norm((readings - levels) * known) or np.linalg.norm(readings))


def _graph_bands(sample: FloatArray, known: BoolArray, basis: FloatArray) -> Iterator[Band]:
    """Matching pursuit over all frames at once, each seeing only its own rows of the basis."""
    basis = basis[:, :MOST_FREQUENCIES]
    n_frames, n_readings = max(MOST_CELLS // basis.size, 1), known.sum()
    sample, known = sample[:n_frames], known[:n_frames]
    left, atoms, picks, counts = sample.copy(), known[:, :, None] * basis, [], known.sum(axis=1)
    for width in range(1, min(WIDEST, int(counts.max() / SURPLUS)) + 1):
        sizes = np.einsum("pnf,pnf->pf", atoms, atoms)
        sizes[sizes < ROUNDING**2] = np.inf
        picks.append(int(((left[:, None] @ atoms)[:, 0] ** 2 / sizes).sum(axis=0).argmax()))
        unit = atoms[:, :, picks[-1]] / np.sqrt(sizes[:, picks[-1], None])
        left -= unit * (unit * left).sum(axis=1, keepdims=True)
        atoms -= unit[:, :, None] * (unit[:, None] @ atoms)
        spare = np.maximum(counts - width, 0).sum()
        error = np.linalg.norm(left) * np.sqrt(n_readings * counts.sum()) / spare
        band = basis[:, picks]
        if error <= ROUNDING:
            # An early pick may turn out to carry nothing, yet would need a reading of its own.
            weights = _solve(band, sample, known, 0.0)[counts > width]
            band = band[:, np.linalg.norm(weights, axis=0) > ROUNDING]
        yield Band(band, True, float(error))


def _own_bands(sample: FloatArray, known: BoolArray) -> Iterator[Band]:
    """Of rising rank, by alternating least squares."""
    band, left, n_readings = np.zeros((sample.shape[1], 0)), sample, known.sum()
    for rank in range(1, min(HIGHEST_RANK + 1, *sample.shape)):
        if SURPLUS * (unknowns := rank * (sum(sample.shape) - rank)) > n_readings:
            return
        _, strengths, axes = np.linalg.svd(left, full_matrices=False)
        band = np.column_stack([band, axes[0] * np.sqrt(strengths[0])])
        error = float(np.linalg.norm(left))
        for turn in range(ROUNDS):
            # The ridge keeps the factors from running away, and fades with the error.
            weights = _solve(band, sample, known, RIDGE * error)
            band = _solve(weights, sample.T, known.T, RIDGE * error)
            left = (sample - weights @ band.T) * known
            before, error = error, float(np.linalg.norm(left))
            if turn > 2 and error >= STALLED * before:
                break
        # A sensor is placed only if the frames that it was heard in show every pattern.
        strengths = np.linalg.eigvalsh(_grams(weights, known.T))
        placed = strengths[:, :1] > ROUNDING**2 * strengths.max()
        yield Band(band * placed, False, error * n_readings / (n_readings - unknowns))


def _grams(band: FloatArray, known: BoolArray) -> FloatArray:
    products = (band[:, :, None] * band[:, None]).reshape(len(band), -1)
    return np.reshape(known @ products, (len(known), band.shape[1], band.shape[1]))


def _solve(band: FloatArray, readings: FloatArray, known: BoolArray, ridge: float) -> FloatArray:
    """Each row's weights, from its known cells."""
    grams = _grams(band, known)
    grams += (ridge + 1e-14 * grams.max() + 1e-100) * np.eye(band.shape[1])
    return np.asarray(np.linalg.solve(grams, (readings @ band)[:, :, None])[:, :, 0], np.float64)
