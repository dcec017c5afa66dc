"""How many of each device's messages are lost, and what its silence may therefore hide."""

from dataclasses import dataclass

import numpy as np

from gsp_monitor.arrays import BoolArray, FloatArray, IntArray

RECENT_REPORTS = 100
PRIOR_REPORTS = 10  # for which the network's figure counts in each link's
CROSSING_SQUARE = 1.5  # the usual square of a crossing's step, in thresholds


@dataclass
class Links:
    """Fading sums over each device's reports. Arrays have shape (N,).

    A report that comes late follows a lost one. Under a threshold, so does one whose step is that
    of two crossings: near 0 if they were opposite, and two thresholds or more if not. A stray wake
    also makes small steps and a jumpy signal large ones, so each counts only as far as the other
    bears it out, or as far as steps pile up at two thresholds, which no signal does by itself.
    """

    reports: FloatArray
    late: FloatArray
    small: FloatArray
    large: FloatArray
    piled: FloatArray  # steps just above two thresholds, less those just below
    crossings: FloatArray
    reversals: FloatArray  # crossings that were opposite to the one before
    waits: FloatArray
    squares: FloatArray  # of the steps, in thresholds
    directions: FloatArray  # of the last crossing
    unheard: FloatArray  # the expected number of reports lost since the last
    held_up: FloatArray  # and of those that fell due in the present silence of the whole network

    @classmethod
    def unknown(cls, n_nodes: int) -> "Links":
        return cls(*np.zeros((12, n_nodes)))

    def add(self, nodes: IntArray, late: BoolArray, sizes: FloatArray) -> None:
        """`sizes` are the steps of early reports in thresholds, and NaN for other reports."""
        keep = 1 - 1 / RECENT_REPORTS
        self.reports[nodes] = keep * self.reports[nodes] + 1
        self.late[nodes] = keep * self.late[nodes] + late
        if np.isnan(sizes).all() and not self.crossings.any():
            return
        steps, directions = np.abs(sizes), np.sign(sizes)
        crossed = steps >= 0.8
        for sums, counts in (
            (self.small, steps < 0.8),
            (self.large, steps > 1.8),
            (self.piled, np.where(np.abs(steps - 2) < 0.7, np.sign(steps - 2), 0)),
            (self.crossings, crossed),
            (self.reversals, crossed & (directions == -self.directions[nodes])),
        ):
            sums[nodes] = keep * sums[nodes] + counts
        self.directions[nodes[crossed]] = directions[crossed]

    def add_steps(self, nodes: IntArray, sizes: FloatArray, waits: FloatArray) -> None:
        """Of all reports under a threshold, heartbeats included."""
        keep = 1 - 1 / PRIOR_REPORTS
        self.waits[nodes] = keep * self.waits[nodes] + waits
        self.squares[nodes] = keep * self.squares[nodes] + np.minimum(sizes**2, 9)

    def discount(self, nodes: BoolArray) -> None:
        """For devices that take a threshold: their gaps so far may have been the sensor's own.

        So they count as only three reports.
        """
        share = 3 / np.maximum(self.reports[nodes], 3)
        self.reports[nodes] *= share
        self.late[nodes] *= share

    def widened(self, nodes: BoolArray) -> None:
        """Their thresholds may have been wider all along, which made their steps look large."""
        self.large[nodes] = self.piled[nodes] = 0

    @property
    def losses(self) -> FloatArray:
        """The share of each device's messages that is lost."""
        lost, small, large = self.late, self.small.sum(), self.large.sum()
        reports = self.reports.sum() + 1
        if large:
            opposite = (self.reversals.sum() + 1) / (self.crossings.sum() + 2)
            doubles = min(small / opposite, large / (1 - opposite), 1.5 * (small + large))
            doubles = max(doubles, min(self.piled.sum() / (1 - opposite), small + large))
            # Two losses in a row often look like none.
            doubles *= 1 + doubles / reports
            lost = lost + (self.small + self.large) * doubles / (small + large)
        usual = lost.sum() / reports
        shares: FloatArray = (lost + PRIOR_REPORTS * usual) / (self.reports + PRIOR_REPORTS)
        return np.minimum(shares, 0.9)

    def pass_frame(self, deaf_for: float, hushed_for: float, n_heard: int) -> None:
        """After frames in which nobody listened, and others in which the whole network was silent.

        That was a failure on our side, unless it ends with a burst of what has been held up.
        """
        rates = (self.squares + 1) / (self.waits + 10) / CROSSING_SQUARE
        self.unheard += rates * (self.losses + deaf_for)
        self.held_up += rates * hushed_for
        if n_heard and self.held_up.any():
            usual, burst = -np.expm1([-rates, -rates - self.held_up]).sum(axis=1)
            self.unheard += self.held_up * (n_heard**2 < usual * burst)
            self.held_up[:] = 0
