"""What `init` makes of traffic. Here it is handed over directly; test_init.py uses a broker."""

import random
import re
from datetime import UTC, datetime
from pathlib import Path
from string import Template

import pytest
import yaml
from click.testing import CliRunner

from gsp_monitor.cli import cli
from gsp_monitor.cli import init as init_module
from gsp_monitor.devices.decoder import Decoder, Reading
from gsp_monitor.setup.loading import load_setup
from tests.support import devices
from tests.support import sparkplug as spb
from tests.support.reference import ROOT

CASES = yaml.safe_load(Path(__file__).with_name("init_cases.yaml").read_text(encoding="utf-8"))
NAMES = ("attic", "cellar", "hall")
START, ROUNDS = 1736071200, 7


@pytest.fixture
def init(monkeypatch, tmp_path):
    """Runs it on (topic, payload, arrival). The result's `path` is the file that it writes."""

    def run(messages, *flags):
        def listen(mqtt, topic_filter, duration, traffic, on_tick):
            for topic, payload, arrival in messages:
                traffic.add(topic, as_bytes(payload), arrival)
            return True

        monkeypatch.setattr(init_module, "listen", listen)
        path = tmp_path / "starter.yaml"
        result = CliRunner().invoke(cli, ["init", f"-o{path}", *flags], catch_exceptions=False)
        result.path = path
        return result

    return run


def as_bytes(payload):
    return payload if isinstance(payload, bytes) else payload.encode()


def latest_readings(path, messages, quantity=0):
    setup = load_setup(path)
    decoder, nodes = (
        Decoder(setup.configs[quantity].input, setup.network.nodes),
        setup.network.nodes,
    )
    outcomes = [
        each for topic, text, _ in messages for each in decoder.decode(topic, as_bytes(text))
    ]
    return {nodes[each.node]: each.value for each in outcomes if isinstance(each, Reading)}


def uncommented(path, section):
    text = path.read_text(encoding="utf-8")
    return re.sub(rf"(?m)^# {section}:\n(#.*\n)+", lambda m: re.sub(r"(?m)^# ", "", m[0]), text)


def variables(n, k):
    t, now = round(18.3 + 1.7 * n + 0.1 * (k * 5 % 3), 1), START + 60 * k + n
    return {
        **{
            "name": (*NAMES, "loft")[n],
            "n": n,
            "mac": f"C4D5E6F7000{n}",
            "k": k,
            "h": 48 + n + k % 2,
        },
        **{
            "t": t,
            "u": round(t + 3.4, 1),
            "f": round(1.8 * t + 32, 2),
            "c": str(t).replace(".", ","),
        },
        **{"s": now, "ago": now - 30, "ms": 1000 * now, "iso": devices.iso(now) + "Z"},
        "local": str(datetime.fromtimestamp(now + 7200, UTC))[:19],
    }


def messages_of(case):
    senders = range(case.get("devices", len(NAMES)))
    return [
        (*Template(line).substitute(own := variables(n, k)).split(" ", 1), own["s"] + 0.1)
        for k in range(ROUNDS)
        for n in senders
        for line in (case.get("last", case["send"]) if n == senders[-1] else case["send"])
    ]


@pytest.mark.parametrize("case", CASES.values(), ids=list(CASES))
def test_case(init, case):
    senders = range(case.get("devices", len(NAMES)))
    messages = messages_of(case)
    result = init(messages, *case.get("flags", ()))
    assert case.get("says", "") in result.stdout
    assert case.get("never", "longer --duration") not in result.output
    if "fails" in case:
        assert (result.exit_code, result.path.exists()) == (1, False), result.output
        assert case["fails"] in result.stderr
        return
    assert result.exit_code == 0, result.output
    assert case.get("writes", "") in result.path.read_text(encoding="utf-8")
    found, finds = latest_readings(result.path, messages), case.get("finds", {"$name": "$t"})
    if finds and None in finds.values():
        assert found.keys() == finds.keys()
    elif finds:
        last = [variables(n, ROUNDS - 1) for n in senders]
        expected = {
            Template(name).substitute(own): float(Template(value).substitute(own))
            for own in last
            for name, value in finds.items()
        }
        assert found == pytest.approx(expected), result.output
        assert all(
            re.search(rf"^{re.escape(name)}  .*\d", result.stdout, re.M) for name in expected
        )


