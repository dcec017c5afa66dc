"""The daemon and `decode` against a real edge node. It needs paho 1, so it has its own venv."""

import json
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest

from gsp_monitor.setup.loading import load_setup
from tests.support.broker import Mosquitto, Peer, wait_for
from tests.support.daemon import SIGNAL, DaemonProcess, gsp_monitor, write_config

REQUIREMENT = "pysparkplug==0.6.1"
BORN_WITH = {"a": -40, "b": 21.4, "c": 19.25}
INPUT = {
    "topic": "spBv1.0/plant/DDATA/edge/{node}",
    "format": "sparkplug",
    "value": "Air/Temperature",
    "period": 0.3,
    "deadband": 0.5,
}


@pytest.fixture(scope="module")
def python():
    folder = Path(sys.prefix, "outside", REQUIREMENT.replace("==", "-"))
    if not (folder / "ready").exists():
        subprocess.run([sys.executable, "-m", "venv", folder], check=True)
        subprocess.run([folder / "bin" / "pip", "install", "--quiet", REQUIREMENT], check=True)
        (folder / "ready").touch()
    return folder / "bin" / "python"


@pytest.fixture
def peer(tmp_path):
    with Mosquitto(tmp_path) as broker, Peer(broker.port, "gsp/#", "spBv1.0/#") as peer:
        peer.port = broker.port
        yield peer


@contextmanager
def edge_node(python, peer):
    """Yields a function that gives it an order. It is killed, so the broker sends its will."""
    command = [python, Path(__file__).with_name("sparkplug_edge.py"), str(peer.port)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, text=True) as process:
        try:
            wait_for(lambda: len(of_kind(peer, "DBIRTH")) == len(BORN_WITH))
            yield lambda order: print(order, file=process.stdin, flush=True)
        finally:
            process.kill()


def of_kind(peer, kind):
    return [message for message in peer.messages if f"/{kind}/" in message.topic]


def configure(folder, peer, **keys):
    return write_config(
        folder,
        peer.port,
        graph={"nodes": list(BORN_WITH)},
        input={**INPUT, **keys},
        learning={"min_snapshots": 2000, "max_snapshots": 2000},
        sampling=None,
        http={"listen": "127.0.0.1:0"},
    )


def measured(peer, name):
    return [frame["values"][name] for frame in peer.json(SIGNAL) if name in frame["measured"]]


def next_frame(peer):
    """A frame is published as soon as it is complete, and takes no second reading."""
    count = len(peer.json(SIGNAL))
    wait_for(lambda: len(peer.json(SIGNAL)) > count)


def test_births_data_and_deaths(tmp_path, python, peer):
    with DaemonProcess(configure(tmp_path, peer)) as daemon:
        wait_for(lambda: daemon.status()["broker"]["subscriptions"])
        with edge_node(python, peer) as order:
            wait_for(lambda: all(measured(peer, name) == [v] for name, v in BORN_WITH.items()))
            next_frame(peer)
            order("old a 99")
            order("send a -300")
            wait_for(lambda: measured(peer, "a") == [-40, -300])
            order("null b")
            wait_for(lambda: daemon.status()["silent"] == ["b"])
            order("die c")
            wait_for(lambda: daemon.status()["silent"] == ["b", "c"])
        wait_for(lambda: daemon.status()["silent"] == ["a", "b", "c"])
    assert not of_kind(peer, "NCMD")


def test_a_late_start_without_and_with_a_rebirth(tmp_path, python, peer):
    with edge_node(python, peer) as order:
        with DaemonProcess(configure(tmp_path, peer)) as daemon:
            wait_for(lambda: daemon.status()["broker"]["subscriptions"])
            order("send a -7")
            daemon.logged("no_birth.*`rebirth`")
        with DaemonProcess(configure(tmp_path, peer, rebirth=True)) as daemon:
            wait_for(lambda: measured(peer, "a") == [-7])
            order("lose b 30")
            order("send c 1.5")
            daemon.logged("sequence_gap")
    assert len(of_kind(peer, "NCMD")) == 1


def test_decode(tmp_path, python, peer):
    with edge_node(python, peer) as order:
        order("send a -2")
        wait_for(lambda: of_kind(peer, "DDATA"))
    arguments = [text for each in peer.messages for text in (each.topic, each.payload.hex())]
    lines = gsp_monitor(
        "decode", "--hex", configure(tmp_path, peer), *arguments
    ).stdout.splitlines()
    readings = [(reading["node"], reading["value"]) for reading in map(json.loads, lines)]
    assert readings == [*BORN_WITH.items(), ("a", -2)]


def test_init_asks_for_births_only_if_told_to(tmp_path, python, peer):
    path = tmp_path / "plant.yaml"
    flags = ["init", "--port", peer.port, "--duration=3s", "-o", path]
    with edge_node(python, peer):
        assert gsp_monitor(*flags).returncode == 1
        assert not of_kind(peer, "NCMD")
        result = gsp_monitor(*flags, "--rebirth", "--topic=spBv1.0/plant/+/edge/#")
    assert "from 3 sensors" in result.stdout, result.stderr
    source = load_setup(path).config.input
    assert (source.topic, source.value, source.rebirth) == (INPUT["topic"], INPUT["value"], True)
