"""What holds for every way of resting and every kind of quantity, on seeded random networks."""

from dataclasses import fields, is_dataclass, replace
from functools import cache

import numpy as np
import pytest

from gsp_monitor.engine.persistence import schema
from gsp_monitor.inputs import Quantity
from tests.support.fields import PERIOD, UNTUNED, field, network_of, settings_of
from tests.support.loop import Loop

N, LEARNED, ROWS = 10, 40, 130
NETWORK = network_of(N)
WAYS = {
    "set": ({"sensors": 4, "audit": 1}, None),
    "budget": ({"budget": "30%"}, None),
    "heartbeat": ({"sensors": 3}, 6 * PERIOD),
    "slow": ({"rest": "slow", "budget": "30%"}, None),
    "on_change": ({"rest": "on_change", "budget": "25%"}, 20 * PERIOD),
}
KINDS = [("level",), ("counter",), ("angle",), ("level", "counter")]
every_case = pytest.mark.parametrize("kinds", KINDS, ids="+".join)
every_way = pytest.mark.parametrize("way", WAYS)


def settings_for(way, kinds, **others):
    sampling, heartbeat = WAYS[way]
    quantities = tuple(Quantity(kind if kinds[1:] else "", kind) for kind in kinds)
    settings = settings_of(sampling, heartbeat=heartbeat, learn_frames=LEARNED, **others)
    return replace(settings, quantities=quantities)


def readings_of(kind, seed):
    """With gaps, a spike, a new level, a frozen sensor and a jump of all."""
    rng = np.random.default_rng(seed)
    levels = field(NETWORK, ROWS, memory=0.95, own=0.2, seed=seed)
    spiked, moved, frozen = rng.permutation(N)[:3]
    levels[rng.integers(60, 110), spiked] += 25
    levels[rng.integers(60, 110) :, moved] += 12
    froze, jumped = rng.integers(50, 80), rng.integers(60, 110)
    levels[froze:, frozen] = levels[froze, frozen]
    levels[jumped : jumped + 3] += 9
    readings = {
        "level": levels,
        "counter": (levels - 15).clip(0).cumsum(0),
        "angle": 17 * levels % 360,
    }
    return np.where(rng.random(levels.shape) < 0.03, np.nan, readings[kind])


@cache
def unbroken(way, kinds):
    seed = 10 * list(WAYS).index(way) + KINDS.index(kinds)
    readings = np.hstack([readings_of(kind, seed + at) for at, kind in enumerate(kinds)])
    return readings, Loop(NETWORK, settings_for(way, kinds)).play(readings)


def assert_same(one, other):
    for name in ("measured", "values", "stddev", "suspect"):
        np.testing.assert_array_equal(one.table(name), other.table(name), name)
    assert [[f.error for f in row] for row in one.frames] == [
        [f.error for f in row] for row in other.frames
    ]


@every_case
@every_way
def test_a_restart_at_any_frame_publishes_what_an_unbroken_run_does(way, kinds):
    readings, whole = unbroken(way, kinds)
    broken, rng = Loop(NETWORK, settings_for(way, kinds)), np.random.default_rng(len(way))
    cuts = {LEARNED - 1, LEARNED, LEARNED + 1, *rng.integers(1, ROWS, 25)}
    for rows in np.split(readings, sorted(cuts)):
        assert broken.play(rows).restart() == []
    assert_same(broken, whole)


@pytest.mark.parametrize("structure", ["full", "principal", "band"])
def test_a_restart_changes_nothing_when_learning_ends_by_itself_or_starts_again(structure):
    fixed = {**UNTUNED, "structure": structure}
    settings = settings_of({"target_error": 0.3}, learn_frames=None, fixed_hyperparameters=fixed)
    settings = replace(
        settings, learning=settings.learning.model_copy(update={"min_snapshots": 20})
    )
    readings = readings_of("level", 0)
    readings[:45, 0] = np.nan  # a newcomer
    whole, broken = Loop(NETWORK, settings), Loop(NETWORK, settings)
    for at, rows in enumerate(np.split(readings, 26)):
        for loop in (whole, broken) if at == 21 else ():
            loop.engine.relearn(0.0)
        whole.play(rows)
        assert broken.play(rows).restart() == []
    assert {row[0].phase for row in whole.frames[80:]} == {"learning", "sampling"}
    assert_same(broken, whole)


