"""What the sensors read beyond the shared field: each one's own level, and a common one."""

from dataclasses import dataclass

import numpy as np

from gsp_monitor.arrays import BoolArray, FloatArray, IntArray
from gsp_monitor.estimation.calibration import REACHED_AT
from gsp_monitor.estimation.evidence import Faults
from gsp_monitor.model.model import Model

# A level beyond this many of its sensor's usual swings is none that the history has shown.
LASTING_SWINGS = 4.0
# For so many frames a jump of all sensors may be a fault of their decoder.
UNSETTLED_FRAMES = 8
AGREEMENT = 0.3  # half of the readings are within this share of a common jump
PROCESS_GAIN = 0.1  # per reading
FORGETTING = 0.9  # of what nothing confirms, per frame


@dataclass
class Levels:
    """In the model's unit. Arrays have shape (N,)."""

    own: FloatArray
    variances: FloatArray  # of that
    jumps: FloatArray  # how much of it came with the last reading, and may be a spike
    process_noise: FloatArray  # the variance that it gains per frame, where that is above 0
    lasted: FloatArray  # so many of the sensor's earlier jumps
    tried: FloatArray  # out of so many
    common: float = 0.0
    common_before: float = 0.0  # it last jumped
    common_age: float = np.inf  # frames since then

    @classmethod
    def none(cls, n_nodes: int) -> "Levels":
        return cls(*np.zeros((6, n_nodes)))

    @property
    def is_unsettled(self) -> bool:
        return self.common_age < UNSETTLED_FRAMES

    def variances_after(self, elapsed: int) -> FloatArray:
        return np.asarray(self.variances + elapsed * np.maximum(self.process_noise, 0))

    def predict(
        self,
        model: Model,
        elapsed: int,
        ages: FloatArray,
        overdue: BoolArray,
        faults: Faults | None,
    ) -> None:
        """A level within the usual swings fades as the sensor's excursions have. Others stay,
        and so does a suspect's.

        A sensor that has just been read shows its level anew, so there only a small one fades.
        """
        self.variances, self.common_age = self.variances_after(elapsed), self.common_age + elapsed
        self.process_noise[overdue] *= FORGETTING
        if self.own.any():
            reach = np.where(ages > 1, LASTING_SWINGS**2, 1) * model.variances
            keep = 1 - (1 - model.memories) / (1 + np.minimum(self.own**2 / reach, 1e9) ** 4)
            keep = np.where(faults.suspect, 1, keep) if faults else keep
            self.own *= keep
            self.jumps *= keep

    def published(self, model: Model, ages: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The mean and the extra variance of each level, so many frames after its last reading.

        A jump is a shift with the probability p that earlier ones have shown, and else a spike:
        mean = own - (1 - p) jump, and variance = (p (1 - p) + frames / 10) jump^2. A level that
        the history has not shown may also have a trend, whose variance grows with frames^2.
        """
        if not self.own.any():
            return self.own.copy(), np.zeros(len(ages))
        extra = self._unknown(model, slice(None)) * self.variances * ages / 4
        if not self.jumps.any():
            return self.own.copy(), extra
        usual = (self.lasted.sum() + 2) / (self.tried.sum() + 2)
        lasts = (self.lasted + 2 * usual) / (self.tried + 2)
        shares = np.minimum(lasts * (1 - lasts) + ages / 10, 1 / REACHED_AT**2)
        return self.own - (1 - lasts) * self.jumps, extra + shares * self.jumps**2

    def move_common(self, surprises: FloatArray, least: float) -> float:
        """By as much as more than half of the sensors have, if its square is above `least`."""
        if len(ordered := np.sort(surprises)) < 2:
            return 0.0
        move = float(np.clip(0, ordered[(len(ordered) - 1) // 2], ordered[len(ordered) // 2]))
        if not self.is_unsettled and move**2 <= least:
            return 0.0
        # Sensors that move one way by amounts of their own say nothing of those that were not read.
        if not self.is_unsettled and np.median(np.abs(ordered - move)) > AGREEMENT * abs(move):
            return 0.0
        if 2 * abs(move + self.common - self.common_before) < abs(move):  # it is back
            move = self.common_before - self.common
            self.common, self.common_age = self.common_before, np.inf
            return move
        if not self.is_unsettled:
            self.common_before, self.common_age = self.common, 0.0
        self.common += move
        return move

    def learn_process_noise(
        self,
        model: Model,
        nodes: IntArray,
        squares: FloatArray,
        expected: FloatArray,
        waits: FloatArray,
    ) -> None:
        """It grows while squared residuals are over twice the expected ones, and else shrinks.

        Nothing is known of how an unknown level moves, so a rested one's is learned quickly.
        """
        unknown = self._unknown(model, nodes) * (1 - 1 / waits)
        excess = squares - 2 * expected + 1.5 * unknown * self.variances[nodes]
        change = excess / waits - np.minimum(self.process_noise[nodes], 0)
        self.process_noise[nodes] += PROCESS_GAIN * (1 + 3 * unknown) * change

    def learn_lasting(self, model: Model, nodes: IntArray, changes: FloatArray) -> None:
        """How much of each earlier jump these changes leave. Small jumps count for little."""
        if (tried := self.jumps[nodes] != 0).any():
            nodes, jumps = nodes[tried], self.jumps[nodes[tried]]
            weights = jumps**2 / (jumps**2 + model.variances[nodes])
            self.tried[nodes] += weights
            self.lasted[nodes] += weights * (1 + changes[tried] / jumps).clip(0, 1)

    def _unknown(self, model: Model, nodes: IntArray | slice) -> FloatArray:
        """From 0 for a level within the usual swings, to 1 for one far beyond them."""
        squares = self.own[nodes] ** 2
        return squares / (squares + LASTING_SWINGS**2 * model.variances[nodes])
