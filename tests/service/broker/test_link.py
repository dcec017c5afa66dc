"""Brokers that are secured, limited, absent or misbehaving."""

import json
import os
import resource
import socket
import subprocess
import sys
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pytest
from paho.mqtt.client import MQTTMessage

from gsp_monitor.config import Config
from gsp_monitor.config.service import MqttConfig
from gsp_monitor.engine.outputs import Phase
from gsp_monitor.errors import InputError, RunError
from gsp_monitor.service.broker import link as uplink
from gsp_monitor.service.broker import outbox, session, subscriptions
from gsp_monitor.service.broker import reconnector as connection
from gsp_monitor.service.broker.embedded import embedded_broker, free_port
from gsp_monitor.service.broker.inbox import Inbox
from gsp_monitor.service.broker.paho_setup import PASSWORD_VARIABLE, check_credentials
from tests.support.broker import TIMEOUT, Embedded, Mosquitto, Peer, wait_for
from tests.support.daemon import (
    AVAILABILITY,
    NODES,
    PERIOD,
    SIGNAL,
    STATUS,
    Rig,
    running,
    write_config,
)
from tests.support.tls import make_certificates
from tests.support.tools import tool

PASSWORD = "pä55 word"


@pytest.fixture(scope="module")
def certificates(tmp_path_factory):
    return make_certificates(tmp_path_factory.mktemp("tls"))


@pytest.fixture(autouse=True)
def quick_retries(monkeypatch):
    monkeypatch.setattr(connection, "FIRST_DELAY", 0.02)
    monkeypatch.setattr(connection, "MAX_DELAY", 0.2)


@contextmanager
def second_listener(directory, *settings, **mqtt):
    """The daemon on a listener with these settings, and the sensors on a plain one."""
    port = free_port()
    lines = (f"listener {port} 127.0.0.1", *settings)
    config = write_config(directory, port, mqtt=mqtt)
    with (
        Mosquitto(directory, *lines) as broker,
        Peer(broker.port, "gsp/#") as peer,
        Rig(config, peer) as rig,
    ):
        yield rig


def tls_settings(folder, *more):
    names = {"cafile": "ca.crt", "certfile": "server.crt", "keyfile": "server.key"}
    return [*(f"{key} {folder / name}" for key, name in names.items()), *more]


def problem_of(rig, text):
    wait_for(lambda: text in (rig.view.link.problem or ""), lambda: f"{text} in {rig.view.link}")


def assert_hears_and_speaks(rig):
    view = rig.play()
    assert view.frame.measured.all()
    wait_for(lambda: any(len(signal["measured"]) == len(NODES) for signal in rig.peer.json(SIGNAL)))


@pytest.mark.parametrize("mqtt", [{"protocol": "5"}, {"qos": 1}, {"qos": 2, "protocol": "5"}])
def test_protocols_and_qos(tmp_path, mosquitto, mqtt):
    with running(tmp_path, mosquitto, mqtt=mqtt) as rig:
        rig.learn()
        assert rig.play(2).link.subscriptions == 5
        log, qos = mosquitto.log(), min(mqtt.get("qos", 0), 1)
        assert f"as {rig.daemon.client_id} (p{5 if 'protocol' in mqtt else 2}, c1," in log
        assert f"sensors/s0 (QoS {qos})" in log
        assert f"Received PUBLISH from {rig.daemon.client_id} (d0, q{qos}, r0" in log


def test_the_embedded_broker_with_its_repeated_unsubscribe_answers(tmp_path):
    with Embedded() as broker, running(tmp_path, broker) as rig:
        rig.learn()
        view = rig.play(3)
        assert (view.link.subscriptions, view.link.connections) == (5, 1)


def test_a_missing_embedded_broker_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "iotcore", None)
    with pytest.raises(RunError, match=r"pip install .*\[demo\]"), embedded_broker():
        pass


