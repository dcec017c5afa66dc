"""Whom to hear in a frame, for all the quantities that have a model."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from gsp_monitor.arrays import BoolArray, IntArray
from gsp_monitor.engine.monitor import Monitor
from gsp_monitor.engine.rest.protocol import Claim, Needs, Request, Rest
from gsp_monitor.engine.sampling.roster import Roster
from gsp_monitor.model.audits import AuditRota
from gsp_monitor.model.choice import Stake


class Planner:
    """It is made anew whenever one of them has a new sampling set."""

    def __init__(self, monitors: Sequence[Monitor], rest: Rest) -> None:
        fitted = [(at, each, each.sampler) for at, each in enumerate(monitors) if each.sampler]
        lead, self._rest = fitted[0][1], rest
        self._listeners = [monitor.listener for _, monitor, _ in fitted]
        self._kinds = [monitor.kind for _, monitor, _ in fitted]
        self._samplers = [sampler for _, _, sampler in fitted]
        sampling = lead.settings.sampling
        self._pinned, self._excluded = map(lead.examiner.named, (sampling.pin, sampling.exclude))
        self._modelled: BoolArray = np.array([sampler.fit.modelled for sampler in self._samplers])
        claims = [
            Claim(at, sampler.fit.plan, sampler.fit.pacing, monitor.history_as_read)
            for at, monitor, sampler in fitted
        ]
        allowed = np.any([sampler.fit.preferences.allowed for sampler in self._samplers], axis=0)
        self.allowance = rest.adopt(claims, int(allowed.sum()), lead.journal)
        plan = self.allowance.plan
        self.roster = Roster(self._samplers, plan.sensors, sampling.method, lead.journal)
        self._rota = AuditRota(self.roster.preferences, plan.share_in_turn, len(fitted))

    def request(self, after: Request | None) -> Request:
        """Of the frame that follows the one of `after`, or of the very next."""
        samplers, roster, excluded = self._samplers, self.roster, self._excluded
        planned = _planned(after) if after else roster.sampled[:0]
        for sampler in samplers:
            self._rota.hurry(sampler.urgent(planned))
        silent = np.array([listener.silent for listener in self._listeners])
        suspect = np.array([sampler.faults.suspect for sampler in samplers])
        if self._rest.substitutes:
            unfit = silent | [sampler.faults.is_given_up for sampler in samplers]
            unfit[:, roster.failed] |= suspect[:, roster.failed]
            roster.substitute(self._in_all(unfit) | excluded, self._in_all(suspect))
        missed = np.array([listener.reports.missed > 0 for listener in self._listeners])
        # A newcomer is heard until it has a model, unless the device lacks that quantity.
        watched = np.asarray(~self._modelled.any(axis=0) | (~self._modelled & ~missed).any(axis=0))
        watched[roster.failed] = True
        return self._rest.request(
            Needs(
                roster.sampled,
                self._pinned,
                watched & ~excluded,
                self._in_all(suspect),
                missed.all(axis=0) & ~excluded,
                np.any([listener.standing for listener in self._listeners], axis=0) & ~excluded,
                self.allowance.next_audits(),
                self._rota,
                partial(self._stakes, planned),
            )
        )

    def expect(self, request: Request) -> None:
        for sampler in self._samplers:
            sampler.expect(_planned(request))

    def _stakes(self, planned: IntArray) -> list[Stake]:
        pairs = zip(self._kinds, self._samplers, strict=True)
        return [kind.stake(sampler.outlook(planned)) for kind, sampler in pairs]

    def _in_all(self, marks: BoolArray) -> BoolArray:
        """The devices of which this holds for every quantity that they have."""
        return np.asarray((marks | ~self._modelled).all(axis=0) & marks.any(axis=0))


def _planned(request: Request) -> IntArray:
    return np.sort(np.concatenate([request.sampled, request.audited]))
