"""Commands without `sampling.rest`, which slow devices down, on mosquitto."""

import json
import shutil
from contextlib import contextmanager
from itertools import compress

import numpy as np
import pytest
import yaml
from click.testing import CliRunner

from gsp_monitor.cli import cli
from gsp_monitor.engine.outputs import Phase
from gsp_monitor.errors import InputError
from gsp_monitor.scheduling.devices import Pace, SimulatedDevices
from gsp_monitor.service.broker.embedded import free_port
from gsp_monitor.service.state.file import StateFile
from gsp_monitor.setup.loading import load_setup
from tests.support.broker import Peer, wait_for
from tests.support.daemon import EVENTS, NODES, PERIOD, START, Rig, field, write_config
from tests.support.files import mentions
from tests.support.reference import ROOT

EXAMPLES = ROOT / "tests" / "service" / "commands" / "released"
COMMANDS = {
    "topic": "set/{node}",
    "payload": "{interval}",
    "normal_interval": PERIOD,
    "resting_interval": 10 * PERIOD,
    "min_gap": 0,
    "per_second": 10_000,
}


def plain_command(message):
    return message.topic.split("/")[1], int(message.payload)


def zigbee_command(message):
    request = json.loads(message.payload)
    assert request["minimum_report_interval"] == request["maximum_report_interval"]
    return request["id"], request["maximum_report_interval"]


