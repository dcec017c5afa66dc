"""The real Home Assistant, on mosquitto."""

import json
import re
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path

import pytest

from gsp_monitor.config import Config
from gsp_monitor.outputs.device_classes import UNITS, state_class
from gsp_monitor.outputs.discovery import discovery_messages
from gsp_monitor.outputs.topics import Topics
from tests.outside.programs import installed, program
from tests.support.broker import Mosquitto, Peer, wait_for
from tests.support.daemon import NODES, running
from tests.support.tools import succeed

SCRIPT = Path(__file__).with_name("run_home_assistant.py")
OWN = {"Phase", "Expected error", "Readings saved", "Failing sensors"}
SECTIONS = {
    "input": {"unit": "°C"},
    "output": {"home_assistant": True, "device_class": "temperature"},
    "http": {"listen": "127.0.0.1:0"},
}


@contextmanager
def home_assistant(folder, broker):
    """Yields `shows(condition)`, which waits for the entities by name. It must log no complaint."""
    shown = folder / "shown.json"
    shown.unlink(missing_ok=True)

    def entities():
        output()
        return {e["name"]: e for e in json.loads(shown.read_bytes())} if shown.exists() else {}

    def shows(condition):
        def found():
            return (now := entities()) and condition(now) and now

        return wait_for(found, lambda: f"more than {states(entities())} {output()}", 120)

    with program(folder, installed("home-assistant", "python"), SCRIPT, broker.port) as output:
        yield shows
        assert not re.search(r"^\w+:homeassistant\.\w+\.(mqtt|sensor|template)", output(), re.M)


def states(entities, names=None):
    return {name: each["state"] for name, each in entities.items() if name in (names or entities)}


def all_have_values(entities):
    unknown = {"unknown", "unavailable"}
    return entities.keys() == {*NODES, *OWN} and unknown.isdisjoint(states(entities).values())


def test_it_shows_a_sensors_name_and_its_limit(tmp_path):
    (tmp_path / "nodes.csv").write_text("id,name\n" + "".join(f"{n},Room {n}\n" for n in NODES))
    sections = {"graph": {"nodes": "nodes.csv"}, "limits": {"sensors": {"s1": {"above": 5}}}}
    with (
        Mosquitto(tmp_path) as broker,
        home_assistant(tmp_path, broker) as shows,
        running(tmp_path, broker, **SECTIONS, **sections) as rig,
    ):
        rig.play(2)
        entities = shows(lambda e: states(e).get("Room s1 limit") == "beyond")
        assert "Room s2" in entities and "Room s2 limit" not in entities


def test_the_life_of_a_network(tmp_path):
    with Mosquitto(tmp_path) as broker, home_assistant(tmp_path, broker) as shows:
        with running(tmp_path, broker, **SECTIONS) as rig:
            shows(lambda e: states(e, ["Phase"]) == {"Phase": "learning"})
            dead = rig.learn().status.sampling_set[0]
            frame = rig.play(3).frame
            values = dict(zip(NODES, frame.values, strict=True))
            entities = shows(
                lambda e: (
                    all_have_values(e)
                    and {n: float(e[n]["state"]) for n in NODES} == pytest.approx(values)
                )
            )
            assert states(entities, ["Phase", "Failing sensors"]) == {
                "Phase": "sampling",
                "Failing sensors": "0",
            }
            assert 0 < float(entities["Expected error"]["state"]) < 0.3
            assert 0 < float(entities["Readings saved"]["state"]) < 100
            estimated = entities[NODES[frame.measured.argmin()]]
            assert (estimated["source"], estimated["silent"]) == ("estimated", False)
            assert estimated["stddev"] == float(f"{frame.stddev[frame.measured.argmin()]:.0e}")
            assert estimated["suggested_display_precision"] == 2
            page = f"http://{rig.daemon.http_address}/"
            assert estimated["device"] == ["net", "gsp-monitor", version("gsp-monitor"), page]

            wait_for(lambda: rig.play(without=[dead]).silent.any())
            shows(lambda e: e[dead]["state"] == "unknown" and e[dead]["silent"] is True)
            shows(lambda e: e["Failing sensors"]["state"] == "1")
            shows(lambda e: e["Failing sensors"]["silent"] == [dead])
            wait_for(lambda: not rig.play().silent.any())
            shows(all_have_values)
        shows(lambda e: set(states(e).values()) == {"unavailable"})
        with running(tmp_path, broker, **SECTIONS, graph={"nodes": list(NODES[1:])}):
            shows(lambda e: e.keys() == {*NODES[1:], *OWN})


@pytest.mark.parametrize("settings", [[], ["retain_available false", "max_qos 0"]], ids=str)
def test_after_its_start_it_has_every_value_without_waiting_for_a_frame(
    tmp_path, settings, monkeypatch
):
    monkeypatch.setattr("gsp_monitor.service.home_assistant.REPEAT_PAUSES", ())
    with Mosquitto(tmp_path, *settings) as broker, running(tmp_path, broker, **SECTIONS) as rig:
        rig.learn()
        rig.play()
        monkeypatch.undo()  # only now, so that no repeat is left over from the daemon's start
        with home_assistant(tmp_path, broker) as shows:
            shows(all_have_values)


def test_it_takes_every_device_class_with_every_unit_that_check_takes(tmp_path):
    pairs = [(name, unit) for name, units in UNITS.items() for unit in units]
    with (
        Mosquitto(tmp_path) as broker,
        Peer(broker.port) as peer,
        home_assistant(tmp_path, broker) as shows,
    ):
        for index, (name, unit) in enumerate(pairs):
            config = Config(
                network=f"n{index}",
                input={"unit": unit},
                output={"home_assistant": True, "device_class": name},
            )
            topics, node = Topics(config), f"s{index}"
            state = {"value": 1, "stddev": 0, "source": "x", "suspect": False, "silent": False}
            entity = discovery_messages(config, [node], 600, None)[topics.discovery(node)]
            peer.publish(topics.discovery(node), entity, retain=True)
            peer.publish(topics.availability, "online", retain=True)
            peer.publish(topics.node(node), json.dumps(state), retain=True)
        shows(lambda e: len(e) == len(pairs) and "unavailable" not in states(e).values())


def test_check_refuses_nothing_that_it_takes():
    code = """
import json
from homeassistant.components.sensor import const as c
numeric = set(c.SensorDeviceClass) - c.NON_NUMERIC_DEVICE_CLASSES
units, classes = c.DEVICE_CLASS_UNITS, c.DEVICE_CLASS_STATE_CLASSES
print(json.dumps({n: [list(units.get(n, ["*", None])), list(classes[n])] for n in numeric}))
"""
    theirs = json.loads(succeed(str(installed("home-assistant", "python")), "-c", code))
    assert {n: set(units) for n, (units, _) in theirs.items()} == {
        name: set(units) for name, units in UNITS.items()
    }
    assert all(state_class(name) in classes for name, (_, classes) in theirs.items())
