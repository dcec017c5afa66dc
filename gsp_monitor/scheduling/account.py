"""The account that sets the price of a message, to keep a budget or meet a target.

A steady setting makes the best use of a number of messages, and where devices are commanded every
change costs one each. So a busy hour passes, and the price moves when the whole account is off.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

# A target is planned for with this much room, as errors vary.
TARGET_ROOM = 0.9
LARGEST_MOVE = 3.0  # of the price, at once


class Terms(NamedTuple):
    memory: float  # frames that the account goes back
    tolerance: float  # the share by which it may be off
    elasticity: float  # what is used goes with the price to this power
    fewest_frames: float  # between two prices


@dataclass
class Account:
    """Fading sums over frames: of messages against a budget, or squared error against a target."""

    price: float = 1.0  # 1 is the backtest's. A higher one buys fewer messages.
    frames: float = 0.0
    used: float = 0.0
    allowed: float = 0.0
    activity: float = 0.0  # each frame's use at a price of 1, as a share of its allowance, less 1
    unchanged_for: float = 0.0
    commands: int = 0  # since the last frame
    out_of_reach: bool = False

    def enter(self, terms: Terms, used: float, allowed: float, once: float = 0.0) -> None:
        """One frame. `once` is spent besides, but says nothing of the frames to come."""
        keep = 1 - 1 / terms.memory
        self.frames, self.unchanged_for = keep * self.frames + 1, self.unchanged_for + 1
        self.used, self.allowed = keep * self.used + used + once, keep * self.allowed + allowed
        self.activity = keep * self.activity + used / allowed / self.price**terms.elasticity - 1

    def proposal(self, terms: Terms) -> float | None:
        """A factor for the price, if a change is due.

        The backtest counts for a tenth of the memory.
        """
        if self.unchanged_for < terms.fewest_frames or not self.allowed:
            return None
        frames = self.frames + 0.1 * (terms.memory - self.frames)
        excess = self.used / self.allowed - 1
        # The busy spell behind a debt is likely to pass, so there is no hurry to repay it.
        horizon = 1.5 * self.frames + terms.memory / 40 if excess > 0 else 0.6 * frames
        aim = min(max(1 - excess * self.frames / horizon, 0.3), 1.6)
        expected = max(1 + self.activity / frames, 1e-9) * self.price**terms.elasticity
        off = math.log(expected / aim)
        if off * excess <= 0 or abs(excess) < terms.tolerance or abs(off) < 2 * terms.tolerance:
            return None
        return min(max(math.exp(-off / terms.elasticity), 1 / LARGEST_MOVE), LARGEST_MOVE)

    def set_price(self, price: float) -> None:
        self.price, self.unchanged_for = price, 0
