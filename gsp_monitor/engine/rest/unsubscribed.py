"""A resting sensor keeps sending, unheard. That saves bytes from the broker, and no battery."""

import numpy as np

from gsp_monitor.arrays import BoolArray, IntArray
from gsp_monitor.engine.inputs import Settings
from gsp_monitor.engine.outputs import Orders
from gsp_monitor.engine.rest.protocol import Needs, Request
from gsp_monitor.model.devices import Pace
from gsp_monitor.model.validation import Plan

# A suspect that has been replaced is heard this often, in case it has recovered.
PROBE_EVERY = 5
# With no audits, a set that is wholly silent looks like an outage. After this many frames and
# seconds, one resting sensor is heard to tell which it is.
SCOUT_AFTER_FRAMES, SCOUT_AFTER_SECONDS = 10, 60.0


class Unsubscribed:
    """Listening to a silent sensor costs nothing, so whoever owes an answer stays subscribed."""

    def __init__(self, settings: Settings, n_nodes: int) -> None:
        self.pace = Pace.every_frame(n_nodes)
        self._period = settings.period
        self._empty_frames = 0
        self._requests = 0
        self._unspent = 0  # readings that were asked for and, for lack of change, never sent
        self.orders = Orders(np.zeros(n_nodes), np.zeros(n_nodes))
        self.astray = np.zeros(n_nodes, dtype=bool)

    def delivered(self, nodes: IntArray, interval: float, threshold: float) -> None:
        pass

    def affordable(self, plan: Plan) -> Plan:
        return plan

    def most_readings(self, plan: Plan, n_allowed: int) -> int:
        return n_allowed

    def request(self, needs: Needs) -> Request:
        self._requests += 1
        sampled, probes = needs.sampled, self._probes(needs)
        if probes.size and not needs.audits:
            sampled = sampled[: max(len(sampled) - 1, 1)]
        n_audits = max(needs.audits - len(probes), int(self._needs_scout()))
        wanted = needs.owing | needs.pinned | (needs.watched & ~needs.suspect)
        if needs.audits and needs.standing.any():
            # Unsubscribing would lose a band, so that is put off while the readings last.
            self._unspent = min(self._unspent + len(sampled) + needs.audits, 4 * len(wanted))
            wanted |= needs.standing & (self._unspent > 0)
            n_audits *= self._unspent > 0
        free = ~(wanted | needs.watched)
        audits = needs.rota.next(n_audits, sampled, free, needs.outlook, needs.suspect)
        audited = np.r_[probes, audits]
        wanted[sampled] = wanted[audited] = True
        return Request(sampled, audited, wanted, self.pace)

    def follow(self, served: Request, coming: Request, heard: BoolArray, connected: bool) -> None:
        set_is_silent = connected and served.sampled.size and not heard[served.sampled].any()
        self._empty_frames = self._empty_frames + 1 if set_is_silent else 0
        self._unspent = max(self._unspent - int(heard.sum()), -len(heard))

    def _probes(self, needs: Needs) -> IntArray:
        """One of the suspects that would otherwise never be heard again, now and then."""
        turn, between = divmod(self._requests, PROBE_EVERY)
        unheard = np.flatnonzero(needs.watched & needs.suspect & ~needs.pinned)
        return unheard[:0] if between or not unheard.size else unheard[[turn % len(unheard)]]

    def _needs_scout(self) -> bool:
        waited = self._empty_frames * self._period
        return self._empty_frames >= SCOUT_AFTER_FRAMES and waited >= SCOUT_AFTER_SECONDS
