"""The daemon's main job, against a real broker."""

import json
import threading

import pytest

from gsp_monitor.devices.payloads.documents import MAX_PAYLOAD_BYTES
from gsp_monitor.engine.engine import Engine
from gsp_monitor.engine.outputs import Phase
from gsp_monitor.service import publisher
from gsp_monitor.service.broker import inbox
from gsp_monitor.service.state.file import StateFile
from tests.support.broker import TIMEOUT, Peer, wait_for
from tests.support.daemon import (
    AVAILABILITY,
    ERROR,
    EVENTS,
    NODES,
    PERIOD,
    SIGNAL,
    START,
    STATUS,
    View,
    field,
    running,
)


def last_status(rig, condition):
    return wait_for(lambda: [s for s in rig.peer.json(STATUS)[-1:] if condition(s)], "a status")[0]


@pytest.fixture
def slow_work(monkeypatch):
    """Once `armed` is set, the next prepare() sets `busy` and lasts until `done` is set."""
    armed, busy, done, prepare = *(threading.Event() for _ in range(3)), Engine.prepare

    def slow_prepare(engine):
        if armed.is_set():
            busy.set()
            done.wait(TIMEOUT)
        prepare(engine)

    monkeypatch.setattr(Engine, "prepare", slow_prepare)
    return armed, busy, done


def test_it_learns_and_then_publishes_every_sensor_from_a_few(tmp_path, broker):
    with running(tmp_path, broker) as rig:
        assert last_status(rig, lambda s: s["phase"] == "learning")["never_heard"] == list(NODES)
        rig.learn()
        view = rig.play(30)
        signal, truth = (
            rig.published(SIGNAL, view.traffic.frames)[-1],
            field(int(rig.now / PERIOD) - 1),
        )
        assert signal.keys() == {"time", "values", "stddev", "measured", "suspect"}
        assert signal["suspect"] == []
        assert signal["values"] == pytest.approx(truth, abs=0.3)
        assert len(signal["measured"]) == 5
        assert all(signal["values"][node] == truth[node] for node in signal["measured"])
        error = rig.published(ERROR, 30)[-1]
        assert 0 < error["audit_rmse"] < 0.3
        status = last_status(rig, lambda s: s["phase"] == "sampling")
        assert set(status["sampling_set"]) < set(signal["measured"])
        assert (status["waiting_for"], status["never_heard"]) == (None, [])
        assert "phase" in {event["kind"] for event in rig.published(EVENTS, 1)}
        assert view.savings.not_subscribed == pytest.approx(7 / 12)
        rig.daemon.stop()
        wait_for(lambda: rig.peer.texts(AVAILABILITY)[:2] == ["online", "offline"])


def test_the_broker_delivers_only_the_sampling_set(tmp_path, mosquitto):
    with running(tmp_path, mosquitto, sampling={"audit": 0}) as rig:
        rig.learn()
        chosen, mark = rig.play().status.sampling_set, len(mosquitto.log())
        rig.play(3)
        delivered = mosquitto.delivered(rig.daemon.client_id, mark)
        assert sorted(delivered) == sorted(3 * [f"sensors/{node}" for node in chosen])
        assert rig.published(ERROR, 1)[-1]["audit_rmse"] is None
        assert last_status(rig, lambda s: s["phase"] == "sampling")["calibrated"] is False


def test_one_topic_may_carry_the_whole_snapshot(tmp_path, broker):
    with running(tmp_path, broker, input={"topic": "snapshot"}) as rig:
        for frame in range(25):
            rig.send([("snapshot", json.dumps(field(frame)))])
            view = rig.step()
        assert len(rig.published(SIGNAL, 25)[-1]["measured"]) == 5
        assert view.drops["resting"].count > 0
        assert view.savings.not_subscribed == 0 < view.status.share_not_needed


def test_a_frame_goes_out_when_complete_or_else_at_its_deadline(tmp_path, broker):
    with running(tmp_path, broker) as rig:
        assert rig.send((f"sensors/{node}", "1") for node in NODES).traffic.frames == 1
        rig.step()
        assert rig.send([("sensors/s0", "2")]).traffic.frames == 1
        assert rig.step().traffic.frames == 2
        assert rig.published(SIGNAL, 2)[1]["measured"] == ["s0"]


def test_retained_replays_are_not_readings(tmp_path, mosquitto):
    with Peer(mosquitto.port) as peer:
        peer.publish("sensors/s0", "99", qos=1, retain=True).wait_for_publish(TIMEOUT)
    with running(tmp_path, mosquitto) as rig:
        view = rig.daemon.settle(1)
        assert (view.drops["retained"].count, view.traffic.readings) == (1, 0)


