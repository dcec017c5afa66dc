"""Each file in config/commands, with simulated devices that speak as its devices do."""

import json
import re
from base64 import b64decode

import pytest
import yaml

from gsp_monitor.setup.loading import load_setup
from tests.support import devices
from tests.support.daemon import NODES
from tests.support.fleet import FOR_EVER, Dialect, Fleet, commanding, daemon_for, record_in
from tests.support.reference import ROOT

EXAMPLES = ROOT / "config" / "commands"
START = 1_750_003_200.0  # a multiple of every period


def zigbee(levels, payload):
    request = json.loads(payload)
    assert request["transaction"] == request["id"] and type(request["reportable_change"]) is int
    change = request["reportable_change"] / 100
    return request["id"], {"interval": request["maximum_report_interval"], "threshold": change}


def zigbee_reply(name, ok):
    answer = {"status": "ok"} if ok else {"status": "error", "error": "Bind timed out"}
    topic = "zigbee2mqtt/bridge/response/device/reporting/configure"
    return topic, json.dumps({"data": {"id": name} if ok else {}, "transaction": name, **answer})


def zigbee_asks(levels, payload):
    return json.loads(payload)["id"] if levels[-1] == "read" else None


def zigbee_tells(name, interval, threshold):
    config = {"minRepIntval": 10, "maxRepIntval": interval, "repChange": round(100 * threshold)}
    answer = {"data": {"configs": [config]}, "status": "ok", "transaction": name}
    return "zigbee2mqtt/bridge/response/device/reporting/read", json.dumps(answer)


def zwave_asks(levels, payload):
    return re.search(r'"nodeId": (\w+)', payload.decode())[1] if "pollValue" in levels else None


def zwave_tells(name, interval, threshold):
    return f"zwave/{name}/112/0/41", json.dumps({"value": round(10 * threshold)})


def zwave(levels, payload):
    tenths = json.loads(payload)["value"]
    assert tenths in range(1, 256)
    return levels[1], {"threshold": tenths / 10}


def shelly(levels, payload):
    request = json.loads(payload)
    assert request["src"] == f"gsp-monitor/{levels[0]}"
    threshold = request["params"]["config"]["report_thr_C"]
    assert 0.5 <= threshold <= 5
    return levels[0], {"threshold": threshold}


def milesight(levels, payload):
    (downlink,) = json.loads(payload)["downlinks"]
    data = b64decode(downlink["frm_payload"])
    assert (downlink["f_port"], data[:2], len(data)) == (85, b"\xff\x03", 4)
    return levels[3], {"interval": int.from_bytes(data[2:], "little")}


def dragino(levels, payload):
    request = json.loads(payload)
    data = b64decode(request["data"])
    assert (request["devEui"], data[0], len(data)) == (levels[3], 1, 4)
    return levels[3], {"interval": int.from_bytes(data[1:], "big")}


def lht65(*reading):
    topic, payload = devices.chirpstack(*reading)
    return topic, payload.replace('"temperature"', '"TempC_SHT"')


# For each: its dialect, its owner's settings, and its habits.
KINDS = {
    "zigbee2mqtt": (
        Dialect(
            "zigbee2mqtt/bridge/request/#",
            zigbee,
            devices.zigbee2mqtt,
            zigbee_reply,
            zigbee_asks,
            zigbee_tells,
        ),
        (1800, 0.2),
        {"sleeps": True, "replies": True},
    ),
    "zwave-js-ui": (
        Dialect(
            "zwave/+/+/+/+/set",
            zwave,
            lambda name, value, time: (
                f"zwave/{name}/49/0/Air_temperature",
                json.dumps({"time": 1000 * time, "value": value}),
            ),
            asks=zwave_asks,
            tells=zwave_tells,
        ),
        (3600, 2),
        {"queues": True},
    ),
    "shelly": (
        Dialect(
            "+/rpc",
            shelly,
            devices.shelly_gen2,
            lambda name, ok: (
                f"gsp-monitor/{name}/rpc",
                json.dumps({"id": 1, "result" if ok else "error": {"code": 0}}),
            ),
        ),
        (7200, 0.5),
        {"sleeps": True, "replies": True},
    ),
    "esphome": (
        Dialect(
            "+/number/threshold/command",
            lambda levels, payload: (levels[0], {"threshold": float(payload)}),
            devices.esphome,
        ),
        (1800, 0),
        {},
    ),
    "retained": (
        Dialect(
            "sensors/+/settings",
            report=lambda name, value, time: (f"sensors/{name}/temperature", str(value)),
        ),
        (60, 0),
        {"queues": True},
    ),
    "tasmota": (
        Dialect(
            "cmnd/+/TelePeriod",
            lambda levels, payload: (levels[1], {"interval": int(payload)}),
            lambda *reading: devices.tasmota(*reading, chip="SCD40"),
            lambda name, ok: (f"stat/{name}/RESULT", '{"TelePeriod": 60}'),
        ),
        (300, None),
        {"replies": True},
    ),
    "the-things-stack": (
        Dialect("v3/orchard@ttn/devices/+/down/replace", milesight, devices.things_stack),
        (600, None),
        {"queues": True},
    ),
    "chirpstack": (
        Dialect("application/17c82e96/device/+/command/down", dragino, lht65),
        (1200, None),
        {"queues": True},
    ),
}


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.yaml")), ids=lambda path: path.stem)
def test_an_example_sets_its_devices_and_restores_them(tmp_path, mosquitto, desk, path):
    dialect, own, habits = KINDS[path.stem]
    written, example = yaml.safe_load(path.read_text(encoding="utf-8")), load_setup(path).config
    fleet = Fleet(example.input.period, own, dialect)
    vars(fleet).update(habits)
    config = commanding(
        tmp_path,
        mosquitto,
        example.sampling.rest,
        {**written["commands"], "per_second": 10_000},
        **{key: written.get(key, {}) for key in ("mqtt", "input", "sampling")},
        **FOR_EVER,
    )
    on_change = example.sampling.rest == "on_change"
    setting = (example.commands.resting_interval, 0.7) if on_change else (3 * fleet.period, None)
    desk.order(slice(None), setting[0], setting[1] or 0)
    with daemon_for(fleet, config, mosquitto, START) as rig:
        fleet.play(rig, 3)
        assert fleet.settings == dict.fromkeys(NODES, setting)
        assert len(fleet.commands) == len(NODES) and rig.view.drops == {}
        fleet.sleeps = False
    assert not fleet.changed
    assert record_in(tmp_path).slowed.keys() == (set() if fleet.replies else set(NODES))
