"""Sensors that were absent in learning."""

import numpy as np

from gsp_monitor.arrays import BoolArray, IntArray
from gsp_monitor.engine.learning.archive import Archive
from gsp_monitor.engine.learning.study import ENOUGH_READINGS
from gsp_monitor.engine.outputs import FrameResult
from gsp_monitor.model.history import History


class Newcomers:
    """Keeps the frames in which they speak. The estimates stand in for the resting sensors
    there, so that taking a newcomer in wakes nobody."""

    def __init__(self, modelled: BoolArray) -> None:
        self._absent = ~modelled
        self._archive = Archive(len(modelled))
        self._counts = np.zeros(len(modelled), dtype=int)

    def add(self, result: FrameResult) -> bool:
        """Take in a frame, and say whether a newcomer has now spoken enough."""
        speaking = result.measured & self._absent & ~result.suspect
        if speaking.any():
            self._counts += speaking
            self._archive.add(result.time, np.where(result.suspect, np.nan, result.values))
        return bool(self._counts.max() >= ENOUGH_READINGS)

    def appended_to(self, history: History) -> tuple[History, IntArray]:
        """The history to refit from, and who joins with it."""
        whole = Archive(len(self._counts))
        whole.extend(history.then(self._archive.history()))
        return whole.history(), np.flatnonzero(self._counts >= ENOUGH_READINGS)
