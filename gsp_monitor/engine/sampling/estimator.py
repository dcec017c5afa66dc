"""A frame's evidence in, and a value with an honest interval for every sensor out."""

import math
from dataclasses import dataclass, replace

import numpy as np

from gsp_monitor.arrays import BoolArray, FloatArray, IntArray
from gsp_monitor.engine.frames.evidence import Evidence
from gsp_monitor.engine.journal import Journal
from gsp_monitor.engine.learning.fit import Fit
from gsp_monitor.engine.outputs import EventKind
from gsp_monitor.engine.sampling.corrector import Corrector
from gsp_monitor.engine.sampling.faults import FaultWatch
from gsp_monitor.engine.sampling.plateaus import Plateaus
from gsp_monitor.engine.sampling.shortcut import Shortcut
from gsp_monitor.model.devices import ROUNDING
from gsp_monitor.model.history import BREAK, History
from gsp_monitor.model.model import warp
from gsp_monitor.model.surges import REACHED_AT, SAME_SURGE
from gsp_monitor.model.tracker import Estimate, Tracker

# Readings that have all leapt out of their range may be nonsense for this many frames, and are not
# held against the model.
SURGE_ON_TRIAL = 30


@dataclass(frozen=True)
class Outcome:
    values: FloatArray  # (N,) like the next three, as if no sensor had been read
    stddev: FloatArray
    suspect: BoolArray
    expected_rmse: float | None
    used: IntArray  # the sensors whose readings were believed
    misses: FloatArray  # per reading, like the next two
    miss_variances: FloatArray
    scorable: BoolArray  # says something of the model's error


def _tracker_for(fit: Fit) -> Tracker:
    unchecked = not (fit.plan.audits or fit.spectrum.noiseless)
    return Tracker(fit.model, wary=fit.model.recipe.adaptive and unchecked)


