"""What the three policies share: one account, and falling back on equal shares for all."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from gsp_monitor.arrays import BoolArray, FloatArray, IntArray
from gsp_monitor.events import EventKind, Journal
from gsp_monitor.inputs import Settings
from gsp_monitor.model.choice import Preferences, WeightedCovariance
from gsp_monitor.model.history import History
from gsp_monitor.model.model import DAY
from gsp_monitor.scheduling.account import TARGET_ROOM, Account, Terms
from gsp_monitor.scheduling.compliance import Compliance
from gsp_monitor.scheduling.devices import Pace

HEARTBEAT_FRAMES = 50  # where no `commands` section names one
DEFAULT_SHARES = {"slow": 0.25, "on_change": 0.1}  # of the readings, if nothing is asked for
# Frames that an account goes back. A target is to be met day by day, and a budget over weeks.
BUDGET_MEMORY, TARGET_MEMORY = 5000, 500
NEAR_RESERVE = 0.12  # of a budget, kept at first for the sensors that come near a limit
COMPARED_FRAMES = 300  # over which a schedule is compared with equal shares


@dataclass(frozen=True)
class Plan:
    """How a frame's readings are spent."""

    sensors: int
    audits: int
    share_in_turn: float = 1.0  # of the audits


def _nothing() -> FloatArray:
    return np.zeros(0)


@dataclass(frozen=True)
class Pacing:
    """The devices' settings at a price of 1, as backtests chose them. Arrays have shape (N,)."""

    shape: FloatArray = field(default_factory=_nothing)  # thresholds, or relative rates
    close_shares: FloatArray = field(default_factory=_nothing)  # of steps, to their threshold
    presence: FloatArray = field(default_factory=_nothing)  # of each sensor's readings
    squares: FloatArray = field(default_factory=_nothing)  # of residuals or steps, per frame waited
    rate: float = 0.0  # transmissions per frame, where intervals are to meet that


class QuantityDemand(NamedTuple):
    """What one quantity's model asks of the schedule, as if it had that to itself."""

    quantity: int
    plan: Plan
    pacing: Pacing
    resolutions: FloatArray
    history: History  # as the devices read it


@dataclass
class Request:
    """Whose readings are used in one frame."""

    sampled: IntArray
    audited: IntArray
    wanted: BoolArray  # those, and the ones that owe an answer

    @classmethod
    def everyone(cls, n_nodes: int) -> "Request":
        nobody = np.zeros(0, dtype=np.intp)
        return cls(nobody, nobody, np.ones(n_nodes, dtype=bool))


class Needs(NamedTuple):
    """What the models need of a frame. A policy turns it into a request."""

    sampled: IntArray
    pinned: BoolArray  # heard in every frame, whatever they read
    watched: BoolArray  # outside the set, but to be heard: its failed members, and newcomers
    suspect: BoolArray
    urgent: BoolArray  # to be heard soon, to confirm a jump
    near: BoolArray  # (Q, N) to a limit, so that more messages are worth having
    owing: BoolArray  # listened to, and yet to answer
    standing: BoolArray  # their silence is evidence for as long as somebody listens
    preferences: Preferences
    outlook: Callable[[], Sequence[WeightedCovariance]]


class Answers(NamedTuple):
    """What came of a request. Arrays have shape (N,), or (Q, N) by quantity."""

    heard: BoolArray
    known: BoolArray  # heard, or held by its last report
    absent: BoolArray  # was due, and has not spoken
    connected: bool
    outage: bool
    residuals: FloatArray  # (Q, N) of the readings against their estimates; else NaN
    steps: FloatArray  # (Q, N) from the report before, where none can have been missed
    waits: FloatArray  # (Q, N) frames since that
    arriving: float = 1.0  # the share of the messages that is not lost
    would_cross: BoolArray | bool = False  # (Q, N) had their devices been part of the pilot


@dataclass
class Regret:
    """What a schedule costs beside hearing everyone equally often, for random walks.

    A reading with the squared residual r^2 after g frames shows an error of r^2 (g - 1) / 2 over
    them. At the even wait G it would have been r^2 (G - 1) / 2.
    """

    ours: FloatArray  # (Q,) fading sums of the first
    even: FloatArray  # and of the second
    readings: FloatArray
    fallen_back: bool = False

    def add(self, answers: Answers, even_wait: float) -> None:
        squares, keep = np.nan_to_num(answers.residuals) ** 2, 1 - 1 / COMPARED_FRAMES
        counts = np.count_nonzero(squares, axis=1)
        self.readings = keep * self.readings + counts
        # One event is no reason to give up a schedule, so it counts as ten usual readings at most.
        usual = (self.even / max(even_wait - 1, 1e-9) + squares.sum(axis=1)) / (
            self.readings + 1e-9
        )
        squares = np.minimum(squares, 10 * usual[:, None])
        self.ours = keep * self.ours + (squares * np.nan_to_num(answers.waits - 1)).sum(axis=1)
        self.even = keep * self.even + squares.sum(axis=1) * (even_wait - 1)

    @property
    def is_losing(self) -> bool:
        """Clearly so, since the formula overrates what hearing a noisy sensor would gain."""
        tried = (self.even > 0) & (self.readings > COMPARED_FRAMES / 2)
        return bool(tried.any() and (self.ours[tried] / self.even[tried]).mean() > 1.2)


