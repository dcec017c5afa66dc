"""What the engine tells its operator, kept until the caller takes it."""

import json
from collections import deque
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from gsp_monitor.arrays import BoolArray
from gsp_monitor.inputs import Network, labels_of

MOST_KEPT = 1000
MOST_NAMED = 5


class EventKind(StrEnum):
    PHASE = "phase"
    SUBSTITUTION = "substitution"
    RECOVERED = "recovered"
    SUSPECT = "suspect"
    SILENT = "silent"
    FINDING = "finding"  # of a low battery, or a further one of a sensor that has been named
    BEYOND = "beyond"  # a limit
    WITHIN = "within"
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
    def __init__(self, network: Network) -> None:
        self._nodes, self._given = network.nodes, network.names
        self.labels = network.labels  # a new mapping whenever a name changes
        self._heard: dict[str, str] = {}
        self._events: deque[Event] = deque(maxlen=MOST_KEPT)
        self.time = 0.0  # of the frame that is being worked on

    def note(self, kind: EventKind, message: str, nodes: Iterable[int] = ()) -> None:
        self._events.append(Event(self.time, kind, message, self.ids(nodes)))

    def note_of(self, kind: EventKind, which: BoolArray, template: str) -> None:
        """About these sensors, if any. Their names take the place of {}."""
        if nodes := np.flatnonzero(which).tolist():
            self.note(kind, template.format(self.names(nodes)), nodes)

    def hear_names(self, names: Mapping[str, str]) -> None:
        """From messages, by id. Those of a node list take precedence."""
        if not names.items() <= self._heard.items():
            self._heard = {**self._heard, **names}
            self.labels = labels_of(self._nodes, {**self._heard, **self._given})

    @property
    def heard_names(self) -> str:
        """To be saved, since a resting device may not speak for days."""
        return json.dumps({node: self._heard[node] for node in self._nodes if node in self._heard})

    @heard_names.setter
    def heard_names(self, text: str) -> None:
        self.hear_names(json.loads(text))

    def take(self) -> list[Event]:
        events = list(self._events)
        self._events.clear()
        return events

    def ids(self, nodes: Iterable[int]) -> tuple[str, ...]:
        return tuple(self._nodes[node] for node in nodes)

    def name(self, node: int) -> str:
        return self.labels[self._nodes[node]]

    def names(self, nodes: Iterable[int]) -> str:
        ids = list(map(self.name, nodes))
        more = f" and {len(ids) - MOST_NAMED} more" if len(ids) > MOST_NAMED else ""
        return ", ".join(ids[:MOST_NAMED]) + more
