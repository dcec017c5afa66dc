"""Work on the coming frames that needs none of their readings."""

import numpy as np

from gsp_monitor.arrays import IntArray
from gsp_monitor.estimation.state import State
from gsp_monitor.model.covariance import Covariance
from gsp_monitor.model.model import Model


def precompute(model: Model, state: State, planned: IntArray) -> None:
    """Makes the next step quicker, if it brings just these readings. It changes no result."""
    wander = state.levels.variances_after(1)[planned] / state.noise_scale
    state.predicted().expect(planned, model.noise[planned], wander)


def outlook(model: Model, state: State, planned: IntArray) -> Covariance:
    """The covariance of the frame after the next in the sensors' unit, given these readings."""
    precompute(model, state, planned)
    prior, levels, scale = state.predicted(), state.levels, state.noise_scale
    wander = levels.variances_after(1)[planned] / scale
    belief = prior.given(planned, prior.mean[planned], model.noise[planned], wander)[0].advanced(1)
    extra = levels.variances_after(2) + levels.published(model, state.recent.ages + 2)[1]
    extra[planned] = np.maximum(levels.process_noise[planned], 0)
    covariance = belief.covariance(np.minimum(extra / scale, 1e4 * model.variances))
    if not model.hyperparameters.root:
        return covariance
    field = model.mean + levels.common + levels.own + belief.mean
    return covariance.scaled(np.sqrt(model.squared_slopes(field, covariance.diagonal())))
