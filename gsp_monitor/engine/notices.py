"""The events that the state machine tells its operator of."""

import numpy as np

from gsp_monitor.arrays import BoolArray, IntArray
from gsp_monitor.engine.frames.listener import Listener
from gsp_monitor.events import EventKind, Journal
from gsp_monitor.health.envelope import unmoved
from gsp_monitor.learning.fit import Fit
from gsp_monitor.model.history import History

# Short dropouts are too common to name, unless they cost the sampling set a member.
NAMED_AFTER = 10
# Refits are routine, and only one that gains this much is news.
NOTABLE_GAIN = 0.2


class Silences:
    """Names each sensor outside the sampling set that falls silent, and again when it is back."""

    def __init__(self, n_nodes: int, journal: Journal) -> None:
        self.named = np.zeros(n_nodes, dtype=bool)
        self._journal = journal

    def follow(self, listener: Listener, members: IntArray) -> None:
        if not (listener.silent.any() or self.named.any()):
            return
        gone = listener.silent & (listener.reports.missed >= NAMED_AFTER)
        gone &= ~np.isnan(listener.last_heard)
        gone[members] = False
        _note(self._journal, EventKind.SILENT, gone & ~self.named, "no report is coming from {}")
        back = self.named & ~listener.silent
        _note(self._journal, EventKind.RECOVERED, back, "reports are coming from {} again")
        self.named = gone | (self.named & listener.silent)


def screened(journal: Journal, faulty: BoolArray) -> None:
    _note(journal, EventKind.SUSPECT, faulty, "wild or stuck readings of {} are not learned from")


def drift(journal: Journal, excess: float) -> None:
    message = f"the audit error has stayed high, lately {excess:.3g} times the usual"
    journal.note(EventKind.DRIFT, message)


def refitted(journal: Journal, error_before: float, error_after: float) -> None:
    if (gain := 1 - error_after / error_before) >= NOTABLE_GAIN:
        message = f"refitted the model to the frames since learning; audits miss by {gain:.0%} less"
        journal.note(EventKind.NOTICE, message)


def time_went_back(journal: Journal, seconds: float) -> None:
    message = f"the clock has gone back by {seconds:g} s, so frames may repeat their times"
    journal.note(EventKind.NOTICE, message)


def new_model(
    journal: Journal, fit: Fit, history: History, members: IntArray, audits: int, rest: str | None
) -> None:
    others = {
        "slow": f"slowing the others to about {audits} reports per frame",
        "on_change": f"setting the others to report on change, about {audits} per frame",
    }.get(rest or "", f"auditing {audits} per frame")
    message = (
        f"sampling {len(members)} of {len(fit.modelled)} sensors and {others}, "
        f"after {len(history)} snapshots; "
        f"the bandwidth is {len(fit.spectrum.support)}"
    )
    journal.note(EventKind.PHASE, message, members)
    constant = unmoved(history.frames)
    if constant.sum() <= len(constant) // 2:
        _note(journal, EventKind.SUSPECT, constant, "{} never changed, and may be stuck")
    _note(journal, EventKind.NOTICE, ~fit.modelled, "too few readings to model {}")
    if fit.spectrum.basis.symmetrized:
        journal.note(EventKind.NOTICE, "the directed graph is not normal, so it was made symmetric")


def _note(journal: Journal, kind: EventKind, which: BoolArray, template: str) -> None:
    if (nodes := np.flatnonzero(which)).size:
        journal.note(kind, template.format(journal.names(nodes)), nodes)
