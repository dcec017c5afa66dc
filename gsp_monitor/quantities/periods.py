"""From the gaps between reports to the period that someone would have configured."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

USUAL_PERIODS = (
    *(0.05, 0.1, 0.2, 0.25, 0.5, 1, 2, 5, 10, 15, 20, 30),
    *(60 * minutes for minutes in (1, 2, 5, 10, 15, 20, 30)),
    *(3600 * hours for hours in (1, 2, 3, 4, 6, 12, 24)),
)
TOLERANCE = 0.1
LONGEST_REPEAT = 10.0  # seconds after a report, within which a radio or a bridge sends it again


def usual_interval(gaps_by_sensor: Iterable[ArrayLike]) -> float | None:
    """The median of the sensors' medians, so that a talkative one does not set the pace.

    The gaps are between one sensor's successive reports. None if no sensor has any.
    """
    votes = [_usual_gap(own) for own in gaps_by_sensor if np.size(own)]
    return float(np.median(votes)) if votes else None


def _usual_gap(given: ArrayLike) -> float:
    """Repeats do not count. Losses only lengthen gaps, so the lower median is taken."""
    gaps = np.sort(given)
    long = gaps[-1 - (len(gaps) - 1) // 10]
    gaps = gaps[gaps >= min(long / 10, LONGEST_REPEAT)]
    return float(gaps[(len(gaps) - 1) // 2])


def round_period(seconds: float) -> float:
    """A usual period if one is near, or else two significant digits."""
    nearest = min(USUAL_PERIODS, key=lambda period: abs(period - seconds))
    return float(nearest if abs(nearest - seconds) <= TOLERANCE * nearest else f"{seconds:.2g}")
