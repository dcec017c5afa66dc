"""From a study and the operator's wishes to everything that sampling needs."""

from dataclasses import dataclass, replace

from gsp_monitor.arrays import BoolArray, FloatArray, IntArray
from gsp_monitor.engine.inputs import Settings
from gsp_monitor.engine.learning.study import Study
from gsp_monitor.engine.rest import rest_for
from gsp_monitor.model.calibration import Calibration, calibrate
from gsp_monitor.model.choice import Preferences
from gsp_monitor.model.envelope import Envelope
from gsp_monitor.model.model import Model
from gsp_monitor.model.spectrum import Spectrum
from gsp_monitor.model.tuning import Tuner
from gsp_monitor.model.validation import Plan

DEFAULT_AUDIT_SHARE = 0.02
LEAST_SQUARES = {
    "structure": "band",
    "least_squares": True,
    "temporal": False,
    "adaptive": False,
}


@dataclass(frozen=True)
class Fit:
    """Its fields, and theirs, are the format of the saved state."""

    spectrum: Spectrum
    model: Model
    envelope: Envelope
    modelled: BoolArray
    preferences: Preferences
    plan: Plan
    sampling_set: IntArray
    calibration: Calibration
    noise: FloatArray  # per sensor, the variance outside the band
    usual_audit_error: float
    usual_spread: float


def fit(study: Study, settings: Settings) -> Fit:
    lesson = study.lesson
    fixed = LEAST_SQUARES if settings.sampling.estimator == "least_squares" else {}
    tuner = Tuner(lesson, {**fixed, **settings.fixed_recipe})
    sampling = settings.sampling
    n_allowed = max(int(lesson.preferences.allowed.sum()), 1)
    n_nodes = len(study.modelled)

    if sampling.budget:
        budget = min(sampling.budget.of(n_nodes), n_allowed)
        plan = tuner.plan_with(budget // 4, budget)
    else:
        plan = _asked_for(study, settings, n_allowed)
    recipe = tuner.first_guess(plan)
    if sampling.target_error:
        budget = tuner.smallest_budget(recipe, sampling.target_error, n_allowed)
        plan = tuner.plan_with(0, budget)
    recipe = tuner.recipe(recipe, plan)
    if sampling.budget:
        plan = tuner.split(recipe, budget, largest_set=max(budget - 1, 1))
    elif sampling.target_error:
        # Only the audits are adjusted later, so the set is kept small where it can be.
        budget = tuner.smallest_budget(recipe, sampling.target_error, n_allowed)
        needs_band = recipe.least_squares or lesson.spectrum.noiseless
        plan = tuner.split(recipe, budget, largest_set=budget if needs_band else budget // 4)
        plan = replace(plan, audits=max(plan.audits, 1))
    plan = rest_for(settings, n_nodes).affordable(plan)

    rehearsal = tuner.validator.rehearse(recipe, plan)
    model = tuner.validator.fitter.fit(lesson.complete, recipe)
    return Fit(
        lesson.spectrum,
        model,
        study.envelope,
        study.modelled,
        lesson.preferences,
        plan,
        lesson.sampling_set(model, min(plan.sensors, n_nodes)),
        calibrate(rehearsal.misses, rehearsal.variances),
        lesson.noise_outside_band(),
        max(rehearsal.audit_rmse, rehearsal.rmse),
        rehearsal.spread,
    )


def _asked_for(study: Study, settings: Settings, n_allowed: int) -> Plan:
    sampling, n_nodes = settings.sampling, len(study.modelled)
    size = sampling.sensors.of(n_nodes) if sampling.sensors else len(study.lesson.spectrum.support)
    size = max(min(size, n_allowed), len(study.lesson.preferences.pinned))
    audits = max(1, round(DEFAULT_AUDIT_SHARE * n_nodes))
    if sampling.audit is not None:
        audits = sampling.audit.of(n_nodes)
    return Plan(size, min(audits, max(n_allowed - size, 0)))
