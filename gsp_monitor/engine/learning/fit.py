"""From a study and the operator's wishes to everything that sampling needs."""

from dataclasses import dataclass, field, replace

from gsp_monitor.arrays import BoolArray, FloatArray, IntArray
from gsp_monitor.engine.inputs import Settings
from gsp_monitor.engine.learning.study import Study
from gsp_monitor.engine.rest import rest_for
from gsp_monitor.model.calibration import Calibration, calibrate
from gsp_monitor.model.choice import Preferences
from gsp_monitor.model.corrections import Correction
from gsp_monitor.model.envelope import Envelope
from gsp_monitor.model.model import Model
from gsp_monitor.model.pacing import Pacing
from gsp_monitor.model.spectrum import Spectrum
from gsp_monitor.model.tuning import Tuner
from gsp_monitor.model.validation import Plan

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
    correction: Correction = field(default_factory=Correction)
    pacing: Pacing = field(default_factory=Pacing)


def fit(study: Study, settings: Settings) -> Fit:
    lesson = study.lesson
    fixed = LEAST_SQUARES if settings.sampling.estimator == "least_squares" else {}
    tuner = Tuner(lesson, {**fixed, **settings.fixed_recipe})
    scheme = rest_for([settings], len(study.modelled)).scheme(tuner)
    recipe, plan, members = scheme.recipe, scheme.plan, scheme.members
    rehearsal = tuner.validator.rehearse(recipe, scheme.pace or plan)
    model = tuner.validator.fitter.fit(lesson.complete, recipe)
    if members is None:
        members = lesson.sampling_set(model, min(plan.sensors, len(study.modelled)))
    calibration = calibrate(rehearsal.misses, rehearsal.variances)
    return Fit(
        lesson.spectrum,
        model,
        study.envelope,
        study.modelled,
        lesson.preferences,
        plan,
        members,
        calibration,
        lesson.noise_outside_band(),
        max(rehearsal.audit_rmse, rehearsal.rmse),
        rehearsal.spread,
        replace(rehearsal.correction, least_width=calibration.width),
        scheme.pacing,
    )
