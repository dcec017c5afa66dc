"""The filter's estimates, corrected by each sensor's own last reports and by its silence."""

import numpy as np

from gsp_monitor.arrays import BoolArray, FloatArray, IntArray
from gsp_monitor.engine.frames.evidence import Evidence
from gsp_monitor.engine.learning.fit import Fit
from gsp_monitor.model.bands import within_band
from gsp_monitor.model.blend import Blend
from gsp_monitor.model.corrections import Trail
from gsp_monitor.model.tracker import Tracker

# Where devices have always reported on change, no rehearsal can show what their silence hides. So
# the filter gets this share of its way, and the error is at least this share of the band.
UNREHEARSED_TRUST, UNREHEARSED_DOUBT = 0.6, 0.3
# The rehearsal counts for this many heartbeats, and the latest of them for about so many.
PRIOR_HEARTBEATS, RECENT_HEARTBEATS = 50, 500


class Corrector:
    def __init__(self, fit: Fit, tracker: Tracker) -> None:
        self._fit, self.tracker = fit, tracker
        self.trail = Trail(len(fit.modelled))
        self.blend = Blend(fit.correction.trend, len(fit.modelled))
        recipe = fit.model.recipe
        filters = recipe.temporal and not recipe.least_squares
        self.blends = filters and fit.plan.audits > 0 and not fit.correction.band.size
        self._features = np.zeros((0, 0))  # of the present frame
        self._agreement = np.zeros(2)  # sums of shift times truth, and of shift squared

    def trends(self, blind: FloatArray) -> FloatArray:
        """What to add to estimates that were each made without the sensor's own reading."""
        self._features = self.trail.trend_features(blind)
        trends = self._features @ self.blend.weights
        return trends + self.blend.holding * (self._features[:, 0] - trends)

    def learn(self, nodes: IntArray, misses: FloatArray) -> None:
        """From the readings that have come since `trends`, with the misses of the filter alone."""
        rested = (self.trail.ages[nodes] > 1) & ~np.isnan(self.trail.values[nodes])
        self.blend.add(nodes[rested], self._features[nodes[rested]], misses[rested])

    def within_bands(
        self, evidence: Evidence, nodes: IntArray, suspect: BoolArray
    ) -> tuple[FloatArray, FloatArray]:
        """The values and variances of these silent sensors."""
        held, widths = evidence.held[nodes], evidence.widths[nodes]
        values, variances = held.copy(), widths**2 / 3
        sound = self._fit.modelled[nodes] & ~suspect[nodes]
        nodes, held, widths = nodes[sound], held[sound], widths[sound]
        filtered = self.tracker.confine(evidence.time, nodes, held, widths)
        estimates, doubts = (each[nodes] for each in filtered)
        if self._fit.correction.band.size:
            shifts, spread = self._shifts(nodes, held, estimates, doubts, widths)
            # Should heartbeats show that the shifts do harm, it comes down to holding the value.
            agreement, squares = self._agreement + PRIOR_HEARTBEATS * 0.1
            shifts *= np.clip(2 * agreement / squares, 0, 1)
        else:
            shifts = UNREHEARSED_TRUST * np.clip((estimates - held) / widths, -1, 1)
            spread = np.clip(doubts / widths**2, UNREHEARSED_DOUBT**2, 1 / 3)
        values[sound], variances[sound] = held + shifts * widths, spread * widths**2
        return values, variances

    def heartbeats(
        self, evidence: Evidence, nodes: IntArray, blind: FloatArray, variances: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        """For reports that came without a crossing: the misses and variances of their silence."""
        last, widths = self.trail.values[nodes], evidence.widths[nodes]
        inside, stddev = within_band(blind, np.sqrt(variances), last, widths)
        shifts, spread = self._shifts(nodes, last, inside, stddev**2, widths)
        truth = (evidence.values[nodes] - last) / widths
        self._agreement *= 1 - min(len(nodes) / RECENT_HEARTBEATS, 0.5)
        self._agreement += shifts @ truth, shifts @ shifts
        return (truth - shifts) * widths, spread * widths**2

    def _shifts(
        self,
        nodes: IntArray,
        last: FloatArray,
        estimates: FloatArray,
        variances: FloatArray,
        widths: FloatArray,
    ) -> tuple[FloatArray, FloatArray]:
        resolutions = self._fit.pacing.resolutions[nodes]
        features = self.trail.band_features(nodes, last, estimates, variances, widths, resolutions)
        return self._fit.correction.within_bands(features)
