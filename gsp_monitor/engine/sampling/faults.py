"""Telling a wild or stuck sensor from a real event, reading by reading."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from gsp_monitor.arrays import BoolArray, FloatArray, IntArray
from gsp_monitor.engine.journal import Journal
from gsp_monitor.engine.outputs import EventKind
from gsp_monitor.engine.sampling.plateaus import NEARLY_ALL
from gsp_monitor.model.envelope import PROBATION, SHORTEST_STUCK, WITNESSES, Envelope
from gsp_monitor.model.offsets import Offsets
from gsp_monitor.model.robust import lower_median
from gsp_monitor.model.surges import REACHED_AT
from gsp_monitor.model.tracker import ABSURD, Estimate

# Sensors that leave their usual range within this many frames of each other do so together.
TOGETHER = 3
# A neighbour's last reading testifies for this many frames.
TESTIMONY = 10
# Probation doubles with each relapse, up to this many sound readings in a row.
LONGEST_PROBATION = 96
# An offset is steady if it changes by less than this share of the reach per frame.
STEADY = 0.2
# A wild sensor that keeps moving may be in an event, and is heard out for so many readings.
HEARD_OUT = 24
# A sensor is erratic with more leaps than this in about so many readings.
ERRATIC_LEAPS, RECENT_READINGS = 2, 20


@dataclass
class Conduct:
    """What is known of each sensor's faults. Its fields are part of the saved state."""

    suspect: BoolArray
    probation: FloatArray
    sound_in_a_row: FloatArray
    patience: FloatArray  # the multiple of its usual run of equal readings that counts as stuck
    latest: FloatArray
    runs: FloatArray
    jumped: BoolArray  # to its latest value

    @classmethod
    def blameless(cls, n_nodes: int) -> "Conduct":
        zeros, nobody = np.zeros(n_nodes), np.zeros(n_nodes, dtype=bool)
        return cls(
            nobody, zeros + PROBATION, zeros, zeros + 1, zeros + np.nan, zeros.copy(), nobody.copy()
        )


