"""Telling a wild or stuck sensor from a real event, reading by reading."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from gsp_monitor.arrays import BoolArray, FloatArray, IntArray
from gsp_monitor.estimation.evidence import Faults
from gsp_monitor.events import EventKind, Journal
from gsp_monitor.health.envelope import PROBATION, SHORTEST_STUCK, WITNESSES, Envelope

# Another sensor's last reading can confirm an excursion for this many frames.
TESTIMONY = 10
# Probation doubles with each relapse, up to this many sound readings in a row.
LONGEST_PROBATION = 96
# A wild sensor that keeps moving may be in an event, and is heard out for so many readings.
HEARD_OUT = 24
# A sensor is erratic with two spikes in about so many readings.
RECENT_READINGS, ERRATIC = 50, 1.5
# A reading this many times the expected one is a code, and no measurement.
ABSURD = 100.0


@dataclass
class HealthRecord:
    """What is known of each sensor's faults. Arrays have shape (N,)."""

    suspect: BoolArray
    faulty_in_a_row: FloatArray
    sound_in_a_row: FloatArray
    probation: FloatArray  # sound readings in a row that clear it
    patience: FloatArray  # the multiple of its usual run of equal readings that counts as stuck
    latest: FloatArray
    ages: FloatArray  # frames since then
    runs: FloatArray  # of readings at that value
    jumped: BoolArray  # to that value
    confirmed: BoolArray  # others have been as far from their usual ranges
    absurd: BoolArray
    spikes: FloatArray  # a fading count

    @classmethod
    def blameless(cls, n_nodes: int) -> "HealthRecord":
        faulty, sound, ages, runs, spikes = np.zeros((5, n_nodes))
        suspect, jumped, confirmed, absurd = np.zeros((4, n_nodes), dtype=bool)
        probation, patience, latest = np.ones(n_nodes) * [[PROBATION], [1], [np.nan]]
        tallies = (faulty, sound, probation, patience)
        return cls(suspect, *tallies, latest, ages, runs, jumped, confirmed, absurd, spikes)


