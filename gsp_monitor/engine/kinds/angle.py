"""A direction in degrees, modelled as a level that goes on counting past a full turn."""

from dataclasses import dataclass, replace

import numpy as np

from gsp_monitor.arrays import FloatArray
from gsp_monitor.engine.frames.evidence import Frame
from gsp_monitor.engine.kinds.level import Anticipate, Level
from gsp_monitor.engine.outputs import FrameResult
from gsp_monitor.inputs import Quantity, Settings

TURN = 360.0
ANYWHERE = TURN / 12**0.5  # the standard deviation of knowing nothing
BIAS_GAIN = 0.02  # per reading
MOST_VOTES = 50


@dataclass
class Bearings:
    centre: float  # where the network points, whole turns included
    biases: FloatArray  # how far each sensor usually is from that; NaN until it is heard
    signed: float = 0.0  # readings below 0, less those above 180: which range the sensors use


class Angle(Level):
    """A reading is put on the network's turn, so that no sensor ends up a turn from the others."""

    def __init__(self, n_nodes: int, settings: Settings, quantity: Quantity) -> None:
        super().__init__(n_nodes, settings, quantity)
        self.bearings = Bearings(0.0, np.full(n_nodes, np.nan))

    def inward(self, frame: Frame, anticipate: Anticipate | None) -> Frame:
        bearings, readings = self.bearings, frame.values
        if (heard := ~np.isnan(readings)).any():
            votes = np.count_nonzero(readings < 0) - np.count_nonzero(readings > TURN / 2)
            bearings.signed = min(max(bearings.signed + votes, -MOST_VOTES), MOST_VOTES)
            known = heard & ~np.isnan(bearings.biases)
            apart = readings - bearings.centre - np.nan_to_num(bearings.biases)
            if known.any() or np.isnan(bearings.biases).all():
                turning = np.exp(1j * np.radians(apart[known if known.any() else heard])).sum()
                bearings.centre += float(np.angle(turning, deg=True))
            apart = self.difference(readings, bearings.centre + np.nan_to_num(bearings.biases))
            bearings.biases[known] += BIAS_GAIN * apart[known]
            bearings.biases[heard & ~known] = apart[heard & ~known]
        usual = bearings.centre + np.nan_to_num(bearings.biases)
        if bands := frame.bands:
            bands = bands._replace(centres=usual + self.difference(bands.centres, usual))
        return replace(frame, values=usual + self.difference(readings, usual), bands=bands)

    def outward(self, result: FrameResult, frame: Frame) -> FrameResult:
        lowest = -TURN / 2 if self.bearings.signed > 0 else 0.0
        values = (result.values - lowest) % TURN + lowest
        error = result.error and replace(result.error, relative_error=None)  # north is no zero
        if error and error.expected_rmse:
            error = replace(error, expected_rmse=min(error.expected_rmse, ANYWHERE))
        return replace(
            result,
            values=np.where(result.measured, frame.values, values),
            stddev=np.minimum(result.stddev, ANYWHERE),
            error=error,
        )

    @staticmethod
    def as_read(frames: FloatArray) -> FloatArray:
        return frames % TURN

    @staticmethod
    def difference(one: FloatArray, other: FloatArray) -> FloatArray:
        return (one - other + TURN / 2) % TURN - TURN / 2
