"""Telling a wild or stuck reading from a real event, before it reaches the estimator.

A sensor is *doubted* at once, which keeps its readings from the other sensors' estimates and
costs little if it was an event after all. It is *named* to the operator on stronger evidence.
"""

from dataclasses import dataclass

import numpy as np

from gsp_monitor.arrays import BoolArray, FloatArray, IntArray
from gsp_monitor.health.columns import typical
from gsp_monitor.health.envelope import PROBATION, SHORTEST_STUCK, STUCK, WITNESSES, Envelope
from gsp_monitor.health.reference import Reference

# Another sensor's last reading can confirm an excursion for this many frames.
TESTIMONY = 10
# Probation doubles with each relapse, up to this many sound readings in a row.
LONGEST_PROBATION = 96
# A wild sensor that keeps moving may be in an event, and is heard out for so many readings.
HEARD_OUT = 8
# No excursion is too long before this many readings.
LONG = 48
# A sensor is erratic with two spikes in about so many readings.
RECENT_READINGS, ERRATIC = 50, 1.5
# A reading this many times the expected one is a code, and no measurement.
ABSURD = 100.0
# An excursion is named when it is this many times any that has passed or was shared.
UNPRECEDENTED = 2.0


@dataclass
class Conduct:
    """What is known of each sensor's readings. Arrays have shape (N,)."""

    doubted: BoolArray
    named: BoolArray
    stuck: BoolArray  # else it is doubted for being wild
    jumped: BoolArray  # to its latest value
    confirmed: BoolArray  # others have been as far from their usual ranges
    absurd: BoolArray
    faulty_in_a_row: FloatArray
    sound_in_a_row: FloatArray
    ages: FloatArray  # frames since its latest reading
    runs: FloatArray  # of readings at that value
    habits: FloatArray  # its longest run that has ended by itself
    spikes: FloatArray  # a fading count
    peaks: FloatArray  # of its present excursion, in reaches
    precedents: FloatArray  # its largest excursion that has passed or was shared
    longest: FloatArray  # and its longest, in readings
    strayed: FloatArray  # how far the others have said that it moved during its run
    grace: FloatArray  # readings for which it may be anywhere, after an operator has accepted it
    latest: FloatArray
    latest_since: FloatArray  # the time
    field_then: FloatArray  # what the others said at that time
    doubted_since: FloatArray
    probation: FloatArray  # sound readings in a row that clear it

    @classmethod
    def blameless(cls, n_nodes: int) -> "Conduct":
        flags, tallies = np.zeros((6, n_nodes), dtype=bool), np.zeros((11, n_nodes))
        unknown, probation = np.full((4, n_nodes), np.nan), np.full(n_nodes, float(PROBATION))
        return cls(*flags, *tallies, *unknown, probation)  # type: ignore[call-arg]


