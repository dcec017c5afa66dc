import json
import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gsp_monitor.config.input import InputConfig
from gsp_monitor.devices import decoder as decoder_module
from gsp_monitor.devices.decoder import Decoder, Reading, Reason
from gsp_monitor.devices.payloads.documents import MAX_NESTING, MAX_PAYLOAD_BYTES
from gsp_monitor.inputs import PERIODIC, OnChange

NOW = 1736071200.0
NODES = ("a", "b", "007")


def make(nodes=NODES, **keys):
    return Decoder(InputConfig(**keys), nodes, clock=lambda: NOW)


def decode(payload, on="s/a", **keys):
    """Readings as (node index, value, time), and rejections as their reason."""
    content = payload if isinstance(payload, bytes) else json.dumps(payload).encode()
    outcomes = make(**keys).decode(on, content)
    return [item[:3] if isinstance(item, Reading) else item.reason for item in outcomes]


@pytest.mark.parametrize(
    "payload",
    [
        b"21.5",
        b" 21.50\r\n",
        b"+21.5",
        b"021.5",
        b"2.15e1",
        b'"21.5"',
        b"21.5\0",
        b"\xef\xbb\xbf21.5",
    ],
)
def test_bare_numbers(payload):
    assert decode(payload, topic="s/{node}") == [(0, 21.5, None)]


NOT_READINGS = {
    Reason.NULL: [b"null", b'"None"'],
    Reason.BOOLEAN: [b"true", b"false", b'"ON"'],
    Reason.UNAVAILABLE: [b'"unavailable"', b'"unknown"', b'""'],
    Reason.NOT_FINITE: [b"NaN", b'"nan"', b"Infinity", b'"-Infinity"', b'"inf"', b"1e999"],
    Reason.NOT_A_NUMBER: [
        b'"1_000"',
        b'"1,234"',
        b'"21,5,3"',
        b'"12:30"',
        b'"2025-01-05"',
        b'"5 min ago"',
        b'"0x10"',
        '"١٢"'.encode(),
        b"[1]",
        b"{}",
    ],
    Reason.OUT_OF_RANGE: [b"1e200", b"-1e16", b"9" * 400],
}


@pytest.mark.parametrize(
    ("reason", "text"),
    [(reason, text) for reason, texts in NOT_READINGS.items() for text in texts],
    ids=lambda item: str(item)[:20],
)
def test_what_is_never_a_number_in_any_position(reason, text):
    assert decode(text.strip(b'"') or text, topic="s/{node}") == [reason]
    assert decode(b'{"t":%s}' % text, topic="s/{node}", value="t") == [reason]
    assert decode(b'{"a":%s,"b":1}' % text, topic="s/a") == [reason, (1, 1, None)]
    assert decode(b'{"id":"a","t":%s}' % text, topic="s/a", node="id", value="t") == [reason]
    assert decode(b'[{"n":"a","v":%s}]' % text, topic="s/a", format="senml") == [reason]


@pytest.mark.parametrize(
    ("payload", "reason"),
    [
        (b"", Reason.EMPTY),
        (b" \n", Reason.EMPTY),
        (b"\xff\xfe", Reason.MALFORMED),
        (b'{"t":1', Reason.MALFORMED),
        (b'{"t":1}{"t":2}', Reason.MALFORMED),
        (b'{"t":1,"t":2}', Reason.MALFORMED),
        (b'{"t":%s}' % (b"9" * 5000), Reason.MALFORMED),
        (b'{"u":1}', Reason.MISSING_FIELD),
        (b"21.5", Reason.MISSING_FIELD),
        (b"unavailable", Reason.UNAVAILABLE),
        (b"[" * 100_000, Reason.TOO_LARGE),
        (b"[" + b"{}," * 200_000 + b"1]", Reason.TOO_LARGE),
        (b" " * MAX_PAYLOAD_BYTES + b'{"t":1}', Reason.TOO_LARGE),
    ],
    ids=lambda item: str(item)[:20],
)
def test_bad_payloads(payload, reason):
    assert decode(payload, topic="s/{node}", value="t") == [reason]


