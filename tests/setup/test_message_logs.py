"""Logs of MQTT messages as recordings."""

import json
import re
import shutil
import subprocess

import numpy as np
import pytest
import yaml

from gsp_monitor.config import Config
from gsp_monitor.setup.recordings import load_recording
from tests.files.exports import DAMP, ROOMS, TIMES, WARMTH, assert_network, long
from tests.support import sparkplug
from tests.support.broker import Mosquitto, Peer, wait_for
from tests.support.files import mentions, refused, write

BOTH = '{{"temperature": {v}, "humidity": {h}, "battery": 90}}'
LOGS = {
    "ISO times": long("", "{t:%FT%T}+0000 farm/{r}/temp {v}"),
    "a space in the time": long("", "{t} farm/{r}/temp {v}"),
    "the time in brackets": long("", "[{t:%d/%m/%Y %T}] farm/{r}/temp: {v}"),
    "the time of date(1)": long("", "{t:%a %b %d %T} UTC 2024 farm/{r}/temp {v}"),
    "commas, around JSON": long("", '{u}000,farm/{r},{{"temp": {v}, "rssi": -70}}'),
    "no levels in the topic": long("", "{u};{r};{v}"),
    "a table with a header": long("Timestamp,Topic,Payload", '{t},farm/{r},"{{""temp"": {v}}}"'),
    "JSON from a flow": long("", '{{"topic": "farm/{r}", "payload": {v}, "timestamp": {u}000}}'),
    "the id in the payload": long("", '{u} gateway/up {{"device": "{r}", "temp": {v}}}'),
    "payloads of several lines": long("", '{u} farm/{r} {{\n  "temp": {v}\n}}'),
    "other traffic": "nohup: ignoring input\n"
    + long("", "{u} farm/{r}/temp {v}\n{u} farm/{r}/status online\n{u} camera/{r} \udcff\udcd8"),
}


def read(folder, text, **sections):
    path = write(folder, text.encode(errors="surrogateescape"), "sub.log")
    return load_recording(path, Config.model_validate(sections))


@pytest.mark.parametrize("form", LOGS)
def test_a_log_needs_no_configuration(tmp_path, form):
    assert_network(read(tmp_path, LOGS[form]))


def test_a_log_with_several_quantities_needs_a_field(tmp_path):
    text = long("", "{u} zigbee2mqtt/{r} " + BOTH)
    assert mentions(refused(read, tmp_path, text), "'temperature', 'humidity' with --field")
    assert_network(read(tmp_path, text, files={"field": "humidity"}), values=DAMP)


@pytest.mark.parametrize("graph", [{}, {"nodes": ROOMS}])
def test_a_configuration_decodes_it_as_in_the_daemon(tmp_path, graph):
    text = long("", "{u} farm/{r} " + BOTH) + f"{TIMES[-1]} farm/barn {{torn\n{TIMES[-1]} a/b 1\n"
    source = {"topic": "farm/{node}", "value": "temperature", "scale": 2, "period": "15m"}
    result = read(tmp_path, text, input=source, graph=graph)
    assert_network(result, values=2 * WARMTH)
    assert mentions(result.notes, "line 73", "malformed") and mentions(result.notes, "line 74")


def test_a_configuration_that_fits_no_message_says_why(tmp_path):
    text, source = long("", "{u} farm/{r} " + BOTH), {"topic": "farm/{node}", "value": "temp"}
    assert mentions(refused(read, tmp_path, text, input=source), "line 1", "check `value`")


def test_a_log_without_times_needs_them_in_the_payload(tmp_path):
    text = long("", 'farm/{r} {{"temp": {v}, "at": {u}}}')
    assert "mosquitto_sub -F '%I %t %p'" in refused(read, tmp_path, text)
    source = {"topic": "farm/{node}", "value": "temp", "time": "at"}
    assert_network(read(tmp_path, text, input=source))


def test_unavailable_and_retained_messages(tmp_path):
    messages = [(0, "a", "9", 1), (60, "a", "1", 0), (60, "b", "2", 0), (120, "a", "offline", 0)]
    text = "\n".join(
        json.dumps({"tst": TIMES[0] + at, "topic": f"t/{node}", "retain": kept, "payload": payload})
        for at, node, payload, kept in messages
    )
    result = read(tmp_path, text, input={"topic": "t/{node}", "period": "1m"})
    np.testing.assert_array_equal(result.values, [[1, 2], [np.nan, np.nan]])
    assert result.offline.tolist() == [[False, False], [True, False]]