class Gate:
    def __init__(self, n_nodes: int) -> None:
        self.record = Conduct.blameless(n_nodes)
        self.envelope = Envelope(np.zeros(n_nodes), np.full(n_nodes, np.inf), np.inf)
        self.caution = 1.0  # a factor on the limit for naming a sensor
        self.newly_wild: list[int] = []  # in the last frame

    @property
    def is_constant(self) -> BoolArray:
        """The doubted that keep repeating one value."""
        record = self.record
        return record.doubted & (record.stuck | (record.jumped & (record.runs >= 2)))

    @property
    def is_useless(self) -> BoolArray:
        """The doubted whose next reading would change no estimate."""
        record = self.record
        return self.is_constant | (record.doubted & (record.absurd | (record.spikes > ERRATIC)))

    @property
    def is_given_up(self) -> BoolArray:
        """The named that are no longer worth hearing in every frame.

        One that has come back before may just be like that, and is heard out for longer.
        """
        record = self.record
        patience = HEARD_OUT * (record.probation / PROBATION - 1 + ~self.is_constant)
        return record.named & (record.faulty_in_a_row >= patience)

    @property
    def is_held(self) -> BoolArray:
        """Who has jumped to a plausible value and may well be right, as when a pump is off."""
        record, envelope = self.record, self.envelope
        plausible = np.abs(envelope.excursions(record.latest)) <= envelope.limit
        return np.asarray(self.is_constant & record.jumped & (plausible | (record.latest == 0)))

    def forget(self, node: int, grace: int) -> None:
        for name, fresh in vars(Conduct.blameless(1)).items():
            getattr(self.record, name)[node] = fresh.item()
        self.record.grace[node] = grace

    def check(
        self,
        time: float,
        readings: FloatArray,
        bands: FloatArray,
        reference: Reference,
        broken: BoolArray,
    ) -> None:
        """Judge a frame. `bands` is how far each sensor may move without reporting."""
        record, envelope, self.newly_wild = self.record, self.envelope, []
        record.ages += 1
        if not (nodes := np.flatnonzero(~np.isnan(readings))).size:
            return
        field = self._field(reference, broken)
        # Only under a threshold does a sensor vouch for the frames between its readings.
        moves = np.abs(field - record.field_then)
        record.strayed = np.fmax(record.strayed * (bands > 0), moves)
        readings, reach, field = readings[nodes], envelope.reach[nodes], field[nodes]
        rested = record.ages[nodes] > 2
        leaps = np.abs(readings - field) / reach
        self._follow_values(time, nodes, readings, field, leaps)
        sizes = np.abs(envelope.excursions(readings, nodes)) * (record.grace[nodes] == 0)
        record.confirmed[nodes] &= sizes > envelope.limit / 2
        wild, still = sizes > envelope.limit, record.runs[nodes] >= PROBATION
        if not (wild.any() or still.any() or record.doubted.any() or record.peaks.any()):
            return
        record.absurd[nodes] = np.abs(readings) > ABSURD * (np.abs(field) + envelope.limit * reach)
        if wild.any():
            held = record.jumped[nodes] & (record.runs[nodes] > 1)
            wild &= self._alone(nodes, sizes, leaps > envelope.limit / 2, held) & (
                (leaps > 1) | held
            )
        # Once doubted it has to come well back, unless the others have followed.
        away = (leaps > 1) & (sizes > envelope.limit / 2) & ~record.confirmed[nodes]
        wild |= away & record.doubted[nodes] & ~record.stuck[nodes]
        stuck, plainly = self._stuck(nodes, rested, bands[nodes], reference)
        # Zero is where most things stop, however suddenly.
        stopped = (readings == 0) & (np.count_nonzero(record.latest == 0) >= WITNESSES)
        wild, stuck = wild & ~stopped, stuck & ~stopped
        self.newly_wild = nodes[wild & ~record.doubted[nodes]].tolist()
        record.stuck[nodes] = stuck
        unheard_of = self._is_unprecedented(nodes, sizes, wild)
        self._follow_doubts(time, nodes, wild | stuck, (wild & unheard_of) | (stuck & plainly))

    def _field(self, reference: Reference, broken: BoolArray) -> FloatArray:
        """What the others' last readings say of each sensor."""
        record, envelope = self.record, self.envelope
        trust = ~(record.doubted | broken) / (1 + record.ages) ** 2
        field = reference.expected(record.latest, trust)
        if (unknown := np.isnan(field)).any():
            shared = typical(np.where(trust > 0, envelope.excursions(record.latest), np.nan))
            reach = np.nan_to_num(envelope.reach, posinf=0)
            field = np.where(unknown, envelope.centre + shared * reach, field)
        return field

    def _follow_values(
        self,
        time: float,
        nodes: IntArray,
        readings: FloatArray,
        field: FloatArray,
        leaps: FloatArray,
    ) -> None:
        record, envelope, steps = self.record, self.envelope, readings - self.record.latest[nodes]
        # A spike is a wild reading that is gone as soon as the sensor is heard again.
        spiked = np.abs(steps) > envelope.limit * envelope.reach[nodes]
        if spiked.any():
            spiked &= leaps < np.maximum(0.2, 0.1 * np.abs(steps) / envelope.reach[nodes])
            spiked &= (record.ages[nodes] <= 2) | (record.spikes[nodes] > ERRATIC)
        record.spikes[nodes] = (1 - 1 / RECENT_READINGS) * record.spikes[nodes] + spiked
        moved = nodes[is_new := steps != 0]
        # A run that was a fault must not excuse the next, unless that keeps happening.
        longest = 2 * np.maximum(record.habits[moved], SHORTEST_STUCK / STUCK)
        ended = np.where(record.doubted[moved], longest * record.stuck[moved], record.runs[moved])
        record.habits[moved] = np.maximum(record.habits[moved], ended)
        record.runs[moved], record.latest_since[moved] = 0, time
        unshared = np.abs(steps) - np.abs(field - record.field_then[nodes])
        # After a rest it may as well have frozen meanwhile, if it could have read that value.
        is_code = (readings == 0) | (np.abs(envelope.excursions(readings, nodes)) > envelope.limit)
        leapt = (leaps > 1) | (unshared > envelope.reach[nodes])
        record.jumped[moved] = (leapt & (is_code | (record.ages[nodes] <= 2)))[is_new]
        record.field_then[moved], record.strayed[moved] = field[is_new], 0
        record.runs[nodes] += 1
        record.latest[nodes], record.ages[nodes] = readings, 0
        if record.grace.any():
            record.grace[nodes] = np.maximum(record.grace[nodes] - 1, 0)

    def _stuck(
        self, nodes: IntArray, rested: BoolArray, bands: FloatArray, reference: Reference
    ) -> tuple[BoolArray, BoolArray]:
        """Whose runs of equal readings are too long, and whose beyond reasonable doubt."""
        record, runs, swings = self.record, self.record.runs[nodes], reference.swings[nodes]
        if runs.max() < PROBATION:
            return runs < 0, runs < 0
        lately = np.maximum(record.habits, record.runs * ~record.doubted)
        peers = float(np.quantile(lately[record.runs > 0], 0.75, method="lower"))
        habits = np.maximum(record.habits[nodes], peers)
        limits = np.maximum(SHORTEST_STUCK, STUCK * habits)
        # How far it should have moved meanwhile, against how well that can be told.
        due = record.strayed[nodes] / np.maximum(
            swings * (0.25 + 2 * reference.scatters[nodes]), bands
        )
        # Heartbeats are too far apart to wait for many.
        by_heartbeats = rested & (runs >= np.maximum(PROBATION, habits + 1)) & (due > 2)
        was_stuck = record.stuck[nodes] & (runs > 1)
        plainly = (due > 1) | record.jumped[nodes] | (runs >= STUCK * limits)
        stuck = (runs >= limits) | by_heartbeats | was_stuck
        # When many hold still at once, it is the world that does.
        still = (runs >= limits / 2) & ~record.doubted[nodes]
        if still.sum() > min(max(WITNESSES, len(nodes) // 4), len(record.runs) - 1):
            return was_stuck, plainly
        return stuck, plainly

    def _alone(
        self, nodes: IntArray, sizes: FloatArray, abrupt: BoolArray, held: BoolArray
    ) -> BoolArray:
        """Whose excursions neither the whole network nor a few other sensors share."""
        record, limit, trusted = self.record, self.envelope.limit, ~self.record.doubted[nodes]
        if (sizes[trusted] > limit / 2).sum() >= max(WITNESSES, 0.9 * trusted.sum()):
            return np.asarray(record.absurd[nodes] | (~trusted & (abrupt | held)))
        # When the whole network has moved, as with the seasons, the limit moves with it.
        far = sizes > limit * 1.5 * np.sort(sizes)[(len(sizes) - 1) // 2] * (len(sizes) > 1)
        excursions = self.envelope.excursions(record.latest)
        witnesses = (record.ages <= TESTIMONY) & (record.runs < SHORTEST_STUCK) & ~self.is_constant
        for node in nodes[(far | ~trusted) & (sizes > limit) & ~record.confirmed[nodes]]:
            alike = witnesses & (excursions * excursions[node] >= 0.5 * excursions[node] ** 2)
            record.confirmed[node] = alike.sum() > WITNESSES
        # Several may leap to one code at once, so a leap is believed only from the next reading.
        is_first = record.peaks[nodes] == 0
        return np.asarray(((far | abrupt) & ~record.confirmed[nodes]) | (abrupt & is_first) | held)

    def _is_unprecedented(self, nodes: IntArray, sizes: FloatArray, wild: BoolArray) -> BoolArray:
        """Also keeps the excursions that were events: those shared, and those that faded away."""
        record, is_out = self.record, wild | (sizes > self.envelope.limit)
        is_event = ~record.absurd[nodes] & ~self.is_constant[nodes]
        peaks, lasted = record.peaks[nodes], record.faulty_in_a_row[nodes]
        faded = ~is_out & (peaks > 0) & (lasted > 1) & (record.spikes[nodes] <= ERRATIC)
        ended = np.where(faded, peaks, sizes * (is_out & ~wild))
        record.precedents[nodes] = np.maximum(record.precedents[nodes], ended)
        record.longest[nodes] = np.maximum(record.longest[nodes], lasted * faded)
        record.peaks[nodes] = np.maximum(peaks, sizes) * (is_out & is_event)
        # One other sensor's precedent may have been a fault.
        size, length = (
            np.maximum(each[nodes], np.sort(each)[-min(WITNESSES, len(each))])
            for each in (record.precedents, record.longest)
        )
        too_long = lasted >= np.maximum(LONG, UNPRECEDENTED * length)
        least = np.maximum(UNPRECEDENTED * size, self.caution * self.envelope.limit)
        return np.asarray((sizes > least) | too_long | ~is_event)

    def _follow_doubts(
        self, time: float, nodes: IntArray, faulty: BoolArray, named: BoolArray
    ) -> None:
        record = self.record
        record.doubted_since[nodes[faulty & ~record.doubted[nodes]]] = time
        record.doubted[nodes] |= faulty
        record.named[nodes] |= named
        record.sound_in_a_row[nodes] = (record.sound_in_a_row[nodes] + 1) * ~faulty
        record.faulty_in_a_row[nodes] = (record.faulty_in_a_row[nodes] + 1) * faulty
        if (cleared := record.doubted & (record.sound_in_a_row >= record.probation)).any():
            relapses = record.probation[cleared] * (1 + record.named[cleared])
            record.probation[cleared] = np.minimum(relapses, LONGEST_PROBATION)
            record.doubted[cleared] = record.named[cleared] = False
