"""`offset` and `drift`: a sensor lies further from the others than a healthy one wanders."""

import numpy as np

from gsp_monitor.arrays import FloatArray
from gsp_monitor.health.columns import medians, typical
from gsp_monitor.health.comparison import Comparison, Verdict, in_both_halves
from gsp_monitor.model.model import DAY

LEAST_OFFSET = 0.25  # swings, unless the operator gives a tolerance
PEERS = 3.2  # an offset must be this many times those of the sensor's peers
# Most of the peers may have drifted too, so they excuse no more than this many usual wanders.
MOST_WANDERS = 22.0
FAR, ALONE = 3.0, 10.0  # swings, and times the next largest offset


def smallest_offsets(window: Comparison) -> FloatArray:
    """That could be told from health in this window, in swings."""
    reference, sizes = window.reference, np.where(window.trusted, np.abs(window.offsets), np.nan)
    scatters = np.fmax(window.scatters, reference.scatters * window.stretches)
    # An offset leaves the scatter as it was, and a local event does not.
    own = scatters**2 * (1 + 9 / window.readings + 4 * window.noise_growths.clip(0) ** 2)
    peers = PEERS * np.maximum(typical(sizes), window.among_neighbours(sizes))
    peers = np.maximum(peers * (1 + 8 * reference.unsteadiness), 2 * window.shared_offsets)
    # The reference says little of a season, or of a range of values, that it has not seen.
    unseen = np.sqrt(1 + 365 * DAY / window.age.seconds) * max(window.reach, 1) ** 4
    peers = np.minimum(peers, MOST_WANDERS * unseen * np.fmax(reference.wanders, scatters / 2))
    least = LEAST_OFFSET if window.tolerances is None else 0
    limits: FloatArray = window.age.caution * np.sqrt(least**2 + own + peers**2)
    # No caution is needed with one that is far out while all the others hold together.
    runner_up = np.sort(np.nan_to_num(sizes))[-2]
    limits = np.minimum(limits, np.maximum(2.5 * scatters, max(FAR, ALONE * runner_up)))
    return limits if window.tolerances is None else np.maximum(limits, window.tolerances)


def check_level(window: Comparison) -> Verdict:
    lasting = in_both_halves(*(medians(half.own - half.expected) for half in window.halves))
    least = LEAST_OFFSET if window.tolerances is None else window.tolerances
    usual = np.hypot(least, 3 * window.reference.wanders)
    return Verdict(lasting > smallest_offsets(window), np.abs(window.offsets) < 0.6 * usual)
