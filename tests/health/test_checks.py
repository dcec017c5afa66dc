"""Each kind of fault is found in a recording, named rightly and sized, and events are not."""

import numpy as np
import pytest

from gsp_monitor import check_sensors
from gsp_monitor.health.columns import quantiles
from tests.support.fields import wandering

ROWS, ONSET, VICTIM = 1280, 640, 3


def weather(n_nodes=12, rows=ROWS, seed=0):
    """A swing is about 3."""
    rng = np.random.default_rng(seed)
    local = 0.25 * wandering(rows, 2, 0.7, rng) @ rng.normal(size=(2, n_nodes))
    shared = 15 + rng.normal(0, 3, n_nodes) + 3 * wandering(rows, 1, 0.9, rng)
    return shared + local + rng.normal(0, 0.1, (rows, n_nodes))


def spoiled(fault, n_nodes=12):
    values = weather(n_nodes)
    values[ONSET:, VICTIM] = fault(values[ONSET:, VICTIM].copy(), np.arange(ROWS - ONSET))
    return values


def test_quantiles_leave_out_the_gaps():
    rng = np.random.default_rng(0)
    for _ in range(20):
        table = np.where(rng.random((31, 4)) < 0.3, np.nan, rng.normal(size=(31, 4)))
        np.testing.assert_allclose(quantiles(table, [0.5])[0], np.nanmedian(table, axis=0))


def test_a_healthy_network_has_no_finding_and_says_what_could_be_seen():
    findings = check_sensors(weather())
    assert findings == []
    assert all(0.5 < size < 2.5 for size in findings.smallest_offsets.values())


def test_sensors_that_share_nothing_cannot_be_checked():
    findings = check_sensors(wandering(ROWS, 8, 0.998, np.random.default_rng(0)))
    assert np.isnan(list(findings.smallest_offsets.values())).all()


NOISE = np.random.default_rng(1).normal(size=ROWS - ONSET)


@pytest.mark.parametrize(
    ("kind", "fault"),
    [
        ("offset", lambda x, t: x + 3),
        ("offset", lambda x, t: x - 60),
        ("drift", lambda x, t: x + t / 150),
        ("gain", lambda x, t: 1.6 * x - 0.6 * x.mean()),
        ("noisy", lambda x, t: x + 1.5 * NOISE),
        ("stuck", lambda x, t: 0 * x + x[0]),
        ("stuck", lambda x, t: x.mean() + 0.05 * NOISE),
        ("spiking", lambda x, t: x + 25 * (NOISE > 2)),
        ("out_of_range", lambda x, t: np.where(t % 3, x, 999)),
        ("silent", lambda x, t: x * np.nan),
    ],
)
def test_a_fault_has_one_finding_of_its_kind(kind, fault):
    [finding] = check_sensors(spoiled(fault), value_range=(-100, 100))
    assert (finding["node"], finding["kind"], finding["until"]) == (VICTIM, kind, None)
    assert abs(finding["since"] - ONSET) < 100
    assert finding["noticed"] >= ONSET


def test_an_offset_comes_with_its_correction_even_among_five_sensors():
    [finding] = check_sensors(spoiled(lambda x, t: x - 3, n_nodes=5), unit="°C")
    assert finding["size"] == pytest.approx(-3, abs=0.15)
    assert "correct it by +3.0 °C" in finding["message"]


def test_a_gain_comes_with_a_correction_that_mends_it():
    values = spoiled(lambda x, t: 1.6 * x - 7)
    [finding] = check_sensors(values)
    words = finding["message"].split()
    mended = float(words[-4]) * values[ONSET:, VICTIM] + float(words[-1])
    assert np.abs(mended - weather()[ONSET:, VICTIM]).mean() < 0.2


def test_swapped_sensors_name_each_other():
    values = weather()
    low, high = values.mean(axis=0).argsort()[[2, -3]].tolist()
    values[ONSET:, [low, high]] = values[ONSET:, [high, low]]
    found = {each["node"]: each for each in check_sensors(values)}
    assert {node: each["kind"] for node, each in found.items()} == dict.fromkeys(
        (low, high), "swapped"
    )
    assert f"expected of {high}," in found[low]["message"]


def test_a_finding_closes_when_the_sensor_agrees_again():
    [finding] = check_sensors(spoiled(lambda x, t: x + 4 * (t < 300)))
    assert ONSET + 300 <= finding["until"] < ONSET + 500


@pytest.mark.parametrize(("tolerance", "n_found"), [(2.0, 1), (4.0, 0)])
def test_the_tolerance_is_the_smallest_offset_worth_a_finding(tolerance, n_found):
    assert len(check_sensors(spoiled(lambda x, t: x + 3), tolerance=tolerance)) == n_found


def test_half_a_network_that_drifts_both_ways_is_told_from_the_other_half():
    values, rates = weather(16, 2400), np.array([1, -1, -1.5, 2, -1, 1.5, -2, 1])
    values[:, :8] += (
        np.clip(np.arange(2400)[:, None] - 600 - 60 * np.arange(8), 0, None) * rates / 400
    )
    findings = check_sensors(values, times=1.4e9 + 86400 * np.arange(2400))
    assert {each["node"] for each in findings} == set(range(8))


def test_an_event_that_several_share_is_no_fault():
    values = weather()
    values[700:820, :5] += np.outer(np.hanning(120), [80, 60, 50, 40, 70])
    assert check_sensors(values) == []


def test_a_defrost_is_no_fault():
    values = np.random.default_rng(0).normal(-20, 0.4, (ROWS, 5))
    for node in range(5):
        for step, rise in enumerate((7, 12, 6)):
            values[6 * node + step :: 32, node] += rise
    assert check_sensors(values, times=1.7e9 + 900 * np.arange(ROWS)) == []


def test_a_data_frame_keeps_its_labels_and_dates():
    pandas = pytest.importorskip("pandas")
    index = pandas.date_range("2025-01-01", periods=ROWS, freq="h")
    [finding] = check_sensors(pandas.DataFrame(spoiled(lambda x, t: x + 4), index).add_prefix("s"))
    assert finding["node"] == "s3"
    assert abs(finding["since"] - index[ONSET].to_datetime64()) < np.timedelta64(5, "h")
    assert "since about 27 January 2025" in finding["message"]


@pytest.mark.parametrize("keys", [{"learn": ROWS}, {"tolerance": 0}, {"value_range": (3, 1)}])
def test_a_bad_argument_is_named(keys):
    with pytest.raises(ValueError, match=next(iter(keys))):
        check_sensors(weather(), **keys)
