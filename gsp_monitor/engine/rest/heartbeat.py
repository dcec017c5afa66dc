"""Every resting device is slowed to one interval, and those reports are the audits.

This is what a `commands` section does without `sampling.rest`.
"""

from collections.abc import Sequence

import numpy as np

from gsp_monitor.arrays import FloatArray
from gsp_monitor.engine.frames.evidence import Evidence
from gsp_monitor.engine.inputs import Settings
from gsp_monitor.engine.journal import Journal
from gsp_monitor.engine.rest.allowance import Allowance, allowance_for
from gsp_monitor.engine.rest.ledger import Ledger, pace_of
from gsp_monitor.engine.rest.protocol import Claim, Needs, Request, Scheme
from gsp_monitor.engine.rest.unsubscribed import set_and_audits, shared_plan
from gsp_monitor.model.devices import Pace
from gsp_monitor.model.tuning import Tuner
from gsp_monitor.model.validation import Plan


class Heartbeat:
    substitutes = relearns = True
    governor = None

    def __init__(self, quantities: Sequence[Settings], n_nodes: int) -> None:
        settings = quantities[0]
        assert settings.heartbeat
        self.ledgers = [Ledger(n_nodes, settings.period) for _ in quantities]
        self._sampling, self._n_nodes = settings.sampling, n_nodes
        self._everyone, self._period = np.arange(n_nodes), settings.period
        self._interval = max(settings.heartbeat / settings.period, 1)

    def scheme(self, tuner: Tuner) -> Scheme:
        """The slowed sensors decide the audits, so a budget or a target decides only the set."""
        sampling, rate = self._sampling, 1 / self._interval
        recipe, plan = set_and_audits(tuner, sampling)
        size = plan.sensors
        if (sampling.budget or sampling.target_error) and rate < 1:
            room = int((plan.sensors + plan.audits - rate * self._n_nodes) / (1 - rate) + 1e-9)
            size = max(room, 1, len(sampling.pin))
        return Scheme(recipe, Plan(size, max(1, round(rate * (self._n_nodes - size)))))

    def adopt(self, claims: Sequence[Claim], n_allowed: int, journal: Journal) -> Allowance:
        plan = shared_plan(claims, self._sampling)
        most = plan.sensors + plan.audits
        return allowance_for(self._sampling, plan, self._n_nodes, most, journal)

    def request(self, needs: Needs) -> Request:
        awake = needs.pinned | needs.watched
        awake[needs.sampled] = True
        pace = Pace(np.where(awake, 1.0, self._interval), np.where(awake, 0.0, np.inf))
        return Request(
            needs.sampled, needs.sampled[:0], np.ones_like(awake), [pace] * len(self.ledgers)
        )

    def follow(self, served: Request, evidence: Sequence[Evidence], misses: FloatArray) -> None:
        """With only two settings, a device that may be in either is safely taken to be slow."""
        for ledger in self.ledgers:
            ledger.assume(self._everyone, pace_of(ledger.orders, self._period))
