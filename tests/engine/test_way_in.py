"""Watching, pilots and limits."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from gsp_monitor.config.limits import LimitsConfig
from gsp_monitor.engine.outputs import LimitState
from gsp_monitor.engine.replay.episodes import score_limits
from gsp_monitor.engine.replay.scoring import score
from gsp_monitor.inputs import labels_of
from tests.support.fields import PERIOD, covered, events_of, field, network_of, play, settings_of
from tests.support.loop import Loop

NETWORK, LEARNED = network_of(10), 60
TRUTH = field(NETWORK, 360, memory=0.97, own=0.3)
WAYS = {
    "slow": {"rest": "slow", "budget": "25%"},
    "on_change": {"rest": "on_change", "budget": "20%"},
    "unsubscribed": {"budget": "30%"},
}
PILOT = ("s1", "s4")
# One sensor creeps over a limit that no other comes near, hovers there, and falls back.
RISING = TRUTH.copy()
RISING[:, 3] = np.interp(range(360), (0, 120, 200, 260, 300), (20, 20, 26.2, 26.2, 20))
RISING[:, 3] += 0.25 * np.sin(np.arange(360) / 1.5)
LIMITS = LimitsConfig(above=26)


def short(values, sampling, **keys):
    return play(NETWORK, values, sampling, {"refit": False}, learn_frames=LEARNED, **keys)


@cache
def limited(way):
    return short(RISING, WAYS[way], limits=LIMITS, tolerance=50)  # its rise is no fault


def test_watching_hears_all_commands_nobody_and_covers_for_a_dead_sensor():
    truth = field(NETWORK, 200, own=0.05)
    readings = truth.copy()
    readings[120:, 2] = np.nan
    run = short(readings, {"rest": "none"}, heartbeat=10 * PERIOD)
    np.testing.assert_array_equal(run.measured, ~np.isnan(readings))
    assert not run.commands.any() and run.status.share_not_needed == 0
    assert [(each.node, each.kind) for each in run.findings] == [("s2", "silent")]
    assert covered(run, truth, slice(120, None)) > 0.85
    assert np.std((run.values - truth)[120:, 2]) < 0.5 * np.std(truth[120:, 2])


def test_saving_begins_from_all_that_was_watched_and_wakes_nobody():
    keys = {"learning": {"refit": False}, "learn_frames": LEARNED}
    loop = Loop(NETWORK, settings_of({"rest": "none"}, learn_frames=LEARNED)).play(TRUTH[:100])
    loop.restart(settings=settings_of(WAYS["slow"], **keys))
    loop.engine.work_in_line()
    assert not loop.engine.is_learning and loop.engine.status().snapshots == 100


@pytest.mark.parametrize("way", ["slow", "on_change"])
def test_a_pilot_commands_only_its_devices_and_as_a_roll_out_would(way):
    whole, pilot = short(TRUTH, WAYS[way]), short(TRUTH, WAYS[way], pilot=PILOT)
    ours = np.isin(NETWORK.nodes, PILOT)
    assert pilot.measured[:, ~ours].all() and not pilot.commands_by_node[~ours].any()
    rates = [run.sent[LEARNED:, ours].mean() for run in (pilot, whole)]
    assert rates[0] == pytest.approx(rates[1], rel=0.25)
    spent = pilot.sent[LEARNED:, ours].sum() + pilot.commands.sum()
    assert pilot.status.pilot.saved == pytest.approx(1 - spent / 600, abs=0.02)
    assert not events_of(pilot, "budget") and covered(pilot, TRUTH, slice(LEARNED, None)) > 0.88


@pytest.mark.parametrize("way", ["slow", "on_change"])
def test_a_restart_changes_nothing_in_a_pilot_or_near_a_limit(way):
    settings = settings_of(WAYS[way], {"refit": False}, learn_frames=LEARNED, limits=LIMITS)
    settings = replace(settings, pilot=("s3", "s4"))
    whole, broken = Loop(NETWORK, settings).play(RISING[:240]), Loop(NETWORK, settings)
    for rows in np.split(RISING[:240], 12):
        assert broken.play(rows).restart() == []
    for name in ("values", "measured", "limits"):
        np.testing.assert_array_equal(broken.table(name), whole.table(name))
    assert broken.engine.status().pilot == whole.engine.status().pilot


@pytest.mark.parametrize("way", WAYS)
def test_a_crossing_is_told_once_and_is_hardly_ever_called_ok(way):
    run = limited(way)
    [(raised, event)], [(cleared, _)] = events_of(run, "beyond"), events_of(run, "within")
    first, last = np.flatnonzero(RISING[:, 3] > 26)[[0, -1]]
    assert first <= raised <= first + 10 and last < cleared <= last + 25
    assert event.nodes == ("s3",) and "above its limit of 26," in event.message
    result = score_limits(run)
    assert result.false_all_clears <= 0.02 * result.readings_beyond and result.share_not_ok < 0.05
    by_reading = np.where(RISING > 26, LimitState.BEYOND, LimitState.OK)
    sound = run.measured & ~run.suspect
    np.testing.assert_array_equal(run.limits[sound], by_reading[sound])


@pytest.mark.parametrize("way", WAYS)
def test_messages_go_where_a_limit_is_near_within_the_budget(way):
    run, plain = limited(way), short(RISING, WAYS[way], tolerance=50)
    near = slice(200, 260), 3
    assert run.measured[near].sum() > 1.2 * plain.measured[near].sum()
    assert score(run).share_of_messages < 1.05 * max(
        score(plain).share_of_messages, int(WAYS[way]["budget"][:-1]) / 100
    )


def test_a_sensor_that_is_dead_or_stuck_is_never_ok_and_an_exception_replaces_the_limit():
    readings = TRUTH[:160].copy()
    readings[80:, 0], readings[80:, 1] = np.nan, readings[80, 1]
    limits = LimitsConfig(above=99, sensors={"s2": {"above": 5}, "s3": {}, "s4": {"below": 50}})
    states = short(readings, {"rest": "none"}, limits=limits).limits[-1]
    assert [LimitState(each).name for each in states[:6]] == [
        *("MAYBE", "MAYBE", "BEYOND", "UNLIMITED", "BEYOND", "OK")
    ]


def test_episodes_are_counted_with_their_delays():
    run = limited("slow").rows(slice(8))
    truth, states = np.full((8, 10), 20.0), np.full((8, 10), LimitState.OK, dtype=np.int8)
    truth[:, 0] = 27, np.nan, 28, 20, 29, 20, 26.5, 20
    states[[2, 6], 0] = LimitState.BEYOND, LimitState.MAYBE
    result = score_limits(replace(run, truth=truth, limits=states, learned_rows=0))
    assert (result.episodes, result.missed, result.missed_as_ok) == (3, 2, 1)
    assert (result.worst_missed, result.longest_delay) == (3, 2 * PERIOD)
    assert (result.readings_beyond, result.false_all_clears) == (4, 2)


def test_names_that_were_heard_outlast_a_restart_and_namesakes_stay_apart():
    loop = Loop(NETWORK, settings_of(limits=LIMITS))
    loop.engine.name_sensors({"s3": "Room 419"})
    loop.play(TRUTH[:2]).restart()
    loop.play(RISING[208:216])
    assert "Room 419 is above" in loop.engine.take_events()[0].message
    labels = labels_of("abc", {"a": "Hall", "b": "Hall"})
    assert labels == {"a": "Hall (a)", "b": "Hall (b)", "c": "c"}
