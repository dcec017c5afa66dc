"""From an analysed history and the operator's wishes to everything that sampling needs."""

from dataclasses import asdict, dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from gsp_monitor.arrays import BoolArray, FloatArray, IntArray
from gsp_monitor.estimation.calibration import Calibration, calibrate
from gsp_monitor.health.envelope import Envelope
from gsp_monitor.inputs import Quantity, Settings
from gsp_monitor.learning.analysis import Study
from gsp_monitor.learning.planning import Planning
from gsp_monitor.learning.tuning import Tuner
from gsp_monitor.model.choice import Preferences
from gsp_monitor.model.fitting import FEW_READINGS
from gsp_monitor.model.history import History
from gsp_monitor.model.model import Model
from gsp_monitor.model.spectrum import Spectrum
from gsp_monitor.scheduling.policy import Pacing, Plan

LEAST_SQUARES = {"structure": "band", "least_squares": True, "temporal": False, "adaptive": False}


@dataclass(frozen=True)
class Fit:
    spectrum: Spectrum
    model: Model
    envelope: Envelope
    modelled: BoolArray
    preferences: Preferences
    plan: Plan
    sampling_set: IntArray
    noise: FloatArray  # per sensor, the variance outside the band
    usual_audit_error: float
    usual_spread: float
    pacing: Pacing


class Fitted(NamedTuple):
    """A fit, the history behind it, and the calibration that its backtest gives."""

    fit: Fit
    history: History
    calibration: Calibration


def fit(
    study: Study,
    history: History,
    settings: Settings,
    quantity: Quantity,
    kept: Model | None = None,
) -> Fitted:
    """A model that is `kept` only gets a new plan."""
    data = study.data
    fixed: dict[str, Any] = LEAST_SQUARES if settings.sampling.estimator == "least_squares" else {}
    fixed = asdict(kept.hyperparameters) if kept else {**fixed, **settings.fixed_hyperparameters}
    tuner = Tuner(data, fixed)
    chosen = Planning(tuner, settings, quantity).choose()
    plan, members, pacing = chosen.plan, chosen.members, chosen.pacing
    backtest = tuner.backtester.run(chosen.hyperparameters, chosen.pace or plan)
    model = kept or tuner.backtester.fitter.fit(data.complete, chosen.hyperparameters)
    if backtest.band_fit and not model.band_weights.size:
        model = replace(model, band_weights=backtest.band_fit[0], band_spread=backtest.band_fit[1])
    if members is None:
        members = data.sampling_set(model, min(plan.sensors, len(study.modelled)))
    if chosen.pace:
        audits = backtest.audit_residuals
        counts = np.maximum((~np.isnan(audits)).sum(axis=0), 1)
        squares = np.nansum(audits**2, axis=0) / counts / chosen.pace.intervals
        pacing = replace(pacing, squares=squares + 0.1 * squares.mean() + 1e-300)
    found = Fit(
        data.spectrum,
        model,
        study.envelope,
        study.modelled,
        data.preferences,
        plan,
        members,
        data.noise_outside_band(),
        max(backtest.audit_rmse, backtest.rmse),
        backtest.spread,
        pacing,
    )
    # The gaps of a sensor that was hardly heard are filled with the very readings that are scored.
    scored = np.where(data.counts < FEW_READINGS, np.nan, backtest.residuals)
    calibration = calibrate(scored, backtest.variances)
    if backtest.band_fit:  # it has shown nothing of estimates outside a band
        calibration = Calibration(np.ones(len(model.mean)), band_width=calibration.band_width)
    return Fitted(found, history, calibration)
