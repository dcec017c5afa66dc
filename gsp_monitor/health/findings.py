"""What health has found, and the events that tell of it."""

import json
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import astuple, dataclass, replace
from enum import StrEnum
from typing import NamedTuple

import numpy as np

from gsp_monitor.arrays import BoolArray

MOST_CLOSED = 2000


class FaultKind(StrEnum):
    SILENT = "silent"
    STUCK = "stuck"
    SPIKING = "spiking"
    OUT_OF_RANGE = "out_of_range"
    NOISY = "noisy"
    OFFSET = "offset"
    DRIFT = "drift"
    GAIN = "gain"
    SWAPPED = "swapped"
    BATTERY = "battery"

    @property
    def spoils_readings(self) -> bool:
        return self not in (FaultKind.SILENT, FaultKind.BATTERY)


MISLEADING = (FaultKind.DRIFT, FaultKind.GAIN, FaultKind.SWAPPED)


@dataclass(frozen=True)
class Finding:
    """One fault of one sensor. Times are Unix seconds."""

    node: str
    quantity: str | None  # None where the network has only one, without a name
    kind: FaultKind
    since: float  # when it began, as far as can be told
    noticed: float
    until: float | None  # None while it lasts
    size: float | None  # in the sensor's unit; None for a fault that has none
    message: str


class Claim(NamedTuple):
    """What a check says of a sensor."""

    kind: FaultKind
    since: float
    size: float | None
    text: str  # follows the sensor's name


class Findings:
    """A check has at most one open finding for a sensor, which it may revise until it closes it."""

    def __init__(self, nodes: Sequence[str], quantity: str, name: Callable[[int], str]) -> None:
        self.nodes, self._quantity, self.name = nodes, quantity or None, name
        self.open: dict[tuple[int, str], Finding] = {}
        self.closed: deque[Finding] = deque(maxlen=MOST_CLOSED)
        self.opened: list[tuple[int, Finding]] = []  # since they were last announced
        self.broken = np.zeros(len(nodes), dtype=bool)  # whose readings are not to be used
        self.misleading = self.broken  # and say little even of what they will read next
        self.revision = 0  # counts those that were opened, closed or given another kind

    def of(self, check: str) -> BoolArray:
        marks = np.zeros(len(self.nodes), dtype=bool)
        marks[[node for node, by in self.open if by == check]] = True
        return marks

    @property
    def all(self) -> tuple[Finding, ...]:
        """Closed ones too, in the order in which they were noticed."""
        return tuple(sorted([*self.closed, *self.open.values()], key=lambda each: each.noticed))

    @property
    def gravest_first(self) -> tuple[Finding, ...]:
        """The open ones. A wrong reading does more harm than none."""
        return tuple(sorted(self.open.values(), key=lambda each: not each.kind.spoils_readings))

    def about(self, node: int) -> list[Finding]:
        return [finding for (of, _), finding in self.open.items() if of == node]

    def enter(self, node: int, check: str, now: float, claim: Claim) -> None:
        known, name = self.open.get((node, check)), self.nodes[node]
        if not known and any(each.kind is claim.kind for each in self.about(node)):
            return
        noticed, message = known.noticed if known else now, f"{self.name(node)} {claim.text}"
        since = min(claim.since, noticed)
        self.open[node, check] = finding = Finding(
            name, self._quantity, claim.kind, since, noticed, None, claim.size, message
        )
        if not known:
            self.opened.append((node, finding))
        if not known or known.kind is not claim.kind:
            self._count()

    def close(self, node: int, check: str, now: float) -> None:
        if finding := self.open.pop((node, check), None):
            self.closed.append(replace(finding, until=max(now, finding.noticed)))
            self._count()

    @property
    def as_text(self) -> str:
        """The open ones, to be saved."""
        return json.dumps([(check, *astuple(each)) for (_, check), each in self.open.items()])

    @as_text.setter
    def as_text(self, text: str) -> None:
        for check, name, _, kind, *rest in json.loads(text):
            if name in self.nodes:
                finding = Finding(name, self._quantity, FaultKind(kind), *rest)
                self.open[self.nodes.index(name), check] = finding
        self._count()

    def _count(self) -> None:
        self.broken, self.misleading = np.zeros((2, len(self.nodes)), dtype=bool)
        for (node, _), finding in self.open.items():
            self.broken[node] |= finding.kind.spoils_readings
            self.misleading[node] |= finding.kind in MISLEADING
        self.revision += 1
