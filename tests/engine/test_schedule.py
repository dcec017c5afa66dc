"""Several quantities of the same devices under one schedule."""

import numpy as np
import pytest

from gsp_monitor.engine.engine import Engine
from gsp_monitor.engine.replay.run import replay_all
from gsp_monitor.engine.replay.scoring import score
from gsp_monitor.inputs import Quantity
from tests.support.fields import (
    LEARN,
    PERIOD,
    START,
    field,
    network_of,
    play,
    recording_of,
    rmse,
    settings_of,
)

NETWORK, ROWS = network_of(), 300
WARMTH = field(NETWORK, ROWS, memory=0.97)
DAMP = 1000 * field(NETWORK, ROWS, support=(0, 2, 4, 5), memory=0.97, seed=2)
NO_REFITS = {"refit": False}


def settings_for(names, sampling, **others):
    quantities = tuple(Quantity(name, source=name) for name in names)
    return settings_of(sampling, NO_REFITS, quantities=quantities, **others)


def together(sampling, *tables, **others):
    settings = settings_for("abcd"[: len(tables)], sampling, **others)
    return replay_all(NETWORK, settings, [recording_of(NETWORK, table) for table in tables])


def messages(runs):
    return np.any([run.heard[LEARN:] for run in runs], axis=0).sum() + runs[0].commands.sum()


@pytest.mark.parametrize("rest", ["unsubscribed", "slow"])
def test_two_quantities_cost_the_messages_of_one_and_little_accuracy(rest):
    sampling = {"budget": "25%", "rest": rest}
    runs = together(sampling, WARMTH, DAMP)
    np.testing.assert_array_equal(runs[0].measured, runs[1].measured)
    assert messages(runs) <= 1.1 * 0.25 * WARMTH[LEARN:].size
    for run, truth in zip(runs, (WARMTH, DAMP), strict=True):
        assert rmse(run, truth) < 1.3 * rmse(play(NETWORK, truth, sampling, NO_REFITS), truth)
        assert score(run).coverage > 0.88


def test_a_crossing_sends_all_quantities_and_is_no_disobedience():
    runs = together({"budget": "25%", "rest": "on_change"}, WARMTH, DAMP)
    np.testing.assert_array_equal(runs[0].sent, runs[1].sent)
    assert messages(runs) <= 1.25 * 0.25 * WARMTH[LEARN:].size
    warm, damp = (np.median(run.status.orders.thresholds) for run in runs)
    assert 300 < damp / warm < 3000
    for run in runs:
        assert not run.status.astray.any()
        assert (
            np.abs(run.values - run.truth)[LEARN + 2 :] <= 2.5 * run.status.orders.thresholds.max()
        ).all()


def test_a_heavier_quantity_gets_the_finer_thresholds():
    sampling = {"budget": "25%", "rest": "on_change"}
    settings = settings_of(sampling, quantities=(Quantity("a", weight=10), Quantity("b")))
    tables = [recording_of(NETWORK, each[: LEARN + 10]) for each in (WARMTH, WARMTH[::-1])]
    heavy, light = (run.status.orders.thresholds for run in replay_all(NETWORK, settings, tables))
    assert np.median(light) > 1.5 * np.median(heavy)


def test_a_device_that_lacks_a_quantity_rests_like_the_others_and_is_not_failing():
    damp = DAMP.copy()
    damp[:, :8] = np.nan
    warm, wet = together({"budget": 6}, WARMTH, damp)
    assert warm.measured[LEARN:].sum(axis=1).max() <= 6
    assert np.isnan(wet.values[:, :8]).all() and np.isfinite(wet.values[:, 8:]).all()
    assert wet.status.lacking.tolist() == [True] * 8 + [False] * 16
    assert "silent" not in wet.status.roles


def test_a_quantity_that_nobody_sends_keeps_nobody_awake():
    warm, nothing = together({"budget": 6}, WARMTH, np.full(WARMTH.shape, np.nan))
    assert warm.measured[LEARN:].sum(axis=1).max() <= 6
    assert nothing.status.phase == "learning"


@pytest.mark.parametrize("related", [True, False])
def test_a_quantity_helps_another_only_if_its_readings_show_that(related):
    rng = np.random.default_rng(0)
    fine, other = (field(NETWORK, ROWS, noise=0.01, own=2, seed=seed) for seed in (3, 4))
    coarse = 2 * (fine if related else other) + rng.normal(0, 0.02, fine.shape)
    seldom = np.where(rng.random(fine.shape) < 0.3, coarse, np.nan)
    seldom[:LEARN] = coarse[:LEARN]
    _, helped = together({"sensors": 24}, fine, seldom)
    alone = play(NETWORK, seldom, {"sensors": 24}, NO_REFITS)
    ratio = rmse(helped, coarse, slice(LEARN + 30, None)) / rmse(
        alone, coarse, slice(LEARN + 30, None)
    )
    assert ratio < 0.75 if related else ratio == pytest.approx(1, abs=0.03)


def engine_after_learning(names, *tables):
    engine = Engine(NETWORK, settings_for(names, {"budget": 6}))
    for row in range(LEARN + 5):
        engine.play_all(START + PERIOD * row, np.concatenate([table[row] for table in tables]))
    engine.work_in_line()
    return engine


def test_adding_or_removing_a_quantity_keeps_the_others_models():
    state = engine_after_learning("ab", WARMTH, DAMP).export_state()
    engine = Engine(NETWORK, settings_for("cb", {"budget": 6}))
    assert engine.restore_state(state) == ["all of a, which is no longer read"]
    assert [engine.status(at).phase for at in (0, 1)] == ["learning", "sampling"]
    np.testing.assert_array_equal(
        engine.export_state()["b/fit.model.mean"], state["b/fit.model.mean"]
    )
    for row in range(LEARN + 5, ROWS):
        new, kept = engine.play_all(START + PERIOD * row, np.r_[WARMTH[row], DAMP[row]])
        assert np.isfinite(kept.values).all()
    assert new.phase == "sampling" and new.measured.sum() <= 6


def test_a_single_quantity_keeps_its_model_when_it_is_given_a_name():
    single = Engine(NETWORK, settings_of({"budget": 6}, NO_REFITS, source="b"))
    for row in range(LEARN + 5):
        single.play(START + PERIOD * row, DAMP[row])
    engine = Engine(NETWORK, settings_for("ab", {"budget": 6}))
    assert engine.restore_state(single.export_state()) == []
    assert [engine.status(at).phase for at in (0, 1)] == ["learning", "sampling"]
