"""Brokers without retained messages or QoS 1, and brokers with quotas."""

import re
import time
from bisect import bisect_left
from contextlib import contextmanager
from types import SimpleNamespace

import pytest
from paho.mqtt.client import topic_matches_sub

from gsp_monitor.config.service import AWS_LIMITS, MqttConfig
from gsp_monitor.errors import RunError
from gsp_monitor.service import publisher
from gsp_monitor.service.broker import link, outbox, reconnector
from gsp_monitor.service.broker.inbox import Inbox
from gsp_monitor.service.broker.session import Session
from gsp_monitor.service.broker.wildcards import at_most
from gsp_monitor.service.commands.restore import restore_devices
from gsp_monitor.setup.loading import load_setup
from tests.support.broker import Mosquitto, Peer, wait_for
from tests.support.daemon import AVAILABILITY, SIGNAL, STATUS, Rig, running, write_config
from tests.support.quotas import Gate

MANY = {"nodes": [f"s{index}" for index in range(60)]}
NO_RETAIN, NO_QOS = "retain_available false", "max_qos 0"


@pytest.fixture(autouse=True)
def quick_retries(monkeypatch):
    for name in ("FIRST_DELAY", "THROTTLED_DELAY"):
        monkeypatch.setattr(reconnector, name, 0.01)


@contextmanager
def gated(folder, broker, gate, **sections):
    """The daemon behind a `Gate` with these options, and its sensors at the broker itself."""
    with Gate(broker.port, **gate) as gate, Peer(broker.port, "gsp/#") as peer:
        config = write_config(folder, gate.port, **sections)
        with Rig(config, peer) as rig:
            yield rig, gate


def flags_sent(broker, topic):
    return set(re.findall(rf"Received PUBLISH .*(q\d, r\d), m\d+, '{topic}'", broker.log()))


@pytest.mark.parametrize("protocol", ["3.1.1", "5"])
@pytest.mark.parametrize(
    ("settings", "flags", "lacks"),
    [
        ([NO_RETAIN], "q1, r0", "retained messages"),
        ([NO_QOS], "q0, r1", "QoS 1"),
        ([NO_RETAIN, NO_QOS], "q0, r0", "retained messages or QoS 1"),
    ],
)
def test_what_a_broker_lacks_is_found_out(tmp_path, caplog, protocol, settings, flags, lacks):
    with (
        Mosquitto(tmp_path, *settings) as broker,
        running(tmp_path, broker, mqtt={"protocol": protocol, "qos": 1}) as rig,
    ):
        view = rig.play()
        assert len(rig.published(SIGNAL, 1)[0]["measured"]) == 12
        assert flags_sent(broker, STATUS) == flags_sent(broker, AVAILABILITY) == {flags}
    assert (view.link.connections, any(view.traffic.lost.values())) == (1, False)
    assert f", without {lacks}\n" in caplog.text


def test_on_the_plainest_broker_it_learns_repeats_its_status_and_has_a_will(tmp_path, monkeypatch):
    monkeypatch.setattr(link.BrokerLink, "close", lambda it: it.reconnector.close(politely=False))
    with (
        Mosquitto(tmp_path, NO_RETAIN, NO_QOS) as broker,
        running(tmp_path, broker, mqtt={"retain": False, "max_qos": 0}) as rig,
    ):
        rig.learn()
        assert rig.play(2).frame.measured.sum() == 5
        assert broker.log().count(f" as {rig.daemon.client_id} ") == 1
        monkeypatch.setattr(publisher, "ROUTINE_STATUS_INTERVAL", 0)
        with Peer(broker.port, STATUS) as newcomer:
            wait_for(lambda: rig.daemon.settle() and len(newcomer.json(STATUS)) > 2)
        rig.daemon.stop()
        wait_for(lambda: rig.peer.texts(AVAILABILITY) == ["online", "offline"])


@pytest.mark.parametrize("restarting", [1, 3, 6])
def test_a_broker_that_was_only_restarting_still_retains(tmp_path, mosquitto, restarting):
    with gated(tmp_path, mosquitto, {"restarting": restarting}) as (rig, _):
        assert rig.daemon.settle().link.retains
        assert flags_sent(mosquitto, AVAILABILITY) == {"q1, r1"}