class Devices:
    """Each reports once in its interval, and changes that when told to, unless it is `deaf`."""

    def __init__(self, period=PERIOD, parse=plain_command):
        self.period, self._parse = period, parse
        self.interval = dict.fromkeys(NODES, period)
        self.commands, self.deaf, self.dead = [], set(), set()
        self.report = lambda node, value: (f"sensors/{node}", str(value))
        self._simulated = SimulatedDevices(Pace.every_frame(len(NODES)))

    def on_message(self, message):
        if not message.topic.startswith("gsp/"):
            node, seconds = self._parse(message)
            if node not in self.deaf:
                self.interval[node] = seconds
            self.commands.append((node, seconds))

    @property
    def slow(self):
        return {node for node in NODES if self.interval[node] > self.period}

    def play(self, rig, frames):
        for _ in range(frames):
            values = field(int(rig.now // self.period))
            intervals = np.array([self.interval[node] / self.period for node in NODES])
            self._simulated.pace = self._simulated.told = Pace(intervals, np.inf * intervals)
            alive = [np.nan if node in self.dead else values[node] for node in NODES]
            due = compress(NODES, ~np.isnan(self._simulated.report(np.array(alive))))
            # Slow ones first: the frame closes with the last of the others.
            rig.send(
                self.report(n, values[n]) for n in sorted(due, key=lambda n: (-self.interval[n], n))
            )
            rig.step(self.period)
        return rig.view

    def until_slowed(self, rig, count=8):
        view = self.play(rig, 21)
        assert view.status.phase is Phase.SAMPLING
        wait_for(lambda: len(self.commands) >= count, "the commands")
        return view


@contextmanager
def fleet(directory, broker, devices, now=START, listens="set/+", **changes):
    sections = {"sampling": {"audit": None}, "commands": COMMANDS, **changes}
    config = write_config(directory, broker.port, **sections)
    with Peer(broker.port, listens, EVENTS, on_message=devices.on_message) as peer:
        with Rig(config, peer, now) as rig:
            rig.daemon.settle()
            yield rig
        wait_for(lambda: not devices.slow - devices.deaf, "devices to be restored at the stop")


def crash(directory, broker, devices):
    """Leave behind what a crash would: slow devices, and the state as it was at that moment."""
    with fleet(directory, broker, devices) as rig:
        devices.until_slowed(rig)
        saved, intervals = (directory / "state" / "state.npz").read_bytes(), dict(devices.interval)
    (directory / "state" / "state.npz").write_bytes(saved)
    devices.interval = intervals
    devices.commands.clear()
    return rig.now


@pytest.mark.parametrize(
    ("example", "listens", "parse", "payload"),
    [
        ("tasmota", "cmnd/+/TelePeriod", plain_command, '{"SCD40": {"Temperature": %s}}'),
        ("zigbee2mqtt", "zigbee2mqtt/bridge/#", zigbee_command, '{"temperature": %s}'),
        ("retained", "sensors/+/interval", plain_command, "%s"),
    ],
)
def test_with_each_released_example_the_brokers_traffic_falls_as_predicted(
    tmp_path, mosquitto, example, listens, parse, payload
):
    path = EXAMPLES / f"{example}.yaml"
    config, written = load_setup(path).config, yaml.safe_load(path.read_text())
    ratio = round(config.commands.resting_interval / config.input.period)
    devices = Devices(config.input.period, parse)
    devices.report = lambda node, value: (config.input.topic.format(node=node), payload % value)
    changes = {"input": written["input"], "commands": {**written["commands"], "per_second": 10_000}}
    with fleet(tmp_path, mosquitto, devices, START + 180, listens, **changes) as rig:
        view = devices.until_slowed(rig)
        assert devices.slow == set(NODES) - set(view.status.sampling_set)
        mark = len(mosquitto.log())
        view = devices.play(rig, 3 * ratio)
        readings = [topic for topic in mosquitto.received(mark) if not topic.startswith("gsp/")]
        predicted = 8 / 12 * (1 - 1 / ratio)
        assert 1 - len(readings) / (3 * ratio * 12) == pytest.approx(predicted)
        assert view.savings.not_transmitted == pytest.approx(predicted)
        assert view.status.share_not_needed == pytest.approx(predicted, abs=0.1)
        assert (view.savings.not_subscribed, view.savings.ignoring) == (0, ())
        assert view.frame.error.audit_rmse < 0.3  # the heartbeats are the audits
    assert len(devices.commands) == 2 * 8
    assert len(StateFile(tmp_path / "state").load().record.slowed) == 8  # nothing has confirmed it
    retained = f"(d0, q1, r{int(config.commands.retain)}, "
    assert all(
        retained in line
        for line in mosquitto.log().splitlines()
        if "Received PUBLISH" in line
        and f"'{listens.split('/')[0]}/" in line
        and "from gsp-" in line
    )


def test_a_device_is_on_record_before_its_command_leaves(tmp_path, mosquitto):
    on_record = []

    def check_record(message):
        node, seconds = plain_command(message)
        if seconds > PERIOD:
            on_record.append(node in StateFile(tmp_path / "state").load().record.slowed)
        return node, seconds

    devices = Devices(parse=check_record)
    with fleet(tmp_path, mosquitto, devices) as rig:
        devices.until_slowed(rig)
    assert on_record == [True] * 8


def test_nothing_is_slowed_while_the_state_cannot_be_saved(tmp_path, mosquitto):
    (tmp_path / "state" / "state.tmp").mkdir(parents=True)
    devices = Devices()
    with fleet(tmp_path, mosquitto, devices) as rig:
        view = devices.play(rig, 25)
    assert (view.status.phase, view.savings.slowed, devices.commands) == (Phase.SAMPLING, (), [])


def test_substitutes_and_a_relearn_restore_at_once_but_slowing_again_waits(tmp_path, mosquitto):
    devices = Devices()
    with fleet(tmp_path, mosquitto, devices, commands={**COMMANDS, "min_gap": "1h"}) as rig:
        before = devices.until_slowed(rig).status.sampling_set
        devices.dead = {before[0]}
        (substitute,) = set(devices.play(rig, 12).status.sampling_set) - set(before)
        wait_for(lambda: substitute not in devices.slow)
        devices.dead = set()
        rig.daemon.relearn()
        wait_for(lambda: not devices.slow)
        view = devices.play(rig, 25)
        assert view.status.phase is Phase.SAMPLING
    slowed = [node for node, seconds in devices.commands if seconds > PERIOD]
    assert len(slowed) == len(set(slowed))


def test_a_restart_does_not_get_round_the_limit(tmp_path, mosquitto):
    devices, commands = Devices(), {**COMMANDS, "min_gap": "1h"}
    with fleet(tmp_path, mosquitto, devices, commands=commands) as rig:
        devices.until_slowed(rig)
    with fleet(tmp_path, mosquitto, devices, rig.now, commands=commands) as rig:
        assert devices.play(rig, 3).savings.commands == {"slow": 0, "restore": 0}
    with fleet(tmp_path, mosquitto, devices, rig.now + 3600, commands=commands) as rig:
        devices.play(rig, 1)
        wait_for(lambda: len(devices.slow) == 8)


def test_commands_are_paced(tmp_path, mosquitto):
    devices = Devices()
    with fleet(tmp_path, mosquitto, devices, commands={**COMMANDS, "per_second": 0.001}) as rig:
        devices.until_slowed(rig, count=1)
        assert devices.play(rig, 2).savings.commands["slow"] == 1
    assert len(devices.commands) == 2  # those that were never slowed need no restoring


def test_devices_that_ignore_a_command_are_noticed_and_not_pestered(tmp_path, mosquitto):
    devices = Devices()
    devices.deaf = set(NODES)
    with fleet(tmp_path, mosquitto, devices) as rig:
        resting = set(NODES) - set(devices.until_slowed(rig).status.sampling_set)
        view = devices.play(rig, 15)
        assert (set(view.savings.ignoring), view.savings.not_transmitted) == (resting, 0)
        assert view.savings.commands["slow"] == 3 * len(resting)
        notices = [e["nodes"] for e in rig.peer.json(EVENTS) if "interval" in e["message"]]
        assert {node for nodes in notices for node in nodes} == resting


def test_a_missed_restore_is_sent_again(tmp_path, mosquitto):
    devices = Devices()
    with fleet(tmp_path, mosquitto, devices) as rig:
        devices.until_slowed(rig)
        sleeper = min(devices.slow)
        devices.deaf = {sleeper}
        write_config(
            tmp_path, mosquitto.port, commands=COMMANDS, sampling={"audit": None, "pin": [sleeper]}
        )
        rig.daemon.reload()
        devices.play(rig, 1)
        wait_for(lambda: (sleeper, PERIOD) in devices.commands)
        devices.deaf = set()
        devices.play(rig, 35)
        assert devices.commands.count((sleeper, PERIOD)) >= 2


def test_after_a_crash_slow_devices_are_left_alone_or_put_right(tmp_path, mosquitto):
    devices = Devices()
    now = crash(tmp_path, mosquitto, devices)
    saved = (tmp_path / "state" / "state.npz").read_bytes()
    with fleet(tmp_path, mosquitto, devices, now) as rig:
        assert set(devices.play(rig, 3).savings.slowed) == devices.slow
        assert devices.commands == []
        intervals = dict(devices.interval)
    for content, commands in ((saved, None), (b"damaged", COMMANDS)):
        (tmp_path / "state" / "state.npz").write_bytes(content)
        devices.interval = dict(intervals)
        with fleet(tmp_path, mosquitto, devices, now, commands=commands):
            wait_for(lambda: not devices.slow)


def test_a_stop_without_the_broker_keeps_the_record_and_says_so(tmp_path, mosquitto, caplog):
    devices = Devices()
    config = write_config(tmp_path, mosquitto.port, commands=COMMANDS, sampling={"audit": None})
    with (
        Peer(mosquitto.port, "set/+", on_message=devices.on_message) as peer,
        Rig(config, peer) as rig,
    ):
        devices.until_slowed(rig)
        mosquitto.stop()
    assert StateFile(tmp_path / "state").load().record.slowed.keys() == devices.slow
    assert "8 devices may still be slow" in caplog.text


def test_one_command_restores_them_all(tmp_path, mosquitto):
    def restore(*options):
        result = CliRunner().invoke(cli, ["restore", str(tmp_path / "config.yaml"), *options])
        return result.exit_code, result.output

    devices = Devices()
    now = crash(tmp_path, mosquitto, devices)
    write_config(tmp_path, free_port())
    code, output = restore()
    assert code == 1 and "cannot connect" in output
    with Peer(mosquitto.port, "set/+", on_message=devices.on_message):
        write_config(tmp_path, mosquitto.port, commands=COMMANDS)
        code, output = restore()
        assert code == 0 and mentions(output, "command to 8 devices", "stay on record")
        wait_for(lambda: not devices.slow)
    with fleet(tmp_path, mosquitto, devices, now, commands=None) as rig:
        devices.play(rig, 5)
    with Peer(mosquitto.port, "set/+", on_message=devices.on_message):
        write_config(tmp_path, mosquitto.port, commands=COMMANDS)
        assert restore() == (0, "No device is on record as slowed.\n")
        shutil.rmtree(tmp_path / "state")
        code, output = restore()
        assert code == 2 and "--all" in output
        code, output = restore("--all")
        assert code == 0 and "command to 12 devices" in output and "on record" not in output
    with fleet(tmp_path, mosquitto, devices):
        code, output = restore("--all")
        assert code == 1 and "another gsp-monitor" in output


def test_commands_need_a_state_directory(tmp_path):
    with pytest.raises(InputError, match="commands needs state_dir"):
        Rig(write_config(tmp_path, free_port(), commands=COMMANDS, state_dir=None), None)
