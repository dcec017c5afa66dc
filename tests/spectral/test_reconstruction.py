import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from gsp_monitor import Reconstructor, select_nodes
from tests.support.graphs import FAMILIES, bands, orthonormal, quick, seeds, signals

BAND = orthonormal(12, 3, np.random.default_rng(0))
NODES = [9, 0, 4, 7, 2, 5]


def covariance(n, rng):
    root = rng.normal(size=(n, n + 2))
    return root @ root.T


@pytest.mark.parametrize("family", FAMILIES)
@settings(quick, max_examples=15)
@given(data=st.data(), seed=seeds)
def test_the_bound_is_never_exceeded_and_the_worst_noise_reaches_it(family, data, seed):
    band, rng = data.draw(bands(family)), np.random.default_rng(seed)
    n, k = band.shape
    nodes = select_nodes(band, rng.integers(k, n + 1))
    for noise_covariance in (None, rng.random(n), covariance(n, rng)):
        reconstructor = Reconstructor(band, nodes, noise_covariance)
        noise = rng.normal(size=(20, len(nodes)))
        noise[0] = np.linalg.svd(reconstructor.matrix)[2][0]
        noise *= 0.3 / np.linalg.norm(noise, axis=1, keepdims=True)
        frames = signals(band, 20, rng)
        estimates = reconstructor.reconstruct(frames[:, nodes] + noise)
        errors = np.linalg.norm(estimates - frames, axis=1)
        assert errors.max() == pytest.approx(reconstructor.error_bound(0.3), rel=1e-8)


@quick
@given(seeds, st.booleans())
def test_the_map_solves_the_weighted_normal_equation(seed, diagonal):
    full = covariance(12, np.random.default_rng(seed))
    if diagonal:
        full = np.diag(np.diag(full))
    weighted = BAND[NODES].T @ np.linalg.inv(full[np.ix_(NODES, NODES)])
    expected = BAND @ np.linalg.solve(weighted @ BAND[NODES], weighted)
    reconstructor = Reconstructor(BAND, NODES, np.diag(full) if diagonal else full)
    assert_allclose(reconstructor.matrix, expected, atol=1e-9)


@pytest.mark.parametrize(
    "noise_covariance",
    [np.zeros(12), np.zeros((12, 12)), np.ones((12, 12)), np.arange(12), np.logspace(-99, 99, 12)],
)
def test_singular_or_extreme_noise_keeps_recovery_exact(noise_covariance):
    signal = BAND @ [1, -2, 3]
    estimate = Reconstructor(BAND, NODES, noise_covariance).reconstruct(signal[NODES].tolist())
    assert_allclose(estimate, signal, atol=1e-7)


def test_sensors_without_noise_overrule_the_others():
    signal, variances = BAND @ [1, -2, 3], np.ones(12)
    variances[NODES[:3]] = 0
    samples = signal[NODES] + [0, 0, 0, 1, -1, 1]
    assert_allclose(Reconstructor(BAND, NODES, variances).reconstruct(samples), signal, atol=1e-4)


def test_too_few_nodes_give_the_least_norm_and_no_bound():
    reconstructor = Reconstructor(BAND, [3, 8])
    assert_allclose(reconstructor.matrix, BAND @ np.linalg.pinv(BAND[[3, 8]]), atol=1e-12)
    assert reconstructor.error_bound(0.0) == np.inf


def test_a_node_that_sees_only_rounding_is_not_amplified():
    reconstructor = Reconstructor([[1.0], [1e-17]], [1], [1.0, 1.0])
    assert reconstructor.reconstruct([5.0]).tolist() == [0, 0]
