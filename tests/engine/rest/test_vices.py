"""Links that lose messages, and devices that round, wake early or do not obey."""

from dataclasses import replace

import numpy as np
import pytest

from gsp_monitor.engine.replay import run as replaying
from gsp_monitor.engine.replay.scoring import score
from gsp_monitor.scheduling.devices import Pace, SimulatedDevices
from tests.support.fields import (
    LEARN,
    events_of,
    field,
    network_of,
    recording_of,
    settings_of,
)

NETWORK = network_of()
WALK = field(NETWORK, 360, memory=0.98, noise=0.03, own=0.3)
CALM = 20 + 0.3 * (field(NETWORK, 360, memory=0.99, noise=0.02, own=0.2) - 20)
ON_CHANGE, SLOW = {"rest": "on_change", "budget": "10%"}, {"rest": "slow", "budget": "25%"}
FIXED = {"rest": "on_change", "max_error": 0.15}


def play(truth, sampling, loss=0.0):
    recording = recording_of(NETWORK, truth)
    return replaying.replay(NETWORK, settings_of(sampling), recording, loss=loss)


def assert_honest(run):
    result = score(run)
    assert result.coverage >= 0.9
    assert result.expected_rmse == pytest.approx(result.rmse, rel=0.3)
    assert not run.status.astray.any()
    return result


def held_rmse(run):
    rows = np.maximum.accumulate(run.measured * np.arange(len(run.times))[:, None])
    misses = np.take_along_axis(run.truth, rows, axis=0) - run.truth
    return np.sqrt(np.mean(misses[LEARN:][~run.measured[LEARN:]] ** 2))


@pytest.fixture
def devices(monkeypatch):
    def give(report):
        kind = type("Devices", (SimulatedDevices,), {"report": report})
        monkeypatch.setattr(replaying, "SimulatedDevices", kind)

    return give


@pytest.mark.parametrize("sampling", [ON_CHANGE, SLOW, {"budget": "25%"}], ids=str)
def test_loss_is_estimated_and_the_intervals_allow_for_it(sampling):
    run = play(WALK, sampling, loss=0.3)
    result = assert_honest(run)
    assert not (run.measured & run.lost).any()
    assert run.lost[run.sent].mean() == pytest.approx(0.3, abs=0.03)
    assert result.estimated_loss == pytest.approx(0.3, abs=0.08)
    assert result.published_coverage == pytest.approx(result.coverage, abs=0.05)
    assert result.share_of_messages <= 1.1 * run.settings.sampling.budget.number / 100


def test_a_message_with_two_quantities_is_lost_whole():
    settings = settings_of(ON_CHANGE)
    both = tuple(replace(settings.quantities[0], name=name) for name in "ab")
    settings = replace(settings, quantities=both, together=True)
    recordings = [recording_of(NETWORK, truth[:150]) for truth in (WALK, CALM)]
    one, other = replaying.replay_all(NETWORK, settings, recordings, loss=0.3)
    np.testing.assert_array_equal(one.measured[:LEARN], other.measured[:LEARN])
    assert one.measured[:LEARN].mean() == pytest.approx(0.7, abs=0.03)


def test_gaps_in_the_readings_are_not_taken_for_loss_under_a_threshold():
    truth = np.where(np.random.default_rng(0).random(WALK.shape) < 0.3, np.nan, WALK)
    assert assert_honest(play(truth, ON_CHANGE)).estimated_loss < 0.05


def test_thresholds_that_are_rounded_up_are_modelled_and_named_once(devices):
    def report(self, readings, frames):
        self.pace = Pace(self.pace.intervals, np.ceil(self.pace.thresholds / 0.5) * 0.5)
        return SimulatedDevices.report(self, readings, frames)

    devices(report)
    run = play(WALK, FIXED)
    assert assert_honest(run).rmse <= held_rmse(run)
    assert 0.5 <= run.status.widths.min() <= np.median(run.status.widths) < 0.55
    notices = (event for _, event in events_of(run, "notice") if "wider" in event.message)
    assert sorted(node for event in notices for node in event.nodes) == sorted(NETWORK.nodes)


def test_readings_may_be_rounded_after_the_threshold(devices):
    rows = iter(CALM)
    devices(lambda self, _, frames: SimulatedDevices.report(self, next(rows), frames).round(1))
    run = play(CALM.round(1), FIXED)
    result = assert_honest(run)
    assert result.rmse <= held_rmse(run) and result.estimated_loss < 0.02


@pytest.mark.parametrize("sampling", [ON_CHANGE, SLOW], ids=str)
def test_stray_wakes_are_no_disobedience_but_a_timer_of_its_own_is(devices, sampling):
    chance = np.random.default_rng(0)

    def report(self, readings, frames):
        self.ages[1:][chance.random(23) < 0.05] = np.inf
        self.pace = Pace(np.r_[1, self.pace.intervals[1:]], self.pace.thresholds)
        return SimulatedDevices.report(self, readings, frames)

    devices(report)
    run = play(WALK, sampling)
    assert np.flatnonzero(run.status.astray).tolist() == [0]
    assert score(run).coverage >= 0.9
