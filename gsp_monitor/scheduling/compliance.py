"""What each device has been told, and what its traffic shows that it does.

This is the only judge of obedience. Lost messages, stray wakes and rounding are no disobedience.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gsp_monitor.arrays import BoolArray, FloatArray, IntArray
from gsp_monitor.events import EventKind, Journal
from gsp_monitor.inputs import Settings
from gsp_monitor.scheduling.devices import Orders, Pace, orders_of, pace_of

# Devices keep time badly. A report is on time within this share of its interval, and is held
# against its device beyond twice that.
TIME_TOLERANCE = 0.1
# Devices also wake for other reasons. Up to this many such reports per frame prove nothing.
STRAY_RATE = 0.3
CONTRARY = 4.5  # either tally, once it shows that a device does not obey
# After a wait, many steps overshoot their threshold by less than this factor.
CLOSE, CREEPING_FRAMES = 1.25, 2
# Evidence that a threshold is wider than it was told, as minus the logarithm of a probability.
# This much widens the band, and twice as much is worth a reminder.
WIDER = 5.0


class Traffic(NamedTuple):
    """Of one frame. Arrays have shape (N,)."""

    heard: BoolArray
    steps: FloatArray  # since the last report; NaN unless that is sure
    waits: FloatArray  # frames since the last report
    silences: FloatArray  # of those, the ones in which the device could have been heard, and wasn't
    prompted: BoolArray  # by another quantity's crossing


@dataclass
class Told:
    """In frames and the sensors' unit. Arrays have shape (N,)."""

    intervals: FloatArray
    thresholds: FloatArray
    assumed_intervals: FloatArray  # the wider of these and the ones before, until the next report
    assumed_thresholds: FloatArray
    eager: FloatArray  # a tally of reports that came early without cause
    tardy: FloatArray  # and of those that came late
    last_waits: FloatArray
    rounds: FloatArray  # a tally of signs that it rounds its readings after comparing them
    wider: FloatArray  # reports that may show a wider threshold, since a step was last close to it
    at_least: FloatArray  # the largest step at a heartbeat, since one was
    at_most: FloatArray  # and the smallest crossing
    pending: BoolArray  # it has not reported since its last command, so it may not have it yet
    noncompliant: BoolArray  # it sends without cause, or keeps another interval
    confirmed: BoolArray  # its last report came after its last command, and on time
    named: BoolArray  # the operator has been told of its wider threshold