@every_way
def test_every_field_of_the_running_state_is_in_the_schema(way):
    schedule = unbroken(way, KINDS[-1])[1].engine._schedule
    tables = [
        (schedule, schema.ACCOUNT + schema.SCHEDULE),
        (schedule.policy.compliance[0], schema.TOLD),
    ]
    tables.append((schedule.monitors[1], schema.SENSORS + schema.RUNNING))
    tables.append((schedule.monitors[0].estimator.fit, schema.FIT))
    for root, table in tables:
        paths = {path for _, path in schema.names_in(table)}
        for parent in {path.rpartition(".")[0] for path in paths}:
            part = root
            for name in filter(None, parent.split(".")):
                part = getattr(part, name, None)
            for each in fields(part) if is_dataclass(part) else ():
                path = f"{parent}.{each.name}".lstrip(".")
                stored = any(other == path or other.startswith(f"{path}.") for other in paths)
                assert stored or each.name in ("belief", "_predicted"), path


@pytest.mark.parametrize("kinds", [("level",), ("counter",), ("level", "counter")], ids="+".join)
@every_way
def test_changing_the_unit_only_rescales_the_output(way, kinds):
    readings, plain = unbroken(way, kinds)
    units = np.repeat([1e3, 1e-2][: len(kinds)], N)
    scaled = Loop(NETWORK, settings_for(way, kinds)).play(readings * units)
    np.testing.assert_array_equal(scaled.table("measured"), plain.table("measured"))
    for name in ("values", "stddev"):
        np.testing.assert_allclose(scaled.table(name) / units, plain.table(name), 1e-3, 1e-4)


@every_case
@every_way
def test_no_estimate_depends_on_a_reading_that_was_not_received(way, kinds):
    readings, honest = unbroken(way, kinds)
    # A commanded device's repeat of a frozen value is received, though it counts as no reading.
    heard = np.array(honest.sent) if "rest" in WAYS[way][0] else honest.table("heard") == 1
    assert (~heard)[LEARNED:].mean() > 0.4
    altered = np.where(
        heard | np.isnan(readings), readings, np.random.default_rng(0).uniform(0, 360, heard.shape)
    )
    if way == "on_change":  # a reading cannot change freely without being sent, so it is withheld
        altered = np.where(heard, readings, np.nan)
    assert_same(Loop(NETWORK, settings_for(way, kinds)).play(altered), honest)


def disturb(truth, readings, rng):
    """A fault or a real event, of a random kind, size, place and time. Returns the faulty."""
    kind, size = rng.integers(8), rng.choice([-1, 1]) * 10 ** rng.uniform(0.5, 2)
    count, start = rng.choice([1, 2, N]), rng.integers(LEARNED + 5, LEARNED + 50)
    length = rng.choice([1, 3, 25] if count == N and kind > 1 else [1, 3, 25, 999])
    cells = slice(start, start + length), rng.permutation(N)[:count]
    part = readings[cells]
    if kind <= 1:
        change = size * (np.minimum(np.arange(len(part)) / 10, 1)[:, None] if kind else 1)
        truth[cells], readings[cells] = truth[cells] + change, part + change
        return []
    code, noise = rng.choice([85, -127, 65535]), size * rng.normal(size=part.shape)
    readings[cells] = [
        0 * part + code,
        part + size,
        10 * part,
        part + noise,
        0 * part + part[0],
        np.nan,
    ][kind - 2]
    return [] if count == N else list(cells[1])


@pytest.mark.parametrize("seed", range(6))
@every_way
def test_pairs_of_faults_and_events_leave_no_healthy_sensor_lastingly_off(way, seed):
    rng, kind = np.random.default_rng([seed, len(way)]), ("level", "level", "counter")[seed % 3]
    truth = field(NETWORK, 170, memory=0.95, own=0.2, seed=seed)
    if kind == "counter":
        truth = (truth - 15).clip(0).cumsum(axis=0)
    readings = truth.copy()
    healthy = np.delete(
        np.arange(N), [*disturb(truth, readings, rng), *disturb(truth, readings, rng)]
    )
    loop = Loop(NETWORK, settings_for(way, (kind,))).play(readings)
    off = np.abs(loop.table("values") - truth) > 10 * loop.table("stddev") + 1e-9
    assert off[-25:, healthy].mean(axis=0).max() < 0.5


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("estimator", ["adaptive", "least_squares"])
@pytest.mark.parametrize("heartbeat", [None, 7 * PERIOD])
def test_the_papers_pipeline_stays_exact_on_a_bandlimited_signal(seed, estimator, heartbeat):
    rng = np.random.default_rng(seed)
    network, support = network_of(20, seed), np.sort(rng.permutation(12)[: rng.integers(2, 6)])
    truth = field(network, 70, support=support, noise=0, seed=seed)
    sampling = {"method": "iterative", "estimator": estimator}
    settings = settings_of(sampling, learn_frames=50, fixed_hyperparameters={}, heartbeat=heartbeat)
    loop = Loop(network, settings).play(truth[:60])
    loop.restart()
    loop.play(truth[60:])
    assert sorted(loop.engine.status().support) == list(support)
    assert loop.table("measured")[52:].mean() < 0.5
    np.testing.assert_allclose(loop.table("values"), truth, atol=1e-5)
