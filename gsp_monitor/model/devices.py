"""The one simulated device, for rehearsal, replay, the demo and the tests."""

from dataclasses import dataclass

import numpy as np

from gsp_monitor.arrays import BoolArray, FloatArray

# A difference of two decimal numbers may fall short of a threshold that it should reach.
ROUNDING = 1 - 1e-9


@dataclass(frozen=True)
class Pace:
    """When each device reports: after its interval, or on moving by its threshold."""

    intervals: FloatArray  # in frames
    thresholds: FloatArray  # infinite where only the interval counts

    @classmethod
    def every_frame(cls, n_nodes: int) -> "Pace":
        return cls(np.ones(n_nodes), np.full(n_nodes, np.inf))

    def where(self, changed: BoolArray, other: "Pace") -> "Pace":
        """With the other's settings for some devices."""
        return Pace(
            np.where(changed, other.intervals, self.intervals),
            np.where(changed, other.thresholds, self.thresholds),
        )


class SimulatedDevices:
    """They sleep between reports, so each takes a new pace just after its next one."""

    def __init__(self, pace: Pace) -> None:
        self.pace = self.told = pace
        self.reported = np.full(len(pace.intervals), np.nan)
        self.ages = np.full(len(pace.intervals), np.inf)  # frames since then

    def report(self, readings: FloatArray, frames: float = 1.0) -> FloatArray:
        """The readings that are sent, so many frames after the last call; NaN for the others."""
        self.ages += frames
        moved = np.abs(readings - self.reported) >= ROUNDING * self.pace.thresholds
        sent = ~np.isnan(readings) & (moved | (self.ages >= ROUNDING * self.pace.intervals))
        self.reported[sent], self.ages[sent] = readings[sent], 0
        if self.told is not self.pace:
            self.pace = self.pace.where(sent, self.told)
        return np.where(sent, readings, np.nan)
