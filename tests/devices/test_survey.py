import json
import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gsp_monitor.config.service import MqttConfig
from gsp_monitor.devices.decoder import Decoder, Reading
from gsp_monitor.devices.survey import sightings
from gsp_monitor.devices.survey import traffic as traffic_module
from gsp_monitor.devices.survey.families import find_families
from gsp_monitor.devices.survey.listing import family_table
from gsp_monitor.devices.survey.starter import starter_config
from gsp_monitor.devices.survey.timing import measure_timing
from gsp_monitor.devices.survey.traffic import Traffic
from gsp_monitor.setup.loading import load_setup
from tests.support import devices

START = 1736071200.0
ROOMS = ["hall", "kitchen", "007", "no"]
RADIOS = ["Nexus-TH/1/42", "Nexus-TH/2/42", "Fineoffset-WH2/209"]
NOISE = [
    ("zigbee2mqtt/bridge/health", '{"os":{"memory_percent":11},"temperature":50}'),
    ("zigbee2mqtt/hall/availability", '{"state":"online"}'),
    ("zigbee2mqtt/hall/set", '{"temperature":19}'),
    ("zigbee2mqtt/kitchen/set", '{"temperature":19}'),
    ("homeassistant/sensor/a/config", '{"expire_after":600}'),
    ("homeassistant/sensor/b/config", '{"expire_after":600}'),
    ("tele/hall/LWT", "Online"),
    ("tele/hall/STATE", '{"Heap":25,"Sleep":50,"LoadAvg":19}'),
    ("hall/status", "offline"),
    ("kitchen/status", "offline"),
    ("gsp/net/node/a", '{"value":1,"stddev":0}'),
    ("gsp/net/node/b", '{"value":1,"stddev":0}'),
    ("ours/net/error", '{"audit_rmse":1,"bound":2,"coverage":1}'),
    ("ours/net/signal", '{"values":{"a":1,"b":2},"stddev":{"a":0,"b":0},"measured":[]}'),
    ("camera/still", b"\xff\xd8\xff"),
]


def hear(messages, traffic=None, time=START, retained=False):
    traffic = traffic or Traffic()
    for topic, payload in messages:
        traffic.add(
            topic, payload if isinstance(payload, bytes) else payload.encode(), time, retained
        )
    return traffic


def configure(tmp_path, traffic, end=START, pattern=None):
    """The setup that `init` would write for the likeliest family."""
    tracks = traffic.tracks()
    family = find_families(tracks, pattern)[0]
    timing = measure_timing([tracks[key] for key in family.members.values()], end)
    path = tmp_path / "starter.yaml"
    path.write_text(starter_config("net", MqttConfig(), [(family, timing)]), encoding="utf-8")
    return load_setup(path)


def readings(setup, messages):
    decoder = Decoder(setup.config.input, setup.network.nodes)
    outcomes = [item for topic, text in messages for item in decoder.decode(topic, text.encode())]
    nodes = setup.network.nodes
    return {nodes[item.node]: item.value for item in outcomes if isinstance(item, Reading)}


@pytest.mark.parametrize(("n_sensors", "budget"), [(2, "1"), (3, "2"), (5, "2"), (6, "25%")])
def test_the_budget_leaves_a_tiny_network_a_reading_to_audit_with(tmp_path, n_sensors, budget):
    traffic = hear(devices.zigbee2mqtt(f"room{n}", 20 + n, START) for n in range(n_sensors))
    assert str(configure(tmp_path, traffic).config.sampling.budget) == budget


def mixed_chips(name, value, time):
    return devices.tasmota(name, value, time, "DS18B20" if name == "hall" else "AM2301")


def echoed_name(name, value, time):
    return f"{name}/sensor/{name.replace('-', '_')}_temperature/state", str(value)


def record(name, value, time):
    return "site/readings", json.dumps({"id": name, "ts": time, "value": value})


def unknown_quantity(name, value, time):
    return f"bridge/{name}/strain", str(value)