def test_bad_messages_are_counted_explained_and_survived(tmp_path, broker, caplog):
    bad = [b"\xff\xfe\0", b"", b"nan", b"null", b"true", b"unavailable", b"[" * 100_000, b"1e999"]
    bad += [b"999", b"1" * (MAX_PAYLOAD_BYTES + 1)]
    with running(tmp_path, broker, input={"range": [0, 50]}) as rig:
        view = rig.send(("sensors/s3", payload) for payload in bad)
        assert sum(drop.count for drop in view.drops.values()) == len(bad)
        dropped = last_status(rig, lambda s: s["dropped"].keys() == view.drops.keys())["dropped"]
        assert {"too_large", "null", "boolean", "not_finite", "out_of_range"} <= dropped.keys()
        assert all(drop["example"].startswith("sensors/s3: ") for drop in dropped.values())
        assert "dropped 1 as boolean" in caplog.text
        assert rig.play().traffic.readings == len(NODES)


def test_a_flood_is_counted_and_barely_logged(tmp_path, mosquitto, caplog):
    with running(tmp_path, mosquitto) as rig:
        view = rig.send([("sensors/s0", "junk")] * 10_000)
        assert sum(drop.count for drop in view.drops.values()) == 10_000
        assert caplog.text.count("dropped") == 1
        assert rig.play().frame.measured.all()
        assert len(rig.peer.texts(STATUS)) < 20


def test_the_status_is_sent_on_news_and_not_with_every_frame(tmp_path, broker, monkeypatch):
    with running(tmp_path, broker, mqtt={"subscriptions": "wildcard"}) as rig:
        rig.learn()
        before = rig.play(30).traffic.published
        view = rig.play(10)
        assert view.traffic.published - before == 2 * 10  # signal and error
        monkeypatch.setattr(publisher, "ROUTINE_STATUS_INTERVAL", 0)
        last_status(rig, lambda s: s["dropped"]["resting"]["count"] == view.drops["resting"].count)
        with Peer(broker.port, STATUS) as newcomer:
            assert wait_for(lambda: newcomer.json(STATUS))[0]["phase"] == "sampling"


def test_a_silent_sensor_is_replaced_and_named(tmp_path, broker):
    with running(tmp_path, broker) as rig:
        lost = rig.learn().status.sampling_set[0]
        rig.play(12, without=[lost])
        assert lost not in last_status(rig, lambda s: s["silent"] == [lost])["sampling_set"]
        assert any(
            e["kind"] == "substitution" and lost in e["nodes"] for e in rig.peer.json(EVENTS)
        )


@pytest.fixture
def slow_save(monkeypatch):
    """A disk that takes until `done` is set."""
    busy, done, save = threading.Event(), threading.Event(), StateFile.save

    def slow(file, state):
        busy.set()
        assert done.wait(TIMEOUT)
        return save(file, state)

    def begin(rig):
        monkeypatch.setattr(StateFile, "save", slow)
        rig.daemon.reload()
        assert busy.wait(TIMEOUT)

    yield begin, done
    done.set()


def test_during_a_slow_save_it_stays_connected_and_notes_when_readings_arrive(
    tmp_path, mosquitto, slow_save
):
    begin, done = slow_save
    with running(tmp_path, mosquitto, mqtt={"keepalive": "2s"}) as rig:
        rig.send((f"sensors/{node}", "1") for node in NODES[1:])
        pings = f"Received PINGREQ from {rig.daemon.client_id}"
        begin(rig)
        rig.peer.publish("sensors/s0", "1")
        before = mosquitto.log().count(pings)
        wait_for(lambda: mosquitto.log().count(pings) >= before + 2, "pings during the save")
        rig.now += PERIOD
        done.set()
        view = View.of(rig.daemon.settle(len(NODES)))
        assert view.link.connections == 1
        assert view.frame.measured.all()  # s0 counts for the frame in which it arrived


def test_the_signal_is_on_the_wire_before_any_slow_work(tmp_path, broker, slow_work, monkeypatch):
    armed, busy, done = slow_work
    advance = Engine.advance

    def advance_and_arm(*arguments):
        if frames := advance(*arguments):
            armed.set()
        return frames

    monkeypatch.setattr(Engine, "advance", advance_and_arm)
    with running(tmp_path, broker) as rig:
        for node in NODES:
            rig.peer.publish(f"sensors/{node}", "1")
        assert busy.wait(TIMEOUT)
        wait_for(lambda: rig.peer.texts(SIGNAL), timeout=TIMEOUT / 2)
        done.set()


