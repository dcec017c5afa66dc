"""Running the estimator on parts of the history that its model was not fitted to."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from gsp_monitor.arrays import BoolArray, FloatArray, IntArray
from gsp_monitor.estimation.band_regression import fit_in_bands, predict_in_bands
from gsp_monitor.estimation.blend import Blend
from gsp_monitor.estimation.evidence import Bands, Evidence
from gsp_monitor.estimation.outlook import outlook
from gsp_monitor.estimation.state import State
from gsp_monitor.estimation.step import step
from gsp_monitor.learning.refit_buffer import Hearing
from gsp_monitor.learning.training_data import TrainingData
from gsp_monitor.model.choice import WeightedCovariance, long_run, most_informative
from gsp_monitor.model.covariance import Covariance
from gsp_monitor.model.fitting import Fitter
from gsp_monitor.model.model import Hyperparameters, Model
from gsp_monitor.scheduling.devices import Pace, transmissions
from gsp_monitor.scheduling.policy import Plan
from gsp_monitor.scheduling.rota import AuditRota

FOLDS = 3
STRETCH = 50  # frames in a row
# A backtest may take this many multiplications, counting this many for any frame's overhead.
WORK, FRAME_OVERHEAD = 2.4e9, 2e6
FEWEST_FRAMES = 12
# Hyperparameters and plans are compared with this share of the work.
EFFORT = 0.3


@dataclass(frozen=True)
class Backtest:
    """Tables are (frames, N). NaN marks the cells that were read, or have no reading."""

    residuals: FloatArray
    variances: FloatArray
    anomalies: FloatArray  # the residuals of the plain mean
    audit_residuals: FloatArray  # in the audited cells only
    band_fit: tuple[FloatArray, FloatArray] | None = None

    @property
    def rmse(self) -> float:
        return _root_mean_square(self.residuals)

    @property
    def squares(self) -> FloatArray:
        """Each sensor's mean squared error over all frames, in which a reading has none."""
        squares: FloatArray = np.nansum(self.residuals**2, axis=0) / len(self.residuals)
        return squares

    @property
    def audit_rmse(self) -> float:
        return _root_mean_square(self.audit_residuals)

    @property
    def spread(self) -> float:
        return _root_mean_square(self.anomalies)


# From a frame's row and the state before it: who is read, and which of those are audits.
Reader = Callable[[int, State], tuple[IntArray, IntArray]]


