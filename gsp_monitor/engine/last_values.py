"""What can be said of a missing reading without a model."""

import numpy as np

from gsp_monitor.arrays import FloatArray
from gsp_monitor.engine.frames.evidence import Frame
from gsp_monitor.engine.frames.listener import Listener
from gsp_monitor.estimation.calibration import REACHED_AT, Z_95
from gsp_monitor.model.fitting import FEW_READINGS


class LastValues:
    """Each sensor's last report, as uncertain as a random walk and the others' moves make it."""

    def __init__(self, listener: Listener) -> None:
        self._listener = listener
        self.moved = np.zeros(len(listener.last_heard))  # the others, since each one's report

    def estimate(self, frame: Frame) -> tuple[FloatArray, FloatArray]:
        """Values and standard deviations, NaN where unknown. Call it for every frame."""
        listener, heard = self._listener, ~np.isnan(frame.values)
        steps, waits = frame.steps, frame.waits
        if (steps := steps[~np.isnan(steps) & (waits < 1.5)]).size:
            self.moved += np.median(steps)
        self.moved[heard] = 0
        if heard.all():
            return frame.values, np.zeros(len(heard))
        values, wander = listener.reports.values, listener.statistics.wander()
        standing = ~np.isnan(frame.known)
        # Until a few steps have been seen, a sensor may move as far as the sensors are apart.
        n_steps = np.count_nonzero(~np.isnan(listener.statistics.steps))
        if n_steps < FEW_READINGS and (others := values[~np.isnan(values)]).size > 1:
            wander = np.fmax(wander, (others.var() or np.nan) / (1 + n_steps) ** 2)
        stddev = np.sqrt(np.maximum(np.abs(waits), 1) * wander + (self.moved / REACHED_AT) ** 2)
        # The last report may have been nonsense, so the interval reaches the one before.
        stddev = np.maximum(stddev, listener.statistics.last_steps() / Z_95)
        if frame.bands:
            stddev = np.where(standing, np.fmin(stddev, frame.bands.widths / Z_95), stddev)
        known = (standing | ~np.isnan(stddev)) & ~(listener.offline | frame.asleep)
        stddev = np.where(known & np.isfinite(stddev), stddev, np.nan)
        values = np.where(known, values, np.nan)
        return np.where(heard, frame.values, values), np.where(heard, 0.0, stddev)
