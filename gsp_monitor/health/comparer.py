"""The checks that compare each sensor with the others, over windows from hours to years."""

from typing import NamedTuple

import numpy as np

from gsp_monitor.arrays import BoolArray, FloatArray
from gsp_monitor.health.checks.gain import check_gain, check_stuck
from gsp_monitor.health.checks.level import check_level, smallest_offsets
from gsp_monitor.health.checks.noise import check_noise
from gsp_monitor.health.checks.spikes import Spikes, check_spikes
from gsp_monitor.health.checks.swaps import find_swaps, is_in_place
from gsp_monitor.health.claims import Claims
from gsp_monitor.health.columns import counts, typical
from gsp_monitor.health.comparison import FEWEST_READINGS, Age, Comparison, compare, witnesses
from gsp_monitor.health.diagnosis import FEWEST_AFTER, diagnose, onset
from gsp_monitor.health.findings import Claim, FaultKind, Findings
from gsp_monitor.health.reference import FEWEST_ROWS, Reference
from gsp_monitor.health.timeline import LIFE_ROWS, WINDOW_ROWS, Timeline
from gsp_monitor.inputs import Quantity, Settings
from gsp_monitor.model.model import DAY

BLOCK = 16  # frames that are taken in at once
# The reference is the first third of a sensor's life, and is learned anew when that has grown.
REFERENCE_SHARE, GROWTH = 1 / 3, 1.3
# The longest window is this share of the life, and each further one this share of the last.
LONGEST_SHARE, SHORTER = 0.25, 0.4
# Beyond the first two, no window is shorter than this, or a passing event would fill it.
SHORTEST_SPAN = 2 * DAY
# A sensor in which only a larger offset could be seen, in swings, cannot be checked.
LARGEST_USEFUL = 2.0


class Evidence(NamedTuple):
    """A sample of a sensor's whole life, and what the others said of it."""

    frames: FloatArray
    times: FloatArray
    values: FloatArray  # readings, and between them what they and the others imply
    read: BoolArray
    expected: FloatArray


