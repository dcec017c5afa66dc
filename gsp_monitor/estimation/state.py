"""All that the estimator learns while it runs."""

from dataclasses import dataclass, field
from typing import TypeVar

import numpy as np

from gsp_monitor.arrays import FloatArray
from gsp_monitor.estimation.blend import Blend
from gsp_monitor.estimation.bounds import Bounds
from gsp_monitor.estimation.calibration import Calibration
from gsp_monitor.estimation.gap import Gap
from gsp_monitor.estimation.levels import Levels
from gsp_monitor.estimation.recent import RecentReadings
from gsp_monitor.model.filters import Belief, initial_belief
from gsp_monitor.model.model import Model

T = TypeVar("T")


@dataclass
class State:
    """As of the frame at `time`."""

    belief: Belief  # about the shared field
    levels: Levels
    recent: RecentReadings
    blend: Blend
    bounds: Bounds
    calibration: Calibration
    gap: Gap
    noise_scale: float = 1.0  # of all the model's variances, just now
    time: float = np.nan
    _predicted: Belief | None = field(default=None, init=False)

    @classmethod
    def initial(cls, model: Model) -> "State":
        """Knowing no frame."""
        n_nodes = len(model.mean)
        return cls(
            initial_belief(model),
            Levels.none(n_nodes),
            RecentReadings.none(n_nodes),
            Blend.untrained(n_nodes),
            Bounds.unknown(n_nodes),
            Calibration(np.ones(n_nodes)),
            Gap.none(n_nodes),
        )

    def copy(self) -> "State":
        """One that may be changed. Beliefs are immutable, so they are shared."""
        return State(
            self.belief,
            _copied(self.levels),
            _copied(self.recent),
            _copied(self.blend),
            _copied(self.bounds),
            _copied(self.calibration),
            _copied(self.gap),
            self.noise_scale,
            self.time,
        )

    def predicted(self, elapsed: int = 1) -> Belief:
        """The belief so many frames later. The next frame's is kept, to be worked out early."""
        if elapsed == 1 and self._predicted:
            return self._predicted
        belief = self.belief if np.isnan(self.time) else self.belief.advanced(elapsed)
        self._predicted = belief if elapsed == 1 else None
        return belief

    def started_from(
        self,
        model: Model,
        time: float,
        values: FloatArray,
        variances: FloatArray,
        offsets: FloatArray | float = 0.0,
    ) -> "State":
        """For another model, or a first one, given a frame's values, (N,); NaN is unknown.

        What is known of each sensor's ways is kept. So are its `offsets` from the field, unless
        the new model has taken them in.
        """
        state, known = self.copy(), ~np.isnan(values + variances)
        levels, nodes, warped = state.levels, np.flatnonzero(known), model.warp(values)
        anomalies, own = warped - model.mean_at(time), warped - model.warp(values - offsets)
        own[
            ~(known & (np.abs(anomalies - own) < np.abs(anomalies)) & (own**2 > model.variances))
        ] = 0
        noise = model.noise + variances / model.squared_slopes(warped, model.noise)
        state.belief = initial_belief(model).given(nodes, (anomalies - own)[nodes], noise[nodes])[0]
        levels.common, levels.common_before = float(np.median(own)), 0.0
        levels.own = (own - levels.common) * known
        levels.common_age = levels.common_age if levels.common else np.inf
        levels.variances, levels.jumps, levels.process_noise = np.zeros((3, len(own)))
        state.noise_scale, state.time, state.gap = 1.0, time, Gap.none(len(own))
        unread = nodes[np.isnan(state.recent.values[nodes])]
        state.recent.add(unread, values[unread])
        return state


def _copied(part: T) -> T:
    """It runs for every frame, and `copy.deepcopy` takes ten times as long."""
    clone = object.__new__(type(part))
    clone.__dict__ = {k: v.copy() if type(v) is np.ndarray else v for k, v in vars(part).items()}
    return clone
