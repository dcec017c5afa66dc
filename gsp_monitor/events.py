"""What the engine tells its operator, kept until the caller takes it."""

from collections import deque
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from gsp_monitor.arrays import BoolArray

MOST_KEPT = 1000
MOST_NAMED = 5


class EventKind(StrEnum):
    PHASE = "phase"
    SUBSTITUTION = "substitution"
    RECOVERED = "recovered"
    SUSPECT = "suspect"
    SILENT = "silent"
    FINDING = "finding"  # of a low battery, or a further one of a sensor that has been named
    DRIFT = "drift"
    JOINED = "joined"
    BUDGET = "budget"
    FIT_FAILED = "fit_failed"
    NOTICE = "notice"


@dataclass(frozen=True)
class Event:
    time: float
    kind: EventKind
    message: str
    nodes: tuple[str, ...] = ()


class Journal:
    def __init__(self, nodes: Sequence[str]) -> None:
        self._nodes = nodes
        self._events: deque[Event] = deque(maxlen=MOST_KEPT)
        self.time = 0.0  # of the frame that is being worked on

    def note(self, kind: EventKind, message: str, nodes: Iterable[int] = ()) -> None:
        self._events.append(Event(self.time, kind, message, self.ids(nodes)))

    def note_of(self, kind: EventKind, which: BoolArray, template: str) -> None:
        """About these sensors, if any. Their names take the place of {}."""
        if nodes := np.flatnonzero(which).tolist():
            self.note(kind, template.format(self.names(nodes)), nodes)

    def take(self) -> list[Event]:
        events = list(self._events)
        self._events.clear()
        return events

    def ids(self, nodes: Iterable[int]) -> tuple[str, ...]:
        return tuple(self._nodes[node] for node in nodes)

    def names(self, nodes: Iterable[int]) -> str:
        ids = self.ids(nodes)
        more = f" and {len(ids) - MOST_NAMED} more" if len(ids) > MOST_NAMED else ""
        return ", ".join(ids[:MOST_NAMED]) + more
