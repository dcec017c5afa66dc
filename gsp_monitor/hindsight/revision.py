"""Better values for the frames between a sensor's reports, once the later one has come."""

import numpy as np

from gsp_monitor.arrays import FloatArray
from gsp_monitor.hindsight.smoother import Smoother
from gsp_monitor.hindsight.window import Spans, Window

# The weights of the smoother and of the straight line, against the live estimate, before any trial.
PRIOR_WEIGHTS, PRIOR_GAIN = np.array([0.5, 0.2]), 0.8
# So many hidden readings make the network's weights its own, and so many a sensor's.
NETWORK_TRIALS, SENSOR_TRIALS = 30.0, 100.0
MEMORY = 3000.0  # frames
HIDDEN_EVERY = 4
LEAST_VARIANCE = 0.2  # as a share of the live estimate's


class Mixture:
    """How far to move from the live estimate toward the smoother's, and toward a straight line.

    It is learned by hiding readings, whose live estimates were made without them too.
    """

    def __init__(self, n_nodes: int) -> None:
        # Sums of products of the two departures and the live residual, in live stddevs.
        self._moments, self._counts = np.zeros((n_nodes, 3, 3)), np.zeros(n_nodes)

    def learn(self, window: Window, first: int, last: int, smoother: Smoother) -> None:
        """From the readings of these rows that ended a rest."""
        readings = np.where(window.trusted, window.readings, np.nan)
        doubts = np.roll(np.where(np.isnan(window.widths), window.stddev, np.nan), 1, axis=0)
        turns = np.cumsum(window.measured, axis=0) + np.arange(readings.shape[1])
        hidden = (turns % HIDDEN_EVERY == 0) & (doubts > 0) & ~np.isnan(readings + window.residuals)
        hidden[: max(first, 1)] = hidden[last:] = False
        if not hidden.any():
            return
        spans = Spans(holed := np.where(hidden, np.nan, readings))
        hidden &= spans.is_closed
        live = readings - window.residuals
        cells = np.array(
            [smoother.fill(holed, window.times) - live, spans.line - live, window.residuals]
        )
        cells = np.where(hidden, cells, 0)
        # Halfway between plain errors, which a few sensors rule, and standardised ones.
        usual = np.median(doubts[hidden]) if hidden.any() else 1.0
        cells /= np.sqrt(usual * np.where(hidden, doubts, 1))
        cells /= np.maximum(np.abs(cells).max(axis=0) / 10, 1)
        kept = np.exp((first - last) / MEMORY)
        self._moments = kept * self._moments + np.einsum("apn,bpn->nab", cells, cells)
        self._counts = kept * self._counts + hidden.sum(axis=0)

    def weights(self) -> tuple[FloatArray, float]:
        """(2, N), and the share of the live variance that is left halfway through a gap."""
        total, count = self._moments.sum(axis=0), self._counts.sum()
        if not (size := total[2, 2] / max(count, 1)) > 0:
            return np.repeat(PRIOR_WEIGHTS[:, None], len(self._counts), axis=1), PRIOR_GAIN
        ridge = 0.1 * NETWORK_TRIALS * size * np.eye(2)
        shared = _within_reason(
            np.linalg.solve(total[:2, :2] + ridge, total[:2, 2] + ridge @ PRIOR_WEIGHTS)
        )
        prior = SENSOR_TRIALS / count * total[:2, :2] + 0.1 * ridge
        own = np.linalg.solve(
            self._moments[:, :2, :2] + prior, self._moments[:, :2, 2:] + (prior @ shared)[:, None]
        )
        misses = np.r_[shared, -1] @ total @ np.r_[shared, -1] / size
        gain = (misses + NETWORK_TRIALS * PRIOR_GAIN) / (count + NETWORK_TRIALS)
        return _within_reason(own[:, :, 0].T), min(float(gain), 1.0)


def _within_reason(weights: FloatArray) -> FloatArray:
    weights = weights.clip(0, 1)
    return np.asarray(weights / np.maximum(weights.sum(axis=0), 1))


