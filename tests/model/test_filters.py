"""The filters against textbook formulas."""

import numpy as np
import pytest
from hypothesis import given

from gsp_monitor.model.covariance import Full, LowRank
from gsp_monitor.model.filters import initial_belief
from gsp_monitor.model.model import Hyperparameters, Model
from tests.support.graphs import quick, seeds

N = 8
EVERYONE = np.arange(N)


def random_model(structure, rng, **chosen):
    full = structure == "full"
    rank = N if full else 3
    return Model(
        Hyperparameters(structure, persistence=0.0, **chosen),
        mean=np.zeros(N),
        daily=np.zeros((0, N)),
        loadings=rng.normal(size=(N, rank)) + 3 * np.eye(N, rank),
        factor_memory=rng.uniform(0, 0.99, rank),
        own_variance=np.zeros(N) if full else rng.uniform(0.05, 0.5, N),
        own_memory=np.zeros(N) if full else rng.uniform(0, 0.99, N),
        noise=rng.uniform(0.01, 0.2, N),
    )


def joint_covariance(model, n_frames):
    """Of all readings of so many frames, frame by frame."""

    def at_lag(lag):
        shared = (model.loadings * model.factor_memory**lag) @ model.loadings.T
        return shared + np.diag(
            model.own_variance * model.own_memory**lag + model.noise * (not lag)
        )

    return np.block([[at_lag(abs(i - j)) for j in range(n_frames)] for i in range(n_frames)])


def conditioned(covariance, read, readings):
    gain = np.linalg.solve(covariance[np.ix_(read, read)], covariance[read]).T
    return gain @ readings, np.diag(covariance - gain @ covariance[read])


def filtered(model, rng, n_frames):
    """The filter's and the exact mean and variances, of the last frame's unread sensors."""
    joint = joint_covariance(model, n_frames)
    truth = np.linalg.cholesky(joint) @ rng.normal(size=len(joint))
    belief, cells = initial_belief(model), []
    for frame in range(n_frames):
        nodes = rng.permutation(N)[: rng.integers(0, 5)]
        belief = (
            belief.advanced(1).given(nodes, truth[frame * N + nodes], model.noise[nodes]).belief
        )
        cells += list(frame * N + nodes)
    cells, unread = np.array(cells, dtype=int), np.setdiff1d(EVERYONE, nodes)
    mean, variances = (exact[-N:][unread] for exact in conditioned(joint, cells, truth[cells]))
    return belief.mean[unread], belief.variances()[unread], mean, variances


@quick
@given(seeds)
def test_the_full_filter_is_exact_for_any_pattern_of_readings(seed):
    rng = np.random.default_rng(seed)
    mean, variances, exact_mean, exact_variances = filtered(random_model("full", rng), rng, 6)
    np.testing.assert_allclose(mean, exact_mean, atol=1e-6)
    np.testing.assert_allclose(variances, exact_variances, rtol=1e-6)


@quick
@given(seeds)
def test_the_factor_filter_is_exact_in_one_frame_and_close_over_many(seed):
    rng = np.random.default_rng(seed)
    model = random_model("principal", rng)
    mean, variances, exact_mean, exact_variances = filtered(model, rng, 1)
    np.testing.assert_allclose(mean, exact_mean, atol=1e-8)
    np.testing.assert_allclose(variances, exact_variances, rtol=1e-8)
    mean, variances, exact_mean, exact_variances = filtered(model, rng, 6)
    assert (np.abs(mean - exact_mean) < 0.5 * np.sqrt(exact_variances)).all()
    np.testing.assert_allclose(variances, exact_variances, rtol=0.2)


@pytest.mark.parametrize("structure", ["full", "principal"])
@quick
@given(seeds)
def test_a_miss_is_that_of_the_estimate_without_the_reading(structure, seed):
    rng = np.random.default_rng(seed)
    model, nodes, readings = (
        random_model(structure, rng),
        rng.permutation(N)[:5],
        rng.normal(size=5),
    )
    prior = initial_belief(model)
    update = prior.given(nodes, readings, model.noise[nodes])
    without = prior.given(nodes[1:], readings[1:], model.noise[nodes[1:]]).belief
    assert update.residuals[0] == pytest.approx(readings[0] - without.mean[nodes[0]])
    assert update.residual_variances[0] == pytest.approx(without.variances()[nodes[0]])


@pytest.mark.parametrize("structure", ["full", "principal"])
def test_a_long_break_or_no_filter_in_time_forgets_everything(structure):
    for temporal, steps in ((True, 10**6), (False, 1)):
        model = random_model(structure, np.random.default_rng(0), temporal=temporal)
        prior = initial_belief(model)
        later = prior.given(EVERYONE, np.ones(N), model.noise).belief.advanced(steps)
        np.testing.assert_allclose(later.mean, 0, atol=1e-9)
        np.testing.assert_allclose(later.variances(), prior.variances())


@quick
@given(seeds)
def test_a_low_rank_covariance_behaves_as_its_matrix(seed):
    rng = np.random.default_rng(seed)
    root, own, factors = rng.normal(size=(N, 3)), rng.random(N), rng.random(N)
    low = LowRank(root, own).scaled(factors)
    full = Full(root @ root.T + np.diag(own)).scaled(factors)
    np.testing.assert_allclose(low.diagonal(), full.diagonal())
    np.testing.assert_allclose(low.column_squares(), full.column_squares())
    np.testing.assert_allclose(low.columns(EVERYONE[::-2]), full.columns(EVERYONE[::-2]))
    np.testing.assert_allclose(low.times(root), full.times(root))


@pytest.mark.parametrize("expected", [[1, 4, 6], [1, 4, 7]])
def test_getting_ready_for_some_sensors_changes_no_result(expected):
    model, nodes = random_model("full", np.random.default_rng(0)), np.array([1, 4, 6])
    plain, ready = initial_belief(model), initial_belief(model)
    ready.expect(np.array(expected), model.noise[expected])
    for own in (None, np.ones(3)):
        one, other = (b.given(nodes, np.ones(3), model.noise[nodes], own) for b in (plain, ready))
        np.testing.assert_array_equal(one.belief.mean, other.belief.mean)
