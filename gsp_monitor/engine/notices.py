"""The events that the state machine tells its operator of."""

from gsp_monitor.arrays import BoolArray, IntArray
from gsp_monitor.events import EventKind, Journal
from gsp_monitor.learning.fit import Fit
from gsp_monitor.model.history import History

# Refits are routine, and only one that gains this much is news.
NOTABLE_GAIN = 0.2


def screened(journal: Journal, faulty: BoolArray) -> None:
    journal.note_of(EventKind.NOTICE, faulty, "wild or stuck readings of {} are not learned from")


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
    journal.note_of(EventKind.NOTICE, ~fit.modelled, "too few readings to model {}")
    if fit.spectrum.basis.symmetrized:
        journal.note(EventKind.NOTICE, "the directed graph is not normal, so it was made symmetric")
