"""A resting device sends less often, each at an interval and a phase of its own."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gsp_monitor.arrays import BoolArray, FloatArray
from gsp_monitor.engine.frames.evidence import Evidence
from gsp_monitor.engine.rest.paced import Paced
from gsp_monitor.engine.rest.protocol import Claim, Request
from gsp_monitor.engine.rest.unrest import Unrest
from gsp_monitor.model.devices import Pace
from gsp_monitor.model.model import Recipe
from gsp_monitor.model.pacing import Pacing, intervals_for, rates_to_hold, smallest
from gsp_monitor.model.tuning import CLEAR_GAIN, TARGET_ROOM, Tuner
from gsp_monitor.model.validation import EFFORT

# Of a budget, this share is planned for. The rest pays for the commands and for staggering.
PLANNED = 0.985
SET_SHARES = (0.25, 0.6)  # of the budget, to be tried
TARGET_BISECTIONS = 6
REVIEW_FRAMES = 20


class Slow(Paced):
    default_share, tolerance, elasticities = 0.25, 0.015, (-1.0, 1.0)
    _phases: FloatArray

    def _choose(self, tuner: Tuner) -> tuple[Recipe, Pacing, BoolArray]:
        validator, lesson = tuner.validator, tuner.validator.lesson
        recipe, costs = tuner.plain_recipe(), self._costs(tuner)
        presence = lesson.presence
        awake = self._awake_of(tuner, recipe, self._set_size())
        equal = Pacing(np.where(lesson.preferences.allowed, costs**-0.5, 0), presence=presence)

        def pace_of(option: tuple[Pacing, BoolArray]) -> Pace:
            return self._pace_at(option[0], 1.0, option[1])

        def for_target(pacing: Pacing) -> Pacing:
            def suffices(rate: float) -> bool:
                pace = pace_of((replace(pacing, rate=rate), awake))
                return validator.rehearse(recipe, pace, EFFORT).rmse <= TARGET_ROOM * (target or 0)

            low = self._n_nodes / self._longest
            return replace(pacing, rate=smallest(suffices, low, self._n_nodes, TARGET_BISECTIONS))

        target, budget = self._sampling.target_error, self._budget()
        if self._sampling.sensors:  # then the others rest for as long as they may
            equal = replace(equal, rate=0.0)
        else:
            equal = for_target(equal) if target else replace(equal, rate=PLANNED * (budget or 0))

        def by_error(option: tuple[Pacing, BoolArray]) -> tuple[Pacing, BoolArray]:
            """A random walk is best read in proportion to its steps, less what the others tell."""
            pace = pace_of(option)
            squares = validator.rehearse(recipe, pace).squares / np.maximum(pace.intervals - 1, 0.5)
            squares = np.where(pace.intervals > 1, squares, squares.max())
            squares += 0.1 * np.median(squares)
            return replace(equal, shape=equal.shape * np.sqrt(squares)), option[1]

        # The error of a total builds up, so a sensor is never best left unread.
        best, is_level = (equal, awake), self._settings.kind != "counter"
        recipe = tuner.first_guess(pace_of(best))
        if equal.rate:
            best = by_error(best)
            recipe = tuner.recipe(recipe, pace_of(best))
            held = rates_to_hold(lesson.filled, equal.rate, self._longest)
            options = [(equal, awake), (replace(equal, shape=held * equal.shape), awake)]
            sizes = {round(share * equal.rate) for share in SET_SHARES}
            options += [by_error((best[0], self._awake_of(tuner, recipe, size))) for size in sizes]
            errors = [
                validator.rehearse(recipe, pace_of(o)).squares.sum() for o in (best, *options)
            ]
            if is_level and min(errors) < CLEAR_GAIN**2 * errors[0]:
                best = options[int(np.argmin(errors)) - 1]
        else:
            recipe = tuner.recipe(recipe, pace_of(best))
        pacing, awake = best
        pacing = for_target(pacing) if target else pacing
        pace = pace_of((pacing, awake))
        misses = validator.rehearse(recipe, pace).audit_misses
        counts = np.maximum((~np.isnan(misses)).sum(axis=0), 1)
        squares = np.nansum(misses**2, axis=0) / counts / pace.intervals
        return recipe, replace(pacing, squares=squares + 0.1 * squares.mean() + 1e-300), awake

    def _share(self, claims: Sequence[Claim]) -> None:
        """Squared errors add up, each as a share of its quantity's. Rates go with their root."""
        pacings = [claim.pacing for claim in claims]
        self._claimants = [claim.quantity for claim in claims]
        weights = np.array([self._quantities[quantity].weight for quantity in self._claimants])
        shapes = np.array([pacing.shape / (pacing.shape.mean() or 1.0) for pacing in pacings])
        self._stakes = weights[:, None] * (shapes**2 + 1e-300)
        self._rehearsed = np.array([pacing.squares for pacing in pacings])
        self._pacing = Pacing(
            shape=np.sqrt(weights @ shapes**2),
            presence=np.max([pacing.presence for pacing in pacings], axis=0),
            rate=max(pacing.rate for pacing in pacings),
        )
        self._unrest = Unrest(self._n_nodes)

    def _paces_at(self, scale: float, awake: BoolArray) -> list[Pace]:
        pacing = replace(self._pacing, shape=self._pacing.shape * self._unrest.factors)
        return [self._pace_at(pacing, scale, awake)] * len(self.ledgers)

    def follow(self, served: Request, evidence: Sequence[Evidence], misses: FloatArray) -> None:
        """A sensor that has grown restless is heard more often, at the cost of the others."""
        super().follow(served, evidence, misses)
        if not (served.paces and self._pacing.rate):
            return
        waits = self.ledgers[self._claimants[0]].pace.intervals
        excess = misses[self._claimants] ** 2 / (self._rehearsed * waits)
        stakes = np.where(np.isnan(excess), 0, self._stakes).sum(axis=0)
        nodes = np.flatnonzero(stakes)
        self._unrest.add(nodes, np.nansum(self._stakes * excess, axis=0)[nodes] / stakes[nodes])
        if self._frame % REVIEW_FRAMES == 0 and self._unrest.review(self._awake):
            self._paces = []

    def _budget(self, present: float | None = None) -> float | None:
        return None if self._sampling.sensors else super()._budget(present)

    def _pace_at(self, pacing: Pacing, scale: float, awake: BoolArray) -> Pace:
        rate = pacing.rate / min(max(scale, 1e-6), 1e6)
        intervals = intervals_for(pacing.shape, pacing.presence, awake, rate, self._longest)
        return Pace(intervals, np.where(intervals > 1, np.inf, 0.0))

    def _staggered(self, paces: list[Pace]) -> list[Pace]:
        """A device takes its phase from the moment at which it is slowed, so each has its turn."""
        if self._frame == 1:
            self._phases = paces[0].phases() * (self.ledgers[0].told.intervals == 1)
        if (waiting := self._phases >= self._frame).any():
            return [paces[0].where(waiting, Pace.every_frame(self._n_nodes))] * len(paces)
        return paces
