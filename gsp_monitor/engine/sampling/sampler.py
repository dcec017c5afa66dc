"""Sampling with one fitted model: estimate each frame, and score the audits."""

import math
from dataclasses import replace
from functools import lru_cache, partial

import numpy as np

from gsp_monitor.arrays import BoolArray, FloatArray, IntArray
from gsp_monitor.engine.frames.evidence import Evidence
from gsp_monitor.engine.inputs import Settings
from gsp_monitor.engine.journal import Journal
from gsp_monitor.engine.learning.fit import Fit
from gsp_monitor.engine.learning.refit import Refit
from gsp_monitor.engine.outputs import ErrorReport, FrameResult, Phase
from gsp_monitor.engine.sampling.drift import DriftWatch
from gsp_monitor.engine.sampling.estimator import Estimator, Outcome
from gsp_monitor.model.choice import Stake
from gsp_monitor.model.history import LONG_HISTORY, History
from gsp_monitor.spectral import Reconstructor

WELL_HEARD = 8  # frames between two audits of a sensor
# A refit makes at most this many times the error usual. More than that is still drift.
MOST_EXCUSED = 1.5
WEIGHTS = (0.1, 3.0)  # the least and the most of one audit in the calibration
FACTORS_POWER = 0.3  # they are noisy, so they steer the audits only this much


