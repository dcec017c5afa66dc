"""Clocks that jump or are wrong: the gateway's, one sensor's, or those of all sensors."""

import numpy as np
import pytest

from gsp_monitor.config.method import LearningConfig
from gsp_monitor.engine.frames.assembler import MOST_EMPTY_FRAMES
from gsp_monitor.engine.frames.clock import MEMORY
from gsp_monitor.engine.outputs import Phase, Refusal
from tests.support.daemon import PERIOD, START
from tests.support.engine import EVERYONE, GRACE, Driver

ALL, OTHERS = list(EVERYONE), list(EVERYONE[1:])
HOUR, YEAR = 3600.0, 365 * 86400.0
JUMPS = [-50 * YEAR, -HOUR, -3 * PERIOD, 3 * PERIOD, HOUR, 50 * YEAR]


def frame_numbers(driver):
    return [round((frame.time - START) / PERIOD) for frame in driver.frames]


@pytest.mark.parametrize("jump", JUMPS)
def test_without_their_own_times_frames_follow_the_gateway(jump):
    driver = Driver()
    driver.learn()
    before, chosen = len(driver.frames), driver.engine.status().sampling_set
    driver.jump(jump)
    assert driver.play(3) == []
    assert [frame.time for frame in driver.frames[-3:]] == [
        driver.now - back * PERIOD for back in (3, 2, 1)
    ]
    assert [len(heard) for heard in driver.heard[-3:]] == [5, 5, 5]
    assert len(driver.frames) - before <= MOST_EMPTY_FRAMES
    assert driver.engine.status().sampling_set == chosen


def test_a_small_step_back_publishes_no_frame_twice():
    driver = Driver()
    driver.play(2)
    driver.jump(-PERIOD / 2)
    assert set(driver.play(3)) == {Refusal.DUPLICATE}
    assert frame_numbers(driver) == [0, 1, 2, 3]


@pytest.mark.parametrize("jump", [jump for jump in JUMPS if jump != 3 * PERIOD])
def test_with_their_own_times_frames_ignore_a_jump_of_the_gateway(jump):
    driver = Driver(grace=GRACE)
    driver.play(3, ahead=0)
    driver.jump(jump)
    assert driver.play(3, ahead=-jump) == []
    assert (frame_numbers(driver), driver.heard) == (list(range(6)), 6 * [ALL])


def test_a_jump_that_looks_like_a_pause_costs_a_few_frames():
    driver = Driver(grace=GRACE)
    driver.play(3, ahead=0)
    driver.jump(5 * PERIOD)
    driver.play(MEMORY + 3, ahead=-5 * PERIOD)
    assert (frame_numbers(driver)[-1], driver.heard[-2:]) == (3 + MEMORY + 2, [ALL, ALL])


def test_a_gateway_that_boots_in_1970_takes_the_sensors_time_and_keeps_it_when_set():
    driver = Driver(now=5.0, grace=GRACE)
    assert driver.play(3, ahead=START - 5) == []
    driver.jump(START - 5)
    assert driver.play(2, ahead=0) == []
    assert (frame_numbers(driver), driver.heard) == (list(range(5)), 5 * [ALL])


def test_deadlines_keep_working_on_the_sensors_time():
    driver = Driver(now=0.0, grace=GRACE)
    driver.send(OTHERS, time=START)
    driver.wait(PERIOD + GRACE)
    assert (frame_numbers(driver), driver.heard) == ([0], [OTHERS])
    assert driver.times == [PERIOD + GRACE]


@pytest.mark.parametrize("error", [-50 * YEAR, -HOUR, 5 * PERIOD, YEAR])
@pytest.mark.parametrize("gateway_error", [0, -START])
def test_one_wrong_clock_is_outvoted_even_if_it_speaks_first(error, gateway_error):
    driver = Driver(now=START + gateway_error, grace=GRACE)
    for _ in range(10):
        refusals = driver.send([0], time=driver.now - gateway_error + error)
        assert driver.play(1, OTHERS, ahead=-gateway_error) == []
    assert refusals == [Refusal.WRONG_CLOCK]
    assert (frame_numbers(driver), driver.heard) == (list(range(10)), 10 * [OTHERS])
    driver.play(2, ahead=-gateway_error)
    assert driver.heard[-1] == ALL


