"""What fitting and tuning make of histories whose nature is known."""

import numpy as np
import pytest

from gsp_monitor.estimation.calibration import Calibration
from gsp_monitor.inputs import Quantity
from gsp_monitor.learning.analysis import HistoryAnalyzer
from gsp_monitor.learning.archive import Archive
from gsp_monitor.learning.tuning import Tuner
from gsp_monitor.model.fitting import Fitter
from gsp_monitor.model.gaps import fill_gaps
from gsp_monitor.model.history import History
from gsp_monitor.model.model import Hyperparameters
from gsp_monitor.scheduling.policy import Plan
from tests.support.fields import UNTUNED, field, network_of, settings_of, wandering

NETWORK = network_of(12)


def lesson_of(frames, period=60.0):
    history = History(period * np.arange(len(frames)), frames)
    return HistoryAnalyzer(NETWORK, settings_of(), Quantity()).study(history).data


@pytest.mark.parametrize("structure", ["full", "principal", "band"])
def test_a_fit_finds_the_variance_memory_and_noise(structure):
    data = lesson_of(field(NETWORK, 4000, support=(0, 1, 2), noise=0.2, memory=0.9))
    chosen = Hyperparameters(structure, graph_weight=0.0, locality=0.0, ridge=1e-7, rank=3)
    model = Fitter(data.spectrum).fit(data.complete, chosen)
    variances = np.square(model.loadings).sum(axis=1) + model.own_variance + model.noise
    np.testing.assert_allclose(variances, data.filled.var(axis=0), rtol=0.1)
    strengths = np.square(model.loadings).sum(axis=0)
    assert np.average(model.factor_memory, weights=strengths) == pytest.approx(0.9, abs=0.03)
    assert np.sqrt(model.noise.mean()) == pytest.approx(0.2, rel=0.3)


def test_gaps_are_filled_from_the_other_sensors():
    truth = field(NETWORK, 300, support=(0, 1), memory=0.0)
    gaps = np.random.default_rng(0).random(truth.shape) < 0.1
    filled = fill_gaps(np.where(gaps, np.nan, truth))
    np.testing.assert_array_equal(filled[~gaps], truth[~gaps])
    assert np.std((filled - truth)[gaps]) < 0.25 * truth.std()


def tuned(frames, period):
    tuner, plan = Tuner(lesson_of(frames, period), UNTUNED), Plan(3, 0)
    return tuner.tuned(tuner.first_guess(plan), plan)


def test_a_daily_cycle_is_modelled_once_two_days_show_it():
    plain = field(NETWORK, 240, memory=0.3, noise=0.3)
    habits = np.random.default_rng(0).normal(size=(6, 12))
    hours = 2 * np.pi * np.arange(240)[:, None] / 24 * [1, 2, 3]
    cyclic = plain + np.hstack([np.sin(hours), np.cos(hours)]) @ habits
    assert tuned(cyclic, 3600).daily
    assert not tuned(cyclic[:40], 3600).daily


def test_skewed_amounts_are_modelled_by_their_roots():
    rng = np.random.default_rng(0)
    level = np.exp(0.6 * wandering(400, 1, 0.5, rng))
    roots = level * rng.uniform(0.2, 2, 12) + np.linspace(0, 4, 12)[rng.permutation(12)]
    assert tuned((roots + rng.normal(0, 0.01, roots.shape)) ** 2, 60).root
    assert not tuned(field(NETWORK, 150), 60).root


@pytest.mark.parametrize("misjudged", [0.2, 5.0])
def test_audits_correct_a_model_that_misjudges_its_error(misjudged):
    rng, nodes, variances = np.random.default_rng(0), np.arange(4), np.ones(4)
    calibration = Calibration(np.ones(4))
    for misses in rng.normal(0, misjudged, (2000, 4)):
        calibration.score(nodes, misses + 20, misses, variances)
    assert calibration.stddev(variances).mean() == pytest.approx(misjudged, rel=0.25)
    expected = calibration.expected_squares(variances).mean() ** 0.5
    assert expected == pytest.approx(misjudged, rel=0.2)
    assert calibration.audit_rmse == pytest.approx(misjudged, rel=0.2)


def test_a_full_archive_keeps_its_span_and_consecutive_frames():
    archive = Archive(40_000)
    for time in range(2000):
        archive.add(float(time), np.zeros(1))
    assert len(archive) <= archive.capacity < 200
    assert (archive.times[0], archive.times[-1]) == (0, 1999)
    assert np.mean(np.diff(archive.times) == 1) > 0.9
    assert np.diff(archive.times).max() < 600
