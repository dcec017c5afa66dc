"""`rest: slow`: a resting device sends less often, at an interval and a phase of its own."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from gsp_monitor.arrays import BoolArray, FloatArray
from gsp_monitor.events import Journal
from gsp_monitor.inputs import Settings
from gsp_monitor.scheduling.devices import Pace, pace_of, smallest
from gsp_monitor.scheduling.policy import (
    Answers,
    Needs,
    PacedPolicy,
    Pacing,
    QuantityDemand,
    Request,
    shared_plan,
)

ACTIVITY_GAIN = 0.06  # per report
WORTHWHILE = 0.5  # doublings of a rate. Less than this is not worth a command.
REVIEW_FRAMES = 20
LONGEST_WITH_LIMITS = 3  # equal intervals; a calm sensor may cross a limit too


def intervals_at(pacing: Pacing, price: float, awake: BoolArray, longest: float) -> Pace:
    """Whole frames, in inverse proportion to the shape as far as the limits allow."""
    needs, presence = np.maximum(pacing.shape / (pacing.shape.max() or 1.0), 1e-6), pacing.presence
    rate = pacing.rate / min(max(price, 1e-6), 1e6)
    # Equal needs round different ways, so that the sum can come close to any rate.
    dither = np.arange(len(needs)) * (5**0.5 - 1) / 2 % 1

    def intervals(scale: float) -> FloatArray:
        return np.where(awake, 1.0, np.floor(scale / needs + dither).clip(1, np.floor(longest)))

    def suffices(scale: float) -> bool:
        # A report that finds no reading goes with the next one.
        return bool((presence / (presence * (intervals(scale) - 1) + 1)).sum() <= rate)

    return _by_interval(intervals(smallest(suffices, 1e-6, longest + 1)))


def _by_interval(intervals: FloatArray) -> Pace:
    return Pace(intervals, np.where(intervals > 1, np.inf, 0.0))


@dataclass
class Activity:
    """Arrays have shape (N,)."""

    levels: FloatArray  # of the squared residuals, as a multiple of the backtest's
    doublings: FloatArray  # of each rate, for that
    phases: FloatArray  # the frame after which each device is first slowed
    frame: int = 0


class IntervalPolicy(PacedPolicy):
    """A sensor that grows restless is heard more often, at the cost of the others."""

    tolerance, elasticities = 0.015, (-1.0, 1.0)

    def __init__(self, settings: Settings, n_nodes: int, journal: Journal) -> None:
        super().__init__(settings, n_nodes, journal)
        self.activity = Activity(np.ones(n_nodes), *np.zeros((2, n_nodes)))
        self._pacing, self._fitted = Pacing(), [0]

    def adopt(self, demands: Sequence[QuantityDemand], *, afresh: bool) -> None:
        """Squared errors add up, each as a share of its quantity's. Rates go with their root."""
        super().adopt(demands, afresh=afresh)
        pacings, self._fitted = [each.pacing for each in demands], [d.quantity for d in demands]
        weights = np.array([self.settings.quantities[at].weight for at in self._fitted])
        shapes = np.array([pacing.shape / (pacing.shape.mean() or 1.0) for pacing in pacings])
        self._weights = weights[:, None] * (shapes**2 + 1e-300)
        self._squares = np.array([pacing.squares for pacing in pacings])
        self._pacing = Pacing(
            shape=np.sqrt(weights @ shapes**2),
            presence=np.max([pacing.presence for pacing in pacings], axis=0),
            rate=max(pacing.rate for pacing in pacings),
        )
        if afresh:
            self.activity = Activity(np.ones(self.n_nodes), *np.zeros((2, self.n_nodes)))

    def request(self, needs: Needs) -> Request:
        """A device takes its phase from the moment at which it is slowed, so each has its turn."""
        if self.regret.fallen_back:
            needs = needs._replace(sampled=needs.sampled[:0])
        request, activity = super().request(needs), self.activity
        pace, activity.frame = self.paces[0], activity.frame + 1
        if activity.frame == 1:
            activity.phases = pace.phases() * (self.compliance[0].told.intervals == 1)
        waiting, near = activity.phases >= activity.frame, self.near.any(axis=0)
        if waiting.any() or needs.urgent.any() or near.any():
            halved = np.ceil(
                np.minimum(pace.intervals, self._equal_interval(self.account.price)) / 2
            )
            hurried = np.where(near, halved, pace.intervals)
            hurried = np.where(
                needs.urgent, np.minimum(np.ceil(pace.intervals / 4), hurried), hurried
            )
            self.paces = [_by_interval(np.where(waiting, 1.0, hurried))] * len(self.paces)
        return request

    def follow(self, served: Request, answers: Answers) -> None:
        super().follow(served, answers)
        if not (self._pacing.rate and self.activity.frame):
            return
        activity, waits = self.activity, self.compliance[self._fitted[0]].pace.intervals
        excess = answers.residuals[self._fitted] ** 2 / (self._squares * waits)
        weights = np.where(np.isnan(excess), 0, self._weights)
        nodes = np.flatnonzero(totals := weights.sum(axis=0))
        excess, levels = np.nansum(weights * excess, axis=0)[nodes] / totals[nodes], activity.levels
        # One report counts as twenty usual ones at most.
        most = 20 * np.maximum(levels[nodes], np.sort(levels)[len(levels) // 2])
        levels[nodes] += ACTIVITY_GAIN * (np.minimum(excess, most) - levels[nodes])
        rate = self._pacing.rate / self.account.price
        self.regret.add(answers, self._present / min(rate, self._present))
        if activity.frame % REVIEW_FRAMES == 0:
            self._review()

    @property
    def settled_paces(self) -> list[Pace]:
        return self._current_paces()

    def _review(self) -> None:
        activity, regret = self.activity, self.regret
        levels = activity.levels + 1e-9
        # The others' residuals are of single frames, and no measure for those of a pilot.
        usual = np.median(levels[self.commanded]) if self.commanded.any() else 1.0
        # A random walk is best read at a rate that goes with the square root of its variance.
        wanted = np.log2(np.maximum(levels / usual, 0.25)) / 2
        moved = (np.abs(wanted - activity.doublings) > WORTHWHILE) & ~self.awake & self.commanded
        activity.doublings[moved] = wanted[moved]
        if self.account.unchanged_for >= 3 * self.terms.fewest_frames:
            if (losing := regret.is_losing) != regret.fallen_back:
                self.account.set_price(self.account.price)
            regret.fallen_back = losing

    def _equal_interval(self, price: float) -> float:
        rate = self._pacing.rate
        return max(self._present * price / rate, 1) if rate else self.longest

    def _factors(self) -> FloatArray:
        shape, factors = self._pacing.shape, 2**self.activity.doublings
        # Equal intervals need not forget who is restless just now.
        if self.regret.fallen_back:
            return np.where(shape > 0, np.maximum(factors, 1), 0.0)
        return np.asarray(shape * factors)

    def _paces_at(self, price: float, awake: BoolArray) -> list[Pace]:
        pacing = replace(self._pacing, shape=self._factors())
        longest = self.longest
        if self.has_limits:
            longest = min(longest, LONGEST_WITH_LIMITS * self._equal_interval(price))
        return [intervals_at(pacing, price, awake, longest)] * len(self.compliance)


class EqualIntervals(PacedPolicy):
    """`commands` without `rest`: every resting device has the one resting interval."""

    substitutes = True
    tolerance, elasticities = IntervalPolicy.tolerance, IntervalPolicy.elasticities

    def adopt(self, demands: Sequence[QuantityDemand], *, afresh: bool) -> None:
        self.plan = shared_plan(
            demands, min if self.settings.sampling.budget or self.target else max
        )

    def follow(self, served: Request, answers: Answers) -> None:
        """With only two settings, a device that may be in either is safely taken to be slow."""
        self.budget = None  # it has chosen the set, and there is nothing else to adjust
        for each in self.compliance:
            each.assume(np.arange(self.n_nodes), pace_of(each.orders, self.settings.period))

    def _awake_for(self, needs: Needs) -> BoolArray:
        return super()._awake_for(needs) | needs.watched

    def _factors(self) -> FloatArray:
        return np.zeros(0)

    def _paces_at(self, price: float, awake: BoolArray) -> list[Pace]:
        return [_by_interval(np.where(awake, 1.0, self.longest))] * len(self.compliance)
