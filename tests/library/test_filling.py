import numpy as np
import pandas as pd
import pytest

from gsp_monitor import fill_gaps
from gsp_monitor.files.recordings.reader import read_recording
from tests.support.fields import frequencies_of, network_of

NETWORK = network_of(60)
PLACES = NETWORK.coordinates


def bandlimited(n_frames, missing, noise=0.0):
    rng = np.random.default_rng(0)
    truth = rng.normal(size=(n_frames, 5)) @ frequencies_of(NETWORK)[:, [0, 1, 2, 4, 9]].T
    truth += noise * rng.normal(size=truth.shape)
    return truth, np.where(rng.random(truth.shape) < missing, np.nan, truth)


def rmse(misses):
    return np.sqrt(np.mean(misses**2))


@pytest.mark.parametrize(
    ("n_frames", "missing", "places"), [(20, 0.7, PLACES), (1, 0.5, PLACES), (30, 0.4, None)]
)
def test_a_bandlimited_table_is_completed_exactly(n_frames, missing, places):
    truth, holed = bandlimited(n_frames, missing)
    np.testing.assert_allclose(fill_gaps(holed, coordinates=places), truth, atol=1e-8)


def test_a_frame_that_does_not_determine_the_band_is_not_called_exact():
    truth, holed = bandlimited(20, 0.3)
    holed[7, 2:] = np.nan
    values, stddev = fill_gaps(holed, coordinates=PLACES, return_std=True)
    assert np.delete(stddev, 7, axis=0).max() < 1e-5
    assert np.median(stddev[7]) > rmse((values - truth)[7]) / 5


def test_with_noise_the_error_is_near_the_noise():
    truth, holed = bandlimited(20, 0.5, noise=0.01)
    values, stddev = fill_gaps(holed, coordinates=PLACES, return_std=True)
    gaps = np.isnan(holed)
    assert rmse((values - truth)[gaps]) < 0.015
    assert 0.9 < (abs(values - truth) <= 1.96 * stddev)[gaps].mean() < 0.99


def test_readings_and_labels_are_kept_and_a_silent_sensor_stays_unknown():
    holed = bandlimited(20, 0.2, noise=0.1)[1][:, :6]
    holed[:, 5] = np.nan
    table = pd.DataFrame(holed, pd.date_range("2025-01-01", periods=20), list("abcdef"))
    values, stddev = fill_gaps(table, return_std=True)
    assert values.where(table.notna()).equals(table)
    assert (stddev == 0).equals(table.notna())
    assert values.isna().sum().tolist() == stddev.isna().sum().tolist() == [0] * 5 + [20]
    masked = np.ma.masked_equal(np.nan_to_num(holed, nan=-9999), -9999)
    np.testing.assert_allclose(fill_gaps(masked), values)


@pytest.mark.parametrize("level", [0.0, 7.0])
def test_a_constant_table_stays_constant(level):
    holed = np.where(np.eye(30, 4), np.nan, level)
    np.testing.assert_allclose(fill_gaps(holed), level)


@pytest.mark.parametrize(("name", "run"), [("molene-temperature", 12), ("germany-pm10", 1)])
def test_real_gaps_are_filled_better_than_by_interpolation(datasets, name, run):
    truth = read_recording(datasets / name / "readings.csv").values[:240]
    truth = truth[:, np.isnan(truth).mean(axis=0) < 0.5]
    starts = np.random.default_rng(0).random((len(truth) // run, truth.shape[1])) < 0.2
    hidden = np.repeat(starts, run, axis=0) & ~np.isnan(truth)
    holed = np.where(hidden, np.nan, truth)
    values, stddev = fill_gaps(holed, return_std=True)
    lines = pd.DataFrame(holed).interpolate(limit_direction="both").to_numpy()
    assert rmse((values - truth)[hidden]) < 0.75 * rmse((lines - truth)[hidden])
    assert 0.9 < (abs(values - truth) <= 1.96 * stddev)[hidden].mean() < 0.98
