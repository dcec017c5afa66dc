"""What the engine needs to know of a way of resting."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from gsp_monitor.arrays import BoolArray, IntArray
from gsp_monitor.engine.outputs import Orders
from gsp_monitor.model.audits import AuditRota
from gsp_monitor.model.covariance import Covariance
from gsp_monitor.model.devices import Pace
from gsp_monitor.model.validation import Plan


@dataclass(frozen=True)
class Request:
    """What is asked of the sensors in one frame."""

    sampled: IntArray
    audited: IntArray
    wanted: BoolArray  # whose readings are used: those, and the ones that owe an answer
    pace: Pace  # at which the devices should report

    @classmethod
    def everyone(cls, n_nodes: int) -> "Request":
        nobody = np.zeros(0, dtype=np.intp)
        return cls(nobody, nobody, np.ones(n_nodes, dtype=bool), Pace.every_frame(n_nodes))

    @property
    def needed(self) -> BoolArray:
        """Who must report in every frame."""
        needed: BoolArray = self.wanted & (self.pace.intervals == 1)
        return needed


@dataclass(frozen=True)
class Needs:
    """What the model needs of a frame. A way of resting turns it into a request."""

    sampled: IntArray
    pinned: BoolArray  # heard in every frame, whatever they read
    watched: BoolArray  # outside the set, but to be heard: its failed members, and newcomers
    suspect: BoolArray
    owing: BoolArray  # listened to, and yet to answer
    standing: BoolArray  # their silence is evidence for as long as somebody listens
    audits: int
    rota: AuditRota
    outlook: Callable[[], Covariance]


class Rest(Protocol):
    orders: Orders
    astray: BoolArray

    def delivered(self, nodes: IntArray, interval: float, threshold: float) -> None: ...

    @property
    def pace(self) -> Pace:
        """What the devices may be doing now. It says what their silence means, and until when."""

    def affordable(self, plan: Plan) -> Plan:
        """The nearest plan that can be carried out this way."""

    def most_readings(self, plan: Plan, n_allowed: int) -> int:
        """The most that a frame can be given without a new plan."""

    def request(self, needs: Needs) -> Request: ...

    def follow(self, served: Request, coming: Request, heard: BoolArray, connected: bool) -> None:
        """Take note of who answered in a frame."""