def test_what_the_keys_promise_is_not_given_up(tmp_path):
    with Mosquitto(tmp_path, NO_RETAIN) as broker:
        config = write_config(tmp_path, broker.port, mqtt={"retain": True, "protocol": "5"})
        with Rig(config, None) as rig:
            wait_for(lambda: "check mqtt.retain" in rig.view.link.problem)


def restore_all(folder, broker, **commands):
    intervals = {"normal_interval": "60s", "resting_interval": "10m", "per_second": 1000}
    commands |= {"topic": "set/{node}", "payload": "{interval}", **intervals}
    setup = load_setup(write_config(folder, broker.port, commands=commands))
    return restore_devices(setup, everything=True)


def test_a_command_that_must_be_retained_does_not_pass_for_delivered(tmp_path):
    with Mosquitto(tmp_path, NO_RETAIN) as broker:
        with pytest.raises(RunError, match=r"12 of 12 devices.*keeps no retained messages"):
            restore_all(tmp_path, broker, retain=True)
        assert broker.received() == []


def test_a_restore_without_qos_1_is_unconfirmed(tmp_path):
    with Mosquitto(tmp_path, NO_QOS) as broker:
        assert restore_all(tmp_path, broker).unconfirmed
        wait_for(lambda: len(broker.received()) == 12)


def test_a_publish_that_is_denied_at_qos_2_is_counted(tmp_path):
    (tmp_path / "acl").write_text(f"topic readwrite #\ntopic deny {SIGNAL}\n")
    with (
        Mosquitto(tmp_path, f"acl_file {tmp_path / 'acl'}") as broker,
        running(tmp_path, broker, mqtt={"protocol": "5", "qos": 2}) as rig,
    ):
        assert rig.play(3).traffic.lost["refused"] == 3


@pytest.mark.parametrize("mqtt", [{"protocol": "5"}, {"max_packet_size": 1024}])
def test_subscriptions_are_split_by_size_and_one_that_cannot_fit_is_left_out(tmp_path, mqtt):
    graph = {"nodes": [*(f"{'é' * 100}{index}" for index in range(30)), "x" * 1024]}
    with (
        Mosquitto(tmp_path, "max_packet_size 1024") as broker,
        running(tmp_path, broker, graph=graph, mqtt={**mqtt, "max_subscriptions": 99}) as rig,
    ):
        view = rig.daemon.settle().link
    assert (view.connections, view.subscriptions, len(view.refused)) == (1, 30, 1)


def test_within_the_quotas_of_aws_it_learns_by_wildcard_and_samples_exactly(tmp_path, mosquitto):
    mqtt = {**AWS_LIMITS, "publish_rate": None, "qos": 2}
    with gated(tmp_path, mosquitto, {}, graph=MANY, mqtt=mqtt) as (rig, gate):
        view = rig.play()
        assert (view.link.filters, view.frame.measured.all()) == ({"sensors/+"}, True)
        rig.learn()
        view = rig.play(2)
        assert view.link.subscriptions == view.frame.measured.sum() == 5
        rig.daemon.relearn()
        assert rig.play(2).frame.measured.all()
        assert (gate.breaches, gate.connects) == ([], 1)


@pytest.mark.parametrize("refuse", [False, True])
def test_a_quota_of_subscriptions_is_found_out(tmp_path, mosquitto, caplog, refuse):
    with gated(tmp_path, mosquitto, {"refuse": refuse}, graph=MANY) as (rig, gate):
        wait_for(lambda: rig.view.link.filters == {"sensors/+"})
        view = rig.play()
    assert (view.frame.measured.all(), view.link.refused) == (True, ())
    assert set(gate.breaches) <= {"too many subscriptions"}
    assert "mqtt.max_subscriptions" in caplog.text


def test_a_refused_wildcard_does_not_cost_the_topics_that_were_granted(tmp_path, mosquitto):
    with gated(tmp_path, mosquitto, {"refuse": True, "wildcards": False}, graph=MANY) as (rig, _):
        wait_for(lambda: "Received UNSUBSCRIBE" in mosquitto.log())
        wait_for(lambda: len(rig.daemon.settle().link.refused) == 12)
        assert rig.play().frame.measured.sum() == 48


