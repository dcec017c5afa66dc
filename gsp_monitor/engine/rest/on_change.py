"""A resting device sends when it has moved by its threshold, or at its heartbeat."""

from dataclasses import replace

import numpy as np

from gsp_monitor.arrays import BoolArray, FloatArray
from gsp_monitor.engine.rest.ledger import CLOSE, CREEPING_FRAMES
from gsp_monitor.engine.rest.paced import Paced
from gsp_monitor.model.devices import Pace, transmissions
from gsp_monitor.model.lesson import Lesson
from gsp_monitor.model.model import Recipe
from gsp_monitor.model.pacing import MOST_SIMULATED, Pacing, rate_of, smallest, threshold_shape
from gsp_monitor.model.tuning import NO_SET_WINS, TARGET_ROOM, Tuner

# An estimate that is anywhere in its band is off by about this share of the threshold.
USUAL_ERROR = 0.35


class OnChange(Paced):
    default_share, tolerance, elasticities = 0.1, 0.08, (-1.2, 2.0)
    # No estimate can leave its band, so a better model is never worth waking every device.
    relearns = False

    def _choose(self, tuner: Tuner) -> tuple[Recipe, Pacing, BoolArray]:
        lesson, validator, recipe = tuner.validator.lesson, tuner.validator, tuner.plain_recipe()
        shape = threshold_shape(lesson.filled) * self._costs(tuner) ** 0.25
        plain = Pacing(shape, lesson.resolutions)

        def option(size: int) -> tuple[Pacing, BoolArray]:
            awake = self._awake_of(tuner, recipe, size)
            return self._scaled(plain, lesson, awake), awake

        pacing, awake = option(self._set_size())
        pace = self._pace_at(pacing, 1.0, awake)
        recipe = tuner.recipe(tuner.first_guess(pace), pace)
        budget = self._budget()
        if self._sampling.budget and budget and (size := round(budget / 4)) > awake.sum():
            with_set = option(size)
            error = validator.rmse(recipe, self._pace_at(with_set[0], 1.0, with_set[1]))
            if error < NO_SET_WINS * validator.rmse(recipe, pace):
                pacing, awake = with_set
        if target := self._sampling.target_error:
            error = validator.rehearse(recipe, pace).rmse
            factor = min(max(TARGET_ROOM * target / (error or target), 0.3), 3.0)
            pacing = replace(pacing, shape=pacing.shape * factor)
        shares = _close_shares(lesson, self._pace_at(pacing, 1.0, awake))
        return recipe, replace(pacing, close_shares=shares), awake

    def _scaled(self, pacing: Pacing, lesson: Lesson, awake: BoolArray) -> Pacing:
        if target := self._sampling.target_error:
            return replace(pacing, shape=pacing.shape * target / USUAL_ERROR)
        if (budget := self._budget()) is None:
            return replace(pacing, shape=np.full(len(awake), self._sampling.max_error))
        top = 4 * float(np.ptp(lesson.filled, axis=0).max()) or 1.0
        scale = smallest(
            lambda scale: rate_of(lesson, self._pace_at(pacing, scale, awake)) <= budget,
            1e-5 * top,
            top,
        )
        return replace(pacing, shape=pacing.shape * scale)

    def _pace_at(self, pacing: Pacing, scale: float, awake: BoolArray) -> Pace:
        limits = self._settings.threshold_limits
        # A threshold below the resolution would bring no further report.
        wanted = np.maximum(pacing.shape * min(max(scale, 1e-6), 1e6), 0.75 * pacing.resolutions)
        wanted = np.minimum(wanted, min(self._sampling.max_error or np.inf, limits.high))
        steps = limits.step or 10 ** (np.floor(np.log10(wanted)) - 2)
        accepted = np.maximum(np.floor(wanted / steps + 1e-9), 1) * steps
        thresholds = np.maximum(accepted, limits.low)
        return Pace(np.where(awake, 1.0, self._longest), np.where(awake, 0.0, thresholds))


def _close_shares(lesson: Lesson, pace: Pace) -> FloatArray:
    """Of the reports that follow a wait, the share that lies close to the threshold. Erring low."""
    frames = lesson.filled[-MOST_SIMULATED:]
    sent, shares = transmissions(frames, pace), np.zeros(frames.shape[1])
    for node, threshold in enumerate(pace.thresholds):
        waits = np.diff(rows := np.flatnonzero(sent[:, node]))
        steps = np.abs(np.diff(frames[rows, node]))
        steps = steps[(waits >= CREEPING_FRAMES) & (waits < pace.intervals[node])]
        shares[node] = 0.8 * (steps < CLOSE * threshold).sum() / (len(steps) + 2)
    return shares
