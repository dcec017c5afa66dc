"""Sensors that were absent in learning."""

import numpy as np

from gsp_monitor.arrays import BoolArray, FloatArray, IntArray
from gsp_monitor.learning.analysis import ENOUGH_READINGS
from gsp_monitor.learning.archive import Archive
from gsp_monitor.model.history import History

RIDGES = (0.003, 0.03, 0.3, 3.0)  # chosen by leaving out each frame in turn


class Newcomers:
    """Keeps the frames in which they speak. The estimates stand in for the resting sensors
    there, so that taking a newcomer in wakes nobody."""

    def __init__(self, modelled: BoolArray) -> None:
        self._absent = ~modelled
        self.archive = Archive(len(modelled))
        self.counts = np.zeros(len(modelled), dtype=int)

    def add(self, time: float, values: FloatArray, measured: BoolArray) -> bool:
        """Take in a frame, NaN for suspects, and say whether a newcomer has now spoken enough."""
        speaking = measured & self._absent & ~np.isnan(values)
        if speaking.any():
            self.counts += speaking
            self.archive.add(time, values)
        return bool(self.counts.max() >= ENOUGH_READINGS)

    def appended_to(self, history: History) -> tuple[History, IntArray]:
        """The history to refit from, and who joins with it."""
        heard, joining = self.archive.history(), np.flatnonzero(self.counts >= ENOUGH_READINGS)
        before = history.frames.copy()
        for node in joining.tolist():
            backcast = _backcast(heard.frames, before, node, ~self._absent)
            before[:, node] = np.where(np.isnan(before[:, node]), backcast, before[:, node])
        whole = Archive(len(self.counts))
        whole.extend(History(history.times, before).then(heard))
        return whole.history(), joining


def _backcast(heard: FloatArray, before: FloatArray, node: int, known: BoolArray) -> FloatArray:
    """What a newcomer would have read earlier, by ridge regression on the others."""
    heard = heard[~np.isnan(heard[:, node])]
    known = known & ~np.isnan(heard).any(axis=0)
    means, readings = heard[:, known].mean(axis=0), heard[:, node]
    others = heard[:, known] - means
    products, centred, fits = others @ others.T, readings - readings.mean(), []
    for ridge in RIDGES:
        inverse = np.linalg.inv(
            products + (ridge * products.trace() + 1e-300) * np.eye(len(others))
        )
        fits.append((others.T @ inverse @ centred, inverse @ centred / inverse.diagonal()))
    weights, left_out = min(fits, key=lambda fit: float(fit[1] @ fit[1]))
    fitted = readings.mean() + np.nan_to_num(before[:, known] - means) @ weights
    # Without its residuals it would seem to give the others away.
    return np.asarray(fitted + np.resize(np.r_[left_out, left_out[::-1]], len(before)))
