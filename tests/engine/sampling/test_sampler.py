"""How readings are spent, and what is said about the error."""

import numpy as np
import pytest

from gsp_monitor.engine.engine import Engine
from gsp_monitor.engine.replay.scoring import score
from tests.support.fields import (
    LEARN,
    PERIOD,
    START,
    UNTUNED,
    always_heard,
    events_of,
    field,
    network_of,
    play,
    rmse,
    settings_of,
)

NETWORK = network_of()
TRUTH = field(NETWORK, 600, own=0.2)
SAMPLING = slice(LEARN, None)


@pytest.mark.parametrize(
    "sampling",
    [
        {"sensors": 6, "audit": 0},
        {"sensors": 6, "audit": 2, "estimator": "least_squares"},
        {"budget": 6},
        {"target_error": 0.2},
    ],
)
def test_readings_that_were_not_heard_change_nothing(sampling):
    fixed = {} if "estimator" in sampling else UNTUNED
    readings = TRUTH[:260].copy()
    readings[150:200, ::5] = np.nan
    honest = play(NETWORK, readings, sampling, fixed_hyperparameters=fixed)
    unheard = ~honest.measured & ~np.isnan(readings)
    assert unheard[SAMPLING].mean() > 0.4
    readings[unheard] = np.random.default_rng(0).normal(0, 1000, unheard.sum())
    altered = play(NETWORK, readings, sampling, fixed_hyperparameters=fixed)
    for name in ("values", "stddev", "measured", "expected_rmse"):
        np.testing.assert_array_equal(getattr(altered, name), getattr(honest, name))
    assert altered.events == honest.events


def test_later_readings_change_nothing_earlier():
    whole, part = (play(NETWORK, TRUTH[:rows], {"budget": 6}) for rows in (200, 150))
    np.testing.assert_array_equal(whole.values[:150], part.values)


def test_a_measured_value_is_the_reading_and_an_estimate_has_an_interval():
    run = play(NETWORK, TRUTH[:160], {"sensors": "25%", "audit": 2})
    assert (run.measured[SAMPLING].sum(axis=1) == 8).all()
    np.testing.assert_array_equal(run.values[run.measured], TRUTH[:160][run.measured])
    np.testing.assert_array_equal(run.stddev > 0, ~run.measured)


def test_audits_go_round_the_resting_sensors():
    run = play(NETWORK, TRUTH[: LEARN + 18], {"sensors": 6, "audit": 1})
    assert sorted(run.measured[SAMPLING].sum(axis=0)) == [1] * 18 + [18] * 6


def test_a_budget_is_kept_and_beats_both_simple_ways():
    run = play(NETWORK, TRUTH, {"budget": "25%"})
    assert (run.measured[SAMPLING].sum(axis=1) == 6).all()
    result = score(run)
    assert result.rmse < 0.5 * min(result.mean_rmse, result.round_robin_rmse)


def test_slow_independent_sensors_are_polled_in_turn():
    truth = field(NETWORK, 700, memory=0.999, own=1.0, noise=0.01)
    run = play(NETWORK, truth, {"budget": 6}, learn_frames=500, fixed_hyperparameters={})
    assert len(run.status.sampling_set) <= 2
    assert score(run).rmse < 1.05 * score(run).round_robin_rmse


def test_pinned_sensors_are_always_heard_and_excluded_ones_never():
    free = play(NETWORK, TRUTH[:130], {"sensors": 6, "audit": 0}).status.sampling_set
    pin = [node for node in NETWORK.nodes if node not in free][:2]
    for asked in ({"sensors": 6}, {"budget": 7}, {"sensors": 6, "method": "iterative"}):
        run = play(NETWORK, TRUTH[:200], {**asked, "pin": pin, "exclude": free})
        heard = dict(zip(NETWORK.nodes, run.measured[SAMPLING].mean(axis=0), strict=True))
        assert [heard[node] for node in pin] == [1, 1]
        assert [heard[node] for node in free] == [0] * 6
        assert not np.isnan(run.values).any()


@pytest.mark.parametrize("asked", [{"sensors": 6}, {"budget": 6}])
def test_dear_sensors_are_heard_less(asked):
    plain = play(NETWORK, TRUTH[:220], asked).measured[SAMPLING]
    dear = np.argsort(-plain.sum(axis=0))[:8]
    costs = {NETWORK.nodes[node]: 20 for node in dear}
    thrifty = play(NETWORK, TRUTH[:220], {**asked, "costs": costs}).measured[SAMPLING]
    assert thrifty[:, dear].sum() < 0.25 * plain[:, dear].sum()


