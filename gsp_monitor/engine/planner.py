"""What the quantities that have a model need of the coming frames."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from gsp_monitor.arrays import BoolArray, IntArray
from gsp_monitor.engine.monitor import Monitor
from gsp_monitor.model.choice import WeightedCovariance
from gsp_monitor.scheduling.policy import Needs, Policy, QuantityDemand, Request
from gsp_monitor.scheduling.sampling_set import Candidates, SamplingSet


class Planner:
    """It is made anew whenever one of them has a new plan."""

    def __init__(self, monitors: Sequence[Monitor], policy: Policy, *, afresh: bool) -> None:
        fitted = [(at, each, each.estimator) for at, each in enumerate(monitors) if each.estimator]
        self._all, self._monitors = monitors, [monitor for _, monitor, _ in fitted]
        self._estimators = [estimator for _, _, estimator in fitted]
        lead, self._policy, sampling = self._monitors[0], policy, policy.settings.sampling
        self._pinned, self._excluded = map(lead.analyzer.named, (sampling.pin, sampling.exclude))
        self._modelled: BoolArray = np.array([each.fit.modelled for each in self._estimators])
        demands = [
            QuantityDemand(at, e.fit.plan, e.fit.pacing, e.fit.model.resolutions, m.history_as_read)
            for at, m, e in fitted
        ]
        policy.adopt(demands, afresh=afresh)
        size = policy.plan.sensors
        self.sampling_set = SamplingSet(self._candidates, size, sampling.method, lead.journal)

    def request(self, after: Request | None) -> Request:
        """Of the frame that follows the one of `after`, or of the very next."""
        members, excluded, modelled = self.sampling_set, self._excluded, self._modelled
        healths = [monitor.health for monitor in self._monitors]
        listeners = [monitor.listener for monitor in self._monitors]
        planned = _planned(after) if after else members.sampled[:0]
        suspect = np.array([health.suspect for health in healths])
        suspect_in_all = self._in_all(suspect)
        if self._policy.substitutes:
            unfit = np.array(
                [m.silent | h.is_given_up for m, h in zip(listeners, healths, strict=True)]
            )
            unfit[:, members.failed] |= suspect[:, members.failed]
            members.substitute(self._in_all(unfit) | excluded, suspect_in_all)
        urgent, standing = np.zeros((2, len(excluded)), dtype=bool)
        for monitor, estimator in zip(self._monitors, self._estimators, strict=True):
            urgent |= estimator.urgent | monitor.kind.urgent
            standing |= monitor.listener.standing
            if not self._policy.settings.commanded:
                urgent[monitor.health.to_ask] = True
        urgent[planned] = False
        missed = np.array([listener.reports.missed > 0 for listener in listeners])
        # A newcomer is heard until it has a model, unless the device lacks that quantity.
        watched = np.asarray(~modelled.any(axis=0) | (~modelled & ~missed).any(axis=0))
        watched[members.failed] = True
        return self._policy.request(
            Needs(
                members.sampled,
                self._pinned,
                watched & ~excluded,
                suspect_in_all,
                urgent & ~excluded,
                np.array([each.limits.near for each in self._all]),
                missed.all(axis=0) & ~excluded,
                standing & ~excluded,
                members.preferences,
                partial(self._outlook, planned),
            )
        )

    def precompute(self, request: Request) -> None:
        for estimator in self._estimators:
            estimator.precompute(_planned(request))

    def _candidates(self) -> list[Candidates]:
        fits = ((estimator.fit, estimator.weights) for estimator in self._estimators)
        return [
            Candidates(
                fit.sampling_set, fit.preferences, fit.model, weights, fit.spectrum.band, fit.noise
            )
            for fit, weights in fits
        ]

    def _outlook(self, planned: IntArray) -> list[WeightedCovariance]:
        pairs = zip(self._monitors, self._estimators, strict=True)
        return [
            m.kind.weighted(estimator.outlook(planned, m.limits.near)) for m, estimator in pairs
        ]

    def _in_all(self, marks: BoolArray) -> BoolArray:
        """The devices of which this holds for every quantity that they have."""
        if len(marks) == 1:
            return np.asarray(marks[0])
        return np.asarray((marks | ~self._modelled).all(axis=0) & marks.any(axis=0))


def _planned(request: Request) -> IntArray:
    return np.sort(np.concatenate([request.sampled, request.audited]))
