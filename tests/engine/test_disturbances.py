"""Kills, reloads, steps of the clock and real events lose nothing that was learned."""

import numpy as np
import pytest

from tests.support.fields import (
    LEARN,
    PERIOD,
    always_heard,
    covered,
    field,
    network_of,
    play,
    rmse,
    settings_of,
)
from tests.support.loop import Loop

NETWORK = network_of(16)
AUDITED = {"sensors": 5, "audit": 1}
PACED = {"slow": "25%", "on_change": "15%"}


def wandering_rooms(n_rows, seed=0):
    """Smooth temperatures that go on to levels which learning never saw."""
    rng, time = np.random.default_rng(seed), np.arange(n_rows)[:, None]
    shared = 0.6 * np.sin(time / 40 + rng.normal(0, 0.3, 16))
    own = np.sin(time / rng.uniform(90, 220, 16) + rng.uniform(0, 6, 16))
    return 21 + rng.normal(size=16) + shared + own + rng.normal(0, 0.005, own.shape).cumsum(axis=0)


def paced(rest, budget=None):
    return settings_of({"rest": rest, "budget": budget or PACED[rest]}, heartbeat=30 * PERIOD)


def errors(loop, truth, rows):
    """Of the estimates, and of holding the last reports; and the coverage."""
    values, stddev = loop.table("values")[rows], loop.table("stddev")[rows]
    unread, misses = stddev > 0, np.abs(values - truth[rows])
    held = np.array(loop.held)[rows] - truth[rows]
    ours, holding = (np.sqrt(np.mean(each[unread] ** 2)) for each in (misses, held))
    return ours, holding, (misses <= 1.96 * stddev)[unread].mean()


def resting_in(run):
    return min(set(range(16)) - always_heard(run, slice(LEARN, None)))


@pytest.mark.parametrize("rest", PACED)
def test_after_kills_the_estimates_beat_holding_and_their_intervals_hold(rest):
    truth, rng = wandering_rooms(480), np.random.default_rng(1)
    loop, aftermath = Loop(NETWORK, paced(rest)).play(truth[:150]), []
    while (row := len(loop.frames)) < 440:
        state, held = loop.engine.export_state(), loop.held[-1]
        unsaved, down, life = rng.integers(1, 15), rng.integers(4), rng.integers(5, 20)
        loop.play(truth[row : row + unsaved]).play(truth[row + unsaved :][:down], down=True)
        loop.restart(state)
        last, loop.held[-1] = loop.held[-1], held  # what was heard since the save is gone
        aftermath += range(first := len(loop.frames), first + 5)
        loop.play(truth[first : first + life])
        loop.held[first - 1] = last
    for rows in (aftermath, slice(150, len(loop.frames))):
        ours, holding, coverage = errors(loop, truth, rows)
        assert ours <= holding
        assert coverage >= 0.9


@pytest.mark.parametrize("rest", PACED)
@pytest.mark.parametrize("hours", [5, -5, 24 * 400])
def test_a_step_of_the_clock_leaves_the_estimates_where_they_were(rest, hours):
    truth = wandering_rooms(320)
    loop = Loop(NETWORK, paced(rest)).play(truth[:300])
    loop.skew = 3600.0 * hours
    ours, holding, coverage = errors(loop.play(truth[300:]), truth, slice(300, 305))
    assert ours <= 1.1 * holding
    assert coverage >= 0.9


@pytest.mark.parametrize("rest", [*PACED, "unsubscribed"])
def test_a_new_budget_keeps_all_that_was_learned(rest):
    truth = field(NETWORK, 330, memory=0.98, noise=0.02, own=0.2)
    loop = Loop(NETWORK, paced(rest, "25%")).play(truth[:250])
    before = loop.engine.export_state()
    [note] = loop.restart(before, paced(rest, "40%"))
    assert "sampling.budget changed" in note
    loop.engine.work_in_line()
    after = loop.engine.export_state()
    learned = ("fit.model.", "field.", "levels.", "blend.", "calibration.", "buffer.", "links.")
    for name in (name for name in before if name.startswith(learned)):
        np.testing.assert_array_equal(after[name], before[name], name)
    heard = loop.play(truth[250:]).table("measured")
    assert heard[290:].mean() > 1.3 * heard[200:250].mean()
    assert errors(loop, truth, slice(250, None))[2] >= 0.9


@pytest.mark.parametrize("rise", [150, 1000, -300])
@pytest.mark.parametrize("sampling", [{"rest": "slow", "budget": "25%"}, {"budget": "25%"}])
def test_a_sensor_is_believed_about_itself_until_it_is_heard_again(sampling, rise):
    truth = 480 + 30 * (field(NETWORK, 220, memory=0.97) - 20)
    node = play(NETWORK, truth[:170], sampling).measured[LEARN:].sum(axis=0).argmin()
    truth[170:, node] += rise
    run = play(NETWORK, truth, sampling)
    first = 170 + run.measured[170:, node].argmax()
    assert first < 215 and not run.measured[first:, node].all()
    assert np.abs(run.values - truth)[first:, node].max() < 0.15 * abs(rise)
    assert rmse(run, truth, slice(170, None), np.arange(16) != node) < 6


