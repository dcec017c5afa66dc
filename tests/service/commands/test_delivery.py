"""Hand-made orders, delivered by the real daemon to simulated devices on mosquitto."""

import threading

import numpy as np
import pytest
from click.testing import CliRunner

from gsp_monitor.cli import cli
from gsp_monitor.service.commands import restore as restoring
from tests.support.broker import Embedded, wait_for
from tests.support.daemon import EVENTS, NODES, PERIOD, write_config
from tests.support.fleet import (
    BOTH,
    FOR_EVER,
    INTERVAL,
    REPLY,
    Fleet,
    commanding,
    daemon_for,
    record_in,
)

HEARTBEAT = BOTH["resting_interval"]
STOCK = (3600, 1)
OWN = {**BOTH, "restore_payload": '{"interval": 3600, "threshold": 1}'}


@pytest.fixture
def run(tmp_path, mosquitto, desk):
    def run(fleet, commands, now=None, **sections):
        slow = "{threshold}" not in commands["payload"]
        sampling = {"budget": "50%"} if slow else {"max_error": 2}
        rest = "slow" if slow else "on_change"
        config = commanding(
            tmp_path, mosquitto, rest, commands, sampling=sampling, **FOR_EVER, **sections
        )
        return daemon_for(fleet, config, mosquitto, *([now] if now else []))

    return run


def restore(directory, *options):
    result = CliRunner().invoke(cli, ["restore", str(directory / "config.yaml"), *options])
    return result.exit_code, result.output


def test_each_device_gets_its_own_interval_and_the_brokers_count_falls(run, desk, mosquitto):
    fleet, frames = Fleet(), np.array([1, 2, 3, 4, 6, 12] * 2)
    with run(fleet, INTERVAL) as rig:
        desk.order(slice(None), np.where(frames > 1, frames * PERIOD, 0))
        fleet.play(rig, 2)
        mark = len(mosquitto.log())
        savings = fleet.play(rig, 24).savings
        received = [topic for topic in mosquitto.received(mark) if topic.startswith("sensors/")]
    predicted = 1 - np.mean(1 / frames)
    assert 1 - len(received) / (24 * 12) == pytest.approx(predicted)
    assert savings.not_transmitted == pytest.approx(predicted, abs=0.02)
    assert (len(savings.slowed), savings.ignoring) == (10, ())
    assert savings.commands == {"slow": 10, "restore": 0}
    assert desk.about(5) == [[12 * PERIOD, 0]]
    assert not fleet.changed


def test_a_device_gets_the_most_demanding_order_of_its_sensors(run, desk):
    fleet = Fleet(own=(PERIOD, 0))
    with run(fleet, {**BOTH, "names": {"s1": "s0", "s3": "s2"}}) as rig:
        desk.order([0, 1, 2], [600, 1200, 1200], [0.5, 0.2, 0.5])
        fleet.play(rig, 2)
        assert fleet.commands == [("s0", {"interval": 600, "threshold": 0.2})]
    assert desk.delivered == [((0, 1), 600, 0.2)]


def test_devices_are_woken_to_learn_and_get_their_owners_settings_back(run, tmp_path):
    fleet = Fleet(own=STOCK)
    with run(fleet, OWN) as rig:
        fleet.play(rig)
        assert set(fleet.settings.values()) == {(PERIOD, 0)}
        assert record_in(tmp_path).slowed.keys() == set(NODES)
    assert not fleet.changed


def test_the_engine_is_told_what_a_device_that_cannot_send_everything_does(run, desk):
    fleet = Fleet(own=(HEARTBEAT, 1))
    limits = {"min": 0.5, "max": 5, "step": 0.5, "restore": 1}
    with run(fleet, {**BOTH, "payload": '{"threshold": {threshold}}', "threshold": limits}) as rig:
        desk.order(1, 600, 1.4)
        fleet.play(rig, 2)
        assert (desk.about(0), desk.about(1)[-1]) == ([[HEARTBEAT, 0.5]], [HEARTBEAT, 1.5])
        assert fleet.settings["s1"] == (HEARTBEAT, 1.5)
    assert not fleet.changed


def test_a_wider_setting_is_in_the_state_before_it_is_sent(run, desk, tmp_path):
    fleet, saved = Fleet(own=(PERIOD, 0)), []
    parse = fleet.dialect.parse

    def look_first(levels, payload):
        saved.append(record_in(tmp_path).told["s0"].pending)
        return parse(levels, payload)

    fleet.dialect = fleet.dialect._replace(parse=look_first)
    with run(fleet, BOTH) as rig:
        for threshold in (0.2, 0.4):
            desk.order(0, HEARTBEAT, threshold)
            fleet.play(rig)
        assert saved == [(HEARTBEAT, (0.2,)), (HEARTBEAT, (0.4,))]
        (tmp_path / "state" / "state.tmp").mkdir()
        for threshold, expected in ((0.1, 0.1), (0.8, 0.1)):
            desk.order(0, HEARTBEAT, threshold)
            fleet.play(rig, 2)
            assert fleet.settings["s0"] == (HEARTBEAT, expected)


