"""A value for a sensor that is dead or broken, from the others alone."""

import numpy as np

from gsp_monitor.arrays import BoolArray, FloatArray
from gsp_monitor.health.comparison import USUAL_REACH
from gsp_monitor.health.reference import Reference

# It is worth having while its standard deviation is below this share of the sensor's swing.
WORTH_HAVING = 0.75
# The reference's scatter is that of its middle half, and of the frames that it was fitted to.
WIDER = 1.4


def from_the_others(
    reference: Reference, values: FloatArray, stddev: FloatArray, failing: BoolArray
) -> FloatArray:
    """(2, N): values and standard deviations, given a frame's. NaN where not worth having."""
    doubts = np.nan_to_num((stddev / reference.swings) ** 2, nan=np.inf)
    trust = np.where(failing | np.isnan(values), 0, 1 / (1 + 10 * doubts))
    expected, weights = reference.expected(values, trust), trust[reference.neighbours]
    weights *= reference.weights
    support = np.maximum(weights.sum(axis=0), 1e-9)
    passed_on = (weights * doubts.clip(max=1e9)[reference.neighbours]).sum(axis=0) / support
    stretches = np.maximum(np.abs(expected - reference.centres) / reference.swings / USUAL_REACH, 1)
    # Fewer neighbours, and lesser ones, say less.
    present = (reference.weights * (weights > 0)).sum(axis=0).clip(min=1e-9)
    own = ((WIDER * reference.scatters) ** 2 + (2 * reference.wanders) ** 2) / present
    shares = np.sqrt(own + passed_on / stretches**2)
    result = np.array([expected, shares * stretches * reference.swings])
    return np.where(shares < WORTH_HAVING, result, np.nan)
