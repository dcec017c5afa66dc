import json
import socket

import pytest

from gsp_monitor.config import Config
from gsp_monitor.config.service import Address
from gsp_monitor.outputs.discovery import discovery_messages


def entity(page=None, source=(), **output):
    config = Config(input=dict(source), output={"home_assistant": True, **output})
    messages = discovery_messages(config, ["a"], 60, page)
    return json.loads(messages["homeassistant/sensor/gsp-default/a/config"])


@pytest.mark.parametrize(
    ("device_class", "state_class"),
    [(None, "measurement"), ("Energy", "total"), ("wind_direction", "measurement_angle")],
)
def test_the_state_class_follows_the_device_class(device_class, state_class):
    source = {"unit": "°"} if device_class == "wind_direction" else {}
    assert entity(source=source, device_class=device_class)["state_class"] == state_class


def test_a_class_that_would_void_the_entity_is_left_out():
    assert "device_class" not in entity(source={"unit": "%"}, device_class="temperature")


@pytest.mark.parametrize(
    ("source", "device_class", "state_class", "unit"),
    [
        ({"kind": "angle"}, None, "measurement_angle", "°"),
        ({"kind": "counter", "unit": "EUR"}, "monetary", "total", "EUR"),
        ({"kind": "counter", "unit": "m3"}, "water", "total_increasing", "m³"),
        ({"unit": "degC"}, None, "measurement", "degC"),
    ],
)
def test_the_kind_and_the_unit_are_as_home_assistant_wants(source, device_class, state_class, unit):
    found = entity(source=source, device_class=device_class)
    assert (found["state_class"], found["unit_of_measurement"]) == (state_class, unit)


@pytest.mark.parametrize(
    ("limits", "given", "decimals"),
    [
        (None, None, 2),
        ([-40, 60], None, 1),
        ([0, 5000], None, 0),
        ([0, 0.1], None, 4),
        (None, 0, 0),
    ],
)
def test_the_precision(limits, given, decimals):
    found = entity(source={"range": limits}, precision=given)
    assert found["suggested_display_precision"] == decimals


def test_the_device_links_to_the_status_page():
    assert "configuration_url" not in entity()["device"]
    for host, shown in {"::1": "[::1]", "0.0.0.0": socket.gethostname()}.items():
        assert entity(Address(host, 80))["device"]["configuration_url"] == f"http://{shown}:80/"
