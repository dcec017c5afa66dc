import random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gsp_monitor.config.service import MqttConfig
from gsp_monitor.devices.sparkplug.edges import STORED
from gsp_monitor.service.broker.bursts import publications
from gsp_monitor.service.broker.inbox import Inbox
from gsp_monitor.service.broker.session import Session
from tests.support.broker import Mosquitto, Peer, wait_for


def subscribed(port, protocol, *filters):
    inbox = Inbox()
    session = Session(MqttConfig(port=port, protocol=protocol, qos=1), "bursts", None, inbox)
    session.open()
    wait_for(lambda: session.pump(1) or session.accepted_at)
    session.subscribe(filters)
    wait_for(lambda: session.pump(1) or session.subscription_acks)
    return session, inbox


@pytest.mark.parametrize("protocol", ["3.1.1", "5"])
def test_a_burst_of_mixed_messages_arrives_whole_and_in_order(tmp_path, protocol):
    rng = random.Random(0)
    sizes = [0, 1, 20, 20, 20, 20, 119, 120, 121, 122, 123, 300, 16_380, 40_000]
    sent = [(f"s/é{n}", rng.randbytes(rng.choice(sizes))) for n in range(300)]
    with Mosquitto(tmp_path) as broker, Peer(broker.port) as peer:
        session, inbox = subscribed(broker.port, protocol, "s/#")
        for n, message in enumerate(sent):
            if (receipt := peer.publish(*message, qos=int(n % 20 == 19))) and n % 20 == 19:
                receipt.wait_for_publish(60)
        wait_for(lambda: session.pump(256) or inbox.received == len(sent))
        session.end("done", politely=True)
    assert [message[:3] for message in inbox.waiting] == [(*each, False) for each in sent]


@given(st.lists(st.sampled_from([b"\x30", b"\x31", b"\0", b"\x01", b"\x04", b"\x80", b"a"])))
def test_only_whole_packets_are_taken(parts):
    whole = b"\x31\x07\0\x01t\x02\x01\x01x"  # retained, with one property
    found, size = publications(data := whole + b"".join(parts), has_properties=True)
    assert found[0] == ("t", b"x", True)
    assert publications(data[:size], has_properties=True) == (found, size)
    assert publications(data[: size - 1], has_properties=True)[0] == found[:-1]


def test_on_mqtt_5_only_stored_births_are_replayed(tmp_path):
    birth = f"{STORED}spBv1.0/g/NBIRTH/e"
    with Mosquitto(tmp_path) as broker, Peer(broker.port) as peer:
        for topic in ("old", birth):
            peer.publish(topic, b"x", qos=1, retain=True).wait_for_publish(60)
        session, inbox = subscribed(broker.port, "5", "old", f"{STORED}spBv1.0/g/+/e/#")
        wait_for(lambda: session.pump(8) or inbox.waiting)
        session.end("done", politely=True)
    assert [message[:3] for message in inbox.waiting] == [(birth, b"x", True)]