@pytest.mark.parametrize("n_rounds", [1, 4])
@pytest.mark.parametrize(
    ("device", "names"),
    [
        (devices.zigbee2mqtt, [*ROOMS, "first floor/séjour", 'a: "b" \\ {c} 🙂']),
        (devices.zigbee2mqtt, ["hall/temperature", "kitchen/temperature", "porch"]),
        (devices.tasmota, ROOMS),
        (mixed_chips, ROOMS),
        (devices.esphome, ROOMS),
        (echoed_name, ["hall", "kitchen", "living-room"]),
        (devices.shelly_gen1, ["shellyht-A1", "shellyht-B2"]),
        (devices.shelly_gen2, ROOMS),
        (devices.shelly_status, ROOMS),
        (devices.things_stack, ROOMS),
        (devices.chirpstack, ["0004a30b001c0531", "0000000000000002"]),
        (devices.rtl_433, RADIOS),
        (devices.rtl_433_devices, RADIOS),
        (devices.senml, ROOMS),
        (devices.senml_per_device, ROOMS),
        (record, ROOMS),
        (unknown_quantity, ROOMS),
    ],
    ids=lambda item: getattr(item, "__name__", ""),
)
def test_the_starter_reads_what_was_heard(tmp_path, device, names, n_rounds):
    truth = {name: 20.25 + i for i, name in enumerate(names)}
    traffic, jitter = hear(NOISE), random.Random(0)
    for time in (START + 60 * i for i in range(n_rounds)):
        messages = [device(name, value, time) for name, value in truth.items()]
        for message in messages:
            hear([message], traffic, time + jitter.uniform(0, 2))
    setup = configure(tmp_path, traffic, time + 30)
    assert sorted(setup.network.nodes) == sorted(names)
    assert readings(setup, messages) == truth
    assert setup.config.input.period == (60 if n_rounds > 1 else 300)


@pytest.mark.parametrize(
    "wrap",
    [
        lambda values: values,
        lambda values: {"time": START, **values},
        lambda values: {"at": START, **values},
        lambda values: {"time": START, "values": values},
        lambda values: {name: {"temp": value, "rssi": -60} for name, value in values.items()},
        lambda values: [{"sensor": name, "value": value} for name, value in values.items()],
        lambda values: [{"n": name, "v": value} for name, value in values.items()],
    ],
)
def test_snapshots(tmp_path, wrap):
    truth = {"1": 20.5, "2": 21.5, "a.b": 22.5}
    messages = [("farm/all", json.dumps(wrap(truth)))]
    assert readings(configure(tmp_path, hear(messages)), messages) == truth


def test_bridges_availability_commands_and_our_own_output_are_no_sensors():
    assert find_families(hear(NOISE).tracks()) == []


@pytest.mark.parametrize("device", [devices.zigbee2mqtt, devices.tasmota, devices.shelly_status])
def test_the_fields_of_one_device_are_no_sensors(device):
    assert find_families(hear([device("hall", 20, START)]).tracks()) == []


def test_quantities_in_topics_are_not_taken_for_ids():
    fields = ("battery", "humidity", "pressure", "temperature")
    traffic = hear((f"home/{room}/{field}", "1") for room in "ab" for field in fields)
    assert [family.topic for family in find_families(traffic.tracks())] == [
        f"home/{{node}}/{field}" for field in ("temperature", "humidity", "pressure", "battery")
    ]


def test_a_pattern_settles_where_the_id_is(tmp_path):
    traffic = hear((f"plant/{line}/{tag}", "1") for line in "ab" for tag in "xyz")
    assert configure(tmp_path, traffic).network.nodes == ("x", "y", "z")
    assert configure(tmp_path, traffic, pattern="plant/{node}/y").network.nodes == ("a", "b")


def test_a_message_counter_is_no_id(tmp_path):
    traffic = hear((f"s/{'ab'[i % 2]}", json.dumps({"id": i, "temp": 20})) for i in range(20))
    assert configure(tmp_path, traffic).network.nodes == ("a", "b")


def test_a_sensor_without_a_value_is_still_a_member(tmp_path):
    traffic = hear(devices.esphome(*pair, START) for pair in [("a", 1), ("b", 2), ("c", "nan")])
    assert configure(tmp_path, traffic).network.nodes == ("a", "b", "c")


