"""Turning the model's opinion of its error into one that the audits bear out."""

import math
from dataclasses import dataclass, field

import numpy as np

from gsp_monitor.arrays import BoolArray, FloatArray, IntArray

Z_95, MISS_RATE = 1.96, 0.05
# A value that may well be the true one lies this many standard deviations out: inside the interval.
REACHED_AT = 1.5
# The running figures average over about this many frames, or audits if that takes longer.
RECENT = 30
STALE_FRAMES = 100  # after which an audit no longer describes the present
GAIN = 0.05
CLIP = 9.0  # the most that one squared residual counts in a sensor's factor
# The factors are noisy and a sum is led by its largest terms, so there they have only this power.
FACTOR_TRUST = 0.6


@dataclass
class Calibration:
    """stddev = sqrt(max(width^2 * sensor_factors * variance, floors) + extra variance)

    Errors have heavy tails, so an interval that covers 95% and a mean square need different
    scales: `width` is for the first, and `ratio` for the second. The extra variance is that of
    events which audits meet too seldom to measure.
    """

    sensor_factors: FloatArray  # (N,)
    # Audits meet estimates at their stalest, but noise is as large in a fresh one.
    floors: FloatArray = field(default_factory=lambda: np.zeros(()))
    noisiness: float = 0.0  # 0 for a random walk, and about 0.4 for white noise
    width: float = 1.0
    band_width: float = 1.0  # in place of `width`, for a sensor that is within a band
    prior_ratio: float = 1.0  # of true to modelled squares, in the backtest
    usual_rest: float = 0.0  # frames for which an audited sensor has gone unread
    unchecked_for: float = 0.0  # frames
    # Weighted sums over the recent audits.
    audits: float = 0.0
    covered: float = 0.0
    squared_residuals: float = 0.0
    modelled_squares: float = 0.0
    squared_readings: float = 0.0

    def __post_init__(self) -> None:
        self.floors = self.floors + np.zeros(len(self.sensor_factors))

    def set_floors(
        self, nodes: IntArray, variances: FloatArray, noise: FloatArray, steps: FloatArray
    ) -> None:
        """At an audit: the noise of two readings, unless its interval shows that to be less.

        Noise that the model has not seen shows in `steps`, (2, n), that undo the ones before.
        """
        calibrated = self.width**2 * self.sensor_factors[nodes] * variances
        undone = -2 * steps[0] * steps[1] / (np.square(steps).sum(axis=0) + 1e-300)
        self.noisiness += (float(undone.sum()) / len(nodes) - self.noisiness) / RECENT
        self.floors[nodes] = 2 * np.clip(noise, self.noisiness * calibrated, calibrated)

    def stddev(
        self,
        variances: FloatArray,
        extra: FloatArray | float = 0.0,
        banded: BoolArray | None = None,
    ) -> FloatArray:
        width = self.width if banded is None else np.where(banded, self.band_width, self.width)
        floors = self.floors if banded is None else self.floors * ~banded
        return np.sqrt(np.maximum(width**2 * self.sensor_factors * variances, floors) + extra)

    def expected_squares(self, variances: FloatArray) -> FloatArray:
        """Of each sensor's error."""
        ratio = self.prior_ratio
        if self.modelled_squares:
            trust = self.audits / (self.audits + 3)
            ratio = ratio ** (1 - trust) * (self.squared_residuals / self.modelled_squares) ** trust
        return ratio * variances * self.sensor_factors**FACTOR_TRUST

    def weights(self, rests: FloatArray) -> FloatArray:
        """An audit stands for as many estimates as its sensor has gone unread for."""
        self.usual_rest += (float(rests.sum()) / len(rests) - self.usual_rest) / RECENT
        return (rests / max(self.usual_rest, 1)).clip(0.1, 3)

    def score(
        self,
        nodes: IntArray,
        readings: FloatArray,
        residuals: FloatArray,
        variances: FloatArray,
        extra: FloatArray | float = 0.0,
        weights: FloatArray | None = None,
        *,
        banded: bool = False,
    ) -> None:
        """Take in one frame's audits, each against what was published in its absence."""
        weights = np.ones(len(nodes)) if weights is None else weights
        width, factors = self.band_width if banded else self.width, self.sensor_factors[nodes]
        squares = residuals**2
        surprises = squares / (width**2 * factors * variances + extra + 1e-300)
        covered, total = float(weights @ (surprises <= Z_95**2)), float(weights.sum())
        keep = (1 - 1 / RECENT) * math.exp(-max(self.unchecked_for - 1, 0) / STALE_FRAMES)
        self.audits, self.covered = keep * self.audits + total, keep * self.covered + covered
        self.squared_residuals = keep * self.squared_residuals + float(weights @ squares)
        self.squared_readings = keep * self.squared_readings + float(weights @ readings**2)
        modelled = float(weights @ (variances * factors**FACTOR_TRUST + extra))
        self.modelled_squares = 0.0 if banded else keep * self.modelled_squares + modelled
        self.unchecked_for = 0.0

        # The width rests where exactly the promised share of audits falls outside.
        width *= math.exp(GAIN * ((1 - MISS_RATE) * total - covered) / math.sqrt(len(nodes)))
        if banded:
            self.band_width = min(max(width, 1e-3), 1e3)
            return
        self.width = min(max(width, 1e-3), 1e3)
        self.sensor_factors[nodes] *= 1 + GAIN * weights * (np.minimum(surprises, CLIP) - 1)
        # Only the sensors' differences belong here; what they share is the width's business.
        shared = math.exp(np.log(self.sensor_factors).sum() / len(self.sensor_factors))
        self.sensor_factors = (self.sensor_factors / shared).clip(0.02, 50)

    def carry_over(self, old: "Calibration", new: "Calibration") -> None:
        """To another model, given both models' calibrations on the same frames."""
        self.width *= new.width / old.width
        self.sensor_factors = self.sensor_factors * new.sensor_factors / old.sensor_factors
        change = (new.prior_ratio + 1e-300) / (old.prior_ratio + 1e-300)
        self.prior_ratio *= change
        self.modelled_squares /= change

    @property
    def is_recent(self) -> bool:
        return self.audits > 0 and self.unchecked_for <= STALE_FRAMES

    @property
    def audit_rmse(self) -> float | None:
        return math.sqrt(self.squared_residuals / self.audits) if self.is_recent else None

    @property
    def relative_error(self) -> float | None:
        if not (self.is_recent and self.squared_readings):
            return None
        return math.sqrt(self.squared_residuals / self.squared_readings)

    @property
    def coverage(self) -> float | None:
        return self.covered / self.audits if self.is_recent else None


def calibrate(residuals: FloatArray, variances: FloatArray) -> Calibration:
    """A first calibration, from held-out frames. Both arrays are (P, N), NaN where not scored."""
    scored = ~np.isnan(residuals)
    if not scored.any():
        return Calibration(np.ones(residuals.shape[1]))
    surprises = np.where(scored, residuals**2 / variances, 0)
    typical = max(float(np.quantile(surprises[scored], 1 - MISS_RATE)) / Z_95**2, 1e-6)
    clipped = np.minimum(surprises / typical, CLIP)
    # Twenty imagined frames of the usual error keep a sensor with few scores near the rest.
    factors = (clipped.sum(axis=0) + 20) / (scored.sum(axis=0) + 20)
    width = math.sqrt(max(np.quantile((surprises / factors)[scored], 1 - MISS_RATE), 1e-6)) / Z_95
    ratio = np.square(residuals[scored]).sum() / (variances * factors**FACTOR_TRUST)[scored].sum()
    return Calibration(factors, width=width, band_width=width, prior_ratio=float(ratio))