def test_websockets(tmp_path):
    # libwebsockets ignores a listener's address unless the family is given too.
    settings = ("protocol websockets", "socket_domain ipv4")
    with second_listener(tmp_path, *settings, transport="websockets") as rig:
        assert_hears_and_speaks(rig)


def test_tls_with_a_client_certificate_from_systemd_credentials(
    tmp_path, certificates, monkeypatch
):
    monkeypatch.setenv("CREDENTIALS_DIRECTORY", str(certificates))
    tls = {"ca_file": "ca.crt", "cert_file": "client.crt", "key_file": "client.key"}
    settings = tls_settings(certificates, "require_certificate true")
    with second_listener(tmp_path, *settings, tls=tls) as rig:
        assert_hears_and_speaks(rig)


@pytest.mark.parametrize(
    ("authority", "host", "problem"),
    [
        (None, "127.0.0.1", "not trusted"),
        ("other.crt", "127.0.0.1", "not trusted"),
        ("ca.crt", "localhost", "Hostname mismatch"),
    ],
)
def test_tls_verifies_the_broker(tmp_path, certificates, authority, host, problem):
    tls = {"ca_file": str(certificates / authority)} if authority else True
    with second_listener(tmp_path, *tls_settings(certificates), tls=tls, host=host) as rig:
        problem_of(rig, problem)


def test_verification_can_be_turned_off_with_a_warning(tmp_path, certificates, caplog):
    with second_listener(tmp_path, *tls_settings(certificates), tls={"verify": False}) as rig:
        assert_hears_and_speaks(rig)
    assert "mqtt.tls.verify is off" in caplog.text


def test_a_missing_client_certificate_or_plain_text_on_a_tls_port(tmp_path, certificates):
    settings = tls_settings(certificates, "require_certificate true")
    for mqtt in ({"tls": {"ca_file": str(certificates / "ca.crt")}}, {}):
        with second_listener(tmp_path, *settings, **mqtt) as rig:
            problem_of(rig, "tls")


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"ca_file": "absent"}, "ca_file.*absent"),
        ({"ca_file": "leaf.ext"}, "ca_file.*leaf.ext"),
        ({"cert_file": "client.crt", "key_file": "server.key"}, "cert_file"),
        ({"cert_file": "client.crt", "key_file": "locked.key"}, "passphrase"),
    ],
)
def test_unusable_tls_files_are_bad_input(certificates, files, message):
    with pytest.raises(InputError, match=message):
        check_credentials(MqttConfig(tls={key: certificates / name for key, name in files.items()}))


@pytest.fixture
def guarded(tmp_path):
    tool("mosquitto_passwd")
    users = tmp_path / "users"
    subprocess.run(["mosquitto_passwd", "-b", "-c", users, "gsp", PASSWORD], check=True)
    with Mosquitto(tmp_path, f"password_file {users}", anonymous=False) as broker:
        yield broker


def test_a_password_from_the_environment(tmp_path, guarded, monkeypatch):
    monkeypatch.setenv(PASSWORD_VARIABLE, PASSWORD)
    with Rig(write_config(tmp_path, guarded.port, mqtt={"username": "gsp"}), None) as rig:
        assert rig.daemon.settle().connected


def test_a_refused_password_is_explained_and_a_corrected_file_is_picked_up(
    tmp_path, guarded, caplog
):
    config = write_config(tmp_path, guarded.port, mqtt={"username": "gsp", "password_file": "pw"})
    with pytest.raises(InputError, match=r"mqtt\.password_file.*No such file"):
        Rig(config, None)
    (tmp_path / "pw").write_text("mistaken\n")
    with Rig(config, None) as rig:
        problem_of(rig, "check mqtt.username")
        (tmp_path / "pw").write_bytes(f"\ufeff{PASSWORD}\r\n".encode())
        assert rig.daemon.settle().connected
    assert "mistaken" not in caplog.text and PASSWORD not in caplog.text


