"""The only frame loop. The daemon, `replay`, the library, tuning and refits all call `step`."""

from dataclasses import dataclass

import numpy as np

from gsp_monitor.arrays import BoolArray, FloatArray, IntArray
from gsp_monitor.estimation.band_regression import band_features, predict_in_bands
from gsp_monitor.estimation.bands import confine, within_band
from gsp_monitor.estimation.calibration import REACHED_AT
from gsp_monitor.estimation.evidence import Bands, Evidence, banded_sensors
from gsp_monitor.estimation.gap import Gap
from gsp_monitor.estimation.levels import FORGETTING
from gsp_monitor.estimation.observation import observe
from gsp_monitor.estimation.state import State
from gsp_monitor.model.history import BREAK
from gsp_monitor.model.model import Model

MOST_HIDDEN = 6.0  # squared thresholds
STRAYING = 0.98  # of what a silent sensor's last reading tells, so much is left after a frame


@dataclass
class Estimate:
    """Of each sensor as if it had not been read, in the sensors' unit. Arrays have shape (N,)."""

    values: FloatArray
    variances: FloatArray  # by the model's own opinion
    extra: FloatArray  # further variance, of jumps, faults and reports that may have been lost
    fair: BoolArray  # it has been read, and the reading says something of the model
    banded: BoolArray  # it is taken to be within its band
    residuals: FloatArray  # of the fair readings; else NaN
    stddev: FloatArray  # calibrated, like the next, if the evidence names the audits
    squares: FloatArray  # the expected square of the error
    band_features: FloatArray | None = None  # (F, n) of the banded


def step(model: Model, state: State, evidence: Evidence) -> tuple[State, Estimate]:
    """The state after one more frame, and that frame's estimate. The given state is unchanged."""
    state, readings, faults = _predict(model, state, evidence), evidence.values, evidence.faults
    heard = ~np.isnan(readings)
    nodes = np.flatnonzero(heard & ~faults.ignored if faults else heard)
    estimate, field, ordinary = _filter(model, state, evidence, nodes)
    filtered, bounds = estimate.values, state.bounds
    sound = nodes[~faults.isolated[nodes]] if faults else nodes
    bounds.follow(sound, readings[sound])
    estimate.fair[sound] = not (state.levels.is_unsettled or bounds.is_common)

    estimate.values = _blend(model, state, evidence, estimate)
    if faults:
        # A suspect's interval reaches both what it last read and what the others say.
        values = np.where(faults.constant, faults.latest, estimate.values)
        estimate.values = values = np.where(faults.ignored, field, values)
        reaching = np.maximum(_reaching(values, faults.latest), _reaching(values, field))
        reaching = np.maximum(reaching, estimate.extra * ~(faults.ignored | faults.constant))
        doubtful = faults.suspect | faults.ignored | faults.constant
        estimate.extra = np.where(doubtful, reaching, estimate.extra)
        state.recent.forget(np.flatnonzero(faults.ignored))
    parked = np.where(np.isnan(bounds.parked) | heard, estimate.values, bounds.parked)
    if bounds.is_common:
        estimate.extra += _reaching(parked, estimate.values)
    estimate.values = parked
    if evidence.bands:
        _regress_in_bands(model, state, evidence, evidence.bands, estimate)
    unbounded = faults.isolated & ~faults.ignored & ~faults.constant if faults else False
    estimate.values = np.where(unbounded, estimate.values, bounds.clip(estimate.values))
    estimate.residuals = np.where(estimate.fair, readings - estimate.values, np.nan)
    if evidence.audited is not None:
        _calibrate(model, state, evidence, evidence.audited, estimate)
    if not state.levels.is_unsettled:
        if evidence.bands:  # a step over lost reports shows no trend
            ordinary = ordinary / (1 + evidence.bands.lost[nodes] ** 4)
        state.recent.add(nodes, readings[nodes], readings[nodes] - filtered[nodes], ordinary)
    return state, estimate


def _predict(model: Model, before: State, evidence: Evidence) -> State:
    """Across a break the field is held: nobody has seen it go back to its mean."""
    state, elapsed = before.copy(), evidence.elapsed
    state.calibration.unchecked_for += elapsed
    is_gap = elapsed > BREAK and not np.isnan(before.time)
    elapsed = 1 if is_gap else elapsed
    state.belief, state.time = before.predicted(elapsed), evidence.time
    if is_gap or evidence.time <= before.time or (evidence.outage and not np.isnan(before.time)):
        cycle = model.mean_at(before.time) - model.mean_at(evidence.time)
        state.belief = state.belief.with_mean_of(before.belief).shifted(cycle)
    if is_gap:
        _open_gap(model, state, state.gap.frames + evidence.elapsed - 1)
    if state.gap.is_open and (passed := _weigh_gap(model, state, evidence)):
        state.belief, elapsed = (
            state.belief.advanced(passed).with_mean_of(state.belief),
            elapsed + passed,
        )
    if not state.gap.frames:
        state.gap.variances *= FORGETTING * (state.gap.variances > 0.01 * model.noise)
    if evidence.outage or elapsed > BREAK or state.bounds.is_common:
        state.noise_scale **= FORGETTING**elapsed  # nothing shows how turbulent things are
    recent = state.recent
    overdue = recent.ages > 2 * recent.gaps[0]
    recent.ages += elapsed
    state.levels.predict(model, elapsed, recent.ages, overdue, evidence.faults)
    return state


