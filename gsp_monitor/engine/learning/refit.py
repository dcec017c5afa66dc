"""A better model for the same plan, from the frames since learning ended."""

from dataclasses import dataclass, replace

import numpy as np

from gsp_monitor.arrays import BoolArray
from gsp_monitor.engine.inputs import Settings
from gsp_monitor.engine.learning.fit import Fit
from gsp_monitor.engine.learning.study import Study
from gsp_monitor.model.calibration import Calibration, calibrate
from gsp_monitor.model.model import Model
from gsp_monitor.model.envelope import Envelope
from gsp_monitor.model.trial import Trial
from gsp_monitor.model.tuning import Tuner


@dataclass(frozen=True)
class Refit:
    model: Model
    envelope: Envelope
    calibrations: tuple[Calibration, Calibration]  # of the old model and the new, in the trial
    errors: tuple[float, float]  # likewise
    spread: float


def refit(study: Study, old: Fit, read: BoolArray, settings: Settings) -> Refit | None:
    """None unless the new model does better on the latest readings, which neither has seen."""
    if (old.modelled & ~study.modelled).any():
        return None
    trial = Trial(study.lesson, read)
    tuner, recipe = Tuner(study.lesson, settings.fixed_recipe, trial), old.model.recipe
    if recipe.structure == "band":
        recipe = tuner.first_guess(old.plan)
    recipe = tuner.recipe(recipe, old.plan, nearby=True)
    before, after = trial.of(old.model), trial.rehearse(recipe, old.plan)
    if after.rmse >= before.rmse:
        return None
    # Estimates range less widely than readings, and never repeat themselves.
    known, seen = old.envelope, study.envelope
    reach, limit = np.maximum(known.reach, seen.reach), max(known.limit, seen.limit)
    return Refit(
        trial.fitter.fit(study.lesson.complete, recipe),
        replace(known, centre=seen.centre, reach=reach, limit=limit),
        (calibrate(before.misses, before.variances), calibrate(after.misses, after.variances)),
        (before.rmse, after.rmse),
        after.spread,
    )