class FaultWatch:
    """Call `screen` before the filter sees a frame's readings, and `judge` after."""

    def __init__(self, envelope: Envelope, adjacency: csr_array, journal: Journal) -> None:
        n_nodes = len(envelope.centre)
        self.envelope = envelope
        self._links = csr_array(adjacency + adjacency.T)
        self._journal = journal
        self.conduct = Conduct.blameless(n_nodes)
        self.to_ask: list[int] = []  # neighbours who could confirm what a suspect reads
        self.all_jumped = False  # in this frame, out of their usual ranges
        self.all_outside = False
        self._excursions = np.zeros(n_nodes)
        self._confirmed = np.zeros(n_nodes, dtype=bool)
        self._faulty_in_a_row = np.zeros(n_nodes)
        self._recent_leaps = np.zeros(n_nodes)
        self._frame = 0
        self._heard_in = np.full(n_nodes, -np.inf)
        self._left_range_in = np.full(n_nodes, -np.inf)

    @property
    def suspect(self) -> BoolArray:
        return self.conduct.suspect

    @property
    def is_constant(self) -> BoolArray:
        """The suspects that keep repeating one value."""
        conduct = self.conduct
        return conduct.suspect & (conduct.runs >= np.where(conduct.jumped, 2, SHORTEST_STUCK))

    @property
    def is_erratic(self) -> BoolArray:
        """Who leaps so often that two wild readings in a row may agree by chance."""
        return self._recent_leaps > ERRATIC_LEAPS

    @property
    def is_given_up(self) -> BoolArray:
        """The suspects that are no longer worth hearing in every frame.

        One that has come back before may just be like that, and is heard out for longer.
        """
        returns = self.conduct.probation / PROBATION - 1
        patience = HEARD_OUT * (returns + ~self.is_constant)
        return self.suspect & (self._faulty_in_a_row >= patience)

    def blameless_range(self, nodes: IntArray) -> tuple[FloatArray, FloatArray] | None:
        """Within which the next readings of these sensors change no verdict, if there is one."""
        conduct, envelope = self.conduct, self.envelope
        limits = envelope.stuck_after[nodes] * conduct.patience[nodes]
        if conduct.suspect.any() or (conduct.runs[nodes] + 1 >= limits).any():
            return None
        centre, reach = envelope.centre[nodes], envelope.limit * envelope.reach[nodes]
        return centre - reach, centre + reach

    def take_over(self, earlier: "FaultWatch") -> None:
        self.conduct, self._recent_leaps = earlier.conduct, earlier._recent_leaps

    def distrust(self, suspect: BoolArray, latest: FloatArray) -> None:
        """Take over suspects found in a history. They count as stuck until a reading differs."""
        conduct, limits = self.conduct, self.envelope.stuck_after
        if 2 * suspect.sum() > len(suspect):
            return  # whatever befell them all, it was no sensor's fault
        conduct.suspect |= suspect
        conduct.latest[suspect] = latest[suspect]
        conduct.runs[suspect] = np.nan_to_num(limits[suspect], posinf=1)

    def screen(
        self, nodes: IntArray, readings: FloatArray, ordinary: FloatArray, offsets: Offsets
    ) -> tuple[BoolArray, BoolArray]:
        """Which readings are wild, and which stuck, given their ordinary estimates."""
        self._frame += 1
        self.all_jumped = self.all_outside = False
        if not nodes.size:
            return np.zeros(0, dtype=bool), np.zeros(0, dtype=bool)
        conduct, reach = self.conduct, self.envelope.reach[nodes]
        shifts = offsets.sizes[nodes]
        leaps = (
            np.minimum(np.abs(readings - ordinary), np.abs(readings - ordinary - shifts)) / reach
        )
        repeated = readings == conduct.latest[nodes]
        conduct.jumped[nodes] = np.where(repeated, conduct.jumped[nodes], leaps > 1)
        # A sensor that moves with the others again, at a new level, is judged from there.
        steady = (offsets.ages[nodes] > 1) & (offsets.wander[nodes] < (STEADY * reach) ** 2)
        leap = self.envelope.limit / 2
        steady &= ~(repeated & conduct.jumped[nodes])
        steady &= np.abs(readings - ordinary - shifts) < leap * reach
        abrupt = leaps > leap
        wild = self._wild(nodes, readings - shifts * steady, ordinary, abrupt, repeated)
        leapt = wild & (np.abs(readings - conduct.latest[nodes]) > leap * reach)
        self._recent_leaps[nodes] = self._recent_leaps[nodes] * (1 - 1 / RECENT_READINGS) + leapt
        return wild, self._stuck(nodes, readings, repeated)

    def judge(self, nodes: IntArray, wild: BoolArray, stuck: BoolArray) -> None:
        conduct, faulty = self.conduct, wild | stuck
        if faulty.any() or conduct.suspect.any():
            for position in np.flatnonzero(faulty & ~conduct.suspect[nodes]):
                self._accuse(nodes[position], bool(wild[position]))
            conduct.sound_in_a_row[nodes] = np.where(faulty, 0, conduct.sound_in_a_row[nodes] + 1)
            self._faulty_in_a_row[nodes] = (self._faulty_in_a_row[nodes] + 1) * faulty
            proven = conduct.sound_in_a_row >= conduct.probation
            self._clear(np.flatnonzero(conduct.suspect & proven))

    def estimates(self, estimate: Estimate, offsets: Offsets) -> tuple[FloatArray, FloatArray]:
        """Values and doubts, such that a suspect's interval reaches what it last read.

        It is followed once it has given two consistent readings that differ. A frozen sensor keeps
        the value that it had, but one that jumps and then holds still may well be right: a pump is
        off, or a gauge is at the end of its scale.
        """
        conduct, latest = self.conduct, self.conduct.latest
        plausible = (np.abs(self.envelope.excursions(latest)) <= self.envelope.limit) | (
            latest == 0
        )
        constant = self.is_constant
        followed = ~conduct.suspect | (~constant & (offsets.ages > 1)) | np.isnan(latest)
        held = ~followed & constant & conduct.jumped & plausible
        values = np.where(followed, estimate.values, np.where(held, latest, estimate.ordinary))
        other = np.where(held, estimate.ordinary, latest)
        reaching = np.nan_to_num(((other - values) / REACHED_AT) ** 2) * conduct.suspect
        return values, reaching + np.where(followed, estimate.doubts, 0)

    def _wild(
        self,
        nodes: IntArray,
        readings: FloatArray,
        ordinary: FloatArray,
        abrupt: BoolArray,
        repeated: BoolArray,
    ) -> BoolArray:
        envelope = self.envelope
        excursions = envelope.excursions(readings, nodes)
        sizes = np.abs(excursions)
        outside = sizes > envelope.limit / 2
        were_outside = np.abs(self._excursions[nodes]) > envelope.limit / 2
        self._left_range_in[nodes[outside & ~were_outside]] = self._frame
        self._excursions[nodes], self._heard_in[nodes] = excursions, self._frame
        self._confirmed[nodes] &= outside
        far: BoolArray = sizes > envelope.limit
        if not far.any():
            return far
        scale = np.abs(ordinary) + envelope.limit * envelope.reach[nodes]
        absurd = np.abs(readings) > ABSURD * scale
        trusted = ~self.suspect[nodes]
        quorum = max(WITNESSES, NEARLY_ALL * trusted.sum())
        self.all_outside = bool(outside[trusted].sum() >= quorum)
        # When the whole network has moved, as with the seasons, the limit moves with it.
        if self.all_outside:
            self.all_jumped = (abrupt & trusted & ~absurd).sum() >= quorum
            return absurd | (far & ~trusted)
        wild = far & (sizes > envelope.limit * 1.5 * lower_median(sizes) * (len(sizes) > 1))
        for node in nodes[wild & ~self._confirmed[nodes]]:
            self._confirmed[node] = self._has_witnesses(node)
        unexplained = abrupt | (repeated & self.conduct.jumped[nodes])
        return np.asarray((wild & ~self._confirmed[nodes]) | (far & unexplained))

    def _has_witnesses(self, node: int) -> bool:
        """Whether others went as far the same way: its neighbours, or any at the same moment."""
        alike = self._excursions / self._excursions[node] >= 0.5
        alike &= (self._frame - self._heard_in <= TESTIMONY) & (self.conduct.runs < SHORTEST_STUCK)
        alike[node] = False
        if alike.sum() < WITNESSES:
            return False
        related = np.abs(self._left_range_in - self._left_range_in[node]) <= TOGETHER
        related[self._neighbours(node)] = True
        return bool((alike & related).sum() >= WITNESSES)

    def _stuck(self, nodes: IntArray, readings: FloatArray, repeated: BoolArray) -> BoolArray:
        conduct = self.conduct
        limits = self.envelope.stuck_after[nodes] * conduct.patience[nodes]
        # A run that ends by itself may have been a habit, so the next may be longer.
        conduct.patience[nodes[~repeated & (conduct.runs[nodes] >= limits)]] *= 2
        conduct.runs[nodes] = runs = conduct.runs[nodes] * repeated + 1
        conduct.latest[nodes] = readings
        stuck: BoolArray = runs >= limits
        if stuck.any():
            # When many hold still at once, it is the world that does.
            still = (runs >= limits / 2) & ~self.suspect[nodes]
            if still.sum() > min(max(WITNESSES, len(nodes) // 4), len(nodes) - 1):
                return stuck & self.suspect[nodes]
        return stuck

    def _neighbours(self, node: int) -> IntArray:
        """Closest first."""
        row = slice(self._links.indptr[node], self._links.indptr[node + 1])
        neighbours: IntArray = self._links.indices[row][np.argsort(-self._links.data[row])]
        return neighbours

    def _accuse(self, node: int, wild: bool) -> None:
        self.suspect[node] = True
        name, reading = self._journal.names([node]), self.conduct.latest[node]
        if wild:
            self.to_ask += self._neighbours(node)[: 2 * WITNESSES].tolist()
            message = f"{name} reads {reading:g}, far from its past, and is not confirmed"
        else:
            message = f"{name} is stuck at {reading:g}"
        self._journal.note(EventKind.SUSPECT, message, [node])

    def _clear(self, nodes: IntArray) -> None:
        if nodes.size:
            conduct = self.conduct
            conduct.suspect[nodes] = False
            conduct.probation[nodes] = np.minimum(2 * conduct.probation[nodes], LONGEST_PROBATION)
            message = f"the readings of {self._journal.names(nodes)} are plausible again"
            self._journal.note(EventKind.RECOVERED, message, nodes)
