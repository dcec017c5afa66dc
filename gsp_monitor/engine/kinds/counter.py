"""A running total, modelled as its increments per frame."""

import math
from dataclasses import dataclass, replace

import numpy as np

from gsp_monitor.arrays import BoolArray, FloatArray
from gsp_monitor.engine.frames.evidence import Evidence
from gsp_monitor.engine.inputs import Settings
from gsp_monitor.engine.kinds.level import Anticipate, Level
from gsp_monitor.engine.outputs import ErrorReport, FrameResult
from gsp_monitor.model.bands import within_band
from gsp_monitor.model.calibration import Calibration
from gsp_monitor.model.choice import Stake

# A rise is plausible up to this many times what the meter's busiest frames would give.
PLAUSIBLE = 3.0
PEAK_FADES = 0.999  # per reading
CAUTION = 0.3  # standard deviations
FIRST_WIDTH = 2.0  # no rehearsal has seen the totals, so their intervals begin wide
LEAST_DOUBT = 0.1  # of half a band
CANCELLING = 0.9  # 1 for independent errors, and 0 for one that persists


@dataclass
class Meters:
    """Its fields are part of the saved state."""

    last: FloatArray  # each meter's last reading
    read_at: FloatArray
    before_fall: FloatArray  # the reading before, if the last one fell
    peak: FloatArray  # its largest increment lately
    accrued: FloatArray  # the estimated increments since the last reading
    doubt: FloatArray  # the sum of their standard deviations
    shown: FloatArray  # the highest total published since the meter last fell

    @classmethod
    def unread(cls, n_nodes: int) -> "Meters":
        last, read_at, before_fall, shown = np.full((4, n_nodes), np.nan)
        peak, accrued, doubt = np.zeros((3, n_nodes))
        return cls(last, read_at, before_fall, peak, accrued, doubt, shown)


