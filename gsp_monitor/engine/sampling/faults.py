"""Telling a wild or stuck sensor from a real event, reading by reading."""

import numpy as np
from scipy.sparse import csr_array

from gsp_monitor.arrays import BoolArray, FloatArray, IntArray
from gsp_monitor.engine.journal import Journal
from gsp_monitor.engine.outputs import EventKind
from gsp_monitor.model.envelope import SHORTEST_STUCK, WITNESSES, Envelope

# Sensors that leave their usual range within this many frames of each other do so together.
TOGETHER = 3
# A neighbour's last reading testifies for this many frames.
TESTIMONY = 10
# A suspect is cleared by this many sound readings in a row, and twice as many after each relapse.
PROBATION, LONGEST_PROBATION = 3, 96


class FaultWatch:
    def __init__(self, envelope: Envelope, adjacency: csr_array, journal: Journal) -> None:
        n_nodes = len(envelope.centre)
        self._envelope = envelope
        self._links = csr_array(adjacency + adjacency.T)
        self._journal = journal
        self.suspect: BoolArray = np.zeros(n_nodes, dtype=bool)
        self.to_ask: list[int] = []  # neighbours who could confirm what a suspect reads
        self._probation = np.full(n_nodes, PROBATION)
        self._sound_in_a_row = np.zeros(n_nodes, dtype=int)
        self._stuck_after = envelope.stuck_after.copy()
        self._latest = np.full(n_nodes, np.nan)
        self._runs = np.zeros(n_nodes)
        self._jumped = np.zeros(n_nodes, dtype=bool)  # to its latest value
        self._excursions = np.zeros(n_nodes)
        self._confirmed = np.zeros(n_nodes, dtype=bool)
        self._frame = 0
        self._heard_in = np.full(n_nodes, -np.inf)
        self._left_range_in = np.full(n_nodes, -np.inf)

    def distrust(self, suspect: BoolArray) -> None:
        """Take over suspects found earlier. They count as stuck until a reading differs."""
        self.suspect |= suspect
        may_stick = suspect & np.isfinite(self._stuck_after)
        self._runs[may_stick] = self._stuck_after[may_stick]

    def reject(self, nodes: IntArray, readings: FloatArray) -> BoolArray:
        """Which of a frame's readings are faults."""
        self._frame += 1
        if not nodes.size:
            return np.zeros(0, dtype=bool)
        wild, stuck = self._wild(nodes, readings), self._stuck(nodes, readings)
        faulty = wild | stuck
        if faulty.any() or self.suspect.any():
            for position in np.flatnonzero(faulty & ~self.suspect[nodes]):
                self._accuse(nodes[position], readings[position], bool(wild[position]))
            self._sound_in_a_row[nodes] = np.where(faulty, 0, self._sound_in_a_row[nodes] + 1)
            self._clear(np.flatnonzero(self.suspect & (self._sound_in_a_row >= self._probation)))
        return faulty

    def parked_at(self) -> FloatArray:
        """The values of the suspects that jumped to a plausible constant, and NaN for the rest.

        A frozen sensor keeps the value that it had. One that jumps and then holds still may well
        be right: a pump is off, or a gauge is at the end of its scale.
        """
        plausible = np.abs(self._excursions) <= self._envelope.limit
        parked = self.suspect & self._jumped & plausible & (self._runs >= self._stuck_after)
        return np.where(parked, self._latest, np.nan)

    def _wild(self, nodes: IntArray, readings: FloatArray) -> BoolArray:
        envelope = self._envelope
        excursions = envelope.excursions(readings, nodes)
        sizes = np.abs(excursions)
        outside = sizes > envelope.limit / 2
        were_outside = np.abs(self._excursions[nodes]) > envelope.limit / 2
        self._left_range_in[nodes[outside & ~were_outside]] = self._frame
        self._excursions[nodes], self._heard_in[nodes] = excursions, self._frame
        self._confirmed[nodes] &= outside
        wild: BoolArray = sizes > envelope.limit
        if wild.any():
            # When the whole network has moved, as with the seasons, the limit moves with it.
            wild &= sizes > envelope.limit * 1.5 * np.sort(sizes)[(len(sizes) - 1) // 2]
            for node in nodes[wild & ~self._confirmed[nodes]]:
                self._confirmed[node] = self._has_witnesses(node)
            wild &= ~self._confirmed[nodes]
        return wild

    def _has_witnesses(self, node: int) -> bool:
        """Whether others went as far the same way: its neighbours, or any at the same moment."""
        alike = self._excursions / self._excursions[node] >= 0.5
        alike &= (self._frame - self._heard_in <= TESTIMONY) & (self._runs < SHORTEST_STUCK)
        alike[node] = False
        if alike.sum() < WITNESSES:
            return False
        related = np.abs(self._left_range_in - self._left_range_in[node]) <= TOGETHER
        related[self._neighbours(node)] = True
        return bool((alike & related).sum() >= WITNESSES)

    def _stuck(self, nodes: IntArray, readings: FloatArray) -> BoolArray:
        repeated = (readings == self._latest[nodes]) | np.isnan(self._latest[nodes])
        limits = self._stuck_after[nodes]
        # A run that ends by itself may have been a habit, so the next may be longer.
        self._stuck_after[nodes[~repeated & (self._runs[nodes] >= limits)]] *= 2
        jumped = np.abs(readings - self._latest[nodes]) > self._envelope.reach[nodes]
        self._jumped[nodes] = jumped | (repeated & self._jumped[nodes])
        self._runs[nodes] = runs = self._runs[nodes] * repeated + 1
        self._latest[nodes] = readings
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

    def _accuse(self, node: int, reading: float, wild: bool) -> None:
        self.suspect[node] = True
        name = self._journal.names([node])
        if wild:
            self.to_ask += self._neighbours(node)[: 2 * WITNESSES].tolist()
            message = f"{name} reads {reading:g}, far from its past, and no others confirm it"
        else:
            message = f"{name} is stuck at {reading:g}"
        self._journal.note(EventKind.SUSPECT, message, [node])

    def _clear(self, nodes: IntArray) -> None:
        if nodes.size:
            self.suspect[nodes] = False
            self._probation[nodes] = np.minimum(2 * self._probation[nodes], LONGEST_PROBATION)
            message = f"the readings of {self._journal.names(nodes)} are plausible again"
            self._journal.note(EventKind.RECOVERED, message, nodes)
