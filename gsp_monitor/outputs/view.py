"""The one immutable snapshot of a running daemon, which every HTTP route reads."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import compress
from pathlib import Path

import numpy as np

from gsp_monitor.arrays import BoolArray
from gsp_monitor.devices.readings import Reason
from gsp_monitor.engine.outputs import LIMIT_WORDS, ErrorReport, FrameResult, Refusal, Role, Status
from gsp_monitor.events import Event
from gsp_monitor.inputs import Network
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
class Totals:
    """Since the state was begun. Readings are counted for each quantity."""

    since: float | None = None
    readings: int = 0  # that the live sensors took
    heard: int = 0
    commands: int = 0

    @property
    def saved(self) -> float | None:
        return 1 - (self.heard + self.commands) / self.readings if self.readings else None


@dataclass(frozen=True)
class InfluxState:
    problem: str | None = None
    sent: int = 0  # points, since the start
    rejected: int = 0


@dataclass(frozen=True)
class StoreState:
    path: Path
    problem: str | None = None
    size: int = 0  # bytes
    lost: int = 0  # frames that could not be stored
    influx: InfluxState | None = None


@dataclass(frozen=True)
class QuantityView:
    name: str  # empty without `quantities`
    unit: str  # empty when not configured
    nodes: tuple[str, ...]
    period: float
    status: Status
    frame: FrameResult | None  # the latest
    errors: tuple[tuple[float, ErrorReport], ...]  # recent frames' times and errors, oldest first
    events: tuple[Event, ...]  # recent ones, oldest first
    recent: Recent
    hold: float  # the shortest of the sources
    reading_age: float  # seconds since a sensor's number, used or not, or since the start

    @property
    def lacking(self) -> BoolArray:
        """Who sends other quantities, but has never sent this one."""
        lacking = self.status.lacking
        return np.zeros(len(self.nodes), dtype=bool) if lacking is None else lacking

    def name_of(self, node: str) -> str:
        return self.status.labels.get(node, node)

    @cached_property
    def limits(self) -> dict[str, str]:
        """By sensor, where it has a limit: ok, maybe or beyond."""
        if not self.frame or self.frame.limits is None:
            return {}
        pairs = compress(zip(self.nodes, self.frame.limits.tolist(), strict=True), ~self.lacking)
        return {node: word for node, state in pairs if (word := LIMIT_WORDS[state])}

    def at_limit(self, word: str) -> list[str]:
        return [node for node, state in self.limits.items() if state == word]

    @property
    def losses(self) -> dict[str, float]:
        """By sensor, the estimated share of its messages that is lost, where that is known."""
        losses = self.status.losses
        pairs = () if losses is None else zip(self.nodes, losses.tolist(), strict=True)
        return {node: loss for node, loss in pairs if not math.isnan(loss)}

    @property
    def never_heard(self) -> list[str]:
        never = np.isnan(self.status.last_heard)
        if self.status.arriving is not None:
            never &= ~self.status.arriving
        # If no device has it, the quantity's own keys are likely to be wrong.
        never &= never.all() | ~self.lacking
        return [self.nodes[index] for index in np.flatnonzero(never)]

    @property
    def allowed_silence(self) -> float:
        """Seconds without any reading that calm or resting devices would explain."""
        return self.patience(self.hold)

    @property
    def is_unheard(self) -> bool:
        """No sensor has sent a number for longer than that."""
        return self.reading_age > self.allowed_silence

    @property
    def troubled(self) -> list[str]:
        """The sensors with a finding, and those that may be about to get one."""
        found = {finding.node for finding in self.status.findings}
        failing = zip(self.nodes, self.silent, self.status.roles, strict=True)
        return [n for n, silent, role in failing if silent or role is Role.SUSPECT or n in found]

    @property
    def unchecked(self) -> BoolArray:
        """In whom no offset, drift or gain could be seen."""
        offsets = self.status.smallest_offsets
        return ~self.lacking & (True if offsets is None else np.isnan(offsets))

    @property
    def silent(self) -> BoolArray:
        """Who has stopped. The engine blames no sensor when all have, as when a bridge is down."""
        stopped = np.array([role is Role.SILENT for role in self.status.roles])
        if self.is_unheard:
            stopped |= True if self.status.widths is None else np.isnan(self.status.widths)
        stopped[self.lacking] = False
        return stopped

    def patience(self, hold: float) -> float:
        orders = self.status.orders
        heartbeat = float(orders.intervals.min()) if orders else 0.0
        return max(MIN_SILENCE, SILENT_FRAMES * self.period + hold, 2 * heartbeat)

    def with_role(self, role: Role) -> list[str]:
        pairs = zip(self.nodes, self.status.roles, strict=True)
        return [node for node, its_role in pairs if its_role is role]


@dataclass(frozen=True)
class LiveView:
    name: str
    network: Network
    period: float
    quantities: tuple[QuantityView, ...]
    time: float  # when this snapshot was taken, in Unix seconds
    drops: Mapping[str, Drop]  # incoming messages and readings, by reason
    connected: bool
    link: Link
    traffic: Traffic
    savings: Savings
    device_names: Mapping[str, str]  # where not the sensor's id
    fit_failures: int
    state_problem: str | None  # why the last save failed
    reload_problem: str | None  # why the last reload was refused
    totals: Totals = Totals()
    store: StoreState | None = None

    def hears_nothing(self, quantity: QuantityView) -> bool:
        """For longer than this quantity's devices would explain."""
        # Before the first reading a wrong topic is likelier than a calm.
        hold = quantity.hold if self.traffic.readings else 0.0
        return self.connected and self.link.silence > quantity.patience(hold)

    def routine_drops(self, quantity: QuantityView) -> frozenset[str]:
        """While every sensor is heard, a message without the value is about something else."""
        all_heard = Reason.MISSING_FIELD in self.drops and not (
            quantity.never_heard or quantity.silent.any()
        )
        return ROUTINE_DROPS | {Reason.MISSING_FIELD} if all_heard else ROUTINE_DROPS
