"""Carrying out the engine's orders, and telling it what the devices have really been set to."""

import math
import time
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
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
from gsp_monitor.devices.replies import reply_topic, values_in
from gsp_monitor.engine.engine import Engine
from gsp_monitor.outputs.view import Savings
from gsp_monitor.scheduling.devices import Orders
from gsp_monitor.service.broker.inbox import Clock
from gsp_monitor.service.broker.outbox import Outbox
from gsp_monitor.service.commands.courier import DEFAULT_RATE, Action, Courier
from gsp_monitor.service.commands.device import Device
from gsp_monitor.service.commands.releases import EAGER_RESTORES, Releases
from gsp_monitor.service.commands.witness import Laggards
from gsp_monitor.service.process.logs import log
from gsp_monitor.service.state.file import Record, Told
from gsp_monitor.setup.loading import Setup
from gsp_monitor.text.remarks import listing

RETRY_UNSAVED = 60.0


class Commander:
    """Keeps `record.slowed` a superset of the devices that may not have their owner's settings.

    It exists without a `commands` section too, to restore what an earlier configuration set.
    """

    def __init__(self, record: Record, outbox: Outbox, clock: Clock) -> None:
        self.courier = Courier(record, outbox, clock)
        self.releases = Releases(record, self.courier, clock, self._restored)
        self.orders: Orders | None = None  # those last planned for
        self.has_answers = False  # so a device that sleeps should be planned for at once
        self._record, self._clock = record, clock
        self._devices: dict[str, Device] = {}
        self._device_of: dict[int, Device] = {}
        self._queue: deque[Device] = deque()
        self._engine: Engine | None = None
        self._nodes: Sequence[str] = ()
        self._n_channels, self._commands, self._two_paces = 0, False, True
        self._laggards = Laggards()
        self.courier.on_answer = self._answered

    def configure(self, setup: Setup, engine: Engine | None) -> None:
        """A daemon that is watching has no devices of its own, and only restores."""
        config, self._nodes, record = setup.config.commands, setup.network.nodes, self._record
        self._engine, self.orders = engine, None
        self._two_paces = setup.config.sampling.rest is None
        self._n_channels = len(setup.quantities) * len(self._nodes)
        self.courier.rate = config.per_second if config else DEFAULT_RATE
        self._commands = bool(config) and (engine is None or setup.settings.commanded)
        allowed = all_commands(setup.configs, self._nodes) if self._commands else []
        devices = list(map(self._resume, allowed))
        kinds = len(set(command_groups(setup.configs)))
        for each in devices:
            each.per_day = config.per_day // kinds if config and config.per_day else math.inf
        self._devices = {device.commands.name: device for device in devices}
        self._device_of = {node: device for device in devices for node in device.commands.nodes}
        for name in record.told.keys() - self._devices.keys() - record.slowed.keys():
            del record.told[name]
        self._queue.clear()
        self.releases.configure(setup)
        for name, slowed in list(record.slowed.items()):
            if (device := self._devices.get(name)) is None or not self._restores_alike(device):
                self.releases.add(name)
            elif slowed.restore != device.entry.restore:
                record.slowed[name] = slowed._replace(restore=device.entry.restore)
                device.describe(record.undo_of(name))
                self.releases.add(name, most=math.inf)
            elif record.undo_of(name).restores:  # and it may be about to be set again
                self.releases.add(name, most=1)
                device.believe(device.own)
            elif slowed != device.entry or name in self.releases.open:
                self.releases.add(name)
        self.releases.plan()
        # The silence of a device that reports on change says nothing of its interval.
        if config and not any(each.on_change.hold for each in setup.settings.quantities):
            names = (name for name, each in self._devices.items() if each.own and each.is_read)
            watched = (name for name in names if name not in record.slowed)
            self._laggards = Laggards(watched, config.normal_interval)
        else:
            self._laggards = Laggards()
        if engine and self._commands:
            self._bring_up_to_date(engine)

    @property
    def devices(self) -> list[Device]:
        return list(self._devices.values())

    @property
    def has_new_orders(self) -> bool:
        return bool(self._devices and self._engine and self._engine.orders is not self.orders)

    @property
    def reply_topics(self) -> set[str]:
        commands = [device.commands for device in self._devices.values()]
        return self.releases.reply_topics | {
            reply_topic(reply, each.device)
            for each in commands
            for reply in (each.config.reply, each.config.read and each.config.read.reply)
            if reply
        }

    def assume_slowed(self, names: Iterable[str] | None = None) -> None:
        """These or all, when the record is lost or not trusted."""
        for name in self._devices if names is None else names:
            device = self._devices[name]
            if name not in self._record.slowed:
                self._enter(device)
                self._record.undo[name].gave(Setting(device.commands.config.resting_interval))
            device.assume_set()

    def release_all(self, within: float = math.inf, most: float = EAGER_RESTORES) -> None:
        """Restore every device on record. Nothing else is sent from here on."""
        self._find_laggards()
        for name, device in self._devices.items():
            if device.untouched and not device.ignoring:
                self._record.forget(name)
            device.ready = False
        self._queue.clear()
        self.releases.add_all(within, most)

    def heard(self, node: int, now: float, value: float = math.nan) -> None:
        if self.releases.open:
            self.releases.heard(node, value, now)
        if self._laggards.watched:
            self._laggards.tick(now)
        if (device := self._device_of.get(node)) is None:
            return
        name, told, device.heard_at = device.commands.name, device.told, now
        if device.ready and told.sleeps:
            self._queue.append(device)
        setting = told.setting if name in self._record.slowed else None
        if device.skipping.heard(device.commands.config, setting, now):
            device.reports += 1
            self._laggards.reported(name)

    def lost_track(self) -> None:
        self.releases.lost_track()
        self._laggards.lost_track()
        for device in self._devices.values():
            device.skipping.lost_track()

    def plan(self, save: Callable[[], bool]) -> None:
        """Queue what is due. A device is set wider only after `save` has put that on record."""
        now, engine, self.has_answers = self._clock(), self._engine, False
        self.releases.plan()
        # A model that is about to come would only slow again what is woken now.
        if not self._devices or engine is None or engine.awaits_first_model:
            return
        self._find_laggards()
        self._follow(engine)
        for device in self._devices.values():
            device.ready = self._is_free(device) and device.is_due(now)
        self._spare_waking(engine)
        due = [device for device in self._devices.values() if device.ready]
        self._put_on_record([device for device in due if not self._is_unread(device)], save)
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
            if not (device.ready and device.listens(now)):
                continue
            if self._is_unread(device):
                device.asking(now)
                self.courier.ask(device.commands.name, device.commands.question)
            else:
                self._send(device, now)

    def savings(self, not_subscribed: float, silent: BoolArray | None = None) -> Savings:
        """A channel that is `silent` saves nothing."""
        on_record = [each for name, each in self._devices.items() if name in self._record.slowed]
        told = [*on_record, *(each for each in self._devices.values() if each.questions)]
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
            not_transmitted=skipped / self._n_channels if self._commands else None,
            slowed=tuple(sorted(self._record.slowed.keys() - awake)),
            ignoring=tuple(dict.fromkeys(each.commands.device for each in told if each.ignoring)),
            commands=dict(self.courier.sent),
        )

    def _resume(self, commands: DeviceCommands) -> Device:
        name, record, read = commands.name, self._record, commands.config.read
        told = record.told.setdefault(name, Told())
        device, earlier = Device(commands, told, self._two_paces), self._devices.get(name)
        if name in record.undo and read and record.undo[name].values.keys() == read.values.keys():
            with suppress(ValueError):
                device.keep_own(record.undo[name].values)
        # What was set through another topic is restored in the way that it was set.
        if self._restores_alike(device):
            self._describe(device)
        if earlier and earlier.resembles(device):
            earlier.commands, earlier.configured = device.commands, commands
            return earlier
        self.courier.underway.pop(name, None)
        device.resume(record, self._clock())
        if record.slowed.get(name) == device.entry:
            device.describe(record.undo[name])
        return device

    def _restores_alike(self, device: Device) -> bool:
        """Whether the present configuration's restore can stand in for the one on record."""
        commands = device.commands
        if (slowed := self._record.slowed.get(commands.name)) is None:
            return True
        same_values = self._record.undo_of(commands.name).values == commands.values
        return same_values and slowed.restore.topic == commands.restore.topic

    def _is_free(self, device: Device) -> bool:
        """A restore comes first. One that would be lost from the record is given every chance."""
        name = device.commands.name
        if name in self.courier.underway:
            return False
        if (release := self.releases.open.get(name)) is None:
            return True
        enough = 1 if self._restores_alike(device) else EAGER_RESTORES
        return release.undo.restores >= enough

    def _spare_waking(self, engine: Engine) -> None:
        """A device keeps its owner's settings while it only waits for its turn to be slowed."""
        settled = None
        for name, device in self._devices.items():
            has_own = name not in self._record.slowed or name in self.releases.open
            if device.ready and has_own and device.wanted == device.awake:
                settled = settled or engine.settled_orders
                device.ready = device.order_in(settled) == device.awake

    def _is_unread(self, device: Device) -> bool:
        """Once it is on record, it would tell us our own settings."""
        return not device.is_read and device.commands.name not in self._record.slowed

    def _answered(self, topic: str, payload: bytes) -> None:
        self.releases.echoed(topic, payload)
        for device in self._devices.values():
            commands, read = device.commands, device.commands.config.read
            if not (read and device.questions and self._is_unread(device)):
                continue
            with suppress(ValueError):
                if values := values_in(read, commands.device, topic, payload):
                    self._keep_own(device, values)

    def _keep_own(self, device: Device, values: dict[str, float]) -> None:
        name = device.commands.name
        if device.commands.are_ours(values):
            log.warning("%r has our settings, so its restore will be the configured one", name)
            device.keep_own({})
            self.assume_slowed([name])
        else:
            device.keep_own(values)
            device.believe(device.own)
            said = ", ".join(f"{key} {value:g}" for key, value in values.items())
            log.info("%r will be restored to its own %s", name, said)
        device.ready, self.has_answers = False, True

    def _find_laggards(self) -> None:
        if names := self._laggards.take():
            log.warning(
                "reporting less often than commands.normal_interval, as after a lost state, "
                "so put on record and set afresh: %s",
                listing(names),
            )
            self.assume_slowed(names)

    def _enter(self, device: Device) -> None:
        name = device.commands.name
        self._laggards.drop(name)
        self.releases.cancel(name)
        self._record.slowed[name] = device.entry
        self._describe(device)
        device.describe(self._record.undo_of(name))

    def _describe(self, device: Device) -> None:
        told, config = device.told, device.commands.config
        told.sensors = tuple(
            self._nodes[node % len(self._nodes)] for node in device.commands.channels[0]
        )
        told.device = (
            None if device.commands.device == device.commands.name else device.commands.device
        )
        told.sleeps, told.reply = config.sleeps, config.reply

    def _bring_up_to_date(self, engine: Engine) -> None:
        """The engine's state may be older than the last command, or than a restore."""
        known = engine.as_told
        for device in self._devices.values():
            nodes = list(device.commands.nodes)
            setting = device.told.setting or EVERY_READING
            ours = [setting.interval] * len(nodes), device.commands.by_channel(setting)
            if not np.allclose((known.intervals[nodes], known.thresholds[nodes]), ours, atol=0):
                self._tell_engine(device)
        for channel in np.flatnonzero(known.intervals).tolist():
            if channel not in self._device_of:  # it has left the pilot
                engine.delivered([channel], 0.0, [0.0])

    def _follow(self, engine: Engine) -> None:
        if (orders := engine.orders) is not self.orders:
            self.orders = orders
            for device in self._devices.values():
                device.want(device.order_in(orders))
        verdicts = (engine.noncompliant, engine.astray, engine.confirmed)
        noncompliant, astray, confirmed = (set(np.flatnonzero(each).tolist()) for each in verdicts)
        for name, device in self._devices.items():
            nodes, setting = device.commands.nodes, device.told.setting
            is_set = name in self._record.slowed and name not in self.releases.open
            is_set &= setting is not None
            device.noncompliant = is_set and not noncompliant.isdisjoint(nodes)
            device.astray = is_set and not astray.isdisjoint(nodes)
            if not is_set or not device.reports or device.ignoring or confirmed.isdisjoint(nodes):
                continue
            if not device.wanted.thresholds:
                device.attempts = 0
            if device.unsure or name in self.courier.underway or setting != device.wanted:
                continue
            undo = self._record.undo[name]
            if len(undo.given) > 1:
                undo.given = [each for each in undo.given if each.interval == setting.interval]
            if self._two_paces and setting == device.awake:
                self._record.forget(name)
                device.forget_own()

    def _put_on_record(self, due: list[Device], save: Callable[[], bool]) -> None:
        slowed = self._record.slowed
        new = [each for each in due if each.commands.name not in slowed]
        again = [each for each in due if each.commands.name in self.releases.open]
        changed = [each for each in due if each.saved_for != each.wanted and not self._two_paces]
        for device in changed:
            device.told.pending = device.saved_for = device.wanted
        for device in (*new, *again):
            self._enter(device)
        for device in new:
            device.untouched = True
        for device in due:
            self._record.undo[device.commands.name].gave(device.wanted)
        if not (new or again or changed) or save():
            return
        for device in (*new, *again, *(each for each in changed if each.widens)):
            device.ready, device.saved_for = False, None
            device.not_before = self._clock() + RETRY_UNSAVED
        for device in new:
            self._record.forget(device.commands.name)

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

    def _ended(self, device: Device, untold: Setting | None, arrived: bool | None) -> None:
        device.ended(arrived, self._clock())
        if untold:
            device.believe(untold if arrived else device.told.setting)
            self._tell_engine(device)

    def _restored(self, name: str) -> None:
        if device := self._devices.get(name):
            if name not in self._record.slowed:
                self._describe(device)
                device.forget_own()
            device.believe(device.own)
            device.last_command = max(device.told.times, default=self._clock())
            device.unsure, device.saved_for = False, None

    def _tell_engine(self, device: Device) -> None:
        """Of unknown settings it is told that silence means nothing."""
        if self._engine:
            commands, setting = device.commands, device.told.setting or EVERY_READING
            self._engine.delivered(commands.nodes, setting.interval, commands.by_channel(setting))