def timing_of(arrivals, end, retained=False):
    traffic = Traffic()
    for arrival in arrivals:
        hear([("s/a", "1")], traffic, arrival, retained)
    return measure_timing(list(traffic.tracks().values()), end)


@pytest.mark.parametrize(
    ("arrivals", "end", "period"),
    [
        ([0, 0.1, 0.2, 48, 48.1, 48.2, 96, 96.1], 100, 48),  # a radio repeats each report
        ([0, 61, 119, 241, 300], 330, 60),  # one was lost
        ([0, 0.1, 0.2], 60, None),
        ([0, 0.21, 0.4, 0.6, 0.79], 60, 0.2),
        ([5], 60, None),
    ],
)
def test_the_period(arrivals, end, period):
    assert timing_of(arrivals, end).period == period


def test_retained_messages_reveal_sensors_but_not_the_period(tmp_path):
    messages = [devices.esphome(name, 20, START) for name in ROOMS]
    traffic = hear(messages[:2], hear(messages, retained=True), time=START + 7)
    setup = configure(tmp_path, traffic, START + 10)
    assert sorted(setup.network.nodes) == sorted(ROOMS)
    assert "A GUESS" in setup.path.read_text(encoding="utf-8")


def test_a_sensor_that_is_merely_slow_is_not_held(tmp_path):
    traffic = Traffic()
    for minute in range(11):
        names = "ab" if minute % 5 else "abc"
        hear([(f"s/{name}", "1") for name in names], traffic, minute * 60)
    config = configure(tmp_path, traffic, 610).config.input
    assert (config.period, config.hold) == (60, 0)


@pytest.mark.parametrize(("lag", "path"), [(1, "received_at"), (3600, None)])
def test_own_times_are_used_only_if_the_clocks_are_right(tmp_path, lag, path):
    messages = [devices.things_stack("a", 1, START), devices.things_stack("b", 1, START - lag)]
    assert configure(tmp_path, hear(messages)).config.input.time == path


def test_a_busy_broker_takes_bounded_memory(monkeypatch):
    monkeypatch.setattr(traffic_module, "MAX_BYTES", 50_000)
    traffic = hear([("rare/a", "1")])
    for second in range(100):
        hear(((f"s/{i}", "1") for i in range(20)), traffic, second)
    assert (len(traffic.tracks()), traffic.full) == (21, False)
    hear(((f"t/{i}", "1") for i in range(1000)), traffic)
    assert traffic.full
    assert len(list(traffic)) < 200


def test_a_wanted_field_is_not_crowded_out(monkeypatch):
    monkeypatch.setattr(sightings, "MAX_TRACKS", 100)
    messages = [devices.zigbee2mqtt(f"room{i}", 20, START) for i in range(50)]
    traffic = hear(messages, Traffic("Temperature"))
    family = find_families(traffic.tracks())[0]
    assert (family.field, len(family.members), traffic.full) == ("temperature", 50, False)


WORDS = st.sampled_from(
    ["a", "b", "0", "id", "n", "v", "bn", "ts", "temp", "x.y", "{x}", "é\x1b", ""]
)
DOCUMENTS = st.recursive(
    st.none() | st.floats() | st.integers() | WORDS,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(WORDS, inner, max_size=4),
    max_leaves=8,
)
TOPICS = st.lists(WORDS, min_size=1, max_size=3).map("/".join)


@settings(max_examples=100)
@given(st.lists(TOPICS, min_size=1, max_size=4), st.lists(DOCUMENTS, min_size=1, max_size=3))
def test_any_family_found_makes_a_valid_configuration(tmp_path_factory, topics, documents):
    tracks = hear((topic, json.dumps(item)) for topic in topics for item in documents).tracks()
    families = find_families(tracks)
    assert family_table(families, START).replace("\n", "").isprintable()
    path = tmp_path_factory.getbasetemp() / "any.yaml"
    for family in families:
        timing = measure_timing([tracks[key] for key in family.members.values()], START)
        path.write_text(starter_config("net", MqttConfig(), [(family, timing)]), encoding="utf-8")
        assert set(load_setup(path).network.nodes) == family.members.keys()
