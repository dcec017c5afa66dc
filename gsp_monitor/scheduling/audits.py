"""`rest: unsubscribed`: a resting sensor keeps sending, and is heard only when it is audited."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from gsp_monitor.arrays import IntArray
from gsp_monitor.events import Journal
from gsp_monitor.inputs import Settings
from gsp_monitor.scheduling.account import TARGET_ROOM
from gsp_monitor.scheduling.policy import (
    Answers,
    Needs,
    Policy,
    QuantityDemand,
    Request,
    shared_plan,
)
from gsp_monitor.scheduling.rota import AuditRota

# A suspect that has been replaced is heard this often, in case it has recovered.
PROBE_EVERY = 5
# With no audits, a set that is wholly silent looks like an outage. After this many frames, and a
# minute, one resting sensor is heard to tell which it is.
SCOUT_AFTER = 10
REPAYMENT_FRAMES = 20
NEAR_HASTE = 3  # near a limit, a sensor's turn comes so many times as often


@dataclass
class Tally:
    balance: float = 0.0  # readings in hand; a relearn leaves a debt
    allowed: float = np.nan  # readings per frame that the budget has lately bought
    present: float = np.nan  # sensors that had a reading in the last frame
    answering: float = 1.0  # this share of the audits lately
    promised: float = 0.0  # a fraction of an audit
    unspent: int = 0  # readings that were asked for and, for lack of change, never sent
    requests: int = 0
    empty_frames: int = 0


class AuditPolicy(Policy):
    """Listening to a silent sensor costs nothing, so whoever owes an answer stays subscribed."""

    def __init__(self, settings: Settings, n_nodes: int, journal: Journal) -> None:
        super().__init__(settings, n_nodes, journal)
        self.rota, self.tally = AuditRota.fresh(n_nodes), Tally()
        self._most_audits = n_nodes

    def adopt(self, demands: Sequence[QuantityDemand], *, afresh: bool) -> None:
        # Audits serve all the quantities, so where the daemon may choose the set is kept small.
        self.plan = shared_plan(
            demands, min if self.settings.sampling.budget or self.target else max
        )
        self._most_audits = self.n_nodes - len(self.settings.sampling.exclude) - self.plan.sensors
        self.tally.allowed = float(self.plan.sensors + self.plan.audits)
        if afresh or len(demands) != len(self.rota.endured):
            self.rota = AuditRota.fresh(self.n_nodes, len(demands))
            self.account.activity = 0.0
            self.account.set_price(1.0)

    @property
    def audits_per_frame(self) -> float:
        return self._audits_at(self.account.price) if self.target else self.plan.audits

    def request(self, needs: Needs) -> Request:
        tally, sampled, n_audits = self.tally, needs.sampled, self._next_audits()
        tally.requests += 1
        planned, share_in_turn = len(sampled) + n_audits, self.plan.share_in_turn
        if self.regret.fallen_back:
            sampled, share_in_turn = needs.preferences.pinned, 1.0
        if (probes := self._probes(needs)).size and not n_audits:
            sampled = sampled[: max(len(sampled) - 1, 1)]
        scouts = tally.empty_frames >= max(SCOUT_AFTER, 60 / self.settings.period)
        count = max(planned - len(sampled) - len(probes), int(scouts))
        wanted = needs.owing | needs.pinned | (needs.watched & ~needs.suspect)
        tally.unspent = min(tally.unspent + planned, 4 * self.n_nodes)
        if n_audits and tally.unspent > 3 * planned:
            wanted |= needs.standing  # unsubscribing would lose a band, and silence costs nothing
        free = replace(
            needs.preferences, allowed=needs.preferences.allowed & ~(wanted | needs.watched)
        )
        self.rota.waited += (NEAR_HASTE - 1) * needs.near.any(axis=0)
        self.rota.waited[needs.urgent] = np.inf
        audits = self.rota.next(count, share_in_turn, sampled, free, needs.outlook)
        audited = np.concatenate([probes, audits])
        wanted[sampled] = wanted[audited] = True
        return Request(sampled, audited, wanted)

    def follow(self, served: Request, answers: Answers) -> None:
        tally, heard = self.tally, answers.heard
        is_empty = answers.connected and served.sampled.size and not heard[served.sampled].any()
        tally.empty_frames = tally.empty_frames + 1 if is_empty else 0
        tally.unspent = max(tally.unspent - int(np.count_nonzero(heard)), 0)
        # The audits speak for the sensors that were not listened to.
        if (audits := answers.known[served.audited]).size:
            share = np.count_nonzero(audits) / len(audits)
            tally.answering += min(len(audits) / 50, 1) * (share - tally.answering)
        unheard = self.n_nodes - np.count_nonzero(served.wanted)
        tally.present = np.count_nonzero(answers.known) + tally.answering * unheard
        if self.plan.share_in_turn < 1 and served.audited.size:
            regret, readings = self.regret, len(served.sampled) + len(served.audited)
            # A member's estimate may be poor, but holding its last reading is always there.
            residuals, steps = answers.residuals, answers.steps
            answers = answers._replace(
                residuals=np.where(steps**2 < residuals**2, steps, residuals)
            )
            regret.add(answers, max(tally.present, readings) / readings / max(tally.answering, 0.1))
            regret.fallen_back = regret.is_losing

    def spend(self, reports: float) -> None:
        """Readings beyond the budget, as in a relearn, are paid back out of later audits."""
        if budget := self.settings.sampling.budget:
            tally = self.tally
            allowed = planned = float(self.plan.sensors + self.plan.audits)
            if budget.percent and not math.isnan(tally.present):
                allowed = budget.number / 100 * tally.present
            tally.allowed += (min(allowed, planned) - tally.allowed) / REPAYMENT_FRAMES
            # An unanswered audit is paid for and may still come, but credit is not hoarded.
            tally.balance = min(tally.balance + allowed - reports, 4 * self.n_nodes)

    def _next_audits(self) -> int:
        if not self.settings.sampling.budget:
            return round(self.audits_per_frame)
        # However deep the debt, half of what the budget leaves goes to audits.
        tally, plan = self.tally, self.plan
        fewest, tally.promised = divmod(
            tally.promised + max(tally.allowed - plan.sensors, 0.5) / 2, 1
        )
        # Readings come in bursts, and a share of them is known only on average.
        slack = 0.5 if self.settings.sampling.budget.percent else 1e-9
        debt = math.ceil(-tally.balance / REPAYMENT_FRAMES - slack)
        return plan.audits - max(0, min(debt, plan.audits - int(fewest)))

    def _audits_at(self, price: float) -> float:
        readings = (self.plan.sensors + self.plan.audits) / price
        return min(max(readings - self.plan.sensors, 1), max(self._most_audits, 0))

    def _proposal(self, rmse: float | None) -> float | None:
        """Audits cost no command, so the price follows the error a little in every frame."""
        if not self.target or rmse is None:
            return None
        return math.exp(-0.01 * min((rmse / (TARGET_ROOM * self.target)) ** 2 - 1, 5))

    def _can_move(self, factor: float) -> bool:
        return self._audits_at(self.account.price * factor) != self.audits_per_frame

    def _probes(self, needs: Needs) -> IntArray:
        """One of the suspects that would otherwise never be heard again, now and then."""
        turn, between = divmod(self.tally.requests, PROBE_EVERY)
        unheard = np.flatnonzero(needs.watched & needs.suspect & ~needs.pinned)
        return unheard[:0] if between or not unheard.size else unheard[[turn % len(unheard)]]
