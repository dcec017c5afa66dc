"""What each device has been asked and told, and what its traffic shows that it does."""

from dataclasses import dataclass

import numpy as np

from gsp_monitor.arrays import BoolArray, FloatArray, IntArray
from gsp_monitor.engine.frames.evidence import Evidence
from gsp_monitor.engine.frames.listener import LATE_SHARE
from gsp_monitor.engine.outputs import Orders
from gsp_monitor.model.devices import Pace

# A step below this share of the threshold should not have been sent. A lost message explains one.
TOO_FINE, FINE_REPORTS = 0.8, 3
# After a wait of a few frames, a signal seldom overshoots its threshold by more than this factor.
CLOSE, CREEPING_FRAMES = 1.5, 3
# Evidence that the threshold is wider than it was told, as minus the logarithm of a probability.
DOUBTED, ASTRAY, HEARTBEAT_BEYOND = 5.0, 12.0, 3.0
CROSSING_FRAMES = 300  # over which they are counted


@dataclass
class Told:
    """In frames and the sensors' unit. Its fields are part of the saved state."""

    intervals: FloatArray
    thresholds: FloatArray
    assumed_intervals: FloatArray  # the wider of these and the ones before, until the next report
    assumed_thresholds: FloatArray
    too_fine: FloatArray  # a tally of reports
    too_coarse: FloatArray
    least_coarse: FloatArray  # the smallest crossing among those
    widest_beat: FloatArray  # and the largest step at a heartbeat
    # Among several quantities: the crossings since its thresholds last changed, and their factor.
    crossings: float = 0.0
    balance: float = 1.0


class Ledger:
    def __init__(self, n_nodes: int, period: float) -> None:
        self._period = period
        ones, zeros = np.ones(n_nodes), np.zeros(n_nodes)
        self.told = Told(*np.array([ones, zeros, ones, zeros, zeros, zeros, zeros + np.inf, zeros]))
        self.orders = Orders(zeros, zeros)
        self.close_shares = np.zeros(n_nodes)  # of a device's steps, if it obeys

    @property
    def pace(self) -> Pace:
        """What the devices may be doing now. It says what their silence means, and until when."""
        told = self.told
        seen = np.where(np.isinf(told.least_coarse), CLOSE * told.widest_beat, told.least_coarse)
        seen = np.where(told.too_coarse >= DOUBTED, seen, 0)
        return Pace(told.assumed_intervals, np.maximum(told.assumed_thresholds, seen))

    @property
    def astray(self) -> BoolArray:
        return (self.told.too_fine >= FINE_REPORTS) | (self.told.too_coarse >= ASTRAY)

    @property
    def as_told(self) -> Orders:
        return self._as_orders(Pace(self.told.intervals, self.told.thresholds))

    def order(self, pace: Pace) -> None:
        new, old = self._as_orders(pace), self.orders
        if (new.intervals != old.intervals).any() or (new.thresholds != old.thresholds).any():
            self.orders = new

    def delivered(self, nodes: IntArray, interval: float, threshold: float) -> None:
        self.assume(nodes, pace_of(Orders(np.array(interval), np.array(threshold)), self._period))

    def assume(self, nodes: IntArray | BoolArray, pace: Pace) -> None:
        told = self.told
        changed = np.zeros(len(told.intervals), dtype=bool)
        changed[nodes] = told.thresholds[nodes] != pace.thresholds
        told.intervals[nodes], told.thresholds[nodes] = pace.intervals, pace.thresholds
        np.maximum(told.assumed_intervals, told.intervals, out=told.assumed_intervals)
        told.assumed_thresholds = np.maximum(self.pace.thresholds, told.thresholds)
        told.too_fine[changed] = 0

    def follow(self, evidence: Evidence, steps: FloatArray, waits: FloatArray) -> None:
        """Steps and waits are since each sensor's last report, and NaN unless that is sure."""
        told, heard = self.told, ~np.isnan(evidence.values)
        crossings = float((np.abs(steps) >= told.thresholds)[told.thresholds > 0].sum())
        told.crossings = (1 - 1 / CROSSING_FRAMES) * told.crossings + crossings
        confirmed = told.assumed_thresholds == told.thresholds
        banded = (told.thresholds > 0) & np.isfinite(told.thresholds)
        if (nodes := np.flatnonzero(confirmed & banded & ~np.isnan(steps))).size:
            self._judge(nodes, np.abs(steps[nodes]), waits[nodes])
        # A device may sleep through a command, which it gets just after its next report.
        told.assumed_intervals = np.where(heard, told.intervals, told.assumed_intervals)
        told.assumed_thresholds = np.where(heard, told.thresholds, told.assumed_thresholds)
        told.too_fine[~banded] = told.too_coarse[~banded] = 0

    def _judge(self, nodes: IntArray, steps: FloatArray, waits: FloatArray) -> None:
        told = self.told
        sizes, early = steps / told.thresholds[nodes], waits < 0.9 * told.intervals[nodes]
        punctual = waits <= LATE_SHARE * told.intervals[nodes]
        fine = sizes < TOO_FINE
        told.too_fine[nodes] = np.clip(
            told.too_fine[nodes] + np.where(early & fine, 1, -0.5), 0, 2 * FINE_REPORTS
        )
        unlikely = -np.log1p(-self.close_shares[nodes]) * (waits >= CREEPING_FRAMES)
        against = np.where(early, unlikely, HEARTBEAT_BEYOND * punctual) * (sizes >= CLOSE)
        obeys = early & (sizes < CLOSE)
        told.too_coarse[nodes] = np.where(obeys, 0, told.too_coarse[nodes] + against)
        # A crossing shows how wide the threshold is at most, and a heartbeat how wide at least.
        least = np.fmin(told.least_coarse[nodes], np.where(early & ~fine, steps, np.nan))
        beat = np.maximum(told.widest_beat[nodes], steps * (punctual & ~early))
        doubted = told.too_coarse[nodes] > 0
        told.least_coarse[nodes] = np.where(doubted, least, np.inf)
        told.widest_beat[nodes] = beat * doubted

    def _as_orders(self, pace: Pace) -> Orders:
        resting = pace.intervals > 1
        thresholds = np.nan_to_num(pace.thresholds, posinf=0) * resting
        return Orders(np.round(pace.intervals * self._period, 6) * resting, thresholds)


def pace_of(orders: Orders, period: float) -> Pace:
    intervals = np.maximum(np.round(orders.intervals / period, 6), 1)
    thresholds = np.where(orders.thresholds > 0, orders.thresholds, np.inf)
    return Pace(intervals, np.where(intervals > 1, thresholds, 0))
