"""What a frame tells of each sensor: a reading, a band around its last report, or nothing."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gsp_monitor.arrays import BoolArray, FloatArray, IntArray


class Bands(NamedTuple):
    """What the silence of devices that report on change means. Arrays have shape (N,)."""

    centres: FloatArray  # the last report, where it still stands; else NaN
    widths: FloatArray  # how far the sensor may be from it; infinite if that is not known
    lost: FloatArray  # the expected number of reports since then that did not arrive
    steps: FloatArray  # the mean square of the step that each such report would have made
    rounding: FloatArray | float = 0.0  # the step by which a reading may leave its band unsent
    share_told: FloatArray | float = 1.0  # of its width, if the device has widened that itself


class Faults(NamedTuple):
    """What health says of each sensor's latest reading. Arrays have shape (N,)."""

    isolated: BoolArray  # it speaks for its own sensor only
    suspect: BoolArray  # and the truth there may as well be what the others say
    ignored: BoolArray  # not even for its own, so the sensor is estimated from the others
    constant: BoolArray  # the sensor is expected to repeat it
    latest: FloatArray  # that reading


@dataclass(frozen=True)
class Evidence:
    """Arrays have shape (N,), unless they say otherwise."""

    time: float
    values: FloatArray  # NaN without a reading
    elapsed: int = 1  # frames since the one before
    outage: bool = False  # nobody spoke, though somebody was due
    bands: Bands | None = None
    faults: Faults | None = None
    audited: BoolArray | None = None  # whose readings are a fair check of the estimates
    # (M, N): how far each device's other quantities have just moved, in their usual swings.
    companions: FloatArray | None = None
    unchecked: bool = False  # no audit would ever show that a reading has misled the others
    silent: BoolArray | None = None  # who has stopped, if anyone has


def banded_sensors(values: FloatArray, bands: Bands) -> IntArray:
    """Those that gave no reading, but are known to be within a band."""
    return np.flatnonzero(np.isnan(values) & ~np.isnan(bands.centres) & np.isfinite(bands.widths))
