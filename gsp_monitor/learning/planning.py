"""How to spend the messages, for each way of resting, as far as the operator has left it open."""

from dataclasses import dataclass, field, replace

import numpy as np

from gsp_monitor.arrays import BoolArray, FloatArray, IntArray
from gsp_monitor.inputs import Quantity, Settings
from gsp_monitor.learning.backtest import EFFORT
from gsp_monitor.learning.training_data import availability_of
from gsp_monitor.learning.tuning import CLEAR_GAIN, MOST_FULL_NODES, NO_SET_WINS, Tuner
from gsp_monitor.model.model import Hyperparameters
from gsp_monitor.scheduling.account import TARGET_ROOM
from gsp_monitor.scheduling.compliance import CLOSE, CREEPING_FRAMES
from gsp_monitor.scheduling.devices import Pace, smallest, transmissions
from gsp_monitor.scheduling.intervals import intervals_at
from gsp_monitor.scheduling.policy import Pacing, Plan, budget_of, longest_interval, set_size
from gsp_monitor.scheduling.thresholds import threshold_shape, thresholds_at

DEFAULT_AUDIT_SHARE = 0.02
MOST_SIMULATED = 1000  # frames
# Of a budget for intervals, this share is planned for. The rest pays for commands and staggering.
PLANNED = 0.985
# An estimate that is anywhere in its band is off by about this share of the threshold.
USUAL_ERROR = 0.35


@dataclass(frozen=True)
class FittedPolicy:
    hyperparameters: Hyperparameters
    plan: Plan
    members: IntArray | None = None  # the sampling set, unless it is left to the final model
    pace: Pace | None = None  # as the model sees the devices
    pacing: Pacing = field(default_factory=Pacing)


