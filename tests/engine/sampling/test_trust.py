"""No confident wrong number, whatever the sensors send. None of this sets `input.range`."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from benchmarks.recordings import load
from gsp_monitor.engine.replay.scoring import score
from tests.support.fields import (
    LEARN,
    PERIOD,
    UNTUNED,
    always_heard,
    covered,
    events_of,
    field,
    network_of,
    play,
    rmse,
)

NETWORK = network_of()
TRUTH = field(NETWORK, 320, memory=0.98, noise=0.03)
AUDITED = {"sensors": 6, "audit": 2}
LATER = slice(200, None)


@pytest.fixture(scope="module")
def healthy():
    return play(NETWORK, TRUTH, AUDITED)


@pytest.fixture(scope="module")
def members(healthy):
    return sorted(always_heard(healthy, slice(LEARN, None)))


def all_but(nodes):
    return np.delete(np.arange(24), nodes)


@pytest.mark.parametrize("others", [{}, {"heartbeat": 10 * PERIOD}])
@pytest.mark.parametrize("since", [0, 60, 200])
@pytest.mark.parametrize("reading", [lambda x: x + 40, lambda x: 0 * x + 85])
def test_a_pinned_sensor_is_published_in_every_frame_whatever_it_reads(reading, since, others):
    readings = TRUTH[:240].copy()
    readings[since:, 3] = reading(readings[since:, 3])
    run = play(NETWORK, readings, {"sensors": 5, "pin": ["s3"]}, **others)
    assert run.measured[:, 3].all()
    np.testing.assert_array_equal(run.values[:, 3], readings[:, 3])


@pytest.mark.parametrize("size", [4, -40])
@pytest.mark.parametrize("since", [70, 200])
@pytest.mark.parametrize("in_set", [False, True])
def test_a_new_level_is_followed_and_drags_nobody(healthy, members, in_set, since, size):
    node, truth = members[0] if in_set else all_but(members)[0], TRUTH.copy()
    truth[since:, node] += size
    run = play(NETWORK, truth, AUDITED)
    assert rmse(run, truth, LATER, all_but(node)) < 1.5 * rmse(healthy, TRUTH, LATER)
    assert np.abs(run.values - truth)[240:, node].max() < 0.1 * abs(size)
    assert not run.suspect[-1, all_but(node)].any()
    assert run.suspect[-1, node] or abs(size) < 10


def test_an_event_at_one_resting_sensor_is_believed(members):
    node, truth = all_but(members)[0], TRUTH.copy()
    truth[200:, node] += 30 + 5 * np.sin(np.arange(120) / 15)
    run = play(NETWORK, truth, AUDITED)
    heard = 200 + run.measured[200:, node].argmax()
    assert covered(run, truth, slice(heard, None), [node]) > 0.9
    assert rmse(run, truth, slice(heard + 3, None), [node]) < 0.15 * 30


def test_an_erratic_sensor_is_not_followed_where_its_slips_happen_to_agree(members):
    node, readings = all_but(members)[0], TRUTH.copy()
    readings[150:, node] += 64 * np.random.default_rng(0).integers(3, size=170)
    run = play(NETWORK, readings, AUDITED)
    assert rmse(run, TRUTH, slice(240, None), [node]) < 2


def test_a_sensor_that_was_erratic_in_learning_is_not_followed_afterwards(members):
    node, readings = all_but(members)[0], TRUTH.copy()
    readings[:, node] += 64 * (np.random.default_rng(0).random(len(TRUTH)) < 0.2)
    run = play(NETWORK, readings, {"budget": 8})
    assert rmse(run, TRUTH, slice(LEARN, None), [node]) < 2


def test_fresh_estimates_keep_their_coverage_when_only_noise_is_left():
    moving = field(NETWORK, 400, memory=0.98, noise=0, own=2)
    moving[LEARN:] = moving[LEARN]
    truth = moving + np.random.default_rng(0).normal(0, 0.2, moving.shape)
    run = play(NETWORK, truth, {"budget": 5})
    fresh = run.measured[249:-1] & ~run.measured[250:]
    assert (np.abs(run.values - truth) <= 1.96 * run.stddev)[250:][fresh].mean() > 0.92


@pytest.mark.parametrize("nonsense", [lambda x: 0 * x + 85, lambda x: 0 * x, lambda x: 10 * x])
@pytest.mark.parametrize("rows", [slice(40, 41), slice(118, 120), slice(200, 201), slice(200, 205)])
def test_nonsense_from_all_at_once_leaves_no_trace(healthy, rows, nonsense):
    readings, after = TRUTH.copy(), slice(max(rows.stop, LEARN), None)
    readings[rows] = nonsense(readings[rows])
    run = play(NETWORK, readings, AUDITED)
    assert rmse(run, TRUTH, after) < 1.4 * rmse(healthy, TRUTH, after)
    assert np.median(run.stddev[after]) < 1.4 * np.median(healthy.stddev[after])
    assert rows.start < LEARN or covered(run, TRUTH, rows) == 1


@pytest.mark.parametrize("code", [85, -127, 65535, 1e25])
def test_a_code_from_half_of_the_set_does_not_spread(healthy, members, code):
    readings = TRUTH.copy()
    readings[200:260, members[:3]] = code
    run, rest = play(NETWORK, readings, AUDITED), all_but(members[:3])
    assert run.suspect[200:260, members[:3]].all()
    assert rmse(run, TRUTH, LATER, rest) < 2 * rmse(healthy, TRUTH, LATER)
    assert run.stddev[LATER, rest].max() < 1


@pytest.mark.parametrize("sampling", [AUDITED, {"sensors": 6, "audit": 0}, {"budget": 6}])
@pytest.mark.parametrize("plateau", ["darkness", "saturation", "stopped"])
def test_a_shared_plateau_is_no_fault_and_estimates_stay_on_it(plateau, sampling):
    day = 3 * np.cos(np.arange(320) * 2 * np.pi / 100)[:, None]
    truth = {
        "darkness": np.maximum(day, 0) * TRUTH,
        "saturation": np.minimum(TRUTH - 3 * day, 20),
        "stopped": TRUTH * (np.abs(np.arange(320) - 250) > 25)[:, None],
    }[plateau]
    run = play(NETWORK, truth, sampling, {"relearn": False})
    assert not events_of(run, "suspect")
    np.testing.assert_array_equal(run.values[240:260], truth[240:260])
    assert run.values.min() >= 0
    assert covered(run, truth, slice(280, None)) > 0.85


@pytest.mark.parametrize("sleepers", [slice(None), slice(8)])
def test_hours_without_reports_are_not_filled(sleepers):
    hours = np.arange(240) % 48 / 2
    readings = TRUTH[:240].copy()
    readings[(hours < 6) | (hours >= 18), sleepers] = np.nan
    run = play(NETWORK, readings, AUDITED, period=1800.0, learn_frames=140)
    night, day = (hours < 5) | (hours >= 21), (hours >= 6) & (hours < 18)
    assert np.isnan(run.values[144:][night[144:], sleepers]).all()
    assert not np.isnan(run.values[144:][day[144:]]).any()


def test_without_audits_a_member_that_creeps_away_alone_drags_the_others_only_so_far():
    truth = field(NETWORK, 300, noise=0.01, memory=0.99, own=0.1)
    fixed = {"sensors": 8, "audit": 0}
    clean = play(NETWORK, truth, fixed)
    node, readings = min(always_heard(clean, slice(LEARN, None))), truth.copy()
    readings[150:, node] += 0.04 * np.arange(150)
    assert rmse(play(NETWORK, readings, fixed), truth, slice(250, None)) < 0.6  # 1.2 if believed


def test_in_a_first_outage_the_last_estimates_are_held_and_not_the_mean():
    coverages = []  # the misses of one outage go together, so it takes several
    for seed in range(4):
        truth = field(NETWORK, 230, seed=seed)
        readings = truth.copy()
        readings[200:] = np.nan
        run = play(NETWORK, readings, AUDITED)
        np.testing.assert_allclose(run.values[-1], run.values[199], atol=0.1)
        coverages.append(covered(run, truth, slice(200, 230)))
    assert np.mean(coverages) > 0.9


def test_a_slowed_device_that_dies_is_named_within_a_few_heartbeats(members):
    node, readings = all_but(members)[0], TRUTH.copy()
    readings[200:, node] = np.nan
    run = play(NETWORK, readings, {"sensors": 6}, heartbeat=10 * PERIOD)
    [(row, event)] = events_of(run, "silent")
    assert event.nodes == (f"s{node}",) and 210 < row <= 230
    assert run.status.roles[node] == "silent"


def test_an_outage_in_learning_takes_nobody_out_of_the_score_and_the_absent_are_named():
    readings = TRUTH.copy()
    readings[10:105] = readings[LEARN:, 7] = np.nan
    run = play(NETWORK, readings, {"budget": 8})
    result = score(run)
    assert result.rmse < 0.5
    never_estimated = {f"s{node}" for node in always_heard(run, slice(LEARN + 1, None))}
    assert set(result.unscored) - never_estimated == {"s7"}


def spoil(readings, rng):
    """A fault of a random kind, size, place and time. Returns its sensors and its rows."""
    n_rows, n_nodes = readings.shape
    kind, size = rng.integers(6), rng.choice([-1, 1]) * 10 ** rng.uniform(0.7, 3)
    start, count = rng.integers(20, n_rows - 60), rng.choice([1, 2, 5, n_nodes])
    length = rng.choice([1, 3] if count == n_nodes else [1, 3, 30, n_rows])
    rows, nodes = slice(start, start + length), rng.permutation(n_nodes)[:count]
    part = readings[rows, nodes]
    readings[rows, nodes] = [
        0 * part + rng.choice([85, -127, 65535, 3e38]),
        part + size,
        part * rng.choice([10, -1, 0.01]),
        part + size * rng.normal(size=part.shape),
        0 * part + part[0],
        np.nan * part,
    ][kind]
    return nodes, rows


@cache
def unspoiled(datasets, variant):
    name = ("molene-temperature", "manitoba-temperature")[variant % 2]
    case = replace(load(datasets, name).part("", slice(330), np.arange(30)), history_rows=200)
    sampling = [{"budget": 8}, {"sensors": 7, "audit": 2}][variant // 2]
    return case, sampling, case.run(sampling, fixed_hyperparameters=UNTUNED)


@pytest.mark.parametrize("seed", range(12))
def test_whatever_befalls_some_sensors_the_healthy_stay_within_their_error_bars(datasets, seed):
    rng = np.random.default_rng(seed)
    case, sampling, clean = unspoiled(datasets, seed % 4)
    truth, readings = case.truth, case.truth.copy()
    nodes, rows = spoil(readings, rng)
    spoiled = replace(case, recording=replace(case.recording, values=readings))
    run = spoiled.run(sampling, fixed_hyperparameters=UNTUNED)
    everyone = len(nodes) == 30
    healthy = np.arange(30) if everyone else np.delete(np.arange(30), nodes)
    first = max(rows.stop if everyone else rows.start, 200)
    aftermath = slice(first, first + 50)
    assert covered(run, truth, aftermath, healthy) > covered(clean, truth, aftermath) - 0.07
    errors = [
        np.sqrt(np.nanmean((r.values - truth)[aftermath, healthy] ** 2)) for r in (run, clean)
    ]
    assert errors[0] < 1.6 * errors[1]