def test_a_message_that_is_never_confirmed_is_sent_again(tmp_path, mosquitto, monkeypatch, caplog):
    monkeypatch.setattr(outbox, "CONFIRM_TIMEOUT", 0.2)
    with gated(tmp_path, mosquitto, {"swallow": 1}) as (rig, _):
        wait_for(lambda: rig.peer.texts(AVAILABILITY)[-1:] == ["online"])
    assert "set mqtt.publish_rate" in caplog.text


@pytest.mark.parametrize("rate", [1, 7, 100])
def test_no_second_has_more_messages_than_the_rate(mosquitto, monkeypatch, rate):
    session = Session(MqttConfig(port=mosquitto.port, publish_rate=rate), "paced", None, Inbox())
    session.open()
    wait_for(lambda: session.pump(1) or session.accepted_at)
    clock, box, times = SimpleNamespace(monotonic=lambda: now), outbox.Outbox(1000), []
    monkeypatch.setattr(outbox, "time", clock)
    box.attach(session)
    for _ in range(3 * rate):
        box.stream(outbox.Outgoing("t", b"", 0, on_delivered=lambda: times.append(now)))
    now = time.monotonic()
    while box.queued:
        box.flush()
        now += min(box.wait, 1) + 0.03 * (len(times) % 3)  # a loop that is sometimes late
    session.end("the test is over", politely=True)
    assert max(bisect_left(times, start + 1) - times.index(start) for start in times) <= rate
    assert times[-1] - times[0] < 3.5


def test_a_stop_does_not_wait_for_all_that_a_rate_holds_back(tmp_path, mosquitto, monkeypatch):
    monkeypatch.setattr(link, "PATIENCE", 0.3)
    sections = {"graph": MANY, "mqtt": {"publish_rate": 10}, "output": {"per_sensor": True}}
    with running(tmp_path, mosquitto, **sections) as rig:
        for node in MANY["nodes"]:
            rig.peer.publish(f"sensors/{node}", "1")
        rig.published("gsp/net/node/s0", 1)
        rig.daemon.stop()
        wait_for(lambda: rig.peer.texts(AVAILABILITY)[-1] == "offline")
        rig.join()
    assert "gsp/net/node/s59" not in mosquitto.received()


@pytest.mark.parametrize(
    ("pattern", "wide"),
    [
        ("z/{}", {"z/+"}),
        ("{}/state", {"+/state"}),
        ("a/{0}/b/{0}", {"a/+/b/+"}),
        ("app/+/dev/{}/#", {"app/+/dev/+/#"}),
        ("$aws/things/{}/shadow", {"$aws/things/+/shadow"}),
    ],
)
def test_too_many_filters_are_joined_and_the_others_kept(pattern, wide):
    others = {"homeassistant/status", "gsp/net/relearn"}
    filters = {pattern.format(f"s{index}") for index in range(9)} | others
    assert at_most(filters, 11) is filters
    assert at_most(filters, 10) == wide | others


def test_joined_filters_cover_all_and_deliver_nothing_twice():
    topics = {f"{site}/{room}/t" for site in "abc" for room in range(5)} | {"a/0/h", "b/1/h"}
    for limit in range(2, len(topics)):
        filters = at_most(topics, limit)
        assert len(filters) <= limit or filters == {"+/+/t", "a/0/h", "b/1/h"}
        assert all(sum(topic_matches_sub(f, topic) for f in filters) == 1 for topic in topics)


def test_an_endpoint_of_aws_brings_its_quotas_unless_they_are_given():
    mqtt = MqttConfig(host="a1b2-ats.iot.eu-west-1.amazonaws.com", max_subscriptions=200)
    limits = {"max_packet_size": 131072, "max_topic_levels": 8, "max_topic_size": 256}
    limits |= {"publish_rate": 100, "subscription_batch": 8, "max_subscriptions": 200}
    assert mqtt.model_dump(include=set(limits)) == limits
    assert MqttConfig(host="ec2-1.eu-west-1.compute.amazonaws.com").publish_rate is None
