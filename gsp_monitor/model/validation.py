"""Rehearsing a recipe and a plan on parts of the history that the model was not fitted to."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from gsp_monitor.arrays import FloatArray, IntArray
from gsp_monitor.config.method import Method
from gsp_monitor.model.audits import AuditRota
from gsp_monitor.model.choice import Preferences, iterative_set, most_informative, refined_set
from gsp_monitor.model.devices import Pace, SimulatedDevices
from gsp_monitor.model.fitting import Fitter
from gsp_monitor.model.history import History
from gsp_monitor.model.model import Model, Recipe
from gsp_monitor.model.spectrum import Spectrum
from gsp_monitor.model.tracker import Tracker

FOLDS = 3
STRETCH = 50  # frames rehearsed in a row
# A rehearsal may take this many multiplications, counting this many for any frame's overhead.
WORK, FRAME_OVERHEAD = 2.4e9, 2e6
FEWEST_FRAMES = 12


@dataclass(frozen=True)
class Plan:
    """How a frame's readings are spent."""

    sensors: int
    audits: int
    share_in_turn: float = 1.0
    interval: float = (
        0.0  # if not 0, the audits are the reports of devices slowed to so many frames
    )


@dataclass(frozen=True)
class Rehearsal:
    """Rows are rehearsed frames. NaN marks the cells that were read, or have no reading."""

    misses: FloatArray
    variances: FloatArray
    anomalies: FloatArray  # the misses of the plain mean
    audit_misses: FloatArray  # in the audited cells only

    @property
    def rmse(self) -> float:
        return _root_mean_square(self.misses)

    @property
    def audit_rmse(self) -> float:
        return _root_mean_square(self.audit_misses)

    @property
    def spread(self) -> float:
        return _root_mean_square(self.anomalies)


@dataclass(frozen=True)
class Lesson:
    """Everything that a model is made from."""

    history: History  # without the faulty readings
    filled: FloatArray
    spectrum: Spectrum
    preferences: Preferences
    method: Method

    @property
    def complete(self) -> History:
        return History(self.history.times, self.filled)

    def noise_outside_band(self) -> FloatArray:
        centred, band = self.filled - self.filled.mean(axis=0), self.spectrum.band
        variances: FloatArray = np.square(centred - (centred @ band) @ band.T).mean(axis=0)
        return variances

    def sampling_set(self, model: Model, size: int) -> IntArray:
        noise = self.noise_outside_band()
        chosen = iterative_set(self.spectrum.band, noise, size, self.preferences)
        if self.method == "iterative":
            return chosen
        return refined_set(Tracker(model).long_run(), chosen, self.preferences)


class Validator:
    """Holds out each third of the history in turn. Large networks get only the last."""

    def __init__(self, lesson: Lesson) -> None:
        self.lesson = lesson
        self.fitter = Fitter(lesson.spectrum)
        self._mean = lesson.filled.mean(axis=0)
        self._done: dict[tuple[Recipe, Plan], Rehearsal] = {}

    def rmse(self, recipe: Recipe, plan: Plan) -> float:
        return self.rehearse(recipe, plan).rmse

    def rehearse(self, recipe: Recipe, plan: Plan) -> Rehearsal:
        if (recipe, plan) not in self._done:
            self._done[recipe, plan] = self._rehearse(recipe, plan)
        return self._done[recipe, plan]

    def _rehearse(self, recipe: Recipe, plan: Plan) -> Rehearsal:
        complete = self.lesson.complete
        n_frames, n_nodes = complete.frames.shape
        affordable = max(
            FEWEST_FRAMES, int(WORK / (FRAME_OVERHEAD + n_nodes * min(n_nodes, 150) ** 2))
        )
        folds = np.array_split(np.arange(n_frames), min(FOLDS, n_frames))
        folds = folds if affordable >= FOLDS * STRETCH else folds[-1:]
        parts = []
        for fold in folds:
            model = self.fitter.fit(complete.rows(np.delete(np.arange(n_frames), fold)), recipe)
            chosen = self._quick_set(model, plan.sensors)
            for rows in _stretches(fold, affordable // len(folds)):
                parts.append(self._play(model, chosen, plan, rows))
        return Rehearsal(*np.concatenate(parts, axis=1))

    def _quick_set(self, model: Model, size: int) -> IntArray:
        """A greedy set stands in for the refined one, which is too slow to make this often."""
        lesson, pinned = self.lesson, self.lesson.preferences.pinned
        if lesson.method == "iterative":
            return lesson.sampling_set(model, size)
        covariance = Tracker(model).long_run()
        further = most_informative(covariance, pinned, size - len(pinned), lesson.preferences)
        return np.concatenate([pinned, further])

    def _play(self, model: Model, chosen: IntArray, plan: Plan, rows: IntArray) -> FloatArray:
        lesson = self.lesson
        times, filled = lesson.history.times, lesson.filled
        n_nodes = filled.shape[1]
        tracker = Tracker(model)
        # With frequent audits every sensor is known from a little earlier. With rare ones none
        # is, and starting from a whole frame would flatter the estimates of slow signals.
        if plan.audits * STRETCH >= n_nodes and rows[0] > 0:
            earlier = max(rows[0] - math.ceil(n_nodes / plan.audits / 2), 0)
            tracker.start_from(times[earlier], filled[earlier], np.zeros(n_nodes))
            tracker.advance(int(rows[0] - earlier))
        scores = np.full((4, len(rows), n_nodes), np.nan)
        if plan.interval:
            audits = _reports(chosen, plan, filled[rows])
        else:
            audits = _audits(chosen, plan, times[rows], tracker, lesson.preferences)
        for position, (row, audited) in enumerate(zip(rows, audits, strict=True)):
            read = np.r_[chosen, audited]
            estimate = tracker.observe(times[row], read, filled[row, read])
            tracker.advance()
            truth = lesson.history.frames[row].copy()
            truth[read] = np.nan
            variances = estimate.variances + estimate.doubts
            scores[:3, position] = truth - estimate.values, variances, truth - self._mean
            scores[3, position, read[len(chosen) :]] = estimate.misses[len(chosen) :]
        return scores


def _audits(
    chosen: IntArray, plan: Plan, times: FloatArray, tracker: Tracker, preferences: Preferences
) -> Iterator[IntArray]:
    """Each frame's, chosen a frame ahead as the daemon must."""
    rota = AuditRota(preferences, plan.share_in_turn)
    everyone = np.ones(len(preferences.costs), dtype=bool)
    upcoming = rota.next(plan.audits, chosen, everyone, tracker.long_run, ~everyone)
    for time in times:
        audits, outlook = upcoming, partial(tracker.outlook, time, np.r_[chosen, upcoming])
        upcoming = rota.next(plan.audits, chosen, everyone, outlook, ~everyone)
        yield audits


def _reports(chosen: IntArray, plan: Plan, frames: FloatArray) -> Iterator[IntArray]:
    """The slowed devices that report in each frame."""
    n_nodes = frames.shape[1]
    devices = SimulatedDevices(Pace(np.full(n_nodes, plan.interval), np.full(n_nodes, np.inf)))
    devices.ages = np.arange(n_nodes) % plan.interval
    for frame in frames:
        yield np.setdiff1d(np.flatnonzero(~np.isnan(devices.report(frame))), chosen)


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