def test_a_wrong_clock_is_not_believed_when_the_others_fall_silent():
    driver = Driver(grace=GRACE)
    driver.play(3, ahead=0)
    driver.play(MEMORY - 1, [0], ahead=YEAR)
    driver.play(2, ahead=0)
    assert frame_numbers(driver) == list(range(3 + MEMORY - 1 + 2))


@pytest.mark.parametrize("jump", [-YEAR, -HOUR, HOUR, YEAR])
def test_when_all_sensors_are_set_to_another_time_frames_follow_them(jump):
    driver = Driver(grace=GRACE)
    driver.learn(ahead=0)
    driver.play(MEMORY + 3, ahead=jump)
    assert driver.frames[-1].time == driver.now + jump - PERIOD
    assert len(driver.heard[-1]) == 5
    assert driver.engine.status().phase is Phase.SAMPLING


def test_a_backlog_that_is_delivered_late_does_not_turn_the_clock_back():
    driver = Driver(grace=GRACE)
    driver.play(8, ahead=0)
    assert driver.send(ALL, time=START + 2 * PERIOD) == len(ALL) * [Refusal.LATE]
    driver.play(1, ahead=0)
    assert frame_numbers(driver) == list(range(9))


def test_a_recording_played_in_no_time_keeps_every_frame_and_reading():
    driver, rng = Driver(now=START + YEAR, grace=GRACE), np.random.default_rng(0)
    rows = [np.flatnonzero(rng.random(len(ALL)) < 0.9).tolist() for _ in range(15)] + 2 * [ALL]
    for number, nodes in enumerate(rows):
        assert driver.send(nodes, time=START + number * PERIOD) == []
    assert (frame_numbers(driver), driver.heard) == (list(range(len(rows))), rows)


def test_a_recording_in_which_most_sensors_die_plays_to_its_end():
    driver = Driver(now=START + YEAR, grace=GRACE, learning=LearningConfig())
    rows = [ALL[:alive] for alive in range(len(ALL), 2, -1) for _ in range(MEMORY)]
    for number, nodes in enumerate(rows):
        driver.send(nodes, time=START + number * PERIOD)
    assert driver.heard[: len(rows) - 3] == rows[:-3]


def test_resting_sensors_that_share_a_wrong_time_zone_cannot_outvote_the_few_that_are_heard():
    driver = Driver(grace=GRACE)
    driver.learn(ahead=0)
    resting = sorted(set(ALL) - driver.engine.listening)[:4]
    assert driver.send(resting, time=driver.now + HOUR) == 4 * [Refusal.WRONG_CLOCK]
    assert driver.play(1, ahead=0) == []
    assert frame_numbers(driver) == list(range(len(driver.frames)))


@pytest.mark.parametrize("live_first", [False, True])
def test_the_queue_of_a_long_outage_is_late_and_no_time_is_published_twice(live_first):
    driver = Driver(grace=GRACE)
    driver.play(4, ahead=0)
    driver.wait(14 * PERIOD + GRACE)
    if live_first:
        driver.send(ALL[:2], time=driver.now)
    refusals = [driver.send(ALL, time=START + frame * PERIOD) for frame in range(4, 17)]
    assert {refusal for each in refusals for refusal in each} == {Refusal.LATE}
    driver.play(3, ahead=0)
    assert frame_numbers(driver) == list(range(len(driver.frames)))
    assert driver.heard[-1] == ALL


def test_time_that_goes_back_is_announced():
    driver = Driver(grace=GRACE)
    driver.play(30, ahead=0)
    driver.play(MEMORY + 3, ahead=-20 * PERIOD)
    assert driver.frames[-1].time == driver.now - 21 * PERIOD
    assert any("gone back" in event.message for event in driver.engine.take_events())
