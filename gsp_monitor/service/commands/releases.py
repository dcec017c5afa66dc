"""Giving devices their owner's settings back. The record alone says how."""

import math
import time
from collections import defaultdict, deque
from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto
from functools import partial

from gsp_monitor.devices.replies import reply_topic, values_in
from gsp_monitor.service.broker.inbox import Clock
from gsp_monitor.service.commands.courier import AWAKE_FOR, DAY, Action, Courier, retry_delay
from gsp_monitor.service.commands.witness import Witness
from gsp_monitor.service.state.file import Record, Told, Undo
from gsp_monitor.setup.loading import Setup

EAGER_RESTORES = 3  # so many go out at any start or stop; further ones wait for the traffic
FEWEST_INTERVALS = 10  # normal ones, before a restore is repeated


class Standing(Enum):
    """What is known of a restore that nothing has confirmed."""

    FAILED = auto()  # it was not sent, reached nobody, or was refused
    IGNORED = auto()  # the device still reports as we set it
    ASLEEP = auto()
    UNANSWERED = auto()
    PASSED_ON = auto()  # by the broker, but perhaps only to a bridge or a queue


@dataclass(slots=True)
class _Release:
    told: Told
    undo: Undo
    witness: Witness
    standing: Standing = Standing.FAILED
    not_before: float = -math.inf
    heard_at: float = -math.inf
    failures: int = 0
    last_chance: bool = False  # worth sending once even if the device is asleep


