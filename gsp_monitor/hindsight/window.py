"""Consecutive frames as they were published, and where each cell lies between two readings."""

from dataclasses import dataclass

import numpy as np

from gsp_monitor.arrays import BoolArray, FloatArray
from gsp_monitor.health.columns import neighbouring_rows


@dataclass
class Window:
    """Tables have shape (P, N)."""

    times: FloatArray  # (P,)
    values: FloatArray
    stddev: FloatArray
    measured: BoolArray
    trusted: BoolArray  # the sensor was not suspect
    residuals: FloatArray  # of a reading, from the estimate that was made without it; else NaN
    widths: FloatArray  # of the band that a silence meant; else NaN

    @classmethod
    def of(
        cls, times: FloatArray, values: FloatArray, stddev: FloatArray, measured: BoolArray
    ) -> "Window":
        residuals, widths = np.full((2, *values.shape), np.nan)
        return cls(times, values, stddev, measured, np.ones_like(measured), residuals, widths)

    @classmethod
    def of_readings(cls, times: FloatArray, readings: FloatArray) -> "Window":
        return cls.of(times, readings, 0 * readings, ~np.isnan(readings))

    def __len__(self) -> int:
        return len(self.times)

    @property
    def readings(self) -> FloatArray:
        return np.where(self.measured, self.values, np.nan)

    def rows(self, which: slice | BoolArray) -> "Window":
        return Window(*(table[which] for table in vars(self).values()))

    def then(self, *later: "Window") -> "Window":
        tables = zip(*(vars(each).values() for each in (self, *later)), strict=True)
        return Window(*map(np.concatenate, tables))


class Spans:
    """For each cell, the sensor's readings before and after it. NaN where there is none."""

    def __init__(self, readings: FloatArray) -> None:
        before, after = neighbouring_rows(~np.isnan(readings))
        rows = np.arange(len(readings))[:, None]
        self.is_closed: BoolArray = (before >= 0) & (after < len(readings)) & (before < after)
        self._before, self._after = before.clip(0), after.clip(max=len(readings) - 1)
        self.last, self.next = self.at_start(readings), self.at_end(readings)
        self.left = np.maximum(after - rows, 1)  # frames until the next
        self.share: FloatArray = (rows - before) / np.maximum(after - before, 1)  # of the way there

    @property
    def line(self) -> FloatArray:
        return self.last + (self.next - self.last) * self.share

    def at_start(self, table: FloatArray) -> FloatArray:
        return np.take_along_axis(table, self._before, 0)

    def at_end(self, table: FloatArray, earlier: int = 0) -> FloatArray:
        return np.take_along_axis(table, (self._after - earlier).clip(0), 0)
