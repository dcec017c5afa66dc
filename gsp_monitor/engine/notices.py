"""The events that the state machine tells its operator of."""

from gsp_monitor.arrays import BoolArray, IntArray
from gsp_monitor.events import EventKind, Journal
from gsp_monitor.inputs import Settings
from gsp_monitor.learning.fit import Fit
from gsp_monitor.model.history import History
from gsp_monitor.text.words import count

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
    journal: Journal, fit: Fit, history: History, members: IntArray, audits: int, settings: Settings
) -> None:
    n_nodes, sampling = len(fit.modelled), settings.sampling
    whom = "the others" if members.size else f"the {n_nodes} sensors"
    plan = {
        "none": "still hearing every sensor, and estimating the readings that are missing",
        "slow": f"slowing {whom} to about {audits} reports per frame",
        "on_change": f"setting {whom} to report on change, about {audits} per frame",
    }.get(sampling.rest or "", f"auditing {audits} per frame")
    if members.size:
        plan = f"sampling {len(members)} of {n_nodes} sensors and {plan}"
    elif sampling.rest in (None, "unsubscribed"):
        plan = f"hearing {audits} of {n_nodes} sensors per frame, in turn"
    if settings.commanded and settings.pilot is not None:
        plan = f"a pilot of {count(len(settings.pilot), 'sensor')}, as if {plan}"
    message = f"{plan}, after {len(history)} snapshots"
    if sampling.is_the_papers and not settings.quantities[0].target_error:
        message += f"; the bandwidth is {len(fit.spectrum.support)}"
    journal.note(EventKind.PHASE, message, members)
    journal.note_of(EventKind.NOTICE, ~fit.modelled, "too few readings to model {}")
    if fit.spectrum.basis.symmetrized:
        journal.note(EventKind.NOTICE, "the directed graph is not normal, so it was made symmetric")