def _open_gap(model: Model, state: State, frames: int) -> None:
    now, later, scale = state.belief, state.belief.advanced(frames), state.noise_scale
    added = later.variances() * scale ** (FORGETTING**frames) - now.variances() * scale
    added += state.levels.variances_after(frames) - state.levels.variances
    added = np.maximum(added, 0) + (later.mean - now.mean) ** 2
    state.gap = Gap(np.ones(len(added), dtype=bool), added, frames)


def _weigh_gap(model: Model, state: State, evidence: Evidence) -> int:
    nodes, levels = np.flatnonzero(~np.isnan(evidence.values)), state.levels
    expected = model.mean_at(evidence.time) + state.belief.mean + levels.common + levels.own
    variances = state.belief.variances(nodes) * state.noise_scale + levels.variances[nodes]
    return state.gap.weigh(nodes, (model.warp(evidence.values) - expected)[nodes] ** 2, variances)


def _filter(
    model: Model, state: State, evidence: Evidence, nodes: IntArray
) -> tuple[Estimate, FloatArray, FloatArray]:
    """Take in the readings and the bands. Also returns the values without their own levels, and
    the share of each reading's surprise that was no jump."""
    levels, faults, bands, readings = state.levels, evidence.faults, evidence.bands, evidence.values
    mean, common, nobody = (
        model.mean_at(evidence.time),
        levels.common,
        np.zeros(len(readings), bool),
    )
    own, extra = levels.published(model, state.recent.ages)
    isolated = faults.isolated if faults else nobody
    quiet = banded_sensors(readings, bands) if bands else nodes[:0]
    anomalies = model.warp(readings[nodes]) - mean[nodes]
    observed = observe(
        model, state, nodes, anomalies, isolated[nodes], len(quiet), evidence.unchecked
    )
    if levels.is_unsettled or levels.common != common:
        state.recent.forget(slice(None))
    quiet = quiet[~isolated[quiet]]
    bands = bands and bands._replace(lost=bands.lost * ~state.gap.unread)
    confined = confine(model, state, bands, quiet, mean) if bands and quiet.size else None

    field = state.belief.mean.copy()
    variances = np.maximum(state.belief.variances(), model.noise) * state.noise_scale
    variances += levels.variances
    field[nodes], variances[nodes] = observed.expected, observed.variances
    if confined:
        (field[quiet], variances[quiet]), own[quiet] = confined, levels.own[quiet]
    variances += state.gap.variances
    if evidence.outage:  # the field is held, though it will have moved toward its mean
        extra += (field * np.minimum(variances / model.variances, 1)) ** 2
    if evidence.silent is not None:
        extra += _strayed(model, state, evidence.silent & np.isnan(readings))
    field += mean + levels.common
    values, slopes = model.unwarp(field + own), model.squared_slopes(field + own, variances)
    variances, extra = variances * slopes, extra * slopes
    if levels.is_unsettled:
        extra += _reaching(values, model.unwarp(field + own + levels.common_before - levels.common))
    estimate = Estimate(values, variances, extra, nobody.copy(), nobody, *[variances] * 3)
    return estimate, model.unwarp(field), observed.ordinary


def _strayed(model: Model, state: State, silent: BoolArray) -> FloatArray:
    """The extra variance of sensors that have stopped, and so are never audited.

    If the others are k times the model's variance from its mean, it understates a silent sensor's
    by as much, once that one's last reading no longer tells.
    """
    ages, anomalies = state.recent.ages, state.belief.mean + state.levels.own
    if not (others := ~silent & ~np.isnan(state.recent.values)).any():
        return np.zeros(len(ages))
    ratio = float(np.quantile((anomalies**2 / model.variances)[others], 0.7))  # 1 if normal
    shares = silent * (1 - STRAYING**ages)
    return np.asarray(shares * max(ratio - 1, 0) * state.belief.variances())


