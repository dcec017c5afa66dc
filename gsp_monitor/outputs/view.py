"""The one immutable snapshot of a running daemon, which every HTTP route reads."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from gsp_monitor.arrays import BoolArray
from gsp_monitor.devices.readings import Reason
from gsp_monitor.engine.inputs import Network
from gsp_monitor.engine.outputs import ErrorReport, Event, FrameResult, Refusal, Role, Status
from gsp_monitor.outputs.recent import Recent

RETAINED = "retained"
SPARE_READINGS = frozenset({Refusal.RESTING, Refusal.DUPLICATE, Refusal.REPEATED})  # signs of life
ROUTINE_DROPS = frozenset({RETAINED, Reason.OTHER_KIND, Reason.HISTORICAL, *SPARE_READINGS})
SILENT_FRAMES, MIN_SILENCE = 5, 30.0


@dataclass(frozen=True)
class Drop:
    count: int
    example: str  # the latest one


@dataclass(frozen=True)
class Link:
    """The connection to the broker."""

    address: str = ""
    problem: str | None = None  # why the daemon cannot hear, in plain words; None when it can
    connections: int = 0
    filters: frozenset[str] = frozenset()  # subscribed to, as confirmed by the broker
    refused: tuple[str, ...] = ()  # filters that the broker turned down
    silence: float = 0.0  # seconds since the last message, or since the start
    retains: bool = True  # the broker keeps retained messages

    @property
    def subscriptions(self) -> int:
        return len(self.filters)


@dataclass(frozen=True)
class Traffic:
    """Totals since the start, and what waits to be sent."""

    messages: int = 0
    readings: int = 0  # accepted ones
    reading_age: float = 0.0  # seconds since a sensor's number, used or not, or since the start
    frames: int = 0
    published: int = 0
    queued: int = 0
    lost: Mapping[str, int] = field(default_factory=dict)  # outgoing messages, by reason
    # Seconds from a frame being complete or due to its signal being sent: upper edge to count.
    latency_buckets: Mapping[float, int] = field(default_factory=dict)
    latency_sum: float = 0.0


@dataclass(frozen=True)
class Savings:
    """Shares of the network's readings. A device still sends those that are not subscribed to."""

    not_subscribed: float = 0.0
    not_transmitted: float | None = None  # measured from traffic; None without commands
    slowed: tuple[str, ...] = ()  # devices
    ignoring: tuple[str, ...] = ()  # devices that do not follow their last command
    commands: Mapping[str, int] = field(default_factory=dict)  # sent, by action


@dataclass(frozen=True)
class LiveView:
    name: str
    unit: str  # empty when not configured
    network: Network
    status: Status
    frame: FrameResult | None  # the latest
    errors: tuple[tuple[float, ErrorReport], ...]  # recent frames' times and errors, oldest first
    events: tuple[Event, ...]  # recent ones, oldest first
    drops: Mapping[str, Drop]  # incoming messages and readings, by reason
    connected: bool
    period: float
    time: float = 0.0  # when this snapshot was taken, in Unix seconds
    hold: float = 0.0  # the shortest of the sources
    link: Link = field(default_factory=Link)
    traffic: Traffic = field(default_factory=Traffic)
    savings: Savings = field(default_factory=Savings)
    recent: Recent = ()
    device_names: Mapping[str, str] = field(default_factory=dict)  # where not the sensor's id
    fit_failures: int = 0
    state_problem: str | None = None  # why the last save failed
    reload_problem: str | None = None  # why the last reload was refused
    quantity: str = ""  # empty without `quantities`
    names: tuple[str, ...] = ()  # of all the quantities
    others: tuple["LiveView", ...] = ()  # the first quantity's view holds those of the rest

    @property
    def quantities(self) -> tuple["LiveView", ...]:
        return self, *self.others

    @property
    def lacking(self) -> BoolArray:
        """Who sends other quantities, but has never sent this one."""
        lacking = self.status.lacking
        return np.zeros(len(self.network.nodes), dtype=bool) if lacking is None else lacking

    @property
    def never_heard(self) -> list[str]:
        never = np.isnan(self.status.last_heard)
        # If no device has it, the quantity's own keys are likely to be wrong.
        never &= never.all() | ~self.lacking
        return [self.network.nodes[index] for index in np.flatnonzero(never)]

    @property
    def allowed_silence(self) -> float:
        """Seconds without any reading that calm or resting devices would explain."""
        return self._patience(self.hold)

    @property
    def hears_nothing(self) -> bool:
        # Before the first reading a wrong topic is likelier than a calm.
        hold = self.hold if self.traffic.readings else 0.0
        return self.connected and self.link.silence > self._patience(hold)

    @property
    def silent(self) -> BoolArray:
        """Who has stopped. The engine blames no sensor when all have, as when a bridge is down."""
        stopped = np.array([role is Role.SILENT for role in self.status.roles])
        if self.traffic.reading_age > self.allowed_silence:
            stopped |= True if self.status.widths is None else np.isnan(self.status.widths)
        stopped[self.lacking] = False
        return stopped

    @property
    def routine_drops(self) -> frozenset[str]:
        """While every sensor is heard, a message without the value is about something else."""
        all_heard = Reason.MISSING_FIELD in self.drops and not (
            self.never_heard or self.silent.any()
        )
        return ROUTINE_DROPS | {Reason.MISSING_FIELD} if all_heard else ROUTINE_DROPS

    def _patience(self, hold: float) -> float:
        orders = self.status.orders
        heartbeat = float(orders.intervals.min()) if orders else 0.0
        return max(MIN_SILENCE, SILENT_FRAMES * self.period + hold, 2 * heartbeat)

    def with_role(self, role: Role) -> list[str]:
        pairs = zip(self.network.nodes, self.status.roles, strict=True)
        return [node for node, its_role in pairs if its_role is role]
