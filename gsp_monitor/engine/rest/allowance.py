"""How many audits a frame may have: a fixed number, what a budget leaves or a target needs."""

import math

from gsp_monitor.config.method import SamplingConfig
from gsp_monitor.engine.journal import Journal
from gsp_monitor.engine.outputs import EventKind
from gsp_monitor.model.tuning import TARGET_ROOM
from gsp_monitor.model.validation import Plan

# Per frame, the budget moves by at most this share downward, and a few times that upward.
TARGET_GAIN = 0.01
STEEPEST_RISE = 5.0
# The error is judged against the target over about this many frames.
TARGET_FRAMES = 30
USUAL_FRAMES = 20


class Allowance:
    """A fixed number of audits."""

    target_met: bool | None = None

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self.audits = float(plan.audits)
        self.balance = 0.0  # readings in hand, where there is a budget
        self.present: float | None = None  # sensors that had a reading in the last frame

    def next_audits(self) -> int:
        return round(self.audits)

    def account(self, n_heard: float, rmse: float | None) -> None:
        """Take note of a frame's readings and its error."""


class Budget(Allowance):
    """Readings beyond the budget, as in a relearn, are paid back out of later audits."""

    def __init__(self, plan: Plan, n_nodes: int, share: float | None) -> None:
        """A share is of the readings that there are, so it buys fewer while sensors are away."""
        super().__init__(plan)
        # An unanswered audit is paid for and may still come, but once per sensor at most.
        self._most_credit, self._share = n_nodes * (4 if share else 1), share
        self._usual = self._planned = float(plan.sensors + plan.audits)
        self._being_repaid, self._promised = 0, 0.0

    def next_audits(self) -> int:
        debt = math.ceil(-self.balance - 1e-9) - self._being_repaid
        if self._share:  # readings may come in bursts, and the next frames matter most then
            debt = round(-self.balance / USUAL_FRAMES)
        # However deep the debt, half of what the budget leaves goes to audits.
        fewest, self._promised = divmod(
            self._promised + max(self._usual - self.plan.sensors, 0.5) / 2, 1
        )
        self._being_repaid = max(0, min(debt, self.plan.audits - int(fewest)))
        return self.plan.audits - self._being_repaid

    def account(self, n_heard: float, rmse: float | None) -> None:
        allowed = self._planned
        if self._share and self.present is not None:
            allowed = self._share * self.present
        self._usual += (min(allowed, self._planned) - self._usual) / USUAL_FRAMES
        self.balance = min(self.balance + allowed - n_heard, self._most_credit)


class Target(Allowance):
    """More audits while the error is above the target, and fewer while it is below."""

    def __init__(self, plan: Plan, target: float, n_allowed: int, journal: Journal) -> None:
        super().__init__(plan)
        self._target = target
        self._most_audits = max(n_allowed - plan.sensors, 0)
        self._journal = journal
        self._mean_square: float | None = None
        self._out_of_reach = False

    def account(self, n_heard: float, rmse: float | None) -> None:
        if rmse is None:
            return
        before = rmse**2 if self._mean_square is None else self._mean_square
        self._mean_square = before + (rmse**2 - before) / TARGET_FRAMES
        self.target_met = self._mean_square <= self._target**2
        excess = min((rmse / (TARGET_ROOM * self._target)) ** 2 - 1, STEEPEST_RISE)
        budget = (self.plan.sensors + self.audits) * math.exp(TARGET_GAIN * excess)
        self.audits = min(max(budget - self.plan.sensors, 1), self._most_audits)
        self._report(math.sqrt(self._mean_square))

    def _report(self, rmse: float) -> None:
        if not self._out_of_reach and not self.target_met and self.audits >= self._most_audits:
            self._out_of_reach = True
            message = (
                f"the target error of {self._target:g} cannot be met: an estimate is off by "
                f"{rmse:.3g} even with every other sensor heard; raise sampling.target_error"
            )
            self._journal.note(EventKind.BUDGET, message)
        elif self._out_of_reach and rmse <= TARGET_ROOM * self._target:
            self._out_of_reach = False
            message = f"the target error of {self._target:g} is met again"
            self._journal.note(EventKind.BUDGET, message)


def allowance_for(
    sampling: SamplingConfig, plan: Plan, n_nodes: int, most_readings: int, journal: Journal
) -> Allowance:
    if sampling.target_error:
        return Target(plan, sampling.target_error, most_readings, journal)
    if budget := sampling.budget:
        return Budget(plan, n_nodes, budget.number / 100 if budget.percent else None)
    return Allowance(plan)
