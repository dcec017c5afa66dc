"""Readings that arrive out of step, late, twice or never."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gsp_monitor.engine.frames.assembler import LONGEST_SETTLE, MOST_EMPTY_FRAMES
from gsp_monitor.engine.frames.attendance import FIRST_PATIENCE
from gsp_monitor.engine.outputs import Refusal
from gsp_monitor.inputs import OnChange
from tests.support.daemon import PERIOD, START
from tests.support.engine import EVERYONE, GRACE, Driver
from tests.support.graphs import quick

ALL, OTHERS = list(EVERYONE), list(EVERYONE[1:])


def test_nothing_is_published_before_the_first_reading():
    driver = Driver()
    driver.wait(10 * PERIOD)
    assert (driver.frames, driver.engine.next_deadline) == ([], None)


def test_a_frame_is_aligned_to_the_period_and_goes_out_with_its_last_reading():
    driver = Driver(now=START + 7)
    for node in reversed(EVERYONE):
        assert not driver.frames
        driver.wait(3)
        driver.send([node], value=node)
    (frame,) = driver.frames
    assert (frame.time, driver.times) == (START, [START + 7 + 3 * len(ALL)])
    assert frame.values.tolist() == ALL


@pytest.mark.parametrize("grace", [0, GRACE])
def test_an_incomplete_frame_goes_out_at_its_deadline(grace):
    driver = Driver(grace=grace)
    driver.send(OTHERS)
    driver.wait(PERIOD + grace)
    assert (driver.heard, driver.times) == ([OTHERS], [START + PERIOD + grace])
    assert math.isnan(driver.frames[0].values[0])


def test_the_last_reading_before_publication_counts():
    driver = Driver()
    assert driver.send([0], value=1) + driver.send([0], value=2) == [Refusal.DUPLICATE]
    driver.send(OTHERS)
    assert driver.send([0], value=3) == [Refusal.DUPLICATE]
    driver.wait(2 * PERIOD)
    assert driver.frames[0].values[0] == 2
    assert driver.heard == [ALL, []]


def test_a_delayed_reading_joins_its_own_frame_within_the_grace():
    driver = Driver(grace=GRACE)
    driver.send(OTHERS, time=START)
    driver.wait(PERIOD + 1)
    assert driver.send([0], time=START + PERIOD, value=2) == []
    assert driver.send([0], time=START + PERIOD, value=3) == [Refusal.DUPLICATE]
    assert driver.send([0], time=START, value=1) == []
    driver.send(OTHERS, time=START + PERIOD)
    assert [(frame.time, frame.values[0]) for frame in driver.frames] == [
        (START, 1),
        (START + PERIOD, 3),
    ]


def test_after_the_grace_it_is_late_and_enters_no_other_frame():
    driver = Driver(grace=GRACE)
    driver.send(OTHERS, time=START)
    driver.wait(PERIOD + GRACE)
    assert driver.send([0], time=START) == [Refusal.LATE]
    driver.wait(PERIOD)
    assert driver.heard == [OTHERS, []]


def test_a_complete_frame_waits_for_the_one_before_it():
    driver = Driver(grace=GRACE)
    driver.send(OTHERS, time=START)
    driver.wait(PERIOD)
    driver.send(ALL, time=START + PERIOD)
    assert not driver.frames
    driver.wait(GRACE)
    assert (driver.heard, driver.times) == ([OTHERS, ALL], 2 * [START + PERIOD + GRACE])


def test_a_sensor_that_never_speaks_soon_stops_holding_frames_up():
    driver = Driver()
    driver.play(FIRST_PATIENCE + 2, OTHERS)
    delays = [sent - frame.time for sent, frame in zip(driver.times, driver.frames, strict=True)]
    assert delays == FIRST_PATIENCE * [PERIOD] + 2 * [LONGEST_SETTLE]


def test_a_sensor_that_comes_back_after_the_others_is_waited_for_again():
    driver = Driver()
    driver.play(FIRST_PATIENCE, OTHERS)
    refusals = []
    for _ in range(2):
        driver.send(OTHERS)
        driver.wait(PERIOD / 2)
        refusals += driver.send([0])
        driver.wait(PERIOD / 2)
    assert (refusals, driver.heard[-2:]) == ([Refusal.LATE], [OTHERS, ALL])


def test_after_an_outage_every_sensor_is_still_waited_for():
    driver = Driver()
    driver.play(1)
    driver.wait(10 * PERIOD)
    driver.send(OTHERS)
    driver.wait(PERIOD / 2)
    driver.send([0])
    assert driver.heard == [ALL, *10 * [[]], ALL]


@pytest.mark.parametrize(("gap", "n_frames"), [(20, 21), (10 * MOST_EMPTY_FRAMES, 3)])
def test_a_short_gap_is_filled_with_empty_frames_and_a_long_one_is_skipped(gap, n_frames):
    driver = Driver()
    driver.send(ALL)
    driver.jump(gap * PERIOD)
    driver.send(ALL)
    assert len(driver.frames) == n_frames
    assert (driver.frames[-1].time, driver.heard[-1]) == (START + gap * PERIOD, ALL)


@pytest.mark.parametrize("value", [-1, 51, math.inf, math.nan])
def test_a_reading_out_of_range_leaves_room_for_a_good_one(value):
    driver = Driver(value_range=(0, 50))
    assert driver.send([0], value=value) == [Refusal.OUT_OF_RANGE]
    assert driver.send(ALL, value=50) == []
    assert driver.heard == [ALL]


def test_a_held_value_is_an_estimate_within_its_band_until_it_expires_or_the_broker_is_away():
    driver, promise = Driver(), OnChange(hold=2 * PERIOD, deadband=0.1)
    driver.play(2, OTHERS)
    driver.send([0], value=7, on_change=promise)
    driver.play(4, OTHERS)
    assert driver.heard[2:] == [ALL, OTHERS, OTHERS, OTHERS]
    assert [frame.values[0] for frame in driver.frames[2:]] == [7, 7, 7, 7]
    assert [0 < frame.stddev[0] < 0.1 for frame in driver.frames[3:]] == [True, True, False]
    driver.send([0], value=8, on_change=promise)
    driver.play(1, OTHERS)
    for connected in (False, True):
        driver.engine.set_connected(connected)
    driver.play(1, OTHERS)
    assert driver.frames[-1].stddev[0] > 0.1


def test_a_frame_learns_to_wait_for_the_end_of_a_burst():
    driver = Driver()
    for new in (18, 19, 20, 21):
        driver.send(OTHERS)
        for value in (new - 1, new - 1, new):  # the cached value comes first
            driver.send([0], value=value)
            driver.wait(0.1)
        driver.wait(PERIOD - 0.3)
    assert [frame.values[0] for frame in driver.frames[1:]] == [19, 20, 21]
    assert max(driver.times - np.array([frame.time for frame in driver.frames])) < 1


def test_of_two_readings_the_one_taken_later_counts_whichever_arrives_first():
    driver = Driver(grace=GRACE)
    driver.wait(30)
    driver.send([0], time=START + 20, value=2)
    driver.send([0], time=START + 10, value=1)
    driver.send(OTHERS, time=START)
    assert driver.frames[0].values[0] == 2


@quick
@given(st.integers(0, 2**32 - 1), st.floats(0, 0.6))
def test_in_any_order_a_reading_is_published_in_its_own_frame_or_refused(seed, lost):
    rng, driver = np.random.default_rng(seed), Driver(grace=GRACE)
    driver.send(ALL, time=START, value=0)
    deliveries = []
    for frame, node in np.argwhere(rng.random((10, len(ALL))) > lost).tolist():
        taken = START + (frame + 1 + rng.random()) * PERIOD
        for _ in range(rng.integers(1, 3)):
            deliveries.append((taken + rng.exponential(GRACE), taken, frame + 1, node))
    accepted = [(0, node) for node in ALL]
    for arrival, taken, frame, node in sorted(deliveries):
        driver.wait(arrival - driver.now)
        if not driver.send([node], time=taken, value=frame):
            accepted.append((frame, node))
    driver.wait(2 * PERIOD)
    published = [(number, node) for number, heard in enumerate(driver.heard) for node in heard]
    assert published == sorted(accepted)
    for number, frame in enumerate(driver.frames):
        assert frame.time == START + number * PERIOD
        assert (frame.values[frame.measured] == number).all()
