"""The one simulated device, for backtests, replay, the demo and the tests."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from gsp_monitor.arrays import BoolArray, FloatArray

# A difference of two decimal numbers may fall short of a threshold that it should reach.
ROUNDING = 1 - 1e-9
STAGGERED_FRAMES = 840  # over which the load is evened out; most short intervals divide it


@dataclass(frozen=True)
class Orders:
    """What each sensor's device should be set to. Zero in both asks for every reading."""

    intervals: FloatArray  # seconds between reports, or between heartbeats if it has a threshold
    thresholds: FloatArray  # in the sensors' unit; 0 for none

    @classmethod
    def joined(cls, parts: "Sequence[Orders]") -> "Orders":
        """Of several quantities, one after another."""
        intervals = np.concatenate([part.intervals for part in parts])
        return cls(intervals, np.concatenate([part.thresholds for part in parts]))


@dataclass(frozen=True)
class Pace:
    """When each device reports: after its interval, or on moving by its threshold."""

    intervals: FloatArray  # in frames
    thresholds: FloatArray  # infinite where only the interval counts
    rounding: FloatArray | float = 0.0  # the step to which it rounds a reading after that test
    share_told: FloatArray | float = 1.0  # of its threshold; below 1 if it has widened that itself

    @classmethod
    def every_frame(cls, n_nodes: int) -> "Pace":
        return cls(np.ones(n_nodes), np.zeros(n_nodes))

    @classmethod
    def joined(cls, paces: "Sequence[Pace]") -> "Pace":
        """Of several quantities, one after another."""
        intervals = np.concatenate([pace.intervals for pace in paces])
        return cls(intervals, np.concatenate([pace.thresholds for pace in paces]))

    @property
    def has_thresholds(self) -> bool:
        return bool((np.isfinite(self.thresholds) & (self.intervals > 1)).any())

    @property
    def key(self) -> bytes:
        return self.intervals.tobytes() + self.thresholds.tobytes()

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

    def __init__(self, pace: Pace, together: int = 1) -> None:
        """A message holds so many quantities, and the arrays have one quantity after another."""
        self.pace = self.told = pace
        self._together = together
        self.reported = np.full(len(pace.intervals), np.nan)
        self.ages = np.full(len(pace.intervals), np.inf)  # frames since then

    def report(self, readings: FloatArray, frames: float = 1.0) -> FloatArray:
        """The readings that are sent, so many frames after the last call; NaN for the others."""
        self.ages += frames
        moved = np.abs(readings - self.reported) >= ROUNDING * self.pace.thresholds
        there = ~np.isnan(readings)
        sent = speaks = there & (moved | (self.ages >= ROUNDING * self.pace.intervals))
        if self._together > 1:
            speaks = np.tile(sent.reshape(self._together, -1).any(axis=0), self._together)
            sent = speaks & there
        self.reported[sent], self.ages[speaks] = readings[sent], 0
        if self.told is not self.pace:
            self.pace = self.pace.where(speaks, self.told)
        return np.where(sent, readings, np.nan)


def pace_of(orders: Orders, period: float) -> Pace:
    intervals = np.maximum(np.round(orders.intervals / period, 6), 1)
    thresholds = np.where(orders.thresholds > 0, orders.thresholds, np.inf)
    return Pace(intervals, np.where(intervals > 1, thresholds, 0))


def orders_of(pace: Pace, period: float) -> Orders:
    resting = pace.intervals > 1
    thresholds = np.where(np.isinf(pace.thresholds), 0, pace.thresholds) * resting
    return Orders(np.round(pace.intervals * period, 6) * resting, thresholds)


def transmissions(frames: FloatArray, pace: Pace, together: int = 1) -> BoolArray:
    """The cells that staggered devices would have sent."""
    devices = SimulatedDevices(pace, together)
    devices.reported = frames[np.isfinite(frames).argmax(axis=0), np.arange(frames.shape[1])]
    devices.ages = pace.intervals - 1 - (0 if pace.has_thresholds else pace.phases())
    return ~np.isnan([devices.report(frame) for frame in frames])


def smallest(
    suffices: Callable[[float], bool], low: float, high: float, bisections: int = 14
) -> float:
    """By bisection on a logarithmic scale. The highest, if none suffices."""
    for _ in range(bisections):
        middle = float(low**0.5 * high**0.5)
        low, high = (low, middle) if suffices(middle) else (middle, high)
    return high
