"""What is left of an estimate once the sensor is known to be within a band."""

import numpy as np

from gsp_monitor.arrays import FloatArray

POINTS = (np.arange(16) + 0.5) / 16
# Errors have heavy tails, so an estimate far from the band says little of where in it the truth is.
DEGREES_OF_FREEDOM = 4
REACH = 5.0  # in standard deviations


def within_band(
    values: FloatArray, stddev: FloatArray, centres: FloatArray, widths: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Means and standard deviations, by quadrature over the part of the band that matters."""
    nearest = np.clip(values, centres - widths, centres + widths)
    stddev = np.maximum(stddev, 1e-9 * widths)
    reach = REACH * (stddev + np.abs(values - nearest))
    low = np.maximum(centres - widths, nearest - reach)
    span = np.minimum(centres + widths, nearest + reach) - low
    scores = ((low - values)[:, None] + span[:, None] * POINTS) / stddev[:, None]
    squares = DEGREES_OF_FREEDOM + scores**2
    weights = (squares.min(axis=1, keepdims=True) / squares) ** ((DEGREES_OF_FREEDOM + 1) / 2)
    weights /= weights.sum(axis=1, keepdims=True)
    mean = weights @ POINTS
    return low + span * mean, span * np.sqrt(weights @ POINTS**2 - mean**2)
