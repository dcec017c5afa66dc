"""A direction in degrees, modelled as a level that goes on counting past a full turn."""

from dataclasses import dataclass, replace

import numpy as np

from gsp_monitor.arrays import FloatArray
from gsp_monitor.engine.frames.evidence import Evidence
from gsp_monitor.engine.inputs import Settings
from gsp_monitor.engine.kinds.level import Anticipate, Level
from gsp_monitor.engine.outputs import FrameResult

TURN = 360.0
ANYWHERE = TURN / 12**0.5  # the standard deviation of knowing nothing
BIAS_GAIN = 0.02  # per reading


@dataclass
class Bearings:
    """Its fields are part of the saved state."""

    centre: float  # where the network points, whole turns included
    biases: FloatArray  # how far each sensor usually is from that; NaN until it is heard
    signed: bool = False  # the sensors read from -180 to 180


class Angle(Level):
    """A reading is put on the network's turn, so that no sensor ends up a turn from the others."""

    def __init__(self, n_nodes: int, settings: Settings) -> None:
        super().__init__(n_nodes, settings)
        self.records["bearings"] = self._bearings = Bearings(0.0, np.full(n_nodes, np.nan))

    def inward(self, evidence: Evidence, anticipate: Anticipate | None) -> Evidence:
        bearings, readings = self._bearings, evidence.values
        if (heard := ~np.isnan(readings)).any():
            bearings.signed |= bool(readings[heard].min() < 0)
            known = heard & ~np.isnan(bearings.biases)
            apart = readings - bearings.centre - np.nan_to_num(bearings.biases)
            if known.any() or np.isnan(bearings.biases).all():
                turning = np.exp(1j * np.radians(apart[known if known.any() else heard])).sum()
                bearings.centre += float(np.angle(turning, deg=True))
            apart = self.difference(readings, bearings.centre + np.nan_to_num(bearings.biases))
            bearings.biases[known] += BIAS_GAIN * apart[known]
            bearings.biases[heard & ~known] = apart[heard & ~known]
        usual = bearings.centre + np.nan_to_num(bearings.biases)
        values, held = (usual + self.difference(each, usual) for each in (readings, evidence.held))
        return replace(evidence, values=values, held=held)

    def outward(self, result: FrameResult, evidence: Evidence) -> FrameResult:
        lowest = -TURN / 2 if self._bearings.signed else 0.0
        values = (result.values - lowest) % TURN + lowest
        error = result.error and replace(result.error, relative_error=None)  # north is no zero
        if error and error.expected_rmse:
            error = replace(error, expected_rmse=min(error.expected_rmse, ANYWHERE))
        return replace(
            result,
            values=np.where(result.measured, evidence.values, values),
            stddev=np.minimum(result.stddev, ANYWHERE),
            error=error,
        )

    @staticmethod
    def as_read(frames: FloatArray) -> FloatArray:
        return frames % TURN

    @staticmethod
    def difference(one: FloatArray, other: FloatArray) -> FloatArray:
        return (one - other + TURN / 2) % TURN - TURN / 2
