"""Noticing that the model no longer describes the world."""

import math
from collections import deque
from statistics import median

import numpy as np

from gsp_monitor.arrays import FloatArray, IntArray

# Audits are judged in blocks of at least this size.
BLOCK_FRAMES, BLOCK_AUDITS = 5, 10
# Multiples of the audit error seen in validation. Between the two, a block changes nothing.
TOO_HIGH, NORMAL = 3.0, 1.5
# A storm raises the signal as much as the error. So the error must rise this much more than the
# signal, or be this many times too high.
BEYOND_THE_SIGNAL, FAR_TOO_HIGH = 2.0, 10.0
BAD_BLOCKS = 4
# Each relearn doubles the evidence needed for the next, until this many blocks in a row are good.
CALM_BLOCKS, MOST_DOUBLINGS = 20, 5
# A short history may simply have missed what is normal, such as the day after a quiet night. It has
# if the error is this many times the usual over as many frames again, whatever the signal does.
UNREPRESENTATIVE, FEWEST_TRIAL_BLOCKS = 2.0, 10


class DriftWatch:
    def __init__(self, usual_error: float, usual_spread: float, trial_frames: int) -> None:
        """`trial_frames` is the length of a history that is short enough to doubt, else 0."""
        self.expect(usual_error, usual_spread)
        self.relearns = 0
        self.excess = 1.0  # the last block's error, as a multiple of the usual
        self._block: list[tuple[IntArray, FloatArray, FloatArray]] = []
        self._bad_blocks = 0
        self._calm_blocks = 0
        blocks = trial_frames and max(trial_frames // BLOCK_FRAMES, FEWEST_TRIAL_BLOCKS)
        self._trial = deque([0.0] * blocks, maxlen=blocks)  # the latest blocks' excesses

    def expect(self, usual_error: float, usual_spread: float) -> None:
        self._usual_error = max(usual_error, 1e-4 * usual_spread, 1e-12)
        self._usual_spread = max(usual_spread, 1e-12)

    @property
    def drifted(self) -> bool:
        if self._trial and median(self._trial) > UNREPRESENTATIVE:
            return True
        return self._bad_blocks >= BAD_BLOCKS << min(self.relearns, MOST_DOUBLINGS)

    def forgive(self) -> None:
        """There is no better model to be had, so the evidence against this one starts afresh."""
        self._bad_blocks, self._trial = 0, deque(maxlen=0)

    def add(self, nodes: IntArray, misses: FloatArray, anomalies: FloatArray) -> None:
        if nodes.size:
            self._block.append((nodes, misses, anomalies))
        audits = sum(len(frame[0]) for frame in self._block)
        if len(self._block) >= BLOCK_FRAMES and audits >= BLOCK_AUDITS:
            self._judge(*map(np.concatenate, zip(*self._block, strict=True)))
            self._block.clear()

    def _judge(self, nodes: IntArray, misses: FloatArray, anomalies: FloatArray) -> None:
        # One failing sensor is no reason to wake all the others.
        others = nodes != nodes[np.abs(misses).argmax()]
        if others.any():
            misses = misses[others]
        self.excess = math.sqrt(np.square(misses).mean()) / self._usual_error
        self._trial.append(self.excess)
        signal = math.sqrt(np.square(anomalies).mean()) / self._usual_spread
        if self.excess > min(max(TOO_HIGH, BEYOND_THE_SIGNAL * signal), FAR_TOO_HIGH):
            self._bad_blocks += 1
            self._calm_blocks = 0
        elif self.excess < max(NORMAL, signal):
            self._bad_blocks = max(self._bad_blocks - 1, 0)
            self._calm_blocks += 1
            if self._calm_blocks >= CALM_BLOCKS:
                self.relearns = 0