def test_the_nesting_limit_is_exact_and_ignores_strings():
    def nested(depth):
        return b'{"t":1,"u":"\\"%s","v":%s%s}' % (b"[" * 99, b"[" * depth, b"]" * depth)

    assert decode(nested(MAX_NESTING - 1), topic="s/{node}", value="t") == [(0, 1, None)]
    assert decode(nested(MAX_NESTING), topic="s/{node}", value="t") == [Reason.TOO_LARGE]


@pytest.mark.parametrize("payload", [b"{}", b"[]"])
def test_nothing_is_offered_from_an_empty_container(payload):
    (rejection,) = Decoder(InputConfig(topic="s/{node}"), ["a"]).decode("s/a", payload)
    assert "only plain numbers" in rejection.detail


def test_a_repeated_key_spoils_only_itself():
    assert decode(b'{"a":1,"b":2,"a":3}', topic="s/a") == [Reason.MALFORMED, (1, 2, None)]


def test_path_scale_offset_time_and_hold():
    keys = {"value": r"probes[-1].pm2\.5", "time": "meta.0", "scale": "0.1", "offset": "-5"}
    payload = json.dumps({"probes": [{}, {"pm2.5": "250"}], "meta": [NOW * 1000]}).encode()
    outcomes = make(topic="s/{node}", hold="1h", deadband=0.5, **keys).decode("s/007", payload)
    assert outcomes == [Reading(node=2, value=20, time=NOW, on_change=OnChange(3600, 0.5))]


def test_scaling_cannot_overflow():
    assert decode(1e10, topic="s/{node}", scale="1e300") == [Reason.OUT_OF_RANGE]


@pytest.mark.parametrize(
    "stamp", [-5, 9e10, 1e30, math.nan, None, True, "soon", "0001-01-01T00:00:00+14:00"]
)
def test_absurd_times(stamp):
    keys = {"topic": "s/{node}", "value": "t", "time": "ts"}
    assert decode({"t": 1, "ts": stamp}, **keys) == [Reason.BAD_TIME]


def test_a_local_time_is_not_guessed():
    keys = {"topic": "s/{node}", "value": "t", "time": "ts"}
    payload = b'{"t":1,"ts":"2025-01-05T11:00:00"}'
    assert "set `timezone`" in make(**keys).decode("s/a", payload)[0].detail
    assert decode(payload, timezone="Europe/Paris", **keys) == [(0, 1, NOW)]


@pytest.mark.parametrize(
    ("payload", "keys", "time"),
    [
        ({"a": 1, "007": "2"}, {}, None),
        ({"a": 1, "ts": NOW, "007": 2}, {"time": "ts"}, NOW),
        ({"values": {"a": 1, "007": 2}, "ts": NOW}, {"value": "values", "time": "ts"}, NOW),
        ({"d": {"a": 1, "007": 2, "ts": NOW}}, {"value": "d", "time": "d.ts"}, NOW),
        ({"a": {"t": 1}, "007": {"t": 2}, "unit": "C"}, {"value": "{node}.t"}, None),
    ],
)
def test_snapshots(payload, keys, time):
    assert decode(payload, topic="s/a", **keys) == [(0, 1, time), (2, 2, time)]


def test_a_snapshot_keeps_what_is_good():
    payload = {"a": None, "b": 2, "x": 1, "y": 1}
    assert decode(payload, topic="s/a") == [Reason.NULL, (1, 2, None), Reason.UNKNOWN_NODE]
    assert decode({}, topic="s/a") == [Reason.MISSING_FIELD]
    assert decode(21.5, topic="s/a") == [Reason.MALFORMED]


