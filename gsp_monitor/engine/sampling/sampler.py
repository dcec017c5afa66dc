"""Sampling with one fitted model: estimate each frame, score the audits, ask for the next."""

import math
from functools import lru_cache, partial

import numpy as np

from gsp_monitor.arrays import FloatArray, IntArray
from gsp_monitor.engine.journal import Journal
from gsp_monitor.engine.learning.fit import Fit
from gsp_monitor.engine.learning.study import Examiner
from gsp_monitor.engine.outputs import ErrorReport, FrameResult, Phase
from gsp_monitor.engine.sampling.allowance import Allowance, Budget, Target
from gsp_monitor.engine.sampling.drift import DriftWatch
from gsp_monitor.engine.sampling.faults import FaultWatch
from gsp_monitor.engine.sampling.roster import Request, Roster
from gsp_monitor.model.calibration import Z_95
from gsp_monitor.model.history import BREAK, BRIEF_HISTORY, LONG_HISTORY
from gsp_monitor.model.tracker import Tracker
from gsp_monitor.spectral import Reconstructor


class Sampler:
    def __init__(
        self, fit: Fit, examiner: Examiner, journal: Journal, relearns: int, history_frames: int
    ) -> None:
        self.fit = fit
        self._settings = settings = examiner.settings
        self._tracker = Tracker(fit.model)
        excluded = examiner.named(settings.sampling.exclude)
        self.roster = Roster(fit, settings, excluded, self._tracker.long_run(), journal)
        self.faults = FaultWatch(fit.envelope, fit.spectrum.adjacency, journal)
        # A relearn is dear under a budget, so there it takes more doubt.
        trusted = BRIEF_HISTORY if settings.sampling.budget else LONG_HISTORY
        trial_frames = history_frames if history_frames < trusted else 0
        self.drift = DriftWatch(fit.usual_audit_error, fit.usual_spread, relearns, trial_frames)
        self.allowance = self._allowance(journal)
        self._bound_for = lru_cache(maxsize=1)(partial(_error_bound, fit))
        self._last_time: float | None = None

    def start_from(self, time: float, values: FloatArray, stddev: FloatArray) -> None:
        """Carry on from the last published frame."""
        self._tracker.start_from(time, np.where(self.fit.modelled, values, np.nan), stddev**2)
        self._tracker.advance()
        self._last_time = time

    def estimate(
        self, time: float, readings: FloatArray, request: Request, phase: Phase
    ) -> FrameResult:
        fit = self.fit
        self._cross_any_break(time)
        measured = ~np.isnan(readings)
        nodes = np.flatnonzero(measured)
        used = nodes[~self.faults.reject(nodes, readings[nodes]) & fit.modelled[nodes]]
        estimate = self._tracker.observe(time, used, readings[used])

        values = estimate.values
        if self._settings.value_range:
            values = values.clip(*self._settings.value_range)
        ceilings = self._ceilings(used, readings[used])
        stddev = np.minimum(fit.calibration.stddev(estimate.variances), ceilings)
        if self.faults.suspect.any():
            values, stddev = self._with_parked(values, stddev)
        error = None
        if phase is Phase.SAMPLING:
            is_audit = measured.copy()
            is_audit[request.sampled] = False
            is_audit = is_audit[used]
            audited, misses = used[is_audit], estimate.misses[is_audit]
            fit.calibration.score(
                audited, readings[audited], misses, estimate.miss_variances[is_audit]
            )
            self.drift.add(audited, misses, readings[audited] - fit.envelope.centre[audited])
            # Nothing can check the estimate of a silent or suspect sensor.
            checkable = fit.modelled & ~(measured | self.faults.suspect | self.roster.silent)
            expected = fit.calibration.expected_rmse(
                estimate.variances, np.flatnonzero(checkable), ceilings
            )
            error = self._error_report(expected, used)
        values = np.where(measured, readings, np.where(fit.modelled, values, np.nan))
        stddev = np.where(measured, 0.0, np.where(fit.modelled, stddev, np.nan))
        return FrameResult(time, phase, values, stddev, measured, self.faults.suspect.copy(), error)

    def digest(self, result: FrameResult, request: Request, connected: bool) -> None:
        """The part of a frame's work that can wait until it has been published."""
        self._tracker.advance()
        self.roster.take_attendance(request, result.measured, connected)
        error = result.error
        rmse = None
        if error and result.measured.any():
            rmse = error.audit_rmse if error.expected_rmse is None else error.expected_rmse
        self.allowance.account(int(result.measured.sum()), rmse)

    def expect(self, request: Request) -> None:
        """Get ready for the coming frame, so that its signal can leave sooner."""
        nodes = np.sort(np.r_[request.sampled, request.audited])
        self._tracker.expect(nodes[self.fit.modelled[nodes]])

    def request(self, after: Request | None) -> Request:
        """Whom to hear in the frame that follows the one of `after`, or in the very next."""
        self.roster.rota.hurry(np.array(self.faults.to_ask, dtype=np.intp))
        self.faults.to_ask.clear()
        planned = np.r_[after.sampled, after.audited] if after else self.roster.sampled[:0]
        planned = planned[self.fit.modelled[planned]]
        outlook = partial(self._tracker.outlook, self._last_time or 0.0, planned)
        return self.roster.request(self.allowance.next_audits(), self.faults.suspect, outlook)

    def _ceilings(self, nodes: IntArray, readings: FloatArray) -> FloatArray:
        """Turbulence and restlessness multiply, and can go beyond any error that audits find."""
        audited = self.fit.calibration.audit_rmse or 0.0
        return np.maximum(self.fit.envelope.widest_doubt(nodes, readings), 2 * audited)

    def _with_parked(self, values: FloatArray, stddev: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Hold what a parked sensor reads, with an interval that reaches the estimate as well."""
        parked = self.faults.parked_at()
        moving = np.isnan(parked)
        widened = np.hypot(stddev, (parked - values) / Z_95)
        return np.where(moving, values, parked), np.where(moving, stddev, widened)

    def _cross_any_break(self, time: float) -> None:
        if self._last_time is not None:
            steps = (time - self._last_time) / self._settings.period
            if steps > BREAK:
                self._tracker.advance(round(steps) - 1)
        self._last_time = time

    def _error_report(self, expected_rmse: float | None, used: IntArray) -> ErrorReport:
        calibration = self.fit.calibration
        # Least squares uses the audits too. Otherwise the bound describes the sampling set.
        basis = used if self.fit.model.recipe.least_squares else self.roster.sampled
        return ErrorReport(
            calibration.audit_rmse,
            calibration.relative_error,
            expected_rmse,
            self._bound_for(tuple(basis.tolist())),
            calibration.coverage,
        )

    def _allowance(self, journal: Journal) -> Allowance:
        sampling, plan = self._settings.sampling, self.fit.plan
        if sampling.target_error:
            allowed = int(self.fit.preferences.allowed.sum())
            most = plan.sensors + plan.audits if self._settings.heartbeat else allowed
            return Target(plan, sampling.target_error, most, journal)
        return Budget(plan, len(self.fit.modelled)) if sampling.budget else Allowance(plan)


def _error_bound(fit: Fit, nodes: tuple[int, ...]) -> float | None:
    """Proposition 1, or None if the sensors do not span the band."""
    spectrum = fit.spectrum
    if len(nodes) < len(spectrum.support):
        return None
    bound = Reconstructor(spectrum.band, nodes, fit.noise).error_bound(spectrum.noise_norm)
    return bound if math.isfinite(bound) else None
