"""Carrying out the engine's orders, and telling it what the devices have really been set to."""

import math
import time
from collections import deque
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from gsp_monitor.arrays import BoolArray
from gsp_monitor.devices.commands import (
    EVERY_READING,
    DeviceCommands,
    Setting,
    all_commands,
    command_groups,
)
from gsp_monitor.devices.replies import reply_topic
from gsp_monitor.engine.engine import Engine
from gsp_monitor.outputs.view import Savings
from gsp_monitor.scheduling.devices import Orders
from gsp_monitor.service.broker.inbox import Clock
from gsp_monitor.service.broker.outbox import Outbox
from gsp_monitor.service.commands.courier import DEFAULT_RATE, Action, Courier
from gsp_monitor.service.commands.device import Device
from gsp_monitor.service.commands.releases import Releases
from gsp_monitor.service.state.file import Record, Told
from gsp_monitor.setup.loading import Setup

RETRY_UNSAVED = 60.0


class Commander:
    """Keeps `record.slowed` a superset of the devices that may not have their owner's settings.

    It exists without a `commands` section too, to restore what an earlier configuration set.
    """

    def __init__(self, record: Record, outbox: Outbox, clock: Clock) -> None:
        self.courier = Courier(record, outbox, clock)
        self.releases = Releases(record, self.courier, clock, self._restored)
        self.orders: Orders | None = None  # those last planned for
        self._record, self._clock = record, clock
        self._devices: dict[str, Device] = {}
        self._device_of: dict[int, Device] = {}
        self._queue: deque[Device] = deque()
        self._engine: Engine | None = None
        self._nodes: Sequence[str] = ()
        self._two_paces = True

    def configure(self, setup: Setup, engine: Engine | None) -> None:
        config, self._nodes = setup.config.commands, setup.network.nodes
        self._engine, self.orders = engine, None
        self._two_paces = setup.config.sampling.rest is None
        self.courier.rate = config.per_second if config else DEFAULT_RATE
        devices = list(map(self._resume, all_commands(setup.configs, self._nodes)))
        kinds = len(set(command_groups(setup.configs)))
        for each in devices:
            each.per_day = config.per_day // kinds if config and config.per_day else math.inf
        self._devices = {device.commands.name: device for device in devices}
        self._device_of = {node: device for device in devices for node in device.commands.nodes}
        for name in self._record.told.keys() - self._devices.keys() - self._record.slowed.keys():
            del self._record.told[name]
        self._queue.clear()
        self.releases.clear()
        for name, slowed in self._record.slowed.items():
            device = self._devices.get(name)
            if device is None or device.commands.restore.topic != slowed.restore.topic:
                self.releases.add(name, slowed.restore)
            elif slowed != device.entry:
                self.releases.add(name, device.commands.restore)
        self.releases.plan()
        if engine:
            self._bring_up_to_date(engine.as_told)

    @property
    def reply_topics(self) -> set[str]:
        told = ((name, self._record.told[name]) for name in self.releases.open)
        replies = ((each.device or name, each.reply) for name, each in told)
        commands = (device.commands for device in self._devices.values())
        configured = ((each.device, each.config.reply) for each in commands)
        return {reply_topic(reply, name) for name, reply in (*replies, *configured) if reply}

    def assume_all_slowed(self) -> None:
        """For when the record is lost or not trusted."""
        for name, device in self._devices.items():
            self._record.slowed.setdefault(name, device.entry)
            device.assume_set()

    def release_all(self, within: float = math.inf) -> None:
        """Restore every device on record. Nothing else is sent from here on."""
        for name, device in self._devices.items():
            if device.untouched and not device.ignoring:
                self._record.slowed.pop(name, None)
            device.ready = False
        self._queue.clear()
        self.releases.add_all(within)

    def heard(self, node: int, now: float) -> None:
        if self.releases.open:
            self.releases.heard(self._nodes[node % len(self._nodes)], now)
        if (device := self._device_of.get(node)) is None:
            return
        name, told, device.heard_at = device.commands.name, device.told, now
        if device.ready and told.sleeps:
            self._queue.append(device)
        setting = told.setting if name in self._record.slowed else None
        device.reports += device.skipping.heard(device.commands.config, setting, now)

    def lost_track(self) -> None:
        for device in self._devices.values():
            device.skipping.lost_track()

    def plan(self, save: Callable[[], bool]) -> None:
        """Queue what is due. A device is set wider only after `save` has put that on record."""
        now, engine = self._clock(), self._engine
        self.releases.plan()
        # A model that is about to come would only slow again what is woken now.
        if not self._devices or engine is None or engine.awaits_first_model:
            return
        self._follow(engine)
        for name, device in self._devices.items():
            free = name not in self.releases.open and name not in self.courier.underway
            device.ready = free and device.is_due(now)
        due = [device for device in self._devices.values() if device.ready]
        self._put_on_record(due, save)
        self._queue = deque(sorted(due, key=lambda device: device.widens))

    @property
    def next_send(self) -> float:
        """When `send` has something to do, on the monotonic clock."""
        return self.courier.next_send if self._queue or self.releases.queue else math.inf

    def send(self) -> None:
        """Hand the outbox the commands that the rate allows. Call only while connected."""
        self.releases.send()
        while self._queue and time.monotonic() >= self.courier.next_send:
            device, now = self._queue.popleft(), self._clock()
            if device.ready and device.listens(now):
                self._send(device, now)

    def savings(self, not_subscribed: float, silent: BoolArray | None = None) -> Savings:
        """A channel that is `silent` saves nothing."""
        on_record = [each for name, each in self._devices.items() if name in self._record.slowed]
        skipped = sum(
            device.skipping.share
            for device in on_record
            for channel in device.commands.nodes
            if silent is None or not silent[channel]
        )
        awake = {
            device.commands.name
            for device in on_record
            if device.told.setting == device.awake and not (self._two_paces or device.ignoring)
        }
        return Savings(
            not_subscribed=not_subscribed,
            not_transmitted=skipped / len(self._device_of) if self._devices else None,
            slowed=tuple(sorted(self._record.slowed.keys() - awake)),
            ignoring=tuple(
                dict.fromkeys(each.commands.device for each in on_record if each.ignoring)
            ),
            commands=dict(self.courier.sent),
        )

    def _resume(self, commands: DeviceCommands) -> Device:
        name, record = commands.name, self._record
        told, slowed = record.told.setdefault(name, Told()), record.slowed.get(name)
        device, earlier = Device(commands, told, self._two_paces), self._devices.get(name)
        # What was set through another topic is restored in the way that it was set.
        if slowed is None or slowed.restore.topic == commands.restore.topic:
            self._describe(device)
        if earlier and earlier.resembles(device):
            earlier.commands = commands
            return earlier
        self.courier.underway.pop(name, None)
        device.resume(record, self._clock())
        return device

    def _describe(self, device: Device) -> None:
        told, config = device.told, device.commands.config
        told.sensors = tuple(
            self._nodes[node % len(self._nodes)] for node in device.commands.channels[0]
        )
        told.device = (
            None if device.commands.device == device.commands.name else device.commands.device
        )
        told.sleeps, told.reply = config.sleeps, config.reply

    def _bring_up_to_date(self, known: Orders) -> None:
        """The engine's state may be older than the last command, or than a restore."""
        for device in self._devices.values():
            nodes = list(device.commands.nodes)
            setting = device.told.setting or EVERY_READING
            ours = [setting.interval] * len(nodes), device.commands.by_channel(setting)
            if not np.allclose((known.intervals[nodes], known.thresholds[nodes]), ours, atol=0):
                self._tell_engine(device)

    def _follow(self, engine: Engine) -> None:
        if (orders := engine.orders) is not self.orders:
            self.orders = orders
            intervals, thresholds = orders.intervals.tolist(), orders.thresholds.tolist()
            for device in self._devices.values():
                channels = device.commands.channels
                finest = (min(thresholds[channel] for channel in each) for each in channels)
                device.want(Setting.of(min(intervals[channel] for channel in channels[0]), finest))
        verdicts = (engine.noncompliant, engine.astray, engine.confirmed)
        noncompliant, astray, confirmed = (set(np.flatnonzero(each).tolist()) for each in verdicts)
        for name, device in self._devices.items():
            nodes, setting = device.commands.nodes, device.told.setting
            is_set = name in self._record.slowed and setting is not None
            device.noncompliant = is_set and not noncompliant.isdisjoint(nodes)
            device.astray = is_set and not astray.isdisjoint(nodes)
            if not is_set or not device.reports or device.ignoring or confirmed.isdisjoint(nodes):
                continue
            if not device.wanted.thresholds:
                device.attempts = 0
            settled = not (device.unsure or name in self.courier.underway)
            if self._two_paces and settled and setting == device.wanted == device.awake:
                del self._record.slowed[name]

    def _put_on_record(self, due: list[Device], save: Callable[[], bool]) -> None:
        slowed = self._record.slowed
        new = {each.commands.name: each for each in due if each.commands.name not in slowed}
        changed = [each for each in due if each.saved_for != each.wanted and not self._two_paces]
        for device in changed:
            device.told.pending = device.saved_for = device.wanted
        for name, device in new.items():
            slowed[name], device.untouched = device.entry, True
        if not (new or changed) or save():
            return
        for device in (*new.values(), *(each for each in changed if each.widens)):
            device.ready, device.saved_for = False, None
            device.not_before = self._clock() + RETRY_UNSAVED
        for name in new:
            del slowed[name]

    def _send(self, device: Device, now: float) -> None:
        """The engine hears of a wider setting at once, and of any other when it has arrived."""
        wanted, widens = device.wanted, device.widens
        device.sending(now)
        if widens:
            device.believe(wanted)
            self._tell_engine(device)
        action = Action.RESTORE if wanted == device.awake else Action.SLOW
        then = partial(self._ended, device, None if widens else wanted)
        self.courier.post(device.commands.name, action, device.command(), then)

    def _ended(self, device: Device, untold: Setting | None, arrived: bool) -> None:
        device.ended(arrived, self._clock())
        if untold:
            device.believe(untold if arrived else device.told.setting)
            self._tell_engine(device)

    def _restored(self, name: str) -> None:
        if device := self._devices.get(name):
            self._describe(device)
            device.believe(device.own)
            device.last_command, device.unsure, device.saved_for = self._clock(), False, None

    def _tell_engine(self, device: Device) -> None:
        """Of unknown settings it is told that silence means nothing."""
        if self._engine:
            commands, setting = device.commands, device.told.setting or EVERY_READING
            self._engine.delivered(commands.nodes, setting.interval, commands.by_channel(setting))
