"""The `commands` section: what it is refused for, and the commands and replies that it makes."""

import json
import math

import pytest

from gsp_monitor.config.commands import CommandsConfig, ReplyConfig
from gsp_monitor.devices.commands import Setting, device_commands
from gsp_monitor.devices.replies import values_in, verdict
from gsp_monitor.setup.loading import load_setup
from tests.support.daemon import write_config
from tests.support.files import mentions, refused

BASE = {
    "topic": "c/{node}",
    "payload": "{threshold}",
    "normal_interval": 60,
    "resting_interval": 600,
}
READ = {
    "topic": "get/{node}",
    "payload": "",
    "reply": {"topic": "has/{node}", "error": "error"},
    "values": {"threshold": "t"},
}
PACKED = {"payload": "{base64}", "bytes": "{threshold:u8}"}


def payload_for(order, **keys):
    config = CommandsConfig(**{**BASE, **keys})
    [device] = device_commands(config, ["a"])
    return device.command(device.nearest(Setting.of(order[0], order[1:]))).payload


@pytest.mark.parametrize(
    ("threshold", "order", "payload"),
    [
        ({}, 0.123, "0.123"),
        ({"scale": 100}, 0.07, "7"),
        ({"scale": 100}, 0.001, "1"),
        ({"scale": 100}, 0, "0"),
        ({"scale": 18, "min": 0.5, "max": 14}, 0.93, "17"),
        ({"scale": 18}, 0.44, "8"),
        ({"scale": 1e-6}, 50, "5e-05"),
        ({"step": 0.1, "min": 0.5, "max": 5}, 0, "0.5"),
        ({"step": 0.1, "min": 0.5, "max": 5}, 0.72, "0.7"),
        ({"step": 0.1, "min": 0.5, "max": 5}, 9, "5"),
    ],
)
def test_a_threshold_is_sent_as_the_device_takes_it(threshold, order, payload):
    assert payload_for((600, order), threshold=threshold) == payload


@pytest.mark.parametrize(
    ("layout", "payload"),
    [
        ("ff03{interval:u16le}{threshold:u8}", "/wNYAgU="),
        ("01 {interval:u24be} {threshold:u32le}", "AQACWAUAAAA="),
    ],
)
def test_bytes_are_packed(layout, payload):
    keys = {**PACKED, "bytes": layout, "threshold": {"scale": 10, "max": 5}}
    assert payload_for((600, 0.5), **keys) == payload


def test_a_command_can_go_to_a_device_shadow():
    config = CommandsConfig(**{**BASE, "topic": "$aws/things/{node}/shadow/update"})
    assert device_commands(config, ["a"])[0].restore.topic == "$aws/things/a/shadow/update"


@pytest.mark.parametrize(
    ("payload", "expected"),
    [
        ({"id": "7", "result": {}}, True),
        ({"id": 7, "result": 0, "error": None}, True),
        ({"id": "7", "error": "timed out"}, False),
        ({"id": "7", "other": 1}, None),
        ({"id": "8", "result": {}}, None),
        (["7"], None),
        (b"{\xff", None),
    ],
)
def test_a_reply_is_a_success_a_failure_or_about_something_else(payload, expected):
    reply = ReplyConfig(topic="said", node="id", ok="result", error="error")
    encoded = payload if isinstance(payload, bytes) else json.dumps(payload).encode()
    assert verdict(reply, "7", encoded) is expected


@pytest.mark.parametrize(
    ("payload", "expected"),
    [
        (b'{"t": 20}', {"threshold": 20}),
        (b'{"t": "0.5"}', {"threshold": 0.5}),
        *((text, None) for text in (b'{"t": 20, "error": 1}', b'{"t": "1} x"}', b'{"t": true}')),
        *((text, None) for text in (b'{"t": NaN}', b'{"t": 1e999}', b'{"t": -1}', b"{}", b"\xff")),
    ],
)
def test_only_numbers_are_taken_for_a_devices_settings(payload, expected):
    read = CommandsConfig(**BASE, read=READ).read
    assert values_in(read, "a", "has/a", payload) == expected
    assert values_in(read, "b", "has/a", payload) is None


