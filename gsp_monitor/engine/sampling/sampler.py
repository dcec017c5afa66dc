"""Sampling with one fitted model: estimate each frame, score the audits, ask for the next."""

import math
from dataclasses import replace
from functools import lru_cache, partial

import numpy as np

from gsp_monitor.arrays import BoolArray, FloatArray, IntArray
from gsp_monitor.engine.frames.evidence import Evidence
from gsp_monitor.engine.frames.listener import Listener
from gsp_monitor.engine.journal import Journal
from gsp_monitor.engine.learning.fit import Fit
from gsp_monitor.engine.learning.last_values import LastValues
from gsp_monitor.engine.learning.refit import Refit
from gsp_monitor.engine.learning.study import Examiner
from gsp_monitor.engine.outputs import ErrorReport, FrameResult, Phase
from gsp_monitor.engine.rest.protocol import Needs, Request, Rest
from gsp_monitor.engine.sampling.drift import DriftWatch
from gsp_monitor.engine.sampling.estimator import Estimator, Outcome
from gsp_monitor.engine.sampling.roster import Roster
from gsp_monitor.model.audits import AuditRota
from gsp_monitor.model.history import LONG_HISTORY, History
from gsp_monitor.spectral import Reconstructor

WELL_HEARD = 8  # frames between two audits of a sensor
# A refit makes at most this many times the error usual. More than that is still drift.
MOST_EXCUSED = 1.5
MOST_WEIGHT = 3.0  # of one audit in the calibration
FACTORS_POWER = 0.3  # they are noisy, so they steer the audits only this much


