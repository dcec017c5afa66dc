import json

import pytest
from click.testing import CliRunner

from gsp_monitor.cli import cli
from tests.support import devices, sparkplug
from tests.support.reference import ROOT

EXAMPLES = ROOT / "config" / "devices"
TIME, ISO = 1736071200, "2025-01-05T10:00:00Z"
TANK = "tele/tank/SENSOR", '{"DS18B20-1":{"Temperature":21.5},"DS18B20-2":{"Temperature":null}}'
FAHRENHEIT = '{"model":"Ambientweather-F007TH","id":96,"channel":3,"temperature_F":70.7}'
PROBES = "tele/boiler/SENSOR", '{"DS18B20":{"Id":"0316A27912FF","Temperature":21.5}}'
LINE = f"climate,host=hub,room=lab temperature=21.5,humidity=40i {TIME}000000000"
BIRTH = (
    "spBv1.0/bakery/DBIRTH/line-1/oven-1",
    sparkplug.payload(1, sparkplug.metric("Temperature", 21.5, alias=7, datatype=sparkplug.FLOAT)),
)
CASES = [
    ("zigbee2mqtt", devices.zigbee2mqtt, "upstairs/bedroom", None),
    ("zigbee2mqtt", devices.zigbee2mqtt, "living room", None),
    ("tasmota", devices.tasmota, "bench", None),
    ("tasmota", lambda *_: TANK, "tank-top", None),
    ("esphome", devices.esphome, "north-bed", None),
    ("esphome", lambda *_: ("porch/sensor/outside_temperature/state", "21.5"), "porch", None),
    (
        "shelly-gen1",
        lambda name, *rest: devices.shelly_gen1(f"shellyht-{name}", *rest),
        "00E512",
        None,
    ),
    ("shelly-gen2", devices.shelly_gen2, "shellyplusht-a1", None),
    ("the-things-stack", devices.things_stack, "row-2", ISO),
    ("chirpstack", devices.chirpstack, "0004a30b001c0531", ISO),
    ("rtl_433", devices.rtl_433, "Nexus-TH/1/42", None),
    ("rtl_433", devices.rtl_433, "Fineoffset-WH2/209", None),
    ("rtl_433", lambda *_: ("rtl_433/pi/events", FAHRENHEIT), "Ambientweather-F007TH/3/96", None),
    ("senml", devices.senml, "dev2", ISO),
    ("tasmota-probes", lambda *_: PROBES, "flow", None),
    ("ecowitt", lambda *_: ("ecowitt/roof", "model=GW1100&tempinf=60.1&temp2f=70.7"), "2", None),
    ("telegraf", lambda *_: ("telegraf/hub/climate", LINE), "lab", ISO),
    ("sparkplug", lambda *_: ("--hex", BIRTH[0], BIRTH[1].hex()), "oven-1", None),
]


def run(command, example, *arguments, **options):
    return CliRunner().invoke(
        cli, [command, str(EXAMPLES / f"{example}.yaml"), *arguments], **options
    )


@pytest.mark.parametrize(("example", "device", "node", "time"), CASES)
def test_each_example_reads_its_devices(example, device, node, time):
    result = run("decode", example, *device(node, 21.5, TIME))
    assert result.exit_code == 0, result.output
    assert json.loads(result.stdout) == {"node": node, "value": pytest.approx(21.5), "time": time}


@pytest.mark.parametrize("example", sorted(path.stem for path in EXAMPLES.iterdir()))
def test_each_example_has_a_case(example):
    assert example in [case[0] for case in CASES]


@pytest.mark.parametrize(
    ("topic", "payload", "explanation"),
    [
        ("porch/state", "1", "unknown_topic: 'porch/state' does not match"),
        ("shed/sensor/temperature/state", "1", "unknown_node: 'shed'"),
        ("north-bed/sensor/temperature/state", "nan", "not_finite: "),
        ("north-bed/sensor/temperature/state", "\udcff", "malformed: "),
        (
            "north-bed/sensor/temperature/state",
            "85",
            "out_of_range: the value of 'north-bed' is 85",
        ),
    ],
    ids=ascii,
)
def test_no_reading_gives_the_reason_and_exit_1(topic, payload, explanation):
    result = run("decode", "esphome", topic, payload)
    assert (result.exit_code, result.stdout) == (1, "")
    assert result.stderr.startswith(explanation)


@pytest.mark.parametrize("payload", ["-3.5", "-"])
def test_a_negative_number_as_an_argument_or_on_standard_input(payload):
    result = run("decode", "esphome", "north-bed/sensor/temperature/state", payload, input="-3.5\n")
    assert json.loads(result.stdout)["value"] == -3.5


def test_a_birth_explains_the_data_that_follow_it(tmp_path):
    data = "spBv1.0/bakery/DDATA/line-1/oven-1", sparkplug.payload(2, sparkplug.metric(7, 22.5))
    arguments = []
    for name, (topic, content) in {"birth": BIRTH, "data": data}.items():
        (tmp_path / name).write_bytes(content)
        arguments += [topic, str(tmp_path / name)]
    lines = run("decode", "sparkplug", "--files", *arguments).stdout.splitlines()
    assert [json.loads(line)["value"] for line in lines] == [21.5, 22.5]
    assert run("decode", "sparkplug", "--files", *arguments[2:]).stderr.startswith("no_birth: ")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--hex", "a", "xyz"], "not hexadecimal"),
        (["--files", "a", "absent.bin"], "cannot read 'absent.bin'"),
        (["a", "21.5", "°C"], "put quotes round"),
    ],
)
def test_bad_usage(arguments, message):
    result = run("decode", "esphome", *arguments)
    assert result.exit_code == 2
    assert message in result.stderr


def test_a_missing_configuration_is_exit_2():
    assert run("decode", "absent", "a", "1").exit_code == 2


def test_the_manual_has_every_flag_and_example():
    page = "".join((ROOT / "docs" / name).read_text("utf-8") for name in ("sensors.md", "init.md"))
    flags = [option.opts[-1] for option in cli.get_command(None, "init").params]
    names = [*flags, *(path.name for path in EXAMPLES.iterdir())]
    assert [name for name in names if name not in page] == []


def test_the_name_is_shown():
    payload = '{"time":1736071200,"deviceInfo":{"deviceName":"Büro 4"},"object":{"temperature":4}}'
    topic = "application/a/device/0004a30b001c0531/event/up"
    assert '"name": "Büro 4"' in run("decode", "chirpstack", topic, payload).stdout
