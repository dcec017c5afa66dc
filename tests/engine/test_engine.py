"""What the engine tells its driver: whom to hear, and when to wake it."""

import numpy as np

from gsp_monitor.config.method import SamplingConfig
from gsp_monitor.engine.engine import LONGEST_LEAD
from gsp_monitor.engine.outputs import Phase, Refusal
from tests.support.daemon import NODES, PERIOD, START, field
from tests.support.engine import EVERYONE, GRACE, Driver


def sampled(driver):
    return {NODES.index(node) for node in driver.engine.status().sampling_set}


def test_readings_one_by_one_give_what_whole_frames_give():
    driver, other = Driver(), Driver().engine
    driver.play(40)
    for number, frame in enumerate(driver.frames):
        time = START + number * PERIOD
        whole = other.play(time, np.array(list(field(int(time // PERIOD)).values())))
        np.testing.assert_array_equal([frame.values, frame.stddev], [whole.values, whole.stddev])
    assert (len(driver.frames), driver.frames[-1].phase) == (40, Phase.SAMPLING)


def test_without_audits_it_hears_the_sampling_set_at_every_moment():
    driver = Driver(sampling=SamplingConfig(sensors=4, audit=0))
    driver.learn()
    for _ in range(3):
        driver.send(sampled(driver))
        for _ in range(round(PERIOD)):
            driver.wait(1)
            assert driver.engine.listening == sampled(driver)


def test_an_audit_is_subscribed_to_just_before_its_frame():
    driver = Driver()
    driver.learn()
    driver.send(driver.engine.listening)
    driver.wait(PERIOD - LONGEST_LEAD - 1)
    assert driver.engine.listening == sampled(driver)
    assert driver.engine.next_deadline == driver.now + 1
    driver.wait(1)
    (audited,) = driver.engine.listening - sampled(driver)
    driver.wait(LONGEST_LEAD)
    driver.play(1)
    assert audited in driver.heard[-1]


def test_the_next_audit_is_heard_while_a_frame_waits_for_its_deadline():
    driver = Driver(grace=GRACE)
    driver.learn(ahead=0)
    (silent,) = driver.engine.listening - sampled(driver)
    driver.play(1, sampled(driver), ahead=0)
    (audited,) = driver.engine.listening - sampled(driver) - {silent}
    driver.play(1, ahead=0)
    assert silent not in driver.heard[-2] and audited in driver.heard[-1]


def test_a_resting_sensors_reading_is_refused_and_changes_nothing():
    quiet, noisy = Driver(), Driver()
    for driver in (quiet, noisy):
        driver.learn()
    resting = set(EVERYONE) - noisy.engine.listening
    assert noisy.send(resting, value=1e6) == len(resting) * [Refusal.RESTING]
    for driver in (quiet, noisy):
        driver.play(2)
    np.testing.assert_array_equal(quiet.frames[-1].values, noisy.frames[-1].values)


def test_a_relearn_hears_everyone_within_a_frame_and_keeps_publishing():
    driver = Driver()
    driver.learn()
    driver.engine.relearn(driver.now)
    driver.play(2)
    assert [len(heard) for heard in driver.heard[-2:]] == [5, len(NODES)]
    assert all(np.isfinite(frame.values).all() for frame in driver.frames[-2:])


def test_after_a_restart_it_publishes_without_readings_and_repeats_no_frame():
    before = Driver()
    before.learn()
    before.send(before.engine.listening)
    after = Driver(now=before.now + 1)
    assert after.engine.restore_state(before.engine.export_state()) == []
    after.wait(2 * PERIOD)
    (frame,) = after.frames
    assert frame.time == before.frames[-1].time + PERIOD
    assert np.isfinite(frame.values).all() and not frame.measured.any()


def test_a_playback_with_gaps_loses_no_audit_to_a_late_subscription():
    driver, other, rng = Driver(START + 1e6, grace=GRACE), Driver().engine, np.random.default_rng(0)
    expected = []
    for number in range(60):
        time = START + number * PERIOD
        readings = np.array(list(field(int(time // PERIOD)).values()))
        readings[rng.integers(len(NODES))] = np.nan
        expected.append(other.play(time, readings).measured.nonzero()[0].tolist())
        driver.send(driver.engine.listening - set(np.isnan(readings).nonzero()[0]), time)
        driver.wait(0.01)
    assert driver.heard[:59] == expected[:59]
