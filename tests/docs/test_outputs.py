"""docs/outputs.md and docs/metrics.md against what a real daemon publishes and serves."""

import json
import re
from dataclasses import dataclass

import pytest
from prometheus_client.parser import text_string_to_metric_families

from gsp_monitor.devices.readings import Reason
from gsp_monitor.engine.outputs import Refusal, Role
from gsp_monitor.events import EventKind
from gsp_monitor.outputs.topics import Topics
from tests.support.broker import any_broker
from tests.support.daemon import ERROR, NODES, get, running
from tests.support.files import load_config, write
from tests.support.reference import ROOT, blocks, in_code, listed, page, rows, section

OUTPUTS, METRICS = page("outputs.md"), page("metrics.md")
METRIC_ROWS = {in_code(row["Metric"])[0]: row for row in rows(METRICS, "Metric")}


@dataclass
class Observed:
    payloads: dict  # the latest on each topic
    labels: dict  # each metric's label names; None if it has no series
    routes: dict  # the HTTP status of each documented route


@pytest.fixture(scope="module")
def observed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("daemon")
    http = {"listen": "127.0.0.1:0", "per_sensor_metrics": True}
    with (
        any_broker(folder) as broker,
        running(folder, broker, output={"home_assistant": True}, http=http) as rig,
    ):
        rig.send([(f"sensors/{NODES[0]}", "unavailable")])
        rig.learn()
        rig.play(3)
        rig.published(ERROR, 3)
        address = rig.daemon.http_address
        return Observed(
            {message.topic: message.payload for message in rig.peer.messages},
            dict(label_names(get(address, "/metrics")[1])),
            {route: get(address, route)[0] for route in listed(METRICS, "Route")},
        )


def label_names(text):
    for family in text_string_to_metric_families(text):
        if family.name.startswith("gsp_monitor_"):
            name = family.name + "_total" * (family.type == "counter")
            yield name, {label for sample in family.samples for label in sample.labels} or None


def test_the_topics(observed, tmp_path):
    own = Topics(load_config(write(tmp_path, "network: net")))
    every = (*observed.payloads, own.relearn, own.accept)
    topics = {re.sub(r"/(node|health)/.*", r"/\1/<id>", topic) for topic in every}
    assert listed(OUTPUTS, "Topic") == {topic.replace("/net/", "/<network>/") for topic in topics}


@pytest.mark.parametrize("topic", ["signal", "error", "status", "summary"])
def test_the_fields_of_a_topic(observed, topic):
    fields = json.loads(observed.payloads[f"gsp/net/{topic}"]).keys()
    assert listed(section(OUTPUTS, topic), "Field") == set(fields)


@pytest.mark.parametrize(
    ("heading", "topic"), [("signal", "signal"), ("One topic per sensor", f"node/{NODES[0]}")]
)
def test_the_example_of_a_topic(observed, heading, topic):
    example = blocks(section(OUTPUTS, heading), "json")[0]
    assert json.loads(example).keys() == json.loads(observed.payloads[f"gsp/net/{topic}"]).keys()


def test_the_events(observed):
    text = section(OUTPUTS, "events")
    assert listed(text, "Kind") == set(EventKind)
    assert json.loads(observed.payloads["gsp/net/events"]).keys() <= set(in_code(text))


def test_the_metrics(observed):
    assert METRIC_ROWS.keys() == observed.labels.keys()


def test_the_labels_of_the_metrics(observed):
    for name, labels in observed.labels.items():
        if labels is not None:
            assert labels == {"network", *in_code(METRIC_ROWS[name].get("Labels", ""))}, name


def test_the_roles():
    assert set(in_code(METRIC_ROWS["gsp_monitor_sensors"]["Meaning"])) == set(Role)


def test_the_routes(observed):
    source = (ROOT / "gsp_monitor" / "service" / "http" / "server.py").read_text(encoding="utf-8")
    assert observed.routes.keys() == set(re.findall(r'case "(/.*?)"', source))
    assert set(observed.routes.values()) == {200}


def test_the_reasons_for_a_drop():
    assert listed(page("sensors.md"), "Reason") == set(Reason)
    assert listed(section(page("operation.md"), "Dropped messages"), "Reason") >= {
        *Reason,
        *Refusal,
    }
