"""Turning a frame's readings, and the silences between them, into evidence."""

from dataclasses import dataclass

import numpy as np

from gsp_monitor.arrays import BoolArray, FloatArray, IntArray
from gsp_monitor.engine.frames.attendance import Expectation
from gsp_monitor.engine.frames.evidence import Frame
from gsp_monitor.engine.frames.links import Links
from gsp_monitor.engine.frames.statistics import ReportStatistics
from gsp_monitor.engine.frames.timetable import Timetable
from gsp_monitor.estimation.evidence import Bands
from gsp_monitor.inputs import OnChange, Quantity, Settings
from gsp_monitor.model.model import DAY
from gsp_monitor.scheduling.compliance import TIME_TOLERANCE
from gsp_monitor.scheduling.devices import Pace

# A sensor is silent after this many of its usual waits, which is three frames for most.
PATIENCE = 2.5
# From a device that repeats cached values, an equal one is a heartbeat only once it is this late.
LATE_HEARTBEAT = 1.5
NAP = 5400.0  # a shorter silence is no night


@dataclass
class Reports:
    """Each sensor's last report, and its silence since."""

    values: FloatArray
    missed: FloatArray  # frames in which it was listened to in vain while the network was up
    caches: BoolArray  # it has repeated a value before it was due
    fresh: BoolArray  # it is read anew for a report that another quantity prompts

    @classmethod
    def none(cls, n_nodes: int) -> "Reports":
        return cls(np.full(n_nodes, np.nan), np.zeros(n_nodes), *np.zeros((2, n_nodes), dtype=bool))


