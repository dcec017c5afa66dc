"""Running totals and directions."""

import numpy as np
import pytest

from gsp_monitor.engine.engine import Engine
from gsp_monitor.engine.kinds.looks import apparent_kind
from gsp_monitor.engine.replay.scoring import score
from tests.support.fields import LEARN, PERIOD, START, field, network_of, play, settings_of

NETWORK, ROWS = network_of(12), 320
LEVELS = field(NETWORK, ROWS, memory=0.95)
TOTALS = (np.arange(12) * 500 + (LEVELS - 18).clip(0).cumsum(axis=0)).round(2)
SWING = 15 * (LEVELS - 20)
BUDGET = {"budget": "25%"}


def last_readings(run):
    rows = np.maximum.accumulate(np.arange(ROWS)[:, None] * run.heard)
    return run.truth[rows, np.arange(12)]


@pytest.mark.parametrize("rest", ["unsubscribed", "slow", "on_change"])
def test_a_total_never_falls_and_beats_holding_the_last_reading(rest):
    run = play(NETWORK, TOTALS, {**BUDGET, "rest": rest}, kind="counter")
    result = score(run)
    assert (np.diff(run.values, axis=0) >= 0).all()
    assert (run.values >= last_readings(run)).all()
    np.testing.assert_array_equal(run.values[run.measured], TOTALS[run.measured])
    assert result.rmse < 0.4 * result.round_robin_rmse
    assert result.coverage > 0.88 and result.share_of_messages < 0.32


@pytest.mark.parametrize("fall", ["reset", "rollover", "new meter", "glitch"])
def test_a_meter_that_falls_is_followed_and_shakes_no_other(fall):
    totals, node = TOTALS.copy(), 1
    if fall == "rollover":
        totals[:, node] = (totals[:, node] + 1000 - totals[200, node]) % 1000
    elif fall == "glitch":
        totals[200:206, node] = 0
    else:
        totals[200:, node] -= totals[199, node] - (0 if fall == "reset" else 300)
    run, clean = (play(NETWORK, each, BUDGET, kind="counter") for each in (totals, TOTALS))
    falls = np.argwhere(np.diff(run.values, axis=0) < 0)
    assert set(falls[:, 1]) <= {node} and len(falls) <= 1
    errors, usual = np.abs(run.values - totals), np.abs(clean.values - TOTALS).max()
    assert errors[240:, node].max() < 3 * usual
    assert np.delete(errors, node, axis=1).max() < 3 * usual


def test_a_total_does_not_fall_across_a_restart():
    settings = settings_of(BUDGET, kind="counter")
    engine, values = Engine(NETWORK, settings), []
    for row in range(LEARN + 40):
        if row > LEARN and row % 7 == 0:
            state, engine = engine.export_state(), Engine(NETWORK, settings)
            engine.restore_state(state)
        values.append(engine.play(START + PERIOD * row, TOTALS[row]).values)
        engine.work_in_line()
    assert (np.diff(values, axis=0) >= 0).all()
    assert np.abs(values - TOTALS[: LEARN + 40]).max() < 10


@pytest.mark.parametrize("rest", ["unsubscribed", "on_change"])
def test_a_direction_is_as_good_about_north_as_about_south(rest):
    north, south = (
        play(NETWORK, (centre + SWING) % 360, {**BUDGET, "rest": rest}, kind="angle")
        for centre in (0, 180)
    )
    assert score(north).rmse == pytest.approx(score(south).rmse, rel=0.15)
    assert north.values.min() >= 0 and north.values.max() < 360
    assert score(north).coverage > 0.88


def test_a_wind_that_goes_round_and_round_is_followed():
    turning = 8.0 * np.maximum(np.arange(ROWS) - LEARN, 0)[:, None]
    signed = (SWING + turning + 180) % 360 - 180
    run = play(NETWORK, signed, BUDGET, kind="angle")
    assert score(run).rmse < 0.8 * score(run).round_robin_rmse
    assert run.values.min() >= -180 and run.values.max() <= 180


def test_readings_show_their_kind():
    kinds = [apparent_kind(each) for each in (TOTALS, SWING % 360, LEVELS, 180 + 3 * SWING)]
    assert kinds == ["counter", "angle", "level", "level"]
