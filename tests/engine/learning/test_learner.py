"""When learning ends, and what it finds."""

import numpy as np
import pytest

from gsp_monitor.engine.engine import Engine
from gsp_monitor.engine.replay.run import replay
from gsp_monitor.inputs import Network
from tests.support.fields import (
    LEARN,
    PERIOD,
    START,
    UNTUNED,
    events_of,
    field,
    network_of,
    play,
    recording_of,
    rmse,
    settings_of,
)

NETWORK = network_of()
BY_ITSELF = {"learn_frames": None, "fixed_hyperparameters": {}}


@pytest.mark.parametrize("method", ["iterative", "refined"])
@pytest.mark.parametrize("estimator", ["adaptive", "least_squares"])
def test_a_bandlimited_signal_is_recovered_exactly_from_k_sensors(method, estimator):
    truth = field(NETWORK, 90, support=(0, 2, 3, 7, 11), noise=0)
    sampling = {"audit": 0, "method": method, "estimator": estimator}
    run = play(NETWORK, truth, sampling, **BY_ITSELF)
    assert run.learned_rows == 50
    assert sorted(run.status.support) == [0, 2, 3, 7, 11]
    assert run.status.margin > 1
    assert (run.measured[50:].sum(axis=1) == 5).all()
    np.testing.assert_allclose(run.values, truth, atol=1e-6)


def test_it_is_exact_though_hardly_a_frame_was_complete():
    truth = field(NETWORK, 140, support=(0, 1, 4), noise=0)
    readings = truth.copy()
    readings[:LEARN][np.random.default_rng(0).random((LEARN, 24)) < 0.15] = np.nan
    run = play(NETWORK, readings, {"audit": 0}, fixed_hyperparameters={})
    assert sorted(run.status.support) == [0, 1, 4]
    np.testing.assert_allclose(run.values[LEARN:], truth[LEARN:], atol=1e-3)


def test_a_noisy_signal_leaves_learning_though_the_margin_is_never_met():
    run = play(NETWORK, field(NETWORK, 300, noise=0.5, own=0.3), learn_frames=None)
    assert run.status.margin < 1
    assert 50 <= run.learned_rows < 300


def test_a_sensor_that_never_speaks_blocks_nothing_and_is_not_invented():
    truth = field(NETWORK, 200)
    truth[:, 5] = np.nan
    run = play(NETWORK, truth, learn_frames=None)
    assert run.status.phase == "sampling"
    assert np.isnan(run.values[:, 5]).all()
    assert not np.isnan(np.delete(run.values, 5, axis=1)).any()
    assert [event.nodes for _, event in events_of(run, "notice")] == [("s5",)]


def test_waiting_for_names_what_is_missing():
    engine = Engine(NETWORK, settings_of(learning={"min_duration": "2h"}, learn_frames=None))
    said = [engine.status().waiting_for]
    for row, frame in enumerate(field(NETWORK, 60)):
        engine.play(START + PERIOD * row, frame)
        engine.prepare()
        said.append(engine.status().waiting_for)
    assert said[0] == "the first reading; none has been accepted yet"
    assert said[7] == "more snapshots: 7 of at least 50"
    assert said[60] == "60 minutes more, as learning.min_duration asks"


def test_min_duration_outlasts_max_snapshots():
    learning = {"min_duration": "100m", "max_snapshots": 60}
    assert play(NETWORK, field(NETWORK, 110), {}, learning, learn_frames=None).learned_rows == 100


def test_max_snapshots_ends_learning_on_pure_noise():
    noise = np.random.default_rng(0).normal(size=(40, 24))
    assert play(NETWORK, noise, {}, {"max_snapshots": 20}, learn_frames=None).learned_rows == 20


def test_empty_frames_are_not_snapshots():
    truth = field(NETWORK, 90, noise=0)
    truth[10:40] = np.nan
    assert play(NETWORK, truth, **BY_ITSELF).learned_rows == 80


def test_a_history_lets_the_first_frame_be_sampled():
    truth = field(NETWORK, 240)
    history = recording_of(NETWORK, truth[:200], START - 200 * PERIOD)
    settings = settings_of({"sensors": 6, "audit": 1}, learn_frames=None)
    run = replay(NETWORK, settings, recording_of(NETWORK, truth[200:]), history=history)
    assert (run.measured.sum(axis=1) == 7).all()
    assert rmse(run, truth[200:], slice(None)) < 0.15


def test_a_history_that_is_too_short_is_a_head_start():
    truth = field(NETWORK, 70, noise=0)
    history = recording_of(NETWORK, truth[:30], START - 30 * PERIOD)
    run = replay(
        NETWORK, settings_of(**BY_ITSELF), recording_of(NETWORK, truth[30:]), history=history
    )
    assert run.learned_rows == 20


def test_the_readings_alone_give_a_graph():
    truth = field(NETWORK, 200)
    assert rmse(play(Network(NETWORK.nodes), truth, {"sensors": 6}), truth) < 0.15


@pytest.mark.parametrize("n_nodes", [2, 3, 5])
@pytest.mark.parametrize("sampling", [{}, {"budget": 1}, {"target_error": 0.5}, {"sensors": 9}])
@pytest.mark.parametrize("learn_frames", [2, 15])
def test_the_smallest_networks_and_histories_work(n_nodes, sampling, learn_frames):
    network = network_of(n_nodes)
    truth = field(network, 25, support=(0,))
    run = play(network, truth, sampling, learn_frames=learn_frames, fixed_hyperparameters={})
    assert run.learned_rows == learn_frames
    assert np.abs(run.values - truth).max() < 5
    assert np.isfinite(run.stddev).all()


@pytest.mark.parametrize("scale", [1e-12, 1e25])
@pytest.mark.parametrize("structure", ["full", "band"])
def test_the_unit_does_not_matter(scale, structure):
    truth, recipe = field(NETWORK, 160), {**UNTUNED, "structure": structure}
    plain, scaled = (
        play(NETWORK, truth * unit, {"budget": 6}, fixed_hyperparameters=recipe)
        for unit in (1, scale)
    )
    np.testing.assert_array_equal(scaled.measured, plain.measured)
    np.testing.assert_allclose(scaled.values / scale, plain.values, rtol=1e-6)
    np.testing.assert_allclose(scaled.stddev / scale, plain.stddev, rtol=1e-4)


@pytest.mark.parametrize("value", [0.0, 21.5])
def test_a_network_that_never_changes_is_published_as_it_is(value):
    run = play(NETWORK, np.full((80, 24), value), **BY_ITSELF)
    assert run.status.phase == "sampling"
    np.testing.assert_allclose(run.values, value, atol=1e-9)
    assert not run.suspect.any()