def budget_of(settings: Settings, n_nodes: int, present: float) -> float | None:
    """Messages per frame. A percentage is of the readings that there are."""
    sampling, lead = settings.sampling, settings.quantities[0]
    if budget := sampling.budget:
        return budget.number * (present / 100 if budget.percent else 1)
    share, members = DEFAULT_SHARES.get(sampling.rest or ""), set_size(settings, n_nodes)
    if not share or lead.target_error or lead.max_error or (members and sampling.rest == "slow"):
        return None
    return share * present + members


def set_size(settings: Settings, n_nodes: int) -> int:
    return settings.sampling.sensors.of(n_nodes) if settings.sampling.sensors else 0


def longest_interval(settings: Settings) -> float:
    heartbeat = settings.heartbeat or HEARTBEAT_FRAMES * settings.period
    return max(round(heartbeat / settings.period, 6), 1)


class Policy(ABC):
    """Turns the account's price into audits, intervals or thresholds, for all the quantities."""

    substitutes = True  # a member of the set that fails is replaced
    relearns = True  # drift is worth waking every device

    def __init__(self, settings: Settings, n_nodes: int, journal: Journal) -> None:
        self.settings, self.n_nodes, self._journal = settings, n_nodes, journal
        self.target = settings.quantities[0].target_error  # errors are put in that one's unit
        self.compliance = [Compliance(n_nodes, settings, journal) for _ in settings.quantities]
        self.account, self.plan = Account(), Plan(0, 0)
        self.commanded = np.ones(n_nodes, dtype=bool)  # in a pilot, not all
        self.regret = Regret(*np.zeros((3, len(settings.quantities))))
        self.terms = Terms(30, 0, 1, 0)
        self.paces = [Pace.every_frame(n_nodes)] * len(settings.quantities)  # for the last request

    @abstractmethod
    def adopt(self, demands: Sequence[QuantityDemand], *, afresh: bool) -> None:
        """Go on with these plans. Unless afresh, the models are the same, and so is the weather."""

    @abstractmethod
    def request(self, needs: Needs) -> Request: ...

    @abstractmethod
    def follow(self, served: Request, answers: Answers) -> None: ...

    @abstractmethod
    def spend(self, reports: float) -> None:
        """Enter a frame's messages against any budget."""

    @abstractmethod
    def _can_move(self, factor: float) -> bool:
        """Whether any price in that direction would change a setting."""

    @property
    def settled_paces(self) -> list[Pace]:
        return self.paces

    @property
    def audits_per_frame(self) -> float:
        return self.plan.audits

    @property
    def target_met(self) -> bool | None:
        account = self.account
        met = TARGET_ROOM**2 * account.used <= account.allowed
        return met if self.target and account.allowed else None

    def settle(self, reports: float, rmse: float | None) -> None:
        """Enter a frame's messages and its error, and move the price if that is due."""
        account = self.account
        if not self.target:
            self.spend(reports)
        elif rmse is not None:
            account.enter(self.terms, rmse**2, (TARGET_ROOM * self.target) ** 2)
        account.commands = 0
        if not (factor := self._proposal(rmse)):
            return
        moves = self._can_move(factor)
        account.set_price(account.price * factor if moves else account.price)
        beyond = not moves and (not self.target_met and factor < 1 if self.target else factor > 1)
        what = f"target error of {self.target:g}" if self.target else "budget"
        if beyond and not account.out_of_reach:
            self._journal.note(EventKind.BUDGET, f"the {what} cannot be met {self._limits}")
        elif account.out_of_reach and self.target_met and factor > 1:
            self._journal.note(EventKind.BUDGET, f"the {what} is met again")
            account.out_of_reach = False
        account.out_of_reach = beyond or (account.out_of_reach and bool(self.target))

    def _proposal(self, rmse: float | None) -> float | None:
        return self.account.proposal(self.terms)

    @property
    def _limits(self) -> str:
        if not self.settings.commanded:
            return "even with every other sensor heard; raise sampling.target_error"
        return (
            "with any setting that the devices may be given; raise it, or see "
            "commands.resting_interval, sampling.max_error and the pinned sensors"
        )


