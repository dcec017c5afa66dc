"""A running total, modelled as its increments per frame."""

import math
from dataclasses import dataclass, replace

import numpy as np

from gsp_monitor.arrays import BoolArray, FloatArray
from gsp_monitor.engine.frames.evidence import Frame
from gsp_monitor.engine.kinds.level import Anticipate, Level
from gsp_monitor.engine.kinds.restarts import Restarts
from gsp_monitor.engine.outputs import ErrorReport, FrameResult
from gsp_monitor.estimation.bands import within_band
from gsp_monitor.estimation.calibration import REACHED_AT, Calibration
from gsp_monitor.estimation.evidence import banded_sensors
from gsp_monitor.inputs import Quantity, Settings
from gsp_monitor.model.choice import WeightedCovariance

# A rise is plausible up to this many times what the meter's busiest frames would give.
PLAUSIBLE = 3.0
PEAK_FADES = 0.999  # per reading
CAUTION = 0.3  # standard deviations
FIRST_WIDTH = 2.0  # no backtest has seen the totals, so their intervals begin wide
LEAST_DOUBT = 0.1  # of half a band
CANCELLING = 0.9  # 1 for independent errors, and 0 for one that persists


@dataclass
class Meters:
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
    def __init__(self, n_nodes: int, settings: Settings, quantity: Quantity) -> None:
        super().__init__(n_nodes, settings, quantity)
        self.meters, self.restarts = Meters.unread(n_nodes), Restarts.unknown(n_nodes)
        self.calibration = Calibration(np.ones(n_nodes), width=FIRST_WIDTH)

    def inward(self, frame: Frame, anticipate: Anticipate | None) -> Frame:
        """A reading after a rest gives only a sum. Its surprise is spread over those frames."""
        meters, time, heard = self.meters, frame.time, ~np.isnan(frame.values)
        waits = np.maximum(np.round((time - meters.read_at) / self._settings.period), 1)
        rises = self._rises(frame.values, waits)
        # After a restart in a rest, the reading holds only part of what was counted.
        rises[(waits > 1) & (rises == frame.values) & (frame.values < meters.last)] = np.nan
        increments = rises / waits
        if (
            anticipate
            and (rested := (waits > 1) & (frame.values >= meters.last) & ~np.isnan(rises)).any()
        ):
            expected = anticipate(time, np.where(waits == 1, rises, np.nan)).clip(0)
            residuals = rises - meters.accrued - expected
            increments = np.where(rested, (expected + residuals / waits).clip(0), increments)
            self._score(rested & (meters.doubt > 0), rises, residuals, waits)
        if (rose := ~np.isnan(rises)).any():
            mean = (rises / waits)[rose]
            meters.peak[rose] = np.maximum(PEAK_FADES * meters.peak[rose], mean)
        fell = frame.values < meters.last
        as_expected = self.restarts.follow(time, meters.read_at, meters.last, frame.values)
        unexplained = fell & ~as_expected & ~(rises > frame.values)  # the latter is a rollover
        moved = heard & (frame.values != meters.last)
        meters.before_fall[moved] = np.where(unexplained, meters.last, np.nan)[moved]
        restarted = self.restarts.assume(time, np.where(heard, time, meters.read_at))
        meters.shown[fell | restarted] = np.nan
        self.urgent = (self.urgent & ~heard) | unexplained | self.restarts.doubtful
        meters.last[heard], meters.read_at[heard] = frame.values[heard], time
        meters.accrued[heard | restarted] = meters.doubt[heard | restarted] = 0
        self.calibration.unchecked_for += frame.elapsed
        # Equal steps must come out equal, which the last digits of a subtraction would prevent.
        return replace(frame, values=increments.astype(np.float32).astype(float), bands=None)

    def outward(self, result: FrameResult, frame: Frame) -> FrameResult:
        meters, heard = self.meters, ~np.isnan(frame.values)
        # A meter does not count while it is asleep, and a wild increment is no reason to run away.
        meters.accrued += (
            np.nan_to_num(result.values).clip(0, PLAUSIBLE * meters.peak.max()) * ~heard
        )
        meters.doubt += np.nan_to_num(result.stddev) * ~heard
        waits = np.maximum((frame.time - meters.read_at) / self._settings.period, 1)
        variances = self._variances(meters.doubt, waits)
        rises, stddev = meters.accrued.copy(), self.calibration.stddev(variances)
        squares = self.calibration.expected_squares(variances)
        if frame.bands and (banded := banded_sensors(frame.values, frame.bands)).size:
            # It has risen by less than its threshold, and by as much again for each lost report.
            halves = frame.bands.widths[banded] / 2 * (1 + 2 * frame.bands.lost[banded])
            vague = np.maximum(stddev[banded], LEAST_DOUBT * halves)
            rises[banded], stddev[banded] = within_band(rises[banded], vague, halves, halves)
            squares[banded] = stddev[banded] ** 2
        # Too low is made good by the next reading, while too high has to stand.
        base = np.where(self.restarts.assumed, 0, meters.last)
        totals = base + np.maximum(rises - CAUTION * stddev, 0)
        if limits := self._quantity.value_range:
            totals = totals.clip(*limits)
        meters.shown = np.fmax(meters.shown, totals)
        ahead = np.maximum(meters.shown - base - rises, 0)
        # A fall may be a glitch, and a meter that is unread may have restarted with the others.
        other = np.where(
            self.restarts.doubtful, meters.shown, (meters.before_fall - meters.last) * self.urgent
        )
        extra = np.nan_to_num(other / REACHED_AT) ** 2 * ~heard
        stddev, squares = np.sqrt((stddev + ahead) ** 2 + extra), squares + ahead**2 + extra
        known = heard | ~np.isnan(result.values)
        overtaken = heard & (meters.shown > meters.last)
        checkable = known & ~(heard | frame.silent | result.suspect | np.isnan(totals))
        return replace(
            result,
            values=np.where(known, meters.shown, np.nan),
            stddev=np.where(known, stddev, np.nan),
            measured=heard & ~overtaken,
            overtaken=overtaken,
            error=result.error and self._error(squares[checkable | overtaken]),
            blind=None,
        )

    def weighted(self, of_model: WeightedCovariance) -> WeightedCovariance:
        """A total's error grows with every frame, however well its increments are known."""
        covariance, weights = of_model
        waits = np.nan_to_num(np.nanmax(self.meters.read_at, initial=0) - self.meters.read_at)
        scales = (waits / self._settings.period + 2) * np.sqrt(self.calibration.sensor_factors)
        return WeightedCovariance(covariance.scaled(np.sqrt(scales)), weights)

    @staticmethod
    def as_read(frames: FloatArray) -> FloatArray:
        return np.where(np.isnan(frames), np.nan, np.nancumsum(frames, axis=0))

    def _rises(self, readings: FloatArray, waits: FloatArray) -> FloatArray:
        """Since the last readings, across any reset or rollover. NaN where that cannot be told."""
        meters = self.meters
        rises = readings - meters.last
        # A meter that is back where it was has only had a glitch.
        rises[(rises > 0) & (readings >= meters.before_fall)] = np.nan
        for node in np.flatnonzero(rises < 0):
            last, most = meters.last[node], PLAUSIBLE * waits[node] * meters.peak[node]
            rolled = [end - last + readings[node] for end in _ends_of_scale(last)]
            plausible = (rise for rise in (*rolled, readings[node]) if 0 < rise <= most)
            # A rollover must fit what was expected better than a restart does.
            usual = (
                meters.accrued[node] * waits[node] / (waits[node] - 1) if waits[node] > 1 else most
            )
            rises[node] = min(plausible, key=lambda rise: abs(rise - usual), default=np.nan)
        return rises

    def _variances(self, doubts: FloatArray, waits: FloatArray) -> FloatArray:
        """Of a sum of errors that neither cancel nor add up in full."""
        return np.asarray(doubts**2 / waits**CANCELLING)

    def _score(
        self, rested: BoolArray, rises: FloatArray, residuals: FloatArray, waits: FloatArray
    ) -> None:
        nodes = np.flatnonzero(rested)
        waits = waits[nodes]
        variances = self._variances(self.meters.doubt[nodes] * waits / (waits - 1), waits)
        if nodes.size:
            self.calibration.score(nodes, rises[nodes], residuals[nodes], variances + 1e-300)

    def _error(self, squares: FloatArray) -> ErrorReport:
        calibration = self.calibration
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