def test_what_overflows_the_inbox_during_a_save_is_counted(
    tmp_path, mosquitto, slow_save, monkeypatch
):
    monkeypatch.setattr(inbox, "MAX_INBOX_BYTES", 10_000)
    begin, done = slow_save
    with running(tmp_path, mosquitto, mqtt={"qos": 1}) as rig:
        begin(rig)
        for _ in range(200):
            rig.peer.publish("sensors/s0", "junk", qos=1)
        acknowledged = f"Received PUBACK from {rig.daemon.client_id}"
        wait_for(lambda: mosquitto.log().count(acknowledged) == 200)
        done.set()
        drops = rig.daemon.settle(200).drops
        assert 100 < drops["inbox_full"].count < 200 == sum(drop.count for drop in drops.values())


@pytest.mark.parametrize("jump", [-START + 600, 55 * 365 * 86400.0])
def test_a_jump_of_the_clock_keeps_the_model_and_the_frames_coming(tmp_path, broker, jump):
    with running(tmp_path, broker) as rig:
        before = rig.learn()
        rig.step(jump)
        view = rig.play(10)
        assert view.status.phase is Phase.SAMPLING
        assert view.status.sampling_set == before.status.sampling_set
        assert view.frame.time == rig.now - PERIOD
        assert view.frame.measured.sum() == 5
        assert view.traffic.frames - before.traffic.frames < 200


def test_a_sensor_with_a_wrong_clock_does_not_move_the_frames(tmp_path, broker):
    with running(tmp_path, broker, input={"value": "v", "time": "t"}) as rig:
        for frame in range(5):
            times = dict.fromkeys(NODES, rig.now) | {"s0": rig.now + 86400 * 365}
            rig.send(
                (f"sensors/{node}", json.dumps({"v": value, "t": times[node]}))
                for node, value in field(frame).items()
            )
            rig.step()
        view = rig.step(PERIOD / 2)
        assert view.frame.time == START + 4 * PERIOD
        assert view.frame.measured[1:].all()
        assert view.drops["wrong_clock"].example.startswith("sensors/s0")


def test_the_network_can_ask_for_a_relearn_only_if_allowed(tmp_path, mosquitto):
    with running(tmp_path, mosquitto) as rig:
        rig.learn()
        rig.peer.publish("gsp/net/relearn", "now", retain=True)
        assert rig.play().status.phase is Phase.SAMPLING
    with running(tmp_path, mosquitto, mqtt={"allow_relearn": True}, now=rig.now) as rig:
        assert rig.daemon.settle(1).drops["retained"].example.startswith("gsp/net/relearn")
        assert rig.send([("gsp/net/relearn", "")]).status.phase is Phase.SAMPLING
        view = rig.send([("gsp/net/relearn", "now")])
        assert view.status.phase is Phase.LEARNING
        assert rig.play().link.subscriptions == len(NODES) + 1


def test_a_backlog_from_a_fit_is_published_whole(tmp_path, mosquitto, slow_work):
    armed, busy, done = slow_work
    sections = {
        "input": {"topic": "snapshot", "value": "values", "time": "time"},
        "learning": {"min_snapshots": 20, "max_snapshots": 20, "relearn": False},
    }
    with running(tmp_path, mosquitto, **sections) as rig:
        armed.set()
        assert busy.wait(TIMEOUT)
        for number in range(600):
            body = {"time": START + number * PERIOD, "values": field(number)}
            rig.peer.publish("snapshot", json.dumps(body))
        wait_for(lambda: len(mosquitto.delivered(rig.daemon.client_id)) == 600)
        done.set()
        traffic = rig.daemon.settle(600).traffic
    assert (traffic.frames, traffic.lost["queue_full"]) == (600, 0)


def test_other_components_on_a_sensors_topic_are_routine_while_all_are_heard(tmp_path, broker):
    source = {"value": "t", "hold": "2h"}
    with running(tmp_path, broker, input=source) as rig:
        view = rig.send([("sensors/s0", '{"battery": 80}')])
        assert "missing_field" in view.drops.keys() - view.routine_drops(*view.quantities)
        rig.send((f"sensors/{node}", '{"t": 20}') for node in NODES)
        view = rig.step()
        assert "missing_field" in view.routine_drops(*view.quantities)
        assert view.allowed_silence == 7200 + 5 * PERIOD