def test_ten_thousand_sensors_fit_in_one_message():
    nodes = [f"{i:036}" for i in range(10_000)]
    records = [{"id": name, "value": math.pi, "time": "2025-01-05T10:00:00Z"} for name in nodes]
    expected = [(i, math.pi, None) for i in range(10_000)]
    assert decode(dict.fromkeys(nodes, math.pi), nodes=nodes, topic="s/a") == expected
    assert decode(records, nodes=nodes, topic="s/a", node="id", value="value") == expected


def test_ids_in_the_payload():
    keys = {"nodes": ("7", "m/1/7", "m/8"), "topic": "s/+", "node": ["m", "ch", "id"], "value": "t"}
    batch = [{"id": 7, "t": 1}, {"m": "m", "ch": 1, "id": "7", "t": 2}, {"m": "m", "id": 8, "t": 3}]
    assert decode(batch, **keys) == [(0, 1, None), (1, 2, None), (2, 3, None)]
    assert decode({"id": 9, "t": 1}, **keys) == [Reason.UNKNOWN_NODE]
    assert decode({"id": True, "t": 1}, **keys) == [Reason.UNKNOWN_NODE]
    assert decode({"t": 1}, **keys) == decode([0] * 1000, **keys) == [Reason.MISSING_FIELD]


def test_senml_carries_base_fields_forward():
    pack = [
        {"bn": "a:", "bt": NOW - 10, "bv": 20, "n": "temp", "v": 1},
        {"n": "temp", "t": -60, "v": 2},
        {"n": "rh", "v": 3},
        {"bn": "b:temp", "bt": 0, "v": 4},
        {"t": -5, "v": 5},
    ]
    assert decode(pack, topic="s/a", format="senml", value="{node}:temp") == [
        (0, 21, NOW - 10),
        (0, 22, NOW - 70),
        (1, 24, None),
        (1, 25, NOW - 5),
    ]
    assert decode(pack, "s/b", topic="s/{node}", format="senml", value="rh") == [(1, 23, NOW - 10)]


@pytest.mark.parametrize(
    "pack", [{"n": "a"}, [1], [{"bn": 5}], [{"bt": "x"}], [{"bv": 10**400}], [{"must_": 1}]]
)
def test_what_is_not_senml(pack):
    assert decode(pack, topic="s/a", format="senml") == [Reason.MALFORMED]


def test_names_with_spaces_slashes_and_accents():
    decoder = make(("séjour", "first floor/hall", "first floor"), topic="z/{node}")
    assert decoder.decode("z/first floor/hall", b"1")[0].node == 1
    assert decoder.topics_for([0, 2]) == {"z/séjour", "z/first floor"}
    assert decoder.wildcard_filters() == {"z/+", "z/first floor/hall"}
    assert decoder.decode("z/séjour/availability", b"1")[0].reason == Reason.UNKNOWN_NODE
    assert decoder.decode("y/séjour", b"1")[0].reason == Reason.UNKNOWN_TOPIC
    assert not decoder.shares_topics


def test_a_sensor_listed_in_topics_is_heard_only_there():
    decoder = make(sources=[{"topic": "s/+/n-{node}"}, {"topics": {"b": "t/b"}, "scale": "2"}])
    assert decoder.topics_for([0, 1]) == {"s/+/n-a", "t/b"}
    assert decoder.wildcard_filters() == {"s/+/+", "t/b"}
    assert decoder.decode("t/b", b"1") == [Reading(1, 2, None, PERIODIC)]
    assert decoder.listens_to("s/x/n-a")
    assert not decoder.listens_to("s/x/n-b")


def test_overlapping_sources_share_one_subscription():
    decoder = make(sources=[{"topic": "s/{node}", "value": "t"}, {"topic": "s/#"}])
    assert decoder.topics_for([0]) == decoder.topics_for([1, 2]) == {"s/#"}
    assert decoder.shares_topics
    assert decoder.topics_for([]) == set()


