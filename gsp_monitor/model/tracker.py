"""Following the network from frame to frame, in the sensors' unit."""

from dataclasses import dataclass

import numpy as np

from gsp_monitor.arrays import FloatArray, IntArray
from gsp_monitor.model.covariance import Covariance
from gsp_monitor.model.filters import Belief, initial_belief
from gsp_monitor.model.model import Model, unwarp, warp
from gsp_monitor.model.robust import robust_update

# Turbulence is how much larger than modelled the squared misses of the whole network are now.
TURBULENCE_GAIN = 0.3
TURBULENCE_READINGS = 8  # fewer in a frame have less than the full gain
TURBULENCE_CLIP = 6.0
CLIPPED_SHARE = 0.85  # of a heavy-tailed mean square, what survives that clip
LEAST_TURBULENCE = 1e-3
# A sensor's restlessness is the variance per frame by which it outruns the model on its own.
RESTLESS_GAIN = 0.1
RESTLESS_ABOVE = 2.0
RESTLESS_CLIP = 100.0


@dataclass(frozen=True)
class Estimate:
    values: FloatArray  # (N,)
    variances: FloatArray  # (N,), by the model's own opinion
    misses: FloatArray  # per reading: it less the estimate made without it
    miss_variances: FloatArray


class Tracker:
    """Call `advance` and `observe` once per frame, in that order."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.turbulence = 1.0
        self._belief = initial_belief(model)
        self._restlessness = np.zeros(len(model.mean))
        self._unread_for = np.zeros(len(model.mean))

    def start_from(self, time: float, values: FloatArray, variances: FloatArray) -> None:
        """Take an earlier frame as known. Sensors with a NaN are left to the model."""
        nodes = np.flatnonzero(~np.isnan(values))
        warped = warp(values[nodes], self.model.recipe)
        noise = self.model.noise[nodes]
        noise = noise + variances[nodes] / self._slopes(warped, noise) ** 2
        anomalies = warped - self.model.mean_at(time)[nodes]
        self._belief = self._belief.given(nodes, anomalies, noise).belief

    def advance(self, steps: int = 1) -> None:
        self._belief = self._moved(self._belief, steps)
        self._unread_for += steps

    def expect(self, nodes: IntArray) -> None:
        """Makes `observe` quicker, if it then gets just these sensors."""
        self._belief.expect(nodes, self.model.noise[nodes])

    def observe(self, time: float, nodes: IntArray, readings: FloatArray) -> Estimate:
        model, recipe = self.model, self.model.recipe
        mean = model.mean_at(time)
        warped = warp(readings, recipe)
        anomalies, noise = warped - mean[nodes], model.noise[nodes]
        turbulence = np.full(len(nodes), self.turbulence)
        if recipe.adaptive and len(nodes):
            update = robust_update(self._belief, nodes, anomalies, noise, self.turbulence)
            surprises = update.misses**2 / update.miss_variances
            turbulence = self._follow_turbulence(surprises)
            self._follow_restlessness(nodes, surprises / self.turbulence, update.miss_variances)
        else:
            update = self._belief.given(nodes, anomalies, noise)
        self._belief, misses, miss_variances = update
        self._unread_for[nodes] = 0

        values = mean + self._belief.mean
        variances = np.maximum(self._belief.variances(), model.noise) * self.turbulence
        predicted, miss_variances = warped - misses, miss_variances * turbulence
        return Estimate(
            unwarp(values, recipe),
            variances * self._slopes(values, variances) ** 2,
            readings - unwarp(predicted, recipe),
            miss_variances * self._slopes(predicted, miss_variances) ** 2,
        )

    def outlook(self, time: float, planned: IntArray) -> Covariance:
        """The uncertainty in the frame after this one, if the planned readings come in."""
        prior = self._belief
        belief = prior.given(planned, prior.mean[planned], self.model.noise[planned]).belief
        return self._in_sensor_units(self._moved(belief, 1), self.model.mean_at(time))

    def long_run(self) -> Covariance:
        """The covariance of the readings, knowing none."""
        return self._in_sensor_units(initial_belief(self.model), self.model.mean)

    def _in_sensor_units(self, belief: Belief, mean: FloatArray) -> Covariance:
        if not self.model.recipe.root:
            return belief.covariance()
        return belief.covariance().scaled(self._slopes(mean + belief.mean, belief.variances()))

    def _moved(self, belief: Belief, steps: int) -> Belief:
        belief = belief.advanced(steps)
        if self.model.recipe.adaptive:
            return belief.loosened(np.maximum(self._restlessness, 0))
        return belief

    def _follow_turbulence(self, surprises: FloatArray) -> FloatArray:
        """Update it, and return what it would be without each reading, as if that were unread."""
        before, count = self.turbulence, len(surprises)
        pulls = np.minimum(surprises, TURBULENCE_CLIP * before) / CLIPPED_SHARE - before
        gain = TURBULENCE_GAIN / max(count, TURBULENCE_READINGS)
        self.turbulence = max(before + gain * float(pulls.sum()), LEAST_TURBULENCE)
        return np.maximum(self.turbulence - gain * pulls, LEAST_TURBULENCE)

    def _follow_restlessness(
        self, nodes: IntArray, surprises: FloatArray, variances: FloatArray
    ) -> None:
        excess = (np.minimum(surprises, RESTLESS_CLIP) - RESTLESS_ABOVE) * variances
        current = self._restlessness[nodes]
        implied = np.maximum(current, 0) + excess / np.maximum(self._unread_for[nodes], 1)
        self._restlessness[nodes] = current + RESTLESS_GAIN * (implied - current)

    def _slopes(self, values: FloatArray, variances: FloatArray) -> FloatArray:
        """What a standard deviation in the model's unit is multiplied by in the sensors'."""
        if not self.model.recipe.root:
            return np.ones(len(values))
        return 2 * np.sqrt(values**2 + variances / 2)
