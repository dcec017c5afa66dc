"""A resting sensor keeps sending, unheard. That saves bytes from the broker, and no battery."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gsp_monitor.arrays import BoolArray, FloatArray, IntArray
from gsp_monitor.config.method import SamplingConfig
from gsp_monitor.engine.frames.evidence import Evidence
from gsp_monitor.engine.inputs import Settings
from gsp_monitor.engine.journal import Journal
from gsp_monitor.engine.rest.allowance import Allowance, allowance_for
from gsp_monitor.engine.rest.ledger import Ledger
from gsp_monitor.engine.rest.protocol import Claim, Needs, Request, Scheme
from gsp_monitor.model.lesson import Lesson
from gsp_monitor.model.model import Recipe
from gsp_monitor.model.tuning import Tuner
from gsp_monitor.model.validation import EFFORT, Plan

DEFAULT_AUDIT_SHARE = 0.02
# A suspect that has been replaced is heard this often, in case it has recovered.
PROBE_EVERY = 5
# With no audits, a set that is wholly silent looks like an outage. After this many frames and
# seconds, one resting sensor is heard to tell which it is.
SCOUT_AFTER_FRAMES, SCOUT_AFTER_SECONDS = 10, 60.0
RECENT_AUDITS = 50


class Unsubscribed:
    """Listening to a silent sensor costs nothing, so whoever owes an answer stays subscribed."""

    substitutes = relearns = True
    governor = None

    def __init__(self, quantities: Sequence[Settings], n_nodes: int) -> None:
        settings, self._n_nodes = quantities[0], n_nodes
        self.ledgers = [Ledger(n_nodes, settings.period) for _ in quantities]  # they stay empty
        self._period, self._sampling = settings.period, settings.sampling
        self._empty_frames = 0
        self._requests = 0
        self._allowance: Allowance | None = None
        self._answering = 1.0  # this share of the audits lately
        self._unspent = 0  # readings that were asked for and, for lack of change, never sent

    def scheme(self, tuner: Tuner) -> Scheme:
        return Scheme(*set_and_audits(tuner, self._sampling))

    def adopt(self, claims: Sequence[Claim], n_allowed: int, journal: Journal) -> Allowance:
        plan = shared_plan(claims, self._sampling)
        self._allowance = allowance_for(self._sampling, plan, self._n_nodes, n_allowed, journal)
        return self._allowance

    def request(self, needs: Needs) -> Request:
        self._requests += 1
        sampled, probes = needs.sampled, self._probes(needs)
        if probes.size and not needs.audits:
            sampled = sampled[: max(len(sampled) - 1, 1)]
        n_audits = max(needs.audits - len(probes), int(self._needs_scout()))
        wanted = needs.owing | needs.pinned | (needs.watched & ~needs.suspect)
        planned = len(sampled) + needs.audits
        self._unspent = min(self._unspent + planned, 4 * len(wanted))
        if needs.audits and self._unspent > 3 * planned:
            wanted |= needs.standing  # unsubscribing would lose a band, and silence costs nothing
        free = ~(wanted | needs.watched)
        audits = needs.rota.next(n_audits, sampled, free, needs.outlook, needs.suspect)
        audited = np.r_[probes, audits]
        wanted[sampled] = wanted[audited] = True
        return Request(sampled, audited, wanted)

    def follow(self, served: Request, evidence: Sequence[Evidence], misses: FloatArray) -> None:
        heard = in_any([each.values for each in evidence])
        set_is_silent = (
            evidence[0].connected and served.sampled.size and not heard[served.sampled].any()
        )
        self._empty_frames = self._empty_frames + 1 if set_is_silent else 0
        self._unspent = max(self._unspent - int(heard.sum()), 0)
        if self._allowance:
            there = in_any([each.known for each in evidence])
            self._allowance.present = self._present(served, there)

    def _present(self, served: Request, there: BoolArray) -> float:
        """How many sensors had a reading. The audits speak for those that were not listened to."""
        if (audits := there[served.audited]).size:
            self._answering += min(len(audits) / RECENT_AUDITS, 1) * (
                audits.mean() - self._answering
            )
        return float(there.sum() + self._answering * (~served.wanted).sum())

    def _probes(self, needs: Needs) -> IntArray:
        """One of the suspects that would otherwise never be heard again, now and then."""
        turn, between = divmod(self._requests, PROBE_EVERY)
        unheard = np.flatnonzero(needs.watched & needs.suspect & ~needs.pinned)
        return unheard[:0] if between or not unheard.size else unheard[[turn % len(unheard)]]

    def _needs_scout(self) -> bool:
        waited = self._empty_frames * self._period
        return self._empty_frames >= SCOUT_AFTER_FRAMES and waited >= SCOUT_AFTER_SECONDS


def in_any(quantities: Sequence[FloatArray]) -> BoolArray:
    return np.asarray(~np.isnan(quantities).all(axis=0))


def shared_plan(claims: Sequence[Claim], sampling: SamplingConfig) -> Plan:
    """As many readings as any quantity wants. Audits serve them all, so the set is kept small."""
    plans = [claim.plan for claim in claims]
    readings = max(plan.sensors + plan.audits for plan in plans)
    size = (min if sampling.budget or sampling.target_error else max)(p.sensors for p in plans)
    return Plan(size, readings - size, plans[0].share_in_turn)


def set_and_audits(tuner: Tuner, sampling: SamplingConfig) -> tuple[Recipe, Plan]:
    """By rehearsal, as far as the operator has left it open."""
    lesson = tuner.validator.lesson
    n_nodes, n_allowed = lesson.filled.shape[1], max(int(lesson.preferences.allowed.sum()), 1)
    if sampling.budget:
        budget = min(sampling.budget.of(n_nodes), n_allowed)
        plan = tuner.plan_with(budget // 4, budget)
    else:
        plan = _asked_for(lesson, sampling, n_allowed)
        tuner.validator.effort = EFFORT if sampling.target_error else 1.0
    recipe = tuner.first_guess(plan)
    if sampling.target_error:
        budget = tuner.smallest_budget(recipe, sampling.target_error, n_allowed)
        plan = tuner.plan_with(0, budget)
    recipe = tuner.recipe(recipe, plan)
    if sampling.budget:
        present = lesson.presence.mean() ** sampling.budget.percent
        plan = tuner.split(recipe, budget, largest_set=max(int(budget * present) - 1, 1))
    elif sampling.target_error:
        # Only the audits are adjusted later, so the set is kept small where it can be.
        budget = tuner.smallest_budget(recipe, sampling.target_error, n_allowed)
        needs_band = recipe.least_squares or lesson.spectrum.noiseless
        plan = tuner.split(recipe, budget, largest_set=budget if needs_band else budget // 4)
        plan = replace(plan, audits=max(plan.audits, 1))
    return recipe, plan


def _asked_for(lesson: Lesson, sampling: SamplingConfig, n_allowed: int) -> Plan:
    n_nodes = lesson.filled.shape[1]
    size = sampling.sensors.of(n_nodes) if sampling.sensors else len(lesson.spectrum.support)
    size = max(min(size, n_allowed), len(lesson.preferences.pinned))
    audits = max(1, round(DEFAULT_AUDIT_SHARE * n_nodes))
    if sampling.audit is not None:
        audits = sampling.audit.of(n_nodes)
    return Plan(size, min(audits, max(n_allowed - size, 0)))
