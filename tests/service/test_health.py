"""Findings as the daemon publishes them, through a real broker."""

import json

from gsp_monitor.service.http.metrics import render_metrics
from gsp_monitor.web.status_page import render_status_page
from tests.service.test_home_assistant import ON, entities, shown
from tests.support.broker import wait_for
from tests.support.daemon import EVENTS, NODES, PERIOD, STATUS, field, running


def play(rig, frames, payload):
    for _ in range(frames):
        values = field(int(rig.now // PERIOD))
        rig.send((f"sensors/{node}", payload(node, value)) for node, value in values.items())
        rig.step()
    return rig.view


def page(view, quantity=0, **keys):
    return render_status_page(view, view.quantities[quantity], **keys)


def told(rig, node):
    return [each["kind"] for each in rig.peer.json(EVENTS) if each["nodes"] == [node]]


def test_a_broken_sensor_is_stood_in_for_until_the_operator_accepts_it(tmp_path, mosquitto):
    output = {"home_assistant": True, "fallback": True}
    keys = {"output": output, "mqtt": {"allow_accept": True}, "sampling": {"pin": ["s2"]}}
    with running(tmp_path, mosquitto, hear=ON["hear"], **keys) as rig:
        rig.learn()
        assert "All is well" in page(rig.play(80))
        assert shown(rig, "s2 problem") == "OFF"
        view = play(rig, 14, lambda node, value: str(85.0 if node == "s2" else value))

        [finding] = wait_for(lambda: rig.peer.json(STATUS)[-1]["findings"])
        assert (finding["node"], finding["kind"], finding["size"]) == ("s2", "stuck", 85)
        assert b'gsp_monitor_findings{kind="stuck",network="net"} 1.0' in render_metrics(view)
        assert "1 of 12 sensors needs attention: s2" in page(view)
        assert "what the others say" in page(view)
        wait_for(lambda: shown(rig, "s2 problem") == "ON")
        assert entities(rig)["s2 problem"]["device_class"] == "problem"
        state = rig.peer.json("gsp/net/node/s2")[-1]
        assert state["fallback"] and state["suspect"] and state["source"] == "estimated"
        assert abs(float(shown(rig, "s2")) - 20) < 5

        assert rig.send([("gsp/net/accept", "s99")]).drops["unknown_node"].count == 1
        assert rig.send([("gsp/net/accept", "s2")]).status.findings == ()
        wait_for(lambda: told(rig, "s2") == ["suspect", "finding", "notice", "recovered"])
        wait_for(lambda: shown(rig, "s2 problem") == "OFF")


def test_a_battery_is_low_until_it_is_well_above_the_limit(tmp_path, mosquitto):
    keys = {"input": {"value": "t"}, "health": {"battery": {"value": "power.level", "below": 20}}}
    with running(tmp_path, mosquitto, **keys) as rig:
        for level, n_findings in ((50, 0), (19, 1), (20.5, 1), (100, 0)):
            levels = dict.fromkeys(NODES, 80) | {"s1": level}
            view = play(
                rig, 1, lambda n, t, of=levels: json.dumps({"t": t, "power": {"level": of[n]}})
            )
            assert [(f.node, f.kind) for f in view.status.findings] == [
                ("s1", "battery")
            ] * n_findings
            assert not view.frame.suspect.any()
        wait_for(lambda: told(rig, "s1") == ["finding"])


def test_messages_without_a_number_count_against_their_sensor(tmp_path, mosquitto):
    with running(tmp_path, mosquitto) as rig:
        for frame in range(15):
            bad = {"s1": "nan", "s2": "error"} if frame % 2 else {"s2": "error"}
            view = play(rig, 1, lambda node, value, bad=bad: bad.get(node, str(value)))
        found = {each.node: each.message for each in view.status.findings}
        assert found.keys() == {"s1", "s2"}
        assert "no number in 5" in found["s1"] and "no usable number" in found["s2"]


def test_dead_sensors_are_named_and_are_no_saving(tmp_path, mosquitto):
    with running(tmp_path, mosquitto) as rig:
        rig.learn()
        assert rig.play(5).status.share_not_needed > 0.5
        view = rig.play(60, without=NODES[3:])
        assert view.status.share_not_needed < 0.15
        assert "9 of 12 sensors need attention" in page(view)
        assert page(view, sensor="s5").count("Silent since") == 10


def test_readings_show_before_the_first_frame_has_ended(tmp_path, mosquitto):
    with running(tmp_path, mosquitto) as rig:
        view = rig.send((f"sensors/{node}", "20") for node in NODES[1:])
        assert "11 sensors heard so far" in view.status.waiting_for
        assert view.never_heard == ["s0"] and page(view).count("just now") == 11


def test_a_network_that_sends_only_words_raises_the_alarm(tmp_path, mosquitto, monkeypatch):
    with running(tmp_path, mosquitto) as rig:
        rig.play(3)
        age = "gsp_monitor.service.dispatcher.Dispatcher.reading_age"
        with monkeypatch.context() as patch:
            patch.setattr(age, lambda *_: 120 * PERIOD)  # it goes by the real clock
            view = play(rig, 1, lambda *_: "unavailable")
            assert "none has had a usable reading" in page(view) and view.silent.all()
        rig.play()
        assert [each["kind"] for each in rig.published(EVENTS, 2)] == ["silent", "recovered"]
