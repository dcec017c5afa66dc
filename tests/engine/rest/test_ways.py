"""Devices that are given thresholds or intervals of their own."""

import numpy as np
import pytest

from benchmarks.recordings import load
from gsp_monitor.engine.engine import Engine
from gsp_monitor.engine.replay.scoring import score
from gsp_monitor.inputs import ThresholdLimits
from gsp_monitor.scheduling.devices import Pace, SimulatedDevices, pace_of
from tests.support.fields import (
    LEARN,
    PERIOD,
    START,
    UNTUNED,
    covered,
    events_of,
    field,
    network_of,
    play,
    settings_of,
)

NETWORK = network_of()
TRUTH = field(NETWORK, 500, memory=0.98, noise=0.03, own=0.3)
ON_CHANGE, SLOW = {"rest": "on_change", "budget": "10%"}, {"rest": "slow", "budget": "25%"}


@pytest.fixture(scope="module", params=[ON_CHANGE, SLOW], ids=["on_change", "slow"])
def run(request):
    return play(NETWORK, TRUTH, request.param)


def test_it_keeps_its_budget_with_few_commands_and_honest_error_bars(run):
    result, budget = score(run), run.settings.sampling.budget.number / 100
    assert result.share_of_messages == pytest.approx(budget, rel=0.2 if budget < 0.2 else 0.05)
    assert result.commands <= 4 * 24
    assert 0.9 <= result.coverage <= 0.99
    assert result.expected_rmse == pytest.approx(result.rmse, rel=0.25)
    peer = result.on_change_rmse if budget < 0.2 else result.round_robin_rmse
    assert result.rmse < 0.95 * peer


def test_no_estimate_uses_a_reading_that_was_not_sent(run):
    # Under a threshold a reading cannot change freely without being sent, so it is withheld.
    only_sent = np.where(run.sent, TRUTH, np.nan)
    again = play(NETWORK, only_sent, SLOW if run.settings.sampling.rest == "slow" else ON_CHANGE)
    np.testing.assert_array_equal(again.values, run.values)


def test_slowed_devices_have_intervals_of_their_own_and_every_frame_hears_someone():
    truth = TRUTH.copy()
    truth[:, :3] += np.random.default_rng(0).normal(0, 0.5, (500, 3)).cumsum(axis=0)
    run = play(NETWORK, truth, SLOW)
    rates, per_frame = run.measured[150:].mean(axis=0), run.measured[150:].sum(axis=1)
    assert rates[:3].min() > 2 * np.median(rates)
    assert per_frame.min() >= 1 and per_frame.max() <= 14


def test_a_slowed_sensor_that_grows_restless_is_heard_more_often():
    truth = TRUTH.copy()
    truth[250:, 7] += np.random.default_rng(0).normal(0, 0.4, 250).cumsum()
    heard = play(NETWORK, truth, SLOW).measured[:, 7]
    assert heard[400:].mean() > 1.5 * heard[150:250].mean()


@pytest.mark.parametrize("size", [3, 300])
def test_a_step_at_a_resting_sensor_shows_at_once_and_stays(size):
    truth = TRUTH[:260].copy()
    truth[200:, 7] += size
    run = play(NETWORK, truth, ON_CHANGE)
    assert np.abs(run.values - truth)[200:].max() <= 2 * np.nanmax(run.status.widths) < 3


@pytest.mark.parametrize("factor", [0.25, 4])
def test_thresholds_follow_the_weather(factor):
    truth = field(NETWORK, 1100, memory=0.98, noise=0.03, own=0.3)
    truth[LEARN:] = truth[LEARN - 1] + factor * (truth[LEARN:] - truth[LEARN - 1])
    result = score(play(NETWORK, truth, ON_CHANGE))
    assert 0.05 < result.share_of_messages < 0.125
    assert result.commands <= 10 * 24 and result.coverage > 0.9


@pytest.mark.parametrize("rest", ["on_change", "slow"])
def test_a_target_error_is_met(rest):
    result = score(play(NETWORK, TRUTH, {"rest": rest, "target_error": 0.12}))
    assert 0.06 < result.rmse < 1.15 * 0.12
    assert result.share_of_messages < 0.6


def test_max_error_alone_is_the_threshold_and_pinned_sensors_send_everything():
    run = play(NETWORK, TRUTH[:200], {"rest": "on_change", "max_error": 0.25, "pin": ["s0"]})
    assert run.status.orders.thresholds.tolist() == [0] + 23 * [pytest.approx(0.25)]
    assert run.measured[:, 0].all()


def test_thresholds_are_ones_that_the_devices_accept_and_a_budget_out_of_reach_is_reported():
    limits = ThresholdLimits(low=0.1, high=0.2, step=0.1)
    run = play(NETWORK, TRUTH, ON_CHANGE, threshold_limits=limits)
    assert set(run.status.orders.thresholds.round(9)) == {0.2}
    [(_, event)] = events_of(run, "budget")
    assert "cannot be met" in event.message


@pytest.mark.parametrize("factor", [0, 3])
def test_a_device_with_another_threshold_than_it_was_told_is_found_and_modelled_as_it_is(factor):
    settings = settings_of({"rest": "on_change", "max_error": 0.2})
    engine, devices = Engine(NETWORK, settings), SimulatedDevices(Pace.every_frame(24))
    orders, frames = engine.orders, []
    for row, truth in enumerate(TRUTH):
        if engine.orders is not orders:
            orders, devices.told = engine.orders, pace_of(engine.orders, PERIOD)
            devices.told.thresholds[7] *= factor
            for node in range(24):
                engine.delivered([node], orders.intervals[node], orders.thresholds[node])
        frames.append(engine.play(START + row * PERIOD, devices.report(truth)))
        engine.work_in_line()
        if row == 300:
            engine, state = Engine(NETWORK, settings), engine.export_state()
            assert engine.restore_state(state) == []
            orders = engine.orders
    assert np.flatnonzero(engine.astray).tolist() == [7]
    inside = [
        abs(f.values[7] - t[7]) <= 1.96 * f.stddev[7] for f, t in zip(frames, TRUTH, strict=True)
    ]
    assert np.mean(inside[350:]) > 0.9


def test_an_order_that_was_never_delivered_makes_no_band():
    engine = Engine(NETWORK, settings_of(ON_CHANGE))
    for row in range(LEARN + 5):
        engine.play(START + row * PERIOD, TRUTH[row])
    assert engine.orders.thresholds.all() and np.isnan(engine.status().widths).all()


def test_on_real_weather_it_beats_what_the_devices_do_alone(datasets):
    case = load(datasets, "molene-temperature")
    run = case.run(ON_CHANGE, fixed_hyperparameters=UNTUNED)
    assert (result := score(run)).rmse < 0.8 * result.on_change_rmse
    assert covered(run, case.truth, slice(case.history_rows, None)) > 0.9
