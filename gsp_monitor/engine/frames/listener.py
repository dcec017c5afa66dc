"""Turning a frame's readings, and the silences between them, into evidence."""

from dataclasses import dataclass

import numpy as np

from gsp_monitor.arrays import BoolArray, FloatArray, IntArray
from gsp_monitor.engine.frames.attendance import Expectation
from gsp_monitor.engine.frames.evidence import Evidence
from gsp_monitor.engine.frames.habits import Habits
from gsp_monitor.engine.frames.timetable import Timetable
from gsp_monitor.engine.inputs import OnChange, Settings
from gsp_monitor.model.devices import Pace
from gsp_monitor.model.model import DAY

# A sensor is silent after this many of its usual waits, which is three frames for most.
PATIENCE = 2.5
# From a device that repeats cached values, an equal one is a heartbeat only once it is this late.
LATE_HEARTBEAT = 1.5
# Devices keep time badly, so a band that we set lapses a frame after this share of its heartbeat.
LATE_SHARE = 1.05
NAP = 5400.0  # a shorter silence is no night


@dataclass
class Reports:
    """Each sensor's last report, and its silence since. Its fields are part of the saved state."""

    values: FloatArray
    missed: FloatArray  # frames in which it was listened to in vain while the network was up
    caches: BoolArray  # it has repeated a value before it was due
    fresh: BoolArray  # it is read anew for a report that another quantity prompts

    @classmethod
    def none(cls, n_nodes: int) -> "Reports":
        return cls(np.full(n_nodes, np.nan), np.zeros(n_nodes), *np.zeros((2, n_nodes), dtype=bool))


