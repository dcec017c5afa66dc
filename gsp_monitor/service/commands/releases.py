"""Giving devices their owner's settings back. The record alone says how."""

import math
import time
from collections import defaultdict, deque
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from gsp_monitor.devices.commands import Command
from gsp_monitor.service.broker.inbox import Clock
from gsp_monitor.service.commands.courier import AWAKE_FOR, Action, Courier, retry_delay
from gsp_monitor.service.state.file import Record, Told


@dataclass(slots=True)
class _Release:
    command: Command
    told: Told
    not_before: float = -math.inf
    heard_at: float = -math.inf
    failures: int = 0
    last_chance: bool = False  # worth sending once even if the device is asleep


class Releases:
    """A device leaves the record only when its restore has arrived."""

    def __init__(
        self,
        record: Record,
        courier: Courier,
        clock: Clock,
        on_restored: Callable[[str], None] = lambda name: None,
    ) -> None:
        self.open: dict[str, _Release] = {}
        self.queue: deque[str] = deque()
        self.unconfirmed = 0  # restores that only the broker has vouched for
        self._record, self._courier, self._clock = record, courier, clock
        self._on_restored = on_restored
        self._names_of: dict[str, set[str]] = defaultdict(set)  # by sensor

    def add(self, name: str, command: Command) -> None:
        told = self._record.told.setdefault(name, Told())
        told.setting = told.pending = None
        self._courier.underway.pop(name, None)
        self.open[name] = _Release(command, told)
        for sensor in told.sensors:
            self._names_of[sensor].add(name)

    def add_all(self, within: float = math.inf) -> None:
        """Every device on record, at once, and above the configured rate if time is short."""
        for name, slowed in self._record.slowed.items():
            self.add(name, self.open[name].command if name in self.open else slowed.restore)
            self.open[name].last_chance = True
        self._courier.rate = max(self._courier.rate, len(self.open) / within)
        self._courier.next_send = 0.0
        self.plan()

    def clear(self) -> None:
        self.open.clear()
        self.queue.clear()

    def heard(self, sensor: str, now: float) -> None:
        for name in self._names_of.get(sensor, ()):
            if (release := self.open.get(name)) and release.told.sleeps:
                release.heard_at = now
                self.queue.appendleft(name)

    def plan(self) -> None:
        self.queue = deque(filter(self._is_due, self.open))

    def send(self) -> None:
        while self.queue and time.monotonic() >= self._courier.next_send:
            if self._is_due(name := self.queue.popleft()):
                release = self.open[name]
                release.last_chance, listens = False, self._listens(release)
                if listens:
                    release.not_before = math.inf
                then = partial(self._ended, name, release, listens)
                self._courier.post(name, Action.RESTORE, release.command, then)

    def _listens(self, release: _Release) -> bool:
        asleep = release.told.sleeps and self._clock() - release.heard_at > AWAKE_FOR
        return release.command.retain or not asleep

    def _is_due(self, name: str) -> bool:
        release = self.open.get(name)
        if release is None or self._clock() < release.not_before:
            return False
        return release.last_chance or self._listens(release)

    def _ended(self, name: str, release: _Release, listened: bool, arrived: bool) -> None:
        if self.open.get(name) is not release:
            return
        if arrived and (listened or release.told.reply):
            del self.open[name], self._record.slowed[name]
            self.unconfirmed += not (release.told.reply or release.command.retain)
            self._on_restored(name)
        elif listened:
            release.failures += 1
            release.not_before = self._clock() + retry_delay(release.failures)