class PacedPolicy(Policy):
    """Each device gets a pace of its own. Everyone is heard, so no member needs a substitute."""

    substitutes = False
    tolerance: float
    most_debts = 2.0  # bearable ones, at which the sensors near a limit are no longer hurried
    elasticities: tuple[float, float]  # of the transmissions, and of the squared error

    def __init__(self, settings: Settings, n_nodes: int, journal: Journal) -> None:
        super().__init__(settings, n_nodes, journal)
        self.longest, self.budget = (
            longest_interval(settings),
            budget_of(settings, n_nodes, n_nodes),
        )
        # A round of commands may cost a fifth of the transmissions until the next.
        fewest = 5 * n_nodes / (self.budget or n_nodes / 10)
        fewest = max(fewest, 2 * DAY / settings.period / settings.commands_per_day)
        memory = TARGET_MEMORY if self.target else BUDGET_MEMORY
        self.terms = Terms(memory, self.tolerance, self.elasticities[bool(self.target)], fewest)
        self._present, self.awake = float(n_nodes), np.zeros(n_nodes, dtype=bool)
        self.near = np.zeros((len(settings.quantities), n_nodes), dtype=bool)  # and paid for
        self.has_limits = any(each.limits for each in settings.quantities)
        self._priced: tuple[bytes, list[Pace]] = b"", []

    @abstractmethod
    def _paces_at(self, price: float, awake: BoolArray) -> list[Pace]: ...

    @abstractmethod
    def _factors(self) -> FloatArray:
        """All else that the paces depend on, beside the price and who is awake."""

    def adopt(self, demands: Sequence[QuantityDemand], *, afresh: bool) -> None:
        presence = [(~np.isnan(demand.history.frames)).mean(axis=0) for demand in demands]
        self._present, self._priced = float(np.max(presence, axis=0).sum()), (b"", [])
        # What is worth keeping awake for one quantity need not be for the others.
        self.plan = shared_plan(demands, min)
        if afresh:  # debts remain
            has_limits = self.budget and self.has_limits
            self.account.activity = 0.0
            self.account.set_price(
                (1 - NEAR_RESERVE) ** (1 / self.terms.elasticity) if has_limits else 1.0
            )

    def request(self, needs: Needs) -> Request:
        self.near = self._affordable(needs.near)
        self.awake = self._awake_for(needs)
        self.paces = self._current_paces()
        return Request(needs.sampled, needs.sampled[:0], np.ones(self.n_nodes, dtype=bool))

    def follow(self, served: Request, answers: Answers) -> None:
        # A resting device does not show how often it has no reading, but its history does.
        present = min(self.n_nodes - int(answers.absent.sum()), 1.04 * self._present)
        # Lost messages were transmitted too, so only a share of the budget may be heard.
        sending = min(present / answers.arriving, self.n_nodes)
        budget = budget_of(self.settings, self.n_nodes, sending)
        self.budget = None if answers.outage or not budget else budget * answers.arriving

    def spend(self, reports: float) -> None:
        account = self.account
        if self.budget and self.has_limits:  # commands then recur, and debts come suddenly
            account.enter(
                self.terms, reports + account.commands, (1 - self.tolerance) * self.budget
            )
        elif self.budget:
            account.enter(self.terms, reports, self.budget, account.commands)

    def _affordable(self, near: BoolArray) -> BoolArray:
        """A few always are. Many may not join during a debt, or stay once it is too deep."""
        if self.target or near.any(axis=0).sum() <= max(NEAR_RESERVE * self.n_nodes / 2, 1):
            return near
        debt = self.account.used - self.account.allowed
        bearable = self.tolerance * self.account.allowed + 3 * self.n_nodes
        return near & (self.near | (debt <= bearable)) & (debt <= self.most_debts * bearable)

    def _awake_for(self, needs: Needs) -> BoolArray:
        awake = needs.pinned | (needs.watched & ~needs.suspect)
        awake[needs.sampled] = True
        return awake

    def _current_paces(self) -> list[Pace]:
        price, awake = self.account.price, self.awake
        key = np.float64(price).tobytes() + awake.tobytes() + self._factors().tobytes()
        if key != self._priced[0]:
            self._priced = key, self._paces_at(price, awake)
        return self._priced[1]

    def _can_move(self, factor: float) -> bool:
        extreme = self._paces_at(self.account.price * factor**50, self.awake)
        return not all(map(Pace.equals, extreme, self._current_paces()))


def shared_plan(demands: Sequence[QuantityDemand], size_of: Callable[..., int]) -> Plan:
    """As many readings as any quantity wants, with the smallest or the largest of their sets."""
    plans = [demand.plan for demand in demands]
    size, readings = size_of(p.sensors for p in plans), max(p.sensors + p.audits for p in plans)
    return Plan(size, readings - size, plans[0].share_in_turn)