class Listener:
    """Call `evidence` and then `record` for each frame."""

    def __init__(self, n_nodes: int, settings: Settings) -> None:
        self._period = settings.period
        self.reports = Reports.none(n_nodes)
        self.habits = Habits.unknown(n_nodes)
        self.timetable = Timetable.unknown(n_nodes)
        self.last_heard = np.full(n_nodes, np.nan)
        self.connected = True
        self.holds = np.full(n_nodes, settings.on_change.hold)
        self._deadbands = np.full(n_nodes, settings.on_change.deadband or np.nan)
        self._may_repeat = np.ones(n_nodes, dtype=bool)
        self._learned = np.full(n_nodes, np.nan)
        self._alive_at = np.full(n_nodes, np.nan)  # NaN once silence can no longer be trusted
        self.offline = np.zeros(n_nodes, dtype=bool)
        self._knocked = np.zeros(n_nodes, dtype=bool)  # silent, but has repeated its value once
        self._usual_waits = np.ones(n_nodes)
        self._empty_frames = 0
        self._holding = self.holds > 0
        self.take_stock(Pace.every_frame(n_nodes))

    @property
    def standing(self) -> BoolArray:
        """Whose last report stands for as long as somebody listens."""
        standing: BoolArray = self._holding & ~np.isnan(self._alive_at)
        return standing

    @property
    def widths(self) -> FloatArray:
        return np.where(self.standing & np.isfinite(self._widths), self._widths, np.nan)

    def declare(self, node: int, on_change: OnChange) -> None:
        self.holds[node], self._deadbands[node] = on_change.hold, on_change.deadband or np.nan
        self._may_repeat[node] = on_change.cached

    def set_connected(self, connected: bool) -> None:
        self.connected = connected
        if not connected:
            self._alive_at[:] = np.nan

    def went_offline(self, nodes: int | BoolArray) -> None:
        """It counts from the end of the frame, unless a reading follows in the same one."""
        self.offline[nodes] = self._holding[nodes]

    def missed_report(self, node: int) -> None:
        self._alive_at[node] = np.nan

    def came_online(self, nodes: int | BoolArray) -> None:
        self.offline[nodes] = False

    def note_presence(self, readings: FloatArray, offline: BoolArray) -> None:
        """In a frame of a recording."""
        self.came_online(~np.isnan(readings))
        self.went_offline(offline)

    def came_late(self, node: int, value: float, time: float) -> None:
        """A report that is too late for its frame still moves the band."""
        if time >= self.last_heard[node]:
            self.reports.values[node], self._alive_at[node] = value, time

    def evidence(self, time: float, readings: FloatArray, listened: BoolArray) -> Evidence:
        repeated = listened & (readings == self.stale_values)
        values = np.where(listened & ~repeated, readings, np.nan)
        quiet = np.isnan(values)
        age = np.where(repeated, 0 * self._alive_at, time - self._alive_at)
        stands = quiet & listened & (age > -self._period) & (age <= self._trusted_for)
        stands &= ~(self.offline | self.silent)
        due = listened & ~self.silent & (self.reports.missed + 1 >= self._due_after)
        outage = bool(quiet.all() and not repeated.any() and (due.any() or not self.connected))
        return Evidence(
            time,
            values,
            np.where(stands, self.reports.values, np.nan),
            self._holding,
            self._widths,
            repeated,
            self.silent,
            quiet & ~stands & self.timetable.asleep(time, (listened & self.silent) | outage),
            quiet & ~repeated & (self.reports.missed + 1 >= self._due_after),
            self.connected,
            outage,
        )

    def steps_and_waits(self, evidence: Evidence) -> tuple[FloatArray, FloatArray]:
        """From each sensor's last report to this one, if none can have been missed in between."""
        steps = np.where(np.isnan(self._alive_at), np.nan, evidence.values - self.reports.values)
        return steps, (evidence.time - self.last_heard) / self._period

    def record(self, evidence: Evidence, listened: BoolArray) -> None:
        reports, time = self.reports, evidence.time
        heard, standing = ~np.isnan(evidence.values), ~np.isnan(evidence.held)
        self._learn_habits(evidence, heard)
        self._empty_frames = self._empty_frames + 1 if evidence.outage and self.connected else 0
        if self.connected and not evidence.outage:
            reports.missed += listened
        reports.missed[heard | (evidence.repeated & standing)] = 0
        reports.missed[self.offline] = np.inf
        reports.caches |= evidence.repeated & ~self.silent
        self._knocked = ~heard & (self._knocked | (evidence.repeated & self.silent))
        reports.values = np.where(heard, evidence.values, reports.values)
        self.last_heard = np.where(heard, time, self.last_heard)
        self._alive_at[heard | (evidence.repeated & standing)] = time
        self._alive_at[~listened | self.offline | (self.silent & ~heard) | (not self.connected)] = (
            np.nan
        )
        absent = (self.silent & listened) | (self._empty_frames > PATIENCE)
        since = time - self.last_heard
        self.timetable.record(time, heard, absent & (since > NAP) & (since < DAY), listened)

    def take_stock(self, pace: Pace, time: float = 0.0) -> None:
        """What silence will mean in the frame at this time, given the pace that we have set."""
        reports, holds = self.reports, self.holds / self._period
        self._pace = pace
        self._due_after = np.maximum(np.maximum(self._usual_waits, pace.intervals), holds)
        waits = PATIENCE * np.maximum(np.where(holds > 0, 1, self._usual_waits), pace.intervals)
        self.silent: BoolArray = reports.missed >= np.maximum(waits, holds + PATIENCE)
        commanded = (pace.intervals > 1) & np.isfinite(pace.thresholds)
        self._holding = commanded | (holds > 0)
        heartbeats = (pace.intervals * LATE_SHARE + 1) * self._period
        self._trusted_for = np.where(
            commanded, heartbeats, np.where(holds > 0, self.holds, -np.inf)
        )
        self._widths = np.full(len(holds), np.inf)
        age = (time - self.last_heard) / self._period
        early = age < pace.intervals * np.where(reports.caches, LATE_HEARTBEAT, 1) - 0.5
        cached = (early & (pace.intervals > 1) & ~reports.fresh) | (self.silent & ~self._knocked)
        if holds.any():
            cached |= self._find_widths(np.flatnonzero(holds)) & (pace.intervals == 1)
        self._widths = np.where(commanded, pace.thresholds, self._widths)
        # A reading that equals this is the last one over again.
        self.stale_values = np.where(cached & self._may_repeat, reports.values, np.nan)

    def expectation(self, listened: BoolArray) -> Expectation:
        # Whoever reports on change may do so until the frame ends.
        any_time = listened & self._holding & ~self.silent
        return Expectation(listened, self._pace.intervals, any_time, self.stale_values)

    def forget_silences(self) -> None:
        """After a history: nobody has been listening since."""
        self._alive_at[:], self.offline[:], self.reports.missed[:] = np.nan, False, 0
        self.take_stock(self._pace, np.inf)

    def resume(self, pace: Pace, time: float) -> None:
        """After the saved fields have been put back."""
        self._review(np.arange(len(self.holds)))
        self.take_stock(pace, time)

    def _learn_habits(self, evidence: Evidence, heard: BoolArray) -> None:
        """Only from sensors that keep their own pace, and whose first report is past."""
        nodes = np.flatnonzero(heard & (self._pace.intervals == 1) & ~np.isnan(self.last_heard))
        waits = np.nan_to_num(self.reports.missed[nodes], posinf=0) + 1
        self.habits.add(nodes, waits, self.steps_and_waits(evidence)[0][nodes])
        self._review(nodes[(waits > 1) | (self._usual_waits[nodes] > 1) | (self.holds[nodes] > 0)])

    def _review(self, nodes: IntArray) -> None:
        if nodes.size:
            self._usual_waits[nodes] = self.habits.usual_waits(nodes)
            nodes = nodes[self.holds[nodes] > 0]
            self._learned[nodes] = self.habits.thresholds(nodes)

    def _find_widths(self, nodes: IntArray) -> BoolArray:
        """Returns whose readings may change unreported, so that a repeated value is only a band."""
        learned = self._learned[nodes]
        if (found := learned[np.isfinite(learned)]).size:
            borrowed = np.maximum(np.median(found), self.habits.largest_steps(nodes))
            learned = np.where(np.isnan(learned), borrowed, learned)
        given = self._deadbands[nodes]
        self._widths[nodes] = np.where(given > 0, given, np.where(learned > 0, learned, np.inf))
        hides_changes = np.zeros(len(self.holds), dtype=bool)
        hides_changes[nodes] = (given > 0) | self.habits.resolves(nodes, self._widths[nodes])
        hides_changes &= ~np.isnan(self._alive_at)
        return hides_changes
