"""Whether more frames make a better model."""

import numpy as np

from gsp_monitor.learning.training_data import TrainingData
from gsp_monitor.learning.tuning import MOST_FULL_NODES
from gsp_monitor.model.choice import WeightedCovariance, most_informative
from gsp_monitor.model.filters import initial_belief
from gsp_monitor.model.fitting import Fitter
from gsp_monitor.model.model import Hyperparameters

MOST_TESTED_FRAMES = 24
# The frames just before a test resemble it most, which alone is worth about this factor.
RECENT_ADVANTAGE = 1.5


def recent_gain(data: TrainingData) -> float:
    """The share by which half as many frames again lower the error on the last quarter."""
    n_frames = len(data.history)
    tested_from = n_frames * 3 // 4
    if n_frames < 4:
        return 0.0
    fewer = _held_out_error(data, slice(n_frames // 4, tested_from), tested_from)
    more = _held_out_error(data, slice(tested_from), tested_from)
    return 1 - more / fewer if fewer else 0.0


def older_frames_help(data: TrainingData, n_recent: int) -> bool:
    """Whether the frames before the last `n_recent` still describe the same world."""
    n_frames = len(data.history)
    tested_from = n_frames - max(1, n_recent // 4)
    recent = _held_out_error(data, slice(n_frames - n_recent, tested_from), tested_from)
    return _held_out_error(data, slice(tested_from), tested_from) <= RECENT_ADVANTAGE * recent


def _held_out_error(data: TrainingData, learned: slice, tested_from: int) -> float:
    """Of a plain spatial estimate from as many sensors as the band has frequencies."""
    small = data.filled.shape[1] <= MOST_FULL_NODES
    chosen = Hyperparameters("full" if small else "principal")
    model = Fitter(data.spectrum).fit(data.complete.rows(learned), chosen)
    prior = initial_belief(model)
    size = min(len(data.spectrum.support), max(1, len(model.mean) // 2))
    read = most_informative(
        WeightedCovariance.alone(prior.covariance()),
        data.preferences.pinned[:0],
        size,
        data.preferences,
    )
    squares = 0.0
    stride = 1 + (len(data.history) - tested_from) // MOST_TESTED_FRAMES
    for row in range(tested_from, len(data.history), stride):
        anomalies = data.filled[row, read] - model.mean[read]
        estimate = model.mean + prior.given(read, anomalies, model.noise[read]).belief.mean
        squares += np.nansum(np.delete(data.history.frames[row] - estimate, read) ** 2)
    return float(np.sqrt(squares))
