"""Keeping devices to a budget or a target as the weather changes, with few commands.

A steady setting makes the best use of a number of messages, and every change costs one per device.
So the governor lets a busy hour pass, and acts only when the account as a whole has gone off.
"""

import math
from dataclasses import dataclass

from gsp_monitor.engine.rest.allowance import Allowance
from gsp_monitor.model.tuning import TARGET_ROOM
from gsp_monitor.model.validation import Plan

# Frames that the account goes back. A target is to be met day by day, and a budget over weeks.
BUDGET_MEMORY, TARGET_MEMORY = 5000, 500
# The rehearsal counts for this share of that memory.
PRIOR_SHARE = 0.1
# A debt is repaid over this share of the time so far, the rehearsal's included.
REPAYMENT = 0.6
LARGEST_MOVE = 3.0


@dataclass
class Account:
    """Sums over frames. Its fields are part of the saved state."""

    scale: float = 1.0  # of the thresholds or the intervals: larger means fewer messages
    frames: float = 0.0
    used: float = 0.0
    allowed: float = 0.0
    activity: float = 0.0  # each frame's use at a scale of 1, as a share of its allowance, less 1
    unchanged_for: float = 0.0


class Governor(Allowance):
    """What is used is transmissions against a budget, or else squared error against a target."""

    def __init__(
        self, target: float | None, tolerance: float, elasticity: float, fewest_frames: float
    ) -> None:
        """Use goes with the scale to the power of `elasticity`."""
        super().__init__(Plan(0, 0))
        self.sums = Account()
        self.budget: float | None = None
        self.commands = 0  # since the last frame
        self._target, self._tolerance = target, tolerance
        self._elasticity, self._fewest_frames = elasticity, fewest_frames
        self._memory = TARGET_MEMORY if target else BUDGET_MEMORY

    def begin(self) -> None:
        """With a new model, which has rehearsed its own scale. Debts remain."""
        self.sums.activity = 0.0
        self.changed(1.0)

    def account(self, n_heard: float, rmse: float | None) -> None:
        sums, spent, self.commands = self.sums, n_heard + self.commands, 0
        if self._target and rmse is not None:
            used, steady, allowed = rmse**2, rmse**2, (TARGET_ROOM * self._target) ** 2
        elif self.budget:
            used, steady, allowed = spent, n_heard, self.budget
        else:
            return
        keep = 1 - 1 / self._memory
        sums.frames, sums.unchanged_for = keep * sums.frames + 1, sums.unchanged_for + 1
        sums.used, sums.allowed = keep * sums.used + used, keep * sums.allowed + allowed
        sums.activity = keep * sums.activity + steady / allowed / sums.scale**self._elasticity - 1
        if self._target:
            self.target_met = TARGET_ROOM**2 * sums.used <= sums.allowed

    def proposal(self) -> float | None:
        """A factor for the scale, if a change is due. Follow it with `changed`."""
        sums = self.sums
        if not self.has_rested(1) or not sums.allowed:
            return None
        frames = sums.frames + PRIOR_SHARE * self._memory * (1 - sums.frames / self._memory)
        excess = sums.used / sums.allowed - 1
        aim = min(max(1 - excess * sums.frames / (REPAYMENT * frames), 0.3), 1.6)
        expected = max(1 + sums.activity / frames, 1e-9) * sums.scale**self._elasticity
        off = math.log(expected / aim)
        if off * excess <= 0 or abs(excess) < self._tolerance or abs(off) < 2 * self._tolerance:
            return None
        return min(max(math.exp(-off / self._elasticity), 1 / LARGEST_MOVE), LARGEST_MOVE)

    def has_rested(self, rounds: float) -> bool:
        return self.sums.unchanged_for >= rounds * self._fewest_frames

    def changed(self, scale: float) -> None:
        self.sums.scale, self.sums.unchanged_for = scale, 0