class Planning:
    """Of one quantity, as if it had the devices to itself."""

    def __init__(self, tuner: Tuner, settings: Settings, quantity: Quantity) -> None:
        self._tuner, self._backtester, self._data = tuner, tuner.backtester, tuner.backtester.data
        self._settings, self._sampling, self._quantity = settings, settings.sampling, quantity
        self._n_nodes, self._longest = self._data.filled.shape[1], longest_interval(settings)
        alone, presence = replace(settings, quantities=(quantity,)), self._data.presence
        self._budget = budget_of(alone, self._n_nodes, float(presence.sum()))
        # The operator's, without the surcharge for a sensor that often fails to report.
        self._costs = self._data.preferences.costs * availability_of(presence)

    def choose(self) -> FittedPolicy:
        if self._sampling.rest == "slow":
            return self._intervals()
        if self._sampling.rest == "on_change":
            return self._thresholds()
        if self._settings.watching:  # the model serves for the readings that are missing
            plan = Plan(0, max(self._n_nodes // 4, 1))
            return FittedPolicy(self._tuner.tuned(self._tuner.first_guess(plan), plan), plan)
        fitted = self._audits()
        return self._equal_intervals(fitted) if self._settings.commanded else fitted

    def _audits(self) -> FittedPolicy:
        tuner, data, sampling, target = (
            self._tuner,
            self._data,
            self._sampling,
            self._quantity.target_error,
        )
        n_allowed = max(int(data.preferences.allowed.sum()), 1)
        if sampling.budget:
            budget = min(sampling.budget.of(self._n_nodes), n_allowed)
            plan = tuner.plan_with(budget // 4, budget)
        else:
            plan = self._asked_for(n_allowed)
            # A fixed set lives by its model alone, so where that is affordable it is tuned harder.
            if not target and self._n_nodes <= MOST_FULL_NODES:
                self._backtester.effort = 1.0
        chosen = tuner.first_guess(plan)
        if target:
            plan = tuner.plan_with(0, tuner.smallest_budget(chosen, target, n_allowed))
        chosen = tuner.tuned(chosen, plan)
        if sampling.budget:
            present = data.presence.mean() ** sampling.budget.percent
            plan = tuner.split(chosen, budget, largest_set=max(int(budget * present) - 1, 1))
        elif target:
            # Only the audits are adjusted later, so the set is kept small where it can be.
            budget = tuner.smallest_budget(chosen, target, n_allowed)
            needs_band = chosen.least_squares or data.spectrum.noiseless
            plan = tuner.split(chosen, budget, largest_set=budget if needs_band else budget // 4)
            plan = replace(plan, audits=max(plan.audits, 1))
        return FittedPolicy(chosen, plan)

    def _asked_for(self, n_allowed: int) -> Plan:
        size = set_size(self._settings, self._n_nodes) or len(self._data.spectrum.support)
        size = max(min(size, n_allowed), len(self._data.preferences.pinned))
        audits = max(1, round(DEFAULT_AUDIT_SHARE * self._n_nodes))
        if self._sampling.audit is not None:
            audits = self._sampling.audit.of(self._n_nodes)
        return Plan(size, min(audits, max(n_allowed - size, 0)))

    def _equal_intervals(self, fitted: FittedPolicy) -> FittedPolicy:
        """The slowed sensors decide the audits, so a budget or a target decides only the set."""
        plan, rate, size = fitted.plan, 1 / self._longest, fitted.plan.sensors
        if (self._sampling.budget or self._quantity.target_error) and rate < 1:
            room = int((plan.sensors + plan.audits - rate * self._n_nodes) / (1 - rate) + 1e-9)
            size = max(room, 1, len(self._sampling.pin))
        return replace(fitted, plan=Plan(size, max(1, round(rate * (self._n_nodes - size)))))

    def _intervals(self) -> FittedPolicy:
        tuner, backtester, data, target = (
            self._tuner,
            self._backtester,
            self._data,
            self._quantity.target_error,
        )
        chosen = tuner.plain()
        awake = self._awake(chosen, set_size(self._settings, self._n_nodes))
        shape = np.where(data.preferences.allowed, self._costs**-0.5, 0)
        # With `sensors` there is no budget, and the others rest for as long as they may.
        equal = Pacing(shape, presence=data.presence, rate=PLANNED * (self._budget or 0))

        def pace_of(pacing: Pacing, awake: BoolArray) -> Pace:
            return intervals_at(pacing, 1.0, awake, self._longest)

        def for_target(pacing: Pacing) -> Pacing:
            def suffices(rate: float) -> bool:
                pace = pace_of(replace(pacing, rate=rate), awake)
                return backtester.run(chosen, pace, EFFORT).rmse <= TARGET_ROOM * (target or 0)

            rate = smallest(suffices, self._n_nodes / self._longest, self._n_nodes, 6)
            return replace(pacing, rate=rate)

        def by_error(pacing: Pacing, awake: BoolArray) -> tuple[Pacing, BoolArray]:
            """A random walk is best read in proportion to its steps, less what the others tell."""
            pace = pace_of(pacing, awake)
            squares = backtester.run(chosen, pace).squares / np.maximum(pace.intervals - 1, 0.5)
            squares = np.where(pace.intervals > 1, squares, squares.max())
            return replace(equal, shape=shape * np.sqrt(squares + 0.1 * np.median(squares))), awake

        equal = for_target(equal) if target else equal
        chosen = tuner.first_guess(pace_of(equal, awake))
        best = by_error(equal, awake) if equal.rate else (equal, awake)
        chosen = tuner.tuned(chosen, pace_of(*best))
        # The error of a total builds up, so a counter is never best left unread.
        if equal.rate and self._quantity.kind != "counter":
            held = _rates_to_hold(data.filled[-MOST_SIMULATED:], equal.rate, self._longest)
            options = [best, (equal, awake), (replace(equal, shape=held * shape), awake)]
            sizes = {round(share * equal.rate) for share in (0.25, 0.6)}
            options += [by_error(best[0], self._awake(chosen, size)) for size in sizes]
            errors = [backtester.run(chosen, pace_of(*each)).squares.sum() for each in options]
            if min(errors) < CLEAR_GAIN**2 * errors[0]:
                best = options[int(np.argmin(errors))]
        pacing, awake = best
        pacing = for_target(pacing) if target else pacing
        return self._paced(chosen, pace_of(pacing, awake), pacing)

    def _thresholds(self) -> FittedPolicy:
        """A counter's are on its totals, so to the model of increments its devices seem slow."""
        tuner, backtester, data, quantity = (
            self._tuner,
            self._backtester,
            self._data,
            self._quantity,
        )
        chosen, is_counter = tuner.plain(), quantity.kind == "counter"
        frames = data.filled.clip(0).cumsum(axis=0) if is_counter else data.filled
        readings = (frames if is_counter else data.history.frames)[-MOST_SIMULATED:]
        shape = self._costs**0.25

        def pace_of(wanted: FloatArray, awake: BoolArray) -> Pace:
            return thresholds_at(wanted, data.resolutions, quantity, awake, self._longest)

        def option(size: int, shape: FloatArray = shape) -> tuple[FloatArray, BoolArray]:
            awake, budget = self._awake(chosen, size), self._budget
            if quantity.target_error:
                return shape * quantity.target_error / USUAL_ERROR, awake
            if budget is None:
                return np.full(len(awake), quantity.max_error), awake

            def suffices(scale: float) -> bool:
                return _rate_of(readings, pace_of(shape * scale, awake)) <= budget

            top = 4 * float(np.ptp(frames, axis=0).max()) or 1.0
            return shape * smallest(suffices, 1e-5 * top, top), awake

        wanted, awake = option(set_size(self._settings, self._n_nodes))
        pace = pace_of(wanted, awake)
        if is_counter:
            shares = transmissions(frames, pace).mean(axis=0)
            intervals = np.round(1 / np.maximum(shares, 1 / self._longest))
            pace = Pace(intervals, np.where(intervals > 1, np.inf, 0.0))
            pacing = Pacing(wanted, np.zeros(len(awake)))
            return self._paced(tuner.tuned(chosen, pace), pace, pacing, awake)
        chosen = tuner.tuned(tuner.first_guess(pace), pace)
        if budget := self._budget:
            # Equal thresholds are hard to beat on real signals, so others must clearly do so.
            rivals = [option(int(awake.sum()), shape * threshold_shape(frames))]
            if self._sampling.budget and round(budget / 4) > awake.sum():
                rivals.append(option(round(budget / 4)))
            best = min(rivals, key=lambda each: backtester.rmse(chosen, pace_of(*each)))
            if backtester.rmse(chosen, pace_of(*best)) < NO_SET_WINS * backtester.rmse(
                chosen, pace
            ):
                wanted, awake = best
        if target := quantity.target_error:
            error = backtester.run(chosen, pace).rmse
            wanted = wanted * min(max(TARGET_ROOM * target / (error or target), 0.3), 3.0)
        pace = pace_of(wanted, awake)
        return self._paced(
            chosen, pace, Pacing(wanted, _close_shares(frames[-MOST_SIMULATED:], pace))
        )

    def _paced(
        self, chosen: Hyperparameters, pace: Pace, pacing: Pacing, awake: BoolArray | None = None
    ) -> FittedPolicy:
        awake = pace.intervals == 1 if awake is None else awake
        members = np.flatnonzero(awake & self._data.preferences.allowed)
        audits = _rate_of(self._data.history.frames[-MOST_SIMULATED:], pace) - len(members)
        return FittedPolicy(
            chosen, Plan(len(members), max(round(audits), 1)), members, pace, pacing
        )

    def _awake(self, chosen: Hyperparameters, size: int) -> BoolArray:
        """A sampling set of this size, or just the pinned sensors."""
        data, members = self._data, self._data.preferences.pinned
        if size > len(members):
            members = data.sampling_set(self._backtester.fitter.fit(data.complete, chosen), size)
        return np.isin(np.arange(self._n_nodes), members)


def _rate_of(frames: FloatArray, pace: Pace) -> float:
    """Transmissions per frame, had the devices kept this pace."""
    return float(transmissions(frames, pace)[1:].sum(axis=1).mean())


def _rates_to_hold(frames: FloatArray, rate: float, longest: float) -> FloatArray:
    """The best for holding last values. A sensor that soon forgets gets all or nearly nothing."""
    ladder = np.unique(np.round(1.3 ** np.arange(25)))
    ladder = np.r_[ladder[longest > ladder], longest]
    lags = np.minimum(ladder.astype(int) - 1, len(frames) // 2)
    changes = [np.square(frames[lag:] - frames[: len(frames) - lag]).mean(axis=0) for lag in lags]
    errors = np.cumsum(changes * np.diff(ladder, prepend=0)[:, None], axis=0) / ladder[:, None]

    def rates(price: float) -> FloatArray:
        return np.asarray(1 / ladder[(errors + price / ladder[:, None]).argmin(axis=0)])

    top = float(errors.max()) * longest**2 + 1e-200
    return rates(smallest(lambda price: bool(rates(price).sum() <= rate), 1e-12 * top, top))


def _close_shares(frames: FloatArray, pace: Pace) -> FloatArray:
    """Of the reports that follow a wait, the share that lies close to the threshold. Erring low."""
    sent, shares = transmissions(frames, pace), np.zeros(frames.shape[1])
    for node, threshold in enumerate(pace.thresholds):
        waits = np.diff(rows := np.flatnonzero(sent[:, node]))
        steps = np.abs(np.diff(frames[rows, node]))
        steps = steps[(waits >= CREEPING_FRAMES) & (waits < pace.intervals[node])]
        shares[node] = 0.8 * (steps < CLOSE * threshold).sum() / (len(steps) + 2)
    return shares