class Sampler:
    def __init__(self, fit: Fit, history: History, settings: Settings, journal: Journal) -> None:
        self.fit, self._settings = fit, settings
        self.estimator = Estimator(fit, history, settings.period, journal)
        self.faults = self.estimator.faults
        self.weights = np.where(fit.modelled, settings.weight, 0.0)
        exact = fit.model.recipe.least_squares or fit.spectrum.noiseless
        # Reports on change would teach a model only the large moves.
        unbiased = fit.plan.audits > 0 and settings.sampling.rest != "on_change"
        self.refits = settings.learning.refit and unbiased and not exact
        # Refits make up for a short history only where they hear every sensor often.
        well_heard = self.refits and WELL_HEARD * fit.plan.audits >= fit.modelled.sum()
        trial_frames = len(history) if len(history) < LONG_HISTORY and not well_heard else 0
        self.drift = DriftWatch(fit.usual_audit_error, fit.usual_spread, trial_frames)
        self.misses = np.full(len(fit.modelled), np.nan)  # in the last frame, where they tell
        self._bound_for = lru_cache(maxsize=1)(partial(_error_bound, fit))

    def renew(self, refit: Refit) -> None:
        """Go on with a better model. Follow it with the estimator's `start_from`."""
        old, (_, error) = self.fit, refit.errors
        usual = old.usual_audit_error
        old.calibration.carry_over(*refit.calibrations)
        self.fit = replace(
            old,
            model=refit.model,
            envelope=refit.envelope,
            usual_audit_error=min(max(usual, error), MOST_EXCUSED * usual),
            usual_spread=max(old.usual_spread, refit.spread),
        )
        self.estimator.renew(self.fit)
        self.drift.expect(self.fit.usual_audit_error, self.fit.usual_spread)

    def ordinary(self, result: FrameResult) -> FloatArray:
        """What a model may learn from a frame that has yet to be digested."""
        values = result.values - self.estimator.tracker.offsets.forecast()[0]
        return np.where(self.fit.modelled & ~result.suspect, values, np.nan)

    def estimate(self, evidence: Evidence, sampled: IntArray, phase: Phase) -> FrameResult:
        """The sensors that the model lacks are unknown, unless they have been read."""
        outcome = self.estimator.estimate(evidence)
        measured, known = ~np.isnan(evidence.values), self.fit.modelled & ~evidence.asleep
        values = np.where(measured, evidence.values, np.where(known, outcome.values, np.nan))
        stddev = np.where(measured, 0.0, np.where(known, outcome.stddev, np.nan))
        error = blind = None
        self.misses = np.full(len(measured), np.nan)
        self.misses[measured] = np.where(outcome.scorable, outcome.misses, np.nan)
        if phase is Phase.SAMPLING:
            error = self._score(outcome, evidence, measured, sampled)
            if self._settings.on_change.hold:
                blind = self._blind(outcome, evidence.values, measured)
        return FrameResult(
            evidence.time, phase, values, stddev, measured, outcome.suspect, error, blind
        )

    def anticipate(self, time: float, readings: FloatArray) -> FloatArray:
        nodes = np.flatnonzero(~np.isnan(readings) & self.fit.modelled & ~self.faults.suspect)
        return self.estimator.tracker.anticipate(time, nodes, readings[nodes])

    def expect(self, planned: IntArray) -> None:
        """Get ready for the coming frame, so that its signal can leave sooner."""
        self.estimator.tracker.expect(planned[self.fit.modelled[planned]])

    def outlook(self, planned: IntArray) -> Stake:
        """Of the frame after the coming one, in which these sensors are to be read."""
        planned, time = planned[self.fit.modelled[planned]], self.estimator.time or 0.0
        weights = self.weights * self.fit.calibration.sensor_factors**FACTORS_POWER
        weights[self.faults.suspect] *= 1e-9  # rejecting its readings keeps it the least certain
        return Stake(self.estimator.tracker.outlook(time, planned), weights)

    def urgent(self, planned: IntArray) -> IntArray:
        """Whose offsets may have changed, and who could confirm what a suspect reads."""
        urgent, self.faults.to_ask = np.array(self.faults.to_ask, dtype=np.intp), []
        if (overdue := self.estimator.tracker.offsets.overdue).size:
            overdue = np.setdiff1d(overdue, planned, assume_unique=True)
            return np.concatenate([urgent, overdue[~self.faults.is_constant[overdue]]])
        return urgent

    def _score(
        self, outcome: Outcome, evidence: Evidence, measured: BoolArray, sampled: IntArray
    ) -> ErrorReport:
        calibration, heard = self.fit.calibration, np.flatnonzero(measured)
        outside_set = measured.copy()
        outside_set[sampled] = False
        is_audit = outside_set[heard] & outcome.scorable
        audited, misses = heard[is_audit], outcome.misses[is_audit]
        readings = evidence.values[audited]
        # Doubtful sensors are audited most, but the others make most of the estimates.
        ages = self.estimator.ages
        usual = (self.fit.modelled.sum() - len(sampled)) / max(self.fit.plan.audits, 1)
        weights = np.clip((ages[audited] - 1) / max(usual - 1, 1), *WEIGHTS)
        calibration.score(audited, readings, misses, outcome.miss_variances[is_audit], weights)
        # A device that reports on change speaks only when it has moved that far.
        beyond = np.maximum(np.abs(misses) - np.nan_to_num(evidence.widths[audited], posinf=0), 0)
        self.drift.add(audited, beyond, readings - self.fit.envelope.centre[audited])
        # Least squares uses the audits too. Otherwise the bound describes the sampling set.
        basis = outcome.used if self.fit.model.recipe.least_squares else sampled
        return ErrorReport(
            calibration.audit_rmse,
            calibration.relative_error,
            outcome.expected_rmse,
            self._bound_for(tuple(basis.tolist())),
            calibration.coverage,
        )

    def _blind(
        self, outcome: Outcome, readings: FloatArray, measured: BoolArray
    ) -> tuple[FloatArray, FloatArray]:
        variances = np.full(len(readings), np.nan)
        variances[measured] = outcome.miss_variances
        stddev = self.fit.calibration.stddev(variances)
        return readings[measured] - outcome.misses, stddev[measured]


def _error_bound(fit: Fit, nodes: tuple[int, ...]) -> float | None:
    """Proposition 1, or None if the sensors do not span the band."""
    spectrum = fit.spectrum
    if len(nodes) < len(spectrum.support):
        return None
    bound = Reconstructor(spectrum.band, nodes, fit.noise).error_bound(spectrum.noise_norm)
    return bound if math.isfinite(bound) else None
