"""The main path on NATS and RabbitMQ."""

from contextlib import contextmanager
from types import SimpleNamespace

import pytest

from gsp_monitor.engine.outputs import Phase
from gsp_monitor.service.broker import link
from gsp_monitor.service.broker.embedded import LOOPBACK, free_port
from tests.outside.programs import program
from tests.support.broker import Peer, wait_for
from tests.support.daemon import (
    AVAILABILITY,
    NODES,
    PERIOD,
    SIGNAL,
    STATUS,
    field,
    gsp_monitor,
    running,
    write_config,
)
from tests.support.tools import tool


@contextmanager
def nats(folder, port):
    (folder / "nats.conf").write_text(
        f'server_name: test\nlisten: "{LOOPBACK}:-1"\njetstream {{store_dir: "{folder}"}}\n'
        f'mqtt {{listen: "{LOOPBACK}:{port}"}}\n'
    )
    with program(folder, tool("nats-server"), "-c", "nats.conf", port=port):
        yield


@contextmanager
def rabbitmq(folder, port):
    (folder / "plugins").write_text("[rabbitmq_mqtt].")
    (folder / "rabbitmq.conf").write_text(
        f"listeners.tcp = none\nmqtt.listeners.tcp.1 = {LOOPBACK}:{port}\n"
    )
    mapper = free_port()
    env = {
        "HOME": folder,
        "ERL_EPMD_ADDRESS": LOOPBACK,
        "ERL_EPMD_PORT": mapper,
        "RABBITMQ_CONF_ENV_FILE": folder / "none",
        "RABBITMQ_CONFIG_FILE": folder / "rabbitmq.conf",
        "RABBITMQ_DIST_PORT": free_port(),
        "RABBITMQ_ENABLED_PLUGINS_FILE": folder / "plugins",
        "RABBITMQ_LOGS": "-",
        "RABBITMQ_LOG_BASE": folder,
        "RABBITMQ_MNESIA_BASE": folder / "data",
        "RABBITMQ_NODENAME": "test@localhost",
        "RABBITMQ_SERVER_ADDITIONAL_ERL_ARGS": (
            "-kernel inet_dist_use_interface {127,0,0,1} "
            "-syslog protocol {rfc3164,udp,[{ip,{127,0,0,1}}]}"
        ),
    }
    # Erlang would start its port mapper as a daemon, which outlives the test.
    with (
        program(folder, tool("epmd"), port=mapper, env=env),
        program(folder, tool("rabbitmq-server"), port=port, env=env),
    ):
        yield


@pytest.fixture(scope="module", params=[nats, rabbitmq])
def broker(request, tmp_path_factory):
    port = free_port()
    with request.param(tmp_path_factory.mktemp("broker"), port):
        yield SimpleNamespace(port=port)


@pytest.mark.parametrize("mqtt", [{}, {"qos": 2}, {"subscriptions": "wildcard"}], ids=str)
def test_it_learns_and_publishes_every_sensor_from_a_few(tmp_path, broker, mqtt):
    with running(tmp_path, broker, mqtt=mqtt) as rig:
        rig.learn()
        view = rig.play(10)
        signal = rig.published(SIGNAL, view.traffic.frames)[-1]
        assert signal["values"] == pytest.approx(field(int(rig.now / PERIOD) - 1), abs=0.3)
        assert len(signal["measured"]) == 5
        assert view.link.subscriptions == (1 if "subscriptions" in mqtt else 5)
        assert (view.link.connections, any(view.traffic.lost.values())) == (1, False)
        with Peer(broker.port, STATUS) as newcomer:
            assert wait_for(lambda: newcomer.json(STATUS))[0]["phase"] == Phase.SAMPLING
        rig.daemon.stop()
        wait_for(lambda: rig.peer.texts(AVAILABILITY)[-1] == "offline")


def test_the_will_says_offline(tmp_path, broker, monkeypatch):
    monkeypatch.setattr(link.BrokerLink, "close", lambda it: it.reconnector.close(politely=False))
    with running(tmp_path, broker) as rig:
        wait_for(lambda: rig.peer.texts(AVAILABILITY)[-1:] == ["online"])
        rig.daemon.stop()
        wait_for(lambda: rig.peer.texts(AVAILABILITY)[-1] == "offline")


def test_restore_reaches_the_devices_without_mqtt_5(tmp_path, broker):
    intervals = {"normal_interval": "60s", "resting_interval": "10m", "per_second": 100}
    commands = {"topic": "set/{node}", "payload": "{interval}", **intervals}
    with Peer(broker.port, "set/+") as devices:
        result = gsp_monitor(
            "restore", "--all", write_config(tmp_path, broker.port, commands=commands)
        )
        assert result.returncode == 0, result.stderr
        wait_for(lambda: all(devices.texts(f"set/{node}") == ["60"] for node in NODES))
