"""Outgoing payloads, topics and command templates."""

import json
import math
import re
from urllib.parse import unquote

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

from gsp_monitor.config.commands import CommandsConfig
from gsp_monitor.config.service import Address, HttpConfig, MqttConfig
from gsp_monitor.devices.commands import device_commands
from gsp_monitor.engine.outputs import FrameResult, Phase
from gsp_monitor.outputs.messages import FrameEncoder, to_json
from gsp_monitor.outputs.topics import discovery_id, topic_level

ids = st.text(st.sampled_from('a%s"\\/+#_2Ff \0é{}') | st.characters(codec="utf-8"), min_size=1)
COMMANDS = {"topic": "c/{node}", "payload": "{interval}"}
INTERVALS = {"normal_interval": "60s", "resting_interval": "10m"}


def strict(payload):
    return json.loads(payload, parse_constant=pytest.fail)


@given(st.dictionaries(ids, st.tuples(st.floats(), st.floats(), st.booleans()), min_size=1))
def test_any_frame_is_strict_json_that_keeps_its_digits(sensors):
    values, stddev, measured = map(np.array, zip(*sensors.values(), strict=True))
    frame = FrameResult(0.0, Phase.SAMPLING, values, stddev, measured, ~measured, None)
    encoder = FrameEncoder(list(sensors))
    signal = strict(encoder.signal(frame))
    assert signal["time"] == "1970-01-01T00:00:00Z"
    assert signal["measured"] == [node for node, row in sensors.items() if row[2]]
    assert signal["suspect"] == [node for node, row in sensors.items() if not row[2]]
    singles = map(strict, encoder.sensors(frame, ~measured))
    for (node, (value, spread, heard)), single in zip(sensors.items(), singles, strict=True):
        known = math.isfinite(value)
        assert signal["values"][node] == (pytest.approx(value, 1e-11, 0) if known else None)
        wanted = pytest.approx(spread, 1e-5, 0) if math.isfinite(spread) else None
        assert signal["stddev"][node] == single["stddev"] == wanted
        assert single["value"] == signal["values"][node]
        assert single["suspect"] == single["silent"] == (not heard)
        assert single["source"] == ("measured" if heard else "estimated" if known else "unknown")


def test_what_is_not_finite_becomes_null_at_any_depth():
    document = {"a": [math.inf, (np.float32("nan"), np.int64(3))], "b": {"c": np.True_}}
    assert strict(to_json(document)) == {"a": [None, [None, 3]], "b": {"c": True}}


@given(ids)
def test_an_id_is_one_topic_level_and_can_be_read_back(node):
    level, object_id = topic_level(node), discovery_id(node)
    assert not re.search(r"[/+#\x00-\x1f\x7f-\x9f]", level)
    assert unquote(level) == node
    assert re.fullmatch(r"\w+", object_id, re.ASCII)
    assert re.sub(r"_([0-9a-f]+)_", lambda found: chr(int(found[1], 16)), object_id) == node


@given(ids)
def test_an_id_stays_text_inside_a_json_command(node):
    payload = '{"id": "{node}", "every": {interval}}'
    config = CommandsConfig(topic="bridge", payload=payload, **INTERVALS)
    (device,) = device_commands(config, [node])
    assert json.loads(device.slow.payload) == {"id": node, "every": 600}
    assert json.loads(device.restore.payload) == {"id": node, "every": 60}


def test_sensors_of_one_device_share_its_commands():
    config = CommandsConfig(**COMMANDS, **INTERVALS, names={"a": "box", "c": "box"})
    devices = device_commands(config, ["a", "b", "c"])
    assert [(d.slow.topic, d.nodes) for d in devices] == [("c/box", (0, 2)), ("c/b", (1,))]


def test_an_id_that_would_break_a_command_topic_is_refused():
    with pytest.raises(ValueError, match=r"'a\+b'.*commands\.names"):
        device_commands(CommandsConfig(**COMMANDS, **INTERVALS), ["a+b"])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"topic": "cmnd/{node}/TelePeriod", "normal_interval": "1s"}, "1 resets"),
        ({"topic": "cmnd/{node}/teleperiod", "resting_interval": "2h"}, "3600s"),
        ({"payload": "TelePeriod {interval}", "normal_interval": "10.5s"}, "whole seconds"),
        ({"normal_interval": "0s"}, "above zero"),
        ({"resting_interval": "61s"}, "twice"),
        ({"topic": "all"}, "same command"),
        ({"topic": "c/{node}/#"}, "cannot hold '#'"),
        ({"payload": "sleep"}, "nothing would restore"),
        ({"payload": "{seconds}"}, "not known"),
    ],
)
def test_harmful_commands_are_refused(change, message):
    with pytest.raises(ValidationError, match=message):
        CommandsConfig(**{**COMMANDS, **INTERVALS, **change})


def test_tls_verifies_by_default_and_moves_the_default_port():
    assert (MqttConfig(tls="true").tls.verify, MqttConfig(tls="true").port) == (True, 8883)
    assert MqttConfig(tls={"verify": "false"}, port="1").port == 1
    assert (MqttConfig(tls="off").tls, MqttConfig(tls="off").port) == (None, 1883)


@pytest.mark.parametrize("host", ["mqtt://user:pw@broker", "broker:1883", "", "a..b"])
def test_a_host_is_only_a_host(host):
    with pytest.raises(ValidationError, match="host name or address alone"):
        MqttConfig(host=host)


def test_http_is_on_loopback_unless_told_otherwise():
    assert HttpConfig().listen == Address("127.0.0.1", 9464)
    assert HttpConfig(listen="off").listen is None
    assert str(HttpConfig(listen="[::1]:80").listen) == "[::1]:80"
    for text in (":9464", "9464", "localhost:70000"):
        with pytest.raises(ValidationError, match="not an address"):
            HttpConfig(listen=text)
