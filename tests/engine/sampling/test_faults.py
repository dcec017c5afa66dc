"""Sensors that go silent, stick or turn wild, and a world that changes."""

import numpy as np
import pytest

from tests.support.fields import LEARN, always_heard, events_of, field, network_of, play, rmse

NETWORK = network_of()
TRUTH = field(NETWORK, 400)
FIXED = {"sensors": 6, "audit": 0}
AUDITED = {"sensors": 6, "audit": 2}


@pytest.fixture(scope="module")
def healthy():
    return play(NETWORK, TRUTH, AUDITED)


@pytest.fixture(scope="module")
def victim(healthy):
    return min(always_heard(healthy, slice(LEARN, None)))


def others(node):
    return np.delete(np.arange(24), node)


def test_a_healthy_network_raises_no_alarm(healthy):
    assert [event.kind for event in healthy.events] == ["phase"]


@pytest.mark.parametrize("method", ["refined", "iterative"])
def test_a_silent_sensor_is_replaced_and_taken_back(method):
    sampling = {**FIXED, "method": method}
    chosen = always_heard(play(NETWORK, TRUTH[:130], sampling), slice(LEARN, None))
    readings, lost = TRUTH.copy(), min(chosen)
    readings[200:300, lost] = np.nan
    run = play(NETWORK, readings, sampling)
    [substitute] = always_heard(run, slice(205, 300)) - chosen
    [(_, event)] = events_of(run, "substitution")
    assert event.nodes == (f"s{lost}", f"s{substitute}")
    assert rmse(run, TRUTH, slice(205, 300)) < 1.5 * rmse(run, TRUTH, slice(LEARN, 200))
    assert set(np.flatnonzero(run.measured[303:].any(axis=0))) == chosen
    assert len(events_of(run, "recovered")) == 1


@pytest.mark.parametrize("sampling", [FIXED, AUDITED, {"budget": 6}])
def test_an_outage_is_no_sensors_fault(sampling):
    readings = TRUTH.copy()
    readings[200:260] = np.nan
    run = play(NETWORK, readings, sampling)
    assert [event.kind for event in run.events] == ["phase"]
    assert rmse(run, TRUTH, slice(262, None)) < 1.3 * rmse(run, TRUTH, slice(LEARN, 200))


def test_a_set_that_dies_all_at_once_is_replaced_even_without_audits(healthy):
    readings = TRUTH.copy()
    readings[200:, list(always_heard(healthy, slice(LEARN, None)))] = np.nan
    run = play(NETWORK, readings, FIXED)
    assert len(always_heard(run, slice(218, None))) == 6
    assert rmse(run, TRUTH, slice(218, None)) < 0.25


def wild(readings):
    return np.full(len(readings), 122.0)


def stuck(readings):
    return np.full(len(readings), readings[0])


@pytest.mark.parametrize(("fault", "within"), [(wild, 0), (stuck, 12)])
def test_a_faulty_sensor_is_reported_and_spoils_no_neighbour(healthy, victim, fault, within):
    readings = TRUTH.copy()
    readings[200:300, victim] = fault(readings[200:300, victim])
    run = play(NETWORK, readings, AUDITED)
    [(row, event)] = events_of(run, "suspect")
    assert event.nodes == (f"s{victim}",)
    assert 200 <= row <= 200 + within
    assert run.suspect[row:300, victim].all()
    rows = slice(row + 3, 300)
    assert rmse(run, TRUTH, rows) < 1.5 * rmse(healthy, TRUTH, rows)
    assert victim in always_heard(run, slice(330, None))
    assert not run.suspect[330:].any()
    assert not events_of(run, "drift")


@pytest.mark.parametrize("fault", [wild, stuck])
def test_a_fault_in_learning_is_not_learned(healthy, victim, fault):
    readings = TRUTH.copy()
    readings[70:, victim] = fault(readings[70:, victim])
    run = play(NETWORK, readings, AUDITED)
    assert {event.nodes for _, event in events_of(run, "suspect")} == {(f"s{victim}",)}
    assert run.suspect[LEARN:, victim].all()
    assert rmse(run, TRUTH, nodes=others(victim)) < 1.5 * rmse(healthy, TRUTH)


def test_one_spike_spoils_nothing(healthy, victim):
    readings = TRUTH.copy()
    readings[200, victim] = 1e25
    run = play(NETWORK, readings, AUDITED)
    assert run.measured[200, victim] and run.suspect[200, victim]
    assert np.abs(run.values - TRUTH)[200:, others(victim)].max() < 1.5
    assert np.nanmax(run.expected_rmse) < 3 * np.nanmax(healthy.expected_rmse)


