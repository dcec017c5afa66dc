"""The engine on the real networks. `make bench` has the full comparison."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.recordings import load
from gsp_monitor.engine.replay.scoring import score
from tests.support.fields import UNTUNED

# What PySensors 0.4.3 achieves with pivoted QR on as many sensors, as `make bench` measures it.
MOLENE_BY_PIVOTED_QR = 1.01


def test_a_fixed_set_beats_pivoted_qr(datasets):
    case = load(datasets, "molene-temperature")
    result = score(case.run({"sensors": case.budget, "audit": 0}))
    assert result.readings_per_frame <= case.budget
    assert result.rmse < MOLENE_BY_PIVOTED_QR


def test_a_budget_is_accurate_and_honest_on_the_weather(datasets):
    case = load(datasets, "molene-temperature")
    result = score(case.run({"budget": case.budget}))
    assert result.rmse < 0.6 * result.round_robin_rmse
    assert 0.90 <= result.coverage <= 0.98
    assert result.expected_rmse == pytest.approx(result.rmse, rel=0.25)


def test_dying_motes_are_found_without_a_range_and_spoil_nothing(datasets):
    case = load(datasets, "intel-lab-temperature").part("last days", slice(-1000, None), slice(26))
    screened, run = (
        replace(case, value_range=limits).run(
            {"budget": case.budget}, fixed_hyperparameters=UNTUNED
        )
        for limits in (case.value_range, None)
    )
    assert case.rmse(run.values, run.measured) < 1.5 * score(screened).rmse
    dead = (case.recording.values > 100).sum(axis=0) > 50
    reported = {node for event in run.events if event.kind == "suspect" for node in event.nodes}
    assert dead.any()
    assert set(np.array(case.network.nodes)[dead]) <= reported
