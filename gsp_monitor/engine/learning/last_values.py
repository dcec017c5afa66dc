"""What can be said of a missing reading without a model."""

import numpy as np

from gsp_monitor.arrays import FloatArray
from gsp_monitor.engine.frames.evidence import Evidence
from gsp_monitor.engine.frames.listener import Listener
from gsp_monitor.model.calibration import Z_95
from gsp_monitor.model.surges import REACHED_AT


class LastValues:
    """Each sensor's last report, as uncertain as a random walk and the others' moves make it."""

    def __init__(self, listener: Listener) -> None:
        self._listener = listener
        self._moved = np.zeros(len(listener.last_heard))  # the others, since each one's report

    def estimate(self, evidence: Evidence) -> tuple[FloatArray, FloatArray]:
        """Values and standard deviations, NaN where unknown. Call it for every frame."""
        listener, heard = self._listener, ~np.isnan(evidence.values)
        steps, waits = listener.steps_and_waits(evidence)
        if (steps := steps[~np.isnan(steps) & (waits < 1.5)]).size:
            self._moved += np.median(steps)
        self._moved[heard] = 0
        if heard.all():
            return evidence.values, np.zeros(len(heard))
        values, wander = listener.reports.values, listener.habits.wander()
        standing = ~np.isnan(evidence.held)
        if np.isnan(wander).all() and (others := values[~np.isnan(values)]).size > 1:
            wander[:] = others.var() or np.nan  # nothing has moved yet, but sensors differ
        stddev = np.sqrt(np.maximum(np.abs(waits), 1) * wander + (self._moved / REACHED_AT) ** 2)
        # The last report may have been nonsense, so the interval reaches the one before.
        stddev = np.maximum(stddev, listener.habits.last_steps() / Z_95)
        stddev = np.where(standing, np.fmin(stddev, evidence.widths / Z_95), stddev)
        known = (standing | ~np.isnan(stddev)) & ~(listener.offline | evidence.asleep)
        stddev = np.where(known & np.isfinite(stddev), stddev, np.nan)
        values = np.where(known, values, np.nan)
        return np.where(heard, evidence.values, values), np.where(heard, 0.0, stddev)
