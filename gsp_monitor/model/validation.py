"""Rehearsing a recipe and a plan on parts of the history that the model was not fitted to."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from gsp_monitor.arrays import BoolArray, FloatArray, IntArray
from gsp_monitor.model.audits import AuditRota
from gsp_monitor.model.choice import Stake, most_informative
from gsp_monitor.model.corrections import Correction, Trail, cross_fitted, fit_bands, fit_trend
from gsp_monitor.model.covariance import Covariance
from gsp_monitor.model.devices import Pace, transmissions
from gsp_monitor.model.fitting import Fitter
from gsp_monitor.model.lesson import Lesson
from gsp_monitor.model.model import Model, Recipe
from gsp_monitor.model.tracker import Tracker

FOLDS = 3
STRETCH = 50  # frames rehearsed in a row
# A rehearsal may take this many multiplications, counting this many for any frame's overhead.
WORK, FRAME_OVERHEAD = 2.4e9, 2e6
FEWEST_FRAMES = 12
# Devices at their own pace have been reporting for this many frames when a stretch begins.
RUN_UP = 60
# Recipes are compared at a pace with this share of the work.
EFFORT = 0.4
# A correction is kept only for a gain that is unlikely to be chance.
CORRECTION_WINS = 0.98


@dataclass(frozen=True)
class Plan:
    """How a frame's readings are spent."""

    sensors: int
    audits: int
    share_in_turn: float = 1.0


@dataclass(frozen=True)
class Rehearsal:
    """Rows are rehearsed frames. NaN marks the cells that were read, or have no reading."""

    misses: FloatArray
    variances: FloatArray
    anomalies: FloatArray  # the misses of the plain mean
    audit_misses: FloatArray  # in the audited cells only
    correction: Correction = field(default_factory=Correction)

    @property
    def rmse(self) -> float:
        return _root_mean_square(self.misses)

    @property
    def squares(self) -> FloatArray:
        """Each sensor's mean squared error over all frames, in which a reading has none."""
        squares: FloatArray = np.nansum(self.misses**2, axis=0) / len(self.misses)
        return squares

    @property
    def audit_rmse(self) -> float:
        return _root_mean_square(self.audit_misses)

    @property
    def spread(self) -> float:
        return _root_mean_square(self.anomalies)


class _Played(NamedTuple):
    scores: FloatArray  # the tables of a rehearsal, and the last reports' misses
    features: FloatArray  # for each scored cell
    fold: int