def test_subscriptions_go_in_batches_or_as_one_wildcard(tmp_path, mosquitto):
    with running(tmp_path, mosquitto, mqtt={"subscription_batch": 5}) as rig:
        assert mosquitto.log().count(f"Received SUBSCRIBE from {rig.daemon.client_id}") == 3
    with running(tmp_path, mosquitto, mqtt={"subscriptions": "wildcard"}) as rig:
        rig.learn()
        view = rig.play(2)
        assert (view.link.filters, view.savings.not_subscribed) == ({"sensors/+"}, 0)
        assert view.frame.measured.sum() == 5


def test_a_refused_subscription_is_reported_and_asked_for_again(tmp_path, monkeypatch, caplog):
    plugins = [
        p for d in ("lib", "lib64") for p in Path("/usr", d).glob("*/mosquitto_dynamic_security.so")
    ]
    if not plugins:
        pytest.skip("mosquitto's dynamic security plugin, which refuses subscriptions, is absent")
    monkeypatch.setattr(subscriptions, "RETRY_REFUSED", 0.05)
    rules = tmp_path / "rules.json"
    rules.write_text(json.dumps({"defaultACLAccess": {"publishClientSend": True}}))
    with (
        Mosquitto(tmp_path, f"plugin {plugins[0]}", f"plugin_opt_config_file {rules}") as broker,
        Rig(write_config(tmp_path, broker.port), None) as rig,
    ):
        problem_of(rig, "refused every subscription")
        wait_for(lambda: len(rig.view.link.refused) == len(NODES))
        wait_for(lambda: broker.log().count("Received SUBSCRIBE") > 2)
        assert rig.view.link.connections == 1
    assert "refused 8 subscriptions" in caplog.text


