"""One quantity's health: frames in, and findings out. It needs no model of the estimator's."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gsp_monitor.arrays import BoolArray, FloatArray
from gsp_monitor.estimation.evidence import Faults
from gsp_monitor.events import Journal
from gsp_monitor.health.announcer import Announcer
from gsp_monitor.health.checks.gain import LEAST_COUPLING
from gsp_monitor.health.checks.refusals import Refusals, check_refusals
from gsp_monitor.health.claims import Claims
from gsp_monitor.health.columns import medians
from gsp_monitor.health.comparer import BLOCK, Comparer, Evidence
from gsp_monitor.health.envelope import WITNESSES, faults_in, learn_envelope
from gsp_monitor.health.findings import Findings
from gsp_monitor.health.gate import HEARD_OUT, Gate
from gsp_monitor.health.timeline import Timeline
from gsp_monitor.inputs import Quantity, Settings
from gsp_monitor.model.history import History

# Short dropouts are too common to name, unless they cost the sampling set a member.
NAMED_AFTER = 10
# The envelope is learned anew when the life has grown by this share, or by this many frames.
ENVELOPE_GROWTH, ENVELOPE_FRAMES = 0.15, 512
LAG = 128
YOUNG = 64  # frames, at which a reading must be twice as wild to be named
# A battery has been changed when its level is this share above the limit; cold makes it waver.
CHANGED = 0.05
MOST_SHOWN = 24


class Silences(NamedTuple):
    """Arrays have shape (N,)."""

    silent: BoolArray
    missed: FloatArray  # frames in which it was listened to in vain
    last_heard: FloatArray
    excused: BoolArray  # never reports at this hour, or has no such quantity
    needed: BoolArray  # is in the sampling set


class Health:
    """Call `check` before each frame is estimated, and `record` after it."""

    def __init__(
        self, nodes: Sequence[str], settings: Settings, quantity: Quantity, journal: Journal
    ) -> None:
        n_nodes, self._quantity = len(nodes), quantity
        self.findings, self.gate = Findings(nodes, quantity.name, journal.name), Gate(n_nodes)
        self.comparer = Comparer(self.findings, settings, quantity)
        self.announcer, self.refusals = Announcer(self.findings, journal), Refusals.none(n_nodes)
        self.block = Timeline.empty(n_nodes, BLOCK)  # the frames that the comparer has yet to see
        self.frames = self.envelope_at = 0
        self.time, self._bands = 0.0, np.zeros(n_nodes)
        self._refused: dict[int, float] = {}
        self._shown: tuple[tuple[int, int], dict[str, Evidence]] = (-1, -1), {}

    @property
    def suspect(self) -> BoolArray:
        return self.findings.broken | self.gate.record.named

    @property
    def doubted(self) -> BoolArray:
        """Whose readings say nothing of other sensors: the suspects, and some in an event."""
        return self.findings.broken | self.gate.record.doubted

    @property
    def is_given_up(self) -> BoolArray:
        if not self.gate.record.named.any():
            return self.findings.broken
        return np.where(self.gate.record.named, self.gate.is_given_up, self.findings.broken)

    @property
    def to_ask(self) -> list[int]:
        """Neighbours who could confirm what a sensor has just read."""
        closest = self.comparer.reference.neighbours[: 2 * WITNESSES, self.gate.newly_wild]
        return list(
            closest[self.comparer.reference.weights[: len(closest), self.gate.newly_wild] > 0]
        )

    def faults(self, *, unchecked: bool) -> Faults | None:
        """A suspect is estimated near its own readings, since a finding may be wrong.

        Where no audits follow it, one that drifts is estimated from the others like the rest.
        """
        gate, record = self.gate, self.gate.record
        if not (doubted := self.doubted).any():
            return None
        faulty = record.faulty_in_a_row > 0
        held = faulty & gate.is_held
        ignored = (faulty & gate.is_useless) | (self.findings.misleading & unchecked)
        if self.announcer.silent.any():  # a wrong last reading says nothing any more
            wrong = record.named | self.findings.of("comparison")
            ignored |= wrong & self.announcer.silent & (record.ages > NAMED_AFTER)
        ignored &= ~held & ~np.isnan(record.latest)
        return Faults(doubted, self.suspect, ignored, held, record.latest)

    @property
    def shown(self) -> dict[str, Evidence]:
        """Of the first few sensors with a finding. It is renewed with each block."""
        findings = self.findings
        if (state := (self.frames // BLOCK, findings.revision)) != self._shown[0]:
            nodes = list(
                dict.fromkeys(findings.nodes.index(f.node) for f in findings.gravest_first)
            )
            self._shown = state, {findings.nodes[n]: self.evidence(n) for n in nodes[:MOST_SHOWN]}
        return self._shown[1]

    def evidence(self, node: int) -> Evidence:
        pending = self.frames % BLOCK
        return self.comparer.evidence(node, self.block.rows(slice(pending)) if pending else None)

    def refuse(self, node: int, value: float = math.nan) -> None:
        """A message of the coming frame had a value out of range, or no number."""
        self._refused[node] = value

    def note_battery(self, node: int, level: float, time: float) -> None:
        if (limit := self._quantity.low_battery) is None:
            return
        known = self.findings.open.get((node, "battery"))
        if level < limit:
            claim = Claims(time, "").battery(known.since if known else time, level, limit)
            self.findings.enter(node, "battery", time, claim)
        elif level >= limit + CHANGED * abs(limit):
            self.findings.close(node, "battery", time)

    def accept(self, node: int) -> None:
        """The sensor was replaced or recalibrated, or is right as it is: it starts afresh."""
        self.comparer.forget(node)
        self.gate.forget(node, grace=LAG + BLOCK)
        self.refusals.forget(node)
        self.block.values[:, node], self.block.read[:, node] = np.nan, False
        for check in ("comparison", "spikes", "gate", "refusals"):
            self.findings.close(node, check, self.time)

    def check(self, time: float, readings: FloatArray, bands: FloatArray | None = None) -> None:
        """`bands` is how far each sensor may move without reporting."""
        gate, row = self.gate, self.frames % BLOCK
        self.time, self._bands = time, 0 * self._bands if bands is None else bands
        is_trying = gate.record.grace.any()
        gate.caution = 1 + YOUNG / (self.frames + 1)
        gate.check(time, readings, self._bands, self.comparer.reference, self.findings.broken)
        if is_trying and not gate.record.grace.any():
            self.envelope_at = 0
        if gate.record.named.any() or self.findings.open:
            self._follow_gate()
        block, self.frames = self.block, self.frames + 1
        block.frames[row], block.times[row], block.values[row] = self.frames - 1, time, readings
        block.read[row], block.faulty[row] = ~np.isnan(readings), self.doubted

    def record(self, read: BoolArray, listened: BoolArray, silences: Silences | None) -> None:
        """The checks that can wait until the frame is published. `read` is who had a value."""
        if self._refused or self.refusals.bad.any() or self.refusals.garbled.any():
            self._follow_refusals(read, listened & ~silences.excused if silences else listened)
        if silences and (silences.silent.any() or self.findings.open):
            self._follow_silences(silences)
        if self.frames % BLOCK == 0:
            conduct = self.gate.record
            self.comparer.add(self.block, conduct.doubted, conduct.confirmed, self._bands)
            grown = self.frames - self.envelope_at
            if grown >= min(ENVELOPE_GROWTH * self.envelope_at, ENVELOPE_FRAMES):
                self._learn_envelope()

    def learn_from(self, history: History) -> None:
        for time, readings in zip(history.times.tolist(), history.frames, strict=True):
            self.check(time, readings)
            self.record(read := ~np.isnan(readings), read, None)

    def announce(self) -> None:
        self.announcer.announce(self.suspect, self.gate.record.latest)

    def _learn_envelope(self) -> None:
        timeline, record = self.comparer.timeline, self.gate.record
        # A sensor that is named is kept to what it was. One that was only doubted has set a habit.
        frames = np.where(timeline.faulty & self.suspect, np.nan, timeline.values)
        # Nor does it learn of the last few frames, in which a sensor may be running away.
        frames = frames[timeline.frames < self.frames - min(self.frames // 80 * BLOCK, LAG)]
        if not np.isnan(frames).all():
            known, self.gate.envelope = self.gate.envelope, learn_envelope(frames)
            # One that ranges wider than the rest, but by small steps, is just like that.
            reach, ranges = self.gate.envelope.reach, medians(np.abs(frames - medians(frames)))
            is_smooth = medians(np.abs(np.diff(frames[-LAG:], axis=0))) < 0.7 * ranges
            np.fmax(reach, 3 * ranges * is_smooth, out=reach)
            self.envelope_at = self.frames
            if np.isinf(known.limit):  # the first frames came in unjudged
                timeline.faulty |= faults_in(timeline.values, self.gate.envelope)
            elif np.isfinite(known.reach).all():  # precedents are in reaches
                record.precedents *= np.minimum(known.reach / self.gate.envelope.reach, 1)

    def _follow_gate(self) -> None:
        """A stuck sensor has a finding at once, and a wild one when that has lasted."""
        record, findings, claims = self.gate.record, self.findings, self._claims
        is_open, constant = findings.of("gate"), self.gate.is_constant
        for node in np.flatnonzero(is_open & ~record.named).tolist():
            findings.close(node, "gate", self.time)
            self.comparer.judged_from[node] = self.frames
        lasted = record.stuck | (record.faulty_in_a_row >= HEARD_OUT)
        due = record.named & lasted & (~is_open | (self.frames % BLOCK == 0))
        for node in np.flatnonzero(due & ~findings.of("comparison")).tolist():
            value, since = float(record.latest[node]), float(record.doubted_since[node])
            if constant[node]:
                claim = claims.stuck(float(record.latest_since[node]), value, exactly=True)
            else:
                # The diagnosis lags by a block, and may not have seen the fault yet.
                found, reach = self.comparer.claim(node), self.gate.envelope.reach[node]
                is_coupled = self.comparer.reference.couplings[node] > LEAST_COUPLING
                is_seen = found and is_coupled and abs(found.size or 0) > reach
                claim = found if found and is_seen else claims.wild(since, value)
            findings.enter(node, "gate", self.time, claim)

    def _follow_refusals(self, read: BoolArray, listened: BoolArray) -> None:
        refusals, findings, nodes = self.refusals, self.findings, list(self._refused)
        refused, values = np.zeros(len(read), dtype=bool), np.full(len(read), np.nan)
        refused[nodes], values[nodes], self._refused = True, list(self._refused.values()), {}
        refusals.add(self.time, read, refused & listened, values)
        (faulty, sound), is_open = check_refusals(refusals), findings.of("refusals")
        for node in np.flatnonzero(is_open & sound).tolist():
            findings.close(node, "refusals", self.time)
        for node in np.flatnonzero(faulty & refused).tolist():
            figures = refusals.since[node], refusals.shares[node], refusals.latest[node]
            findings.enter(node, "refusals", self.time, self._claims.refused(*map(float, figures)))

    def _follow_silences(self, silences: Silences) -> None:
        findings, is_open = self.findings, self.findings.of("silence")
        for node in np.flatnonzero(is_open & ~silences.silent).tolist():
            findings.close(node, "silence", self.time)
        gone = silences.silent & ((silences.missed >= NAMED_AFTER) | silences.needed)
        gone &= ~(is_open | silences.excused | (findings.of("refusals") & self.refusals.garbled))
        for node in np.flatnonzero(gone).tolist():
            heard = not math.isnan(since := float(silences.last_heard[node]))
            since, garbled = since if heard else self.time, bool(self.refusals.garbled[node])
            claim = self._claims.silent(since, ever_heard=heard, garbled=garbled)
            findings.enter(node, "silence", self.time, claim)

    @property
    def _claims(self) -> Claims:
        return Claims(self.time, self._quantity.unit)
