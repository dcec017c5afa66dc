"""The one simulated device, for rehearsal, replay, the demo and the tests."""

from dataclasses import dataclass

import numpy as np

from gsp_monitor.arrays import BoolArray, FloatArray

# A difference of two decimal numbers may fall short of a threshold that it should reach.
ROUNDING = 1 - 1e-9
STAGGERED_FRAMES = 840  # over which the load is evened out; most short intervals divide it


@dataclass(frozen=True)
class Pace:
    """When each device reports: after its interval, or on moving by its threshold."""

    intervals: FloatArray  # in frames
    thresholds: FloatArray  # infinite where only the interval counts

    @classmethod
    def every_frame(cls, n_nodes: int) -> "Pace":
        return cls(np.ones(n_nodes), np.zeros(n_nodes))

    @property
    def has_thresholds(self) -> bool:
        return bool((np.isfinite(self.thresholds) & (self.intervals > 1)).any())

    def equals(self, other: "Pace") -> bool:
        same = (self.intervals == other.intervals) & (self.thresholds == other.thresholds)
        return bool(same.all())

    def phases(self) -> FloatArray:
        """For each device a frame below its interval, such that all frames hear about as many."""
        intervals, load = self.intervals.round().astype(int), np.zeros(STAGGERED_FRAMES)
        phases = np.zeros(len(intervals))
        # A device sends every reading until its phase comes, so none waits longer than it must.
        latest = 2 * int(len(intervals) / (1 / intervals).sum()) + 1
        for node in np.argsort(intervals, kind="stable"):
            if 1 < (interval := intervals[node]) <= STAGGERED_FRAMES:
                whole = load[: STAGGERED_FRAMES // interval * interval].reshape(-1, interval)
                phases[node] = phase = int(np.square(whole + 1).sum(axis=0)[:latest].argmin())
                load[phase::interval] += 1
        return phases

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


def transmissions(frames: FloatArray, pace: Pace) -> BoolArray:
    """The cells that staggered devices would have sent."""
    devices = SimulatedDevices(pace)
    devices.reported = frames[np.isfinite(frames).argmax(axis=0), np.arange(frames.shape[1])]
    devices.ages = pace.intervals - 1 - (0 if pace.has_thresholds else pace.phases())
    return ~np.isnan([devices.report(frame) for frame in frames])
