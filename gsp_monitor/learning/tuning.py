"""Choosing the hyperparameters, and how to spend the readings, from the history alone."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from gsp_monitor.learning.backtest import Backtester
from gsp_monitor.learning.training_data import TrainingData
from gsp_monitor.model.history import BRIEF_HISTORY
from gsp_monitor.model.model import DAY, HARMONICS, Hyperparameters
from gsp_monitor.scheduling.account import TARGET_ROOM
from gsp_monitor.scheduling.devices import Pace
from gsp_monitor.scheduling.policy import Plan

# Above this many sensors a full covariance costs too much per frame.
MOST_FULL_NODES = 400
# A setting leaves its default only for a gain that is unlikely to be chance.
CLEAR_GAIN = 0.99
# A clean history cannot show what adapting is for, so it stays on unless it costs this much.
ADAPTING_HARMS = 0.9
# The band alone is a bold model. It must beat the general one by this much, untuned and tuned.
BAND_WINS_AT_ONCE, BAND_WINS = 0.6, 0.9
BAND = Hyperparameters("band", persistence=0.0, adaptive=False)
# A sampling set gives every frame a common reference, so it is given up only for this much.
NO_SET_WINS = 0.95
# A larger set must gain this much.
SET_WINS = 0.97
# Once a set costs this much, no larger one is tried.
HOPELESS = 1.03

LADDERS: dict[str, dict[str, tuple[float, ...]]] = {
    "full": {
        "graph_weight": (0.0, 0.02, 0.1, 0.3, 0.6, 0.9),
        "ridge": (1e-7, 1e-5, 3e-4, 0.002, 0.01, 0.05, 0.3, 3.0),
        "locality": (0.0, 0.1, 0.3, 0.6, 0.9),
    },
    "principal": {
        "rank": (8, 16, 32, 64, 128),
        "graph_weight": (0.0, 0.1, 0.6),
        "ridge": (1e-7, 3e-4, 0.01, 0.05),
    },
    "band": {},
}
PERSISTENCE = (0.0, 0.25, 0.6, 0.9)
# Sensors that drift apart are too far from the defaults for the ladders to lead there.
UNRELATED = {"ridge": 3.0, "persistence": 0.9}


class Tuner:
    """`fixed` names the settings that may not be chosen, as for an ablation."""

    def __init__(
        self, data: TrainingData, fixed: Mapping[str, Any], backtester: Backtester | None = None
    ) -> None:
        self.backtester = backtester or Backtester(data)
        self._data = data
        self._fixed = fixed
        self._exact = data.spectrum.noiseless and fixed.get("structure", "band") == "band"

    def plain(self) -> Hyperparameters:
        small = self._data.filled.shape[1] <= MOST_FULL_NODES
        return self._with(Hyperparameters("full" if small else "principal"))

    def first_guess(self, plan: Plan | Pace) -> Hyperparameters:
        if self._exact:
            return self._with(BAND)
        return self._better(self.plain(), [self._with(BAND)], plan, BAND_WINS_AT_ONCE)

    def tuned(
        self, start: Hyperparameters, plan: Plan | Pace, *, nearby: bool = False
    ) -> Hyperparameters:
        """`nearby` leaves out the far jumps, for a start that has been tuned before."""
        if self._exact or start.least_squares or self._fixed.keys() >= vars(start).keys():
            return start
        best = start
        if best.structure != "band" and self._is_skewed():
            best = self._better(best, [self._with(best, root=True)], plan)
        if self._shows_days():
            best = self._better(best, [self._with(best, daily=True)], plan)
        if best.structure == "full" and (isinstance(plan, Pace) or plan.audits) and not nearby:
            best = self._better(best, [self._with(best, **UNRELATED)], plan)
        for name, rungs in (*LADDERS[best.structure].items(), ("persistence", PERSISTENCE)):
            best = self._climb(best, name, rungs, plan)
        if nearby:
            return best
        best = self._better(best, [self._with(best, adaptive=False)], plan, ADAPTING_HARMS)
        if best.structure == "band" and (plain := self.plain()).structure != "band":
            # The general model may have lost only by its settings.
            plain = self._better(plain, [self._with(plain, adaptive=False)], plan, ADAPTING_HARMS)
            return self._better(self.tuned(plain, plan), [best], plan, BAND_WINS)
        return self._better(best, [self._with(BAND)], plan, BAND_WINS)

    def split(self, chosen: Hyperparameters, budget: int, largest_set: int) -> Plan:
        """The best way to spend a budget. A tie goes to the audits, which can follow a change."""
        if chosen.structure != "band" and len(self._data.history) < BRIEF_HISTORY:
            largest_set = min(largest_set, budget // 8)  # audits make up for a poor model
        bandwidth = len(self._data.spectrum.support)
        if chosen.least_squares or self._exact:
            return self.plan_with(min(bandwidth, largest_set), budget)
        sizes = {largest_set, budget * 3 // 4, budget // 2, budget // 4, 1}
        sizes |= {bandwidth} if chosen.structure == "band" else set()
        ladder = [self.plan_with(min(size, largest_set), budget) for size in sorted(sizes)]
        errors: dict[Plan, float] = {}
        for plan in ladder:
            errors[plan] = self.backtester.rmse(chosen, plan)
            if chosen.structure != "band" and errors[plan] > HOPELESS * min(errors.values()):
                break
        best = next(plan for plan in errors if SET_WINS * errors[plan] <= min(errors.values()))
        if best.sensors == 1 and not self._data.preferences.pinned.size:
            only_audits = Plan(0, budget, best.share_in_turn)
            if self.backtester.rmse(chosen, only_audits) < NO_SET_WINS * errors[best]:
                return only_audits
        return best

    def plan_with(self, sensors: int, budget: int) -> Plan:
        sensors = max(sensors, min(budget - 1, 1), len(self._data.preferences.pinned))
        return Plan(sensors, max(budget - sensors, 0), share_in_turn=0.25)

    def smallest_budget(self, chosen: Hyperparameters, target: float, most: int) -> int:
        """By bisection, to within a tenth."""
        too_few, enough = 0, most
        while enough - too_few > max(1, enough // 10):
            budget = max(too_few + 1, round(math.sqrt(max(too_few, 1) * enough)))
            if self.backtester.rmse(chosen, self.plan_with(0, budget)) <= TARGET_ROOM * target:
                enough = budget
            else:
                too_few = budget
        return enough

    def _with(self, chosen: Hyperparameters, **settings: Any) -> Hyperparameters:
        return replace(chosen, **{**settings, **self._fixed})

    def _better(
        self,
        holder: Hyperparameters,
        challengers: Iterable[Hyperparameters],
        plan: Plan | Pace,
        gain: float = CLEAR_GAIN,
    ) -> Hyperparameters:
        best = min(challengers, key=lambda chosen: self.backtester.rmse(chosen, plan))
        wins = self.backtester.rmse(best, plan) < gain * self.backtester.rmse(holder, plan)
        return best if wins else holder

    def _climb(
        self, chosen: Hyperparameters, name: str, rungs: tuple[float, ...], plan: Plan | Pace
    ) -> Hyperparameters:
        """Move one setting along its ladder for as long as that clearly helps."""
        while name not in self._fixed:
            at = rungs.index(getattr(chosen, name))
            steps = [self._with(chosen, **{name: rung}) for rung in rungs[max(at - 1, 0) : at + 2]]
            chosen, before = self._better(chosen, steps, plan), chosen
            if chosen == before:
                break
        return chosen

    def _is_skewed(self) -> bool:
        """Whether the readings are amounts: seldom negative, often small and sometimes large."""
        frames = self._data.history.frames
        readings = frames[~np.isnan(frames)]
        if not readings.size:
            return False
        low, middle, high = np.quantile(readings, [0.02, 0.5, 0.98])
        return bool(high - middle > 1.5 * (middle - low) and high > 3 * low and high > -20 * low)

    def _shows_days(self) -> bool:
        times = self._data.history.times
        step = float(np.median(np.diff(times))) if len(times) > 1 else DAY
        return step * 2 * HARMONICS < DAY and times[-1] - times[0] >= 2 * DAY
