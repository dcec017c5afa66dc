"""What the traffic of simulated devices is taken to show."""

import numpy as np
import pytest

from gsp_monitor.devices.commands import EVERY_READING, Setting
from gsp_monitor.scheduling.devices import Orders, SimulatedDevices, pace_of
from gsp_monitor.service.commands.witness import Laggards, Witness
from gsp_monitor.service.state.file import Undo

PERIOD, SEEDS = 60.0, range(40)
SLOW, STOCK = Setting(600), Setting(300)
NARROW, WIDE = Setting(1800, (0.2,)), Setting(1800, (1.0,))


def frames_until_convinced(real, own, given, seed, frames=600, loss=0.0, strays=0.0):
    """None if it never is."""
    rng = np.random.default_rng(seed)
    orders = Orders(np.array([real.interval]), np.array(real.padded(1)))
    device = SimulatedDevices(pace_of(orders, PERIOD))
    witness = Witness(Undo(own=own, given=given, normal_interval=PERIOD))
    for frame, value in enumerate(np.cumsum(0.06 * rng.normal(size=frames)).round(2)):
        sent = not np.isnan(device.report(np.array([value]))[0]) or rng.random() < strays
        now = PERIOD * (frame + 0.1 * rng.random())
        if sent and rng.random() >= loss:
            witness.heard(0, 0, value, now)
            witness.heard(0, 0, value, now + 1)  # a bridge repeats it with another attribute
        witness.judge(now + PERIOD / 2)
        if witness.convinced:
            return frame
    return None


CASES = {
    "slow to every reading": (EVERY_READING, EVERY_READING, [SLOW]),
    "threshold to every reading": (EVERY_READING, EVERY_READING, [NARROW]),
    "awake or slow, to between": (STOCK, STOCK, [EVERY_READING, SLOW]),
    "to an unknown interval": (STOCK, None, [EVERY_READING, SLOW]),
    "narrow to wide": (WIDE, WIDE, [EVERY_READING, NARROW]),
    "wide to narrow": (NARROW, NARROW, [WIDE]),
}


@pytest.mark.parametrize("case", CASES)
def test_a_restore_that_arrived_is_confirmed(case):
    real, own, given = CASES[case]
    for seed in SEEDS[:10]:
        assert frames_until_convinced(real, own, given, seed, frames=2000, loss=0.02)


@pytest.mark.parametrize("case", CASES)
def test_a_restore_that_was_lost_is_not(case):
    _, own, given = CASES[case]
    vices = {"frames": 200, "loss": 0.05, "strays": 0.02}
    for real in given:
        assert not any(
            frames_until_convinced(real, own, given, seed, **vices) for seed in SEEDS[:10]
        )


def laggards_among(intervals, frames, loss=0.0, seed=0):
    rng = np.random.default_rng(seed)
    names, phases = [f"{at}" for at in range(len(intervals))], rng.integers(99, size=len(intervals))
    laggards, found = Laggards(names, PERIOD), set()
    for frame in range(frames):
        for name, interval, phase in zip(names, intervals, phases, strict=True):
            if interval and (frame + phase) % interval == 0 and rng.random() >= loss:
                laggards.tick(frame * PERIOD)
                laggards.reported(name)
        found.update(map(int, laggards.take()))
    return found


def test_one_slow_device_is_found_and_a_dead_one_is_let_be():
    assert laggards_among([1] * 10 + [0, 2, 20], frames=70) == {11, 12}


def test_beside_many_slow_devices_one_that_is_yet_to_report_is_found_too():
    intervals = [1, 1, 1, 3, 4, 4, 5, 5, 6, 6, 8, 500]
    for seed in SEEDS:
        assert laggards_among(intervals, frames=12, seed=seed) == set(range(3, 12))


@pytest.mark.parametrize(("loss", "most"), [(0.0, 0), (0.1, 0), (0.3, 0.03)])
def test_lost_messages_are_seldom_taken_for_slowness(loss, most):
    found = [len(laggards_among([1] * 20, 60, loss, seed)) for seed in SEEDS]
    assert np.mean(found) / 20 <= most


@pytest.mark.parametrize(("first_report", "expected"), [(0, []), (6, ["unheard"])])
def test_devices_that_are_set_as_they_report_still_speak_for_the_others(first_report, expected):
    laggards = Laggards(["a", "b", "c", "unheard"], PERIOD)
    for frame in range(7):
        laggards.tick(frame * PERIOD)
        for name in "abc" if frame == first_report else "":
            laggards.reported(name)
            laggards.drop(name)
    assert laggards.take() == expected


def test_a_contradiction_stands_until_a_report_speaks_for_the_restore():
    witness = Witness(Undo(own=EVERY_READING, given=[NARROW], normal_interval=PERIOD))
    verdicts = []
    for frame, value in ((0, 0), (5, 0.21), (9, 0.9), (10, 1.2), (11, 1.21)):
        witness.heard(0, 0, value, frame * PERIOD)
        witness.judge((frame + 0.5) * PERIOD)
        verdicts.append(witness.contradicts)
    assert verdicts == [False, True, True, True, False]
