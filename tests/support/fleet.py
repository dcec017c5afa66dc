"""`SimulatedDevices` on a real broker, with the vices of real ones."""

import json
import threading
import time
import uuid
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from gsp_monitor.scheduling.devices import Pace, SimulatedDevices
from gsp_monitor.service.state.file import StateFile
from tests.support.broker import TIMEOUT, Peer
from tests.support.daemon import EVENTS, NODES, PERIOD, START, Rig, write_config

REPLY = {"topic": "said/{node}", "error": "error"}
READ = {
    "topic": "set/{node}",
    "payload": "?",
    "reply": {"topic": "has/{node}"},
    "values": {"interval": "interval", "threshold": "threshold"},
}
BOTH = {
    "topic": "set/{node}",
    "payload": '{"interval": {interval}, "threshold": {threshold}}',
    "normal_interval": PERIOD,
    "resting_interval": 20 * PERIOD,
    "min_gap": 0,
    "per_second": 10_000,
}
INTERVAL = {**BOTH, "payload": '{"interval": {interval}}'}
FOR_EVER = {"learning": {"min_snapshots": 2000, "max_snapshots": 2000}}  # so that nothing is fitted


class Dialect(NamedTuple):
    """How a kind of device speaks. The default goes with `BOTH`, `INTERVAL`, `REPLY` and `READ`."""

    listens: str = "set/+"
    # A command's topic levels and payload, to the device's name and the settings that it holds.
    parse: object = lambda levels, payload: (levels[1], json.loads(payload))
    report: object = lambda name, value, time: (f"sensors/{name}", str(value))
    reply: object = lambda name, ok: (f"said/{name}", json.dumps({} if ok else {"error": "no"}))
    # A message to the device's name if it asks for its settings; and those to the answer.
    asks: object = lambda levels, payload: levels[1] if payload == b"?" else None
    tells: object = lambda name, interval, threshold: (
        f"has/{name}",
        json.dumps({"interval": interval, "threshold": threshold}),
    )


def weather(frames, seed=0):
    """A ring of sensors that drifts slowly: a row for each frame."""
    rng = np.random.default_rng(seed)
    angles = np.linspace(0, 2 * np.pi, len(NODES), endpoint=False)
    waves = np.stack([np.ones_like(angles), np.cos(angles), np.sin(angles)])
    modes = np.zeros((frames, 3))
    for frame in range(1, frames):
        modes[frame] = 0.99 * modes[frame - 1] + 0.06 * rng.normal(size=3)
    return (20 + modes @ waves + 0.01 * rng.normal(size=(frames, len(NODES)))).round(4)


