import numpy as np
import pytest

from benchmarks.paper import experiments as paper


def test_the_support_error_falls_to_zero_while_the_margin_stays_below_one():
    rng = np.random.default_rng(0)
    error, margin = paper.support_run(paper.erdos_renyi_basis(400, 0.15, rng), 60, rng).T
    assert error[0] > error[-1] == 0
    assert margin.max() < 1


def test_algorithm_1_always_succeeds_and_beats_the_random_schemes():
    comparison = paper.sampling_experiment([10, 30, 99], 20, np.random.default_rng(0))
    assert comparison.successes[..., 0].all()
    assert comparison.errors.mean(axis=1).argmin(axis=1).tolist() == [0, 0, 0]


def test_random_schemes_draw_with_their_stated_chances():
    rng, band = np.random.default_rng(0), np.array([[3.0], [1.0]]) / np.sqrt(10)
    second_node = np.mean([paper.random_nodes(band, rng) for _ in range(3000)], axis=0)
    assert second_node.ravel() == pytest.approx([1 / 2, 1 / 10, 1 / 4], abs=0.03)


def test_the_economy_balances_and_two_samples_recover_it(datasets):
    economy = paper.load_economy(datasets / "bea-input-output")
    value_added, final_use = economy.production[-2:]
    assert value_added == pytest.approx(final_use, rel=0.02)
    assert paper.relative_error(economy.estimate(economy.band(2)), economy.production) < 0.05