class Compliance:
    """Of one quantity. A device that sends less than it was told to is modelled as it is."""

    def __init__(self, n_nodes: int, settings: Settings, journal: Journal) -> None:
        self._period, self._journal = settings.period, journal
        self._normal = max((settings.normal_interval or 0) / settings.period, 1)
        arrays = np.ones(n_nodes) * np.array([1, 0, 1, *[0] * 7, np.inf])[:, None]
        self.told = Told(*arrays, *np.zeros((4, n_nodes), dtype=bool))
        self.orders = Orders(*np.zeros((2, n_nodes)))
        self._close_shares, self.resolutions = np.zeros((2, n_nodes))
        self._ordered: Pace | None = None

    def expect(self, close_shares: FloatArray, resolutions: FloatArray) -> None:
        """What share of an obedient device's crossings is close to its threshold."""
        self._close_shares, self.resolutions = close_shares, resolutions

    @property
    def pace(self) -> Pace:
        """What the devices may be doing now. It says what their silence means, and until when."""
        told = self.told
        thresholds = np.maximum(told.assumed_thresholds, self._wider_thresholds())
        # A heartbeat meets a crossing by chance too seldom to keep the network's tally so high.
        rounds = (told.rounds >= CONTRARY) | (told.rounds.clip(0, 1).mean() >= 0.3)
        share, wider = np.ones(len(thresholds)), thresholds > told.assumed_thresholds
        np.divide(told.assumed_thresholds, thresholds, out=share, where=wider)
        return Pace(told.assumed_intervals, thresholds, rounds * self.resolutions, share)

    @property
    def noncompliant(self) -> BoolArray:
        return self.told.noncompliant.copy()

    @property
    def is_wider(self) -> BoolArray:
        """It rounds its threshold up, or has gone back to one of its own."""
        return self._evidence()[0] >= 2 * WIDER

    @property
    def as_told(self) -> Orders:
        return orders_of(Pace(self.told.intervals, self.told.thresholds), self._period)

    def order(self, pace: Pace) -> None:
        """`orders` is a new object only if it has changed."""
        if pace is self._ordered:
            return
        new, old, real = orders_of(pace, self._period), self.orders, self._wider_thresholds()
        # One that has doubled its threshold is at its finest, and no other below that would help.
        futile = (2 * old.thresholds <= real) & (new.thresholds < real)
        futile &= (old.thresholds > 0) & (new.thresholds > 0)
        new = Orders(new.intervals, np.where(futile, old.thresholds, new.thresholds))
        self._ordered = None if futile.any() else pace
        if (new.intervals != old.intervals).any() or (new.thresholds != old.thresholds).any():
            self.orders = new

    def delivered(self, nodes: IntArray, interval: float, threshold: float) -> None:
        pace = pace_of(Orders(np.array(interval), np.array(threshold)), self._period)
        told, new = self.told, float(pace.thresholds)
        nodes = nodes[(told.thresholds[nodes] != new) | (told.intervals[nodes] != pace.intervals)]
        # What a device is known to add to a threshold, it will add to the next one too.
        stays = (told.wider[nodes] > 0) & (0 < new < np.inf)
        if stays.any():
            stays &= (self._wider_thresholds()[nodes] > 0) | np.isinf(told.at_most[nodes])
        for bound in (told.at_least, told.at_most):
            bound[nodes[stays]] += np.maximum(new - told.thresholds[nodes[stays]], 0)
        self._trust_thresholds(nodes[~stays])
        told.eager[nodes] = told.tardy[nodes] = 0
        told.pending[nodes], told.confirmed[nodes] = True, False
        told.intervals[nodes], told.thresholds[nodes] = pace.intervals, new
        self.assume(nodes, pace)

    def assume(self, nodes: IntArray, pace: Pace) -> None:
        """Until its next report, each may have these settings, whatever it was told."""
        told = self.told
        told.assumed_intervals[nodes] = np.maximum(told.assumed_intervals[nodes], pace.intervals)
        told.assumed_thresholds[nodes] = np.maximum(told.assumed_thresholds[nodes], pace.thresholds)

    def follow(self, traffic: Traffic) -> FloatArray:
        """Returns each report's step in thresholds, as far as it can show a lost message.

        That is 1 if the rounding of readings may explain it. It is NaN if another quantity may, or
        the settings from before the last command.
        """
        told, heard, steps = self.told, traffic.heard, np.abs(traffic.steps)
        widths, resolutions = self.pace.thresholds, self.resolutions
        banded = (told.thresholds > 0) & np.isfinite(told.thresholds)
        short = steps < (1 - 1e-6) * told.thresholds
        rounded = short & (steps + (1 - 1e-6) * resolutions > told.thresholds)
        uncaused = ~(banded & ~(steps < 0.8 * told.thresholds)) & ~rounded & ~traffic.prompted
        self._judge_times(heard & (traffic.waits > 0), traffic, uncaused)

        early = traffic.waits < (1 - TIME_TOLERANCE) * told.intervals
        fair = heard & ~traffic.prompted & ~(told.pending & early)
        sizes = np.where(fair, 1.0, np.nan)
        if (nodes := np.flatnonzero(fair & banded & ~np.isnan(steps))).size:
            told.rounds[nodes[(early & rounded)[nodes]]] = 2 * CONTRARY
            self._judge_thresholds(nodes, steps[nodes], traffic.waits[nodes], early[nodes])
            coarse = (4 * resolutions[nodes] > widths[nodes]) & ~uncaused[nodes]
            own = np.where(coarse, 1, steps[nodes] / widths[nodes])
            sizes[nodes] = np.copysign(own, traffic.steps[nodes])
        told.pending &= ~heard
        # A device may sleep through a command, which it gets just after its next report.
        told.assumed_intervals = np.where(heard, told.intervals, told.assumed_intervals)
        told.assumed_thresholds = np.where(heard, told.thresholds, told.assumed_thresholds)
        return sizes

    def _judge_times(self, heard: BoolArray, traffic: Traffic, uncaused: BoolArray) -> None:
        told, nodes = self.told, np.flatnonzero(heard)
        waits, silences = traffic.waits[nodes], traffic.silences[nodes]
        resting = told.intervals[nodes] > 1
        intervals = np.where(resting, told.intervals[nodes], self._normal)
        slack = np.maximum(2 * TIME_TOLERANCE * intervals, self._normal / 2) + 1e-6
        early = resting & (waits < intervals - slack)
        uncaused = uncaused[nodes] & early
        # A stray wake comes at any time, and a device that keeps a timer of its own does not.
        regular = np.abs(waits - told.last_waits[nodes]) <= 2 * TIME_TOLERANCE * waits
        eager = told.eager[nodes] + uncaused - STRAY_RATE * waits * ~(uncaused & regular)
        # It takes many late reports in a row to show more than a bad link, or three very late ones.
        missing = np.maximum(np.round((silences + 1) / intervals) - 1, 1)
        tardy = told.tardy[nodes] + np.minimum(missing / np.where(regular, 2, 6), CONTRARY / 3)
        tardy *= silences + 1 > intervals + slack
        told.eager[nodes] = eager = eager.clip(0, CONTRARY) * early
        told.tardy[nodes], told.last_waits[nodes] = np.minimum(tardy, CONTRARY), waits
        tally = np.maximum(eager, tardy)
        told.noncompliant[nodes] = np.where(told.noncompliant[nodes], tally > 0, tally >= CONTRARY)
        told.confirmed[nodes] = ~early & (waits <= intervals + slack)

    def _judge_thresholds(
        self, nodes: IntArray, steps: FloatArray, waits: FloatArray, early: BoolArray
    ) -> None:
        told, resolutions = self.told, self.resolutions[nodes]
        thresholds = told.assumed_thresholds[nodes]
        crossed = early & (steps + (1 - 1e-6) * resolutions >= (1 - 1e-6) * thresholds)
        beats = ~early & (waits <= (1 + TIME_TOLERANCE) * told.intervals[nodes])
        beyond = beats & (steps > CLOSE * thresholds + resolutions)
        reached = np.abs(steps - thresholds) < 0.5 * resolutions
        signs = np.where(reached, 1, -0.25) * (beats & (waits > told.intervals[nodes] - 0.5))
        told.rounds[nodes] = np.maximum(told.rounds[nodes] + signs, 0)
        # A heartbeat beyond the smallest crossing refutes that, and what was counted for it.
        refuted = nodes[beats & (steps > told.at_most[nodes])]
        told.at_most[refuted] = np.inf
        told.wider[refuted] = np.minimum(told.wider[refuted], WIDER / 2)
        # Any heartbeat opens the case, so that what the other devices show can count.
        told.wider[nodes] += np.where(beyond, WIDER / 2, 1e-9 * beats)
        told.wider[nodes] += crossed & (waits >= CREEPING_FRAMES)
        at_most = np.minimum(told.at_most[nodes], np.where(crossed, steps, np.inf))
        told.at_most[nodes] = at_most
        told.at_least[nodes] = np.minimum(np.maximum(told.at_least[nodes], steps * beats), at_most)
        self._trust_thresholds(nodes[crossed & (steps < 1.05 * thresholds + 0.99 * resolutions)])
        if (new := np.flatnonzero(self.is_wider & ~told.named)).size:
            told.named[new] = True
            message = (
                "reporting on a wider threshold than they were told, by rounding it up or after a "
                f"reset, so their intervals are widened: {self._journal.names(new)}"
            )
            self._journal.note(EventKind.NOTICE, message, new)

    def _trust_thresholds(self, nodes: IntArray) -> None:
        told = self.told
        told.wider[nodes], told.at_least[nodes], told.at_most[nodes] = 0, 0, np.inf

    def _evidence(self) -> tuple[FloatArray, FloatArray]:
        """That each threshold is wider than it was told, and how wide it then is.

        The wider the gap is in which no step has ended, the less likely is that by chance.
        """
        told = self.told
        seen = np.where(np.isinf(told.at_most), 1.5 * told.at_least, told.at_most)
        gaps = np.maximum(seen - self.resolutions, 0) / np.maximum(told.thresholds, 1e-100) - 1
        # Where losses double the steps, even the widest gap may be missed every third time.
        return told.wider * (self._close_shares * gaps / (CLOSE - 1)).clip(0, 1), seen

    def _wider_thresholds(self) -> FloatArray:
        """0 for the others. Devices are often of one make, so they count for each other."""
        told = self.told
        if not (open_cases := told.wider > 0).any():
            return told.wider * 0
        evidence, seen = self._evidence()
        banded = np.sort(evidence[told.thresholds > 0])
        wider = open_cases & (evidence + 3 * banded[len(banded) // 2] >= WIDER)
        if (uncrossed := wider & np.isinf(told.at_most)).any():
            seen[uncrossed] = np.maximum(seen[uncrossed], np.quantile(seen[wider], 0.75))
        return np.asarray(seen * wider)