def test_the_first_source_that_can_read_a_message_counts():
    keys = {"sources": [{"topic": "s/{node}", "value": key} for key in "tu"]}
    assert decode({"u": 2, "t": 1}, **keys) == [(0, 1, None)]
    assert decode({"u": 2}, **keys) == [(0, 2, None)]
    assert decode({"u": None}, **keys) == [Reason.NULL]
    assert decode({}, **keys) == [Reason.MISSING_FIELD]


@pytest.mark.parametrize(
    ("nodes", "keys", "message"),
    [
        (NODES, {}, "no topic is given"),
        (NODES, {"topics": {"x": "t"}}, "'x' is in topics but not in graph.nodes"),
        (NODES, {"topics": {"a": "t"}}, "'b' has no topic"),
        (("a", "b"), {"topics": {"a": "t", "b": "t"}}, "same topic"),
        (("a", "+"), {"topic": "s/{node}"}, "cannot be part of a topic"),
        (("a", "b\n"), {"topic": "s/{node}"}, "cannot be part of a topic"),
    ],
)
def test_sources_must_fit_the_nodes(nodes, keys, message):
    with pytest.raises(ValueError, match=message):
        make(nodes, **keys)


def test_endless_topics_take_bounded_memory(monkeypatch):
    monkeypatch.setattr(decoder_module, "MAX_REMEMBERED_TOPICS", 10)
    decoder = make(topic="s/+/{node}")
    assert all(
        decoder.decode(f"s/{i}/a", b"1") == [Reading(0, 1, None, PERIODIC)] for i in range(100)
    )
    assert len(decoder._known_topics) <= 10


def test_a_missing_field_lists_the_fields_that_exist():
    decoder = make(topic="s/{node}", value="air.temp")
    [rejection] = decoder.decode("s/a", b'{"air":{"temperature":1,"pm2.5":2}}')
    assert rejection.detail == r"no 'air.temp': 'air' has temperature, pm2\.5; check `value`"


WORDS = st.sampled_from(
    ["a", "t", "ts", "id", "n", "v", "bn", "bt", "bv", "0", "\x1b[2J\ud800" * 99]
)
DOCUMENTS = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers() | WORDS | st.just(10**400),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(WORDS, inner, max_size=5),
    max_leaves=10,
)
TEXTS = st.lists(st.sampled_from([*'at1.,;=&: "\\\n\r\0°#', "ts", "id", "a=1"])).map(
    lambda parts: "".join(parts).encode()
)
DECODERS = [
    make(topic="s/{node}"),
    make(topic="s/{node}", value="t.0", time="ts", timezone="Europe/Paris"),
    make(topic="s/a", value="{node}.t"),
    make(topic="s/a", time="ts"),
    make(topic="s/a", node="id", value="t"),
    make(topic="s/a", format="senml"),
    make(topic="s/{node}", value="t[n=a].v", time="t[n=ts].v", where={"id": "a"}, unit_field="n"),
    make(topic="s/a", node="[*].id", value="[*][*]", time="ts[*]"),
    make(topic="s/a", value="[{node}].t{node}", where={"[{node}].a": "*"}),
    make(topic="s/{node}", value="[1]", separator=";"),
    make(topic="s/{node}", pattern=r"t=(\S*)"),
    make(topic="s/a", pattern=r"(?P<id>\w)=(?P<t>\d)?", node="id", value="t"),
]


@settings(max_examples=300)
@given(
    DOCUMENTS.map(lambda document: json.dumps(document).encode()) | TEXTS | st.binary(),
    st.just("s/a") | st.text().map("s/".__add__),
)
def test_any_message_gives_sane_readings_or_a_short_printable_reason(payload, topic):
    for decoder in DECODERS:
        outcomes = decoder.decode(topic, payload)
        assert outcomes
        for outcome in outcomes:
            if isinstance(outcome, Reading):
                assert type(outcome.value) is float
                assert math.isfinite(outcome.value**4)
            else:
                assert outcome.detail.isprintable()
                assert len(outcome.detail) < 300
