import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from benchmarks.recordings import MESSAGE_LOG, RANGES
from gsp_monitor import (
    SupportTracker,
    align_basis,
    fourier_basis,
    graph_from_readings,
    recover_support,
)
from tests.support.graphs import orthonormal, quick, seeds, signals

N = 60
VECTORS = orthonormal(N, N, np.random.default_rng(0))


def bandlimited(k, n_frames, rng, amplitudes=1.0):
    support = rng.permutation(N)[:k]
    return np.sort(support), signals(VECTORS[:, support] * amplitudes, n_frames, rng)


def with_noise(frames, snr_db, rng):
    return frames + rng.normal(size=frames.shape) * frames.std() * 10 ** (-snr_db / 20)


def worst_noise(support, frames, share):
    """Noise of `share` times Theorem 2's limit that trades the weakest frequency for another."""
    coefficients = frames @ VECTORS[:, support]
    weakest = np.linalg.norm(coefficients, axis=0).argmin()
    noise_norm = share * np.linalg.norm(coefficients[:, weakest]) / (2 * np.sqrt(len(frames)))
    outsider = np.setdiff1d(np.arange(N), support)[0]
    direction = (VECTORS[:, outsider] - VECTORS[:, support[weakest]]) / np.sqrt(2)
    return noise_norm, noise_norm * np.outer(np.sign(coefficients[:, weakest]), direction)


@quick
@given(seeds, st.integers(1, N - 1), st.integers(1, 20))
def test_the_support_is_exact_whenever_theorem_2_holds(seed, k, n_frames):
    rng = np.random.default_rng(seed)
    support, frames = bandlimited(k, n_frames, rng)
    noise_norm, hostile = worst_noise(support, frames, share=0.999)
    white = rng.normal(size=frames.shape)
    white *= noise_norm / np.linalg.norm(white, axis=1, keepdims=True)
    for noise in (hostile, white):
        assert_array_equal(recover_support(VECTORS, frames + noise, k).indices, support)
    margin = recover_support(VECTORS, frames, k, noise_norm=noise_norm).margin
    assert margin == pytest.approx(1 / 0.999)


def test_the_same_noise_past_the_limit_does_break_the_support():
    support, frames = bandlimited(10, 1, np.random.default_rng(1))
    _, noise = worst_noise(support, frames, share=1.5)
    assert set(recover_support(VECTORS, frames + noise, 10).indices) != set(support)


@quick
@given(seeds, st.integers(1, N - 1), st.sampled_from([1, 2, 5, 100]), st.integers(-9, 9))
def test_the_bandwidth_of_a_noiseless_signal_is_exact_in_any_unit(seed, k, n_frames, exponent):
    support, frames = bandlimited(k, n_frames, np.random.default_rng(seed), 10.0**exponent)
    found = recover_support(VECTORS, frames)
    assert_array_equal(found.indices, support)
    assert 1 < found.margin < np.inf


@quick
@given(seeds, st.integers(1, N - 1), st.sampled_from([3, 10, 500]), st.booleans())
def test_the_bandwidth_survives_rounding_and_unequal_amplitudes(seed, k, n_frames, two_levels):
    rng = np.random.default_rng(seed)
    amplitudes = rng.choice([1, 100], k) if two_levels else np.geomspace(1, 0.01, k)
    support, frames = bandlimited(k, n_frames, rng, amplitudes)
    assert_array_equal(recover_support(VECTORS, frames.round(6)).indices, support)


@quick
@given(seeds, st.integers(1, N - 1))
def test_the_bandwidth_at_20_db_is_exact_and_stays_so_as_frames_arrive(seed, k):
    rng = np.random.default_rng(seed)
    support, frames = bandlimited(k, 1000, rng)
    tracker = SupportTracker(VECTORS)
    for batch in np.split(with_noise(frames, 20, rng), [20, 30, 50, 100, 300]):
        tracker.add(batch)
        assert_array_equal(tracker.estimate().indices, support)


def test_enough_frames_find_a_band_no_stronger_than_its_noise():
    rng = np.random.default_rng(2)
    support, frames = bandlimited(8, 300, rng)
    assert_array_equal(recover_support(VECTORS, with_noise(frames, 0, rng)).indices, support)


