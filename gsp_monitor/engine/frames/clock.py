"""The time that frames follow when readings carry their own: the one that most sensors agree on."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from gsp_monitor.arrays import BoolArray

MOST_STRAYS = 50_000
# A sensor has a vote, and a clock its support, for this many periods after they were last heard.
# A vote also ends with as many missed frames, which pass in no time when a recording is played.
MEMORY = 3
# So many frames of readings in one period, beyond those that the grace may hold up, are a playback.
RACING_FRAMES = 4


class Stray(NamedTuple):
    """A reading whose time fits no open frame."""

    time: float
    frame: int
    node: int
    value: float
    arrival: float
    wanted: bool  # only these vote, as the majority is of them


class NetworkClock:
    """One sensor with a wrong clock is outvoted. If most differ from the gateway, they win."""

    def __init__(self, n_nodes: int, period: float, grace: float) -> None:
        self.offset = 0.0  # network time less gateway time
        self.in_use = False
        self.racing = False  # the sensors' time runs far faster than the gateway's
        self.outvoted: set[int] = set()
        self._period = period
        self._spoke_at = np.zeros(n_nodes)
        self._missed = np.zeros(n_nodes, dtype=int)
        self._upheld_at = -math.inf
        self._kept_since = math.inf  # network time; frames have followed the sensors since then
        self._lags: dict[int, tuple[float, float]] = {}  # how late a sensor is, and since when
        self._closings: deque[float] = deque(maxlen=RACING_FRAMES + math.ceil(grace / period))
        self._strays: deque[Stray] = deque(maxlen=MOST_STRAYS)
        self._votes: dict[int, set[int]] = {}  # by the frame that they name

    def heard(self, node: int, now: float) -> None:
        """A reading with its own time has arrived."""
        if not self.in_use:
            # Until the others have had their chance, the first to speak is no majority.
            self.in_use, self._spoke_at[:] = True, now
        self._spoke_at[node], self._missed[node] = now, 0

    def is_upheld(self, now: float) -> bool:
        return now - self._upheld_at <= MEMORY * self._period

    def is_backlog(self, node: int, time: float, now: float) -> bool:
        """Whether a reading from the past was only held up on its way.

        A queue that drains catches up. A clock that was set back stays as far behind.
        """
        if time < self._kept_since:
            return False
        lag, since = self._lags.get(node, (math.inf, now))
        if abs(now + self.offset - time - lag) > self._period:
            lag, since = self._lags[node] = now + self.offset - time, now
        return now - since < MEMORY * self._period - 1e-6

    def gateway_jumped(self, seconds: float) -> None:
        """The sensors' time goes on as it was."""
        self.offset -= seconds
        self._spoke_at += seconds
        self._upheld_at += seconds
        self._keep([])

    def frame_closed(self, time: float, n_heard: int, wanted: BoolArray, now: float) -> None:
        if not (self.in_use and n_heard):
            return
        closings = self._closings
        closings.append(now)
        self.racing = len(closings) == closings.maxlen and 0 <= now - closings[0] < self._period
        is_majority = self._is_majority(n_heard, wanted, now)
        self._missed += wanted
        if is_majority:
            self._upheld_at, self._kept_since = now, min(self._kept_since, time)
            stale = now - self._period
            self.outvoted |= {stray.node for stray in self._strays if stray.arrival < stale}
            if self._strays and self._strays[0].arrival < stale:
                self._keep([stray for stray in self._strays if stray.arrival >= stale])

    def vote(self, stray: Stray, wanted: BoolArray, backward: bool) -> list[Stray]:
        """If a stray makes a majority, adopt its time and return the strays up to it."""
        if len(self._votes) >= MOST_STRAYS:
            self._keep([])
        self._count(stray)
        if not stray.wanted or (backward and self.is_upheld(stray.arrival)):
            return []
        if not self._is_majority(len(self._votes[stray.frame]), wanted, stray.arrival):
            return []
        self.offset = stray.time - stray.arrival
        self._lags.clear()
        self.outvoted -= self._votes[stray.frame]
        adopted = [other for other in self._strays if other.frame <= stray.frame + 1]
        self._keep([other for other in self._strays if other.frame > stray.frame + 1])
        return adopted

    def _is_majority(self, count: int, wanted: BoolArray, now: float) -> bool:
        recent = (now - self._spoke_at <= MEMORY * self._period) & (self._missed <= MEMORY)
        return 2 * count > int(np.count_nonzero(wanted & recent))

    def _count(self, stray: Stray) -> None:
        self._strays.append(stray)
        if stray.wanted:
            self._votes.setdefault(stray.frame, set()).add(stray.node)

    def _keep(self, strays: list[Stray]) -> None:
        self._strays.clear()
        self._votes.clear()
        for stray in strays:
            self._count(stray)
