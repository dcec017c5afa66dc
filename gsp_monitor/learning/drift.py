"""Noticing that the model no longer describes the world."""

import math
from dataclasses import dataclass

import numpy as np

from gsp_monitor.arrays import FloatArray, IntArray

BLOCK_FRAMES, BLOCK_AUDITS = 5, 10  # audits are judged in blocks of at least this size
# Multiples of the backtest's audit error. A storm raises the signal as much as the error, so the
# error must also have risen twice as much as the signal, or be far too high.
TOO_HIGH, FAR_TOO_HIGH = 3.0, 10.0
BAD_BLOCKS = 4
# Each relearn doubles the evidence needed for the next, until this many blocks in a row are good.
CALM_BLOCKS = 20


@dataclass
class Drift:
    """A short history may simply have missed what is normal, such as the day after a quiet night.

    So it is on trial, and fails if nearly half of as many frames again have 1.5 times that error.
    """

    squares: FloatArray  # (N,) of the residuals in this block
    audits: FloatArray  # (N,)
    trial_blocks: int = 0
    trial_share: float = 0.0  # of bad ones, lately
    signal: float = 0.0  # the squares of this block's anomalies
    frames: int = 0
    bad_blocks: int = 0
    calm_blocks: int = 0
    relearns: int = 0
    excess: float = 1.0  # the last block's error, as a multiple of the usual

    @classmethod
    def none(cls, n_nodes: int, trial_frames: int = 0) -> "Drift":
        blocks = trial_frames and max(trial_frames // BLOCK_FRAMES, 10)
        return cls(np.zeros(n_nodes), np.zeros(n_nodes), blocks)

    @property
    def drifted(self) -> bool:
        return self.trial_share > 0.45 or self.bad_blocks >= BAD_BLOCKS << min(self.relearns, 5)

    def forgive(self) -> None:
        """There is no better model to be had, so the evidence against this one starts afresh."""
        self.bad_blocks, self.trial_blocks, self.trial_share = 0, 0, 0.0

    def add(
        self,
        nodes: IntArray,
        residuals: FloatArray,
        anomalies: FloatArray,
        usual: tuple[float, float],
    ) -> None:
        """One frame's audits. `usual` are the error and the signal's spread in the backtest."""
        self.squares[nodes] += residuals**2
        self.audits[nodes] += 1
        self.signal, self.frames = self.signal + float(anomalies @ anomalies), self.frames + 1
        if self.frames >= BLOCK_FRAMES and self.audits.sum() >= BLOCK_AUDITS:
            self._judge(max(usual[0], 1e-4 * usual[1], 1e-12), max(usual[1], 1e-12))
            self.squares[:] = self.audits[:] = self.signal = self.frames = 0

    def _judge(self, usual_error: float, usual_spread: float) -> None:
        signal = math.sqrt(self.signal / self.audits.sum()) / usual_spread
        if np.count_nonzero(self.audits) > 1:  # one failing sensor is no reason to wake the others
            worst = self.squares.argmax()
            self.squares[worst] = self.audits[worst] = 0
        self.excess = math.sqrt(self.squares.sum() / self.audits.sum()) / usual_error
        if self.trial_blocks:
            self.trial_share += (
                (self.excess > TOO_HIGH / 2) - self.trial_share
            ) / self.trial_blocks
        if self.excess > min(max(TOO_HIGH, 2 * signal), FAR_TOO_HIGH):
            self.bad_blocks, self.calm_blocks = self.bad_blocks + 1, 0
        elif self.excess < max(TOO_HIGH / 2, signal):
            self.bad_blocks, self.calm_blocks = max(self.bad_blocks - 1, 0), self.calm_blocks + 1
            self.relearns *= self.calm_blocks < CALM_BLOCKS