class Validator:
    """Holds out each third of the history in turn. Large networks get only the last."""

    def __init__(self, lesson: Lesson) -> None:
        self.lesson = lesson
        self.fitter = Fitter(lesson.spectrum)
        self._mean = lesson.filled.mean(axis=0)
        self.effort = EFFORT  # with which recipes and plans are compared
        self._errors: dict[object, float] = {}
        # Choosing audits costs more than filtering, so recipes share the first one's choices.
        self._schedules: dict[tuple[Plan, int, int], list[tuple[IntArray, IntArray]]] = {}

    def rmse(self, recipe: Recipe, plan: Plan | Pace) -> float:
        """With a pace it is over all cells, since paces differ in how many they leave unread."""
        if isinstance(plan, Plan):
            key: object = recipe, plan
        else:
            key = recipe, plan.intervals.tobytes(), plan.thresholds.tobytes()
        if key not in self._errors:
            result = self.rehearse(recipe, plan, self.effort)
            paced = math.sqrt(result.squares.mean())
            self._errors[key] = result.rmse if isinstance(plan, Plan) else paced
        return self._errors[key]

    def rehearse(self, recipe: Recipe, plan: Plan | Pace, effort: float = 1.0) -> Rehearsal:
        complete = self.lesson.complete
        n_frames, n_nodes = complete.frames.shape
        cost = FRAME_OVERHEAD + n_nodes * min(n_nodes, 150) ** 2
        affordable = max(FEWEST_FRAMES, int(effort * WORK / cost))
        folds = np.array_split(np.arange(n_frames), min(FOLDS, n_frames))
        folds = folds if affordable >= FOLDS * STRETCH else folds[-1:]
        sent = transmissions(complete.frames, plan) if isinstance(plan, Pace) else None
        parts = []
        for number, fold in enumerate(folds):
            model = self.fitter.fit(complete.rows(np.delete(np.arange(n_frames), fold)), recipe)
            chosen = cache(partial(self._quick_set, model))
            for rows in _stretches(fold, affordable // len(folds)):
                tracker, trail = Tracker(model), Trail(n_nodes)
                if isinstance(plan, Plan):
                    readers = self._in_turn(tracker, trail, chosen, plan, rows, effort < 1)
                else:
                    assert sent is not None
                    readers = self._at_their_pace(tracker, trail, sent, plan, rows)
                parts.append(_Played(*self._play(tracker, trail, readers, rows, plan), number))
        return _corrected(parts, plan, recipe)

    def _quick_set(self, model: Model, size: int) -> IntArray:
        """A greedy set stands in for the refined one, which is too slow to make this often."""
        lesson, pinned = self.lesson, self.lesson.preferences.pinned
        if lesson.method == "iterative":
            return lesson.sampling_set(model, size)
        stakes = Stake.alone(Tracker(model).long_run())
        further = most_informative(stakes, pinned, size - len(pinned), lesson.preferences)
        return np.concatenate([pinned, further])

    def _in_turn(
        self,
        tracker: Tracker,
        trail: Trail,
        set_of: Callable[[int], IntArray],
        plan: Plan,
        rows: IntArray,
        shared: bool,
    ) -> Iterator[tuple[IntArray, IntArray]]:
        """Each frame's set and audits, chosen a frame ahead as the daemon must."""
        times, filled = self.lesson.history.times, self.lesson.filled
        n_nodes = filled.shape[1]
        # With frequent audits every sensor is known from a little earlier. With rare ones none
        # is, and starting from a whole frame would flatter the estimates of slow signals.
        if plan.audits * STRETCH >= n_nodes and rows[0] > 0:
            earlier = max(rows[0] - math.ceil(n_nodes / plan.audits / 2), 0)
            tracker.start_from(times[earlier], filled[earlier], np.zeros(n_nodes))
            tracker.advance(int(rows[0] - earlier))
            trail.add(np.arange(n_nodes), filled[earlier])
            trail.ages += rows[0] - earlier - 1
        key = plan, int(rows[0]), len(rows)
        if shared and key in self._schedules:
            yield from self._schedules[key]
            return
        chosen, schedule = set_of(plan.sensors), []
        rota = AuditRota(self.lesson.preferences, plan.share_in_turn)
        everyone = np.ones(n_nodes, dtype=bool)

        def audits_for(covariance: Callable[[], Covariance]) -> IntArray:
            return rota.next(
                plan.audits, chosen, everyone, lambda: Stake.alone(covariance()), ~everyone
            )

        upcoming = audits_for(tracker.long_run)
        for time in times[rows]:
            audits, planned = upcoming, np.concatenate([chosen, upcoming])
            upcoming = audits_for(partial(tracker.outlook, time, planned))
            schedule.append((chosen, audits))
            yield chosen, audits
        if plan.audits >= plan.sensors:
            self._schedules[key] = schedule

    def _at_their_pace(
        self, tracker: Tracker, trail: Trail, sent: BoolArray, pace: Pace, rows: IntArray
    ) -> Iterator[tuple[IntArray, IntArray]]:
        """Each frame's reports: of the devices that are awake, and of the others."""
        times, filled = self.lesson.history.times, self.lesson.filled
        first = max(rows[0] - RUN_UP, 0)
        trail.add(np.arange(filled.shape[1]), filled[first])
        for row in range(first + 1, rows[0]):
            trail.add(nodes := np.flatnonzero(sent[row]), filled[row, nodes])
        errors = np.square(trail.values - filled[max(rows[0] - 1, 0)])
        tracker.start_from(times[rows[0]], trail.values, (trail.ages > 1) * errors.mean())
        tracker.advance()
        awake = pace.intervals == 1
        for row in rows:
            yield np.flatnonzero(awake), np.flatnonzero(sent[row] & ~awake)

    def _play(
        self,
        tracker: Tracker,
        trail: Trail,
        readers: Iterator[tuple[IntArray, IntArray]],
        rows: IntArray,
        plan: Plan | Pace,
    ) -> tuple[FloatArray, FloatArray]:
        history, filled = self.lesson.history, self.lesson.filled
        scores, features = np.full((5, len(rows), filled.shape[1]), np.nan), []
        widths = plan.thresholds if isinstance(plan, Pace) and plan.has_thresholds else None
        for position, (row, (chosen, audits)) in enumerate(zip(rows, readers, strict=True)):
            read, time = np.concatenate([chosen, audits]), history.times[row]
            estimate = tracker.observe(time, read, filled[row, read])
            values, variances = estimate.values, estimate.variances + estimate.doubts
            truth = history.frames[row].copy()
            truth[read] = np.nan
            scored = np.flatnonzero(~np.isnan(truth))
            if widths is None:
                features.append(trail.trend_features(values)[scored])
            else:
                quiet = np.delete(np.arange(len(truth)), read)
                values, variances = tracker.confine(time, quiet, trail.values[quiet], widths[quiet])
                parts = (trail.values, values, variances, widths, self.lesson.resolutions)
                features.append(trail.band_features(scored, *(part[scored] for part in parts)))
            scores[:3, position] = truth - values, variances, truth - self._mean
            scores[3, position, audits] = estimate.misses[len(chosen) :]
            scores[4, position] = truth - trail.values
            trail.add(read, filled[row, read], estimate.misses)
            tracker.advance()
        return scores, np.concatenate(features)


def _corrected(parts: list[_Played], plan: Plan | Pace, recipe: Recipe) -> Rehearsal:
    """With the misses that remain after a correction fitted to the other folds."""
    misses, variances, anomalies, audits, unheld = np.concatenate([p.scores for p in parts], axis=1)
    features = np.concatenate([part.features for part in parts])
    folds = np.concatenate([np.full(len(part.features), part.fold) for part in parts])
    plain, scored = Rehearsal(misses, variances, anomalies, audits), ~np.isnan(misses)
    if not folds.size:
        return plain
    remaining = misses[scored]
    if isinstance(plan, Pace) and plan.has_thresholds:
        widths = np.broadcast_to(plan.thresholds, misses.shape)[scored]
        shifts, spread = np.clip(unheld[scored] / widths, -1, 1), np.empty(len(widths))
        for fitted, tried in cross_fitted(folds):
            correction = fit_bands(features[fitted], shifts[fitted], widths[fitted])
            remaining[tried], spread[tried] = correction.within_bands(features[tried])
        misses[scored], variances[scored] = (shifts - remaining) * widths, spread * widths**2
        correction = fit_bands(features, shifts, widths)
        if plain.rmse >= _root_mean_square(unheld):
            misses[scored] = unheld[scored]
            correction = replace(correction, band=0 * correction.band)
        return replace(plain, correction=correction)
    if recipe.structure == "band" or not recipe.temporal:
        return plain
    for fitted, tried in cross_fitted(folds):
        remaining[tried] -= features[tried] @ fit_trend(features[fitted], misses[scored][fitted])
    if _root_mean_square(remaining) >= CORRECTION_WINS * plain.rmse:
        return plain
    correction, misses[scored] = Correction(trend=fit_trend(features, misses[scored])), remaining
    return replace(plain, correction=correction)


def _stretches(fold: IntArray, n_frames: int) -> list[IntArray]:
    """About so many of the fold's rows, in evenly spaced runs."""
    if len(fold) <= n_frames:
        return [fold]
    length = min(STRETCH, n_frames)
    starts = np.linspace(0, len(fold) - length, n_frames // length).astype(int)
    return [fold[start : start + length] for start in starts]


def _root_mean_square(cells: FloatArray) -> float:
    scored = cells[~np.isnan(cells)]
    return math.sqrt(scored @ scored / len(scored)) if scored.size else 0.0
