"""Resuming from a saved state, under the same configuration or a changed one."""

from dataclasses import replace

import numpy as np
import pytest

from gsp_monitor.engine.engine import Engine
from gsp_monitor.inputs import Network
from tests.support.fields import LEARN, PERIOD, START, field, network_of, settings_of

NETWORK = network_of()
TRUTH = field(NETWORK, 200)
SETTINGS = settings_of({"sensors": 6, "audit": 1})


def feed(engine, rows, nodes=slice(None)):
    frames = [engine.play(START + PERIOD * row, TRUTH[row, nodes]) for row in rows]
    engine.work_in_line()
    return frames


@pytest.fixture(scope="module")
def first():
    engine = Engine(NETWORK, SETTINGS)
    feed(engine, range(150))
    return engine


def resumed(state, network=NETWORK, settings=SETTINGS):
    engine = Engine(network, settings)
    return engine, engine.restore_state(state)


def test_sampling_resumes_with_the_same_set_and_accuracy(first):
    engine, discarded = resumed(first.export_state())
    assert discarded == []
    assert engine.status().sampling_set == first.status().sampling_set
    assert engine.status().calibrated
    frames = feed(engine, range(150, 200))
    assert {int(frame.measured.sum()) for frame in frames} == {7}
    assert np.std([frame.values for frame in frames] - TRUTH[150:]) < 0.1


def test_the_state_holds_no_python_objects(first):
    assert all(array.dtype.kind in "biufU" for array in first.export_state().values())


def test_learning_resumes_where_it_stopped():
    before = Engine(NETWORK, SETTINGS)
    feed(before, range(40))
    engine, _ = resumed(before.export_state())
    assert engine.status().snapshots == 40
    feed(engine, range(40, LEARN))
    assert engine.status().phase == "sampling"


def test_a_relearn_resumes_and_the_old_model_still_fills_gaps(first):
    relearning, _ = resumed(first.export_state())
    relearning.relearn(START + 150 * PERIOD)
    feed(relearning, range(150, 160))
    engine, _ = resumed(relearning.export_state())
    assert (engine.status().phase, engine.status().snapshots) == ("learning", 10)
    frame = engine.play(START + 160 * PERIOD, np.where(np.arange(24) < 20, TRUTH[160], np.nan))
    np.testing.assert_allclose(frame.values, TRUTH[160], atol=0.6)


def test_new_sampling_settings_refit_without_learning_again(first):
    engine, [note] = resumed(first.export_state(), settings=settings_of({"sensors": 9, "audit": 1}))
    assert "sampling.sensors changed" in note
    assert len(engine.status().sampling_set) == 6  # the old model goes on meanwhile
    engine, _ = resumed(engine.export_state(), settings=settings_of({"sensors": 9, "audit": 1}))
    engine.work_in_line()
    assert len(engine.status().sampling_set) == 9


def test_a_new_period_discards_everything(first):
    engine, [note] = resumed(first.export_state(), settings=replace(SETTINGS, period=5.0))
    assert "input.period changed" in note
    assert (engine.status().phase, engine.status().snapshots) == ("learning", 0)


def test_sensors_keep_their_history_when_others_are_removed_or_reordered(first):
    kept = np.arange(24)[:3:-1]
    network = Network(tuple(NETWORK.nodes[node] for node in kept), NETWORK.coordinates[kept])
    engine, notes = resumed(first.export_state(), network)
    assert "4 sensor(s) that are no longer configured" in notes[0]
    frames = feed(engine, range(150, 170), kept)
    assert frames[0].phase == "sampling"
    assert np.std([frame.values for frame in frames] - TRUTH[150:170, kept]) < 0.1


def test_a_state_with_a_part_missing_is_refused(first):
    state = first.export_state()
    del state["fit.model.loadings"]
    with pytest.raises(ValueError, match="incomplete"):
        resumed(state)


def test_what_is_known_of_faults_survives_a_restart(first):
    engine, _ = resumed(first.export_state())
    dead, wild, moved = (NETWORK.nodes.index(node) for node in engine.status().sampling_set[:3])
    readings = TRUTH.copy()
    readings[:, dead], readings[:, wild] = np.nan, -127
    readings[:, moved] += 30
    for row in range(150, 190):
        engine.play(START + PERIOD * row, readings[row])
    engine.prepare()
    engine, _ = resumed(engine.export_state())
    roles = engine.status().roles
    assert (roles[dead], roles[wild]) == ("silent", "suspect")
    readings[190, moved] = np.nan
    frame = engine.play(START + PERIOD * 190, readings[190])
    assert frame.values[moved] == pytest.approx(TRUTH[190, moved] + 30, abs=1)
    assert not [event for event in engine.take_events() if event.kind == "suspect"]
