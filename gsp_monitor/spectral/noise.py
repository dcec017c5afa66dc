"""Noise variances made safe to divide by."""

import numpy as np

from gsp_monitor.arrays import FloatArray

# No sensor is trusted more than this many times as much as the typical one, or as little.
MAX_TRUST = 1e8


def relative_variances(variances: FloatArray) -> FloatArray:
    """Variances in units of the typical one. Zero becomes very small, and all zero all equal."""
    positive = np.sort(variances[variances > 0])
    if not positive.size:
        return np.ones(len(variances))
    typical = float(positive[len(positive) // 2])
    return np.maximum(np.minimum(variances, typical * MAX_TRUST) / typical, 1 / MAX_TRUST)