class Comparer:
    def __init__(self, findings: Findings, settings: Settings, quantity: Quantity) -> None:
        n_nodes, self._findings, self._quantity = len(findings.nodes), findings, quantity
        self._shortest = max(SHORTEST_SPAN / settings.period, 4 * BLOCK)
        self._period, self._known_good = settings.period, settings.learn_frames or 0
        self.timeline, self.reference = Timeline.empty(n_nodes), Reference.unknown(n_nodes)
        self.spikes = Spikes.none(n_nodes)
        # Frames: each sensor's first, that from which it is judged, and its life at the last fit.
        self.born, self.judged_from, self.fitted_at = np.zeros((3, n_nodes))
        self.readings, self.rates = np.zeros((2, n_nodes))  # in all, and per frame lately
        self.seen_in = np.zeros(n_nodes)  # the shortest window that has shown its open finding
        self.smallest = np.full(n_nodes, np.nan)  # offset that could be seen, in its unit

    def add(
        self, block: Timeline, doubted: BoolArray, in_event: BoolArray, bands: FloatArray
    ) -> None:
        """Take in BLOCK frames, and run the checks that are due."""
        self.judged_from[in_event & ~self._findings.broken] = block.frames[-1]
        heard = block.read.sum(axis=0)
        self.born = np.where(self.readings > 0, self.born, block.frames[0])
        self.readings, self.rates = self.readings + heard, 0.9 * self.rates + 0.1 * heard / BLOCK
        self.timeline = self.timeline.then(block, self._shortest)
        # An outage lowers the rate, so that of the whole life counts too.
        rates = np.maximum(self.rates, self.readings / (block.frames[-1] + 1 - self.born))
        longest_rests = np.where(bands > 0, np.inf, 10 / np.maximum(rates, 1e-3) ** 1.5)
        self.timeline.fill_recent(self.reference, longest_rests)
        life, trusted = block.frames[-1] + 1, ~(doubted | self._findings.broken)
        self._renew_reference(life, trusted)
        # A counter's increments and an angle's turns have no level that could be off.
        is_level = self._quantity.kind == "level"
        if not is_level or np.isnan(self.reference.swings).all():
            return
        if _is_due(life, WINDOW_ROWS / 2):
            self._check_recent(trusted, bands)
        if life <= self._known_good:
            return
        spans = LONGEST_SHARE * life * SHORTER ** np.arange(20)
        for rank, span in enumerate(np.maximum(spans, 2 * BLOCK).tolist()):
            if (rank < 2 or span >= self._shortest) and _is_due(life, span / 6):
                self._check_window(rank, span, trusted, bands)
                trusted = trusted & ~self._findings.broken

    def forget(self, node: int) -> None:
        """Its readings so far no longer say what it should read."""
        timeline = self.timeline
        timeline.values[:, node], timeline.read[:, node] = np.nan, False
        self.readings[node] = self.fitted_at[node] = 0
        self.smallest[node] = np.nan
        self.reference.forget(node)
        self.spikes.forget(node)

    def evidence(self, node: int, later: Timeline | None = None) -> Evidence:
        timeline = self.timeline.then(later, self._shortest) if later else self.timeline
        trust = witnesses(timeline, ~self._findings.broken)
        expected = self.reference.expected(timeline.values, trust, np.array([node]))[:, 0]
        values, read = timeline.values[:, node].copy(), timeline.read[:, node].copy()
        return Evidence(timeline.frames, timeline.times, values, read, expected)

    def _renew_reference(self, life: float, trusted: BoolArray) -> None:
        """A sensor with a finding keeps the reference that showed it."""
        heard = self.readings > 0
        # Once most sensors have been replaced, only the time since then has them all.
        starts = np.maximum(self.born, typical(self.born[heard]))
        lives = life - starts
        due = heard & trusted & (lives >= np.maximum(GROWTH * self.fitted_at, 2 * FEWEST_ROWS))
        due |= heard & trusted & (lives < self.fitted_at)
        if life - BLOCK < self._known_good <= life:
            due |= heard & trusted
        for start in np.unique(starts[due]).tolist():
            nodes = np.flatnonzero((starts == start) & heard & trusted)
            length = max(
                REFERENCE_SHARE * (life - start), 2 * FEWEST_ROWS, self._known_good - start
            )
            rows = self.timeline.window(
                life - start, LIFE_ROWS if start < life / 2 else WINDOW_ROWS
            )
            self.reference.learn(rows.sound[rows.frames < start + length], nodes, trusted)
            self.fitted_at[nodes] = life - start

    def _compare(self, rank: int, span: float, trusted: BoolArray, bands: FloatArray) -> Comparison:
        window, swings = self.timeline.window(span), self.reference.swings
        own, expected = compare(
            self.reference, window, trusted, window.frames[:, None] >= self.judged_from
        )
        readings = np.minimum(counts(own), np.maximum(self.rates * span, window.read.sum(axis=0)))
        own[:, readings < FEWEST_READINGS] = np.nan
        tolerance, life = self._quantity.tolerance, self.timeline.frames[-1] + 1
        return Comparison(
            self.reference,
            own,
            expected,
            window.read,
            np.maximum(readings, 1),
            tolerance / swings if tolerance else None,
            np.nan_to_num(bands) / swings,
            Age(life, life * self._period, span * self._period, rank),
            trusted,
        )

    def _check_recent(self, trusted: BoolArray, bands: FloatArray) -> None:
        """The faults that show within a few dozen readings, however old the network is."""
        recent, findings = self._compare(0, WINDOW_ROWS, trusted, bands), self._findings
        self.spikes.add(recent, self.timeline.times[-WINDOW_ROWS:], self.readings)
        faulty, sound = check_spikes(self.spikes, self.readings)
        for node in np.flatnonzero(sound & findings.of("spikes")).tolist():
            findings.close(node, "spikes", self._now)
            self.spikes.forget(node)
        for node in np.flatnonzero(faulty).tolist():
            known = findings.open.get((node, "spikes"))
            since = known.since if known else float(np.nanmin(self.spikes.times[:, node]))
            size = typical(self.spikes.sizes[:, node]) * float(self.reference.swings[node])
            findings.enter(node, "spikes", self._now, self._claims.spiking(since, size))

    def _check_window(self, rank: int, span: float, trusted: BoolArray, bands: FloatArray) -> None:
        window, findings = self._compare(rank, span, trusted, bands), self._findings
        partners = find_swaps(window)
        level, gain, noise, stuck = (
            check(window) for check in (check_level, check_gain, check_noise, check_stuck)
        )
        faulty = level.faulty | gain.faulty | noise.faulty | stuck.faulty | (partners >= 0)
        is_open = findings.of("comparison")
        faulty &= is_open | ~findings.of("gate")
        self.seen_in[faulty] = np.maximum(self.seen_in * is_open, rank)[faulty]
        if rank == 1:
            limits = smallest_offsets(window)
            useful = np.fmax(
                LARGEST_USEFUL, np.nan if window.tolerances is None else window.tolerances
            )
            self.smallest = np.where(limits <= useful, limits * self.reference.swings, np.nan)
        sound = {
            FaultKind.GAIN: gain.sound,
            FaultKind.NOISY: noise.sound,
            FaultKind.STUCK: stuck.sound,
            FaultKind.SWAPPED: is_in_place(window),
        }
        for node in np.flatnonzero((is_open | faulty) & (self.seen_in == rank)).tolist():
            known = findings.open.get((node, "comparison"))
            if not faulty[node]:
                if known and sound.get(known.kind, level.sound)[node]:
                    findings.close(node, "comparison", self._now)
                    self.judged_from[node] = self.timeline.frames[-1]
                continue
            kind = FaultKind.STUCK if stuck.faulty[node] else None
            if known and known.kind is FaultKind.SWAPPED and partners[node] < 0 and not kind:
                continue
            if claim := self.claim(node, kind, int(partners[node])):
                findings.enter(node, "comparison", self._now, claim)
                self.timeline.faulty[self.timeline.times >= claim.since, node] = True

    def claim(self, node: int, kind: FaultKind | None = None, partner: int = -1) -> Claim | None:
        """What is wrong with a sensor that has been found faulty, if enough is known to say."""
        if self._quantity.kind != "level":
            return None
        frames, times, own, read, expected = self.evidence(node)
        rows = ~np.isnan(own + expected) & (frames >= self.judged_from[node])
        if (read := rows & read)[-WINDOW_ROWS:].sum() >= 2 * FEWEST_AFTER:
            rows = read
        if rows.sum() < 2 * FEWEST_AFTER:
            return None
        frames, times, own, expected = frames[rows], times[rows], own[rows], expected[rows]
        if partner < 0 and not kind:
            fault = diagnose(frames, own, expected)
            return self._claims.diagnosed(float(times[fault.row]), fault)
        row = onset(own - expected)
        if kind:
            return self._claims.stuck(float(times[row]), typical(own[row:]), exactly=False)
        size, other = typical(np.abs(own - expected)[row:]), self._findings.name(partner)
        return self._claims.swapped(float(times[row]), size, other)

    @property
    def _now(self) -> float:
        return float(self.timeline.times[-1])

    @property
    def _claims(self) -> Claims:
        return Claims(self._now, self._quantity.unit)


def _is_due(life: float, frames: float) -> bool:
    """About once in so many frames."""
    return life % (BLOCK << max(round(np.log2(frames / BLOCK)), 0)) == 0
