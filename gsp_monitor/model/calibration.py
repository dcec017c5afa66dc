"""Turning the model's opinion of its error into one that the audits bear out."""

import math
from dataclasses import dataclass

import numpy as np

from gsp_monitor.arrays import FloatArray, IntArray

Z_95 = 1.96
MISS_RATE = 0.05
# The running figures average over about this many frames, or audits if that takes longer.
RECENT_FRAMES, RECENT_AUDITS = 30, 30
STALE_FRAMES, FEWEST_AUDITS = 300, 0.3
WIDTH_GAIN = 0.05
SENSOR_GAIN = 0.05
# One audit counts as at most this many standard deviations when it moves a sensor's factor.
SENSOR_CLIP = 3.0
# The factors are noisy and a sum is led by its largest terms, so there they have only this power.
FACTOR_TRUST = 0.6


@dataclass
class Calibration:
    """Scales for the model's variances, and running sums over recent audits.

    Errors have heavy tails, so an interval that covers 95% and a mean square need different
    scales: `width` is for the first, and the ratio of two sums for the second.
    """

    sensor_factors: FloatArray  # (N,)
    width: float = 1.0
    squared_misses: float = 0.0
    modelled_squares: float = 0.0
    squared_readings: float = 0.0
    covered: float = 0.0
    audits: float = 0.0
    prior_ratio: float = 1.0  # of true to modelled squares, in validation

    def stddev(self, variances: FloatArray, nodes: IntArray | slice = slice(None)) -> FloatArray:
        return self.width * np.sqrt(variances * self.sensor_factors[nodes])

    def expected_squares(self, variances: FloatArray, ceilings: FloatArray) -> FloatArray:
        """Of each sensor's error. None counts with a standard deviation above its ceiling."""
        ratio = self.prior_ratio
        if self.modelled_squares:
            trust = self.audits / (self.audits + 3)
            ratio = ratio ** (1 - trust) * (self.squared_misses / self.modelled_squares) ** trust
        squares: FloatArray = ratio * variances * self.sensor_factors**FACTOR_TRUST
        return np.minimum(squares, ceilings**2)

    def score(
        self,
        nodes: IntArray,
        readings: FloatArray,
        misses: FloatArray,
        variances: FloatArray,
        weights: FloatArray | float = 1.0,
    ) -> None:
        """Take in one frame's audits, each with the miss of the estimate made without it.

        An audit's weight says for how many estimates it stands, relative to the usual.
        """
        if not nodes.size:
            return
        surprises = misses**2 / (variances * self.sensor_factors[nodes] * self.width**2)
        modelled = variances * self.sensor_factors[nodes] ** FACTOR_TRUST
        covered, weights = surprises <= Z_95**2, np.broadcast_to(weights, len(nodes))
        keep = 1 - min(1 / RECENT_FRAMES, len(nodes) / RECENT_AUDITS)
        self.squared_misses = keep * self.squared_misses + float(weights @ misses**2)
        self.modelled_squares = keep * self.modelled_squares + float(weights @ modelled)
        self.squared_readings = keep * self.squared_readings + float(weights @ readings**2)
        self.covered = keep * self.covered + float(weights @ covered)
        self.audits = keep * self.audits + float(weights.sum())

        # The width rests where exactly the promised share of audits falls outside.
        excess = float(weights @ (~covered - MISS_RATE))
        self.width *= math.exp(WIDTH_GAIN * excess / math.sqrt(len(nodes)))
        self.width = min(max(self.width, 1e-3), 1e3)
        factors = self.sensor_factors
        factors[nodes] *= 1 + SENSOR_GAIN * weights * (np.minimum(surprises, SENSOR_CLIP**2) - 1)
        # Only the sensors' differences belong here; what they share is the width's business.
        level = math.exp(np.log(factors).mean())
        np.clip(factors / level, 0.02, 50, out=factors)

    def carry_over(self, old: "Calibration", new: "Calibration") -> None:
        """To another model, given both models' calibrations on the same frames."""
        self.width *= new.width / old.width
        self.sensor_factors = self.sensor_factors * new.sensor_factors / old.sensor_factors
        change = (new.prior_ratio + 1e-300) / (old.prior_ratio + 1e-300)
        self.prior_ratio *= change
        self.modelled_squares /= change

    def age(self) -> None:
        """Let a frame pass, where audits may not come for long and old ones go stale."""
        keep = 1 - 1 / STALE_FRAMES if self.audits > FEWEST_AUDITS else 0.0
        self.squared_misses *= keep
        self.modelled_squares *= keep
        self.squared_readings *= keep
        self.covered *= keep
        self.audits *= keep

    @property
    def audit_rmse(self) -> float | None:
        return math.sqrt(self.squared_misses / self.audits) if self.audits else None

    @property
    def relative_error(self) -> float | None:
        if not self.squared_readings:
            return None
        return math.sqrt(self.squared_misses / self.squared_readings)

    @property
    def coverage(self) -> float | None:
        return self.covered / self.audits if self.audits else None


def calibrate(misses: FloatArray, variances: FloatArray) -> Calibration:
    """A first calibration, from held-out frames. Both arrays are (P, N), NaN where not scored."""
    scored = ~np.isnan(misses)
    if not scored.any():
        return Calibration(np.ones(misses.shape[1]))
    surprises = np.where(scored, misses**2 / variances, 0)
    typical = max(float(np.quantile(surprises[scored], 1 - MISS_RATE)) / Z_95**2, 1e-6)
    clipped = np.minimum(surprises / typical, SENSOR_CLIP**2)
    # Twenty imagined frames of the usual error keep a sensor with few scores near the rest.
    factors = (clipped.sum(axis=0) + 20) / (scored.sum(axis=0) + 20)
    width = math.sqrt(max(np.quantile((surprises / factors)[scored], 1 - MISS_RATE), 1e-6)) / Z_95
    ratio = np.square(misses[scored]).sum() / (variances * factors**FACTOR_TRUST)[scored].sum()
    return Calibration(factors, width, prior_ratio=float(ratio))