class Backtester:
    """Holds out each third of the history in turn. Large networks get only the last."""

    def __init__(self, data: TrainingData) -> None:
        self.data, self.fitter = data, Fitter(data.spectrum, data.resolutions, None, data.counts)
        self.effort = EFFORT
        self._errors: dict[object, float] = {}
        # Choosing audits costs more than filtering, so hyperparameters share the first choices.
        self._schedules: dict[tuple[Plan, int, int], dict[int, tuple[IntArray, IntArray]]] = {}
        self._sent: dict[bytes, BoolArray] = {}

    def rmse(self, hyperparameters: Hyperparameters, plan: Plan | Pace) -> float:
        """With a pace it is over all cells, since paces differ in how many they leave unread."""
        key = hyperparameters, plan if isinstance(plan, Plan) else plan.key
        if key not in self._errors:
            result = self.run(hyperparameters, plan, self.effort)
            paced = math.sqrt(result.squares.mean())
            self._errors[key] = result.rmse if isinstance(plan, Plan) else paced
        return self._errors[key]

    def run(
        self, hyperparameters: Hyperparameters, plan: Plan | Pace, effort: float = 1.0
    ) -> Backtest:
        n_nodes, tables, features, folds = self.data.filled.shape[1], [], [], []
        widths = plan.thresholds if isinstance(plan, Pace) and plan.has_thresholds else None
        blend = Blend.untrained(n_nodes)
        for fold, model, rows in self._stretches(hyperparameters, effort):
            state = replace(State.initial(model), blend=blend)
            if isinstance(plan, Plan):
                state, reader = self._in_turn(model, state, plan, rows, shared=effort < 1)
            else:
                state, reader = self._at_their_pace(model, state, plan, rows)
            state, table, in_bands = self._play(
                model, state, rows, reader, widths, isinstance(plan, Plan) and not plan.audits
            )
            tables.append(table)
            features += in_bands
            folds += [np.full(each.shape[1], fold) for each in in_bands]
            blend = state.blend
        residuals, variances, anomalies, audits, unheld = np.concatenate(tables, axis=1)
        result = Backtest(residuals, variances, anomalies, audits)
        if widths is None or not (folds and np.concatenate(folds).size):
            return result
        return _with_band_fit(result, unheld, widths, np.hstack(features), np.concatenate(folds))

    def _stretches(
        self, hyperparameters: Hyperparameters, effort: float
    ) -> Iterator[tuple[int, Model, IntArray]]:
        """Evenly spaced runs of rows, each with its fold and the model of the other folds."""
        complete = self.data.complete
        n_frames, n_nodes = complete.frames.shape
        cost = FRAME_OVERHEAD + n_nodes * min(n_nodes, 150) ** 2
        affordable = max(FEWEST_FRAMES, int(effort * WORK / cost))
        folds = np.array_split(np.arange(n_frames), min(FOLDS, n_frames))
        folds = folds if affordable >= FOLDS * STRETCH else folds[-1:]
        each = affordable // len(folds)
        for number, fold in enumerate(folds):
            others = complete.rows(np.delete(np.arange(n_frames), fold))
            model = self.fitter.fit(others, hyperparameters)
            length = len(fold) if len(fold) <= each else min(STRETCH, each)
            for start in np.linspace(0, len(fold) - length, min(each, len(fold)) // length):
                yield number, model, fold[int(start) :][:length]

    def _in_turn(
        self, model: Model, state: State, plan: Plan, rows: IntArray, *, shared: bool
    ) -> tuple[State, Reader]:
        """A set and audits, chosen a frame ahead as the daemon must."""
        data, n_nodes = self.data, len(model.mean)
        # With frequent audits every sensor is known from a little earlier. With rare ones none
        # is, and starting from a whole frame would flatter the estimates of slow signals.
        if plan.audits * STRETCH >= n_nodes and rows[0] > 0:
            earlier = max(rows[0] - math.ceil(n_nodes / plan.audits / 2), 0)
            time, ages = data.history.times[rows[0] - 1], int(rows[0] - 1 - earlier)
            state = state.started_from(model, time, data.filled[earlier], np.zeros(n_nodes))
            state.belief = state.belief.advanced(ages) if ages else state.belief
            state.recent.ages += ages
        key = plan, int(rows[0]), len(rows)
        if shared and key in self._schedules:
            return state, lambda row, _: self._schedules[key][row]
        chosen, rota = self._quick_set(model, plan.sensors), AuditRota.fresh(n_nodes)
        schedule: dict[int, tuple[IntArray, IntArray]] = {}
        if plan.audits >= plan.sensors:
            self._schedules[key] = schedule

        def audits_for(covariance: Callable[[], Covariance]) -> tuple[IntArray, IntArray]:
            audits = rota.next(
                plan.audits,
                plan.share_in_turn,
                chosen,
                data.preferences,
                lambda: WeightedCovariance.alone(covariance()),
            )
            return np.sort(np.concatenate([chosen, audits])), audits

        def reader(row: int, state: State) -> tuple[IntArray, IntArray]:
            schedule[row + 1] = audits_for(partial(outlook, model, state, schedule[row][0]))
            return schedule[row]

        schedule[int(rows[0])] = audits_for(partial(long_run, model))
        return state, reader

    def _quick_set(self, model: Model, size: int) -> IntArray:
        """A greedy set stands in for the refined one, which is too slow to make this often."""
        data, pinned = self.data, self.data.preferences.pinned
        if data.method == "iterative":
            return data.sampling_set(model, size)
        prior = WeightedCovariance.alone(long_run(model))
        further = most_informative(prior, pinned, size - len(pinned), data.preferences)
        return np.concatenate([pinned, further])

    def _at_their_pace(
        self, model: Model, state: State, pace: Pace, rows: IntArray
    ) -> tuple[State, Reader]:
        """Devices that have been reporting for a stretch already."""
        times, filled, recent = self.data.history.times, self.data.filled, state.recent
        if pace.key not in self._sent:
            self._sent[pace.key] = transmissions(filled, pace)
        sent, first = self._sent[pace.key], max(rows[0] - STRETCH, 0)
        recent.add(np.arange(filled.shape[1]), filled[first])
        for row in range(first + 1, rows[0]):
            recent.ages += 1
            recent.add(nodes := np.flatnonzero(sent[row]), filled[row, nodes])
        errors = np.square(recent.values - filled[max(rows[0] - 1, 0)])
        variances = (recent.ages > 0) * errors.mean()
        awake = pace.intervals == 1

        def reader(row: int, _: State) -> tuple[IntArray, IntArray]:
            return np.flatnonzero(sent[row] | awake), np.flatnonzero(sent[row] & ~awake)

        return state.started_from(model, times[rows[0]], recent.values, variances), reader

    def _play(
        self,
        model: Model,
        state: State,
        rows: IntArray,
        reader: Reader,
        widths: FloatArray | None,
        unchecked: bool = False,
    ) -> tuple[State, FloatArray, list[FloatArray]]:
        history, filled = self.data.history, self.data.filled
        table, features = np.full((5, len(rows), filled.shape[1]), np.nan), []
        table[2], nothing = history.frames[rows] - self.data.mean, np.zeros(filled.shape[1])
        for position, row in enumerate(rows.tolist()):
            (read, audits), last = reader(row, state), state.recent.values
            readings, truth = nothing + np.nan, history.frames[row].copy()
            readings[read], truth[read], table[2, position, read] = (
                filled[row, read],
                np.nan,
                np.nan,
            )
            bands = None
            if widths is not None:
                bands = Bands(
                    np.where(np.isnan(filled[row]), np.nan, last), widths, nothing, nothing
                )
            state, estimate = step(
                model,
                state,
                Evidence(history.times[row], readings, bands=bands, unchecked=unchecked),
            )
            table[0, position] = truth - estimate.values
            table[1, position] = estimate.variances + estimate.extra
            table[3, position, audits] = estimate.residuals[audits]
            if estimate.band_features is not None:
                table[4, position, estimate.banded] = (truth - last)[estimate.banded]
                features.append(estimate.band_features[:, ~np.isnan(truth[estimate.banded])])
        return state, table, features


class RecentBacktester(Backtester):
    """Tries models on the last frames, with just the readings that were really heard in them.

    The other cells are estimates, so each reading is compared with the estimate made without it.
    """

    def __init__(
        self, data: TrainingData, hearing: Hearing, blend: Blend, noise: FloatArray | None
    ) -> None:
        super().__init__(data)
        self.fitter = Fitter(data.spectrum, data.resolutions, noise)
        self._first = len(data.history) - len(hearing.latest_reads)
        self._read = hearing.latest_reads & ~np.isnan(data.history.frames[self._first :])
        self._blend, self._widths = blend, hearing.widths
        self._runs: dict[Hyperparameters, Backtest] = {}

    def run(
        self, hyperparameters: Hyperparameters, plan: Plan | Pace, effort: float = 1.0
    ) -> Backtest:
        if hyperparameters not in self._runs:
            self._runs[hyperparameters] = self.of(self.fitted(hyperparameters))
        return self._runs[hyperparameters]

    def fitted(self, hyperparameters: Hyperparameters) -> Model:
        return self.fitter.fit(self.data.complete.rows(slice(self._first)), hyperparameters)

    def of(self, model: Model) -> Backtest:
        times, filled, first = self.data.history.times, self.data.filled, self._first
        vagueness = np.square(np.diff(filled[first - 1 :], axis=0)).mean(axis=0)
        state = replace(State.initial(model), blend=self._blend)
        rows = np.arange(first, len(times))
        state = state.started_from(model, times[first - 1], filled[first - 1], vagueness)

        def reader(row: int, _: State) -> tuple[IntArray, IntArray]:
            read = np.flatnonzero(self._read[row - first])
            return read, read

        _, table, _ = self._play(model, state, rows, reader, self._widths)
        return Backtest(table[3], table[1], filled[first:] - self.data.mean, table[3])


def _with_band_fit(
    plain: Backtest,
    unheld: FloatArray,
    thresholds: FloatArray,
    features: FloatArray,
    folds: IntArray,
) -> Backtest:
    """With the residuals that remain after a regression that is fitted to the other folds."""
    scored = ~np.isnan(unheld)
    widths = np.broadcast_to(thresholds, unheld.shape)[scored]
    shifts = (unheld[scored] / widths).clip(-1, 1)
    fitted, spread = np.empty((2, len(widths)))
    if folds[0] == folds[-1]:
        folds = 2 * np.arange(len(folds)) // len(folds)
    for fold in np.unique(folds):
        tried = folds == fold
        weights = fit_in_bands(features[:, ~tried], shifts[~tried], widths[~tried])
        fitted[tried], spread[tried] = predict_in_bands(*weights, features[:, tried])
    mean, variance = fit_in_bands(features, shifts, widths)
    if _root_mean_square((shifts - fitted) * widths) >= _root_mean_square(unheld):
        mean, fitted = 0 * mean, 0 * fitted
    plain.residuals[scored], plain.variances[scored] = (
        (shifts - fitted) * widths,
        spread * widths**2,
    )
    return replace(plain, band_fit=(mean, variance))


def _root_mean_square(cells: FloatArray) -> float:
    scored = cells[~np.isnan(cells)]
    return math.sqrt(scored @ scored / len(scored)) if scored.size else 0.0