@pytest.mark.parametrize("asked", [False, True])
@pytest.mark.parametrize(
    "name",
    [
        "the id and the quantity in one level, under the device's own name",
        "the quantity above the id",
        "numbered channels of several devices",
        "one topic with messages of several types",
        "line protocol",
        "chips that differ, and a total",
    ],
)
def test_quantities_are_offered_or_written_when_asked_for(init, name, asked):
    messages = messages_of(CASES[name])
    result = init(messages, *["--field=temperature", "--field=humidity"] * asked)
    assert len(load_setup(result.path).configs) == 1 + asked, result.output
    result.path.write_text(uncommented(result.path, "quantities"), encoding="utf-8")
    warmth, damp, *more = load_setup(result.path).configs
    last = variables(2, ROUNDS - 1)
    for number, expected in enumerate([last["t"], last["h"]]):
        found = latest_readings(result.path, messages, number)
        assert found.get("hall", found.get("hall/1")) == pytest.approx(expected)
    assert (warmth.input.kind, damp.input.kind, damp.input.unit == "°C") == (
        "level",
        "level",
        False,
    )
    assert {config.input.kind for config in more} <= {"counter"}


def test_quantities_of_different_sensors_are_not_joined(init):
    messages = messages_of({"send": ["a/$name/temperature $t", "b/$n/humidity $h"]})
    assert "`quantities`" not in init(messages).output
    refused = init(messages, "--force", "--field=temperature", "--field=humidity")
    assert "different sensors" in refused.stderr


def test_longer_listening_is_advised_only_if_it_may_help(init):
    assert "longer --duration" in init([("solo/temp", "20.5", START)]).stderr
    binary = init([(f"cam/{name}", b"\xff\xd8\xff", START) for name in NAMES])
    assert "longer" not in binary.stderr
    assert "binary" in binary.stdout


def drifting(seed, threshold):
    """Reports of a wandering value, each time that it has moved by the threshold."""
    rng, value, sent = random.Random(seed), 20.0, None
    for second in range(0, 3600, 10):
        value += rng.choice((-0.1, 0.1))
        if sent is None or abs(value - sent) > threshold - 0.01:
            sent = value
            yield f"s/{NAMES[seed]}/temp", f"{value:.1f}", START + second


def test_reports_on_change_get_a_hold_and_a_deadband(init):
    result = init(sorted((each for n in range(3) for each in drifting(n, 0.5)), key=lambda m: m[2]))
    source = load_setup(result.path).config.input
    assert (source.hold >= 3600, source.deadband) == (True, 0.5)
    assert "report on change" in result.stdout


def test_lost_messages_are_no_reports_on_change(init):
    rng = random.Random(0)
    messages = [each for n in range(3) for each in drifting(n, 0) if rng.random() > 0.2]
    source = load_setup(init(messages).path).config.input
    assert (source.period, source.hold) == (10, 0)


@pytest.mark.parametrize(
    ("device", "topic"),
    [
        (devices.tasmota, "cmnd/{node}/TelePeriod"),
        (devices.zigbee2mqtt, "zigbee2mqtt/bridge/request/device/reporting/configure"),
        (devices.shelly_gen2, "{node}/rpc"),
        (devices.things_stack, "v3/orchard@ttn/devices/{node}/down/replace"),
        (devices.chirpstack, "application/17c82e96/device/{node}/command/down"),
    ],
    ids=lambda item: getattr(item, "__name__", ""),
)
@pytest.mark.parametrize("period", ["2s", "5m", "3h"])
def test_commands_are_off_and_valid_once_uncommented(init, device, topic, period):
    result = init([(*device(name, 20.5, START), START) for name in NAMES], f"--period={period}")
    path = result.path
    assert load_setup(path).config.commands is None
    text = uncommented(path, "commands").replace("# rest:", "rest:")
    if period == "3h" and device in (devices.tasmota, devices.shelly_gen2):
        assert "commands:" not in text  # it takes no such interval
        assert "already report only every 3h" in result.stdout
        return
    path.write_text(text, encoding="utf-8")
    assert load_setup(path).config.commands.topic == topic


