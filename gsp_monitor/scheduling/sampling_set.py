"""The sampling set, and the substitutes for its members that fail."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gsp_monitor.arrays import BoolArray, FloatArray, IntArray
from gsp_monitor.config.method import Method
from gsp_monitor.events import EventKind, Journal
from gsp_monitor.model.choice import (
    Preferences,
    WeightedCovariance,
    iterative_set,
    long_run,
    most_informative,
)
from gsp_monitor.model.model import Model


class Candidates(NamedTuple):
    """What one quantity has to say on the choice of a set."""

    members: IntArray  # the set that it would have alone
    preferences: Preferences
    model: Model
    weights: FloatArray  # (N,) of each sensor's error
    band: FloatArray  # (N, k)
    noise: FloatArray  # (N,) variances outside the band


class SamplingSet:
    """`members` were chosen. `sampled` has substitutes in place of those that have `failed`."""

    def __init__(
        self,
        candidates: Callable[[], Sequence[Candidates]],
        size: int,
        method: Method,
        journal: Journal,
    ) -> None:
        """One quantity has the set of its fit. Several share one of this size."""
        self._candidates, self._method, self._journal = candidates, method, journal
        quantities = candidates()
        wishes = [each.preferences for each in quantities]
        self.preferences = Preferences(
            np.any([each.allowed for each in wishes], axis=0),
            np.unique(np.concatenate([each.pinned for each in wishes])),
            np.min([each.costs for each in wishes], axis=0),
        )
        self.members = quantities[0].members
        if len(quantities) > 1:
            self.members = self._completed(self.preferences.pinned, size, self.preferences.allowed)
        self.sampled, self.failed = self.members, self.members[:0]

    def substitute(self, unfit: BoolArray, suspect: BoolArray) -> None:
        members = self.members
        if not (self.failed.size or unfit[members].any()):
            return
        failed = members[unfit[members]]
        kept = np.r_[members[~unfit[members]], np.setdiff1d(self.sampled, members)]
        kept = kept[~unfit[kept]]
        if len(kept) == len(members) and np.array_equal(failed, self.failed):
            return
        if len(kept) > len(members):
            kept = members[~unfit[members]]
        before, returned = self.sampled, np.setdiff1d(self.failed, failed)
        self.sampled, self.failed = self._completed(kept, len(members), ~unfit), failed
        self._report(np.setdiff1d(before, self.sampled), returned, before, unfit, suspect)

    def _completed(self, kept: IntArray, size: int, fit_for_it: BoolArray) -> IntArray:
        allowed = self.preferences.allowed & fit_for_it
        preferences = replace(self.preferences, allowed=allowed, pinned=kept)
        quantities = self._candidates()
        if self._method == "iterative" and len(quantities) == 1:
            return iterative_set(quantities[0].band, quantities[0].noise, size, preferences)
        priors = [WeightedCovariance(long_run(each.model), each.weights) for each in quantities]
        substitutes = most_informative(priors, kept, size - len(kept), preferences)
        return np.concatenate([kept, substitutes])

    def _report(
        self,
        left: IntArray,
        returned: IntArray,
        before: IntArray,
        unfit: BoolArray,
        suspect: BoolArray,
    ) -> None:
        names = self._journal.names
        if returned.size:
            message = f"{names(returned)} back in the sampling set"
            self._journal.note(EventKind.NOTICE, message, returned)
        if (lost := left[unfit[left]]).size:
            joined = np.setdiff1d(self.sampled, np.r_[before, returned])
            why = "suspect" if suspect[lost].all() else "silent"
            remedy = f"hearing {names(joined)} instead" if joined.size else "no substitute is left"
            message = f"{names(lost)} {'is' if len(lost) == 1 else 'are'} {why}; {remedy}"
            self._journal.note(EventKind.SUBSTITUTION, message, np.r_[lost, joined])
