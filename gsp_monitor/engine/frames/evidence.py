"""What each sensor's reading, or its silence, says in one frame."""

from dataclasses import dataclass

import numpy as np

from gsp_monitor.arrays import BoolArray, FloatArray
from gsp_monitor.estimation.evidence import Bands


@dataclass(frozen=True)
class Frame:
    """Arrays have shape (N,)."""

    time: float
    elapsed: int  # frames since the one before
    values: FloatArray  # NaN without a reading
    bands: Bands | None  # if any sensor reports on change, or says for how long its reports stand
    steps: FloatArray  # from the last report, unless one may have come while nobody listened
    waits: FloatArray  # frames since the last report
    repeated: BoolArray  # sent its last value again, which is a sign of life but no reading
    silent: BoolArray  # overdue, as of the frame before
    asleep: BoolArray  # never reports at this hour
    absent: BoolArray  # was due, and has not spoken since
    connected: bool
    outage: bool  # nobody spoke, though somebody was due

    @property
    def widths(self) -> FloatArray | None:
        """How far each sensor may move without reporting, or 0."""
        return np.nan_to_num(self.bands.widths, posinf=0) if self.bands else None

    @property
    def known(self) -> FloatArray:
        """What a history keeps. Held values have the steps of the signal, in the mean square."""
        if self.bands is None:
            return self.values
        held = np.where(self.bands.lost < 1, self.bands.centres, np.nan)
        return np.where(np.isnan(self.values), held, self.values)
