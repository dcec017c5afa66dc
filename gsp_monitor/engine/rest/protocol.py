"""What the engine needs to know of a way of resting."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from gsp_monitor.arrays import BoolArray, FloatArray, IntArray
from gsp_monitor.engine.frames.evidence import Evidence
from gsp_monitor.engine.journal import Journal
from gsp_monitor.engine.rest.allowance import Allowance
from gsp_monitor.engine.rest.governor import Governor
from gsp_monitor.engine.rest.ledger import Ledger
from gsp_monitor.model.audits import AuditRota
from gsp_monitor.model.choice import Stake
from gsp_monitor.model.devices import Pace
from gsp_monitor.model.history import History
from gsp_monitor.model.model import Recipe
from gsp_monitor.model.pacing import Pacing
from gsp_monitor.model.tuning import Tuner
from gsp_monitor.model.validation import Plan


@dataclass(frozen=True)
class Request:
    """What is asked of the sensors in one frame."""

    sampled: IntArray
    audited: IntArray
    wanted: BoolArray  # whose readings are used: those, and the ones that owe an answer
    paces: Sequence[Pace] = ()  # at which they should report each quantity; none for every frame

    @classmethod
    def everyone(cls, n_nodes: int) -> "Request":
        nobody = np.zeros(0, dtype=np.intp)
        return cls(nobody, nobody, np.ones(n_nodes, dtype=bool))


@dataclass(frozen=True)
class Needs:
    """What the models need of a frame. A way of resting turns it into a request."""

    sampled: IntArray
    pinned: BoolArray  # heard in every frame, whatever they read
    watched: BoolArray  # outside the set, but to be heard: its failed members, and newcomers
    suspect: BoolArray
    owing: BoolArray  # listened to, and yet to answer
    standing: BoolArray  # their silence is evidence for as long as somebody listens
    audits: int
    rota: AuditRota
    outlook: Callable[[], Sequence[Stake]]


@dataclass(frozen=True)
class Scheme:
    """What rehearsal has settled on."""

    recipe: Recipe
    plan: Plan
    members: IntArray | None = None  # the sampling set, unless it is left to the final model
    pace: Pace | None = None
    pacing: Pacing = field(default_factory=Pacing)


@dataclass(frozen=True)
class Claim:
    """What one quantity's model asks of the schedule, as if it had that to itself."""

    quantity: int
    plan: Plan
    pacing: Pacing
    history: History  # as the devices read it


class Rest(Protocol):
    """One for all quantities of a network. It is made from the settings of each."""

    ledgers: list[Ledger]  # by quantity: what a device's silence means, and when it is overdue
    substitutes: bool  # whether a member of the set that fails is replaced
    relearns: bool  # whether drift is worth waking every device

    @property
    def governor(self) -> Governor | None: ...

    def scheme(self, tuner: Tuner) -> Scheme:
        """Part of one quantity's fit, so it runs on an instance of its own."""

    def adopt(self, claims: Sequence[Claim], n_allowed: int, journal: Journal) -> Allowance:
        """Begin anew with these models. The allowance has the plan for all of them."""

    def request(self, needs: Needs) -> Request: ...

    def follow(self, served: Request, evidence: Sequence[Evidence], misses: FloatArray) -> None:
        """Take note of who answered, and by quantity how far from their estimates; else NaN."""
