"""The cases in payloads.yaml, and what cannot be written as one."""

from pathlib import Path

import pytest
import yaml

from gsp_monitor.config.input import InputConfig
from gsp_monitor.devices.decoder import Decoder, Reading, Reason
from gsp_monitor.devices.payloads import documents, fields
from gsp_monitor.devices.payloads.documents import MAX_CONTAINERS
from gsp_monitor.devices.payloads.text import MAX_TEXT_LENGTH
from gsp_monitor.devices.successors import Successors

CASES = yaml.safe_load(Path(__file__).with_name("payloads.yaml").read_text(encoding="utf-8"))


def make(nodes=("a", "b"), **keys):
    return Decoder(InputConfig(**{"topic": "s/{node}", **keys}), nodes)


@pytest.mark.parametrize("case", CASES.values(), ids=list(CASES))
def test_case(case):
    nodes = case.get("nodes", ["a", "b"])
    decoder = make(nodes, **case.get("input", {}))
    outcomes = decoder.decode(case.get("to", "s/a"), case["payload"].encode())
    assert case["gives"] == [
        [nodes[each.node], each.value, *filter(None, [each.time])]
        if isinstance(each, Reading)
        else each.reason
        for each in outcomes
    ]
    assert case.get("says", "") in getattr(outcomes[-1], "detail", "")


def test_a_degree_sign_in_latin_1():
    assert make().decode("s/a", b"19.5\xb0C")[0].value == 19.5


def test_a_device_and_an_alias_have_their_own_subscriptions():
    decoder = make(["x/1", "x/2", "y/1"], topic="s/{device}", aliases={"z/1": "y/1"})
    assert decoder.topics_for([0]) == decoder.topics_for([1]) == {"s/x"}
    assert decoder.topics_for([2]) == {"s/y", "s/z"}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"aliases": {"a": "new"}}, "'new' is in aliases but not in graph.nodes"),
        ({"aliases": {"a": "b"}}, "take it out of graph.nodes"),
        ({"topic": "s/{device}"}, "DEVICE/SENSOR; rename 'a'"),
    ],
)
def test_ids_must_fit_the_nodes(keys, message):
    with pytest.raises(ValueError, match=message):
        make(**keys)


def test_two_sensors_can_swap_ids():
    assert make(aliases={"a": "b", "b": "a"}).decode("s/a", b"1")[0].node == 1


@pytest.mark.parametrize("payload", [b'{"apiKey":"hunter2","t":', b"Password=hunter2&t=x"])
def test_a_secret_in_a_payload_is_not_repeated(payload):
    assert "hunter2" not in make().decode("s/a", payload)[0].detail


@pytest.mark.parametrize(
    "payload", [b"1," * MAX_TEXT_LENGTH, b"[%s1]" % (b"1," * 2 * MAX_CONTAINERS)], ids=len
)
def test_endless_fields_are_refused(payload):
    assert make(value="[*]").decode("s/a", payload)[0].reason == Reason.TOO_LARGE


def successions(stop_of_b, is_subscribed=lambda node: True):
    successors, found = Successors(["a", "b"], period=60), []
    for now in range(1000, 3000, 60):
        successors.last_heard[:] = now, min(now, stop_of_b)
        successors.heard_strangers(["neighbour", *["b2"] * (now > 2000)], now)
        found += successors.found(is_subscribed)
    return found


def test_an_id_that_begins_as_another_ends_is_pointed_out_once():
    assert successions(stop_of_b=1500) == [("b2", "b")]
    assert successions(stop_of_b=3000) == []
    assert successions(stop_of_b=1500, is_subscribed=lambda node: node == 0) == []


@pytest.mark.parametrize(
    ("keys", "payload", "names"),
    [
        ({"value": "t"}, '{"t":1,"n":" Room\\n419\\u001b "}', {"a": "Room 419"}),
        ({"value": "t"}, '{"t":"1","n":419}', {"a": "419"}),
        ({"value": "t"}, '{"t":1,"n":"%s"}' % ("x" * 999), {"a": "x" * 80}),
        ({"value": "t"}, '{"t":1,"n":null}', {}),
        (
            {"topic": "s/a", "node": "l.id", "value": "l.t", "name": "l.n", "aliases": {"c": "b"}},
            '{"l":[{"id":"a","t":1,"n":"A"},{"id":"c","t":1,"n":"B"},{"id":"z","t":1,"n":"Z"}]}',
            {"a": "A", "b": "B"},
        ),
    ],
    ids=range(5),
)
def test_names_are_plain_short_and_only_of_sensors(keys, payload, names):
    decoder = make(**{"name": "n", **keys})
    decoder.decode("s/a", payload.encode())
    assert decoder.names.by_id == names


@pytest.mark.parametrize("payload", [b'{"t":1,"h":2,"bat":3,"n":"x"}', b"t=1 h=2 bat=3 n=x"])
def test_one_parse_serves_all_quantities_the_battery_and_the_name(monkeypatch, payload):
    calls = []
    for module, name in ((fields, "parse"), (documents, "structure_of")):
        real = getattr(module, name)
        monkeypatch.setattr(module, name, lambda x, real=real: calls.append(real) or real(x))
    warmth, damp = (InputConfig(topic="s/{node}", value=key, name="n") for key in "th")
    decoder = Decoder(warmth, ["a", "b"], others=[damp], battery="bat")
    assert [each[:2] for each in decoder.decode("s/b", payload)] == [(1, 1), (3, 2)]
    assert (decoder.batteries, decoder.names.by_id) == ({1: 3}, {"b": "x"})
    assert len(calls) == len(set(calls)) > 0
