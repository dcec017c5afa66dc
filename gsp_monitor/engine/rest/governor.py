"""Keeping devices to a budget or a target as the weather changes, with few commands.

A steady setting makes the best use of a number of messages, and every change costs one per device.
So the governor lets a busy hour pass, and acts only when the account as a whole has gone off.
"""

import math
from dataclasses import dataclass

from gsp_monitor.engine.rest.allowance import Allowance
from gsp_monitor.model.tuning import TARGET_ROOM
from gsp_monitor.model.validation import Plan

MEMORY = 5000  # frames that the account goes back
GRACE = 150  # frames' worth of allowance against which an early excess is measured
SHORTEST_REPAYMENT = 400  # frames
DAMPING = 0.8
LARGEST_MOVE = 3.0
# Changes are at least this share of the time so far apart, up to so many frames.
SPACING, LONGEST_SPACING = 0.1, 500


@dataclass
class Account:
    """Sums over frames. Its fields are part of the saved state."""

    scale: float = 1.0  # of the thresholds or the intervals: larger means fewer messages
    frames: float = 0.0
    used: float = 0.0
    allowed: float = 0.0
    frames_since: float = 0.0  # like the next two, since the last change
    used_since: float = 0.0
    allowed_since: float = 0.0


class Governor(Allowance):
    """What is used is transmissions against a budget, or else squared error against a target."""

    def __init__(
        self, target: float | None, tolerance: float, elasticity: float, fewest_frames: float
    ) -> None:
        """Use goes with the scale to the power of `elasticity`."""
        super().__init__(Plan(0, 0))
        self.account_so_far = Account()
        self.budget: float | None = None
        self.commands = 0  # since the last frame
        self._target, self._tolerance = target, tolerance
        self._elasticity, self._fewest_frames = elasticity, fewest_frames

    def account(self, n_heard: int, rmse: float | None) -> None:
        sums, spent, self.commands = self.account_so_far, n_heard + self.commands, 0
        if self._target and rmse is not None:
            used, allowed = rmse**2, (TARGET_ROOM * self._target) ** 2
            steady = used
        elif self.budget:
            used, steady, allowed = spent, n_heard, self.budget
        else:
            return
        keep = 1 - 1 / MEMORY
        sums.frames, sums.frames_since = keep * sums.frames + 1, keep * sums.frames_since + 1
        sums.used, sums.used_since = keep * sums.used + used, keep * sums.used_since + steady
        sums.allowed = keep * sums.allowed + allowed
        sums.allowed_since = keep * sums.allowed_since + allowed
        if self._target:
            self.target_met = TARGET_ROOM**2 * sums.used_since <= sums.allowed_since

    def proposal(self) -> float | None:
        """A factor for the scale, if a change is due. Follow it with `changed`."""
        sums = self.account_so_far
        spacing = max(self._fewest_frames, min(SPACING * sums.frames, LONGEST_SPACING))
        if sums.frames_since < self._fewest_frames or not sums.used_since:
            return None
        per_frame, debt = sums.allowed / sums.frames, sums.used - sums.allowed
        excess = debt / (sums.allowed + GRACE * per_frame)
        aim = 1 - debt / (per_frame * max(sums.frames, SHORTEST_REPAYMENT))
        off = math.log(sums.used_since / sums.allowed_since / min(max(aim, 0.4), 1.2))
        urgent = excess > 2 * self._tolerance
        if off * excess <= 0 or min(abs(off), abs(excess)) < self._tolerance:
            return None
        if sums.frames_since < spacing and not urgent:
            return None
        return min(max(math.exp(-DAMPING * off / self._elasticity), 1 / LARGEST_MOVE), LARGEST_MOVE)

    def changed(self, scale: float) -> None:
        sums = self.account_so_far
        sums.scale, sums.frames_since, sums.used_since, sums.allowed_since = scale, 0, 0, 0
