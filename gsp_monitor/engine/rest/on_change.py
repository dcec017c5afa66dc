"""A resting device sends when it has moved by its threshold, or at its heartbeat."""

from collections.abc import Sequence
from dataclasses import replace
from functools import reduce

import numpy as np

from gsp_monitor.arrays import BoolArray, FloatArray
from gsp_monitor.engine.rest.ledger import CLOSE, CREEPING_FRAMES
from gsp_monitor.engine.rest.paced import Paced
from gsp_monitor.engine.rest.protocol import Claim, Needs, Request, Scheme
from gsp_monitor.model.devices import Pace, transmissions
from gsp_monitor.model.lesson import Lesson
from gsp_monitor.model.model import Recipe
from gsp_monitor.model.pacing import MOST_SIMULATED, Pacing, rate_of, smallest, threshold_shape
from gsp_monitor.model.tuning import NO_SET_WINS, TARGET_ROOM, Tuner

# An estimate that is anywhere in its band is off by about this share of the threshold.
USUAL_ERROR = 0.35
# Frames of all the quantities that are needed, and used, to see how their crossings add up.
FEWEST_SHARED, MOST_SHARED = 20, 400
# The rate of crossings goes with a threshold to this power.
CROSSINGS_POWER = -1.2
WEIGHT_POWER = 1 / (2 - CROSSINGS_POWER)  # and the squared error with its square
# Thresholds are balanced anew if one is off by this logarithm, and at most by this factor in all.
UNBALANCED, MOST_BALANCE, PRIOR_CROSSINGS = 0.35, 8.0, 10
PATIENCE = 5  # times the governor's


