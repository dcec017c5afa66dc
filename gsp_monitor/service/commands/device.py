"""One device: what it should be set to, what it has been told, and when to tell it again."""

import math
from collections.abc import Mapping

from gsp_monitor.devices.commands import (
    EVERY_READING,
    Command,
    DeviceCommands,
    Setting,
)
from gsp_monitor.scheduling.devices import Orders
from gsp_monitor.service.commands.courier import AWAKE_FOR, DAY, FIRST_RETRY, retry_delay
from gsp_monitor.service.commands.skipping import Skipping
from gsp_monitor.service.state.file import Record, SlowedDevice, Told, Undo

MAX_ATTEMPTS = 3
REMIND_AFTER = 3  # reports since the last command, which gives that time to work


class Device:
    """Times are on the wall clock, because the limits hold across restarts.

    With `two_paces`, as without `sampling.rest`, it is either slow or has its owner's settings.
    """

    def __init__(self, commands: DeviceCommands, told: Told, two_paces: bool) -> None:
        self.told, self._two_paces = told, two_paces
        self.configured = commands  # with the restore of the configuration, whatever is read
        self.skipping = Skipping()
        # The nearest that it comes to sending every reading.
        self.awake = self.wanted = commands.nearest(EVERY_READING)
        self._restore_with(commands)
        self.is_read = commands.config.read is None  # or there is no way to
        self.questions = 0  # about its settings, since the last answer
        self.last_command = self.not_before = self.heard_at = -math.inf
        self.unsure = False  # the last command may not have arrived
        self.untouched = False  # on record, but its turn has not come
        self.saved_for: Setting | None = None  # the coming command, once the state holds it
        self.ready = False  # a command is due, and on record
        self.noncompliant = self.astray = False  # as the engine has found it
        self.attempts = self.failures = self.reports = 0
        self.per_day = math.inf  # its share, where a device takes several commands

    def resembles(self, other: "Device") -> bool:
        mine, theirs = (
            (d.configured, d.commands, d.commands.config.read, d.wake, d.awake, d._two_paces)
            for d in (self, other)
        )
        return mine == theirs

    def keep_own(self, values: Mapping[str, float]) -> None:
        """To be restored to these, or without any as configured. ValueError if they do not fit."""
        self._restore_with(self.configured.with_own(values) if values else self.configured)
        self.is_read, self.questions, self.not_before = True, 0, -math.inf

    def forget_own(self) -> None:
        """Its owner may change them before the next command."""
        self.keep_own({})
        self.is_read = self.commands.config.read is None

    def describe(self, undo: Undo) -> None:
        commands = self.commands
        undo.own, undo.normal_interval = commands.own or self.own, commands.config.normal_interval
        undo.quantities, undo.values = tuple(commands.group), dict(commands.values)
        undo.read = commands.config.read if commands.values else None

    def resume(self, record: Record, now: float) -> None:
        told, name = self.told, self.commands.name
        last = record.last_command if self._two_paces else max(told.times, default=None)
        self.last_command = -math.inf if last is None else last
        if name in record.slowed:
            record.undo_of(name).gave(told.setting, told.pending)
        if record.slowed.get(name) != self.entry or record.undo[name].restores:
            told.setting = self.own
        elif self._two_paces:
            self.assume_set()
        elif told.pending:  # it may have gone out, or not
            told.setting, self.unsure = told.setting and told.setting.widened_to(told.pending), True
            told.times.append(now)
        told.pending = told.pending if self.unsure else None

    def assume_set(self) -> None:
        slow = Setting(self.commands.config.resting_interval)
        self.told.setting = slow if self._two_paces else None

    @property
    def ignoring(self) -> bool:
        return self.noncompliant or max(self.failures, self.questions - 1) >= MAX_ATTEMPTS

    @property
    def widens(self) -> bool:
        """Whether the wanted setting lets it keep quiet where it now would not."""
        setting = self.told.setting or self.own
        return setting is not None and setting.widened_to(self.wanted) != setting

    def order_in(self, orders: Orders) -> Setting:
        """The most demanding of its sensors', as near as it can be set to that."""
        channels = self.commands.channels
        interval = min(float(orders.intervals[channel]) for channel in channels[0])
        finest = (min(float(orders.thresholds[channel]) for channel in each) for each in channels)
        return self.commands.nearest(Setting.of(interval, finest))

    def want(self, wanted: Setting) -> None:
        """A new order does not wait for the back-off of the one before."""
        if wanted != self.wanted:
            self.wanted, self.not_before = wanted, self.not_before if self.questions else -math.inf

    def command(self) -> Command:
        return self.wake if self.wanted == self.awake else self.commands.command(self.wanted)

    def listens(self, now: float) -> bool:
        return not self.told.sleeps or now - self.heard_at <= AWAKE_FOR

    def is_due(self, now: float) -> bool:
        config, changes = self.commands.config, self.wanted != self.told.setting
        if self.last_command > now:  # a clock that went back costs one wait at most
            self.not_before -= self.last_command - now
            self.last_command = now
            self.told.times = [min(sent, now) for sent in self.told.times]
        if not (changes or self.unsure or self._needs_reminding(now)):
            return False
        if self.widens and self.heard_at == -math.inf:
            return False
        urgent = (changes and not self.widens) or (self.unsure and self.wanted == self.awake)
        if now < self.not_before or (not urgent and now < self.last_command + config.min_gap):
            return False
        # The day's last command is kept for waking it.
        today = sum(now - sent < DAY for sent in self.told.times)
        return today + (self.wanted != self.awake) < self.per_day

    def asking(self, now: float) -> None:
        """A bridge may queue the question until the device wakes, so few are sent."""
        self.ready, self.questions = False, self.questions + 1
        wait = max(self.commands.config.normal_interval / FIRST_RETRY, 1)
        self.not_before = now + min(wait * retry_delay(self.questions), DAY)

    def sending(self, now: float) -> None:
        # One that rounds every threshold up would otherwise be reminded of each.
        repeat = self.wanted == self.told.setting or (self.astray and not self.noncompliant)
        self.attempts = self.attempts + (not self.unsure) if repeat else 1
        if self.told.setting is not None or self.wanted != self.awake:
            self.last_command = now  # being woken for the first learning starts no gap
        self.reports, self.ready, self.untouched, self.saved_for = 0, False, False, None

    def believe(self, setting: Setting | None) -> None:
        if setting != self.told.setting:
            self.told.setting, self.noncompliant, self.astray = setting, False, False

    def ended(self, arrived: bool | None, now: float) -> None:
        self.unsure, self.failures = not arrived, 0 if arrived else self.failures + 1
        if arrived:
            self.told.pending = None
        else:
            self.not_before = now + retry_delay(self.failures)

    def _restore_with(self, commands: DeviceCommands) -> None:
        self.commands, self.entry = commands, SlowedDevice(commands.slow, commands.restore)
        self.wake = commands.restore if self._two_paces else commands.command(self.awake)
        own_is_awake = self.awake == EVERY_READING and self.wake == commands.restore
        own_is_awake &= bool(self._two_paces or commands.values or not commands.config.read)
        self.own = EVERY_READING if own_is_awake else None  # if its owner's settings need no waking

    def _needs_reminding(self, now: float) -> bool:
        if not (self.ignoring or self.astray) and now - self.last_command >= DAY:
            self.attempts = 0  # so that it is reminded when its defaults come back
        return self.astray and self.reports >= REMIND_AFTER and self.attempts < MAX_ATTEMPTS
