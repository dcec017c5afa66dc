"""`noisy`: a sensor scatters round the others far more than it did, while they do not."""

import numpy as np

from gsp_monitor.health.checks.gain import LEAST_COUPLING
from gsp_monitor.health.columns import typical
from gsp_monitor.health.comparison import Comparison, Verdict

LEAST_GROWTH = 0.62  # the logarithm of the factor
PEERS = 4.0


def check_noise(window: Comparison) -> Verdict:
    growths = window.noise_growths
    shared = np.maximum(window.among_neighbours(growths), max(typical(growths), 0))
    lasting = np.minimum(*(half.noise_growths for half in window.halves)) - shared
    peers = PEERS * typical(np.abs(growths - typical(growths)))
    limits = np.hypot(LEAST_GROWTH, peers) + np.log(window.stretches)
    faulty = lasting > limits * window.age.caution * (1 + 0.1 * window.age.rank)
    # Noise goes both ways, and a local event one way.
    faulty &= np.abs(window.offsets) < window.scatters / 2
    faulty &= window.reference.couplings > LEAST_COUPLING
    if window.tolerances is not None:
        faulty &= 2 * window.scatters > window.tolerances
    return Verdict(faulty, growths < LEAST_GROWTH / 2)