def test_a_sensor_that_jumps_to_a_plausible_constant_is_held_there(victim):
    readings = TRUTH.copy()
    readings[199, victim], readings[200:, victim] = 21.5, 16.0
    run = play(NETWORK, readings, AUDITED)
    assert run.suspect[-1, victim]
    assert not run.measured[250:, victim].all()
    assert (run.values[250:, victim] == 16).all()
    unread = ~run.measured[:, victim] & (np.arange(400) >= 250)
    assert (np.abs(TRUTH - run.values) <= 2.2 * run.stddev)[unread, victim].mean() > 0.95


def test_an_event_that_several_sensors_confirm_is_believed():
    truth = TRUTH.copy()
    truth[200:230] += 30
    run = play(NETWORK, truth, AUDITED)
    assert not events_of(run, "suspect")
    assert (np.abs(run.values - truth)[200] <= 1.96 * run.stddev[200]).all()  # not yet confirmed
    assert rmse(run, truth, slice(201, 260)) < 0.1 * 30


def test_a_local_event_is_believed_once_the_neighbours_have_been_asked(victim):
    distances = np.linalg.norm(NETWORK.coordinates - NETWORK.coordinates[victim], axis=1)
    truth = TRUTH.copy()
    truth[200:, np.argsort(distances)[:5]] += 30
    run = play(NETWORK, truth, AUDITED, {"relearn": False})
    assert not run.suspect[240:].any()
    assert victim in always_heard(run, slice(240, None))


def test_a_change_of_support_is_noticed_and_learned():
    truth = np.vstack([TRUTH[:200], field(NETWORK, 400, support=(0, 5, 9, 14), seed=2)])
    run = play(NETWORK, truth, AUDITED)
    [(row, _)] = events_of(run, "drift")
    assert 200 < row < 240
    assert run.measured[row + 2].all()
    assert not np.isnan(run.values).any()
    assert run.status.phase == "sampling"
    assert sorted(run.status.support) == [0, 5, 9, 14]
    assert rmse(run, truth, slice(450, None)) < 1.5 * rmse(run, truth, slice(LEARN, 200))
    assert not events_of(play(NETWORK, truth[:260], AUDITED, {"relearn": False}), "drift")


def test_a_relearn_is_paid_for_out_of_the_budget():
    truth = np.vstack([TRUTH[:200], field(NETWORK, 1300, support=(0, 5, 9, 14), seed=2)])
    run = play(NETWORK, truth, {"budget": 10})
    assert events_of(run, "drift")
    assert run.measured[LEARN:].sum(axis=1).mean() <= 10


@pytest.mark.parametrize("sampling", [{"sensors": 5, "audit": 1}, {"budget": 6}])
def test_a_long_stationary_run_never_relearns(sampling):
    run = play(NETWORK, field(NETWORK, 1500, own=0.1, seed=3), sampling)
    assert [event.kind for event in run.events] == ["phase"]


def test_a_sensor_absent_in_learning_is_taken_in_without_waking_the_rest():
    readings = TRUTH.copy()
    readings[:200, 7] = np.nan
    run = play(NETWORK, readings, AUDITED)
    [(row, event)] = events_of(run, "joined")
    assert (row, event.nodes) == (249, ("s7",))
    assert run.measured[LEARN:].sum(axis=1).max() == 9
    assert not np.isnan(run.values[200:]).any()
    assert rmse(run, TRUTH, slice(250, None), [7]) < 0.15


@pytest.mark.parametrize("structure", ["full", "principal"])
def test_a_sensor_that_was_still_in_learning_does_not_shake_the_rest_when_it_moves(structure):
    truth = TRUTH.copy()
    truth[:200, 7] = 20.0
    run = play(
        NETWORK, truth, {**AUDITED, "pin": ["s7"]}, fixed_hyperparameters={"structure": structure}
    )
    assert rmse(run, truth, slice(200, 240)) < 2 * rmse(run, truth, slice(LEARN, 200))


def test_a_history_of_nothing_but_a_quiet_night_is_made_up_for():
    truth = field(NETWORK, 400, noise=0.2, memory=0.95)
    truth[:50] = 20 + np.random.default_rng(0).normal(0, 0.2, (50, 24))
    run = play(NETWORK, truth, AUDITED, learn_frames=50, fixed_hyperparameters={})
    assert 50 < events_of(run, "drift")[0][0] < 150
    assert rmse(run, truth, slice(300, None)) < 1.5 * 0.2


def test_an_outage_in_turbulent_times_leaves_no_absurd_interval():
    readings = TRUTH[:300].copy()
    readings[200:240] += np.random.default_rng(0).normal(0, 1, (40, 24))
    readings[240:] = np.nan
    run = play(NETWORK, readings, AUDITED, {"relearn": False})
    assert run.stddev[-1].max() < np.ptp(TRUTH[:LEARN])
    assert run.expected_rmse[-1] < np.ptp(TRUTH[:LEARN]) / 2