class FaultWatch:
    def __init__(self, envelope: Envelope, adjacency: csr_array, journal: Journal) -> None:
        self.envelope, self.record = envelope, HealthRecord.blameless(len(envelope.centre))
        self._links, self._journal = csr_array(adjacency + adjacency.T), journal
        self.to_ask: list[int] = []  # neighbours who could confirm what a suspect has just read

    @property
    def suspect(self) -> BoolArray:
        return self.record.suspect

    @property
    def is_constant(self) -> BoolArray:
        """The suspects that keep repeating one value."""
        record = self.record
        return record.suspect & (record.runs >= np.where(record.jumped, 2, SHORTEST_STUCK))

    @property
    def is_useless(self) -> BoolArray:
        """The suspects whose next reading would change no estimate."""
        return self.is_constant | (
            self.suspect & (self.record.absurd | (self.record.spikes > ERRATIC))
        )

    @property
    def is_given_up(self) -> BoolArray:
        """The suspects that are no longer worth hearing in every frame.

        One that has come back before may just be like that, and is heard out for longer.
        """
        if not self.suspect.any():
            return self.suspect
        patience = HEARD_OUT * (self.record.probation / PROBATION - 1 + ~self.is_constant)
        return self.suspect & (self.record.faulty_in_a_row >= patience)

    def distrust(self, suspect: BoolArray, latest: FloatArray) -> None:
        """Take over suspects found in a history. They count as stuck until a reading differs."""
        if 2 * suspect.sum() <= len(suspect):  # else it was no sensor's fault
            record = self.record
            record.suspect |= suspect
            record.latest[suspect], record.faulty_in_a_row[suspect] = latest[suspect], 1
            record.runs[suspect] = np.nan_to_num(self.envelope.stuck_after[suspect], posinf=1)

    def count_spikes(self, frames: FloatArray) -> None:
        """At the end of a history, (P, N), so that an erratic sensor is known from the start."""
        sizes = np.abs(self.envelope.excursions(frames[-RECENT_READINGS:]))
        spikes = ((sizes[:-1] > self.envelope.limit) & (sizes[1:] < 1)).sum(axis=0)
        self.record.spikes = np.maximum(self.record.spikes, spikes)

    def check(self, readings: FloatArray, field: FloatArray, own: FloatArray) -> Faults | None:
        """Judge a frame, given what the others say of each sensor and its known offset from that.

        A frozen sensor is estimated from the others. One that jumps to a plausible value and holds
        still may well be right, as when a pump is off.
        """
        record, envelope, self.to_ask = self.record, self.envelope, []
        record.ages += 1
        if (nodes := np.flatnonzero(~np.isnan(readings))).size:
            self._judge(nodes, readings[nodes], field[nodes], own[nodes])
        if not record.suspect.any():
            return None
        faulty, constant = record.suspect & (record.faulty_in_a_row > 0), self.is_constant
        plausible = np.abs(envelope.excursions(record.latest)) <= envelope.limit
        held = faulty & constant & record.jumped & (plausible | (record.latest == 0))
        ignored = faulty & ~held & self.is_useless
        return Faults(
            record.suspect.copy(), ignored & ~np.isnan(record.latest), held, record.latest
        )

    def _judge(
        self, nodes: IntArray, readings: FloatArray, field: FloatArray, own: FloatArray
    ) -> None:
        record, envelope, reach = self.record, self.envelope, self.envelope.reach[nodes]
        repeated, steps = readings == record.latest[nodes], readings - record.latest[nodes]
        surprises = np.abs(readings - field - own) / reach
        leaps = np.minimum(np.abs(readings - field) / reach, surprises)
        record.jumped[nodes] = jumped = np.where(repeated, record.jumped[nodes], leaps > 1)
        limits = envelope.stuck_after[nodes] * record.patience[nodes]
        # A run that ends by itself may have been a habit, so the next may be longer.
        record.patience[nodes[~repeated & (record.runs[nodes] >= limits)]] *= 2
        record.runs[nodes] = runs = record.runs[nodes] * repeated + 1
        # A spike is a wild reading that is gone as soon as the sensor is heard again.
        is_back = np.abs(readings - field) < np.maximum(0.2 * reach, 0.1 * np.abs(steps))
        spiked = is_back & (np.abs(steps) > envelope.limit * reach)
        spiked &= (record.ages[nodes] <= 2) | (record.spikes[nodes] > ERRATIC)
        record.spikes[nodes] = (1 - 1 / RECENT_READINGS) * record.spikes[nodes] + spiked
        record.latest[nodes], record.ages[nodes] = readings, 0

        # A sensor that moves with the others again, at a new level, is judged from there.
        steady = (surprises < np.where(record.suspect[nodes], 0.5, 2)) & ~(repeated & jumped)
        steady &= record.spikes[nodes] <= ERRATIC  # two of its wild readings may agree by chance
        sizes = np.abs(envelope.excursions(readings - own * steady, nodes))
        record.confirmed[nodes] &= sizes > envelope.limit / 2
        wild, stuck = sizes > envelope.limit, runs >= limits
        if not (wild.any() or stuck.any() or record.suspect.any()):
            return
        record.absurd[nodes] = np.abs(readings) > ABSURD * (np.abs(field) + envelope.limit * reach)
        if wild.any():
            wild &= self._alone(nodes, sizes, (leaps > envelope.limit / 2) | (repeated & jumped))
        # When many hold still at once, it is the world that does.
        still = (runs >= limits / 2) & ~record.suspect[nodes]
        if still.sum() > min(max(WITNESSES, len(nodes) // 4), len(nodes) - 1):
            stuck &= record.suspect[nodes]
        # Zero is where most things stop, however suddenly.
        stopped = (readings == 0) & (np.count_nonzero(record.latest == 0) >= WITNESSES)
        self._follow(nodes, (wild | stuck) & ~stopped, wild)

    def _alone(self, nodes: IntArray, sizes: FloatArray, abrupt: BoolArray) -> BoolArray:
        """Whose excursions neither the whole network nor a few other sensors share."""
        record, limit, trusted = self.record, self.envelope.limit, ~self.suspect[nodes]
        if (sizes[trusted] > limit / 2).sum() >= max(WITNESSES, 0.9 * trusted.sum()):
            return np.asarray(record.absurd[nodes] | ~trusted)
        # When the whole network has moved, as with the seasons, the limit moves with it.
        far = sizes > limit * 1.5 * np.sort(sizes)[(len(sizes) - 1) // 2] * (len(sizes) > 1)
        excursions = self.envelope.excursions(record.latest)
        witnesses = (record.ages <= TESTIMONY) & (record.runs < SHORTEST_STUCK)
        for node in nodes[far & (sizes > limit) & ~record.confirmed[nodes]]:
            alike = witnesses & (excursions * excursions[node] >= 0.5 * excursions[node] ** 2)
            record.confirmed[node] = alike.sum() > WITNESSES
        return np.asarray((far & ~record.confirmed[nodes]) | abrupt)

    def _follow(self, nodes: IntArray, faulty: BoolArray, wild: BoolArray) -> None:
        record, journal = self.record, self._journal
        for position in np.flatnonzero(faulty & ~record.suspect[nodes]):
            node = nodes[position]
            name, reading = journal.names([node]), record.latest[node]
            record.suspect[node], message = True, f"{name} is stuck at {reading:g}"
            if wild[position]:
                self.to_ask += self._neighbours(node)[: 2 * WITNESSES].tolist()
                message = f"{name} reads {reading:g}, far from its past, and is not confirmed"
            journal.note(EventKind.SUSPECT, message, [node])
        record.sound_in_a_row[nodes] = (record.sound_in_a_row[nodes] + 1) * ~faulty
        record.faulty_in_a_row[nodes] = (record.faulty_in_a_row[nodes] + 1) * faulty
        proven = record.sound_in_a_row >= record.probation
        if (cleared := np.flatnonzero(record.suspect & proven)).size:
            record.suspect[cleared] = False
            record.probation[cleared] = np.minimum(2 * record.probation[cleared], LONGEST_PROBATION)
            message = f"the readings of {journal.names(cleared)} are plausible again"
            journal.note(EventKind.RECOVERED, message, cleared)

    def _neighbours(self, node: int) -> IntArray:
        """Closest first."""
        row = slice(self._links.indptr[node], self._links.indptr[node + 1])
        neighbours: IntArray = self._links.indices[row][np.argsort(-self._links.data[row])]
        return neighbours
