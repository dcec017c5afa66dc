"""A quantity that is modelled as it is read, and what other kinds do instead."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from gsp_monitor.arrays import FloatArray
from gsp_monitor.engine.frames.evidence import Frame
from gsp_monitor.engine.outputs import FrameResult
from gsp_monitor.inputs import Quantity, Settings
from gsp_monitor.model.choice import WeightedCovariance

# From a frame's time and some of its levels, the model's estimates of all.
Anticipate = Callable[[float, FloatArray], FloatArray]


class Level:
    """Call `inward` for every frame, and then `outward` if there is a model."""

    def __init__(self, n_nodes: int, settings: Settings, quantity: Quantity) -> None:
        self._settings, self._quantity = settings, quantity
        self.urgent = np.zeros(n_nodes, dtype=bool)  # whose last reading needs confirming

    def inward(self, frame: Frame, anticipate: Anticipate | None) -> Frame:
        """As the model is to see it."""
        return frame

    def outward(self, result: FrameResult, frame: Frame) -> FrameResult:
        """The model's result as it is published. The frame is as it was read."""
        if not (limits := self._quantity.value_range):
            return result
        return replace(result, values=np.clip(result.values, *limits))

    def weighted(self, of_model: WeightedCovariance) -> WeightedCovariance:
        """What readings would gain in the published values."""
        return of_model

    @staticmethod
    def as_read(frames: FloatArray) -> FloatArray:
        """The model's history, as devices would have read it."""
        return frames

    @staticmethod
    def difference(one: FloatArray, other: FloatArray) -> FloatArray:
        return one - other