def revised_levels(window: Window, smoother: Smoother | None, mixture: Mixture) -> FloatArray:
    """(2, P, N): values and standard deviations. NaN where there is nothing to revise."""
    live, spans = window.values, Spans(window.readings)
    smoothed = spans.line
    if smoother:  # a suspect's readings say nothing of the others
        filled = smoother.fill(np.where(window.trusted, window.readings, np.nan), window.times)
        trusted = window.trusted.astype(float)
        smoothed = np.where(
            trusted * spans.at_start(trusted) * spans.at_end(trusted), filled, smoothed
        )
    (of_smoother, of_line), gain = mixture.weights()
    values = live + of_smoother * (smoothed - live) + of_line * (spans.line - live)
    # A random walk's variance falls in proportion to the way gone, and that of white noise stays.
    left = np.maximum(1 - 2 * (1 - gain) * spans.share, LEAST_VARIANCE)
    # Nobody knows when in the gap a surprise came about.
    surprises = np.nan_to_num(spans.at_end(window.residuals)) ** 2
    # An estimate that was sure, and that the next report has borne out, is left as it was.
    reach = 3 * window.stddev + np.sqrt(surprises)
    values = values.clip(live - reach, live + reach)
    variances = 0.8 * left * window.stddev**2 + 0.3 * surprises * spans.share * (1 - spans.share)
    if not (outside := np.isnan(window.widths)).all():
        values = np.where(outside, values, _within_bands(window, spans, smoothed))
        variances = np.where(outside, variances, window.stddev**2)
    return np.where(spans.is_closed, [values, np.sqrt(variances)], np.nan)


def _within_bands(window: Window, spans: Spans, smoothed: FloatArray) -> FloatArray:
    """A sensor that has only just crossed its threshold crept there. One far beyond it leapt."""
    live, low, high = window.values, spans.last - window.widths, spans.last + window.widths
    moved = np.abs(spans.next - spans.last)
    crept = (window.widths / np.maximum(moved, window.widths + 1e-100)) ** 2
    after_crossing = (
        spans.share * (0.35 * (crept - 1) + 0.3 * crept * spans.share**2) + 0.2 / spans.left
    )
    pull = np.where(moved < window.widths, 0.25 * spans.share, after_crossing)
    # Where the other sensors had placed it well, there is less to learn.
    pull *= np.minimum(2.5 * window.stddev / window.widths, 1) ** 2
    values = (
        live + pull * (spans.next.clip(low, high) - live) + 0.15 * (smoothed.clip(low, high) - live)
    )
    # The band may have been round a report that was too late for its frame.
    return np.where((live < low) | (live > high), live, values.clip(low, high))


def revised_totals(window: Window) -> FloatArray:
    """A counter's rise between two readings is shared out, half evenly and half as was expected."""
    live, spans = window.values, Spans(window.readings)
    rise, so_far = spans.next - spans.last, np.maximum(live - spans.last, 0)
    before_end = np.maximum(spans.at_end(live, 1) - spans.last, 0)
    length = spans.left / np.maximum(1 - spans.share, 1e-9)
    expected = before_end * length / np.maximum(length - 1, 1)
    shares = np.where(expected > 0, so_far / np.maximum(expected, 1e-100), spans.share).clip(0, 1)
    values = spans.last + rise * (shares + spans.share) / 2
    doubts = np.hypot(
        window.stddev * (1 - spans.share) ** 0.75,
        0.8 * (rise - expected) * spans.share * (1 - spans.share),
    )
    # Across a reset nothing more is known than before.
    return np.where(spans.is_closed & (rise >= 0), [values, np.minimum(doubts, rise / 2)], np.nan)


def as_points(window: Window) -> Window:
    """Angles as cosines and sines side by side, which can be smoothed like any level."""

    def points(degrees: FloatArray) -> FloatArray:
        return np.hstack([np.cos(np.radians(degrees)), np.sin(np.radians(degrees))])

    values = points(window.values)
    residuals = values - points(window.values - window.residuals)
    # A band is an arc, and says nothing simple of either.
    stddev, widths = np.tile(np.radians(window.stddev), 2), np.nan * values
    measured, trusted = np.tile(window.measured, 2), np.tile(window.trusted, 2)
    return Window(window.times, values, stddev, measured, trusted, residuals, widths)


def as_angles(revised: FloatArray, window: Window) -> FloatArray:
    """Back from `as_points`, on the same side of zero as the sensors' own values."""
    (cosines, sines), doubts = np.hsplit(revised[0], 2), np.hsplit(revised[1], 2)
    degrees, last = np.degrees(np.arctan2(sines, cosines)), Spans(window.readings).last
    turned = ((degrees - last + 180) % 360 - 180).clip(-window.widths, window.widths)
    degrees = np.where(np.isnan(turned), degrees, last + turned)
    signed = (window.values < 0).any()
    degrees = (degrees + 180 * signed) % 360 - 180 * signed
    return np.array([degrees, np.degrees(np.hypot(*doubts) / np.sqrt(2))])