FORMATS = [
    *(["-F", form] for form in ("%I %t %p", "%U %t %x", "%j", "%J", "%t %U %p", "%t;%p;%I")),
    *(["-F", form] for form in ("@Y-@m-@d @H:@M:@S : %t : %p", r"@s.@N\t%q\t%r\t%l\t%t\t%X")),
    ["-F", "%J", "--pretty"],
    ["-F", "%I %t %p", "-d"],
]


@pytest.mark.skipif(not shutil.which("mosquitto_sub"), reason="mosquitto_sub is not on PATH")
def test_what_mosquitto_sub_really_writes(tmp_path):
    with Mosquitto(tmp_path) as broker, Peer(broker.port) as peer:
        command = ["mosquitto_sub", "-p", str(broker.port), "-t", "z/#", "-C", "3", "-W", "60"]
        zone = {"TZ": "UTC0"}, {"TZ": "IST-5:30"}
        subscribers = [
            subprocess.Popen(
                [shutil.which(command[0]), *command[1:], *flags],
                stdout=subprocess.PIPE,
                env=zone["@Y" not in flags[1]],
            )
            for flags in FORMATS
        ]
        wait_for(lambda: broker.log().count("Sending SUBACK") == len(FORMATS))
        for number in range(3):
            peer.publish(f"z/Room {number}", json.dumps({"temp": number + 0.5, "note": "a, b; c"}))
        logs = [subscriber.communicate()[0].decode() for subscriber in subscribers]
    results = [read(tmp_path, text) for text in logs]
    for flags, result in zip(FORMATS, results, strict=True):
        assert result.nodes == ("Room 0", "Room 1", "Room 2"), flags
        assert np.nanmax(result.values, axis=0).tolist() == [0.5, 1.5, 2.5], flags
        assert abs(result.times[0] - results[1].times[0]) < 600, flags


@pytest.mark.parametrize(
    ("line", "source"),
    [
        ('{u} up {{"unit": "{r}", "t": {v}}}', {"node": "unit", "value": "t"}),
        ('{u} up {{"{r}": {v}}}', {}),
    ],
)
def test_sensors_that_only_the_payloads_name_need_no_list(tmp_path, line, source):
    assert_network(read(tmp_path, long("", line), input={"topic": "up", **source}))


def test_sparkplug_in_hexadecimal(tmp_path):
    birth = sparkplug.metric("t", 1.5, alias=7, datatype=sparkplug.DOUBLE)
    messages = [
        (0, "NBIRTH/e", sparkplug.payload(0, sparkplug.session(1))),
        (0, "DBIRTH/e/a", sparkplug.payload(1, birth)),
        (60, "DDATA/e/a", sparkplug.payload(2, sparkplug.metric(7, 2.5))),
        (120, "DDEATH/e/a", sparkplug.payload(3)),
    ]
    text = "".join(f"{TIMES[0] + at} spBv1.0/g/{to} {data.hex()}\n" for at, to, data in messages)
    source = {"topic": "spBv1.0/g/DDATA/e/{node}", "format": "sparkplug", "value": "t"}
    result = read(tmp_path, text, input={**source, "period": "1m"})
    np.testing.assert_array_equal(result.values, [[1.5], [2.5], [np.nan]])
    assert result.offline[:, 0].tolist() == [False, False, True]


@pytest.mark.parametrize("line", ["{u} farm/{r} {v}", "{u},{r},{v}"], ids=["log", "table"])
def test_a_new_id_is_noted_with_the_alias_that_joins_it(tmp_path, line):
    rows = long("time,node,value" * ("," in line), line).splitlines(keepends=True)
    text = "".join(rows[:40]) + "".join(rows[40:]).replace("barn", "shed")
    [note] = [note for note in read(tmp_path, text).notes if "aliases" in note]
    aliases = yaml.safe_load(re.search(r"\{.*}", note)[0])
    assert_network(read(tmp_path, text, input={"topic": "farm/{node}", "aliases": aliases}))


def test_a_configured_quantity_is_read_as_it_says_and_a_flag_is_looked_for(tmp_path):
    path = write(tmp_path, long("", "{u} farm/{r} " + BOTH))
    source = {"topic": "farm/{node}", "value": "temperature"}
    config = Config(input=source, files={"field": "humidity"}, quantities={"humidity": 1})
    assert_network(load_recording(path, config))
    assert_network(load_recording(path, config, field_is_a_flag=True), values=DAMP)