def test_silence_within_the_hold_is_no_cause_for_a_warning(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr("gsp_monitor.outputs.view.MIN_SILENCE", 0)
    monkeypatch.setattr("gsp_monitor.outputs.view.SILENT_FRAMES", 0)
    with Mosquitto(tmp_path) as broker, running(tmp_path, broker, input={"hold": "1h"}) as rig:
        # Before any reading, the topic may be wrong.
        assert rig.view.hears_nothing(*rig.view.quantities)
        rig.play()
        caplog.clear()
        assert not rig.step().hears_nothing(*rig.view.quantities)
        assert "nothing has arrived" not in caplog.text


def test_silent_denial_and_refused_publishing_are_both_reported(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr("gsp_monitor.outputs.view.MIN_SILENCE", 0)
    monkeypatch.setattr("gsp_monitor.outputs.view.SILENT_FRAMES", 0)
    (tmp_path / "acl").write_text("topic write sensors/#\ntopic read sensors/s0\n")
    with (
        Mosquitto(tmp_path, f"acl_file {tmp_path / 'acl'}") as broker,
        running(tmp_path, broker, mqtt={"protocol": "5"}) as rig,
    ):
        for node in reversed(NODES):
            rig.peer.publish(f"sensors/{node}", "1")
        rig.daemon.settle(1)
        view = rig.step()
    assert view.never_heard == list(NODES[1:])
    assert view.traffic.lost["refused"] >= 2
    assert "may deny silently" in caplog.text


def test_a_broker_that_is_absent_at_first_and_then_killed(tmp_path):
    broker = Mosquitto(tmp_path)
    with Rig(write_config(tmp_path, broker.port), None) as rig:
        problem_of(rig, "Connection refused")
        with broker, Peer(broker.port) as rig.peer:
            rig.learn()
            before = rig.play()
        problem_of(rig, "not connected")
        for _ in range(10):
            rig.step_offline()
            wait_for(lambda: rig.view.frame.time == rig.now - PERIOD, "a frame in the outage")
        with broker, Peer(broker.port) as rig.peer:
            view = rig.play(2)
            with Peer(broker.port, STATUS, AVAILABILITY) as newcomer:
                assert wait_for(lambda: newcomer.texts(AVAILABILITY)) == ["online"]
                status = wait_for(lambda: newcomer.json(STATUS))[0]
            assert broker.received().count(SIGNAL) == view.traffic.frames
    assert (tuple(status["sampling_set"]), status["silent"]) == (before.status.sampling_set, [])
    assert (view.status.phase, view.frame.measured.sum()) == (Phase.SAMPLING, 5)


def test_in_an_outage_the_queue_is_bounded_and_every_loss_is_counted(tmp_path):
    broker, output = Mosquitto(tmp_path), {"max_queued": 3, "per_sensor": True}
    with Rig(write_config(tmp_path, broker.port, output=output), None) as rig:
        with broker, Peer(broker.port) as rig.peer:
            rig.play()
        problem_of(rig, "not connected")
        rig.step_offline(10 * PERIOD)
        wait_for(lambda: rig.view.traffic.frames == 11)
        traffic = rig.view.traffic
        assert traffic.queued == 3 + len(NODES)
        assert (traffic.lost["queue_full"], traffic.lost["superseded"]) == (7, 9 * len(NODES))
        with broker:
            rig.daemon.settle()
            wait_for(lambda: broker.received().count(SIGNAL) == 1 + 3)


def test_a_frozen_broker_is_noticed_and_left(tmp_path, mosquitto, caplog):
    with running(tmp_path, mosquitto, mqtt={"keepalive": "1s"}) as rig:
        mosquitto.freeze()
        wait_for(lambda: "did not answer within mqtt.keepalive" in caplog.text)
        mosquitto.thaw()
        assert_hears_and_speaks(rig)
        wait_for(lambda: rig.peer.texts(AVAILABILITY)[-1] == "online")


def test_a_frozen_broker_fills_no_hidden_buffer_and_does_not_hold_up_a_stop(
    tmp_path, mosquitto, monkeypatch
):
    monkeypatch.setattr(uplink, "PATIENCE", 0.1)
    monkeypatch.setattr(outbox, "MAX_QUEUED_BYTES", 1 << 20)
    nodes = [f"{index}{'x' * 100}" for index in range(300)]
    sections = {"graph": {"nodes": nodes}, "input": {"topic": "snapshot"}}
    with running(tmp_path, mosquitto, hear=[AVAILABILITY], **sections) as rig:
        rig.send([("snapshot", json.dumps({nodes[0]: 1}))])
        mosquitto.freeze()

        def overflowing():
            rig.step_offline()
            return rig.view.traffic.lost["queue_full"]

        wait_for(overflowing)
        assert rig.view.connected and rig.view.traffic.queued < 20
        rig.daemon.stop()
        rig.join()
        mosquitto.thaw()
        wait_for(lambda: rig.peer.texts(AVAILABILITY)[-1] == "offline")


@pytest.mark.parametrize("mqtt", [{"protocol": "5"}, {"max_packet_size": 1024}])
def test_a_message_over_the_limit_is_counted_and_causes_no_reconnect(tmp_path, mqtt):
    graph = {"nodes": [f"{node}{'x' * 40}" for node in NODES]}
    with (
        Mosquitto(tmp_path, "max_packet_size 1024") as broker,
        running(tmp_path, broker, mqtt={"qos": 1, **mqtt}, graph=graph) as rig,
    ):
        view = rig.play(3)
    assert (view.traffic.lost["too_large"], view.link.connections) == (3, 1)


def test_a_message_over_an_unknown_limit_is_tried_twice_and_no_more(tmp_path):
    graph = {"nodes": [f"{node}{'x' * 40}" for node in NODES]}
    with (
        Mosquitto(tmp_path, "max_packet_size 1024") as broker,
        running(tmp_path, broker, mqtt={"qos": 1}, graph=graph) as rig,
    ):
        view = rig.play()
    assert (view.traffic.lost["connection_lost"], view.link.connections) == (1, 3)


def test_a_duplicate_client_id_is_named(tmp_path, mosquitto, caplog):
    config = write_config(tmp_path, mosquitto.port, mqtt={"client_id": "twin"}, state_dir=None)
    with Rig(config, None) as first:
        with Rig(config, None):
            wait_for(lambda: "Is another client using the id 'twin'?" in caplog.text)
        assert first.daemon.settle().link.subscriptions == len(NODES)


def test_default_client_ids_are_stable_short_and_differ_by_network():
    ids = [connection.client_id_for(Config(network=f"a long name {n}")) for n in (1, 1, 2)]
    assert ids[0] == ids[1] != ids[2]
    assert len(ids[0]) <= 23


@pytest.mark.parametrize(
    ("answer", "problem"),
    [
        (b"HTTP/1.1 400 Bad Request\r\n\r\n", "check mqtt.port"),
        (b"\x20\x02\x00\x00", "did not answer a subscription"),
    ],
)
def test_a_server_that_is_not_a_working_broker(tmp_path, monkeypatch, caplog, answer, problem):
    monkeypatch.setattr(subscriptions, "SUBSCRIBE_TIMEOUT", 0)
    monkeypatch.setattr(uplink, "PATIENCE", 0.1)
    mqtt = {"retain": True, "max_qos": 1}  # or it would first try plainer wills
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.settimeout(TIMEOUT)
        with (
            Rig(write_config(tmp_path, server.getsockname()[1], mqtt=mqtt), None),
            server.accept()[0] as client,
        ):
            client.sendall(answer)
            if answer.startswith(b"HTTP"):
                client.shutdown(socket.SHUT_WR)
            wait_for(lambda: problem in caplog.text, lambda: caplog.text)
            server.accept()[0].close()


def test_mqtt_5_on_a_broker_without_it_names_the_protocol(tmp_path):
    with (
        Embedded() as broker,
        Rig(write_config(tmp_path, broker.port, mqtt={"protocol": "5"}), None) as rig,
    ):
        problem_of(rig, "protocol")


def test_small_packets_are_not_held_back(broker):
    with Peer(broker.port) as peer:
        assert peer.client.socket().getsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY)


def test_descriptors_above_1023_work(tmp_path, mosquitto):
    if resource.getrlimit(resource.RLIMIT_NOFILE)[0] < 1200:
        pytest.skip("this process may not open more than 1,024 files")
    with Peer(mosquitto.port, "gsp/#") as peer, ExitStack() as files:
        for _ in range(1030):
            files.callback(os.close, os.open(os.devnull, os.O_RDONLY))
        with Rig(write_config(tmp_path, mosquitto.port), peer) as rig:
            assert_hears_and_speaks(rig)


def test_a_topic_that_is_not_utf8_is_a_drop():
    inbox = Inbox()
    inbox.on_message(None, None, MQTTMessage(topic=b"\xff"))
    assert (inbox.take(), inbox.drops.snapshot()["unknown_topic"].count) == ([], 1)


@pytest.mark.filterwarnings("ignore::pytest.PytestUnhandledThreadExceptionWarning")
def test_a_dead_network_thread_stops_the_daemon(tmp_path, monkeypatch):
    monkeypatch.setattr(session.Session, "open", lambda _: 1 / 0)
    with (
        pytest.raises(RunError, match="network thread"),
        Rig(write_config(tmp_path, free_port()), None) as rig,
    ):
        rig.join()


def test_frames_do_not_wait_for_the_confirmation_of_events(tmp_path, mosquitto):
    link = session.Session(MqttConfig(port=mosquitto.port), "unconfirmed", None, Inbox())
    link.open()
    wait_for(lambda: link.pump(1) or link.accepted_at)
    box = outbox.Outbox(max_queued=5)
    box.attach(link)
    # The socket is not read again, so no confirmation arrives.
    for topic, qos in [("event", 1)] * (session.MAX_IN_FLIGHT + 2) + [("frame", 0)] * 50:
        box.stream(outbox.Outgoing(topic, b"", qos))
        box.flush()
    wait_for(lambda: mosquitto.received().count("frame") == 50)
    link.end("the test is over", politely=True)
    assert mosquitto.received().count("event") == session.MAX_IN_FLIGHT
    assert not any(box.lost.values())
