"""Axes with round ticks: linear, logarithmic and of time."""

import math
from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np
from numpy.typing import ArrayLike

from gsp_monitor.arrays import FloatArray
from gsp_monitor.text.words import in_steps_of, number

MOST_TIME_TICKS = 5  # as many as fit on a phone
MOST_DECADES = 8
DAY = 86400
# Steps in seconds, with how a tick is written.
_TIME_STEPS = (
    *((step, "%H:%M:%S") for step in (1, 2, 5, 10, 15, 30)),
    *((60 * step, "%H:%M") for step in (1, 2, 5, 10, 15, 30, 60, 120, 180, 360, 720)),
    *((DAY * step, "%-d %b") for step in (1, 2, 4, 7, 14, 28, 56, 91)),
    *((DAY * step, "%b %Y") for step in (182, 365)),
)


@dataclass(frozen=True)
class Axis:
    low: float
    high: float
    ticks: dict[float, str]
    logarithmic: bool = False

    def place(self, values: ArrayLike) -> FloatArray:
        """From 0 at the low end to 1 at the high one. What lies beyond goes to the end."""
        points = np.clip(np.asarray(values, dtype=float), self.low, self.high)
        if self.logarithmic:
            return np.asarray(np.log(points / self.low) / math.log(self.high / self.low))
        return np.asarray((points - self.low) / (self.high - self.low))

    @property
    def labels(self) -> list[tuple[float, str]]:
        return list(zip(self.place(list(self.ticks)).tolist(), self.ticks.values(), strict=True))


def linear_axis(values: ArrayLike, steps: int = 5) -> Axis:
    """Spans the finite values, in about so many steps."""
    known = _finite(values)
    low, high = (float(known.min()), float(known.max())) if known.size else (0.0, 1.0)
    if high - low <= 1e-12 * abs(high) + 1e-300:
        high = low + (0.1 * abs(low) or 1.0)
    step = _round_step((high - low) / steps)
    multiples = range(math.floor(low / step + 1e-9), math.ceil(high / step - 1e-9) + 1)
    ticks = {step * multiple: in_steps_of(step, step * multiple) for multiple in multiples}
    return Axis(min(ticks), max(ticks), ticks)


def log_axis(values: ArrayLike) -> Axis:
    known = _finite(values)
    known = known[known > 1e-300]
    powers = np.log10(known) if known.size else np.zeros(1)
    top = math.ceil(powers.max())
    bottom = min(max(math.floor(powers.min()), top - MOST_DECADES), top - 1)
    decades = np.ptp(powers)
    factors = (1, 2, 5) if decades < 1.5 else (1, 3) if decades < 2.5 else (1,)
    marks = np.array([f * 10.0**power for power in range(bottom, top + 1) for f in factors])
    first = max(int(np.searchsorted(marks, 10 ** powers.min(), "right")) - 1, 0)
    last = max(int(np.searchsorted(marks, 10 ** powers.max())), first + 1)
    spanned = marks[min(first, len(marks) - 2) : last + 1].tolist()
    ticks = {mark: number(mark, 1) for mark in spanned[:: 1 + len(spanned) // 8]}
    return Axis(spanned[0], spanned[-1], ticks, logarithmic=True)


def time_axis(times: FloatArray) -> Axis:
    """In UTC, from the first time to the last."""
    low, high = float(times[0]), max(float(times[-1]), float(times[0]) + 1)
    shortest = (high - low) / MOST_TIME_TICKS
    step, form = next((pair for pair in _TIME_STEPS if pair[0] > shortest), (0, "%Y"))
    if step:
        marks = (step * np.arange(math.ceil(low / step), high // step + 1)).tolist()
    else:
        years = range(_moment(low).year + 1, _moment(high).year + 1)
        stride = math.ceil(len(years) / MOST_TIME_TICKS)
        marks = [datetime(year, 1, 1, tzinfo=UTC).timestamp() for year in years[::stride]]
    ticks = {
        mark: _moment(mark).strftime("%-d %b" if step and step < DAY and not mark % DAY else form)
        for mark in marks
    }
    return Axis(low, high, ticks)


def _moment(unix: float) -> datetime:
    return datetime.fromtimestamp(unix, UTC)


def _finite(values: ArrayLike) -> FloatArray:
    flat = np.asarray(values, dtype=float).ravel()
    return np.asarray(flat[np.isfinite(flat)])


def _round_step(rough: float) -> float:
    power = 10.0 ** math.floor(math.log10(rough))
    return next(factor * power for factor in (1, 2, 5, 10) if factor * power >= 0.999 * rough)
