"""What kind of fault a sensor has, since when and how large, once a check has found one."""

from typing import NamedTuple

import numpy as np

from gsp_monitor.arrays import FloatArray
from gsp_monitor.health.checks.gain import LEAST_GAIN
from gsp_monitor.health.findings import FaultKind

FEWEST_AFTER = 4  # rows
# A drift or a gain must leave at most this share of the squared error that an offset does.
CLEARLY_BETTER = 0.9
LEAST_CORRELATION = 0.7


class Diagnosis(NamedTuple):
    kind: FaultKind
    row: int  # at which it began
    size: float  # in the sensor's unit
    scale: float = 1.0  # corrected reading = scale * reading + shift
    shift: float = 0.0


def onset(residuals: FloatArray) -> int:
    """The row from which they are larger than before."""
    sizes = np.minimum(np.abs(residuals), np.quantile(np.abs(residuals), 0.95))
    before = np.arange(1, len(sizes))
    lacking = np.cumsum(sizes.mean() - sizes)[:-1]
    return int(np.argmax(lacking / np.sqrt(before * (len(sizes) - before)))) + 1


def diagnose(frames: FloatArray, own: FloatArray, expected: FloatArray) -> Diagnosis:
    """By least squares among a step, a ramp and a factor. Noise is what none of them explains.

    The rows have no gaps, and begin before the fault.
    """
    residuals = own - expected
    tails = (
        np.quantile(residuals, [0.05, 0.95]),
        np.quantile(residuals[-4 * FEWEST_AFTER :], [0.2, 0.8]),
    )
    residuals = residuals.clip(np.min(tails), np.max(tails))
    count, total, times = _after(np.ones(len(own))), _after(residuals), frames - frames[-1]
    step = int(np.argmax((total**2 / count)[: 1 - FEWEST_AFTER]))
    along = _after(times * residuals) - times * total
    lengths = _after(times**2) - 2 * times * _after(times) + count * times**2
    ramp = int(np.argmax((along**2 / np.maximum(lengths, 1))[: 1 - FEWEST_AFTER]))
    rate, grown = along[ramp] / lengths[ramp], min(onset(residuals), len(own) - FEWEST_AFTER)
    scale, shift = _line(own[grown:], expected[grown:])

    rows, offset = np.arange(len(own)), float(np.median((own - expected)[step:]))
    left = {
        FaultKind.OFFSET: residuals - total[step] / count[step] * (rows >= step),
        FaultKind.DRIFT: residuals - rate * np.maximum(times - times[ramp], 0),
        FaultKind.NOISY: residuals,
    }
    if len(own) - grown >= 3 * FEWEST_AFTER and abs(np.log(scale)) > LEAST_GAIN:
        corrected = (own - (expected - shift) / scale).clip(np.min(tails), np.max(tails))
        left[FaultKind.GAIN] = np.where(rows < grown, residuals, corrected)
    costs = {kind: np.square(each[min(step, grown) :]).sum() for kind, each in left.items()}
    costs[FaultKind.OFFSET] *= CLEARLY_BETTER
    costs[FaultKind.NOISY] *= 0.6
    error = float(np.sqrt(np.square(residuals[grown:]).mean()))
    match min(costs, key=costs.__getitem__):
        case FaultKind.OFFSET:
            return Diagnosis(FaultKind.OFFSET, step, offset, shift=-offset)
        case FaultKind.DRIFT:
            return Diagnosis(FaultKind.DRIFT, ramp, float(-rate * times[ramp]))
        case FaultKind.GAIN:
            return Diagnosis(FaultKind.GAIN, grown, error, scale, shift)
    return Diagnosis(FaultKind.NOISY, grown, error)


def _line(own: FloatArray, expected: FloatArray) -> tuple[float, float]:
    """That gives the readings the spread and the mean of what is expected, but for stray rows."""
    distances = np.abs(own - expected - np.median(own - expected))
    usual = distances <= 4 * np.quantile(distances, 0.75)
    own, expected = own[usual], expected[usual]
    together = np.mean((own - own.mean()) * (expected - expected.mean()))
    if together <= LEAST_CORRELATION * np.std(own) * np.std(expected):
        return 1.0, 0.0  # no factor would mend it
    scale = float(np.std(expected) / np.std(own))
    return scale, float(np.mean(expected - scale * own))


def _after(values: FloatArray) -> FloatArray:
    """The sum from each row on."""
    return np.cumsum(values[::-1])[::-1]
