import gzip
import math
import tracemalloc
import zlib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gsp_monitor.config.input import InputConfig
from gsp_monitor.devices.decoder import Decoder, Reading
from gsp_monitor.devices.payloads.documents import MAX_PAYLOAD_BYTES
from gsp_monitor.devices.sparkplug import edges
from gsp_monitor.devices.sparkplug.payload import parse_payload
from tests.support import sparkplug as spb
from tests.support.sparkplug import field, metric, payload, session

START = 1736071200.0


class Host:
    """A decoder with a clock. Outcomes are (sensor, value), or (reason, sensor that lapses)."""

    def __init__(self, nodes=("a", "b"), **keys):
        self.now, self.nodes = START, nodes
        keys = {"topic": "spBv1.0/g/DDATA/e/{node}", "value": "t", **keys}
        self.decoder = Decoder(InputConfig(format="sparkplug", **keys), nodes, lambda: self.now)

    def hear(self, topic, seq, *metrics, **options):
        content = payload(seq, *metrics, **options)
        self.outcomes = self.decoder.decode(f"spBv1.0/g/{topic}", content)
        return list(map(self.brief, self.outcomes))

    def wait(self, seconds):
        self.now += seconds
        return [self.brief(rejection) for _, rejection in self.decoder.overdue()]

    def brief(self, outcome):
        if isinstance(outcome, Reading):
            return self.nodes[outcome.node], outcome.value
        return outcome.reason, None if outcome.offline is None else self.nodes[outcome.offline]

    def born(self, first_seq=0):
        """The next number is `first_seq` + 3."""
        self.hear("NBIRTH/e", first_seq, session(4))
        for n, name in enumerate("ab", start=1):
            birth = metric("t", 20.0, alias=n, datatype=spb.DOUBLE), metric("p", 1.0, alias=9 + n)
            assert self.hear(f"DBIRTH/e/{name}", (first_seq + n) % 256, *birth) == [(name, 20)]
        return self


def test_aliases_come_from_the_latest_birth():
    host = Host().born()
    assert host.hear("DDATA/e/b", 3, metric(11, 5.0), metric(2, 21.0)) == [("b", 21)]
    assert host.hear("DDATA/e/b", 4, metric(11, 5.0)) == [("other_kind", None)]
    assert host.hear("DBIRTH/e/b", 5, metric("t", 22.0, alias=11)) == [("b", 22)]
    assert host.hear("DDATA/e/b", 6, metric(11, 23.0)) == [("b", 23)]
    assert host.hear("DDATA/e/b", 7, metric(2, 24.0)) == [("no_birth", None)]


def test_without_a_birth_only_what_explains_itself_is_read():
    host = Host()
    assert host.hear("DDATA/e/a", 7, metric(1, 21.0)) == [("no_birth", None)]
    assert host.hear("DDATA/e/a", 8, metric("t", 255)) == [("no_birth", None)]
    assert host.hear("DDATA/e/a", 9, metric("t", 21.4, datatype=spb.FLOAT)) == [("a", 21.4)]
    assert host.hear("NDEATH/e", None, session(1)) == [("unavailable", "a")]


@pytest.mark.parametrize(
    ("datatype", "content", "value"),
    [
        (spb.INT8, 255, -1),
        (spb.INT8, 2**32 - 1, -1),
        (spb.INT16, 2**16 - 300, -300),
        (spb.INT16, 2**64 - 300, -300),
        (spb.INT32, 2**31, -(2**31)),
        (spb.INT64, field(11, 2**64 - 5), -5),
        (spb.UINT8, 255, 255),
        (spb.UINT32, 2**32 - 1, 2**32 - 1),
        (spb.UINT32, field(11, 2**32 - 1), 2**32 - 1),
    ],
)
def test_integers_take_their_sign_from_the_births_type(datatype, content, value):
    host = Host()
    host.hear("DBIRTH/e/a", 1, metric("t", 0, alias=1, datatype=datatype))
    assert host.hear("DDATA/e/a", 2, metric(1, content)) == [("a", value)]


@pytest.mark.parametrize(
    ("sent", "outcome"),
    [
        (metric(1, None), ("null", "a")),
        (metric(1, math.nan), ("not_finite", "a")),
        (metric(1, True), ("boolean", "a")),
        (metric(1, 5.0, historical=1), ("historical", None)),
        (metric(1, 5.0, Quality=0), ("unavailable", "a")),
        (metric(1, 5.0, Quality=500), ("unavailable", "a")),
        (metric(1, 5.0, Quality=192), ("a", 5)),
        (metric(1, "5.5"), ("a", 5.5)),
    ],
)
def test_only_a_good_current_value_is_a_reading(sent, outcome):
    assert Host().born().hear("DDATA/e/a", 3, sent) == [outcome]


