"""`rest: on_change`: a resting device sends on moving by its threshold, or at a heartbeat."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from gsp_monitor.arrays import BoolArray, FloatArray
from gsp_monitor.events import Journal
from gsp_monitor.inputs import Quantity, Settings
from gsp_monitor.scheduling.devices import Pace, smallest, transmissions
from gsp_monitor.scheduling.policy import Answers, PacedPolicy, QuantityDemand, Request

# The rate of crossings goes with a threshold to minus this power, and the error with its square.
CROSSINGS_POWER = 1.2
# For random walks the best threshold goes with the square root of a sensor's steps. A history knows
# those only roughly, so it gets a smaller power.
STEPS_POWER = 0.3
COUNTED_FRAMES = 300  # over which crossings are counted
MOST_BALANCE = 8.0  # the factor by which one quantity's thresholds may move against the others'
NEAR_SHARE = 1 / 3  # of its threshold, for a sensor that is near a limit


def threshold_shape(frames: FloatArray) -> FloatArray:
    """Each sensor's threshold, relative to the usual one's."""
    squares = np.square(np.diff(frames, axis=0))
    steps = np.sqrt(np.nansum(squares, axis=0) / np.maximum((~np.isnan(squares)).sum(axis=0), 1))
    usual = np.median(steps[steps > 0]) if steps.any() else 1.0
    return np.asarray(np.clip(steps / usual, 0.1, 10) ** STEPS_POWER)


def thresholds_at(
    wanted: FloatArray,
    resolutions: FloatArray,
    quantity: Quantity,
    awake: BoolArray,
    longest: float,
) -> Pace:
    """The nearest that the devices accept."""
    limits = quantity.threshold_limits
    wanted = np.maximum(wanted, 0.75 * resolutions)  # any lower would bring no further report
    wanted = np.minimum(wanted, min(quantity.max_error or np.inf, limits.high))
    steps = limits.step or 10 ** (np.floor(np.log10(wanted)) - 2)
    accepted = np.maximum(np.maximum(np.floor(wanted / steps + 1e-9), 1) * steps, limits.low)
    return Pace(np.where(awake, 1.0, longest), np.where(awake, 0.0, accepted))


@dataclass
class Crossings:
    """Arrays have shape (Q, N)."""

    counts: FloatArray  # a fading sum of crossings
    factors: FloatArray  # of the backtest's thresholds
    frames: float = 0.0


class ThresholdPolicy(PacedPolicy):
    tolerance, elasticities = 0.08, (-CROSSINGS_POWER, 2.0)
    # No estimate can leave its band, so a better model is never worth waking every device.
    relearns = False
    most_debts = np.inf  # a debt widens all thresholds, so a narrow one matters most just then

    def __init__(self, settings: Settings, n_nodes: int, journal: Journal) -> None:
        super().__init__(settings, n_nodes, journal)
        shape = len(settings.quantities), n_nodes
        self.crossings = Crossings(np.zeros(shape), np.ones(shape))
        self._demands: Sequence[QuantityDemand] = ()
        self._shapes = np.ones(shape)

    def adopt(self, demands: Sequence[QuantityDemand], *, afresh: bool) -> None:
        """Each quantity keeps its thresholds' shape, and all widen until they share the budget."""
        super().adopt(demands, afresh=afresh)
        if afresh:
            self.crossings = Crossings(np.zeros(self._shapes.shape), np.ones(self._shapes.shape))
        self._demands, fitted = demands, [demand.quantity for demand in demands]
        for at, _, pacing, resolutions, _ in demands:
            self._shapes[at] = pacing.shape
            self.compliance[at].expect(np.resize(pacing.close_shares, self.n_nodes), resolutions)
        if len(demands) > 1 and self._is_budgeted:
            weights = np.array([self.settings.quantities[at].weight for at in fitted])
            scales = (weights.max() / weights)[:, None] ** (1 / (2 + CROSSINGS_POWER))
            self._shapes[fitted] *= scales * self._widening(scales)

    def follow(self, served: Request, answers: Answers) -> None:
        super().follow(served, answers)
        if not (self._demands and self._is_budgeted) or answers.outage:
            return
        told = np.array([each.told.thresholds for each in self.compliance])
        crossings, keep = self.crossings, 1 - 1 / COUNTED_FRAMES
        crossed = (np.abs(answers.steps) >= (1 - 1e-9) * told) & (told > 0)
        crossed |= answers.would_cross
        crossings.counts, crossings.frames = keep * crossings.counts + crossed, crossings.frames + 1
        if crossings.frames >= 5 * self.terms.fewest_frames:
            crossings.frames = 0
            self._fall_back()
            self._balance()

    @property
    def _is_budgeted(self) -> bool:
        lead = self.settings.quantities[0]
        return bool(self.settings.sampling.budget or not (lead.target_error or lead.max_error))

    def _fall_back(self) -> None:
        """To equal thresholds, if on as many crossings as lately those would be clearly finer."""
        crossings, resting = self.crossings, ~self.awake
        for demand in self._demands if not self.settings.sampling.costs else ():
            at = demand.quantity
            counts, now = crossings.counts[at, resting], (self._shapes * crossings.factors)[at]
            if counts.any():
                equal = np.average(now[resting] ** CROSSINGS_POWER, weights=counts)
                equal **= 1 / CROSSINGS_POWER
                if equal**2 < 0.9 * np.mean(now[resting] ** 2):
                    crossings.factors[at] *= equal / now

    def _balance(self) -> None:
        """As the seasons calm one quantity and stir another, each keeps its share of crossings."""
        fitted, crossings = [demand.quantity for demand in self._demands], self.crossings
        weights = [self.settings.quantities[at].weight for at in fitted]
        shares = (crossings.counts[fitted].sum(axis=1) + 10) / weights
        balances = np.median(crossings.factors[fitted], axis=1)
        # One that is still at its finest is dormant, like rain, and no measure for the others.
        if (active := balances > 1.001 / MOST_BALANCE).any():
            moves = ((shares / shares[active].mean()) ** (1 / CROSSINGS_POWER)).clip(0.5, 2)
            moves = (balances * moves).clip(1 / MOST_BALANCE, MOST_BALANCE) / balances
            if np.abs(np.log2(moves)).max() > 0.5:  # else it is not worth the commands
                crossings.factors[fitted] *= moves[:, None]
                crossings.counts[:] = 0

    def _widening(self, scales: FloatArray) -> float:
        """The factor at which all quantities together send what each would alone."""
        demands = self._demands
        times = reduce(np.intersect1d, (each.history.times for each in demands))[-400:]
        together = len(demands) if self.settings.together else 1
        if len(times) < 20:
            return float(together ** (1 / CROSSINGS_POWER))
        rows = (np.intersect1d(d.history.times, times, return_indices=True)[1] for d in demands)
        frames = np.hstack([d.history.frames[r] for d, r in zip(demands, rows, strict=True)])
        nobody = np.zeros(self.n_nodes, dtype=bool)

        def messages(factors: FloatArray, together: int) -> float:
            pairs = zip(demands, factors, strict=True)
            pace = Pace.joined([self._pace_of(d, d.pacing.shape * f, nobody) for d, f in pairs])
            sent = transmissions(frames, pace, together)[1:]
            return float(sent.reshape(len(sent), together, -1).any(axis=1).sum() * together)

        allowed = messages(np.ones(scales.shape), 1)
        return smallest(lambda factor: messages(factor * scales, together) <= allowed, 0.1, 20, 8)

    def _factors(self) -> FloatArray:
        return np.asarray(self.crossings.factors * np.where(self.near, NEAR_SHARE, 1))

    def _paces_at(self, price: float, awake: BoolArray) -> list[Pace]:
        unfitted = Pace(np.where(awake, 1.0, self.longest), np.where(awake, 0.0, np.inf))
        paces, wanted = [unfitted] * len(self.compliance), self._shapes * self._factors()
        for demand in self._demands:
            own = wanted[demand.quantity] * min(max(price, 1e-6), 1e6)
            paces[demand.quantity] = self._pace_of(demand, own, awake)
        return paces

    def _pace_of(self, demand: QuantityDemand, wanted: FloatArray, awake: BoolArray) -> Pace:
        quantity = self.settings.quantities[demand.quantity]
        return thresholds_at(wanted, demand.resolutions, quantity, awake, self.longest)
