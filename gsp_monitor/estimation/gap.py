"""Frames that are missing by the clock. Time may have passed, or the clock may have stepped."""

from dataclasses import dataclass

import numpy as np

from gsp_monitor.arrays import BoolArray, FloatArray, IntArray

# The log odds at which a step of the clock is taken for certain, and what each frame adds to them.
CERTAIN, PER_FRAME = 5.0, 0.1


@dataclass
class Gap:
    """Estimates go on as if no time had passed, with intervals as wide as if it had.

    Each sensor's first reading after the gap is evidence of which it was. If time has passed, the
    added variance fades but slowly, since no audit has checked a wait that long.
    """

    unread: BoolArray  # (N,) since a gap in which no time has been shown to pass
    variances: FloatArray  # (N,) what it would add to theirs
    frames: int = 0
    log_odds: float = 0.0  # that no time has passed

    @classmethod
    def none(cls, n_nodes: int) -> "Gap":
        return cls(np.zeros(n_nodes, dtype=bool), np.zeros(n_nodes))

    @property
    def is_open(self) -> bool:
        return bool(self.unread.any() or self.variances.any())

    def weigh(self, nodes: IntArray, squares: FloatArray, variances: FloatArray) -> int:
        """From readings' squared innovations, and their variances if no time has passed.

        Returns the frames that have passed after all. The likelihoods are Cauchy's, since a
        report that was sent on change is always a surprise.
        """
        wider, frames = variances + self.variances[nodes] * self.unread[nodes], self.frames
        ratios = np.sqrt(variances / wider) * (wider + squares) / (variances + squares)
        self.log_odds += float(np.log(ratios).sum())
        has_passed = self.log_odds < -1e-9
        self.variances[nodes], self.unread[nodes] = 0, False
        self.unread &= not has_passed
        self.log_odds += PER_FRAME * bool(nodes.size)
        if has_passed or self.log_odds > CERTAIN:
            self.variances *= has_passed
            self.frames, self.log_odds = 0, 0.0
        return frames if has_passed else 0