class OnChange(Paced):
    default_share, tolerance, elasticities = 0.1, 0.08, (CROSSINGS_POWER, 2.0)
    # No estimate can leave its band, so a better model is never worth waking every device.
    relearns = False
    _rehearsed: Pace | None = None  # in place of the thresholds

    def _choose(self, tuner: Tuner) -> tuple[Recipe, Pacing, BoolArray]:
        lesson, validator, recipe = tuner.validator.lesson, tuner.validator, tuner.plain_recipe()
        if self._settings.kind == "counter":
            return self._for_counter(tuner)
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

    def _for_counter(self, tuner: Tuner) -> tuple[Recipe, Pacing, BoolArray]:
        """The thresholds are on the totals, so to a model of increments the devices seem slow."""
        lesson, recipe = tuner.validator.lesson, tuner.plain_recipe()
        awake = self._awake_of(tuner, recipe, self._set_size())
        totals = lesson.filled.clip(0).cumsum(axis=0)
        as_read = replace(lesson, history=replace(lesson.history, frames=totals), filled=totals)
        plain = Pacing(threshold_shape(totals) * self._costs(tuner) ** 0.25, lesson.resolutions)
        pacing = self._scaled(plain, as_read, awake)
        shares = transmissions(totals, self._pace_at(pacing, 1.0, awake)).mean(axis=0)
        intervals = np.round(1 / np.maximum(shares, 1 / self._longest))
        self._rehearsed = Pace(intervals, np.where(intervals > 1, np.inf, 0.0))
        recipe = tuner.recipe(recipe, self._rehearsed)
        return recipe, replace(pacing, close_shares=np.zeros(len(awake))), awake

    def scheme(self, tuner: Tuner) -> Scheme:
        scheme = super().scheme(tuner)
        if self._rehearsed is None:
            return scheme
        audits = max(round((1 / self._rehearsed.intervals).sum()) - scheme.plan.sensors, 1)
        return replace(scheme, pace=self._rehearsed, plan=replace(scheme.plan, audits=audits))

    def _share(self, claims: Sequence[Claim]) -> None:
        """Each quantity keeps its thresholds' shape, and all widen until they share the budget."""
        self._pacings = {claim.quantity: claim.pacing for claim in claims}
        for claim in claims:
            shares = np.resize(claim.pacing.close_shares, self._n_nodes)
            self.ledgers[claim.quantity].close_shares = shares
        self._scales = dict.fromkeys(self._pacings, 1.0)
        for ledger in self.ledgers:
            ledger.told.balance = 1.0
        if len(claims) > 1 and self._budget():
            weights = {quantity: self._quantities[quantity].weight for quantity in self._pacings}
            heaviest = max(weights.values())
            self._scales = {q: (heaviest / weight) ** WEIGHT_POWER for q, weight in weights.items()}
            widening = self._widening(claims)
            self._scales = {quantity: widening * scale for quantity, scale in self._scales.items()}

    def _widening(self, claims: Sequence[Claim]) -> float:
        times = reduce(np.intersect1d, (claim.history.times for claim in claims))[-MOST_SHARED:]
        together = len(claims) if self._settings.together else 1
        if len(times) < FEWEST_SHARED:
            return float(together ** (-1 / CROSSINGS_POWER))
        rows = (np.intersect1d(c.history.times, times, return_indices=True)[1] for c in claims)
        frames = np.hstack([c.history.frames[r] for c, r in zip(claims, rows, strict=True)])
        nobody = np.zeros(self._n_nodes, dtype=bool)

        def messages(scale: float, together: int) -> float:
            paces = self._paces_at(scale, nobody)
            pace = Pace.joined([paces[claim.quantity] for claim in claims])
            sent = transmissions(frames, pace, together)[1:]
            return float(
                sent.reshape(len(sent), together, -1).any(axis=1).sum() / len(claims) * together
            )

        # Alone, each quantity would keep the budget at its own scale.
        scales, self._scales = self._scales, dict.fromkeys(self._scales, 1.0)
        allowed, self._scales = messages(1.0, 1), scales
        return smallest(lambda scale: messages(scale, together) <= allowed, 0.1, 20.0, 8)

    def request(self, needs: Needs) -> Request:
        if self._paces and len(self._pacings) > 1 and self._budget():
            self._rebalance()
        return super().request(needs)

    def _rebalance(self) -> None:
        """As the seasons calm one quantity and stir another, each keeps its share of crossings."""
        told = [self.ledgers[quantity].told for quantity in self._pacings]
        weights = [self._quantities[quantity].weight for quantity in self._pacings]
        shares = np.divide([each.crossings + PRIOR_CROSSINGS for each in told], weights)
        balances = np.array([each.balance for each in told])
        # One that is still at its finest is dormant, like rain, and no measure for the others.
        factors = (shares / shares[balances > 1 / MOST_BALANCE].mean()) ** (-1 / CROSSINGS_POWER)
        wanted = np.clip(balances * factors.clip(0.5, 2), 1 / MOST_BALANCE, MOST_BALANCE)
        worthwhile = np.abs(np.log(wanted / balances)).max() > UNBALANCED
        if worthwhile and wanted.max() > 1 / MOST_BALANCE and self.governor.has_rested(PATIENCE):
            for each, balance in zip(told, wanted.tolist(), strict=True):
                each.balance, each.crossings = balance, 0.0
            self.governor.changed(self.governor.sums.scale)
            self._paces = []

    def _paces_at(self, scale: float, awake: BoolArray) -> list[Pace]:
        intervals = np.where(awake, 1.0, self._longest)
        paces = [Pace(intervals, np.where(awake, 0.0, np.inf))] * len(self.ledgers)
        for quantity, pacing in self._pacings.items():
            own = self._scales[quantity] * self.ledgers[quantity].told.balance
            paces[quantity] = self._pace_at(pacing, scale * own, awake, quantity)
        return paces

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

    def _pace_at(self, pacing: Pacing, scale: float, awake: BoolArray, quantity: int = 0) -> Pace:
        settings = self._quantities[quantity]
        limits = settings.threshold_limits
        # A threshold below the resolution would bring no further report.
        wanted = np.maximum(pacing.shape * min(max(scale, 1e-6), 1e6), 0.75 * pacing.resolutions)
        wanted = np.minimum(wanted, min(settings.sampling.max_error or np.inf, limits.high))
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
