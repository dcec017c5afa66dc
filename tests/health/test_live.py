"""Health in the engine: while sensors rest, across restarts, and toward the operator."""

from dataclasses import replace

import numpy as np
import pytest

from gsp_monitor.engine.engine import Engine
from gsp_monitor.inputs import Network
from tests.health.test_checks import ONSET, ROWS, VICTIM, spoiled, weather
from tests.support.fields import START, events_of, play, settings_of

HOUR = 3600.0
NETWORK = Network(tuple(f"s{node}" for node in range(12)))
OFFSET = spoiled(lambda x, t: x + 6)


def engine_of(network=NETWORK, **keys):
    return Engine(network, settings_of({"budget": 4}, period=HOUR, **keys))


def feed(engine, values, rows):
    return [engine.play(START + HOUR * row, values[row]) for row in rows]


def kinds(engine):
    return [(each.node, each.kind) for each in engine.status().findings]


@pytest.fixture(scope="module")
def found():
    """The state of an engine that has found the offset."""
    engine = engine_of(fallback=True)
    feed(engine, OFFSET, range(900))
    assert kinds(engine) == [("s3", "offset")]
    return engine.export_state()


@pytest.mark.parametrize("rest", ["unsubscribed", "slow", "on_change"])
def test_an_offset_is_found_in_every_way_of_resting(rest):
    run = play(NETWORK, OFFSET[:1000], {"rest": rest, "budget": "25%"}, period=HOUR)
    [finding] = run.findings
    assert (finding.node, finding.kind) == ("s3", "offset")
    assert finding.size == pytest.approx(6, rel=0.25)
    assert len(events_of(run, "suspect")) == 1 and not events_of(run, "recovered")
    assert run.suspect[-1].tolist() == [node == VICTIM for node in range(12)]


def test_a_sensor_that_runs_away_and_stops_is_never_called_recovered():
    values = spoiled(lambda x, t: np.where(t < 150, x + 0.6 * t, np.nan))[:850]
    run = play(NETWORK, values, {"sensors": 3, "audit": 1}, period=HOUR)
    assert len(events_of(run, "suspect")) == 1 and not events_of(run, "recovered")
    assert abs(run.values - weather()[:850])[800, VICTIM] < 1.96 * run.stddev[800, VICTIM]


def test_a_sensor_that_freezes_under_a_threshold_is_named_within_a_few_heartbeats():
    values, sampling = spoiled(lambda x, t: 0 * x + x[0])[:800], {"rest": "on_change", "budget": 3}
    run = play(NETWORK, values, sampling, period=HOUR, heartbeat=24 * HOUR)
    assert [(each.node, each.kind) for each in run.findings] == [("s3", "stuck")]
    assert run.suspect[ONSET + 4 * 24 :, VICTIM].all()


def test_readings_out_of_range_count_against_their_sensor():
    values = weather()[:260]
    values[::2, VICTIM] = 200
    sampling = {"rest": "slow", "budget": "25%"}
    [finding] = play(NETWORK, values, sampling, value_range=(-20, 50)).findings
    assert (finding.node, finding.kind, finding.size) == ("s3", "out_of_range", 200)
    assert "% of its messages" in finding.message


def test_a_finding_outlasts_a_restart_and_a_relearn_and_is_not_told_twice(found):
    engine = engine_of()
    engine.restore_state(found)
    engine.relearn(START + HOUR * 900)
    feed(engine, OFFSET, range(900, ROWS))
    assert kinds(engine) == [("s3", "offset")]
    assert not {"suspect", "recovered", "finding"} & {e.kind for e in engine.take_events()}


def test_a_finding_outlasts_a_change_of_the_network(found):
    kept = [11, *range(1, 11)]
    engine = engine_of(replace(NETWORK, nodes=tuple(f"s{node}" for node in kept)))
    engine.restore_state(found)
    feed(engine, OFFSET[:, kept], range(900, 1100))
    assert kinds(engine) == [("s3", "offset")]
    assert engine.status().findings[0].size == pytest.approx(6, rel=0.1)


def test_an_accepted_sensor_starts_afresh_without_a_relearn(found):
    engine = engine_of()
    engine.restore_state(found)
    engine.accept(VICTIM)
    frames = feed(engine, OFFSET, range(900, ROWS))
    assert not kinds(engine) and not any(frame.suspect.any() for frame in frames)
    assert [e.kind for e in engine.take_events() if e.nodes][:2] == ["notice", "recovered"]
    assert np.isfinite(engine.status().smallest_offsets[VICTIM])


def test_the_fallback_is_what_the_sensor_should_read_for_as_long_as_others_speak(found):
    engine, values = engine_of(fallback=True), OFFSET.copy()
    engine.restore_state(found)
    values[1100:, np.arange(12) != VICTIM] = np.nan
    frames = feed(engine, values, range(900, ROWS))
    estimates, stddev = np.array([frame.fallback[:, VICTIM] for frame in frames[:200]]).T
    errors = np.abs(estimates - weather()[900:1100, VICTIM])
    assert errors.mean() < 0.4 and (errors < 1.96 * stddev).mean() > 0.9
    assert np.isnan(frames[-1].fallback[0, VICTIM])
