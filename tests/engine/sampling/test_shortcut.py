"""A signal that leaves early is the one that the estimator gives."""

import numpy as np
import pytest

from gsp_monitor.engine.engine import Engine
from tests.support.fields import LEARN, PERIOD, START, UNTUNED, field, network_of, settings_of

NETWORK = network_of()


@pytest.mark.parametrize(
    ("sampling", "recipe"),
    [
        ({"budget": 6}, {}),
        ({"sensors": 6, "audit": 0}, {"root": True}),
        ({"sensors": 6}, {"structure": "principal", "adaptive": False}),
    ],
)
def test_early_values_are_the_final_ones_whatever_goes_wrong(sampling, recipe):
    rng, readings = np.random.default_rng(0), field(NETWORK, 330) - 17
    for start in range(LEARN + 40, 330, 25):
        nodes = rng.choice(24, rng.choice([1, 3, 24]), replace=False)
        rows = slice(start, start + rng.integers(1, 8))
        readings[rows, nodes] = rng.choice([np.nan, 0, 85, 4.5])
    engine = Engine(NETWORK, settings_of(sampling, fixed_recipe={**UNTUNED, **recipe}))
    early, frames = [], {}
    for row, frame in enumerate(readings.clip(0)):
        now = START + PERIOD * row
        for node in np.flatnonzero(~np.isnan(frame)).tolist():
            engine.receive(node, frame[node], now)
        frames |= {each.time: each for each in engine.advance(now + PERIOD, early.append)}
        engine.work_in_line()
        engine.get_ready()
    assert 30 < len(early) < 200
    for preview in early:
        for name in ("values", "stddev", "measured", "suspect"):
            final = getattr(frames[preview.time], name)
            np.testing.assert_allclose(getattr(preview, name), final, rtol=1e-9, err_msg=name)