class Listener:
    """Call `frame_of` and then `record` for each frame."""

    def __init__(self, n_nodes: int, settings: Settings, quantity: Quantity) -> None:
        self._period = settings.period
        self.reports = Reports.none(n_nodes)
        self.statistics = ReportStatistics.unknown(n_nodes)
        self.timetable = Timetable.unknown(n_nodes)
        self.last_heard = np.full(n_nodes, np.nan)
        self.links = Links.unknown(n_nodes)
        self.time = np.nan  # of the last frame
        self.connected, self._resumed = True, False
        self.holds = np.full(n_nodes, quantity.on_change.hold)
        self._deadbands = np.full(n_nodes, quantity.on_change.deadband or np.nan)
        self._may_repeat = np.ones(n_nodes, dtype=bool)
        self._learned = np.full(n_nodes, np.nan)
        self.alive_at = np.full(n_nodes, np.nan)  # NaN once silence can no longer be trusted
        self.offline = np.zeros(n_nodes, dtype=bool)
        self.knocked = np.zeros(n_nodes, dtype=bool)  # silent, but has repeated its value once
        self._usual_waits, self._cadences = np.ones((2, n_nodes))
        self.empty_frames = 0
        self._commanded = np.zeros(n_nodes, dtype=bool)
        self._widths: FloatArray = np.full(n_nodes, np.inf)
        self.update_silence_rules(Pace.every_frame(n_nodes))

    @property
    def standing(self) -> BoolArray:
        """Whose last report stands for as long as somebody listens."""
        standing: BoolArray = self._holding & ~np.isnan(self.alive_at)
        return standing

    @property
    def widths(self) -> FloatArray:
        stands = self.standing | (self._commanded & ~self.silent)
        return np.where(stands & np.isfinite(self._widths), self._widths, np.nan)

    @property
    def losses(self) -> FloatArray:
        """NaN where no report has shown anything of it."""
        return np.where(self.links.reports > 0, self.links.losses, np.nan)

    def declare(self, node: int, on_change: OnChange) -> None:
        self.holds[node], self._deadbands[node] = on_change.hold, on_change.deadband or np.nan
        self._may_repeat[node] = on_change.cached

    def set_connected(self, connected: bool) -> None:
        self.connected = connected
        if not connected:
            self.alive_at[:] = np.nan

    def went_offline(self, nodes: int | BoolArray) -> None:
        """It counts from the end of the frame, unless a reading follows in the same one."""
        self.offline[nodes] = self._holding[nodes]

    def missed_report(self, node: int) -> None:
        self.alive_at[node] = np.nan
        self.links.unheard[node] += 1

    def came_online(self, nodes: int | BoolArray) -> None:
        self.offline[nodes] = False

    def note_presence(self, readings: FloatArray, offline: BoolArray) -> None:
        """In a frame of a recording."""
        self.came_online(~np.isnan(readings))
        self.went_offline(offline)

    def came_late(self, node: int, value: float, time: float) -> None:
        """A report that is too late for its frame still moves the band."""
        if time >= self.last_heard[node]:
            self.reports.values[node], self.alive_at[node] = value, time
            self.links.unheard[node] = 0

    def frame_of(self, time: float, readings: FloatArray, listened: BoolArray) -> Frame:
        reports, gap = self.reports, (time - self.time) / self._period
        elapsed = max(round(gap), 1) if gap == gap else 1
        if self._resumed and elapsed > 1:
            self.alive_at[:] = np.nan
        repeated = listened & (readings == self.stale_values)
        values = np.where(listened & ~repeated, readings, np.nan)
        quiet, due = np.isnan(values), reports.missed + 1 >= self._due_after
        expected = (listened & ~self.silent & due).any() or not self.connected
        outage = bool(expected and quiet.all() and not repeated.any())
        bands = None
        if self._holding.any():
            bands = self._bands(time, elapsed, listened, repeated, int((~quiet).sum()))
        stands = ~np.isnan(bands.centres) if bands else ~quiet
        return Frame(
            time,
            elapsed,
            values,
            bands,
            np.where(np.isnan(self.alive_at), np.nan, values - reports.values),
            (time - self.last_heard) / self._period,
            repeated,
            self.silent,
            quiet & ~stands & self.timetable.asleep(time, (listened & self.silent) | outage),
            quiet & ~repeated & due,
            self.connected,
            outage,
        )

    def _bands(
        self, time: float, elapsed: int, listened: BoolArray, repeated: BoolArray, n_heard: int
    ) -> Bands:
        """A threshold of ours holds even if reports were missed, but round another value."""
        links, intervals, commanded = self.links, self._pace.intervals, self._commanded
        age = np.where(repeated, 0 * self.alive_at, time - self.alive_at)
        stands = commanded | ((age > -self._period) & (age <= self.holds) & (self.holds > 0))
        stands &= listened & ~(self.offline | self.silent)
        if (self._resumed and elapsed > 1) or not self.connected:
            links.pass_frame(elapsed - self.connected, 0, n_heard)
        else:
            # A calm is silent too, but for its heartbeats.
            late_by = (time - self.last_heard) / self._period - intervals
            hushed = ((late_by > 0) & (late_by <= self.empty_frames)).sum() > PATIENCE
            links.pass_frame(0, elapsed - 1 + int(hushed), n_heard)
        overdue = self.reports.missed > (1 + TIME_TOLERANCE) * intervals
        lost = np.maximum(links.unheard + links.held_up, overdue) * commanded
        # A little less than a crossing's square, since the other sensors show part of it.
        steps = np.where(commanded, 1.15 * self._widths**2, 0)
        centres = np.where(stands, self.reports.values, np.nan)
        return Bands(centres, self._widths, lost, steps, self._pace.rounding, self._pace.share_told)

    def record(self, frame: Frame, listened: BoolArray, sizes: FloatArray | None = None) -> None:
        """`sizes` are those of `Compliance.follow`, if devices are commanded."""
        reports, time, heard = self.reports, frame.time, ~np.isnan(frame.values)
        standing = ~np.isnan(frame.known) & ~heard
        self._follow_links(frame, heard, sizes)
        self._learn_statistics(frame, heard)
        self.time, self._resumed = time, False
        self.empty_frames = self.empty_frames + 1 if frame.outage and self.connected else 0
        if self.connected and not frame.outage:
            reports.missed += listened
        reports.missed[heard | (frame.repeated & standing)] = 0
        reports.missed[self.offline] = np.inf
        reports.caches |= frame.repeated & ~self.silent
        self.knocked = ~heard & (self.knocked | (frame.repeated & self.silent))
        reports.values = np.where(heard, frame.values, reports.values)
        self.last_heard = np.where(heard, time, self.last_heard)
        self.alive_at[heard | (frame.repeated & standing)] = time
        self.alive_at[~listened | self.offline | (self.silent & ~heard) | (not self.connected)] = (
            np.nan
        )
        absent = (self.silent & listened) | (self.empty_frames > PATIENCE)
        since = time - self.last_heard
        self.timetable.record(time, heard, absent & (since > NAP) & (since < DAY), listened)

    def update_silence_rules(self, pace: Pace, time: float = 0.0) -> None:
        """What silence will mean in the frame at this time, given the pace that we have set."""
        reports, holds = self.reports, self.holds / self._period
        if self._commanded.any():
            self.links.widened(self._commanded & (pace.thresholds > 1.5 * self._widths))
        self._pace = pace
        self._due_after = np.maximum(np.maximum(self._usual_waits, pace.intervals), holds)
        waits = PATIENCE * np.maximum(np.where(holds > 0, 1, self._usual_waits), pace.intervals)
        self.silent: BoolArray = reports.missed >= np.maximum(waits, holds + PATIENCE)
        commanded = (pace.intervals > 1) & np.isfinite(pace.thresholds)
        self._holding = commanded | (holds > 0)
        if (new := commanded & ~self._commanded).any():
            self.links.discount(new)
        self._commanded = commanded
        self._widths = np.full(len(holds), np.inf)
        age = (time - self.last_heard) / self._period
        early = age < pace.intervals * np.where(reports.caches, LATE_HEARTBEAT, 1) - 0.5
        cached = (early & (pace.intervals > 1) & ~reports.fresh) | (self.silent & ~self.knocked)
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
        self.alive_at[:], self.offline[:], self.reports.missed[:] = np.nan, False, 0
        self.update_silence_rules(self._pace, np.inf)

    def resume(self, pace: Pace) -> None:
        """After the saved fields have been put back."""
        self._resumed, self._commanded[:] = True, True  # so that no threshold counts as new
        self._review(np.arange(len(self.holds)))
        self.update_silence_rules(pace, self.time + self._period)

    def _follow_links(self, frame: Frame, heard: BoolArray, sizes: FloatArray | None) -> None:
        links, intervals, commanded = self.links, self._pace.intervals, self._commanded
        # A device that keeps quiet by rules of its own cannot be told from one that is not heard.
        timed = heard & ~np.isnan(self.last_heard) & (commanded | (self.holds == 0))
        usual = np.where(intervals > 1, intervals, self._cadences)
        late = self.reports.missed + 1 > np.where(commanded, 1 + TIME_TOLERANCE, 1.5) * usual
        early_sizes = np.full(len(heard), np.nan)
        if sizes is not None and commanded.any():
            nodes = np.flatnonzero(commanded & ~np.isnan(frame.steps))
            steps = frame.steps[nodes] / self._widths[nodes]
            links.add_steps(nodes, steps, frame.waits[nodes].clip(1))
            links.unheard[heard] = 0
            timed &= ~(commanded & np.isnan(sizes))
            early = commanded & (frame.waits < (1 - TIME_TOLERANCE) * intervals)
            early_sizes[early] = sizes[early]
        nodes = np.flatnonzero(timed)
        links.add(nodes, late[nodes], early_sizes[nodes])

    def _learn_statistics(self, frame: Frame, heard: BoolArray) -> None:
        """Only from sensors that keep their own pace, and whose first report is past."""
        nodes = np.flatnonzero(heard & (self._pace.intervals == 1) & ~np.isnan(self.last_heard))
        missed = self.reports.missed[nodes]
        waits = np.where(np.isinf(missed), 1, missed + 1)
        self.statistics.add(nodes, waits, frame.steps[nodes])
        self._review(nodes[(waits > 1) | (self._usual_waits[nodes] > 1) | (self.holds[nodes] > 0)])

    def _review(self, nodes: IntArray) -> None:
        if nodes.size:
            self._usual_waits[nodes], self._cadences[nodes] = self.statistics.usual_waits(nodes)
            nodes = nodes[self.holds[nodes] > 0]
            self._learned[nodes] = self.statistics.thresholds(nodes)

    def _find_widths(self, nodes: IntArray) -> BoolArray:
        """Returns whose readings may change unreported, so that a repeated value is only a band."""
        learned = self._learned[nodes]
        if (found := learned[np.isfinite(learned)]).size:
            borrowed = np.maximum(np.median(found), self.statistics.largest_steps(nodes))
            learned = np.where(np.isnan(learned), borrowed, learned)
        given = self._deadbands[nodes]
        self._widths[nodes] = np.where(given > 0, given, np.where(learned > 0, learned, np.inf))
        hides_changes = np.zeros(len(self.holds), dtype=bool)
        hides_changes[nodes] = (given > 0) | self.statistics.resolves(nodes, self._widths[nodes])
        hides_changes &= ~np.isnan(self.alive_at)
        return hides_changes
