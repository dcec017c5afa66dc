"""Which graph frequencies carry a history's signal."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from gsp_monitor.arrays import BoolArray, FloatArray, IntArray
from gsp_monitor.model.gaps import complete_in_band, fill_gaps
from gsp_monitor.spectral import FourierBasis, align_basis, recover_support

# Completing the gaps in the band is believed if it leaves this share of the noise, or less.
GAPS_WERE_THE_NOISE = 0.3
COMPLETION_ROUNDS = 6
# A band may end where the energies fall by this factor. The first few such places are tried.
CLIFF, MOST_CLIFFS = 5.0, 3
# Noise below this share of the signal's norm is rounding.
NOISELESS = 1e-4

GraphOf = Callable[[FloatArray], tuple[csr_array, FourierBasis]]


@dataclass(frozen=True)
class Spectrum:
    adjacency: csr_array
    basis: FourierBasis  # aligned with the data, so it is stored and never recomputed
    support: IntArray
    energies: FloatArray
    noise_norm: float
    margin: float

    @property
    def band(self) -> FloatArray:
        return self.basis.vectors[:, self.support]

    @property
    def noiseless(self) -> bool:
        has_room = len(self.support) < len(self.basis.vectors)
        return has_room and bool(self.noise_norm <= NOISELESS * np.sqrt(self.energies.sum()))

    def share_within(self, other: "Spectrum") -> float:
        """How much of the energy in this band lies in the other's, whatever their bases."""
        energies = self.energies[self.support]
        overlap = np.square(other.band.T @ self.band).sum(axis=0)
        return float(overlap @ energies / energies.sum()) if energies.any() else 1.0


Analyse = Callable[[FloatArray], Spectrum]


def learn_spectrum(
    frames: FloatArray, graph_of: GraphOf, bandwidth: int | None, max_bandwidth: int
) -> tuple[Spectrum, FloatArray]:
    """The spectrum of frames with gaps, and the frames with their gaps filled."""
    filled = fill_gaps(frames)
    adjacency, basis = graph_of(filled)
    max_bandwidth = min(max_bandwidth, len(basis.frequencies))
    bandwidth = bandwidth and min(bandwidth, max_bandwidth)

    def analyse(complete: FloatArray) -> Spectrum:
        centred = complete - complete.mean(axis=0)
        aligned = align_basis(basis, centred)
        found = recover_support(aligned.vectors, centred, bandwidth, max_bandwidth=max_bandwidth)
        return Spectrum(
            adjacency, aligned, found.indices, found.energies, found.noise_norm, found.margin
        )

    spectrum = analyse(filled)
    known = ~np.isnan(frames)
    if known.all():
        return spectrum, filled
    return _with_gaps_in_band(spectrum, filled, known, analyse)


def _with_gaps_in_band(
    first: Spectrum, filled: FloatArray, known: BoolArray, analyse: Analyse
) -> tuple[Spectrum, FloatArray]:
    """Refill the gaps from the band, if it was mostly their filling that hid the band."""
    heard_per_frame = int(np.median(known.sum(axis=1)))
    spectrum, completed = first, filled
    for attempt in range(COMPLETION_ROUNDS):
        # A wider band gives a frequency that the filling has masked the chance to show.
        width = len(spectrum.support)
        if not spectrum.noiseless:
            width = min(2 * width + 2, max(width, heard_per_frame * 2 // 3))
        band = spectrum.basis.vectors[:, np.argsort(-spectrum.energies)[:width]]
        completed = complete_in_band(completed, known, band)
        before, spectrum = spectrum, analyse(completed)
        if before.noiseless or (attempt and spectrum.noise_norm > 0.9 * before.noise_norm):
            break
    determined = len(spectrum.support) < heard_per_frame
    if determined and spectrum.noise_norm <= GAPS_WERE_THE_NOISE * first.noise_norm:
        return _without_passengers(spectrum, completed, known, analyse)
    return first, filled


def _without_passengers(
    wide: Spectrum, completed: FloatArray, known: BoolArray, analyse: Analyse
) -> tuple[Spectrum, FloatArray]:
    """Drop the weak frequencies if only the filling gave them energy."""
    order = np.argsort(-wide.energies)[: len(wide.support) + 1]
    levels = np.maximum(wide.energies[order], 1e-300)
    steps = levels[:-1] / levels[1:]
    for width in np.flatnonzero(steps >= CLIFF)[:MOST_CLIFFS] + 1:
        band = wide.basis.vectors[:, order[:width]]
        narrowed = complete_in_band(complete_in_band(completed, known, band), known, band)
        narrow = analyse(narrowed)
        if len(narrow.support) == width and (
            narrow.noiseless or narrow.noise_norm <= 2 * wide.noise_norm
        ):
            return narrow, narrowed
    return wide, completed