class Sampler:
    def __init__(
        self,
        fit: Fit,
        history: History,
        examiner: Examiner,
        listener: Listener,
        rest: Rest,
        journal: Journal,
    ) -> None:
        self.fit = fit
        self._settings = settings = examiner.settings
        self._listener, self._rest = listener, rest
        self._last_values = LastValues(listener)  # for the sensors that the model lacks
        self._pinned = examiner.named(settings.sampling.pin)
        self._excluded = examiner.named(settings.sampling.exclude)
        self.estimator = Estimator(fit, history, settings.period, journal)
        self.faults = self.estimator.faults
        long_run = self.estimator.tracker.long_run()
        self.roster = Roster(fit, settings.sampling.method, long_run, journal)
        self._rota = AuditRota(fit.preferences, fit.plan.share_in_turn)
        exact = fit.model.recipe.least_squares or fit.spectrum.noiseless
        self.refits = (
            bool(settings.learning.refit and rest.relearns and fit.plan.audits) and not exact
        )
        # Refits make up for a short history only where they hear every sensor often.
        well_heard = self.refits and WELL_HEARD * fit.plan.audits >= fit.modelled.sum()
        trial_frames = len(history) if len(history) < LONG_HISTORY and not well_heard else 0
        self.drift = DriftWatch(fit.usual_audit_error, fit.usual_spread, trial_frames)
        self.allowance = rest.adopt(
            fit.plan, fit.pacing, int(fit.preferences.allowed.sum()), journal
        )
        self.misses: FloatArray | None = None  # of the last frame's readings; NaN if not telling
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
        self.roster.long_run = self.estimator.tracker.long_run()

    def ordinary(self, result: FrameResult) -> FloatArray:
        """What a model may learn from a frame that has yet to be digested."""
        values = result.values - self.estimator.tracker.offsets.forecast()[0]
        return np.where(self.fit.modelled & ~result.suspect, values, np.nan)

    def estimate(self, evidence: Evidence, request: Request, phase: Phase) -> FrameResult:
        outcome = self.estimator.estimate(evidence)
        values, stddev, measured = outcome.values, outcome.stddev, ~np.isnan(evidence.values)
        if self._settings.value_range:
            values = values.clip(*self._settings.value_range)
        if not (modelled := self.fit.modelled).all():
            last, wandered = self._last_values.estimate(evidence)
            values = np.where(modelled, values, np.where(evidence.silent, np.nan, last))
            stddev = np.where(modelled, stddev, wandered)
        values = np.where(measured, evidence.values, np.where(evidence.asleep, np.nan, values))
        stddev = np.where(measured, 0.0, np.where(np.isnan(values), np.nan, stddev))
        error = blind = None
        self.misses = np.where(outcome.scorable, outcome.misses, np.nan)
        if phase is Phase.SAMPLING:
            error = self._score(outcome, evidence, measured, request)
            if self._settings.on_change.hold:
                blind = self._blind(outcome, evidence.values, measured)
        return FrameResult(
            evidence.time, phase, values, stddev, measured, outcome.suspect, error, blind
        )

    def digest(self, result: FrameResult) -> None:
        """The part of a frame's work that can wait until it has been published."""
        self.estimator.advance()
        error = result.error
        rmse = None
        if error and (result.measured.any() or self._listener.standing.any()):
            rmse = error.audit_rmse if error.expected_rmse is None else error.expected_rmse
        self.allowance.account(int(result.measured.sum()), rmse)

    def expect(self, request: Request) -> None:
        """Get ready for the coming frame, so that its signal can leave sooner."""
        self.estimator.tracker.expect(self._planned(request))

    def request(self, after: Request | None) -> Request:
        """Whom to hear in the frame that follows the one of `after`, or in the very next."""
        listener, roster, tracker = self._listener, self.roster, self.estimator.tracker
        suspect = self.faults.suspect
        planned = self._planned(after) if after else roster.sampled[:0]
        if (overdue := tracker.offsets.overdue).size:
            overdue = np.setdiff1d(overdue, planned, assume_unique=True)
            self._rota.hurry(overdue[~self.faults.is_constant[overdue]])
        self._rota.hurry(np.array(self.faults.to_ask, dtype=np.intp))
        self._rota.weights = self.fit.calibration.sensor_factors**FACTORS_POWER
        self.faults.to_ask.clear()
        if self._rest.substitutes:
            replaced = self.faults.is_given_up
            replaced[roster.failed] |= suspect[roster.failed]
            roster.substitute(listener.silent | replaced | self._excluded, suspect)
        watched = ~self.fit.modelled
        watched[roster.failed] = True
        return self._rest.request(
            Needs(
                roster.sampled,
                self._pinned,
                watched & ~self._excluded,
                suspect,
                (listener.reports.missed > 0) & ~self._excluded,
                listener.standing & ~self._excluded,
                self.allowance.next_audits(),
                self._rota,
                partial(tracker.outlook, self.estimator.time or 0.0, planned),
            )
        )

    def _planned(self, request: Request) -> IntArray:
        nodes = np.sort(np.concatenate([request.sampled, request.audited]))
        return nodes[self.fit.modelled[nodes]]

    def _score(
        self, outcome: Outcome, evidence: Evidence, measured: BoolArray, request: Request
    ) -> ErrorReport:
        calibration, heard = self.fit.calibration, np.flatnonzero(measured)
        outside_set = measured.copy()
        outside_set[request.sampled] = False
        is_audit = outside_set[heard] & outcome.scorable
        audited, misses = heard[is_audit], outcome.misses[is_audit]
        readings = evidence.values[audited]
        # Doubtful sensors are audited most, but the others make most of the estimates.
        ages = self.estimator.ages
        usual = (self.fit.modelled.sum() - len(request.sampled)) / max(self.fit.plan.audits, 1)
        weights = np.minimum(ages[audited] / max(usual, 1), MOST_WEIGHT)
        calibration.score(audited, readings, misses, outcome.miss_variances[is_audit], weights)
        # A device that reports on change speaks only when it has moved that far.
        beyond = np.maximum(np.abs(misses) - np.nan_to_num(evidence.widths[audited], posinf=0), 0)
        self.drift.add(audited, beyond, readings - self.fit.envelope.centre[audited])
        # Least squares uses the audits too. Otherwise the bound describes the sampling set.
        basis: IntArray = (
            outcome.used if self.fit.model.recipe.least_squares else self.roster.sampled
        )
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
