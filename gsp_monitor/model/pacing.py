"""Choosing each device's interval or threshold, for so many transmissions per frame."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from gsp_monitor.arrays import BoolArray, FloatArray
from gsp_monitor.model.devices import Pace, transmissions
from gsp_monitor.model.lesson import Lesson

MOST_SIMULATED = 1000  # frames
LADDER = np.unique(np.round(1.3 ** np.arange(25)))  # intervals to choose among, in frames
GOLDEN = 0.618034
# For random walks the best threshold goes with the square root of a sensor's steps. A history knows
# those only roughly, so it gets a smaller power.
STEPS_POWER = 0.3


def _nothing() -> FloatArray:
    return np.zeros(0)


@dataclass(frozen=True)
class Pacing:
    """How the devices' settings relate, so that all can be scaled at once. Part of the state."""

    shape: FloatArray = field(default_factory=_nothing)  # thresholds, or relative rates
    resolutions: FloatArray = field(default_factory=_nothing)
    close_shares: FloatArray = field(default_factory=_nothing)  # of steps, to their threshold
    presence: FloatArray = field(default_factory=_nothing)  # of each sensor's readings
    squares: FloatArray = field(default_factory=_nothing)  # rehearsed misses, per frame waited
    rate: float = 0.0  # transmissions per frame, where intervals are to meet that


def rate_of(lesson: Lesson, pace: Pace) -> float:
    """Transmissions per frame, had the devices kept this pace in the history."""
    return float(transmissions(lesson.history.frames[-MOST_SIMULATED:], pace)[1:].sum(1).mean())


def threshold_shape(frames: FloatArray) -> FloatArray:
    """Each sensor's threshold, relative to the usual one's."""
    squares = np.square(np.diff(frames, axis=0))
    steps = np.sqrt(np.nansum(squares, axis=0) / np.maximum((~np.isnan(squares)).sum(axis=0), 1))
    usual = np.median(steps[steps > 0]) if steps.any() else 1.0
    return np.asarray(np.clip(steps / usual, 0.1, 10) ** STEPS_POWER)


def intervals_for(
    needs: FloatArray, presence: FloatArray, awake: BoolArray, rate: float, longest: float
) -> FloatArray:
    """Whole frames, in inverse proportion to the needs as far as the limits allow."""
    needs = np.maximum(needs / (needs.max() or 1.0), 1e-6)
    # Equal needs round different ways, so that the sum can come close to any rate.
    dither = np.arange(len(needs)) * GOLDEN % 1

    def intervals(scale: float) -> FloatArray:
        return np.where(awake, 1.0, np.floor(scale / needs + dither).clip(1, np.floor(longest)))

    def suffices(scale: float) -> bool:
        # A report that finds no reading goes with the next one.
        return bool((presence / (presence * (intervals(scale) - 1) + 1)).sum() <= rate)

    return intervals(smallest(suffices, 1e-6, longest + 1))


def rates_to_hold(frames: FloatArray, rate: float, longest: float) -> FloatArray:
    """The best for holding last values. A sensor that soon forgets gets all or nearly nothing."""
    ladder, frames = np.r_[LADDER[longest > LADDER], longest], frames[-MOST_SIMULATED:]
    lags = np.minimum(ladder.astype(int) - 1, len(frames) // 2)
    changes = [np.square(frames[lag:] - frames[: len(frames) - lag]).mean(axis=0) for lag in lags]
    errors = np.cumsum(changes * np.diff(ladder, prepend=0)[:, None], axis=0) / ladder[:, None]

    def rates(price: float) -> FloatArray:
        return np.asarray(1 / ladder[(errors + price / ladder[:, None]).argmin(axis=0)])

    top = float(errors.max()) * longest**2 + 1e-200
    return rates(smallest(lambda price: bool(rates(price).sum() <= rate), 1e-12 * top, top))


def smallest(
    suffices: Callable[[float], bool], low: float, high: float, bisections: int = 14
) -> float:
    """By bisection on a logarithmic scale. The highest, if none suffices."""
    for _ in range(bisections):
        middle = float(low**0.5 * high**0.5)
        low, high = (low, middle) if suffices(middle) else (middle, high)
    return high
