"""Trying models on the latest frames, with just the readings that were really heard."""

import numpy as np

from gsp_monitor.arrays import BoolArray
from gsp_monitor.model.devices import Pace
from gsp_monitor.model.lesson import Lesson
from gsp_monitor.model.model import Model, Recipe
from gsp_monitor.model.tracker import Tracker
from gsp_monitor.model.validation import Plan, Rehearsal, Validator


class Trial(Validator):
    """`read` marks the readings in the lesson's last frames. Its other cells are estimates."""

    def __init__(self, lesson: Lesson, read: BoolArray) -> None:
        super().__init__(lesson)
        self._first = len(lesson.history) - len(read)
        self._read = read & ~np.isnan(lesson.history.frames[self._first :])

    def rehearse(self, recipe: Recipe, plan: Plan | Pace, effort: float = 1.0) -> Rehearsal:
        return self.of(self.fitted(recipe))

    def fitted(self, recipe: Recipe) -> Model:
        return self.fitter.fit(self.lesson.complete.rows(slice(self._first)), recipe)

    def of(self, model: Model) -> Rehearsal:
        """Each reading is compared with the estimate made without it."""
        times, filled, first = self.lesson.history.times, self.lesson.filled, self._first
        misses, variances = np.full((2, *self._read.shape), np.nan)
        tracker = Tracker(model)
        vagueness = np.square(np.diff(filled[first - 1 :], axis=0)).mean(axis=0)
        tracker.start_from(times[first - 1], filled[first - 1], vagueness)
        for position, read in enumerate(self._read):
            row, nodes = first + position, np.flatnonzero(read)
            tracker.advance()
            estimate = tracker.observe(times[row], nodes, filled[row, nodes])
            misses[position, nodes] = estimate.misses
            variances[position, nodes] = estimate.miss_variances
        return Rehearsal(misses, variances, filled[first:] - self._mean, misses)
