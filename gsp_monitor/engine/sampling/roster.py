"""Whom to hear in a coming frame: the sampling set, substitutes for its failures, and audits."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from gsp_monitor.arrays import BoolArray, IntArray
from gsp_monitor.engine.inputs import Settings
from gsp_monitor.engine.journal import Journal
from gsp_monitor.engine.learning.fit import Fit
from gsp_monitor.engine.outputs import EventKind
from gsp_monitor.model.audits import AuditRota
from gsp_monitor.model.choice import iterative_set, most_informative
from gsp_monitor.model.covariance import Covariance

SILENT_AFTER = 3  # frames
# A suspect that has been replaced is heard this often, in case it has recovered.
PROBE_EVERY = 5
# With no audits, a set that is wholly silent looks like an outage. After this many frames and
# seconds, one resting sensor is heard to tell which it is.
SCOUT_AFTER_FRAMES, SCOUT_AFTER_SECONDS = 10, 60.0


@dataclass(frozen=True)
class Request:
    """The sensors of one frame."""

    sampled: IntArray
    audited: IntArray
    wanted: BoolArray  # whose readings are used: those, and the ones that owe an answer
    needed: BoolArray  # who must report in every frame, where sensors can be slowed

    @classmethod
    def everyone(cls, n_nodes: int) -> "Request":
        nobody, everyone = np.zeros(0, dtype=np.intp), np.ones(n_nodes, dtype=bool)
        return cls(nobody, nobody, everyone, everyone)


class Roster:
    """Listening to a silent sensor costs nothing, so whoever owes an answer stays subscribed."""

    def __init__(
        self,
        fit: Fit,
        settings: Settings,
        excluded: BoolArray,
        long_run: Covariance,
        journal: Journal,
    ) -> None:
        self._fit = fit
        self._settings = settings
        self._long_run = long_run
        self._journal = journal
        self._newcomers = ~fit.modelled & ~excluded
        self.rota = AuditRota(fit.preferences, fit.plan.share_in_turn)
        self.sampled = fit.sampling_set
        self._failed = fit.sampling_set[:0]
        self._missed = np.zeros(len(excluded), dtype=int)
        self._empty_frames = 0
        self._requests = 0

    @property
    def silent(self) -> BoolArray:
        return self._missed >= SILENT_AFTER

    def take_attendance(self, request: Request, heard: BoolArray, connected: bool) -> None:
        set_is_silent = connected and request.sampled.size and not heard[request.sampled].any()
        self._empty_frames = self._empty_frames + 1 if set_is_silent else 0
        if not heard.any():
            return
        if connected:
            self._missed += request.needed if self._settings.heartbeat else request.wanted
        self._missed[heard] = 0

    def request(
        self, n_audits: int, suspect: BoolArray, outlook: Callable[[], Covariance]
    ) -> Request:
        self._requests += 1
        self._substitute(suspect)
        sampled, wanted = self.sampled, np.zeros_like(suspect)
        if self._settings.heartbeat:
            wanted[sampled] = wanted[self._failed] = True
            return Request(sampled, sampled[:0], np.ones_like(wanted), wanted | self._newcomers)

        probes = self._probes(suspect)
        if probes.size and not n_audits:
            sampled = sampled[: max(len(sampled) - 1, 1)]
        n_audits = max(n_audits - len(probes), int(self._needs_scout()))
        owing = self._missed > 0
        available = ~owing
        available[self._failed] = False
        audited = np.r_[probes, self.rota.next(n_audits, sampled, available, outlook, suspect)]
        wanted[sampled] = wanted[audited] = True
        wanted |= owing | (self._newcomers & ~suspect)
        return Request(sampled, audited, wanted, wanted)

    def _probes(self, suspect: BoolArray) -> IntArray:
        """One of the suspects that would otherwise never be heard again, now and then."""
        turn, between = divmod(self._requests, PROBE_EVERY)
        unheard: IntArray = np.r_[self._failed, np.flatnonzero(self._newcomers)]
        unheard = unheard[suspect[unheard]]
        return unheard[:0] if between or not unheard.size else unheard[[turn % len(unheard)]]

    def _needs_scout(self) -> bool:
        waited = self._empty_frames * self._settings.period
        return self._empty_frames >= SCOUT_AFTER_FRAMES and waited >= SCOUT_AFTER_SECONDS

    def _substitute(self, suspect: BoolArray) -> None:
        members, unfit = self._fit.sampling_set, self.silent | suspect
        if self._settings.heartbeat:
            # A substitute may sleep through its command until its next heartbeat.
            patience = SILENT_AFTER + self._settings.heartbeat / self._settings.period
            slow = (self._missed < patience) & ~suspect
            slow[members] = False
            unfit &= ~slow
        failed = members[unfit[members]]
        kept = np.r_[members[~unfit[members]], np.setdiff1d(self.sampled, members)]
        kept = kept[~unfit[kept]]
        if len(kept) == len(members) and np.array_equal(failed, self._failed):
            return
        if len(kept) > len(members):
            kept = members[~unfit[members]]
        before, returned = self.sampled, np.setdiff1d(self._failed, failed)
        self.sampled, self._failed = self._completed(kept, unfit), failed
        self._report(np.setdiff1d(before, self.sampled), returned, before, unfit, suspect)

    def _completed(self, kept: IntArray, unfit: BoolArray) -> IntArray:
        fit, size = self._fit, len(self._fit.sampling_set)
        allowed = fit.preferences.allowed & ~unfit
        preferences = replace(fit.preferences, allowed=allowed, pinned=kept)
        if self._settings.sampling.method == "iterative":
            return iterative_set(fit.spectrum.band, fit.noise, size, preferences)
        substitutes = most_informative(self._long_run, kept, size - len(kept), preferences)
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
