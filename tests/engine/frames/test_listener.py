"""What silence means: bands, slow sensors, and values that a bridge repeats from its cache."""

import numpy as np
import pytest

from gsp_monitor.engine.engine import Engine
from gsp_monitor.engine.replay.scoring import score
from gsp_monitor.inputs import OnChange
from gsp_monitor.scheduling.devices import Pace, transmissions
from tests.support.fields import (
    LEARN,
    PERIOD,
    START,
    covered,
    events_of,
    field,
    network_of,
    play,
    rmse,
    settings_of,
)

NETWORK = network_of()
TRUTH = field(NETWORK, 360, memory=0.99, noise=0.02)
SAMPLING = slice(LEARN, None)
WIDTH, HOLD = 0.3, 40 * PERIOD


def sent_on_change():
    sent = transmissions(TRUTH, Pace(np.full(24, 40.0), np.full(24, WIDTH)))
    return np.where(sent, TRUTH, np.nan)


def carried(readings):
    rows = np.where(np.isnan(readings), 0, np.arange(len(readings))[:, None])
    return np.take_along_axis(readings, np.maximum.accumulate(rows), axis=0)


@pytest.mark.parametrize("deadband", [WIDTH, None])
@pytest.mark.parametrize("sampling", [{"budget": 6}, {"sensors": 4, "audit": 1}])
def test_a_network_that_reports_on_change_gets_honest_estimates_and_a_score(sampling, deadband):
    readings = sent_on_change()
    run = play(NETWORK, readings, sampling, on_change=OnChange(HOLD, deadband))
    assert not (run.measured & np.isnan(readings)).any()
    assert not np.isnan(run.values).any() and (run.stddev[~run.measured] > 0).all()
    held_error = np.sqrt(
        np.mean((carried(readings) - TRUTH)[SAMPLING][~run.measured[SAMPLING]] ** 2)
    )
    assert rmse(run, TRUTH) < 1.1 * held_error
    assert covered(run, TRUTH, SAMPLING) > 0.9
    assert np.nanmedian(run.status.widths) == pytest.approx(WIDTH, rel=0.1)
    assert "silent" not in run.status.roles and not events_of(run, "substitution")
    assert 0 < score(run).rmse < 2 * WIDTH


def test_a_sensor_with_a_hold_is_silent_only_once_that_has_passed():
    readings = sent_on_change()
    readings[200, 5], readings[201:, 5] = TRUTH[200, 5], np.nan
    run = play(NETWORK, readings, {"sensors": 4, "pin": ["s5"]}, on_change=OnChange(HOLD, WIDTH))
    assert 240 < events_of(run, "substitution")[0][0] < 250
    assert run.stddev[201:240, 5].max() < WIDTH


@pytest.mark.parametrize("hold", [0.0, 10 * PERIOD])
def test_sensors_that_report_ten_times_less_often_are_modelled_and_never_called_silent(hold):
    readings, slow = TRUTH.copy(), np.arange(0, 24, 3)
    readings[:, slow] = np.where((np.arange(360)[:, None] + slow) % 10, np.nan, TRUTH[:, slow])
    run = play(NETWORK, readings, {"budget": 8}, on_change=OnChange(hold))
    assert not np.isnan(run.values[20:]).any()
    assert covered(run, TRUTH, SAMPLING, slow) > 0.9
    held_error = np.sqrt(np.mean((carried(readings) - TRUTH)[SAMPLING, slow] ** 2))
    assert rmse(run, TRUTH, nodes=slow) < (1.1 if hold else 0.6) * held_error
    assert [event.kind for event in run.events] == ["phase"]
    assert score(run).rmse is not None


def test_a_silent_sensor_that_repeats_its_last_value_once_is_not_back():
    readings = TRUTH[:240].copy()
    readings[200:, 5] = np.nan
    readings[[215, 230, 231], 5] = TRUTH[199, 5]
    run = play(NETWORK, readings, {"sensors": 4, "pin": ["s5"]})
    assert np.flatnonzero(run.measured[200:, 5]).tolist() == [30, 31]
    assert events_of(run, "recovered")[0][0] == 230


def test_what_a_slowed_device_repeats_before_its_heartbeat_is_no_reading():
    engine = Engine(NETWORK, settings_of({"sensors": 6}, heartbeat=10 * PERIOD))
    cache, frames = TRUTH[0], []
    for row, truth in enumerate(TRUTH):
        fresh = (engine.orders.intervals == 0) | (row % 10 == 0)
        cache = np.where(fresh, truth, cache)
        frames.append(engine.play(START + row * PERIOD, cache))
        engine.work_in_line()
    values, measured = (
        np.array([getattr(f, key) for f in frames]) for key in ("values", "measured")
    )
    np.testing.assert_array_equal(values[measured], TRUTH[measured])
    assert np.std((values - TRUTH)[SAMPLING]) < 0.05
    assert [event.kind for event in engine.take_events()] == ["phase"]
