"""Sending commands at the allowed rate, and finding out whether each one arrived."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import StrEnum
from functools import partial

from gsp_monitor.config.commands import CommandsConfig, ReplyConfig
from gsp_monitor.devices.commands import Command
from gsp_monitor.devices.replies import reply_topic, verdict
from gsp_monitor.service.broker.inbox import Clock
from gsp_monitor.service.broker.outbox import Outbox, Outgoing
from gsp_monitor.service.state.file import Record, Told

DAY = 86400.0
AWAKE_FOR = 2.0  # seconds after a report, in which a sleeping device still listens
REPLY_TIMEOUT = 30.0
FIRST_RETRY = 30.0
CATCH_UP = 0.05  # seconds' worth of commands that may go together, so that high rates are met
DEFAULT_RATE: float = CommandsConfig.model_fields["per_second"].default


class Action(StrEnum):
    SLOW = "slow"
    RESTORE = "restore"


def retry_delay(failures: int) -> float:
    """A bridge may be away for a minute or for good."""
    return min(FIRST_RETRY * 2.0 ** min(failures - 1, 20), DAY)


@dataclass(slots=True)
class _Errand:
    device: str
    reply: ReplyConfig | None
    then: Callable[[bool | None], None]
    taken_at: float | None = None  # by the broker


class Courier:
    """A command has arrived when its reply says so, or else when the broker has passed it on."""

    def __init__(self, record: Record, outbox: Outbox, clock: Clock) -> None:
        self.sent = {action.value: 0 for action in Action}
        self.rate = DEFAULT_RATE
        self.sent_at = self.next_send = 0.0  # on the monotonic clock
        self.underway: dict[str, _Errand] = {}  # by device
        self.on_sent: Callable[[float, str, str], None] = lambda time, device, action: None
        self.on_answer: Callable[[str, bytes], None] = lambda topic, payload: None
        self._record, self._outbox, self._clock = record, outbox, clock

    def post(
        self, name: str, action: Action, command: Command, then: Callable[[bool | None], None]
    ) -> None:
        """`then` is told whether it arrived, or None for no reply, unless it is replaced first."""
        told, now = self._record.told.setdefault(name, Told()), self._clock()
        told.times = [*(sent for sent in told.times if now - sent < DAY), now]
        self._record.last_command = now
        self.sent[action] += 1
        totals = self._record.totals
        self._record.totals = replace(totals, commands=totals.commands + 1)
        self.on_sent(now, told.device or name, action.value)
        self._take_turn()
        errand = self.underway[name] = _Errand(told.device or name, told.reply, then)
        taken, failed = partial(self._taken, name, errand), partial(self._end, name, errand, False)
        payload, retain = command.payload.encode(), command.retain
        message = Outgoing(command.topic, payload, 1, retain, taken, failed, must_retain=retain)
        self._outbox.control(("command", name), message)

    def ask(self, name: str, question: Command) -> None:
        """A question changes nothing, so it is no command, but it keeps to the rate."""
        self._take_turn()
        self._outbox.control(
            ("question", name), Outgoing(question.topic, question.payload.encode())
        )

    def answered(self, topic: str, payload: bytes) -> None:
        self.on_answer(topic, payload)
        for name, errand in list(self.underway.items()):
            if (reply := errand.reply) is None or reply_topic(reply, errand.device) != topic:
                continue
            if (arrived := verdict(reply, errand.device, payload)) is not None:
                self._end(name, errand, arrived)
                return  # a device answers its commands one by one

    def expire(self) -> None:
        """Give up on the replies that are overdue."""
        now = self._clock()
        for name, errand in list(self.underway.items()):
            if errand.taken_at is not None and abs(now - errand.taken_at) >= REPLY_TIMEOUT:
                self._end(name, errand, None)

    def _take_turn(self) -> None:
        self.sent_at = time.monotonic()
        self.next_send = max(self.next_send, self.sent_at - CATCH_UP) + 1 / self.rate

    def _taken(self, name: str, errand: _Errand) -> None:
        if errand.reply:
            errand.taken_at = self._clock()
        else:
            self._end(name, errand, True)

    def _end(self, name: str, errand: _Errand, arrived: bool | None) -> None:
        if self.underway.get(name) is errand:
            del self.underway[name]
            errand.then(arrived)
