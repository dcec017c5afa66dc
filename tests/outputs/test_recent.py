"""The recent frames that the status page draws."""

import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from gsp_monitor.engine.outputs import FrameResult, Phase
from gsp_monitor.outputs.recent import MOST_FRAMES, RecentFrames, trace_of


def frame(time, value, measured=False, n_nodes=1):
    values, heard = np.full(n_nodes, float(value)), np.full(n_nodes, measured)
    return FrameResult(time, Phase.SAMPLING, values, values / 10, heard, heard & False, None)


def test_a_band_lies_around_the_last_reading_and_has_the_width_of_its_time():
    recent = RecentFrames(1)
    recent.add(frame(0, 1e9 + 0.25, measured=True))
    first = recent.snapshot(np.array([0.5]))
    for time in range(1, MOST_FRAMES):
        recent.add(frame(time, 1e9 + 0.5))
    recent.snapshot(np.array([2.0]))
    recent.add(frame(MOST_FRAMES, 1e9))
    trace = trace_of(recent.snapshot(None), 0)
    assert not trace.measured.any() and trace.times[0] == 1
    assert_array_equal(trace.reports, 1e9 + 0.25)
    assert_allclose(trace.widths, [0.5] * (MOST_FRAMES - 1) + [2])
    assert len(first) == 1 and np.isnan(trace_of(first, 0).widths).all()


def test_it_starts_anew_when_the_clock_goes_back_and_takes_any_value():
    recent = RecentFrames(1)
    for time, value in ((5, 1), (6, 1), (2, 1e300), (3, np.nan)):
        recent.add(frame(time, value, measured=value > 0))
    assert_array_equal(trace_of(recent.snapshot(None), 0).values, [1e300, np.nan])


@pytest.mark.parametrize(("n_nodes", "most_bytes"), [(200, 500_000), (20_000, 12_000_000)])
def test_memory_is_bounded(n_nodes, most_bytes):
    tracemalloc.start()
    try:
        recent = RecentFrames(n_nodes)
        for time in range(2 * MOST_FRAMES):
            recent.add(frame(time, 1, n_nodes=n_nodes))
            recent.snapshot(None)
        assert tracemalloc.get_traced_memory()[0] < most_bytes
    finally:
        tracemalloc.stop()