def test_a_sleeping_device_is_told_just_after_it_has_reported(run, desk, tmp_path):
    fleet = Fleet()
    fleet.sleeps = True
    with run(fleet, {**INTERVAL, "sleeps": True}) as rig:
        desk.order(0, 5 * PERIOD)
        fleet.play(rig)
        desk.order(0, 3 * PERIOD)
        fleet.play(rig, 4)
        assert fleet.told("s0") == [{"interval": 5 * PERIOD}]
        fleet.play(rig)
        assert fleet.settings["s0"] == (3 * PERIOD, None)
    assert fleet.changed == record_in(tmp_path).slowed.keys() == {"s0"}


@pytest.mark.parametrize("reply", [None, REPLY])
def test_restore_waits_for_a_sleeping_device(run, desk, tmp_path, mosquitto, reply):
    fleet = Fleet()
    fleet.sleeps, fleet.replies = True, bool(reply)
    with run(fleet, {**INTERVAL, "sleeps": True, **({"reply": reply} if reply else {})}) as rig:
        desk.order(0, 3 * PERIOD)
        fleet.play(rig, 2)
    write_config(tmp_path, mosquitto.port)  # the record alone says how to reach it
    with fleet.online(mosquitto) as peer:
        code, output = restore(tmp_path)
        assert code == 1 and "'s0'" in output and "--wait" in output
        outcome, wait = [], "1m" if reply else "2s"  # without a reply it waits to the end
        waiting = threading.Thread(target=lambda: outcome.append(restore(tmp_path, "--wait", wait)))
        mark = len(mosquitto.log())
        waiting.start()
        wait_for(lambda: "sensors/+" in mosquitto.log()[mark:], "the subscription")
        for message in (each for _ in range(3) for each in fleet.next_messages(0)):
            peer.publish(*message)
            if message[0] == "sensors/s0":
                break
        waiting.join()
        fleet.catch_up()
    [(code, output)] = outcome
    assert code == 0 and output.startswith("Sent the restore command to 1 devices.\n")
    assert not fleet.changed
    assert ("unconfirmed" in output) == bool(record_in(tmp_path).slowed) == (reply is None)


def test_a_daemon_without_commands_restores_a_sleeper_when_it_reports(
    run, desk, tmp_path, mosquitto
):
    fleet = Fleet()
    fleet.sleeps = fleet.replies = True
    with run(fleet, {**INTERVAL, "sleeps": True, "reply": REPLY}) as rig:
        desk.order(0, 3 * PERIOD)
        fleet.play(rig, 2)
    config = write_config(tmp_path, mosquitto.port, **FOR_EVER)
    with daemon_for(fleet, config, mosquitto, rig.now) as rig:
        assert rig.view.savings.slowed == ("s0",)
        assert fleet.play(rig, 3).savings.slowed == ()
    assert not fleet.changed


@pytest.mark.parametrize("subscriptions", ["exact", "wildcard"])
def test_a_failed_command_is_repeated_ever_more_rarely_and_never_assumed(run, desk, subscriptions):
    fleet = Fleet(own=(PERIOD, 0))
    fleet.replies = True
    with run(fleet, {**BOTH, "reply": REPLY}, mqtt={"subscriptions": subscriptions}) as rig:
        desk.order(0, HEARTBEAT, 0.5)
        fleet.play(rig)
        fleet.refusing = {"s0"}
        desk.order(0, HEARTBEAT, 0.1)
        assert fleet.play(rig, 10).savings.ignoring == ("s0",)
        assert 4 <= len(fleet.told("s0")) <= 6
        assert desk.about(0) == [[HEARTBEAT, 0.5]] * len(fleet.told("s0"))
        fleet.refusing = set()
        view = fleet.play(rig, 10)
        assert (view.savings.ignoring, desk.about(0)[-1]) == ((), [HEARTBEAT, 0.1])
        assert view.drops == {}


def test_a_command_without_its_reply_is_repeated_and_a_restore_stays_on_record(
    run, desk, tmp_path, caplog, monkeypatch
):
    monkeypatch.setattr(restoring, "REPLY_PATIENCE", 0.1)
    fleet = Fleet()
    with run(fleet, {**INTERVAL, "reply": REPLY}) as rig:
        desk.order(0, 3 * PERIOD)
        fleet.play(rig, 3)
        assert len(fleet.told("s0")) == 2
    assert record_in(tmp_path).slowed.keys() == {"s0"}
    assert "1 devices may still be slow" in caplog.text


