"""Restores through a mosquitto bridge, which acknowledges what it then loses."""

from click.testing import CliRunner

from gsp_monitor.cli import cli
from gsp_monitor.service.broker.embedded import LOOPBACK
from tests.support.broker import Mosquitto, Peer, wait_for
from tests.support.daemon import NODES, PERIOD, START, Rig, write_config
from tests.support.fleet import INTERVAL, Fleet, commanding, record_in

STATE = "bridge/state"


def test_a_restore_that_the_bridge_lost_stays_on_record_until_the_traffic_shows_it(tmp_path):
    fleet, far = Fleet(), Mosquitto(tmp_path)
    bridge = ("connection far", f"address {LOOPBACK}:{far.port}", "restart_timeout 1")
    bridge += (f"notification_topic {STATE}", "topic sensors/# in 0", "topic set/# out 0")

    def until_bridged(state):
        wait_for(lambda: peer.texts(STATE)[-1:] == [state], f"the bridge's state {state}")

    def play(rig, frames):
        for _ in range(frames):
            before, messages = rig.daemon.settle().traffic.messages, fleet.next_messages(rig.now)
            for message in messages:
                fleet.peer.publish(*message)
            rig.daemon.settle(before + len(messages))
            rig.step()
        return rig.view

    with far, Mosquitto(tmp_path, *bridge) as near, Peer(near.port, STATE) as peer:
        sections = {"mqtt": {"protocol": "5"}, "sampling": {"budget": "25%"}}
        commands = {**INTERVAL, "only": NODES[:4]}
        config = commanding(tmp_path, near, "slow", commands, **sections)
        until_bridged("1")
        with fleet.online(far), Rig(config, peer, START) as rig:
            wait_for(lambda: play(rig, 1) and len(fleet.changed) >= 3, "slow devices")
            far.stop()
            until_bridged("0")
        slow = set(record_in(tmp_path).slowed)
        result = CliRunner().invoke(cli, ["restore", str(config)])
        assert "unconfirmed" in result.output
        assert slow == record_in(tmp_path).slowed.keys() >= fleet.changed > set()

        mark = len(far.log())
        far.start()
        until_bridged("1")
        wait_for(lambda: "Sending SUBACK" in far.log()[mark:], "the bridge's subscription")
        write_config(tmp_path, near.port, mqtt={"subscriptions": "wildcard"})
        with fleet.online(far):
            assert fleet.changed  # neither restore was kept for them
            with Rig(config, peer, rig.now + PERIOD) as rig:
                wait_for(lambda: not fleet.changed, "the restores")
                assert set(rig.daemon.settle().savings.slowed) == slow
                assert play(rig, 6).savings.slowed == ()
    assert not record_in(tmp_path).slowed
