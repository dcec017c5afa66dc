"""Silence under a threshold as a reading of an interval."""

import numpy as np

from gsp_monitor.arrays import FloatArray, IntArray
from gsp_monitor.estimation.evidence import Bands
from gsp_monitor.estimation.observation import FIELD_SWINGS, LEAST_SCALE, SCALE_CLIP, SCALE_GAIN
from gsp_monitor.estimation.state import State
from gsp_monitor.model.model import Model

POINTS = (np.arange(16) + 0.5) / 16
# Errors have heavy tails, so an estimate far from the band says little of where in it the truth is.
DEGREES_OF_FREEDOM = 4


def within_band(
    values: FloatArray, stddev: FloatArray, centres: FloatArray, widths: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """The means and standard deviations of Student's t, cut to centres +- widths, by quadrature."""
    nearest = np.minimum(np.maximum(values, centres - widths), centres + widths)
    stddev = np.maximum(stddev, 1e-9 * widths)
    reach = 5 * (stddev + np.abs(values - nearest))
    low = np.maximum(centres - widths, nearest - reach)
    span = np.minimum(centres + widths, nearest + reach) - low
    scores = ((low - values) + span * POINTS[:, None]) / stddev
    squares = DEGREES_OF_FREEDOM + scores * scores
    weights = squares.min(axis=0) / squares
    weights *= weights * np.sqrt(weights)  # to the power of (degrees of freedom + 1) / 2
    total = weights.sum(axis=0)
    mean = POINTS @ weights / total
    return low + span * mean, span * np.sqrt(np.maximum(POINTS**2 @ weights / total - mean**2, 0))


def confine(
    model: Model, state: State, bands: Bands, nodes: IntArray, mean: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Move the state by these sensors' bands. Returns the field's anomalies there, and variances.

    By two sweeps of expectation propagation, in which each band stands as the reading that has its
    effect. It counts less by the probability that a report has been lost.
    """
    prior, levels, scale = state.belief, state.levels, state.noise_scale
    noise, lost = model.noise[nodes], np.minimum(bands.lost[nodes], 1)
    centres, widths = bands.centres[nodes], bands.widths[nodes]
    low, high = model.warp(centres - widths), model.warp(centres + widths)
    centres = (low + high) / 2 - (mean + levels.common + levels.own)[nodes]
    widths, wander = (
        np.maximum((high - low) / 2, 1e-300),
        levels.variances[nodes] * (1 - lost) / scale,
    )
    others, variances = prior.mean[nodes], prior.variances(nodes) + wander
    inside, stddev = within_band(others, np.sqrt(variances * scale), centres, widths)
    _calm_down(state, nodes, ((inside - others) ** 2 + stddev**2), variances * scale, 1 - lost)
    for _ in range(2):
        kept = (stddev**2 / (variances * scale)).clip(1e-4, 0.95)
        readings = others + (inside - others) / (1 - kept)
        vagueness = variances * (kept / (1 - kept) + lost) / np.maximum(1 - lost, 1e-3)
        belief, residuals, variances = prior.given(nodes, readings, noise + vagueness, wander)
        others, variances = readings - residuals, np.maximum(variances - vagueness, noise)
        inside, stddev = within_band(others, np.sqrt(variances * scale), centres, widths)
    # The field would keep going back from so far out, so little by little the level takes over.
    reach = FIELD_SWINGS * np.sqrt(model.variances[nodes])
    moves = 0.2 * (inside - inside.clip(-reach, reach)) * (1 - lost)
    levels.own[nodes] += moves
    levels.variances[nodes] *= lost
    state.belief = belief.shifted(-moves, nodes)
    anomalies = inside - moves + lost * (others - inside)
    return anomalies, stddev**2 + lost * (variances * scale - stddev**2)


def _calm_down(
    state: State, nodes: IntArray, squares: FloatArray, expected: FloatArray, trust: FloatArray
) -> None:
    """Silence is evidence of calm, without which only the large moves would count."""
    surprises, process_noise = (
        np.minimum(squares / expected, SCALE_CLIP),
        state.levels.process_noise,
    )
    pull = float((surprises - 1) @ trust) / len(nodes)
    state.noise_scale = max(state.noise_scale * (1 + 2 * SCALE_GAIN * pull), LEAST_SCALE)
    shown = np.minimum(np.maximum(process_noise[nodes], 0), expected)
    process_noise[nodes] += SCALE_GAIN * trust * np.minimum(surprises - 2, 0) * shown