def test_deaths():
    host = Host().born()
    assert host.hear("DDEATH/e/a", 3) == [("unavailable", "a")]
    assert host.hear("NDEATH/e", None, session(3)) == [("other_kind", None)]
    assert ("unavailable", "b") in host.hear("NDEATH/e", None, session(4))
    assert host.hear("DDATA/e/b", 4, metric(2, 21.0)) == [("no_birth", None)]


def test_a_birth_ends_the_values_that_it_does_not_give_again():
    host = Host().born()
    assert host.hear("DBIRTH/e/a", 3, metric("temp", 1.0))[0] == ("other_kind", "a")
    assert "the birth has temp" in host.outcomes[1].detail
    assert host.hear("NBIRTH/e", 0, session(5)) == [("other_kind", "b")]


def test_a_gap_ends_the_values_that_were_not_heard_since():
    host = Host().born(first_seq=254)
    assert host.hear("DDATA/e/other", 1, metric("t", 1.0)) == [("unknown_node", None)]
    assert host.wait(10) == []
    host.hear("DDATA/e/a", 4, metric(1, 21.0))
    assert host.wait(1) == []
    assert host.wait(1.5) == [("sequence_gap", "b")]
    assert host.wait(10) == []


def test_messages_that_swap_places_or_come_twice_leave_no_gap():
    host = Host().born()
    host.hear("DDATA/e/a", 4, metric(1, 22.0), time=START + 2)
    assert host.hear("DDATA/e/a", 3, metric(1, 21.0), time=START + 1) == [("historical", None)]
    host.hear("DDATA/e/a", 4, metric(1, 22.0), time=START + 2)
    assert host.wait(10) == []


def test_silence_is_a_band_until_something_ends_it():
    host = Host(deadband=0.5).born()
    assert host.outcomes[0].on_change.deadband == 0.5
    assert host.outcomes[0].on_change.hold > 300 * 86400
    assert Host(hold="0s").born().outcomes[0].on_change.hold == 0


def test_own_times_are_the_metrics_but_a_births_values_are_current():
    host = Host(time="timestamp")
    host.hear("DBIRTH/e/a", 1, metric("t", 1.0, time=START - 9999), time=START)
    assert host.outcomes[0].time == START
    host.hear("DDATA/e/a", 2, metric("t", 2.0, time=START + 1), metric("t", 3.0), time=START + 2)
    assert [each.time for each in host.outcomes] == [START + 1, START + 2]


def test_sensors_that_are_metrics_in_templates_of_the_edge_node():
    host = Host(topic="spBv1.0/g/NDATA/e", value="Pumps/{node}/t", unit="°C")
    member = metric("t", 68, datatype=spb.INT16, engUnit="°F")
    births = [metric(f"Pumps/{name}", [member], alias=n) for n, name in enumerate("ab")]
    assert host.hear("NBIRTH/e", 0, *births) == [("a", 20), ("b", 20)]
    assert host.hear("NDATA/e", 1, metric(1, [metric("t", 2**16 - 4)])) == [("b", -20)]


@pytest.mark.parametrize("topic", ["spBv1.0/g/DDATA/{node}", "spBv1.0/g/DDATA/{device}/{node}"])
def test_devices_of_one_name_on_two_edge_nodes(topic):
    host = Host(("e/a", "f/a"), topic=topic)
    assert host.hear("DDATA/f/a", 0, metric("t", 1.0)) == [("f/a", 1)]
    assert host.decoder.lasting_filters == {"spBv1.0/g/+/e/#", "spBv1.0/g/+/f/#"}


@pytest.mark.parametrize("topic", ["STATE/scada", "g/NCMD/e", "g/DCMD/e/a", "g/DDATA/e", ""])
def test_commands_and_states_are_routine(topic):
    assert Host().decoder.decode(f"spBv1.0/{topic}", b"{}")[0].reason == "other_kind"


def test_a_stored_birth_gives_names_but_no_values():
    host = Host(stored_births=True)
    assert "$sparkplug/certificates/spBv1.0/g/+/e/#" in host.decoder.topics_for([0])
    birth = payload(1, metric("t", 5.0, alias=1))
    host.decoder.note_retained("$sparkplug/certificates/spBv1.0/g/DBIRTH/e/a", birth)
    assert host.hear("DDATA/e/a", 77, metric(1, 6.0)) == [("a", 6)]
    assert host.wait(10) == []


