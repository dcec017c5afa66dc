"""`gain` and `stuck`: a sensor follows the others too far, too little, or not at all."""

import numpy as np

from gsp_monitor.arrays import BoolArray, FloatArray
from gsp_monitor.health.columns import ratio, typical
from gsp_monitor.health.comparison import Comparison, Verdict, in_both_halves

LEAST_GAIN = 0.15  # its logarithm
STUCK_GAIN = 0.2
# A gain shows only where the others move by this many swings, and explain the sensor this well.
LEAST_MOVE, LEAST_COUPLING = 0.4, 0.7


def check_gain(window: Comparison) -> Verdict:
    sizes = np.abs(_logarithms(window))
    peers = np.maximum(1.5 * typical(sizes, 0.75), 2.4 * window.among_neighbours(sizes))
    unshared = ratio(np.fmax(window.reference.scatters, window.bands / 2), window.moves)
    own = (0.4 * unshared) ** 2 + 0.36 * (1 - window.correlations**2)
    own += np.log(window.stretches) ** 2
    # One flood or one storm sets the gain of a short window.
    caution = window.age.caution * (1 + 1.5 * window.age.rank + 3 * window.reference.unsteadiness)
    lasting = in_both_halves(*map(_logarithms, window.halves))
    faulty = lasting > caution * np.sqrt(LEAST_GAIN**2 + own + peers**2)
    if window.tolerances is not None:
        faulty &= 2 * window.errors > window.tolerances
    tells = _should_move(window)
    return Verdict(faulty & tells, tells & (sizes < LEAST_GAIN))


def check_stuck(window: Comparison) -> Verdict:
    """It may jitter, or be silent under a threshold, so its readings need not repeat."""
    sizes, tells = np.abs(_logarithms(window)), _should_move(window)
    peers = np.maximum(typical(sizes), window.among_neighbours(sizes))
    faulty = (window.gains < STUCK_GAIN / window.age.caution**2) & (peers < 0.3)
    return Verdict(tells & faulty, tells & (window.gains > 3 * STUCK_GAIN))


def _logarithms(window: Comparison) -> FloatArray:
    return np.log(np.maximum(window.gains, 1e-3))


def _should_move(window: Comparison) -> BoolArray:
    reference = window.reference
    least = np.maximum(np.maximum(2 * reference.scatters, window.bands), LEAST_MOVE)
    return (window.moves > least) & (reference.couplings > LEAST_COUPLING)