def _blend(model: Model, state: State, evidence: Evidence, estimate: Estimate) -> FloatArray:
    blend, recent, heard = state.blend, state.recent, ~np.isnan(evidence.values)
    if not model.hyperparameters.temporal or model.band_weights.size:
        return estimate.values.copy()
    if evidence.companions is not None:
        # Other quantities count only for a device that has sent them without this one.
        alone = ~heard | blend.companions.any(axis=0)
        blend.add_companions(evidence.companions * (model.swings * alone))
    features = blend.features(recent, estimate.values)
    if evidence.outage:
        features[3:] = 0  # no trend
    if evidence.unchecked:  # the weights are those of members, and the rest were last read long ago
        features *= recent.ages <= 10 * np.minimum(recent.gaps.max(axis=0), 3)
    values = estimate.values + blend.corrections(features)
    rested = estimate.fair & (recent.ages > 1) & ~np.isnan(recent.values)
    if evidence.bands:
        rested &= np.isinf(evidence.bands.widths)  # a crossing is no sample of what silence hides
    if (nodes := np.flatnonzero(rested)).size:
        blend.learn(nodes, features[:, nodes], evidence.values[nodes] - estimate.values[nodes])
    blend.companions[:, heard] = 0
    return values


def _regress_in_bands(
    model: Model, state: State, evidence: Evidence, bands: Bands, estimate: Estimate
) -> None:
    """Also for the heartbeats, since only they can check what a silence was taken to mean.

    variance = that within the band + the expected number of lost reports * their squared step
    """
    centres, widths, lost, steps = bands[:4]
    beats = estimate.fair & (np.abs(evidence.values - centres) < (1 - 1e-9) * widths) & (lost < 1)
    beats &= np.isfinite(widths) & (state.recent.ages > 1) & bool(model.band_weights.size)
    values, stddev = estimate.values, np.sqrt(estimate.variances)
    if not model.band_weights.size:  # it was learned from held values, which hide their errors
        estimate.extra += np.where(np.isinf(widths), 0, widths**2 / 6)
    elif beats.any():
        within = within_band(values[beats], stddev[beats], centres[beats], widths[beats])
        values[beats], stddev[beats] = within
    estimate.banded = beats.copy()
    estimate.banded[banded_sensors(evidence.values, bands)] = True
    if not (nodes := np.flatnonzero(estimate.banded)).size:
        return
    centres, widths, away = centres[nodes], widths[nodes], (lost * ~beats)[nodes]
    shifts = (values[nodes] - centres).clip(-2 * widths, 2 * widths)
    if evidence.faults:  # the filter knows nothing of a band that it was kept from
        shifts *= ~evidence.faults.isolated[nodes]
    parts = (shifts, stddev[nodes], widths, model.resolutions[nodes])
    estimate.band_features = features = band_features(state.recent, nodes, *parts)
    shares, variances = predict_in_bands(model.band_weights, model.band_spread, features)
    # The regression has seen only thresholds like those that were told, and knows no rounding.
    rounding, told = (np.broadcast_to(each, len(values))[nodes] for each in bands[4:])
    inside = told * shares * widths + (1 - told) * shifts / 6
    variances += (1 - told) * (features[-1] ** 2 / 1.9 - variances)
    released = np.minimum(away, 0.5) * ~state.gap.unread[nodes]
    values[nodes] = centres + inside + released * (shifts - inside)
    # Several lost reports may all go one way, but after many the filter's own variance says more.
    hidden = np.minimum(away * np.maximum(away, 1), MOST_HIDDEN + stddev[nodes] ** 2 / widths**2)
    estimate.extra[nodes] = hidden * steps[nodes]
    estimate.extra[nodes] += (rounding / 1.9) ** 2
    estimate.variances[nodes] = variances * widths**2


def _calibrate(
    model: Model, state: State, evidence: Evidence, audited: BoolArray, estimate: Estimate
) -> None:
    """Applied last, and then scored on what would have been published."""
    calibration, variances, extra = state.calibration, estimate.variances, estimate.extra
    banded, checks = estimate.banded, audited & estimate.fair
    estimate.stddev = calibration.stddev(variances, extra, banded if evidence.bands else None)
    estimate.squares = np.where(banded, variances, calibration.expected_squares(variances)) + extra
    if evidence.bands and model.band_weights.size:  # a crossing is no sample of what silence hides
        checks &= banded if (checks & banded).any() else np.isinf(evidence.bands.widths)
    if (nodes := np.flatnonzero(checks)).size:
        readings, noise = evidence.values[nodes], model.noise[nodes]
        noise = noise * model.squared_slopes(model.warp(readings), noise)
        steps = [np.nan_to_num(readings - state.recent.values[nodes]), state.recent.steps[0, nodes]]
        calibration.set_floors(nodes, variances[nodes], noise, np.array(steps))
        weights = calibration.weights(state.recent.ages[nodes] - 1)
        scored = (estimate.residuals[nodes], variances[nodes], extra[nodes], weights)
        calibration.score(nodes, readings, *scored, banded=bool(banded[nodes[0]]))


def _reaching(values: FloatArray, others: FloatArray) -> FloatArray:
    """The variance at which the intervals of the values hold the others."""
    return ((others - values) / REACHED_AT) ** 2
