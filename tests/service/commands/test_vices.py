"""The engine and the commander together, with devices that misbehave and a daemon that dies."""

import numpy as np
import pytest

from gsp_monitor.estimation.calibration import Z_95
from tests.support.daemon import EVENTS, NODES, PERIOD
from tests.support.fleet import BOTH, INTERVAL, Fleet, commanding, daemon_for
from tests.support.kills import kill_at_random

LEARNING = {"min_snapshots": 60, "max_snapshots": 60}


def inside_their_intervals(fleet, rig, frames):
    """For each sensor, the share of frames; a measured value counts as inside."""
    hits = []
    for _ in range(frames):
        frame = fleet.play(rig).frame
        hits.append(np.abs(frame.values - fleet.truth[fleet.frame - 1]) <= Z_95 * frame.stddev)
    return np.mean(hits, axis=0)


@pytest.mark.parametrize(("rest", "commands"), [("slow", INTERVAL), ("on_change", BOTH)])
def test_the_brokers_count_falls_to_the_budget(tmp_path, mosquitto, rest, commands):
    fleet = Fleet(own=(PERIOD, 0 if rest == "on_change" else None))
    fleet.sleeps, commands = True, {**commands, "sleeps": True}
    config = commanding(
        tmp_path, mosquitto, rest, commands, sampling={"budget": "25%"}, learning=LEARNING
    )
    with daemon_for(fleet, config, mosquitto) as rig:
        fleet.play(rig, 70)
        mark = len(mosquitto.log())
        savings = fleet.play(rig, 60).savings
        topics = [topic.partition("/")[0] for topic in mosquitto.received(mark)]
    share = (topics.count("sensors") + topics.count("set")) / (60 * len(NODES))
    assert share == pytest.approx(0.25, abs=0.02 if rest == "slow" else 0.08)
    assert savings.not_transmitted == pytest.approx(1 - share, abs=0.08)
    assert savings.ignoring == ()


def test_thresholds_that_are_ignored_rounded_or_forgotten_are_noticed(tmp_path, mosquitto):
    fleet = Fleet(own=(PERIOD, 0))
    fleet.deaf, fleet.loss, fleet.repeats, fleet.coarse = {"s0"}, 0.01, 0.05, {"s1": 0.5}
    config = commanding(
        tmp_path, mosquitto, "on_change", BOTH, sampling={"max_error": 0.15}, learning=LEARNING
    )
    with daemon_for(fleet, config, mosquitto) as rig:
        fleet.play(rig, 90)
        fleet.reboot("s2")
        fleet.play(rig, 60)
        inside = inside_their_intervals(fleet, rig, 60)
        assert rig.view.savings.ignoring == ("s0",)
        notices = [each for each in fleet.peer.json(EVENTS) if "wider" in each["message"]]
        assert [(each["kind"], each["nodes"]) for each in notices] == [("notice", ["s1"])]
        assert fleet.settings["s2"] == (BOTH["resting_interval"], 0.15)
        assert max(len(fleet.told(name)) for name in NODES) == 3
    assert inside.mean() > 0.9


def test_kills_leave_no_device_off_record_and_the_error_bars_hold(tmp_path):
    tally = kill_at_random(tmp_path, "on_change", kills=3)
    assert (tally.daemon_kills, tally.broker_kills) == (2, 1)
    assert (tally.off_record, tally.wider, tally.left_set) == (0, 0, 0)
    assert np.mean(tally.inside) > 0.85
