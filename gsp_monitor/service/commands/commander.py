"""Slowing resting devices down, restoring them, and checking that they obey."""

import math
import time
from collections import deque
from collections.abc import Callable, Sequence, Set
from dataclasses import dataclass
from enum import StrEnum
from functools import partial

from gsp_monitor.config.service import CommandsConfig
from gsp_monitor.devices.commands import Command, DeviceCommands, device_commands
from gsp_monitor.outputs.view import Savings
from gsp_monitor.service.broker.inbox import Clock
from gsp_monitor.service.broker.outbox import Outbox, Outgoing
from gsp_monitor.service.state.file import Record, SlowedDevice

CONTRARY_REPORTS = 3  # in a row; one or two may be a lost message, or the answer to the command
MAX_ATTEMPTS = 3
RETRY_UNSAVED = 60.0
CATCH_UP = 0.05  # seconds' worth of commands that may go together, so that high rates are met
DEFAULT_RATE: float = CommandsConfig.model_fields["per_second"].default


class Action(StrEnum):
    SLOW = "slow"
    RESTORE = "restore"


@dataclass(slots=True)
class _Device:
    commands: DeviceCommands
    may_command_at: float
    wanted: Action = Action.RESTORE
    told: Action = Action.RESTORE
    attempts: int = 0
    contrary: int = 0  # successive reports at the pace that it was not told
    last_heard: float = -math.inf
    skipping: float = 0.0  # share of its normal reports that it left out before the last one

    @property
    def ignoring(self) -> bool:
        return self.contrary >= CONTRARY_REPORTS


