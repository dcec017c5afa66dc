"""Several quantities in one daemon, on a real broker."""

import json

import numpy as np
import pytest
from click.testing import CliRunner

from gsp_monitor.cli import cli
from gsp_monitor.scheduling.devices import Orders, Pace, SimulatedDevices, pace_of
from tests.support.broker import any_broker, wait_for
from tests.support.daemon import NODES, PERIOD, get, running, write_config
from tests.support.fleet import weather

TRUTH = {"warmth": weather(80), "damp": 3 * weather(80, seed=1)}
QUANTITIES = {"warmth": {"unit": "°C"}, "damp": {"value": "rh", "unit": "%"}}
DRY = NODES[:2]  # these have no hygrometer
EVERYTHING = {
    "quantities": QUANTITIES,
    "sampling": {"sensors": None, "audit": None, "budget": 4},
    "http": {"listen": "127.0.0.1:0"},
    "output": {"home_assistant": True},
}


def play(rig, rows):
    for row in rows:
        messages = []
        for at, node in enumerate(NODES):
            damp = {} if node in DRY else {"rh": TRUTH["damp"][row, at]}
            messages.append(
                (f"sensors/{node}", json.dumps({"warmth": TRUTH["warmth"][row, at], **damp}))
            )
        rig.send(messages)
        rig.step()


def phases(rig):
    return [view.status.phase for view in rig.view.quantities]


@pytest.fixture(scope="module")
def sampling(tmp_path_factory):
    folder = tmp_path_factory.mktemp("quantities")
    hear = ("gsp/#", "homeassistant/#")
    with any_broker(folder) as broker, running(folder, broker, hear=hear, **EVERYTHING) as rig:
        play(rig, range(30))
        yield rig


def test_each_quantity_has_its_topics_and_the_same_few_messages_serve_both(sampling):
    warmth, damp = (sampling.published(f"gsp/net/{name}/signal", 30)[-1] for name in TRUTH)
    assert len(warmth["measured"]) == 4
    assert damp["measured"] == [node for node in warmth["measured"] if node not in DRY]
    assert [node for node, value in damp["values"].items() if value is None] == list(DRY)
    np.testing.assert_allclose(list(warmth["values"].values()), TRUTH["warmth"][29], atol=0.5)
    status = sampling.published("gsp/net/damp/status", 1)[-1]
    assert (status["never_heard"], status["silent"]) == ([], [])
    assert "missing_field" not in status["dropped"]
    assert sampling.peer.texts("gsp/net/availability") and not sampling.peer.texts("gsp/net/signal")


def test_the_page_the_metrics_and_status_show_each(sampling):
    address = sampling.daemon.http_address
    metrics, page = (get(address, path)[1] for path in ("/metrics", "/?quantity=damp"))
    for name in TRUTH:
        assert f'gsp_monitor_expected_rmse{{network="net",quantity="{name}"}}' in metrics
    assert metrics.count("\ngsp_monitor_messages_received_total{") == 1
    assert 'aria-current="page">damp<' in page and "?sensor=s5&amp;quantity=damp" in page
    text = CliRunner().invoke(cli, ["status", str(address)]).output
    assert "Quantity     warmth" in text and "Without it   s0, s1" in text


def test_home_assistant_gets_a_device_for_each_sensor_with_the_quantities_that_it_has(sampling):
    def entity(node, name):
        return sampling.peer.json(f"homeassistant/sensor/gsp-net/node-{node}-{name}/config")

    wait_for(lambda: entity("s5", "damp") and entity("s0", "warmth"))
    warmth, damp = (entity("s5", name)[-1] for name in TRUTH)
    assert warmth["device"] == damp["device"] != entity("s0", "warmth")[-1]["device"]
    assert (damp["state_topic"], damp["unit_of_measurement"]) == ("gsp/net/damp/node/s5", "%")
    assert not entity("s0", "damp")


def test_a_reload_that_adds_or_removes_a_quantity_keeps_the_others_model(tmp_path):
    with (
        any_broker(tmp_path) as broker,
        running(tmp_path, broker, input={"value": "warmth"}) as rig,
    ):

        def reload(*names):
            write_config(tmp_path, broker.port, quantities={n: QUANTITIES[n] for n in names})
            rig.daemon.reload()
            rig.daemon.settle()

        play(rig, range(23))
        reload("damp", "warmth")
        assert phases(rig) == ["learning", "sampling"]
        play(rig, range(23, 47))
        assert phases(rig) == ["sampling", "sampling"]
        reload("damp")
        assert phases(rig) == ["sampling"]


def test_one_command_sets_both_thresholds_and_a_stop_restores_them(tmp_path):
    commands = {
        "topic": "set/{node}",
        "payload": "[{interval}, {threshold.warmth}, {threshold.damp}]",
        "normal_interval": PERIOD,
        "resting_interval": 20 * PERIOD,
        "min_gap": 0,
        "per_second": 10_000,
        "retain": True,
    }
    keys = {
        "input": {"topic": "sensors/{node}"},
        "quantities": {"warmth": {}, "damp": {}},
        "sampling": {"sensors": None, "audit": None, "rest": "on_change", "budget": "30%"},
        "commands": commands,
    }
    devices, sent = SimulatedDevices(Pace.every_frame(24), together=2), 0
    with (
        any_broker(tmp_path) as broker,
        running(tmp_path, broker, hear=("gsp/#", "set/#"), **keys) as rig,
    ):
        for row in range(60):
            told = np.array([(rig.peer.json(f"set/{n}") or [[0, 0, 0]])[-1] for n in NODES], float)
            devices.told = pace_of(Orders(np.tile(told[:, 0], 2), told[:, 1:].T.ravel()), PERIOD)
            readings = devices.report(np.r_[TRUTH["warmth"][row], TRUTH["damp"][row]]).reshape(
                2, -1
            )
            speaking = np.flatnonzero(~np.isnan(readings[0]))
            rig.send(
                (f"sensors/{NODES[at]}", json.dumps(dict(zip(TRUTH, readings[:, at], strict=True))))
                for at in speaking
            )
            view, sent = rig.step(), sent + len(speaking) * (row >= 25)
        assert sent < 0.5 * 35 * 12 and not view.savings.ignoring
        for each in view.quantities:
            thresholds = told[:, 1 + list(TRUTH).index(each.name)]
            np.testing.assert_allclose(each.status.orders.thresholds, thresholds)
            assert (np.abs(each.frame.values - TRUTH[each.name][59]) <= 2 * thresholds).all()
        rig.daemon.stop()
        rig.join()
        wait_for(lambda: all(rig.peer.json(f"set/{n}")[-1] == [60, 0, 0] for n in NODES))