class Releases:
    """A device leaves the record only when a reply, an echo or its traffic confirms its restore."""

    def __init__(
        self, record: Record, courier: Courier, clock: Clock, on_restored: Callable[[str], None]
    ) -> None:
        """`on_restored` is told of a restore that has been passed on, or confirmed."""
        self.open: dict[str, _Release] = {}
        self.queue: deque[str] = deque()
        self._record, self._courier, self._clock = record, courier, clock
        self._on_restored = on_restored
        self._channels_of: dict[str, dict[int, int]] = {}  # by device: each one's quantity
        self._names_of: dict[int, set[str]] = defaultdict(set)  # by channel
        self._nodes: dict[str, int] = {}
        self._quantities: list[str] = []
        self._period = 0.0

    def configure(self, setup: Setup) -> None:
        self._nodes = {node: at for at, node in enumerate(setup.network.nodes)}
        self._quantities = [config.quantity for config in setup.configs]
        self._period = setup.settings.period
        self._names_of.clear()
        for name in self.open:
            self._follow(name)

    @property
    def sensors(self) -> frozenset[int]:
        """Those whose traffic is needed."""
        channels = (channel for name in self.open for channel in self._channels_of[name])
        return frozenset(channel % len(self._nodes) for channel in channels)

    @property
    def unsent(self) -> list[str]:
        return sorted(name for name, each in self.open.items() if each.not_before < math.inf)

    @property
    def reply_topics(self) -> set[str]:
        return {
            reply_topic(reply, each.told.device or name)
            for name, each in self.open.items()
            for reply in (each.told.reply, each.undo.read and each.undo.read.reply)
            if reply
        }

    def add(self, name: str, *, most: float = EAGER_RESTORES) -> None:
        """Send its restore, unless that has been passed on `most` times."""
        told, undo = self._record.told.setdefault(name, Told()), self._record.undo_of(name)
        undo.normal_interval = undo.normal_interval or self._period
        undo.gave(told.setting, told.pending)
        told.setting = told.pending = None
        self._courier.underway.pop(name, None)
        release = _Release(told, undo, Witness(undo))
        if undo.restores >= most:
            release.standing, release.not_before = Standing.PASSED_ON, math.inf
        self.open[name] = release
        self._follow(name)

    def add_all(self, within: float = math.inf, most: float = EAGER_RESTORES) -> None:
        """Every device on record, at once, and above the configured rate if time is short."""
        for name in self._record.slowed:
            self.add(name, most=most)
            self.open[name].last_chance = True
        self._courier.rate = max(self._courier.rate, len(self.open) / within)
        self._courier.next_send = 0.0
        self.plan()

    def cancel(self, name: str) -> None:
        """The device is to be set again."""
        if release := self.open.pop(name, None):
            release.undo.restores = 0

    def standings(self) -> dict[Standing, list[str]]:
        found = defaultdict(list)
        for name, release in sorted(self.open.items()):
            errand, standing = self._courier.underway.get(name), release.standing
            if errand and errand.taken_at is not None:
                asleep = release.not_before < math.inf
                standing = Standing.ASLEEP if asleep else Standing.UNANSWERED
            elif standing is Standing.PASSED_ON and release.witness.contradicts:
                standing = Standing.IGNORED
            found[standing].append(name)
        return dict(found)

    def may_be_seen_within(self, seconds: float) -> bool:
        return any(
            each.standing is Standing.PASSED_ON and each.witness.needs <= seconds
            for each in self.open.values()
        )

    def heard(self, channel: int, value: float, now: float) -> None:
        for name in self._names_of.get(channel, ()):
            if release := self.open.get(name):
                release.witness.heard(channel, self._channels_of[name][channel], value, now)
                if release.told.sleeps:
                    release.heard_at = now
                    self.queue.appendleft(name)

    def echoed(self, topic: str, payload: bytes) -> None:
        for name, release in list(self.open.items()):
            read, device = release.undo.read, release.told.device or name
            if read and values_in(read, device, topic, payload) == release.undo.values:
                self._confirm(name)

    def lost_track(self) -> None:
        for release in self.open.values():
            release.witness.lost_track()

    def plan(self) -> None:
        now = self._clock()
        for name, release in list(self.open.items()):
            release.witness.judge(now)
            if release.witness.convinced:
                self._confirm(name)
            elif release.standing is Standing.PASSED_ON and self._is_worth_repeating(release):
                release.standing, release.not_before = Standing.IGNORED, -math.inf
        self.queue = deque(filter(self._is_due, self.open))

    def send(self) -> None:
        while self.queue and time.monotonic() >= self._courier.next_send:
            if self._is_due(name := self.queue.popleft()):
                release, command = self.open[name], self._record.slowed[name].restore
                release.last_chance, listens = False, self._listens(name)
                if listens:
                    release.not_before = math.inf
                then = partial(self._ended, name, release, listens)
                self._courier.post(name, Action.RESTORE, command, then)

    def _follow(self, name: str) -> None:
        """The record may be older than the sensors' ids and the quantities' names."""
        told, own = self.open[name].told, self.open[name].undo.quantities
        nodes = [self._nodes[each] for each in told.sensors or (name,) if each in self._nodes]
        known = {at: own.index(each) for at, each in enumerate(self._quantities) if each in own}
        self._channels_of[name] = {
            at * len(self._nodes) + node: quantity
            for at, quantity in (known or {0: 0}).items()
            for node in nodes
        }
        for channel in self._channels_of[name]:
            self._names_of[channel].add(name)

    def _is_worth_repeating(self, release: _Release) -> bool:
        """Ever more rarely, and only for a device that reports and shows no sign of it."""
        undo, witness = release.undo, release.witness
        intervals = (each.interval for each in undo.given)
        wait = max([FEWEST_INTERVALS * undo.normal_interval, *intervals])
        wait *= 2.0 ** min(undo.restores - 1, 20)
        wait = min(wait, DAY) if witness.contradicts else wait
        return not witness.tally and witness.judged_at >= undo.restored_at + wait

    def _listens(self, name: str) -> bool:
        release = self.open[name]
        asleep = release.told.sleeps and self._clock() - release.heard_at > AWAKE_FOR
        return self._record.slowed[name].restore.retain or not asleep

    def _is_due(self, name: str) -> bool:
        release = self.open.get(name)
        if release is None or self._clock() < release.not_before:
            return False
        return release.last_chance or self._listens(name)

    def _ended(self, name: str, release: _Release, listened: bool, arrived: bool | None) -> None:
        if self.open.get(name) is not release:
            return
        if arrived and release.told.reply:
            self._confirm(name)
        elif not listened:
            release.standing = Standing.ASLEEP
        elif arrived:
            release.standing = Standing.PASSED_ON
            release.undo.restores, release.undo.restored_at = (
                release.undo.restores + 1,
                self._clock(),
            )
            self._on_restored(name)
        else:
            release.standing = Standing.UNANSWERED if arrived is None else Standing.FAILED
            release.failures += 1
            release.not_before = self._clock() + retry_delay(release.failures)

    def _confirm(self, name: str) -> None:
        del self.open[name]
        self._courier.underway.pop(name, None)
        self._record.forget(name)
        self._on_restored(name)
