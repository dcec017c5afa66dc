"""Revised values are better than live ones, honest, and on time."""

import numpy as np
import pytest

from gsp_monitor import fill_gaps
from gsp_monitor.engine.replay.revised import revise
from gsp_monitor.engine.replay.scoring import score
from gsp_monitor.hindsight.dynamics import SPANS, _earlier, _later
from gsp_monitor.hindsight.reviser import Reviser
from gsp_monitor.hindsight.window import Window
from gsp_monitor.inputs import Network, Quantity, Settings
from tests.support.fields import field, network_of, play

NETWORK = network_of(12)
TRUTH = field(NETWORK, 520, memory=0.95, own=1.0, noise=0.02)


def test_the_later_sums_are_the_transposes_of_the_earlier():
    rng = np.random.default_rng(0)
    for n_rows in (1, 2, 7, 200):
        x, *parts = rng.normal(size=(1 + len(SPANS), n_rows, 3))
        assert np.vdot(_earlier(x), parts) == pytest.approx(np.vdot(x, _later(parts)))


@pytest.mark.parametrize(
    ("sampling", "kind", "truth", "most"),
    [
        ({"rest": "slow", "budget": "25%"}, "level", TRUTH, 0.8),
        ({"budget": "25%"}, "level", TRUTH, 0.8),
        ({"rest": "on_change", "budget": "10%"}, "level", TRUTH, 0.97),
        ({"rest": "slow", "budget": "25%"}, "angle", (TRUTH - 20) * 20 % 360, 0.85),
        ({"rest": "slow", "budget": "25%"}, "counter", np.cumsum(TRUTH - 14, axis=0), 0.6),
    ],
)
def test_the_next_report_improves_the_frames_before_it(sampling, kind, truth, most):
    run = play(NETWORK, truth, sampling, kind=kind)
    result = score(run, revised := revise(run))
    assert result.revised_rmse < most * result.rmse
    assert 0.9 <= result.revised_coverage <= (0.99 if kind == "level" else 0.999)
    np.testing.assert_array_equal(revised.values[run.measured], truth[run.measured])
    assert not (revised.revised & run.measured).any()
    if kind == "counter":
        assert (np.diff(revised.values[:-30], axis=0) >= -1e-9).all()


def frame(row, heard):
    values = np.full((1, 3), float(row))
    return Window.of(np.array([60.0 * row]), values, 1.0 * ~np.array([heard]), np.array([heard]))


def test_a_sensor_that_has_stopped_holds_frames_up_only_so_long():
    reviser, done = Reviser(3, Settings(60.0), Quantity(), batch=8), 0
    for row in range(1000):
        final = reviser.add(frame(row, [True, row % 4 == 0, row < 10]))
        done += len(final.times) if final else 0
        assert row + 1 - done <= reviser.wait + 8
    assert done > 985 and len(reviser._window) < 50


def test_a_late_reading_takes_the_place_of_its_estimate():
    reviser = Reviser(3, Settings(60.0), Quantity(), batch=100)
    for row in range(9):
        reviser.add(frame(row, [True, True, row in (0, 8)]))
    reviser.add_late(240.0, 2, 10.0)
    final = reviser.finish()
    assert (final.values[4, 2], final.measured[4, 2]) == (10, True)
    assert final.values[3, 2] > 3.5


def test_a_gap_of_whole_days_keeps_the_daily_cycle():
    hours = np.arange(480)[:, None]
    rng = np.random.default_rng(0)
    truth = 15 + 6 * np.sin(2 * np.pi * hours / 24) + rng.normal(0, 0.4, (480, 6))
    holed = np.where((hours >= 197) & (hours < 269), np.nan, truth)
    values, stddev = fill_gaps(holed, times=3600.0 * hours[:, 0], return_std=True)
    misses = (values - truth)[197:269]
    assert np.sqrt(np.mean(misses**2)) < 0.7
    assert (np.abs(misses) <= 1.96 * stddev[197:269]).mean() > 0.85


def test_no_fill_is_negative_or_outside_the_range():
    rng = np.random.default_rng(0)
    truth = np.maximum(field(NETWORK, 200) - 20, 0)
    holed = np.where(rng.random(truth.shape) < 0.3, np.nan, truth)
    assert fill_gaps(holed).min() == 0
    assert fill_gaps(holed, value_range=(0, 0.5))[np.isnan(holed)].max() == 0.5


def test_any_small_table_is_filled_with_finite_values():
    rng = np.random.default_rng(0)
    for _ in range(40):
        shape = rng.integers(1, 30), rng.integers(2, 6)
        table = rng.normal(size=shape).round(rng.integers(-1, 3)) * 10.0 ** rng.integers(-8, 20)
        table[1:][rng.random(table[1:].shape) < rng.random()] = np.nan
        values, stddev = fill_gaps(table, return_std=True)
        assert np.isfinite(values).all() and np.isfinite(stddev).all()


def test_an_exact_estimate_stays_exact():
    truth = 20 + np.sin(np.arange(120)[:, None] / 9 + np.arange(4) / 3)
    run = play(Network(tuple("abcd")), truth, learn_frames=60, fixed_hyperparameters={})
    assert not run.measured[60:].all()
    np.testing.assert_allclose(revise(run).values, truth, atol=1e-4)