def test_a_target_is_met_and_a_looser_one_takes_fewer_readings():
    tight, loose = (score(play(NETWORK, TRUTH, {"target_error": aim})) for aim in (0.15, 0.4))
    assert tight.rmse < 1.15 * 0.15
    assert loose.rmse < 1.15 * 0.4
    assert loose.readings_per_frame < 0.6 * tight.readings_per_frame < 0.6 * 18


def test_the_budget_for_a_target_follows_the_audits():
    truth = TRUTH.copy()
    truth[300:] = 20 + 2 * (truth[300:] - 20)
    run = play(NETWORK, truth, {"target_error": 0.3}, {"relearn": False})
    assert run.measured[450:].mean() > 1.3 * run.measured[200:300].mean()
    assert rmse(run, truth, slice(450, None)) < 1.15 * 0.3


def test_a_target_below_the_noise_is_called_out_of_reach():
    run = play(NETWORK, TRUTH[:300], {"target_error": 0.001})
    [(_, event)] = events_of(run, "budget")
    assert "0.001 cannot be met" in event.message
    assert run.status.target_met is False


@pytest.mark.parametrize("sampling", [{"budget": 6}, {"sensors": 5, "audit": 1}])
@pytest.mark.parametrize("later_noise", [0.0, 0.25])
def test_intervals_and_the_expected_error_are_honest(sampling, later_noise):
    truth = field(NETWORK, 1200, own=0.2)
    truth[LEARN:] += np.random.default_rng(0).normal(0, later_noise, truth[LEARN:].shape)
    result = score(play(NETWORK, truth, sampling, {"relearn": False}))
    assert 0.90 <= result.coverage <= 0.98
    assert result.expected_rmse == pytest.approx(result.rmse, rel=0.25)


def sampling_engine(sampling, **others):
    engine = Engine(NETWORK, settings_of(sampling, **others))
    frames = [engine.play(START + PERIOD * row, TRUTH[row]) for row in range(LEARN + 10)]
    return engine, frames


def test_without_audits_the_true_error_is_unknown():
    engine, frames = sampling_engine({"sensors": 6, "audit": 0})
    error = frames[-1].error
    assert (error.audit_rmse, error.relative_error, error.coverage) == (None, None, None)
    assert error.expected_rmse > 0
    assert not engine.status().calibrated


def test_an_audit_is_scored_before_it_is_absorbed():
    _, audited = sampling_engine({"sensors": 6, "audit": 1})
    _, unaudited = sampling_engine({"sensors": 6, "audit": 0})
    with_it, without = audited[LEARN], unaudited[LEARN]
    [node] = np.flatnonzero(with_it.measured & ~without.measured)
    miss = abs(TRUTH[LEARN, node] - without.values[node])
    assert with_it.error.audit_rmse == pytest.approx(miss)


def test_uncertainty_grows_through_frames_with_no_reading():
    engine, frames = sampling_engine({"sensors": 6})
    for row in range(len(frames), len(frames) + 6):
        frames.append(engine.play(START + PERIOD * row, np.full(24, np.nan)))
    assert (np.diff([frame.stddev for frame in frames[-7:]], axis=0) > 0).all()
    assert not np.isnan(frames[-1].values).any()


def test_estimates_stay_within_the_range():
    truth = np.maximum(field(NETWORK, 300), 20)
    assert play(NETWORK, truth, {"sensors": 5}).values.min() < 20
    assert play(NETWORK, truth, {"sensors": 5}, value_range=(20, 100)).values.min() == 20


def test_the_least_squares_error_stays_within_its_bound():
    truth = field(NETWORK, 200)
    sampling = {"sensors": 6, "audit": 0, "estimator": "least_squares"}
    engine = Engine(NETWORK, settings_of(sampling, fixed_hyperparameters={}))
    frames = [engine.play(START + PERIOD * row, frame) for row, frame in enumerate(truth)]
    errors = np.linalg.norm([frame.values for frame in frames] - truth, axis=1)[SAMPLING]
    assert 0 < errors.max() <= frames[-1].error.bound < 20 * errors.max()


def test_heartbeats_of_slowed_sensors_are_the_audits():
    run = play(NETWORK, TRUTH[:320], {"sensors": 4}, heartbeat=10 * PERIOD)
    assert len(always_heard(run, SAMPLING)) == 4
    assert run.measured[SAMPLING].sum(axis=1).mean() == pytest.approx(4 + 20 / 10, abs=0.1)
    assert run.status.calibrated


def test_a_network_too_large_for_a_full_covariance_is_estimated_as_well():
    network = network_of(450)
    truth = field(network, 90, support=range(8), own=0.05)
    run = play(network, truth, {"budget": 40}, learn_frames=60, fixed_hyperparameters={})
    assert rmse(run, truth, slice(60, None)) < 0.1
    assert 0.9 <= score(run).coverage <= 0.99