@pytest.mark.parametrize("n_frames", [30, 300, 3000])
def test_a_dominant_mode_over_a_decaying_spectrum_is_not_the_whole_band(n_frames):
    amplitudes = np.r_[100, 1 / np.arange(1, N)]
    frames = signals(VECTORS * amplitudes, n_frames, np.random.default_rng(3))
    assert N // 6 <= len(recover_support(VECTORS, frames).indices) <= N // 2


@pytest.mark.parametrize("rounding", [0.0, 1e-14])
def test_dead_sensors_are_not_a_noise_floor(rounding):
    frames = signals(VECTORS / np.arange(1, N + 1), 200, np.random.default_rng(4))
    with_dead = np.pad(frames @ VECTORS, ((0, 0), (0, 5)), constant_values=rounding)
    padded = recover_support(np.eye(N + 5), with_dead)
    assert_array_equal(padded.indices, recover_support(VECTORS, frames).indices)


def test_a_small_gap_in_a_decaying_tail_is_not_the_edge_of_the_band():
    amplitudes = np.r_[1 / np.arange(1, N - 3), np.full(4, 0.5 / N)]
    frames = signals(VECTORS * amplitudes, 1000, np.random.default_rng(3))
    assert len(recover_support(VECTORS, frames).indices) <= N // 2


def test_real_recordings_get_a_steady_bandwidth_between_the_extremes(datasets):
    # Households' meters have next to nothing in common, so no narrow band carries them.
    for path in (
        datasets / name / "readings.csv" for name in RANGES.keys() - {"swiss-meters", MESSAGE_LOG}
    ):
        readings = np.genfromtxt(path, delimiter=",", skip_header=1, max_rows=400)[:, 1:]
        basis = fourier_basis(graph_from_readings(readings))
        found = []
        for history in (readings[:200], readings):
            frames = np.ma.masked_invalid(history).anom(axis=0).filled(0.0)
            found.append(len(recover_support(align_basis(basis, frames).vectors, frames).indices))
        assert 1 < min(found) <= max(found) < 0.75 * readings.shape[1], path
        assert max(found) <= 2 * min(found), path


@pytest.mark.parametrize("n_frequencies", [12, N])
def test_noise_and_margin_are_estimated_with_a_full_or_partial_basis(n_frequencies):
    rng = np.random.default_rng(5)
    frames = signals(VECTORS[:, 2:8], 2000, rng) + 0.02 * rng.normal(size=(2000, N))
    found = recover_support(VECTORS[:, :n_frequencies], frames)
    assert found.indices.tolist() == list(range(2, 8))
    assert found.noise_norm == pytest.approx(0.02 * np.sqrt(N), rel=0.02)
    assert found.margin == pytest.approx(1 / (0.04 * np.sqrt(N)), rel=0.08)


def test_a_band_may_fill_a_partial_basis():
    frames = signals(VECTORS[:, :20], 10, np.random.default_rng(6))
    assert len(recover_support(VECTORS[:, :20], frames).indices) == 20


def test_frames_one_by_one_give_the_same_as_all_at_once():
    frames = np.random.default_rng(7).normal(size=(300, N))
    tracker = SupportTracker(VECTORS[:, :30])
    for frame in frames:
        tracker.add(frame)
    tracked, whole = tracker.estimate(5), recover_support(VECTORS[:, :30], frames, 5)
    assert_array_equal(tracked.indices, whole.indices)
    assert_allclose(tracked.energies, np.mean((frames @ VECTORS[:, :30]) ** 2, axis=0))
    assert tracked.margin == pytest.approx(whole.margin)


def test_a_cap_keeps_the_strongest_frequencies():
    found = recover_support(np.eye(6), [0, 3, 1, 0, 2, 0], max_bandwidth=2)
    assert found.indices.tolist() == [1, 4]


@pytest.mark.parametrize("n", [1, 2, 3])
def test_a_signal_of_zeros_has_no_margin(n):
    found = recover_support(np.eye(n), np.zeros((4, n)))
    assert (found.indices.tolist(), found.noise_norm, found.margin) == ([0], 0, 0)
