"""What the ways that give each device a pace of its own have in common."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from gsp_monitor.arrays import BoolArray, FloatArray, IntArray
from gsp_monitor.engine.frames.evidence import Evidence
from gsp_monitor.engine.inputs import Settings
from gsp_monitor.engine.journal import Journal
from gsp_monitor.engine.outputs import EventKind
from gsp_monitor.engine.rest.allowance import Allowance
from gsp_monitor.engine.rest.governor import Governor
from gsp_monitor.engine.rest.ledger import Ledger
from gsp_monitor.engine.rest.protocol import Claim, Needs, Request, Scheme
from gsp_monitor.model.devices import Pace
from gsp_monitor.model.lesson import availability_of
from gsp_monitor.model.model import DAY, Recipe
from gsp_monitor.model.pacing import Pacing, rate_of
from gsp_monitor.model.tuning import Tuner
from gsp_monitor.model.validation import Plan

HEARTBEAT_FRAMES = 50  # where no `commands` section names one
# A round of commands may cost at most this share of the transmissions until the next.
COMMANDS_SHARE = 0.2
MORE_PRESENT = 1.04


class Paced(ABC):
    """Everyone is heard, so a member of the set that fails needs no substitute."""

    substitutes = False
    relearns = True
    default_share: float  # of the readings, if nothing else is asked for
    tolerance: float  # of the budget, before the devices are told anything
    elasticities: tuple[float, float]  # of the transmissions and the squared error, to the scale

    def __init__(self, quantities: Sequence[Settings], n_nodes: int) -> None:
        self._quantities, settings = quantities, quantities[0]
        self.ledgers = [Ledger(n_nodes, settings.period) for _ in quantities]
        self._settings, self._sampling, self._n_nodes = settings, settings.sampling, n_nodes
        heartbeat = settings.heartbeat or HEARTBEAT_FRAMES * settings.period
        self._longest = max(round(heartbeat / settings.period, 6), 1)
        self._present = float(n_nodes)  # sensors that have a reading to send
        self._paces: list[Pace] = []  # by quantity; none while they are to be worked out anew
        self._awake = np.zeros(n_nodes, dtype=bool)
        self._frame = 0
        self._out_of_reach = False
        target, round_trip = self._sampling.target_error, n_nodes / (self._budget() or n_nodes / 10)
        fewest = max(
            round_trip / COMMANDS_SHARE, 2 * DAY / settings.period / settings.commands_per_day
        )
        self.governor = Governor(target, self.tolerance, self.elasticities[bool(target)], fewest)

    @abstractmethod
    def _choose(self, tuner: Tuner) -> tuple[Recipe, Pacing, BoolArray]:
        """By rehearsal: the recipe, the pacing, and who sends every reading."""

    @abstractmethod
    def _pace_at(self, pacing: Pacing, scale: float, awake: BoolArray) -> Pace: ...

    @abstractmethod
    def _share(self, claims: Sequence[Claim]) -> None:
        """Make one pacing of those that the quantities would have alone."""

    @abstractmethod
    def _paces_at(self, scale: float, awake: BoolArray) -> list[Pace]:
        """Of that pacing, by quantity."""

    def scheme(self, tuner: Tuner) -> Scheme:
        lesson = tuner.validator.lesson
        self._present = float(lesson.presence.sum())
        recipe, pacing, awake = self._choose(tuner)
        pace = self._pace_at(pacing, 1.0, awake)
        members = np.flatnonzero((pace.intervals == 1) & lesson.preferences.allowed)
        audits = rate_of(lesson, pace) - len(members)
        return Scheme(recipe, Plan(len(members), max(round(audits), 1)), members, pace, pacing)

    def adopt(self, claims: Sequence[Claim], n_allowed: int, journal: Journal) -> Allowance:
        self._journal, self._paces, self._frame = journal, [], 0
        self._share(claims)
        presence = [(~np.isnan(claim.history.frames)).mean(axis=0) for claim in claims]
        self._present = float(np.max(presence, axis=0).sum())
        plans = [claim.plan for claim in claims]
        # What is worth keeping awake for one quantity need not be for the others.
        size = min(plan.sensors for plan in plans)
        self.governor.plan = Plan(size, max(plan.sensors + plan.audits for plan in plans) - size)
        self.governor.audits = self.governor.plan.audits
        self.governor.begin()
        return self.governor

    def request(self, needs: Needs) -> Request:
        awake = needs.pinned | (needs.watched & ~needs.suspect)
        awake[needs.sampled] = True
        if self._paces and (factor := self.governor.proposal()):
            self._rescale(factor, awake)
        if not self._paces or (awake != self._awake).any():
            self._paces, self._awake = self._paces_at(self.governor.sums.scale, awake), awake
        self._frame += 1
        paces = self._staggered(self._paces)
        return Request(needs.sampled, needs.sampled[:0], np.ones_like(awake), paces)

    def follow(self, served: Request, evidence: Sequence[Evidence], misses: FloatArray) -> None:
        present = self._n_nodes - int(np.all([each.absent for each in evidence], axis=0).sum())
        # A resting device does not show how often it has no reading, but its history does.
        most = MORE_PRESENT * self._present
        outage = all(each.outage for each in evidence if not each.silent.all())
        self.governor.budget = None if outage else self._budget(min(present, most))

    def _staggered(self, paces: list[Pace]) -> list[Pace]:
        return paces

    def _budget(self, present: float | None = None) -> float | None:
        """Transmissions per frame. A percentage is of the readings that there are."""
        sampling, present = self._sampling, self._present if present is None else present
        if budget := sampling.budget:
            return budget.number * (present / 100 if budget.percent else 1)
        if sampling.target_error or sampling.max_error:
            return None
        return self.default_share * present + self._set_size()

    def _set_size(self) -> int:
        return self._sampling.sensors.of(self._n_nodes) if self._sampling.sensors else 0

    def _awake_of(self, tuner: Tuner, recipe: Recipe, size: int) -> BoolArray:
        """A sampling set of this size, or just the pinned sensors."""
        lesson = tuner.validator.lesson
        members: IntArray = lesson.preferences.pinned
        if size > len(members):
            members = lesson.sampling_set(tuner.validator.fitter.fit(lesson.complete, recipe), size)
        return np.isin(np.arange(self._n_nodes), members)

    def _costs(self, tuner: Tuner) -> FloatArray:
        """The operator's, without the surcharge for a sensor that often fails to report."""
        lesson = tuner.validator.lesson
        return lesson.preferences.costs * availability_of(lesson.presence)

    def _rescale(self, factor: float, awake: BoolArray) -> None:
        scale = self.governor.sums.scale
        stuck = all(map(Pace.equals, self._paces_at(scale * factor**50, awake), self._paces))
        self.governor.changed(scale if stuck else scale * factor)
        if not stuck:
            self._paces = self._paces_at(scale * factor, awake)
        wants_more = factor < 1 if self._sampling.target_error else factor > 1
        if stuck and wants_more and not self._out_of_reach:
            what = "target error" if self._sampling.target_error else "budget"
            message = (
                f"the {what} cannot be met with any setting that the devices may be given; raise "
                "it, or see commands.resting_interval, sampling.max_error and the pinned sensors"
            )
            self._journal.note(EventKind.BUDGET, message)
        self._out_of_reach = stuck and wants_more