class Estimator:
    def __init__(self, fit: Fit, history: History, period: float, journal: Journal) -> None:
        self._fit, self._period, self._journal = fit, period, journal
        self.tracker = _tracker_for(fit)
        self.faults = FaultWatch(fit.envelope, fit.spectrum.adjacency, journal)
        self.time: float | None = None
        self._plateaus = Plateaus(history.frames, fit.envelope)
        self._values = fit.envelope.centre  # the last frame's estimates
        self._before_surge, self._trial_left = self._values, 0
        self._floors = np.zeros(len(self._values))  # of the standard deviations
        self._corrector = Corrector(fit, self.tracker)
        self._reports: tuple[IntArray, FloatArray, FloatArray] | None = None  # yet to be trailed
        self._telling = np.zeros(0, dtype=bool)  # which of those the blend may learn from

    @property
    def ages(self) -> FloatArray:
        """Frames since each sensor's last reading, until `advance`."""
        return self._corrector.trail.ages

    def renew(self, fit: Fit) -> None:
        """Take another model of the same sensors, and keep what is known of their conduct."""
        offsets, self.tracker = self.tracker.offsets, _tracker_for(fit)
        self._fit, self.tracker.offsets, self.faults.envelope = fit, offsets, fit.envelope
        self._corrector.tracker = self.tracker

    def start_from(self, time: float, values: FloatArray, stddev: FloatArray) -> None:
        """Carry on from the last published frame."""
        envelope = self._fit.envelope
        ordinary = values - self.tracker.offsets.sizes
        usable = self._fit.modelled & ~self.faults.suspect & ~np.isnan(stddev)
        usable &= np.abs(envelope.excursions(ordinary)) <= envelope.limit
        self.tracker.start_from(time, np.where(usable, values, np.nan), stddev**2)
        self.tracker.advance()
        self.tracker.offsets.unseen -= 1  # they have been taken past that frame already
        if self.time is None:
            self._corrector.trail.add(nodes := np.flatnonzero(usable), values[nodes])
        self.time, self._values = time, np.where(usable, values, self._values)

    def estimate(self, evidence: Evidence) -> Outcome:
        fit, faults, tracker, time = self._fit, self.faults, self.tracker, evidence.time
        self._cross_any_break(time)
        if evidence.outage or self._plateaus.is_common:
            tracker.forget_calm()
        heard = np.flatnonzero(~np.isnan(evidence.values))
        readings = evidence.values[heard]
        wild, stuck = faults.screen(heard, readings, tracker.forecast(time, heard), tracker.offsets)
        self._plateaus.follow(heard, readings, ~wild)
        parked = self._plateaus.parked[heard]
        faults.judge(heard, wild & ~parked, stuck & ~parked)
        faulty = wild | (stuck & ~parked)
        known = fit.modelled[heard] & ~(wild & faults.is_erratic[heard])
        estimate = tracker.observe(time, heard[known], readings[known], faulty[known])

        used = heard[known & ~faulty]
        self._reports = heard[known], readings[known], estimate.misses
        misses, variances = np.full((2, len(heard)), np.nan)
        misses[known], variances[known] = estimate.misses, estimate.miss_variances
        if self._corrector.blends:
            blind = estimate.values.copy()
            blind[heard[known]] = readings[known] - estimate.misses
            trends = self._corrector.trends(blind)
            estimate, misses = replace(estimate, values=blind + trends), misses - trends[heard]
            estimate.values[used] = evidence.values[used]
        on_trial = self._follow_trial()
        scorable = known & ~faulty & (not on_trial and not self._plateaus.is_common)
        self._telling = (scorable & ~evidence.holding[heard])[known]
        if fit.correction.band.size:
            scorable &= self._score_heartbeats(evidence, heard, scorable, misses, variances)

        ceilings = self._ceilings(used, evidence.values[used])
        values, doubts = self._with_doubts(estimate, evidence)
        if evidence.holding.any() and not fit.correction.band.size:
            # A model that was learned from held values knows nothing of what they hide.
            doubts = doubts + np.nan_to_num(evidence.widths**2 / 6, posinf=0)
        stddev = np.maximum(fit.calibration.stddev(estimate.variances), self._floors)
        stddev = np.sqrt(np.minimum(stddev, ceilings) ** 2 + doubts)
        self._set_floors(heard[scorable], readings[scorable], variances[scorable])
        squares = fit.calibration.expected_squares(estimate.variances, ceilings) + doubts
        if (banded := evidence.banded).size:
            values = values.copy()
            values[banded], squares[banded] = self._corrector.within_bands(
                evidence, banded, faults.suspect
            )
            values[banded] = self._plateaus.bounded(values[banded], evidence.held[banded])
            stddev[banded] = self._stddev_in_bands(squares, evidence.widths)[banded]
        self._values = values

        # Nothing can check the estimate of a silent or suspect sensor.
        checkable = fit.modelled & ~(faults.suspect | evidence.silent | evidence.asleep)
        checkable &= ~(evidence.holding & evidence.absent & np.isnan(evidence.held))
        checkable[heard] = False
        expected = math.sqrt(squares[checkable].mean()) if checkable.any() else None
        suspect = faults.suspect.copy()
        suspect[heard] |= faults.all_jumped
        return Outcome(values, stddev, suspect, expected, used, misses, variances, scorable)

    def shortcut(self, time: float, nodes: IntArray) -> Shortcut | None:
        """For the coming frame, if just these sensors are read in it."""
        ranges = self.faults.blameless_range(nodes), self._plateaus.open_range()
        if not (ranges[0] and ranges[1] and self.tracker.is_untroubled) or self._trial_left:
            return None
        envelope, corrector = self._fit.envelope, self._corrector
        offsets = gains = np.zeros(len(envelope.centre))
        if corrector.blends:  # a sensor's trend is linear in its estimate
            offsets = corrector.trends(envelope.centre)
            gains = (corrector.trends(envelope.centre + envelope.reach) - offsets) / envelope.reach
        limits = np.maximum(ranges[0][0], ranges[1][0]), np.minimum(ranges[0][1], ranges[1][1])
        trend = offsets - gains * envelope.centre, 1 + gains
        floor, ceiling = self._plateaus.bounded(np.array([-np.inf, np.inf]), ranges[1][0])
        return Shortcut(
            self._fit, self.tracker, time, nodes, limits, trend, (floor, ceiling), self._floors
        )

    def bounded(self, values: FloatArray) -> FloatArray:
        return np.where(np.isnan(values), np.nan, self._plateaus.confine(values)[0])

    def advance(self) -> None:
        """The part of a frame's work that can wait until it has been published."""
        tracker, trail = self.tracker, self._corrector.trail
        if self._reports:
            nodes, _, misses = self._reports
            if self._corrector.blends:
                self._corrector.learn(nodes[self._telling], misses[self._telling])
            trail.add(*self._reports)
            # A jump is no trend.
            surging = tracker.surges.calm is not None and tracker.surges.age <= SAME_SURGE
            trail.forget(
                np.flatnonzero(self.faults.suspect | (tracker.offsets.ages == 1) | surging)
            )
        self._reports = None
        tracker.advance()

    def _set_floors(self, nodes: IntArray, readings: FloatArray, variances: FloatArray) -> None:
        """Audits meet estimates at their stalest, but noise is as large in a fresh one.

        That holds the noise of two readings, or less if the audit's interval was narrower.
        """
        model = self._fit.model
        noise = model.noise[nodes]
        of_noise = np.sqrt(2 * noise) * self.tracker.slopes(warp(readings, model.recipe), noise)
        self._floors[nodes] = np.minimum(of_noise, self._fit.calibration.stddev(variances, nodes))

    def _follow_trial(self) -> bool:
        """Whether the readings have lately all leapt out of their range, and are still there."""
        if self.faults.all_jumped and not self._trial_left:
            self._before_surge, self._trial_left = self._values, SURGE_ON_TRIAL + 1
        self._trial_left = max(self._trial_left - 1, 0) if self.faults.all_outside else 0
        return self._trial_left > 0

    def _score_heartbeats(
        self,
        evidence: Evidence,
        heard: IntArray,
        scorable: BoolArray,
        misses: FloatArray,
        variances: FloatArray,
    ) -> BoolArray:
        """Only a report that came without a crossing can check a silence. Replaces their misses."""
        readings, widths = evidence.values[heard], evidence.widths[heard]
        inside = np.abs(readings - self._corrector.trail.values[heard]) < ROUNDING * widths
        beats = scorable & inside & np.isfinite(widths) & (self._corrector.trail.ages[heard] > 1)
        self._fit.calibration.age()  # a device that often crosses its threshold never sends one
        if beats.any():
            blind = (readings - misses)[beats]
            misses[beats], variances[beats] = self._corrector.heartbeats(
                evidence, heard[beats], blind, variances[beats]
            )
        return np.asarray(beats | np.isinf(widths))

    def _stddev_in_bands(self, variances: FloatArray, widths: FloatArray) -> FloatArray:
        fit = self._fit
        if not fit.correction.band.size:
            return np.sqrt(variances)
        rehearsed = fit.correction.least_width * np.sqrt(variances)
        return np.minimum(np.maximum(fit.calibration.stddev(variances), rehearsed), widths)

    def _with_doubts(self, estimate: Estimate, evidence: Evidence) -> tuple[FloatArray, FloatArray]:
        """Where there are two stories, publish the safer, with an interval that reaches both."""
        values, doubts = estimate.values, estimate.doubts
        if self.faults.suspect.any():
            values, doubts = self.faults.estimates(estimate, self.tracker.offsets)
        values, confined = self._plateaus.confine(values)
        if self._trial_left:
            gaps = np.abs(values - self._before_surge)
            doubts = np.maximum(doubts, (np.maximum(gaps, np.median(gaps)) / REACHED_AT) ** 2)
        if self.faults.all_jumped:
            message = "all sensors jumped at once; the others follow only if the next frame agrees"
            self._journal.note(EventKind.NOTICE, message)
        elif not evidence.outage:
            return values, doubts + confined
        # Without readings the model would drift to its mean, which nobody has seen happen.
        return self._values, np.maximum(doubts, (values - self._values) ** 2)

    def _ceilings(self, nodes: IntArray, readings: FloatArray) -> FloatArray:
        """Turbulence and restlessness multiply, and can go beyond any error that audits find."""
        audited = self._fit.calibration.audit_rmse or 0.0
        ordinary = readings - self.tracker.offsets.sizes[nodes]
        return np.maximum(self._fit.envelope.widest_doubt(nodes, ordinary), 2 * audited)

    def _cross_any_break(self, time: float) -> None:
        if self.time is not None and (steps := (time - self.time) / self._period) > BREAK:
            self.tracker.advance(round(steps) - 1)
        self.time = time
