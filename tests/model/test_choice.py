"""The fast choices of sensors against trying every possibility."""

import numpy as np
import pytest
from hypothesis import given

from gsp_monitor.model.choice import Preferences, WeightedCovariance, most_informative, refined_set
from gsp_monitor.model.covariance import LowRank
from tests.support.graphs import quick, seeds

N = 12
NOBODY = np.zeros(0, dtype=np.intp)
INDIFFERENT = Preferences(np.ones(N, dtype=bool), NOBODY, np.ones(N))


def random_covariance(seed):
    rng = np.random.default_rng(seed)
    return LowRank(rng.normal(size=(N, 5)), rng.uniform(0.01, 0.5, N))


def error_left(covariance, read):
    matrix, read = covariance.columns(np.arange(N)), list(read)
    return np.trace(matrix - matrix[:, read] @ np.linalg.solve(matrix[read][:, read], matrix[read]))


@quick
@given(seeds)
def test_each_pick_lowers_the_error_most(seed):
    covariance, read = random_covariance(seed), [3]
    for pick in most_informative(
        WeightedCovariance.alone(covariance), np.array(read), 5, INDIFFERENT
    ):
        best = min(error_left(covariance, [*read, node]) for node in set(range(N)) - set(read))
        read.append(pick)
        assert error_left(covariance, read) == pytest.approx(best, rel=1e-4)


@quick
@given(seeds)
def test_no_single_swap_improves_a_refined_set(seed):
    covariance = random_covariance(seed)
    chosen = set(refined_set(covariance, np.arange(4), INDIFFERENT))
    error = error_left(covariance, chosen)
    assert len(chosen) == 4
    assert error <= error_left(covariance, range(4)) * (1 + 1e-9)
    swapped = (chosen - {out} | {new} for out in chosen for new in set(range(N)) - chosen)
    assert min(error_left(covariance, other) for other in swapped) >= 0.999 * error


@quick
@given(seeds)
def test_swaps_keep_the_pinned_and_avoid_the_excluded(seed):
    preferences = Preferences(np.arange(N) < 7, np.array([0, 1]), np.ones(N))
    chosen = set(refined_set(random_covariance(seed), np.arange(4), preferences))
    assert {0, 1} <= chosen <= set(range(7))