class Commander:
    """Keeps `record.slowed` a superset of the devices that may be slow.

    It exists without a `commands` section too, to restore what an earlier configuration slowed.
    """

    def __init__(self, record: Record, outbox: Outbox, clock: Clock) -> None:
        self.sent = {action.value: 0 for action in Action}
        self._record, self._outbox, self._clock = record, outbox, clock
        self._config: CommandsConfig | None = None
        self._devices: dict[str, _Device] = {}
        self._device_of: dict[int, _Device] = {}
        self._queue: deque[_Device] = deque()
        self._releases: dict[str, Command] = {}  # restores that are done once the broker has them
        self._rate = DEFAULT_RATE
        self._min_gap = 0.0
        self._next_send = 0.0

    def configure(self, config: CommandsConfig | None, nodes: Sequence[str]) -> None:
        earlier = {device.commands: device for device in self._devices.values()}
        all_commands = device_commands(config, nodes) if config else []
        self._min_gap = config.min_gap if config else 0.0
        first = time.monotonic() + self._remaining_gap()
        self._config, self._rate = config, config.per_second if config else DEFAULT_RATE
        devices = [earlier.get(each) or self._resume(each, first) for each in all_commands]
        self._devices = {device.commands.name: device for device in devices}
        self._device_of = {node: device for device in devices for node in device.commands.nodes}
        self._queue.clear()
        self._releases.clear()
        for name, slowed in self._record.slowed.items():
            commands = self._devices[name].commands if name in self._devices else None
            if commands is None or commands.restore.topic != slowed.restore.topic:
                self._releases[name] = slowed.restore
            elif slowed != _entry(commands):
                self._releases[name] = commands.restore

    def assume_all_slowed(self) -> None:
        """For when the record is lost or not trusted."""
        for device in self._devices.values():
            self._record.slowed.setdefault(device.commands.name, _entry(device.commands))
            device.told = Action.SLOW

    def release_all(self, within: float = math.inf) -> None:
        """Restore every device on record, above the configured rate if time is short."""
        for device in self._queue:
            if device.told is Action.RESTORE and device.attempts == 0 and not device.ignoring:
                self._record.slowed.pop(device.commands.name, None)  # its turn never came
        self._queue.clear()
        for name, slowed in self._record.slowed.items():
            self._releases.setdefault(name, slowed.restore)
        self._rate = max(self._rate, len(self._releases) / within)
        self._next_send = 0.0

    def heard(self, node: int, now: float) -> None:
        """Judge a device's pace by the time since its last report."""
        device, config = self._device_of[node], self._config
        gap = now - device.last_heard
        if config is None or 0 <= gap < config.normal_interval / 2:
            return  # one report may come as several messages
        device.last_heard = now
        if not 0 < gap < math.inf or device.commands.name not in self._record.slowed:
            return
        slow = gap * gap > config.normal_interval * config.resting_interval
        skipped = 1 - config.normal_interval / min(gap, config.resting_interval)
        device.skipping = skipped if slow else 0.0
        if slow != (device.told is Action.SLOW):
            device.contrary += 1
            return
        device.contrary = device.attempts = 0
        if device.told is device.wanted is Action.RESTORE:
            del self._record.slowed[device.commands.name]

    def plan(self, needed: Set[int], save: Callable[[], bool]) -> None:
        """Queue what is due. A device is slowed only after `save` has put it on record."""
        now = time.monotonic()
        for device in self._devices.values():
            resting = needed.isdisjoint(device.commands.nodes)
            device.wanted = Action.SLOW if resting else Action.RESTORE
        due = [device for device in self._devices.values() if self._is_due(device, now)]
        new = [each for each in due if each.commands.name not in self._record.slowed]
        self._record.slowed.update({each.commands.name: _entry(each.commands) for each in new})
        if new and not save():
            for device in new:
                del self._record.slowed[device.commands.name]
                device.may_command_at = now + RETRY_UNSAVED
        due = [device for device in due if device.commands.name in self._record.slowed]
        self._queue = deque(sorted(due, key=lambda device: device.wanted is Action.SLOW))

    @property
    def busy(self) -> bool:
        return bool(self._releases or self._queue)

    @property
    def next_send(self) -> float:
        """When `send` has something to do, on the monotonic clock."""
        return self._next_send if self.busy else math.inf

    def send(self) -> None:
        """Hand the outbox the commands that the rate allows. Call only while connected."""
        now = time.monotonic()
        while now >= self.next_send:
            self._next_send = max(self._next_send, now - CATCH_UP) + 1 / self._rate
            self._send_one(now)

    def savings(self, not_subscribed: float) -> Savings:
        slowed = [
            each for each in self._devices.values() if each.commands.name in self._record.slowed
        ]
        skipped = sum(device.skipping * len(device.commands.nodes) for device in slowed)
        return Savings(
            not_subscribed=not_subscribed,
            not_transmitted=skipped / len(self._device_of) if self._config else None,
            slowed=tuple(sorted(self._record.slowed)),
            ignoring=tuple(device.commands.name for device in slowed if device.ignoring),
            commands=dict(self.sent),
        )

    def _send_one(self, now: float) -> None:
        if self._releases:
            name, command = self._releases.popitem()
            self._put(name, Action.RESTORE, command, partial(self._released, name))
            return
        device = self._queue.popleft()
        device.attempts = device.attempts + 1 if device.told is device.wanted else 1
        if device.told is not device.wanted:
            device.told, device.contrary = device.wanted, 0
        device.may_command_at = now + self._min_gap
        commands = device.commands
        command = commands.slow if device.told is Action.SLOW else commands.restore
        self._put(commands.name, device.told, command)

    def _resume(self, commands: DeviceCommands, may_command_at: float) -> _Device:
        on_record = self._record.slowed.get(commands.name) == _entry(commands)
        return _Device(commands, may_command_at, told=Action.SLOW if on_record else Action.RESTORE)

    def _released(self, name: str) -> None:
        self._record.slowed.pop(name, None)
        if device := self._devices.get(name):
            device.told, device.may_command_at = Action.RESTORE, time.monotonic() + self._min_gap

    def _remaining_gap(self) -> float:
        """Restarts must not get round the limit. A clock that went back costs one gap at most."""
        if self._record.last_command is None:
            return 0.0
        elapsed = max(self._clock() - self._record.last_command, 0.0)
        return max(self._min_gap - elapsed, 0.0)

    def _is_due(self, device: _Device, now: float) -> bool:
        rested, name = now >= device.may_command_at, device.commands.name
        if device.told is device.wanted:
            return rested and device.ignoring and device.attempts < MAX_ATTEMPTS
        if device.wanted is Action.RESTORE:
            return True
        being_released = self._record.slowed.get(name) not in (None, _entry(device.commands))
        return rested and device.last_heard > -math.inf and not being_released

    def _put(
        self, name: str, action: Action, command: Command, then: Callable[[], object] | None = None
    ) -> None:
        self.sent[action] += 1
        self._record.last_command = self._clock()
        message = Outgoing(command.topic, command.payload.encode(), 1, command.retain, then)
        self._outbox.control(("command", name), message)


def _entry(commands: DeviceCommands) -> SlowedDevice:
    return SlowedDevice(commands.slow, commands.restore)
