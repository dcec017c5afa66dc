"""Estimating one quantity of a device from another that the device has sent since."""

from dataclasses import replace

import numpy as np

from gsp_monitor.arrays import BoolArray, FloatArray
from gsp_monitor.engine.outputs import FrameResult

RECENT_READINGS = 2000
# A companion is used once it has explained this share of the misses, over so many readings.
LEAST_EXPLAINED, FEWEST_READINGS = 0.1, 30
OUTLYING = 4.0  # times the root mean square, beyond which a reading weighs less


class Companions:
    """For one quantity. Its misses are regressed on the others' misses since its last reading.

    Each reading is first predicted and then learned from, so a link must prove itself to be used.
    """

    def __init__(self, quantity: int, n_quantities: int, n_nodes: int) -> None:
        self._quantity, self._others = quantity, np.delete(np.arange(n_quantities), quantity)
        self._news = np.zeros((n_quantities - 1, n_nodes))
        self._products = np.zeros((n_quantities, n_quantities))  # of the news, and last the miss
        self._weights = np.zeros(n_quantities - 1)
        self._readings = self._squares_with = self._squares_without = 0.0

    def improve(self, result: FrameResult, misses: FloatArray, free: BoolArray) -> FrameResult:
        """`misses` are by quantity, and NaN without a reading. Only `free` estimates are moved."""
        self._news += np.nan_to_num(misses[self._others])
        has_news, own = self._news.any(axis=0), misses[self._quantity]
        if (tried := has_news & ~np.isnan(own)).any():
            self._learn(np.vstack([self._news[:, tried], own[tried]]))
        self._news[:, result.measured] = 0
        left = self._squares_with / (self._squares_without + 1e-300)
        helped = has_news & free & ~result.measured & ~result.suspect
        if self._readings < FEWEST_READINGS or left > 1 - LEAST_EXPLAINED or not helped.any():
            return result
        stddev = np.where(helped, result.stddev * left**0.5, result.stddev)
        error = result.error
        if error and error.expected_rmse and (before := np.nansum(result.stddev**2)):
            gain = float(np.sqrt(np.nansum(stddev**2) / before))
            error = replace(error, expected_rmse=gain * error.expected_rmse)
        values = result.values + helped * (self._weights @ self._news)
        return replace(result, values=values, stddev=stddev, error=error)

    def _learn(self, rows: FloatArray) -> None:
        keep = max(1 - rows.shape[1] / RECENT_READINGS, 0.5)
        self._readings = keep * self._readings + rows.shape[1]
        squares = keep * self._products.diagonal() + np.square(rows).sum(axis=1)
        sizes = np.abs(rows / np.sqrt(squares / self._readings + 1e-300)[:, None]).max(axis=0)
        rows = rows * OUTLYING / np.maximum(sizes, OUTLYING)
        remaining = rows[-1] - self._weights @ rows[:-1]
        self._squares_with = keep * self._squares_with + float(remaining @ remaining)
        self._squares_without = keep * self._squares_without + float(rows[-1] @ rows[-1])
        self._products = keep * self._products + rows @ rows.T
        normal = self._products[:-1, :-1]
        penalty = (0.01 + 5 / self._readings) * normal.diagonal() + 1e-300
        self._weights = np.linalg.solve(normal + np.diag(penalty), self._products[:-1, -1])
