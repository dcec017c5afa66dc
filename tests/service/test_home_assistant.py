"""What Home Assistant is sent. tests/outside has the same with the real one."""

import json

import pytest
from jinja2 import Template

from gsp_monitor.outputs.discovery import ATTRIBUTES
from gsp_monitor.service import home_assistant
from tests.support.broker import Peer, wait_for
from tests.support.daemon import AVAILABILITY, NODES, running

ON = {"output": {"home_assistant": True}, "hear": ["gsp/#", "homeassistant/#"]}
SUMMARY = "gsp/net/summary"


def entities(rig):
    configs = (m for m in rig.peer.messages if m.topic.endswith("/config") and m.payload)
    return {entity["name"]: entity for entity in (json.loads(m.payload) for m in configs)}


def shown(rig, name, template="value_template"):
    """The entity's template, rendered on its latest state."""
    entity = wait_for(lambda: entities(rig).get(name))
    state = rig.published(entity["state_topic"], 1)[-1]
    return Template(entity[template]).render(value_json=state)


def test_awkward_ids_get_their_own_topics_and_entities(tmp_path, mosquitto):
    nodes = ["a/b", "a%2Fb", "a+b", "#", "a_b", "daemon-phase", "é b"]
    sections = {**ON, "graph": {"nodes": nodes}, "input": {"topic": "snapshot", "unit": "°C"}}
    with running(tmp_path, mosquitto, **sections) as rig:
        rig.send([("snapshot", json.dumps({node: 10 + i for i, node in enumerate(nodes[:-1])}))])
        rig.step()
        assert [shown(rig, node) for node in nodes] == [*map(str, range(10, 16)), "None"]
        assert shown(rig, "Phase") == "learning"
        assert len({entity["unique_id"] for entity in entities(rig).values()}) == 2 * len(nodes) + 4
        entity = entities(rig)["#"]
        assert (entity["unit_of_measurement"], entity["expire_after"]) == ("°C", 180)
        assert rig.peer.texts(entity["availability_topic"])[-1] == "online"
        attributes = json.loads(shown(rig, "#", "json_attributes_template"))
        assert attributes == {"source": "measured", "stddev": 0, "suspect": False, "silent": False}
    with running(tmp_path, mosquitto, **sections | {"graph": {"nodes": nodes[1:]}}) as rig:
        wait_for(lambda: "" in rig.peer.texts("homeassistant/sensor/gsp-net/a_2f_b/config"))


def test_a_dead_sensor_has_no_value_and_is_counted_until_it_is_back(tmp_path, broker):
    with running(tmp_path, broker, **ON) as rig:
        dead = rig.learn().status.sampling_set[0]
        wait_for(lambda: rig.play(without=[dead]).silent.any())
        wait_for(lambda: (shown(rig, dead), shown(rig, "Failing sensors")) == ("None", "1"))
        assert dead in shown(rig, "Failing sensors", "json_attributes_template")
        assert rig.peer.json(f"gsp/net/node/{dead}")[-1]["value"] is not None
        assert float(shown(rig, "Readings saved")) > 0 < float(shown(rig, "Expected error"))
        wait_for(lambda: not rig.play().silent.any())
        wait_for(lambda: shown(rig, dead) != "None" and shown(rig, "Failing sensors") == "0")


def test_when_all_sensors_stop_none_looks_healthy(tmp_path, broker, monkeypatch):
    with running(tmp_path, broker, **ON) as rig:
        rig.play()
        with monkeypatch.context() as impatient:
            impatient.setattr("gsp_monitor.outputs.view.MIN_SILENCE", 0)
            impatient.setattr("gsp_monitor.outputs.view.SILENT_FRAMES", 0)
            rig.daemon.settle()
            wait_for(lambda: {shown(rig, node) for node in NODES} == {"None"})
            wait_for(lambda: shown(rig, "Failing sensors") == str(len(NODES)))
        rig.play()
        wait_for(lambda: "None" not in {shown(rig, node) for node in NODES})


def test_its_birth_message_brings_the_entities_and_states_again(tmp_path, broker, monkeypatch):
    monkeypatch.setattr(home_assistant, "REPEAT_PAUSES", ())
    with running(tmp_path, broker, **ON) as rig:
        rig.play()
        (state,) = rig.published("gsp/net/node/s0", 1)
        monkeypatch.setattr(home_assistant, "REPEAT_PAUSES", (0,))
        with Peer(broker.port, "gsp/#") as assistant:
            rig.send([("homeassistant/status", "online")])
            wait_for(lambda: rig.daemon.settle() and assistant.texts(SUMMARY))
        assert assistant.json("gsp/net/node/s0") == [state]
        assert rig.peer.texts(AVAILABILITY) == ["online"] * 2
        assert len(rig.peer.texts("homeassistant/sensor/gsp-net/s0/config")) == 2
        assert rig.view.drops == {}


@pytest.mark.parametrize(("stddev", "rounded"), [(0.12043, 0.1), (0.00087, 0.0009), (None, None)])
def test_stddev_is_rounded_so_that_few_sets_of_attributes_are_stored(stddev, rounded):
    state = {"source": "estimated", "stddev": stddev, "suspect": False, "silent": False}
    assert json.loads(Template(ATTRIBUTES).render(value_json=state))["stddev"] == rounded
