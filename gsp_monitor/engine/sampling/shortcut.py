"""An ordinary frame's estimates in a few steps, so that its signal can leave before the rest.

Nearly all of the estimator is checks that find nothing. Those become limits on the readings, worked
out beforehand. Within them the result is the estimator's own, which runs afterwards all the same.
"""

import numpy as np

from gsp_monitor.arrays import FloatArray, IntArray
from gsp_monitor.engine.learning.fit import Fit
from gsp_monitor.model.model import unwarp, warp
from gsp_monitor.model.robust import STARTLING
from gsp_monitor.model.tracker import SURPRISING, Tracker


class Shortcut:
    def __init__(
        self,
        fit: Fit,
        tracker: Tracker,
        time: float,
        nodes: IntArray,
        limits: tuple[FloatArray, FloatArray],
        trend: tuple[FloatArray, FloatArray],
        bounds: tuple[float, float],
        least_stddev: FloatArray,
    ) -> None:
        """`trend` is the offset and the factor that correct each estimate. None leaves `bounds`."""
        self.time, self._nodes, self._tracker = time, nodes, tracker
        self._trend, self._bounds, self._reach = trend, bounds, fit.envelope.reach
        model, prior = fit.model, tracker.belief
        self._recipe, self._mean, self._noise = (
            model.recipe,
            model.mean_at(time),
            model.noise[nodes],
        )
        expected = (self._mean + prior.mean)[nodes]
        surge = np.sqrt(STARTLING * tracker.turbulence.level * prior.variances(nodes))
        self._low = np.maximum(limits[0], unwarp(expected - surge, model.recipe))
        self._high = np.minimum(limits[1], unwarp(expected + surge, model.recipe))
        after = prior.given(nodes, prior.mean[nodes], self._noise).belief
        self._variances = np.maximum(after.variances(), model.noise)
        self._scales = fit.calibration.stddev(np.ones(len(self._mean)))
        self._least_stddev = least_stddev.copy()
        self._scales[nodes] = self._least_stddev[nodes] = 0

    def estimate(self, frame: FloatArray) -> tuple[FloatArray, FloatArray] | None:
        """Values and standard deviations, unless a reading is missing or out of the ordinary."""
        nodes, tracker, recipe = self._nodes, self._tracker, self._recipe
        readings = frame[nodes]
        if not ((readings > self._low) & (readings < self._high)).all():
            return None
        anomalies = warp(readings, recipe) - self._mean[nodes]
        if tracker.wary and (tracker.tempered(nodes, anomalies) != anomalies).any():
            return None
        belief, misses, miss_variances = tracker.belief.given(nodes, anomalies, self._noise)
        surprises = misses**2 / miss_variances
        if surprises.max() > SURPRISING * tracker.turbulence.level:
            return None
        warped, variances = self._mean + belief.mean, self._variances
        if recipe.adaptive:
            variances = variances * tracker.turbulence.pulled_by(surprises)[0]
        stddev = self._scales * np.sqrt(variances)
        if recipe.root:
            stddev *= tracker.slopes(warped, variances)
        np.maximum(stddev, self._least_stddev, out=stddev)
        values = self._trend[0] + self._trend[1] * unwarp(warped, recipe)
        values[nodes] = readings
        inside = self._bounds[0] <= values.min() and values.max() <= self._bounds[1]
        return (values, stddev) if inside and (stddev <= self._reach).all() else None
