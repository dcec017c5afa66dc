"""What each sensor tells of a frame: a value, a band around its last report, or nothing."""

from dataclasses import dataclass

import numpy as np

from gsp_monitor.arrays import BoolArray, FloatArray, IntArray


@dataclass(frozen=True)
class Evidence:
    """Arrays have one entry per sensor."""

    time: float
    values: FloatArray  # NaN without a reading
    held: FloatArray  # the last report, where it still stands for lack of another; else NaN
    holding: BoolArray  # reports on change, or says for how long its reports stand
    widths: FloatArray  # how far a sensor may be from its last report; infinite if not known
    repeated: BoolArray  # sent its last value again, which is a sign of life but no reading
    silent: BoolArray  # overdue, as of the frame before
    asleep: BoolArray  # never reports at this hour
    absent: BoolArray  # was due, and has not spoken since
    connected: bool
    outage: bool  # nobody spoke, though somebody was due

    @property
    def banded(self) -> IntArray:
        return np.flatnonzero(~np.isnan(self.held) & np.isfinite(self.widths))

    @property
    def known(self) -> FloatArray:
        """What a history keeps. Held values have the steps of the signal, in the mean square."""
        return np.where(np.isnan(self.values), self.held, self.values)
