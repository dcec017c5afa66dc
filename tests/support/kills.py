"""Killing the daemon and the broker at random, while the daemon sets unreliable devices."""

import logging
import multiprocessing
import random
import time
from dataclasses import dataclass, field
from itertools import cycle

import numpy as np

from gsp_monitor.engine.outputs import Phase
from gsp_monitor.estimation.calibration import Z_95
from gsp_monitor.service.broker import reconnector
from gsp_monitor.service.process.logs import log
from tests.support.broker import TIMEOUT, Mosquitto, wait_for
from tests.support.daemon import PERIOD, START, Rig, View
from tests.support.fleet import BOTH, INTERVAL, REPLY, Fleet, commanding, record_in

STOCK = {"on_change": (30 * PERIOD, 1.0), "slow": (5 * PERIOD, None)}
COMMANDS = {
    "on_change": {**BOTH, "restore_payload": '{"interval": 1800, "threshold": 1}'},
    "slow": {**INTERVAL, "restore_payload": '{"interval": 300}'},
}
LEARNING, LONGEST_LIFE, LONGEST_OUTAGE, AFTERMATH = 80, 30, 5, 5  # frames
BUDGETS, LOSS = ("25%", "35%", "20%"), 0.02


def _serve(config, now, pipe):
    """The daemon in a process of its own, on the clock of the process that kills it."""
    log.setLevel(logging.ERROR)
    reconnector.FIRST_DELAY = reconnector.MAX_DELAY = 0.02
    with Rig(config, None, now) as rig:
        while request := pipe.recv():
            rig.now, method, arguments = request
            pipe.send(getattr(rig.daemon, method)(*arguments))


class Victim(Rig):
    """A `Rig` whose daemon can be killed."""

    def __init__(self, config, peer):
        self.config, self.peer, self.now, self.daemon = config, peer, START, self
        self._context = multiprocessing.get_context("forkserver")
        self._context.set_forkserver_preload([__name__])

    def __enter__(self):
        self._pipe, theirs = self._context.Pipe()
        self.process = self._context.Process(target=_serve, args=(self.config, self.now, theirs))
        self.process.start()
        theirs.close()
        self.settle()
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.join()
        self._pipe.close()

    @property
    def view(self):
        return View.of(self._view)

    def ask(self, method, *arguments):
        self._pipe.send((self.now, method, arguments))

    @property
    def has_answered(self):
        return self._pipe.poll()

    def answer(self):
        assert self._pipe.poll(2 * TIMEOUT), "the daemon does not answer"
        return self._pipe.recv()

    def settle(self, messages=0):
        self.ask("settle", messages)
        self._view = self.answer()
        return self._view

    def stop(self):
        self._pipe.send(None)
        self.process.join(TIMEOUT)
        assert self.process.exitcode == 0


@dataclass
class Tally:
    daemon_kills: int = 0
    broker_kills: int = 0
    amid_commands: int = 0  # kills
    commands: int = 0
    frames: int = 0
    off_record: int = 0  # a device without its owner's settings, which the state does not list
    wider: int = 0  # a device that is set wider than the state allows for
    left_set: int = 0  # without its owner's settings after the final stop
    inside: list = field(default_factory=list)  # for each estimate: within its 95% interval
    inside_after_kill: list = field(default_factory=list)


def kill_at_random(directory, rest, kills, seed=0):
    rng, tally = random.Random(seed), Tally()
    n_frames = LEARNING + (kills + 2) * (LONGEST_LIFE + LONGEST_OUTAGE + AFTERMATH + 1)
    fleet = Fleet(own=STOCK[rest], frames=n_frames, seed=seed)
    fleet.replies, fleet.loss = True, LOSS
    commands = {**COMMANDS[rest], "reply": REPLY}
    learning = {"min_snapshots": LEARNING, "max_snapshots": LEARNING}
    budgets = cycle(BUDGETS)

    def configure():
        sampling = {"budget": next(budgets)}
        return commanding(directory, broker, rest, commands, sampling=sampling, learning=learning)

    with Mosquitto(directory, verbose=False) as broker, fleet.online(broker) as peer:
        with Victim(configure(), peer) as rig:
            _play(rig, fleet, LEARNING + AFTERMATH, tally.inside)
            for kill in range(kills):
                _play(rig, fleet, rng.randrange(LONGEST_LIFE), tally.inside)
                if kill % 2:  # so that there are commands to interrupt
                    configure()
                    rig.ask("reload")
                    rig.answer()
                _kill(rig, broker if kill % 3 == 2 else None, fleet, rng, tally)
                _audit(directory, fleet, tally)
                _play(rig, fleet, AFTERMATH, tally.inside, tally.inside_after_kill)
            fleet.loss = 0.0
            rig.stop()
        fleet.catch_up()
    tally.left_set = len(fleet.changed)
    tally.commands, tally.frames = len(fleet.commands), fleet.frame
    return tally


def _play(rig, fleet, frames, *scores):
    for _ in range(frames):
        frame = fleet.play(rig).frame
        if frame and frame.time == rig.now - PERIOD and frame.phase is Phase.SAMPLING:
            misses = np.abs(frame.values - fleet.truth[fleet.frame - 1])
            for score in scores:
                score.extend((misses <= Z_95 * frame.stddev)[~frame.measured].tolist())


def _kill(rig, broker, fleet, rng, tally):
    """As a frame ends, or just after the first of its commands has reached a device."""
    for message in fleet.next_messages(rig.now):
        fleet.peer.publish(*message)
    fleet.catch_up()
    rig.now += PERIOD
    n_commands = len(fleet.commands)
    rig.ask("settle")
    while len(fleet.commands) == n_commands and not rig.has_answered:
        time.sleep(0.0002)
    tally.amid_commands += len(fleet.commands) > n_commands
    time.sleep(rng.uniform(0, 0.002))
    if broker:
        broker.stop()
        tally.broker_kills += 1
    else:
        rig.__exit__()
        tally.daemon_kills += 1
    for _ in range(rng.randrange(LONGEST_OUTAGE)):
        fleet.next_messages(rig.now)
        rig.now += PERIOD
    if not broker:
        fleet.catch_up()
        _audit(rig.config.parent, fleet, tally)
        rig.__enter__()
        return
    fleet.subscribed.clear()
    broker.start()
    wait_for(fleet.subscribed.is_set, "the devices to reconnect")
    rig.answer()
    connections = rig.view.link.connections
    wait_for(lambda: rig.settle().link.connections > connections, "the daemon to reconnect")


def _audit(directory, fleet, tally):
    changed = {name: fleet.settings[name] for name in fleet.changed}
    record = record_in(directory)
    for name, (interval, threshold) in changed.items():
        tally.off_record += name not in record.slowed
        if (told := record.told[name]).setting:
            allowed = told.setting.widened_to(told.pending or told.setting)
            too_wide = (threshold or 0) > allowed.padded(1)[0]
            tally.wider += too_wide or interval > max(allowed.interval, PERIOD)
