"""Following the network from frame to frame, in the sensors' unit."""

from dataclasses import dataclass

import numpy as np

from gsp_monitor.arrays import BoolArray, FloatArray, IntArray
from gsp_monitor.model.bands import within_band
from gsp_monitor.model.calibration import Z_95
from gsp_monitor.model.covariance import Covariance
from gsp_monitor.model.envelope import WITNESSES
from gsp_monitor.model.filters import Belief, initial_belief
from gsp_monitor.model.model import Model, unwarp, warp
from gsp_monitor.model.offsets import Offsets
from gsp_monitor.model.robust import STARTLING, lower_median, robust_update
from gsp_monitor.model.surges import Knowledge, Surges
from gsp_monitor.model.turbulence import Turbulence

# A model that does not adapt has been found to do better by believing its readings.
STARTLING_TO_RIGID = 400.0
# A startling miss is a jump of the sensor's own if it is this many times its usual swing.
JUMP_SWINGS = 3.0
# So is a squared miss of this many variances, if the sensor's next reading shows it all over again.
SURPRISING = 16.0
# The filter may forget such a surprise within this many frames, though the sensor has not.
FORGOTTEN = 10
# A reading this many times the expected one is no event that others could share.
ABSURD = 100.0
# Up to this many sensors are alone, when they are this many of their usual swings from the mean.
FEW, LONE_SWINGS = 3, 2.5
CALM_FADES = 0.1
SWEEPS = 2  # of expectation propagation


@dataclass(frozen=True)
class Estimate:
    values: FloatArray  # (N,)
    variances: FloatArray  # (N,), by the model's own opinion
    ordinary: FloatArray  # (N,) the values without their offsets
    doubts: FloatArray  # (N,) further variances, of offsets and surges that may or may not be real
    misses: FloatArray  # per reading: it less the estimate made without it
    miss_variances: FloatArray


