"""The observation model: reading = mean + shared field + common level + own level + noise.

All of it is in the model's unit. A surprise is ordinary as far as the filter can explain it. The
rest is a jump of that sensor's own level, which moves no other sensor. If most sensors jump the
same way, it is the common level that has.
"""

from typing import NamedTuple

import numpy as np

from gsp_monitor.arrays import BoolArray, FloatArray, IntArray
from gsp_monitor.estimation.state import State
from gsp_monitor.model.filters import Update
from gsp_monitor.model.model import Model

# A squared residual is ordinary up to this many times the expected one.
ORDINARY = 40.0
# The field reaches this many of a sensor's usual swings. What is further out belongs to a level.
FIELD_SWINGS = 2.5
SCALE_GAIN = 0.3  # per frame of eight readings or more
SCALE_CLIP = 6.0  # the most that one squared residual counts in the noise scale
LEAST_SCALE = 1e-3


class Observed(NamedTuple):
    """For each reading, what the filter expected without it."""

    expected: FloatArray  # the shared field's anomaly
    variances: FloatArray  # of the reading about that
    ordinary: FloatArray  # the share of its surprise that was no jump


def observe(
    model: Model,
    state: State,
    nodes: IntArray,
    anomalies: FloatArray,
    isolated: BoolArray,
    n_quiet: int,
    unchecked: bool,
) -> Observed:
    """Move a predicted state by one frame's readings, (n,), less the model's mean.

    An isolated reading moves only its own level. `n_quiet` other sensors are known to have stayed
    where they were. An `unchecked` set is all that shows the field, so its members are believed
    further, and what is taken for their own levels is judged anew in each frame.
    """
    prior, levels, scale = state.belief, state.levels, state.noise_scale
    adapts = model.hyperparameters.adaptive
    # A model that does not adapt has been found to do better by believing its readings.
    ordinary = ORDINARY * (100 if unchecked else 1 if adapts else 10)
    if unchecked:
        levels.own[nodes[~isolated]] = levels.variances[nodes] = 0
    field, before, wander = prior.mean[nodes], levels.own[nodes], levels.variances[nodes] / scale
    variances = prior.variances(nodes) + wander
    innovations = anomalies - field - levels.common - before
    own, beyond = before, np.zeros(len(nodes))
    limits = min(ordinary, 10 * ORDINARY) * scale * variances
    if (odd := (innovations**2 > limits) | isolated).any() or (levels.is_unsettled and nodes.size):
        # Sensors that agree closely make the noise scale small, but the field no slower.
        least = max(_lower_median(limits) / min(scale, 1), FIELD_SWINGS**2 * model.usual_variance)
        votes = np.concatenate([innovations[~isolated], np.zeros(n_quiet)])
        innovations -= levels.move_common(votes, least)
        if levels.is_unsettled:
            return Observed(field, scale * variances, np.zeros(len(nodes)))
        # A reading that is back with the field shows that its own level was a passing one.
        own = before * ~(odd & (3 * np.abs(innovations + before) < np.abs(innovations)))
        innovations = anomalies - field - levels.common - own
        # Far enough out all is jump, and taking that off first keeps the digits of the rest.
        clipped = innovations.clip(-1e3 * limits**0.5, 1e3 * limits**0.5)
        beyond, innovations = innovations - clipped, clipped
    if unchecked and adapts:
        alone = _alone_beyond_field(model, nodes, field + innovations)
        beyond, innovations = beyond + alone, innovations - alone
    update, shares = _robust_update(model, state, nodes, innovations, variances, isolated, ordinary)
    belief, residuals, variances = update
    expected = scale * variances

    surprises = residuals**2 / expected
    # A clipped mean square of heavy-tailed errors keeps about 0.85 of the whole.
    pull = float((np.minimum(surprises, SCALE_CLIP) / 0.85 - 1) @ ~isolated)
    state.noise_scale = max(scale * (1 + SCALE_GAIN * pull / max(len(nodes), 8)), LEAST_SCALE)
    # Of what its process noise explains, half is taken to last.
    jumps = shares * residuals
    moves = jumps + 0.5 * (residuals - jumps) * np.minimum(wander / variances, 1)
    if adapts and not unchecked:
        squares = np.minimum(surprises * scale / state.noise_scale, ORDINARY) * expected
        squares *= 1 - shares * (levels.jumps[nodes] == 0)  # one jump is no sign of more to come
        levels.learn_process_noise(model, nodes, squares, expected, state.recent.ages[nodes])
    levels.learn_lasting(model, nodes, own + jumps + beyond - before)
    levels.own[nodes], levels.jumps[nodes] = own + moves + beyond, jumps + beyond
    # A new level is known only as well as the field was, until further readings tell them apart.
    of_field = np.maximum(variances - wander, 0)
    left = np.maximum(np.minimum(0.8 * wander, of_field), shares * of_field)
    levels.variances[nodes] = scale * left * (levels.own[nodes] ** 2 > model.variances[nodes])
    state.belief = belief.shifted(-moves, nodes)
    return Observed(field + innovations - residuals, expected, (1 - shares) * (own == before))


def _robust_update(
    model: Model,
    state: State,
    nodes: IntArray,
    innovations: FloatArray,
    variances: FloatArray,
    isolated: BoolArray,
    ordinary: float,
) -> tuple[Update, FloatArray]:
    """The Kalman update by iterative reweighting, and the share of each residual that is a jump.

    A residual r of variance s has that raised to s max(r^2 / c s, 1)^2, and the added share of it
    is the jump. c grows with the frame's median surprise, since most sensors show the field.
    """
    prior, scale, squares = state.belief, state.noise_scale, innovations**2
    noise, wander = model.noise[nodes], state.levels.variances[nodes] / scale
    limit, least = ordinary * scale, 1e6 * variances * isolated
    if len(nodes) > 1 and (squares > limit * variances).any():
        limit = max(limit, ordinary * _lower_median(squares / variances))

    def extra_for(squares: FloatArray, variances: FloatArray) -> FloatArray:
        ratios = np.minimum(squares / (limit * variances), 1e3)
        return np.asarray(np.maximum(variances * (ratios * ratios - 1), least))

    wanted, targets = extra_for(squares, variances), prior.mean[nodes] + innovations
    for _ in range(3):
        extra = wanted
        belief, residuals, totals = prior.given(nodes, targets, noise, wander + extra)
        variances = np.maximum(totals - extra, noise)
        wanted = extra_for(residuals**2, variances)
        if (np.abs(wanted - extra) <= 0.2 * totals).all():
            break
        # One reading that disagrees makes the others look wrong too, so the worst go first.
        scores = residuals**2 / totals
        wanted = np.where(scores >= 0.8 * scores.max(), wanted, np.minimum(wanted, extra))
    return Update(belief, residuals, variances), extra / totals


def _alone_beyond_field(model: Model, nodes: IntArray, anomalies: FloatArray) -> FloatArray:
    """How far each is beyond the field's reach, and beyond twice what the fourth furthest does."""
    if len(nodes) < 3:
        return np.zeros(len(nodes))
    swings = np.sqrt(model.variances[nodes])
    others = np.sort(np.abs(anomalies) / swings)[-min(4, len(nodes) - 1)]
    most = max(FIELD_SWINGS, 2 * others) * swings
    return np.asarray(anomalies - anomalies.clip(-most, most))


def _lower_median(values: FloatArray) -> float:
    """More than half of the values reach it."""
    return float(np.sort(values)[(len(values) - 1) // 2])