def test_a_slowed_device_is_told_to_report_sooner_after_a_jump():
    truth = field(NETWORK, 200, memory=0.97)
    loop = Loop(NETWORK, paced("slow")).play(truth[:160])
    node, usual = loop.engine.orders.intervals.argmax(), loop.engine.orders.intervals.max()
    truth[160:, node] += 30
    while not loop.play(truth[len(loop.frames) :][:1]).frames[-1][0].measured[node]:
        pass
    assert loop.engine.orders.intervals[node] <= usual / 2


def test_a_sensors_new_level_outlasts_a_step_of_the_network():
    truth = field(NETWORK, 330, memory=0.98, noise=0.03)
    node = resting_in(play(NETWORK, truth[:130], AUDITED))
    truth[180:280] += 4
    truth[210:, node] += 30
    run = play(NETWORK, truth, AUDITED)
    assert np.abs(run.values - truth)[240:, node].max() < 2
    assert covered(run, truth, slice(280, None)) > 0.9


def test_a_restart_remembers_that_readings_have_gone_below_zero():
    truth = 0.3 * field(NETWORK, 330, memory=0.98) - np.clip(np.arange(330) / 25 - 5, 0, 7)[:, None]
    loop = Loop(NETWORK, settings_of(AUDITED)).play(truth[:320])
    loop.restart()
    assert truth[:LEARN].min() > 0 > truth[320:].mean()
    np.testing.assert_allclose(loop.play(truth[320:]).table("values")[320:], truth[320:], atol=0.2)


@pytest.mark.parametrize(("centre", "stray"), [(270, -1), (-90, 200)])
def test_one_stray_angle_does_not_change_the_range_of_the_others(centre, stray):
    truth = 5 * (field(NETWORK, 180, memory=0.98) - 20) + centre
    member = min(
        always_heard(play(NETWORK, truth[:130], AUDITED, kind="angle"), slice(LEARN, None))
    )
    truth[150, member] = stray
    assert np.abs(play(NETWORK, truth, AUDITED, kind="angle").values - truth)[155:].max() < 10


@pytest.mark.parametrize("sampling", [AUDITED, {"budget": 4}])
def test_a_meters_lone_zero_is_checked_at_once_and_doubted_until_then(sampling):
    totals = 5000 + (field(NETWORK, 200, memory=0.98) / 20).cumsum(axis=0)
    node = resting_in(run := play(NETWORK, totals, sampling, kind="counter"))
    readings, row = totals.copy(), 150 + run.measured[150:, node].argmax()
    readings[row, node] = 0
    run = play(NETWORK, readings, sampling, kind="counter")
    assert run.heard[row + 1 : row + 3, node].any()
    assert abs(run.values - totals)[row + 1, node] <= 1.96 * run.stddev[row + 1, node]
    assert np.abs(run.values - totals)[row + 3 :, node].max() < 2


@pytest.mark.parametrize("rest", ["unsubscribed", "slow", "on_change"])
@pytest.mark.parametrize("learn_frames", [20, 110])
def test_totals_that_restart_every_day_are_not_carried_past_the_restart(rest, learn_frames):
    day, rates = 48, (field(NETWORK, 240, memory=0.9) - 16).clip(0.1) / 10
    totals = rates.reshape(-1, day, 16).cumsum(axis=1).reshape(rates.shape)
    totals[:, :3] = 900 + rates[:, :3].cumsum(axis=0)  # these never restart
    keys = {"kind": "counter", "period": 86400 / day, "learn_frames": learn_frames}
    run = play(NETWORK, totals, {"budget": "40%", "rest": rest}, **keys)
    misses = np.abs(run.values - totals)[2 * day :]
    assert not ((misses > 2) & (misses > 3 * run.stddev[2 * day :])).any()
    assert misses[2 * day :].max() < 3


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("sampling", [{"rest": "slow", "budget": "25%"}, {"budget": 5}, {}])
def test_a_sensor_that_learning_hardly_heard_is_unknown_or_has_a_wide_interval(sampling, seed):
    rng, truth = np.random.default_rng(seed), field(NETWORK, 120, memory=0.97, seed=seed)
    sent = (np.arange(120)[:, None] + rng.integers(50, size=16)) % rng.choice([8, 12, 20], 16) == 0
    run = play(NETWORK, np.where(sent, truth, np.nan), sampling, learn_frames=20)
    estimated = run.stddev > 0
    assert estimated[40:].mean() > 0.5
    assert (np.abs(run.values - truth)[estimated] / run.stddev[estimated]).max() < 15


def test_a_model_of_a_quiet_start_keeps_learning_from_reports_on_change():
    truth = field(NETWORK, 700, memory=0.98, noise=0.02)
    truth[:50] = truth[50] + np.random.default_rng(0).normal(0, 0.2, (50, 16)).cumsum(axis=0)[::-1]
    learning, frozen = (
        play(NETWORK, truth, {"rest": "on_change", "max_error": 0.6}, keys, learn_frames=50)
        for keys in ({}, {"refit": False})
    )
    late = slice(400, None)
    assert rmse(learning, truth, late) < 0.97 * rmse(frozen, truth, late)
    assert 0.9 <= covered(learning, truth, late) < 0.995