class Tracker:
    """Call `advance` and `observe` once per frame, in that order."""

    def __init__(self, model: Model, wary: bool = False) -> None:
        """Be `wary` if no audit would show that a reading has misled the others."""
        n_nodes = len(model.mean)
        self.model = model
        self.offsets = Offsets.none(n_nodes)
        self.surges = Surges(n_nodes)
        self.belief = initial_belief(model)
        self.turbulence = Turbulence(n_nodes)
        self._unread_for = np.zeros(n_nodes)
        self._surprises = np.zeros(n_nodes)  # the last miss of each sensor, if it was one
        self.wary = wary
        self._excess = np.zeros(n_nodes)  # what `tempered` has kept from the others
        self._swings = np.sqrt(self.belief.variances())
        self._least_jumps = (JUMP_SWINGS * self._swings) ** 2
        self._startling = STARTLING if model.recipe.adaptive else STARTLING_TO_RIGID

    @property
    def is_untroubled(self) -> bool:
        """No jump, surge or surprise is being followed."""
        marks = (self.offsets.ages, self.surges.doubts, self._surprises, self._excess)
        return self.surges.calm is None and not any(each.any() for each in marks)

    def start_from(self, time: float, values: FloatArray, variances: FloatArray) -> None:
        """Take an earlier frame as known. Sensors with a NaN are left to the model."""
        nodes = np.flatnonzero(~np.isnan(values))
        warped = warp(values[nodes] - self.offsets.sizes[nodes], self.model.recipe)
        noise = self.model.noise[nodes]
        noise = noise + variances[nodes] / self.slopes(warped, noise) ** 2
        anomalies = warped - self.model.mean_at(time)[nodes]
        self.belief = self.belief.given(nodes, anomalies, noise).belief

    def advance(self, steps: int = 1) -> None:
        self.belief = self._moved(self.belief, steps)
        self._unread_for += steps
        self.offsets.unseen += steps
        self.surges.advance(steps)

    def forget_calm(self) -> None:
        """For a frame that says nothing of how calm things are, as in an outage or on a plateau."""
        self.turbulence.level += CALM_FADES * max(1 - self.turbulence.level, 0)

    def expect(self, nodes: IntArray) -> None:
        """Makes `observe` quicker, if it then gets just these sensors."""
        self.belief.expect(nodes, self.model.noise[nodes])

    def forecast(self, time: float, nodes: IntArray) -> FloatArray:
        """The ordinary estimates before this frame's readings."""
        return unwarp(self.model.mean_at(time)[nodes] + self.belief.mean[nodes], self.model.recipe)

    def anticipate(self, time: float, nodes: IntArray, readings: FloatArray) -> FloatArray:
        """What `observe` would estimate from these readings, were they all ordinary."""
        recipe, mean, shifts = (
            self.model.recipe,
            self.model.mean_at(time),
            self.offsets.forecast()[0],
        )
        anomalies = warp(readings - shifts[nodes], recipe) - mean[nodes]
        belief = self.belief.given(nodes, anomalies, self.model.noise[nodes]).belief
        return unwarp(mean + belief.mean, recipe) + shifts

    def observe(
        self, time: float, nodes: IntArray, readings: FloatArray, faulty: BoolArray | None = None
    ) -> Estimate:
        """A faulty reading moves only its own offset, as does one that has jumped."""
        recipe, offsets, surges, prior = self.model.recipe, self.offsets, self.surges, self.belief
        mean = self.model.mean_at(time)
        sound = np.ones(len(nodes), dtype=bool) if faulty is None else ~faulty
        foreseen, foreseen_doubts = (each[nodes] for each in self._departures(mean))
        if foreseen.any():
            raw, less = (warp(x, recipe) - mean[nodes] for x in (readings, readings - foreseen))
            crept = less**2 > np.maximum(raw**2, self._least_jumps[nodes])
            offsets.end_if_returned(nodes, readings - self.forecast(time, nodes), crept)
        corrected = readings - offsets.sizes[nodes]
        warped = warp(corrected, recipe)
        anomalies, prior_variances = warped - mean[nodes], prior.variances(nodes)
        if self.wary:
            tempered = self.tempered(nodes, anomalies)
            cut, anomalies, warped = tempered != anomalies, tempered, mean[nodes] + tempered
            self._excess[nodes] = np.where(cut & sound, corrected - unwarp(warped, recipe), 0)

        surged, now = False, Knowledge(prior, self.turbulence, offsets)
        if (
            len(moves := ((anomalies - prior.mean[nodes]) ** 2 / prior_variances)[sound])
            >= WITNESSES
        ):
            move = lower_median(moves)
            if calm := surges.undone(move, now, nodes[sound], anomalies[sound]):
                (self.belief, self.turbulence, self.offsets), self._surprises[:] = calm, 0
                return self.observe(time, nodes, readings, faulty)
            surged = surges.begins(move, now)
        misses, miss_variances, used = self._absorb(nodes, anomalies, prior_variances, sound)
        levels = np.full(len(nodes), self.turbulence.level)
        levels[sound] = self.turbulence.follow(
            nodes[sound], misses[sound], miss_variances[sound], self._unread_for[nodes[sound]]
        )
        self._unread_for[nodes] = 0

        values, predicted = mean + self.belief.mean, warped - misses
        variances = np.maximum(self.belief.variances(), self.model.noise)
        all_used = used.all()
        if not all_used:
            predicted[~used] = values[nodes[~used]]  # the difference may have lost all its digits
            self._excess[nodes[~used]] = 0  # the offset holds all of it
        ordinary, blind = unwarp(values, recipe), unwarp(predicted, recipe)
        miss_variances = miss_variances * self.slopes(predicted, miss_variances * levels) ** 2
        if not all_used or foreseen.any():
            moved = ~used | (offsets.ages[nodes] > 0)
            expected = (miss_variances * levels)[moved]
            offsets.update(nodes[moved], (corrected - blind)[moved], expected, ~used[moved])
        if surged:
            surges.doubt(ordinary - unwarp(mean + prior.mean, recipe))
        elif not all_used:
            self._doubt_neighbours(prior, mean, nodes, readings, used)
        surges.settle(nodes, offsets)
        if recipe.adaptive:
            variances, miss_variances = variances * self.turbulence.level, miss_variances * levels
        shifts, doubts = self._departures(mean)
        return Estimate(
            ordinary + shifts,
            variances * self.slopes(values, variances) ** 2,
            ordinary,
            doubts,
            readings - blind - foreseen,
            miss_variances + foreseen_doubts,
        )

    def confine(
        self, time: float, nodes: IntArray, centres: FloatArray, widths: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        """After `observe`: take in that these sensors are within bands. Returns values, variances.

        By expectation propagation, in which each band stands as the reading that has its effect.
        """
        prior, recipe, level = self.belief, self.model.recipe, self.turbulence.level
        mean, shifts = self.model.mean_at(time), self.offsets.forecast()[0]
        apart = ~self.offsets.informative(nodes)
        held = nodes[apart], centres[apart], widths[apart] ** 2 / 3
        nodes, centres, widths = nodes[~apart], centres[~apart], widths[~apart]
        low, high = (warp(centres - shifts[nodes] + side, recipe) for side in (-widths, widths))
        centres, widths = (low + high) / 2 - mean[nodes], np.maximum((high - low) / 2, 1e-300)
        noise = self.model.noise[nodes]
        others, variances = prior.mean[nodes], prior.variances(nodes)
        for sweep in range(SWEEPS):
            inside, stddev = within_band(others, np.sqrt(variances * level), centres, widths)
            kept = np.clip(stddev**2 / (variances * level), 1e-4, 0.95)
            if sweep == 0:
                # Silence is evidence of calm, without which only the large moves would count.
                self.turbulence.calm_down(((inside - others) ** 2 + stddev**2) / variances)
            readings, vagueness = (
                others + (inside - others) / (1 - kept),
                variances * kept / (1 - kept),
            )
            self.belief, misses, variances = prior.given(nodes, readings, noise + vagueness)
            others, variances = readings - misses, np.maximum(variances - vagueness, noise)
        values, all_variances = mean + self.belief.mean, self.belief.variances() * level
        inside, stddev = within_band(others, np.sqrt(variances * level), centres, widths)
        values[nodes], all_variances[nodes] = mean[nodes] + inside, stddev**2
        all_variances *= self.slopes(values, all_variances) ** 2
        values = unwarp(values, recipe) + shifts
        values[held[0]], all_variances[held[0]] = held[1:]
        return values, all_variances

    def outlook(self, time: float, planned: IntArray) -> Covariance:
        """The uncertainty in the frame after this one, if the planned readings come in."""
        prior = self.belief
        self.expect(planned)
        belief = prior.given(planned, prior.mean[planned], self.model.noise[planned]).belief
        return self._in_sensor_units(self._moved(belief, 1), self.model.mean_at(time))

    def long_run(self) -> Covariance:
        """The covariance of the readings, knowing none."""
        return self._in_sensor_units(initial_belief(self.model), self.model.mean)

    def tempered(self, nodes: IntArray, anomalies: FloatArray) -> FloatArray:
        """A few sensors that creep far out alone speak for the others only up to a point."""
        if len(nodes) <= WITNESSES:
            return anomalies
        swings = self._swings[nodes]
        others = np.sort(np.abs(anomalies) / swings)[-min(FEW + 1, len(nodes) - 1)]
        most = max(LONE_SWINGS, 2 * float(others)) * swings
        return anomalies.clip(-most, most)

    def slopes(self, values: FloatArray, variances: FloatArray) -> FloatArray:
        """What a standard deviation in the model's unit is multiplied by in the sensors'."""
        if not self.model.recipe.root:
            return np.ones(len(values))
        return 2 * np.sqrt(values**2 + variances / 2)

    def _absorb(
        self, nodes: IntArray, anomalies: FloatArray, variances: FloatArray, sound: BoolArray
    ) -> tuple[FloatArray, FloatArray, BoolArray]:
        """Each reading's miss and its variance, and whether the reading has entered the belief."""
        prior, level = self.belief, self.turbulence.level
        used = sound & self.offsets.informative(nodes)
        while True:
            among = nodes[used]
            noise, startling = self.model.noise[among], self._startling * level
            (belief, misses, miss_variances), freedom = robust_update(
                prior, among, anomalies[used], noise, variances[used], startling
            )
            surprising = misses**2 > SURPRISING * level * miss_variances
            if not surprising.any():
                break
            earlier = self._surprises[among]
            jumped = (freedom > 0) & (
                misses**2 > self._least_jumps[among] * (self.offsets.ages[among] == 0)
            )
            jumped |= surprising & (np.abs(misses - earlier) < np.abs(earlier) / 2)
            if not jumped.any():
                break
            used[used] = ~jumped
        self.belief, self._surprises[nodes] = belief, 0
        self._surprises[among] = (
            misses * surprising * ((self._unread_for[among] > 1) | (freedom > 0))
        )
        if len(among) == len(nodes):
            return misses, miss_variances, used
        all_misses, variances = anomalies - belief.mean[nodes], belief.variances(nodes)
        all_misses[used], variances[used] = misses, miss_variances
        return all_misses, np.maximum(variances, self.model.noise[nodes]), used

    def _departures(self, mean: FloatArray) -> tuple[FloatArray, FloatArray]:
        """What to add to the ordinary estimates, and to their variances."""
        shifts, doubts = self.offsets.forecast()
        if self._surprises.any():
            slopes = self.slopes(mean + self.belief.mean, self.model.noise)
            lost = self._surprises * slopes * np.minimum(self._unread_for / FORGOTTEN, 1)
            doubts += (lost / Z_95) ** 2
        return shifts + self._excess, doubts + self.surges.doubts**2

    def _doubt_neighbours(
        self,
        prior: Belief,
        mean: FloatArray,
        nodes: IntArray,
        readings: FloatArray,
        used: BoolArray,
    ) -> None:
        """Sensors that jump together, or with nobody to contradict them, may not be alone."""
        recipe, sizes = self.model.recipe, self.offsets.sizes[nodes]
        ordinary = unwarp(mean + self.belief.mean, recipe)
        new = (self.offsets.ages[nodes] == 1) & (np.abs(sizes) < ABSURD * np.abs(ordinary).max())
        # Several that agree to the last digit are sending a code, not a measurement.
        if len(set(readings[new].tolist())) < (WITNESSES if used.sum() >= WITNESSES else 1):
            return
        believed = nodes[used | new]
        anomalies = warp((readings - sizes * ~new)[used | new], recipe) - mean[believed]
        if_real = mean + prior.given(believed, anomalies, self.model.noise[believed]).belief.mean
        spread = np.abs(unwarp(if_real, recipe) - ordinary)
        self.surges.doubt(np.minimum(spread, np.abs(sizes[new]).max()), nodes[new])

    def _in_sensor_units(self, belief: Belief, mean: FloatArray) -> Covariance:
        if not self.model.recipe.root:
            return belief.covariance()
        return belief.covariance().scaled(self.slopes(mean + belief.mean, belief.variances()))

    def _moved(self, belief: Belief, steps: int) -> Belief:
        belief = belief.advanced(steps)
        if self.model.recipe.adaptive:
            return belief.loosened(np.maximum(self.turbulence.restlessness, 0))
        return belief
