"""The sampling set, and the substitutes for its members that fail."""

from dataclasses import replace

import numpy as np

from gsp_monitor.arrays import BoolArray, IntArray
from gsp_monitor.config.method import Method
from gsp_monitor.engine.journal import Journal
from gsp_monitor.engine.learning.fit import Fit
from gsp_monitor.engine.outputs import EventKind
from gsp_monitor.model.choice import iterative_set, most_informative
from gsp_monitor.model.covariance import Covariance


class Roster:
    def __init__(self, fit: Fit, method: Method, long_run: Covariance, journal: Journal) -> None:
        self._fit = fit
        self._method = method
        self.long_run = long_run
        self._journal = journal
        self.sampled = fit.sampling_set
        self.failed = fit.sampling_set[:0]

    def substitute(self, unfit: BoolArray, suspect: BoolArray) -> None:
        members = self._fit.sampling_set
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
        self.sampled, self.failed = self._completed(kept, unfit), failed
        self._report(np.setdiff1d(before, self.sampled), returned, before, unfit, suspect)

    def _completed(self, kept: IntArray, unfit: BoolArray) -> IntArray:
        fit, size = self._fit, len(self._fit.sampling_set)
        allowed = fit.preferences.allowed & ~unfit
        preferences = replace(fit.preferences, allowed=allowed, pinned=kept)
        if self._method == "iterative":
            return iterative_set(fit.spectrum.band, fit.noise, size, preferences)
        substitutes = most_informative(self.long_run, kept, size - len(kept), preferences)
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
            self._journal.note(EventKind.RECOVERED, message, returned)
        if (lost := left[unfit[left]]).size:
            joined = np.setdiff1d(self.sampled, np.r_[before, returned])
            why = "suspect" if suspect[lost].all() else "silent"
            remedy = f"hearing {names(joined)} instead" if joined.size else "no substitute is left"
            message = f"{names(lost)} {'is' if len(lost) == 1 else 'are'} {why}; {remedy}"
            self._journal.note(EventKind.SUBSTITUTION, message, np.r_[lost, joined])
