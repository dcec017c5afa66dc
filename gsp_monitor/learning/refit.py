"""A better model for the same plan, from the frames since learning ended."""

from dataclasses import dataclass, replace

import numpy as np

from gsp_monitor.estimation.band_regression import toward_prior
from gsp_monitor.estimation.blend import Blend
from gsp_monitor.estimation.calibration import Calibration, calibrate
from gsp_monitor.health.envelope import Envelope
from gsp_monitor.inputs import Settings
from gsp_monitor.learning.analysis import Study
from gsp_monitor.learning.backtest import RecentBacktester
from gsp_monitor.learning.fit import Fit
from gsp_monitor.learning.refit_buffer import Hearing
from gsp_monitor.learning.tuning import Tuner
from gsp_monitor.model.model import Model

# Shares of the estimates' variance to put back as noise, each with the error at which it is kept.
# A little makes the error bars honest, so that may cost something.
NOISE_SHARES = {0.15: 1.03, 0.8: 0.98}
FEWEST_TRIED = 20  # readings


@dataclass(frozen=True)
class Refit:
    model: Model
    envelope: Envelope
    calibrations: tuple[Calibration, Calibration]  # of the old model and the new, in the trial
    errors: tuple[float, float]  # likewise
    spread: float


def refit(
    study: Study, old: Fit, hearing: Hearing, blend: Blend, settings: Settings
) -> Refit | None:
    """None unless the new model does better on the latest readings, which neither has seen."""
    if (old.modelled & ~study.modelled).any() or hearing.latest_reads.sum() < FEWEST_TRIED:
        return None
    kept, banded = old.model, hearing.widths is not None
    trial = RecentBacktester(study.data, hearing, blend, kept.noise if banded else None)
    tuner, chosen = Tuner(study.data, settings.fixed_hyperparameters, trial), kept.hyperparameters
    if chosen.structure == "band":
        chosen = tuner.first_guess(old.plan)
    whole = kept
    if not banded:  # crossings show only the large moves, and tuning to those does harm
        chosen = tuner.tuned(chosen, old.plan, nearby=True)
        whole = trial.fitter.fit(study.data.complete.rows(slice(hearing.n_whole)), chosen)

    def with_noise(model: Model, share: float) -> Model:
        slopes = 4 * model.mean**2 + np.sqrt(hearing.hidden) + 1e-300 if chosen.root else 1
        noise = model.noise + share * hearing.hidden / slopes
        return replace(model, noise=np.maximum(noise, whole.noise) if share else noise)

    # Sensors that are seldom read look smoother than they are, and would be read ever less.
    tried = trial.fitted(chosen)
    before, after, share = trial.of(old.model), trial.run(chosen, old.plan), 0.0
    for larger, tolerated in NOISE_SHARES.items():
        if (noisier := trial.of(with_noise(tried, larger))).rmse >= tolerated * after.rmse:
            break
        after, share = noisier, larger
    if after.rmse >= before.rmse:
        return None
    # Estimates range less widely than readings, and never repeat themselves.
    known, seen = old.envelope, study.envelope
    reach, limit = np.maximum(known.reach, seen.reach), max(known.limit, seen.limit)
    model = with_noise(trial.fitter.fit(study.data.complete, chosen), share)
    return Refit(
        replace(
            model,
            resolutions=kept.resolutions,
            band_weights=toward_prior(kept.band_weights, 1 - (after.rmse / before.rmse) ** 2),
            band_spread=kept.band_spread,
        ),
        replace(known, centre=seen.centre, reach=reach, limit=limit),
        (
            calibrate(before.residuals, before.variances),
            calibrate(after.residuals, after.variances),
        ),
        (before.rmse, after.rmse),
        after.spread,
    )