@pytest.mark.parametrize("retain", [False, True])
def test_a_restore_that_nobody_received_stays_on_record(run, desk, tmp_path, retain, caplog):
    fleet = Fleet()
    with run(fleet, {**INTERVAL, "retain": retain}, mqtt={"protocol": "5"}) as rig:
        desk.order(0, 3 * PERIOD)
        fleet.play(rig)
        fleet.peer.client.unsubscribe("set/+")
        fleet.catch_up()
    assert record_in(tmp_path).slowed.keys() == {"s0"}
    assert any(each.levelname == "ERROR" for each in caplog.records) is not retain


def test_restore_does_not_report_as_done_what_it_cannot_know(tmp_path, mosquitto):
    write_config(tmp_path, mosquitto.port, commands=INTERVAL)
    code, output = restore(tmp_path, "--all")
    assert code == 1 and "did not reach 12 of 12" in output
    write_config(tmp_path, mosquitto.port, commands=INTERVAL, mqtt={"protocol": "3.1.1"})
    code, output = restore(tmp_path, "--all")
    assert code == 0 and "unconfirmed" in output


def test_restore_falls_back_for_a_broker_without_mqtt_5(tmp_path):
    with Embedded() as broker:
        write_config(tmp_path, broker.port, commands=INTERVAL)
        code, output = restore(tmp_path, "--all")
    assert code == 0 and "unconfirmed" in output


def test_the_daily_limit_keeps_a_command_for_waking_and_outlives_a_restart(run, desk):
    fleet, commands = Fleet(), {**INTERVAL, "per_day": 3}
    with run(fleet, commands) as rig:
        for frames in (2, 3, 4, 0, 5):
            desk.order(0, frames * PERIOD)
            fleet.play(rig, 2)
        assert [told["interval"] / PERIOD for told in fleet.told("s0")] == [2, 3, 1]
    with run(fleet, commands, rig.now) as rig:
        assert fleet.play(rig, 2).savings.commands["slow"] == 0
        rig.step(86400)
        assert fleet.play(rig, 2).savings.commands["slow"] == 1


def test_only_a_wider_setting_waits_for_min_gap(run, desk):
    fleet = Fleet(own=STOCK)
    with run(fleet, {**OWN, "min_gap": 10 * PERIOD}) as rig:
        fleet.play(rig)
        for threshold, frames in ((0.4, 1), (0.2, 1), (0.6, 5)):
            desk.order(0, HEARTBEAT, threshold)
            fleet.play(rig, frames)
        assert [told["threshold"] for told in fleet.told("s0")] == [0, 0.4, 0.2]
        fleet.play(rig, 6)
        assert fleet.settings["s0"] == (HEARTBEAT, 0.6)


def test_defaults_that_come_back_are_noticed_every_time(run, desk):
    fleet, desk.judges = Fleet(), False
    with run(fleet, INTERVAL) as rig:
        desk.order([0, 1], 3 * PERIOD)
        fleet.deaf = {"s1"}
        for _ in range(5):
            fleet.reboot("s0")
            savings = fleet.play(rig, 10).savings
            assert (fleet.changed, savings.ignoring) == ({"s0"}, ("s1",))
        assert (len(fleet.told("s0")), len(fleet.told("s1"))) == (5, 3)


def test_a_device_that_is_astray_is_named_and_reminded_twice_and_again_after_a_good_day(run, desk):
    fleet = Fleet(own=(PERIOD, 0))
    fleet.deaf = {"s0"}
    with run(fleet, BOTH) as rig:
        desk.order(0, HEARTBEAT, 0.5)
        fleet.play(rig)
        desk.astray[0] = True
        assert fleet.play(rig, 15).savings.ignoring == ("s0",)
        assert len(fleet.told("s0")) == 3
        assert ["s0"] in [event["nodes"] for event in fleet.peer.json(EVENTS)]
        desk.astray[0] = False
        assert fleet.play(rig, 11).savings.ignoring == ()
        rig.step(86400)
        desk.astray[0] = True
        fleet.play(rig)
        assert len(fleet.told("s0")) == 4


def test_after_a_crash_a_command_that_may_not_have_left_is_sent_again(run, desk, tmp_path):
    fleet, path = Fleet(own=(PERIOD, 0)), tmp_path / "state" / "state.npz"
    with run(fleet, BOTH) as rig:
        for node in (0, 1):
            desk.order(node, HEARTBEAT, 0.5)
            fleet.play(rig)
        saved = path.read_bytes()  # from before the second command
    path.write_bytes(saved)
    fleet.commands.clear()
    desk.delivered.clear()
    with run(fleet, BOTH, rig.now) as rig:
        fleet.play(rig, 2)
        assert [name for name, _ in fleet.commands] == ["s1"]
    assert desk.about(0) == [[HEARTBEAT, 0.5]]
