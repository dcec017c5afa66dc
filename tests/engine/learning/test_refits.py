"""Learning on from the frames that are published, and never losing to the last value."""

import numpy as np
import pytest

from gsp_monitor.engine.engine import Engine
from gsp_monitor.engine.replay.scoring import score
from tests.support.fields import (
    LEARN,
    PERIOD,
    START,
    field,
    network_of,
    play,
    rmse,
    settings_of,
    wandering,
)

NETWORK = network_of()


def test_a_model_of_a_quiet_night_grows_into_the_day_without_waking_anyone():
    truth = field(NETWORK, 400, noise=0.2, memory=0.95)
    truth[:50] = 20 + np.random.default_rng(0).normal(0, 0.2, (50, 24))
    refitted, frozen = (
        play(NETWORK, truth, {"budget": 8}, learning, learn_frames=50, fixed_hyperparameters={})
        for learning in ({}, {"refit": False, "relearn": False})
    )
    assert refitted.measured[50:].sum(axis=1).max() <= 8
    late = slice(300, None)
    assert rmse(refitted, truth, late) < 0.7 * rmse(frozen, truth, late)


def test_the_frames_for_a_refit_survive_restarts():
    truth, settings = field(NETWORK, 260), settings_of({"budget": 6})
    engine, refits = Engine(NETWORK, settings), []
    for row, frame in enumerate(truth):
        if row > LEARN and row % 30 == 0:
            state, engine = engine.export_state(), Engine(NETWORK, settings)
            assert engine.restore_state(state) == []
        engine.play(START + PERIOD * row, frame)
        engine.prepare()
        if engine.job and engine.job.rival:
            refits.append((row, len(engine.job.history)))
    [(row, n_frames)] = refits
    assert n_frames == row + 1


def test_a_model_that_has_stopped_fitting_comes_down_to_polling_in_turn():
    truth = field(NETWORK, 500)
    walks = np.random.default_rng(0).normal(0, 0.05, truth[LEARN:].shape).cumsum(axis=0)
    truth[LEARN:] = truth[LEARN - 1] + walks
    run = play(NETWORK, truth, {"budget": 6}, {"relearn": False}, fixed_hyperparameters={})
    assert rmse(run, truth, slice(300, None)) < 1.2 * score(run).round_robin_rmse


def test_restless_sensors_are_heard_as_often_as_their_steps_deserve():
    truth = 20 + wandering(400, 24, 0.98, np.random.default_rng(0)) * np.r_[[10] * 3, [1] * 21]
    run = play(NETWORK, truth, {"budget": 6}, fixed_hyperparameters={})
    shares, result = run.measured[LEARN:].mean(axis=0), score(run)
    assert shares[:3].min() > 3 * np.median(shares[3:])
    assert result.rmse < 0.6 * result.round_robin_rmse


def test_a_share_is_of_the_readings_that_there_are():
    readings = field(NETWORK, 1000)
    readings[np.random.default_rng(0).random(readings.shape) < 0.5] = np.nan
    run = play(NETWORK, readings, {"budget": "25%"}, {"refit": False})
    assert run.measured[LEARN:].sum() <= 1.05 * 0.25 * np.isfinite(readings[LEARN:]).sum()


@pytest.mark.parametrize("seed", range(3))
def test_one_empty_cell_does_not_turn_the_verdict(seed):
    rng, time = np.random.default_rng(seed), np.arange(200)
    waves = np.c_[np.sin(time / 23), np.cos(time / 9), np.sin(time / 5.1)]
    whole = waves @ rng.normal(size=(3, 6)) + rng.normal(0, 0.05, (200, 6))
    holed = whole.copy()
    holed[20, 1] = np.nan
    one, other = (
        score(
            play(network_of(6), table, {"budget": 3}, learn_frames=None, fixed_hyperparameters={})
        )
        for table in (whole, holed)
    )
    assert other.rmse == pytest.approx(one.rmse, rel=0.3)
    assert max(one.rmse / one.round_robin_rmse, other.rmse / other.round_robin_rmse) < 1