def test_rebirths_are_asked_for_only_if_allowed_and_ever_more_rarely():
    shy, bold = Host(), Host(rebirth=True)
    shy.hear("DDATA/e/a", 7, metric(1, 21.0))
    assert shy.decoder.rebirth_requests() == []
    [(topic, content)] = bold.decoder.rebirth_requests()
    request = parse_payload(content)
    assert (topic, request.time, request.seq) == ("spBv1.0/g/NCMD/e", START, None)
    assert [(m.name, m.value) for m in request.metrics] == [("Node Control/Rebirth", True)]
    asked = [n for n in range(1, 20) if bold.wait(60) or bold.decoder.rebirth_requests()]
    assert asked == [1, 3, 7, 15]
    bold.born().wait(9999)
    assert bold.decoder.rebirth_requests() == []
    bold.hear("DDATA/e/a", 9, metric(1, 21.0))
    bold.wait(3)
    assert len(bold.decoder.rebirth_requests()) == 1


@pytest.mark.parametrize("compress", [gzip.compress, zlib.compress])
def test_compressed_payloads(compress):
    def heard(inner):
        content = field(4, "SPBV1.0_COMPRESSED") + field(5, compress(inner))
        return Host().decoder.decode("spBv1.0/g/DDATA/e/a", content)[0]

    assert heard(payload(0, metric("t", 5.0))).value == 5
    assert heard(bytes(2 * MAX_PAYLOAD_BYTES)).reason == "too_large"


@pytest.mark.parametrize("topic", ["DDATA/e/a", "DBIRTH/e/{}", "NBIRTH/{}"])
def test_endless_metrics_take_bounded_memory(monkeypatch, topic):
    monkeypatch.setattr(edges, "MAX_REMEMBERED", 200_000)
    host = Host().born()
    tracemalloc.start()
    for n in range(3, 300):
        flood = (metric(f"{n}/{k}".ljust(250, "x"), 1.0) for k in range(10))
        host.hear(topic.format(f"x{n}"), None, *flood)
    kept = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert kept < 400_000  # the names alone came to 900,000
    assert host.hear("DDATA/e/b", None, metric(2, 21.0), metric(11, 1.0)) == [("b", 21)]


def test_endless_edge_nodes_that_all_claim_a_sensor_are_forgotten(monkeypatch):
    monkeypatch.setattr(edges, "MAX_REMEMBERED", 50_000)
    host = Host(topic="spBv1.0/g/DDATA/+/{node}")
    reasons = [host.hear(f"DDATA/e{n}/a", 0, metric("t", 1.0))[0][0] for n in range(50)]
    assert reasons.count("too_large") == 2


METRICS = st.builds(
    metric,
    st.sampled_from(["t", "bdSeq", "\x1b" * 300, 1, 2]),
    st.none() | st.floats() | st.integers(0, 2**64 - 1) | st.just([metric("t", 1.0)]),
    alias=st.none() | st.integers(0, 2),
    datatype=st.none() | st.integers(0, 8),
    time=st.none() | st.integers(0, 2**50),
)
WHOLE = st.builds(
    lambda n, m: payload(n, *m), st.none() | st.integers(0, 300), st.lists(METRICS, max_size=3)
)
DAMAGED = st.builds(
    lambda data, at, other: data[:at] + other + data[at + 1 :],
    WHOLE,
    st.integers(0, 40),
    st.binary(max_size=2),
)
TOPICS = st.sampled_from(
    ["NBIRTH/e", "NDEATH/e", "NDATA/e", "DBIRTH/e/a", "DDATA/e/a", "DDEATH/e/a"]
)


@settings(max_examples=150)
@given(st.lists(st.tuples(TOPICS, WHOLE | DAMAGED | st.binary()), max_size=6))
def test_any_messages_give_sane_readings_or_short_printable_reasons(messages):
    host = Host(time="timestamp", rebirth=True)
    for topic, content in messages:
        outcomes = host.decoder.decode(f"spBv1.0/g/{topic}", content)
        assert outcomes
        for each in outcomes:
            if isinstance(each, Reading):
                assert math.isfinite(each.value**4)
            else:
                assert each.detail.isprintable()
                assert len(each.detail) < 300
        host.wait(1)
