"""One quantity's fitted model at work: the estimator's step, and the audits."""

import math
from dataclasses import replace

import numpy as np

from gsp_monitor.arrays import BoolArray, FloatArray, IntArray
from gsp_monitor.engine.frames.evidence import Frame
from gsp_monitor.engine.outputs import ErrorReport, FrameResult, Phase
from gsp_monitor.estimation.evidence import Evidence
from gsp_monitor.estimation.observation import FIELD_SWINGS
from gsp_monitor.estimation.outlook import outlook, precompute
from gsp_monitor.estimation.state import State
from gsp_monitor.estimation.step import step
from gsp_monitor.health.health import Health
from gsp_monitor.inputs import Quantity, Settings
from gsp_monitor.learning.drift import Drift
from gsp_monitor.learning.fit import Fit, Fitted
from gsp_monitor.learning.refit import Refit
from gsp_monitor.model.choice import WeightedCovariance
from gsp_monitor.model.history import LONG_HISTORY, History
from gsp_monitor.spectral import Reconstructor

WELL_HEARD = 8  # frames between two audits of a sensor
NEAR_WEIGHT = 9.0  # of the squared error of a sensor that is near a limit


class QuantityEstimator:
    def __init__(
        self, fit: Fit, n_learned: int, settings: Settings, quantity: Quantity, health: Health
    ) -> None:
        n_nodes, self._settings, self._quantity = len(fit.modelled), settings, quantity
        self.fit, self.state = fit, State.initial(fit.model)
        self._health = health
        self.weights = np.where(fit.modelled, quantity.weight, 0.0)
        # Refits make up for a short history only where they hear every sensor often.
        well_heard = self.refits and WELL_HEARD * fit.plan.audits >= fit.modelled.sum()
        on_trial = n_learned < LONG_HISTORY and not well_heard
        self.drift = Drift.none(n_nodes, n_learned * on_trial)
        self.residuals = np.full(n_nodes, np.nan)  # in the last frame, where they tell
        self._bound: tuple[bytes, float | None] | None = None

    @property
    def refits(self) -> bool:
        return self._settings.learning.refit and self.fit.plan.audits > 0 and not self.is_exact

    @property
    def is_exact(self) -> bool:
        """The paper's estimator, or an exactly bandlimited signal: there is no more to learn."""
        return self.fit.model.hyperparameters.least_squares or self.fit.spectrum.noiseless

    @property
    def offsets(self) -> FloatArray:
        """Of the sensors from the shared field, in their unit."""
        model, state = self.fit.model, self.state
        field = model.mean + state.belief.mean
        return model.unwarp(field + state.levels.common + state.levels.own) - model.unwarp(field)

    @property
    def urgent(self) -> BoolArray:
        """Whose last reading has jumped by more than its usual swing, and needs confirming."""
        jumped = self.state.levels.jumps**2 > self.fit.model.variances
        return jumped & ~self._health.gate.is_useless

    def begin(self, fitted: Fitted) -> None:
        """With what the backtest has learned. Follow it, like `renew`, with `start_from`."""
        self.state.calibration = fitted.calibration
        self.learn_bounds(fitted.history)

    def learn_bounds(self, history: History) -> None:
        frames, envelope = history.frames, self.fit.envelope
        sound = np.abs(envelope.excursions(frames)) <= envelope.limit
        self.state.bounds.learn(np.where(sound, frames, np.nan))

    def renew(self, refit: Refit) -> None:
        """Go on with a better model. It may make half as much error again usual, but no more."""
        usual, spread = self.fit.usual_audit_error, max(self.fit.usual_spread, refit.spread)
        self.state.calibration.carry_over(*refit.calibrations)
        self.fit = replace(
            self.fit,
            model=refit.model,
            envelope=refit.envelope,
            usual_audit_error=min(max(usual, refit.errors[1]), 1.5 * usual),
            usual_spread=spread,
        )

    def replan(self, planned: Fit) -> None:
        """Take only what depends on the operator's wishes."""
        keys = ("spectrum", "noise", "preferences", "plan", "sampling_set", "pacing")
        self.fit = replace(self.fit, **{key: getattr(planned, key) for key in keys})

    def training_values(self, latest: FrameResult) -> FloatArray | None:
        """What a refit may learn from the last frame: no faults, and no levels that are new."""
        if not self.refits or self.state.levels.is_unsettled:
            return None
        offsets = self.offsets
        values = latest.values - offsets * (np.abs(offsets) > FIELD_SWINGS * self.fit.model.swings)
        return np.where(self.fit.modelled & ~self._health.doubted, values, np.nan)

    def start_from(self, latest: FrameResult, offsets: FloatArray | float) -> None:
        envelope = self.fit.envelope
        plausible = np.abs(envelope.excursions(latest.values - offsets)) <= envelope.limit
        usable = np.where(
            self.fit.modelled & ~self._health.gate.is_useless & plausible, latest.values, np.nan
        )
        self.state = self.state.started_from(
            self.fit.model, latest.time, usable, latest.stddev**2, offsets
        )

    def estimate(
        self, frame: Frame, sampled: IntArray, phase: Phase, companions: FloatArray | None
    ) -> FrameResult:
        """The sensors that the model lacks are unknown, unless they have been read."""
        fit, measured, bands = self.fit, ~np.isnan(frame.values), frame.bands
        audited = measured & (phase is Phase.SAMPLING)
        audited[sampled] = False
        if bands:
            bands = bands._replace(centres=np.where(fit.modelled, bands.centres, np.nan))
        readings, outage = np.where(fit.modelled, frame.values, np.nan), frame.outage and not bands
        evidence = Evidence(
            frame.time,
            readings,
            frame.elapsed,
            outage,
            bands,
            self._health.faults(unchecked=not fit.plan.audits),
            audited,
            companions,
            not fit.plan.audits,
            frame.silent if frame.silent.any() else None,
        )
        self.state, estimate = step(fit.model, self.state, evidence)
        self.residuals, suspect = estimate.residuals, self._health.suspect

        known = fit.modelled & ~frame.asleep
        values = np.where(measured, frame.values, np.where(known, estimate.values, np.nan))
        stddev = np.where(measured, 0.0, np.where(known, estimate.stddev, np.nan))
        error = blind = None
        if phase is Phase.SAMPLING:
            self._watch_for_drift(frame, audited)
            # Nothing can check the estimate of a silent or suspect sensor.
            checkable = known & ~(measured | self._health.doubted | frame.silent)
            used, squares = ~np.isnan(estimate.residuals), estimate.squares
            if bands:
                checkable &= ~(frame.absent & (bands.lost >= 1))
            else:  # one sensor that was restless when it was last heard must not lead the mean
                widest = fit.envelope.widest_doubt(np.flatnonzero(used), frame.values[used])
                audit_rmse = self.state.calibration.audit_rmse or 0.0
                squares = np.minimum(squares, np.maximum(widest, 4 * audit_rmse) ** 2)
            error = self._error(squares[checkable], sampled, used)
            if self._quantity.on_change.hold:
                blind = np.where(known, [estimate.values, estimate.stddev], np.nan)[:, measured]
        return FrameResult(frame.time, phase, values, stddev, measured, suspect, error, blind)

    def anticipate(self, time: float, readings: FloatArray) -> FloatArray:
        """What `estimate` would make of these readings."""
        usable = np.where(self.fit.modelled & ~self._health.doubted, readings, np.nan)
        return step(self.fit.model, self.state, Evidence(time, usable))[1].values

    def precompute(self, planned: IntArray) -> None:
        """Get ready for the coming frame, so that its signal can leave sooner."""
        precompute(self.fit.model, self.state, planned[self.fit.modelled[planned]])

    def outlook(self, planned: IntArray, near: BoolArray) -> WeightedCovariance:
        """Of the frame after the coming one, in which these sensors are to be read."""
        # The factors are noisy, so they steer the audits only a little.
        weights = self.weights * self.state.calibration.sensor_factors**0.3
        weights[near] *= NEAR_WEIGHT
        if self._health.doubted.any():  # ignoring its readings keeps a sensor the least certain
            weights[self._health.gate.is_useless] *= 1e-9
        planned = planned[self.fit.modelled[planned]]
        return WeightedCovariance(outlook(self.fit.model, self.state, planned), weights)

    def _watch_for_drift(self, frame: Frame, audited: BoolArray) -> None:
        if (nodes := np.flatnonzero(audited & ~np.isnan(self.residuals))).size:
            fit, residuals = self.fit, np.abs(self.residuals[nodes])
            if frame.bands:  # such a device speaks only when it has moved that far
                widths = frame.bands.widths[nodes]
                residuals = np.maximum(residuals - np.where(np.isinf(widths), 0, widths), 0)
            anomalies = frame.values[nodes] - fit.envelope.centre[nodes]
            self.drift.add(nodes, residuals, anomalies, (fit.usual_audit_error, fit.usual_spread))

    def _error(self, squares: FloatArray, sampled: IntArray, used: BoolArray) -> ErrorReport:
        calibration = self.state.calibration
        # Least squares uses the audits too. Otherwise the bound describes the sampling set.
        basis = np.flatnonzero(used) if self.fit.model.hyperparameters.least_squares else sampled
        if not self._bound or self._bound[0] != basis.tobytes():
            self._bound = basis.tobytes(), _error_bound(self.fit, basis)
        return ErrorReport(
            calibration.audit_rmse,
            calibration.relative_error,
            math.sqrt(squares.sum() / len(squares)) if squares.size else None,
            self._bound[1],
            calibration.coverage,
        )


def _error_bound(fit: Fit, nodes: IntArray) -> float | None:
    """Proposition 1, or None if the sensors do not span the band."""
    spectrum = fit.spectrum
    if len(nodes) < len(spectrum.support):
        return None
    bound = Reconstructor(spectrum.band, nodes, fit.noise).error_bound(spectrum.noise_norm)
    return bound if math.isfinite(bound) else None
