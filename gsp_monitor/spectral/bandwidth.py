"""How many frequencies carry a signal, judged from their energies.

White noise gives every frequency the same energy, up to a chi-squared scatter with one degree of
freedom per frame. A bandlimited signal therefore shows as a gap above a flat floor.
"""

import numpy as np

from gsp_monitor.arrays import FloatArray

# Energies below this share of the largest are rounding, and all alike.
RESOLUTION = 1e-15
# The least ratio of neighbouring energies that counts as a gap.
MIN_GAP = 2.5
# A gap so wide that the shape of what lies below it does not matter.
DECISIVE_GAP = 1e6
# How often noise alone may pass for a gap.
FALSE_ALARM = 1e-4
# A loose bound on how often noise may lift some frequency above the floor.
STRAY_LEVEL = 0.05
# Real noise is not quite white: however many frames there are, a floor may rise this far above
# its median, and this many times further if it holds too little of the energy to matter.
RIPPLE = 1.5
FAINT_ALLOWANCE = 2.0
# Without a gap, a frequency stands out at this many times the median energy.
PROMINENCE = 3.0
# The tail of a real spectrum is as ragged as noise averaged over this many frames.
RAGGED_FRAMES = 2
# Without a gap, the band holds at least this share of the energy.
ENERGY_SHARE = 0.9


def estimate_bandwidth(energies: FloatArray, outside: FloatArray, n_frames: int) -> int:
    """The bandwidth, at least 1.

    `energies` belong to the basis, in descending order. `outside` has one entry, their mean
    energy, for each frequency that a partial basis lacks.
    """
    if not energies.size or energies[0] <= 0:
        return 1
    levels = np.concatenate([energies, outside])
    levels = np.maximum(levels, outside.max(initial=0.0))
    levels = np.maximum(levels / levels[0], RESOLUTION)
    return _last_gap(levels, len(energies), n_frames) or _prominent(energies, n_frames)


def _last_gap(levels: FloatArray, n_frequencies: int, n_frames: int) -> int:
    """The number of levels above the lowest gap that has only a floor below it, or 0."""
    above = np.arange(1, min(n_frequencies + 1, len(levels)))
    n_below = len(levels) - above
    gaps = levels[above - 1] / levels[above]
    # The lowest n of many noise energies lie a factor g below the rest with chance g^(-nP/2).
    # Only a gap wider than the whole spread above it cannot be part of a ragged tail.
    freedom = np.where(gaps > levels[0] / levels[above - 1], n_frames, min(n_frames, RAGGED_FRAMES))
    surprise = np.log(gaps) * n_below * freedom / 2
    credible = (gaps >= MIN_GAP) & (surprise > -np.log(FALSE_ALARM))
    scatter = _scatter(len(levels), n_frames)
    faint = np.cumsum(levels)[above - 1] >= ENERGY_SHARE * levels.sum()
    height = max(scatter, RIPPLE) * np.where(faint, FAINT_ALLOWANCE, 1.0)
    flat = levels[above] <= levels[above + n_below // 2] * height
    # Beyond the basis only the mean is known, which always looks flat.
    flat &= above < n_frequencies
    edges = credible & (flat | (gaps >= DECISIVE_GAP))
    # A gap within the scatter of noise may lie inside the floor, so wider ones go first.
    wide = edges & (gaps > scatter)
    return int(above[wide if wide.any() else edges].max(initial=0))


def _prominent(energies: FloatArray, n_frames: int) -> int:
    """The frequencies that rise above the floor, or those that hold most energy if more."""
    floor = energies[len(energies) // 2] * max(_scatter(len(energies), n_frames), PROMINENCE)
    cumulative = np.cumsum(energies)
    n_holding_most = np.searchsorted(cumulative, ENERGY_SHARE * cumulative[-1]) + 1
    return max(int(np.count_nonzero(energies > floor)), int(n_holding_most))


def _scatter(n_levels: int, n_frames: int) -> float:
    """The ratio to their median that noise energies stay below, after Wilson and Hilferty."""
    variance = 2 / (9 * n_frames)
    deviations = np.sqrt(2 * np.log(n_levels / STRAY_LEVEL))
    return float(1 + deviations * np.sqrt(variance) / (1 - variance)) ** 3
