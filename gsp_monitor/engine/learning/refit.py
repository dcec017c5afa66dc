"""A better model for the same plan, from the frames since learning ended."""

from dataclasses import dataclass, replace

import numpy as np

from gsp_monitor.engine.inputs import Settings
from gsp_monitor.engine.learning.experience import Hearing
from gsp_monitor.engine.learning.fit import Fit
from gsp_monitor.engine.learning.study import Study
from gsp_monitor.model.calibration import Calibration, calibrate
from gsp_monitor.model.envelope import Envelope
from gsp_monitor.model.model import Model
from gsp_monitor.model.trial import Trial
from gsp_monitor.model.tuning import Tuner

# Shares of the estimates' variance to put back as noise, each with the error at which it is kept.
# A little makes the error bars honest, so that may cost something.
NOISE_SHARES = {0.15: 1.03, 0.8: 0.98}


@dataclass(frozen=True)
class Refit:
    model: Model
    envelope: Envelope
    calibrations: tuple[Calibration, Calibration]  # of the old model and the new, in the trial
    errors: tuple[float, float]  # likewise
    spread: float


def refit(study: Study, old: Fit, hearing: Hearing, settings: Settings) -> Refit | None:
    """None unless the new model does better on the latest readings, which neither has seen."""
    if (old.modelled & ~study.modelled).any():
        return None
    trial = Trial(study.lesson, hearing.latest_reads)
    tuner, recipe = Tuner(study.lesson, settings.fixed_recipe, trial), old.model.recipe
    if recipe.structure == "band":
        recipe = tuner.first_guess(old.plan)
    recipe = tuner.recipe(recipe, old.plan, nearby=True)

    whole = trial.fitter.fit(study.lesson.complete.rows(slice(hearing.n_whole)), recipe)

    def with_noise(model: Model, share: float) -> Model:
        slopes = 4 * model.mean**2 + np.sqrt(hearing.hidden) + 1e-300 if recipe.root else 1
        noise = model.noise + share * hearing.hidden / slopes
        return replace(model, noise=np.maximum(noise, whole.noise) if share else noise)

    # Sensors that are seldom read look smoother than they are, and would be read ever less.
    tried = trial.fitted(recipe)
    before, after, share = trial.of(old.model), trial.rehearse(recipe, old.plan), 0.0
    for larger, tolerated in NOISE_SHARES.items():
        if (noisier := trial.of(with_noise(tried, larger))).rmse < tolerated * after.rmse:
            after, share = noisier, larger
    if after.rmse >= before.rmse:
        return None
    # Estimates range less widely than readings, and never repeat themselves.
    known, seen = old.envelope, study.envelope
    reach, limit = np.maximum(known.reach, seen.reach), max(known.limit, seen.limit)
    return Refit(
        with_noise(trial.fitter.fit(study.lesson.complete, recipe), share),
        replace(known, centre=seen.centre, reach=reach, limit=limit),
        (calibrate(before.misses, before.variances), calibrate(after.misses, after.variances)),
        (before.rmse, after.rmse),
        after.spread,
    )