@pytest.mark.parametrize(
    ("device", "example"),
    [
        (devices.zigbee2mqtt, "zigbee2mqtt"),
        (devices.shelly_gen2, "shelly"),
        (devices.tasmota, "tasmota"),
    ],
)
def test_the_commands_on_offer_are_the_examples(init, device, example):
    path = init([(*device(name, 20.5, START), START) for name in NAMES], "--period=5m").path
    offered = yaml.safe_load(uncommented(path, "commands"))["commands"]
    known = yaml.safe_load((ROOT / f"config/commands/{example}.yaml").read_text("utf-8"))[
        "commands"
    ]
    for key in ("topic", "payload", "read", "threshold", "sleeps", "reply", "per_day"):
        assert offered.get(key) == known.get(key), key


@pytest.mark.parametrize("way", ["none", "unsubscribed", "on_change"])
def test_watching_keeps_a_store_and_its_next_steps_work(init, way):
    result = init([(*devices.zigbee2mqtt(name, 20.5, START), START) for name in NAMES], "--watch")
    config = load_setup(result.path).config
    assert (config.sampling.rest, config.store.keep, config.commands) == ("none", 400 * 86400, None)
    assert not re.search("bandwidth|margin", result.output + result.path.read_text("utf-8"))
    text = uncommented(result.path, "nothing" if way == "unsubscribed" else "commands")
    text = text.replace("# budget", "budget").replace("# only", "only")
    result.path.write_text(text.replace("rest: none", f"rest: {way}"), encoding="utf-8")
    config = load_setup(result.path).config
    assert (config.sampling.rest, str(config.sampling.budget)) == (way, "2")
    assert way == "unsubscribed" or set(config.commands.only) == set(NAMES)


def plant(topic, name, births=True):
    """Each sensor's birth and data. The topic and the metric's name may hold its id."""
    messages = []
    for kind in ("BIRTH", "DATA", "DATA")[not births :]:
        grouped = {}
        for n, sensor in enumerate(NAMES):
            value = spb.metric(n, 21.5 + n)
            if kind == "BIRTH":
                value = spb.metric(name.format(sensor), 20.5, alias=n, datatype=spb.DOUBLE)
                value = [value, spb.session(0), spb.metric("Properties/Hardware Version", 2.5)]
            grouped.setdefault(topic.format(sensor).replace("*", kind), []).extend(
                value if kind == "BIRTH" else [value]
            )
        now = START + 60 * len(messages)
        messages += [(f"spBv1.0/g/{t}", spb.payload(None, *m), now) for t, m in grouped.items()]
    return messages


@pytest.mark.parametrize(
    ("topic", "name"),
    [
        ("D*/edge/{}", "Inputs/Temperature"),
        ("D*/{}/plc", "TT101"),
        ("N*/{}", "Temperature"),
        ("D*/edge/plc", "Zones/{}/Temp"),
        ("N*/edge", "Temperature/{}"),
    ],
)
def test_sparkplug(init, topic, name):
    result = init(messages := plant(topic, name))
    assert latest_readings(result.path, messages) == {"attic": 21.5, "cellar": 22.5, "hall": 23.5}


def test_sparkplug_without_births_says_how_to_get_them(init):
    result = init(plant("D*/edge/{}", "Temperature", births=False))
    assert (result.exit_code, "--rebirth" in result.stderr) == (1, True)
