"""`output.influx` against InfluxDB and VictoriaMetrics, through an outage and a restart."""

import json
from contextlib import contextmanager
from urllib.parse import urlencode
from urllib.request import ProxyHandler, build_opener

import numpy as np
import pytest

from gsp_monitor.service.broker.embedded import LOOPBACK, free_port
from gsp_monitor.service.history import historian
from tests.outside.programs import program
from tests.service.test_store import STORE, query
from tests.support.broker import Mosquitto, wait_for
from tests.support.daemon import NODES, START, get, running
from tests.support.tools import tool

AWKWARD = ["a b,c=d", 'back\\slash"\\', "é"]
PASSWORD = "s3cret"


@contextmanager
def influxdb(folder, port):
    (folder / "influx.conf").write_text(
        "reporting-enabled = false\nreporting-disabled = true\n"
        f'bind-address = "{LOOPBACK}:{free_port()}"\n'
        f'[meta]\ndir = "{folder}/meta"\n[data]\ndir = "{folder}/data"\nwal-dir = "{folder}/wal"\n'
        f'[http]\nbind-address = "{LOOPBACK}:{port}"\nauth-enabled = true\n'
    )
    with program(folder, tool("influxd"), "-config", "influx.conf", port=port):
        ask(port, f"CREATE USER me WITH PASSWORD '{PASSWORD}' WITH ALL PRIVILEGES")
        ask(port, "CREATE DATABASE d")
        yield


def ask(port, text):
    asked = urlencode({"q": text, "db": "d", "u": "me", "p": PASSWORD, "epoch": "ms"})
    return json.loads(get(f"{LOOPBACK}:{port}", f"/query?{asked}", "POST")[1])


def in_influxdb(port):
    [result] = ask(port, "SELECT value, node FROM gsp")["results"]
    return [(time, value) for each in result.get("series", []) for time, value, _ in each["values"]]


@contextmanager
def victoria(folder, port):
    flags = f"-httpListenAddr={LOOPBACK}:{port}", "-storageDataPath=vm", "-retentionPeriod=100y"
    with program(folder, tool("victoria-metrics"), *flags, port=port):
        yield


def in_victoria(port):
    get(f"{LOOPBACK}:{port}", "/internal/force_flush")
    lines = get(f"{LOOPBACK}:{port}", "/api/v1/export?match[]=gsp_value")[1].splitlines()
    series = map(json.loads, lines)
    return [
        pair for each in series for pair in zip(each["timestamps"], each["values"], strict=True)
    ]


@pytest.fixture
def mosquitto(tmp_path):
    with Mosquitto(tmp_path) as broker:
        yield broker


@pytest.fixture(autouse=True)
def quick_batches(monkeypatch):
    monkeypatch.setattr(historian, "LONGEST_BATCH", 0.1)


def sections(folder, port, path="/write?db=d"):
    (folder / "password").write_text(f"{PASSWORD}\n")
    influx = {"url": f"http://{LOOPBACK}:{port}{path}", "username": "me", "token_file": "password"}
    return {"store": STORE, "output": {"influx": influx}, "graph": {"nodes": [*NODES, *AWKWARD]}}


@pytest.mark.parametrize(
    ("server", "path", "points"),
    [(influxdb, "/write?db=d", in_influxdb), (victoria, "/api/v2/write?bucket=d", in_victoria)],
)
def test_every_value_arrives_once(tmp_path, mosquitto, caplog, server, path, points):
    keys = sections(tmp_path, port := free_port(), path)
    with running(tmp_path, mosquitto, **keys) as rig:
        rig.play(70)
        wait_for(lambda: rig.daemon.settle().store.influx.problem)
    with server(tmp_path, port):
        for _ in range(2):
            with running(tmp_path, mosquitto, now=rig.now, **keys) as rig:
                rig.play(35)
        wait_for(lambda: len(points(port)) >= 15 * 140)
        stored = sorted(query(tmp_path, "SELECT time, value FROM samples"))
        np.testing.assert_allclose(sorted(points(port)), stored, rtol=0, atol=1e-6)
    assert PASSWORD not in caplog.text


def test_a_point_that_is_rejected_does_not_block_the_rest(tmp_path, mosquitto):
    keys, week = sections(tmp_path, port := free_port()), 7 * 86400
    with influxdb(tmp_path, port):
        # In that week's shard the field is then a text, so no number can be written there.
        line = f'gsp value="text" {START - week:.0f}000000000'
        address = f"http://{LOOPBACK}:{port}/write?db=d&u=me&p={PASSWORD}"
        build_opener(ProxyHandler({})).open(address, line.encode()).close()
        with running(tmp_path, mosquitto, now=START - week, **keys) as rig:
            rig.play(1)
        with running(tmp_path, mosquitto, **keys) as rig:
            rig.play(2)
        assert query(tmp_path, "SELECT count(*) FROM frames WHERE NOT sent") == [(0,)]
        assert sum(time >= 1000 * START for time, _ in in_influxdb(port)) == 30


@pytest.mark.parametrize("path", ["/write?db=other", "/write"])
def test_a_wrong_url_keeps_the_values_waiting(tmp_path, mosquitto, path):
    keys = sections(tmp_path, port := free_port(), path)
    with influxdb(tmp_path, port), running(tmp_path, mosquitto, **keys) as rig:
        rig.play(62)
        assert "database" in wait_for(lambda: rig.daemon.settle().store.influx.problem)
    assert query(tmp_path, "SELECT count(*) FROM frames WHERE sent") == [(0,)]