class Fleet:
    """Each device starts with its owner's settings, `own`: seconds, and a threshold or None."""

    def __init__(self, period=PERIOD, own=None, dialect=None, frames=1000, seed=0):
        self.period, self.dialect = period, dialect or Dialect()
        self.own = own or (period, None)
        self.settings = dict.fromkeys(NODES, self.own)
        self.truth, self.frame = weather(frames, seed), 0
        self.commands = []
        # The vices.
        self.sleeps = False  # they hear only in the moment after a report
        self.queues = False  # a command waits until after the next report
        self.deaf = set()  # they answer, but change nothing
        self.refusing = set()  # they answer with an error
        self.coarse = {}  # by name, the step to which it rounds a threshold up
        self.loss = 0.0  # the share of reports and commands that is lost
        self.repeats = 0.0  # the chance, in each frame, of the last value being sent again
        self.replies = False
        self.mute = set()  # they do not tell their settings
        self.questions = []
        self._simulated = SimulatedDevices(self._pace())
        self._rng, self._lock = np.random.default_rng(seed), threading.Lock()
        self.subscribed = threading.Event()  # set after each reconnection
        self._awake, self._answers, self._playing = set(), [], False
        self._marker, self._marked = f"marker/{uuid.uuid4().hex}", threading.Event()

    @contextmanager
    def online(self, broker):
        filters = (self.dialect.listens, self._marker, EVENTS)
        with Peer(broker.port, *filters, on_message=self._on_message) as self.peer:
            self.peer.client.reconnect_delay_set(0.01, 0.05)
            self.peer.client.on_subscribe = lambda *_: self.subscribed.set()
            yield self.peer

    @property
    def changed(self):
        return {name for name in NODES if self.settings[name] != self.own}

    def told(self, name):
        return [settings for to, settings in self.commands if to == name]

    def reboot(self, name, settings=None):
        with self._lock:
            self._set(name, settings or self.own, at_once=True)

    def catch_up(self):
        """Until the devices have had all that the broker has taken."""
        self._marked.clear()
        self.peer.publish(self._marker, "")
        assert self._marked.wait(TIMEOUT), "the marker did not come back"

    def next_messages(self, now):
        """Move on by a frame. Those who report are awake until `doze`."""
        with self._lock:
            sent = self._simulated.report(self.truth[self.frame])
            self.frame += 1
            again = self._rng.random(len(NODES)) < self.repeats
            values = np.where(again, self._simulated.reported, sent)
            arrives = ~np.isnan(values) & (self._rng.random(len(NODES)) >= self.loss)
            heard = {NODES[index]: float(values[index]) for index in np.flatnonzero(arrives)}
            self._awake = set(heard)
            # The quiet ones first: a frame closes with the last of those that always report.
            order = sorted(heard, key=lambda name: -self.settings[name][0])
        return [self.dialect.report(name, heard[name], now) for name in order]

    @contextmanager
    def in_real_time(self):
        def report():
            while not done.wait(self.period - time.time() % self.period):
                for message in self.next_messages(time.time()):
                    self.peer.publish(*message)

        done, thread = threading.Event(), threading.Thread(target=report)
        thread.start()
        try:
            yield
        finally:
            done.set()
            thread.join()

    def doze(self):
        self._awake = set()

    def play(self, rig, frames=1):
        """Replies are held back and sent through the rig, which so knows when it has them all."""
        self._playing = True
        for _ in range(frames):
            rig.send(self.next_messages(rig.now))
            self._converse(rig)
            self.doze()
            rig.step(self.period)
            self._converse(rig)
        self._playing = False
        return rig.view

    def _converse(self, rig):
        self.catch_up()
        while self._answers:
            answers, self._answers = self._answers, []
            rig.send(answers)
            self.catch_up()

    def _on_message(self, message):
        if message.topic == self._marker:
            self._marked.set()
        if message.topic in (self._marker, EVENTS):
            return
        if name := self.dialect.asks(message.topic.split("/"), message.payload):
            self.questions.append(name)
            if name not in self.mute and (name in self._awake or not self.sleeps):
                self._answer(self.dialect.tells(name, *self.settings[name]))
            return
        name, told = self.dialect.parse(message.topic.split("/"), message.payload)
        with self._lock:
            self.commands.append((name, told))
            if self._rng.random() < self.loss:
                return
            heard = (name in self._awake or not self.sleeps) and name not in self.refusing
            if heard and name not in self.deaf:
                interval, threshold = self.settings[name]
                threshold = told.get("threshold", threshold)
                if step := self.coarse.get(name):
                    threshold = step * np.ceil(threshold / step)
                self._set(name, (told.get("interval", interval), threshold), not self.queues)
        if self.replies:
            self._answer(self.dialect.reply(name, heard))

    def _answer(self, message):
        if self._playing:
            self._answers.append(message)
        else:
            self.peer.publish(*message)

    def _set(self, name, settings, at_once):
        self.settings[name] = settings
        self._simulated.told = self._pace()
        if at_once:
            mask = np.array(NODES) == name
            self._simulated.pace = self._simulated.pace.where(mask, self._simulated.told)

    def _pace(self):
        intervals, thresholds = zip(*self.settings.values(), strict=True)
        thresholds = [np.inf if each is None else each for each in thresholds]
        return Pace(np.array(intervals) / self.period, np.array(thresholds, dtype=float))


def commanding(directory, broker, rest, commands, **sections):
    """The path of a configuration that sets devices."""
    sampling = {"sensors": None, "audit": None, "rest": rest, **sections.pop("sampling", {})}
    return write_config(directory, broker.port, sampling=sampling, commands=commands, **sections)


@contextmanager
def daemon_for(fleet, config, broker, now=START):
    with fleet.online(broker) as peer:
        with Rig(config, peer, now) as rig:
            rig.daemon.settle()
            yield rig
        fleet.catch_up()


def record_in(directory):
    return StateFile(directory / "state").load().record
