"""A quantity that is modelled as it is read, and what other kinds do instead."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from gsp_monitor.arrays import FloatArray
from gsp_monitor.engine.frames.evidence import Evidence
from gsp_monitor.engine.inputs import Settings
from gsp_monitor.engine.outputs import FrameResult
from gsp_monitor.model.choice import Stake

# From a frame's time and some of its levels, the model's estimates of all.
Anticipate = Callable[[float, FloatArray], FloatArray]


class Level:
    """Call `inward` for every frame, and then `outward` if there is a model."""

    def __init__(self, n_nodes: int, settings: Settings) -> None:
        self._settings = settings
        self.records: dict[str, object] = {}  # dataclasses that are part of the saved state

    def inward(self, evidence: Evidence, anticipate: Anticipate | None) -> Evidence:
        """As the model is to see it."""
        return evidence

    def outward(self, result: FrameResult, evidence: Evidence) -> FrameResult:
        """The model's result as it is published. The evidence is as it was read."""
        if not (limits := self._settings.value_range):
            return result
        return replace(result, values=np.clip(result.values, *limits))

    def stake(self, of_model: Stake) -> Stake:
        """What readings would gain in the published values."""
        return of_model

    @staticmethod
    def as_read(frames: FloatArray) -> FloatArray:
        """The model's history, as devices would have read it."""
        return frames

    @staticmethod
    def difference(one: FloatArray, other: FloatArray) -> FloatArray:
        return one - other
