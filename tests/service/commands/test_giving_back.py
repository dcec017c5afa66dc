"""Restores that get lost, devices' own settings, and a state that is gone. On mosquitto."""

import shutil

import pytest
from click.testing import CliRunner

from gsp_monitor.cli import cli
from tests.support.daemon import NODES, PERIOD, START, write_config
from tests.support.fleet import (
    BOTH,
    FOR_EVER,
    INTERVAL,
    READ,
    Fleet,
    commanding,
    daemon_for,
    record_in,
)

HEARTBEAT = BOTH["resting_interval"]
READING = {**BOTH, "read": READ}


@pytest.fixture
def run(tmp_path, mosquitto, desk):
    def run(fleet, commands, now=START):
        if commands is None:
            config = write_config(tmp_path, mosquitto.port, **FOR_EVER)
        else:
            rest = "on_change" if "{threshold}" in commands["payload"] else "slow"
            config = commanding(tmp_path, mosquitto, rest, commands, **FOR_EVER)
        return daemon_for(fleet, config, mosquitto, now)

    return run


@pytest.mark.parametrize("later", [None, INTERVAL], ids=["without commands", "with them"])
def test_a_lost_restore_is_repeated_until_the_traffic_confirms_it(
    run, desk, tmp_path, caplog, later
):
    fleet = Fleet()
    with run(fleet, INTERVAL) as rig:
        desk.order([0, 1], 4 * PERIOD)
        fleet.play(rig, 2)
        fleet.deaf = {"s0"}  # as behind a bridge that is down
    assert record_in(tmp_path).slowed.keys() == {"s0", "s1"}
    assert not [each for each in caplog.records if each.levelname in ("WARNING", "ERROR")]
    desk.order([0, 1], 0)
    with run(fleet, later, rig.now) as rig:
        assert set(fleet.play(rig, 14).savings.slowed) <= {"s0"}
        assert fleet.changed == {"s0"} and len(fleet.told("s0")) <= 4
        fleet.deaf = set()
        fleet.play(rig, 50 if later is None else 30)
    assert not fleet.changed and not record_in(tmp_path).slowed
    assert len(fleet.told("s1")) <= (2 if later else 3)


def test_each_device_gets_back_what_it_had_even_after_a_crash(run, desk, tmp_path):
    fleet, path = Fleet(own=(3600, 1)), tmp_path / "state" / "state.npz"
    fleet.reboot("s1", (300, 0.2))
    fleet.mute, own, saved = {"s2"}, dict(fleet.settings), {}
    parse = fleet.dialect.parse

    def look_first(levels, payload):
        saved.setdefault(levels[1], record_in(tmp_path).undo[levels[1]].values)
        return parse(levels, payload)

    fleet.dialect = fleet.dialect._replace(parse=look_first)
    with run(fleet, READING) as rig:
        assert fleet.play(rig, 9).savings.ignoring == ("s2",)
        state, settings = path.read_bytes(), dict(fleet.settings)
        fleet.dialect = fleet.dialect._replace(parse=parse)
    assert saved["s1"] == {"interval": 300, "threshold": 0.2} and fleet.told("s2") == []
    assert fleet.settings == own and set(settings.values()) == {(PERIOD, 0), own["s2"]}
    assert fleet.questions.count("s2") == 4

    path.write_bytes(state)
    fleet.settings, fleet.questions = settings, []
    with run(fleet, {**READING, "resting_interval": "2h"}, rig.now) as rig:
        fleet.play(rig, 2)
    assert fleet.settings == own and set(fleet.questions) == {"s2"}
    with run(fleet, None, rig.now) as rig:  # only an echo of its own settings confirms a restore
        echoes = (("s0", PERIOD, 0), ("s1", 300, 0.2), ("s3", 300, 0.2))
        view = rig.send(fleet.dialect.tells(*each) for each in echoes)
        assert set(NODES) - set(view.savings.slowed) == {"s1", "s2"}


def test_our_own_settings_are_not_kept_as_a_devices(run):
    payload = '{"minimum": %s, "interval": {interval}, "threshold": {threshold}}'
    values = {**READ["values"], "minimum": "minimum"}
    read = {**READ, "values": values, "restore_payload": payload % "{minimum}"}
    fleet = Fleet(own=(HEARTBEAT, 0.3))
    tells = fleet.dialect.tells

    def with_minimum(name, *settings):
        topic, text = tells(name, *settings)
        return topic, text.replace("{", f'{{"minimum": {59 if name == "s0" else 10}, ')

    fleet.dialect = fleet.dialect._replace(tells=with_minimum)
    stock = '{"minimum": 1, "interval": 3600, "threshold": 1}'
    with run(
        fleet, {**BOTH, "payload": payload % 59, "restore_payload": stock, "read": read}
    ) as rig:
        fleet.play(rig, 2)
    assert (fleet.changed, fleet.settings["s0"]) == ({"s0"}, (3600, 1))


@pytest.mark.parametrize(("commands", "threshold"), [(INTERVAL, 0), (BOTH, 0.5)])
def test_devices_that_a_lost_state_left_slow_are_woken(run, desk, tmp_path, commands, threshold):
    fleet = Fleet(own=(PERIOD, 0 if threshold else None))
    with run(fleet, commands) as rig:
        desk.order(slice(3, None), 6 * PERIOD, threshold)
        fleet.play(rig, 2)
        fleet.deaf = set(NODES)  # so the stop is as good as a crash
    shutil.rmtree(tmp_path / "state")
    fleet.deaf, fleet.commands = set(), []
    desk.order(slice(None), 0)
    with run(fleet, commands, rig.now) as rig:
        fleet.play(rig, 10)
        assert not fleet.changed
        assert sorted(name for name, _ in fleet.commands) == sorted(NODES[3:])
        assert record_in(tmp_path).slowed.keys() == set(NODES[3:])


def test_restore_sees_by_the_traffic_who_has_it_and_who_has_not(tmp_path, mosquitto):
    quick = {**INTERVAL, "normal_interval": 0.2, "resting_interval": 0.6, "only": ["s0", "s1"]}
    config = commanding(tmp_path, mosquitto, "slow", quick, input={"period": 0.2})
    fleet = Fleet(0.2)
    fleet.reboot("s1", (0.6, None))
    fleet.deaf = {"s1"}
    with fleet.online(mosquitto), fleet.in_real_time():
        result = CliRunner().invoke(cli, ["restore", str(config), "--all", "--wait", "2s"])
    assert result.exit_code == 1 and "not changed how 1 of 2 devices ('s1')" in result.output
