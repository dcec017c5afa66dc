"""A daemon that watches, with limits and names, on mosquitto."""

import json

from click.testing import CliRunner

from gsp_monitor.cli import cli
from gsp_monitor.files.recordings.sources import names_in_stores
from tests.support.daemon import EVENTS, NODES, SIGNAL, field, get, running


def test_from_its_first_frames_it_tells_by_name_who_is_beyond_a_limit(tmp_path, mosquitto):
    sections = {
        "input": {"value": "t", "name": "label"},
        "sampling": {"rest": "none"},
        "limits": {"above": 40, "sensors": {"s2": {}}},
        "commands": {"topic": "set/{node}", "payload": "{interval}", "normal_interval": "1m"}
        | {"resting_interval": "10m"},
        "store": {"keep": "1d"},
        "output": {"home_assistant": True},
        "http": {"listen": "127.0.0.1:0", "per_sensor_metrics": True},
    }
    with running(tmp_path, mosquitto, hear=("#",), **sections) as rig:
        for frame in range(3):
            values = {**field(frame), "s1": 42}
            rig.send(
                (f"sensors/{node}", json.dumps({"t": value, "label": f"<b>Room {node[1:]}"}))
                for node, value in values.items()
            )
            rig.step()
        limit = rig.published(SIGNAL, 3)[0]["limit"]
        assert limit == {node: "ok" for node in NODES if node != "s2"} | {"s1": "beyond"}
        [event] = rig.published(EVENTS, 1)
        assert event["message"] == "<b>Room 1 is above its limit of 40, at 42.00"
        assert rig.published("gsp/net/node/s1", 3)[-1]["limit"] == "beyond"
        entity = rig.published("homeassistant/sensor/gsp-net/limit-s1/config", 2)[-1]
        assert entity["name"] == "<b>Room 1 limit"
        assert entity["options"] == ["ok", "maybe", "beyond"]
        assert not rig.peer.texts("homeassistant/sensor/gsp-net/limit-s2/config")
        address = rig.daemon.http_address
        page, metrics = get(address, "/")[1], get(address, "/metrics")[1]
        assert "Beyond a limit: &lt;b&gt;Room 1<" in page and "Watching" in page
        assert "andwidth" not in page and "All is well" not in page
        assert 'gsp_monitor_sensors_by_limit{network="net",state="beyond"} 1.0' in metrics
        assert 'gsp_monitor_sensor_limit{network="net",node="s1"} 2.0' in metrics
        assert "Beyond       <b>Room 1" in CliRunner().invoke(cli, ["status", str(address)]).stdout
    assert not any(rig.peer.texts(f"set/{node}") for node in NODES)
    names = names_in_stores([tmp_path / "state" / "history.sqlite"])
    assert names == {node: f"<b>Room {node[1:]}" for node in NODES}