class Counter(Level):
    def __init__(self, n_nodes: int, settings: Settings) -> None:
        super().__init__(n_nodes, settings)
        self._meters, self._calibration = (
            Meters.unread(n_nodes),
            Calibration(np.ones(n_nodes), FIRST_WIDTH),
        )
        self.records = {"meters": self._meters, "totals": self._calibration}
        self._waits = np.zeros(n_nodes)
        self._nothing = np.full(n_nodes, np.nan)

    def inward(self, evidence: Evidence, anticipate: Anticipate | None) -> Evidence:
        """A reading after a rest gives only a sum. Its surprise is spread over those frames."""
        meters, time, heard = self._meters, evidence.time, ~np.isnan(evidence.values)
        waits = np.maximum(np.round((time - meters.read_at) / self._settings.period), 1)
        rises = self._rises(evidence.values, waits)
        increments = rises / waits
        if anticipate and (rested := (waits > 1) & ~np.isnan(rises)).any():
            expected = anticipate(time, np.where(waits == 1, rises, np.nan)).clip(0)
            misses = rises - meters.accrued - expected
            increments = np.where(rested, (expected + misses / waits).clip(0), increments)
            self._score(rested & (meters.doubt > 0), rises, misses, waits)
        if (rose := ~np.isnan(rises)).any():
            mean = (rises / waits)[rose]
            meters.peak[rose] = np.maximum(PEAK_FADES * meters.peak[rose], mean)
        fell = evidence.values < meters.last
        meters.before_fall[heard] = np.where(fell, meters.last, np.nan)[heard]
        meters.shown[fell] = np.nan
        meters.last[heard], meters.read_at[heard] = evidence.values[heard], time
        meters.accrued[heard] = meters.doubt[heard] = 0
        return replace(
            evidence,
            values=increments,
            held=self._nothing,
            holding=np.zeros_like(heard),
            widths=np.full(len(heard), np.inf),
        )

    def outward(self, result: FrameResult, evidence: Evidence) -> FrameResult:
        meters, heard = self._meters, ~np.isnan(evidence.values)
        # A meter does not count while it is asleep, and a wild increment is no reason to run away.
        meters.accrued += (
            np.nan_to_num(result.values).clip(0, PLAUSIBLE * meters.peak.max()) * ~heard
        )
        meters.doubt += np.nan_to_num(result.stddev) * ~heard
        waits = np.maximum((evidence.time - meters.read_at) / self._settings.period, 1)
        variances, self._waits = self._variances(meters.doubt, waits), np.nan_to_num(waits) * ~heard
        rises, stddev = meters.accrued.copy(), self._calibration.stddev(variances)
        squares = self._calibration.expected_squares(variances, np.full(len(heard), np.inf))
        if (banded := evidence.banded).size:  # it has risen by less than its threshold
            halves = evidence.widths[banded] / 2
            vague = np.maximum(stddev[banded], LEAST_DOUBT * halves)
            rises[banded], stddev[banded] = within_band(rises[banded], vague, halves, halves)
            squares[banded] = stddev[banded] ** 2
        # Too low is made good by the next reading, while too high has to stand.
        totals = meters.last + np.maximum(rises - CAUTION * stddev, 0)
        if limits := self._settings.value_range:
            totals = totals.clip(*limits)
        meters.shown = np.fmax(meters.shown, totals)
        ahead = np.maximum(meters.shown - meters.last - rises, 0)
        stddev, squares = stddev + ahead, squares + ahead**2
        known = heard | ~np.isnan(result.values)
        overtaken = heard & (meters.shown > meters.last)
        checkable = known & ~(heard | evidence.silent | result.suspect | np.isnan(totals))
        return replace(
            result,
            values=np.where(known, meters.shown, np.nan),
            stddev=np.where(known, stddev, np.nan),
            measured=heard & ~overtaken,
            overtaken=overtaken,
            error=result.error and self._error(squares[checkable | overtaken]),
            blind=None,
        )

    def stake(self, of_model: Stake) -> Stake:
        """A total's error grows with every frame, however well its increments are known."""
        covariance, weights = of_model
        scales = (self._waits + 2) * np.sqrt(self._calibration.sensor_factors)
        return Stake(covariance.scaled(np.sqrt(scales)), weights)

    @staticmethod
    def as_read(frames: FloatArray) -> FloatArray:
        return np.where(np.isnan(frames), np.nan, np.nancumsum(frames, axis=0))

    def _rises(self, readings: FloatArray, waits: FloatArray) -> FloatArray:
        """Since the last readings, across any reset or rollover. NaN where that cannot be told."""
        meters = self._meters
        rises = readings - meters.last
        # A meter that is back where it was has only had a glitch.
        rises[(rises > 0) & (readings >= meters.before_fall)] = np.nan
        for node in np.flatnonzero(rises < 0):
            last, most = meters.last[node], PLAUSIBLE * waits[node] * meters.peak[node]
            rolled = [end - last + readings[node] for end in _ends_of_scale(last)]
            plausible = (rise for rise in (*rolled, readings[node]) if 0 < rise <= most)
            rises[node] = next(plausible, np.nan)
        return rises

    def _variances(self, doubts: FloatArray, waits: FloatArray) -> FloatArray:
        """Of a sum of errors that neither cancel nor add up in full."""
        return np.asarray(doubts**2 / waits**CANCELLING)

    def _score(
        self, rested: BoolArray, rises: FloatArray, misses: FloatArray, waits: FloatArray
    ) -> None:
        nodes = np.flatnonzero(rested)
        waits = waits[nodes]
        variances = self._variances(self._meters.doubt[nodes] * waits / (waits - 1), waits)
        self._calibration.score(nodes, rises[nodes], misses[nodes], variances + 1e-300)

    def _error(self, squares: FloatArray) -> ErrorReport:
        calibration = self._calibration
        expected = math.sqrt(squares.mean()) if squares.size else None
        return ErrorReport(
            calibration.audit_rmse, calibration.relative_error, expected, None, calibration.coverage
        )


def _ends_of_scale(reading: float) -> list[float]:
    """Where a register that holds this may roll over: at a power of ten, or of two in any unit."""
    if reading <= 0:
        return []
    ends = [10.0 ** math.ceil(math.log10(reading) + 1e-12)]
    ends += [2.0**bits / 10**digits for bits in (8, 16, 24, 32) for digits in range(4)]
    return sorted(end for end in ends if end > reading)