@pytest.mark.parametrize(
    ("payload", "restore", "own"),
    [
        ("{interval}", None, (0, ())),
        ("{interval}", "300", (300, ())),
        ("{interval}", "default", None),
        ("{threshold}", "0.5", (600, (0.5,))),
        ('{"n1": "{node}", "a": 9, "i": {interval}}', '{"n1":"{node}","a":1,"i":90}', (90, ())),
        ("{interval} {threshold}", "{interval} 2", None),
        ("{interval} {threshold}", "900 0", (0, ())),
        ("eco", "normal", None),
    ],
)
def test_what_a_restore_sets_is_read_off_its_payload_where_it_can_be(payload, restore, own):
    config = CommandsConfig(**{**BASE, "payload": payload, "restore_payload": restore})
    assert device_commands(config, ["a"])[0].own == own


def load(folder, commands, **sampling):
    sampling = {"sensors": None, "audit": None, "rest": "on_change", **sampling}
    commands = None if commands is None else {**BASE, **commands}
    return load_setup(write_config(folder, 1883, sampling=sampling, commands=commands))


def test_the_engine_knows_the_devices_limits(tmp_path):
    settings = load(tmp_path, {"threshold": {"scale": 10, "min": 0.5}, "per_day": 6}).settings
    [quantity] = settings.quantities
    assert (quantity.threshold_limits, settings.commands_per_day) == ((0.5, math.inf, 0.1), 6)


@pytest.mark.parametrize(
    ("commands", "sampling", "parts"),
    [
        (None, {}, ("sampling.rest", "add a commands section")),
        (None, {"rest": "slow"}, ("sampling.rest", "add a commands section")),
        ({}, {"rest": "unsubscribed"}, ("sampling.rest", "remove commands")),
        ({}, {"rest": None}, ("commands.payload", "rest: on_change")),
        ({}, {"rest": "slow"}, ("commands.payload", "rest: on_change")),
        ({"payload": "{interval}"}, {}, ("commands.payload", "put {threshold}")),
        ({"payload": "a", "restore_payload": "b"}, {"rest": "slow"}, ("put {interval}",)),
        ({"threshold": {"min": 0.5}}, {"max_error": 0.2}, ("sampling.max_error", "below 0.5")),
        ({"threshold": {"min": 2, "max": 1}}, {}, ("commands.threshold", "above max")),
        ({"threshold": {"max": 1, "restore": 2}}, {}, ("commands.threshold", "outside")),
        ({"threshold": {"scale": 0}}, {}, ("commands.threshold.scale",)),
        ({"threshold": {"scale": 10, "min": 0.25}}, {}, ("threshold.min", "steps of 0.1")),
        ({"payload": "{interval}", "threshold": {"min": 1}}, {}, ("no effect",)),
        ({"payload": "{base64}"}, {}, ("needs bytes",)),
        ({"payload": "{interval:u8}"}, {}, ("commands.payload", "belongs in bytes")),
        ({"bytes": "01"}, {}, ("put {base64}",)),
        ({**PACKED, "bytes": "0 {interval:u16}"}, {}, ("commands.bytes", "le or be")),
        ({**PACKED, "bytes": "{interval:u8}"}, {}, ("600 does not fit", "resting_interval")),
        (PACKED, {}, ("needs threshold.max",)),
        ({**PACKED, "threshold": {"scale": 100, "max": 3}}, {}, ("300 does not fit",)),
        ({"reply": {"topic": "said"}}, {}, ("commands.reply", "name the device")),
        ({"reply": {"topic": "said/+/{node}"}}, {}, ("commands.reply.topic", "'+'")),
        ({"reply": {"topic": "c/{node}"}}, {}, ("its own reply",)),
        ({"reply": {"topic": "said/{node}"}, "retain": True}, {}, ("remove reply",)),
        ({"read": {**READ, "topic": "get"}}, {}, ("commands.read", "must hold {node}")),
        ({"read": {**READ, "topic": "has/{node}"}}, {}, ("its own reply",)),
        ({"read": {**READ, "values": {"interval": "i"}}}, {}, ("needs {threshold}",)),
        ({"read": {**READ, "values": {"threshold": "t", "x": "x"}}}, {}, ("'x'", "no restore")),
        ({"read": {**READ, "values": {"threshold": "a..b"}}}, {}, ("not a path",)),
        ({"read": {**READ, "values": {}}}, {}, ("commands.read.values",)),
        ({"per_day": 1}, {}, ("commands.per_day", "2 or more")),
    ],
)
def test_what_cannot_work_is_refused_with_its_key_and_a_remedy(tmp_path, commands, sampling, parts):
    assert mentions(refused(lambda: load(tmp_path, commands, **sampling)), *parts)
