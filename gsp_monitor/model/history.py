"""The frames that a model is learned from."""

from dataclasses import dataclass

import numpy as np

from gsp_monitor.arrays import BoolArray, FloatArray, IntArray

# A step this many times the usual one is a break in the record, not a change in the signal.
BREAK = 3.0
# In frames: below the first a history may have seen a single mood, and above the second most.
BRIEF_HISTORY, LONG_HISTORY = 120, 500


@dataclass(frozen=True)
class History:
    times: FloatArray  # (P,)
    frames: FloatArray  # (P, N), NaN where there is no reading

    def __len__(self) -> int:
        return len(self.times)

    def rows(self, which: slice | IntArray | BoolArray) -> "History":
        return History(self.times[which], self.frames[which])

    def then(self, later: "History") -> "History":
        return History(np.r_[self.times, later.times], np.vstack([self.frames, later.frames]))

    @property
    def follows(self) -> BoolArray:
        """For each frame after the first, whether it directly follows the one before."""
        steps = np.diff(self.times)
        if not steps.size:
            return np.zeros(0, dtype=bool)
        return (steps > 0) & (steps <= BREAK * np.median(steps))


def changes(frames: FloatArray, follows: BoolArray, lag: int = 1) -> FloatArray:
    """The differences between frames that are `lag` apart with no break between them."""
    breaks = np.r_[0, np.cumsum(~follows)]
    differences: FloatArray = (frames[lag:] - frames[:-lag])[breaks[lag:] == breaks[:-lag]]
    return differences


def spread_of(deviations: FloatArray) -> FloatArray:
    """Each column's root mean square, kept above zero so that it can divide."""
    spread = np.sqrt(np.einsum("ij,ij->j", deviations, deviations) / max(len(deviations), 1))
    positive: FloatArray = np.maximum(spread, 1e-6 * spread.max() + 1e-30)
    return positive
