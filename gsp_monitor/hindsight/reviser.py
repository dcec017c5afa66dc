"""Frames in as they were published, and out again revised, within a bounded delay."""

from typing import NamedTuple

import numpy as np

from gsp_monitor.arrays import BoolArray, FloatArray
from gsp_monitor.hindsight import revision
from gsp_monitor.hindsight.smoother import Smoother
from gsp_monitor.hindsight.window import Window
from gsp_monitor.inputs import Quantity, Settings

# A frame waits for the next reports for a heartbeat and a quarter, but for no fewer or more frames.
SHORTEST_WAIT, LONGEST_WAIT = 64, 400
CONTEXT = 24  # frames before those that are revised, besides the longest wait
# The smoother is fitted to so many frames in which most sensors were read, and so many recent ones.
FULL_FRAMES, RECENT_FRAMES, MOSTLY = 512, 384, 0.7
REFIT_EVERY, FEWEST_FRAMES = 256, 16


class Revised(NamedTuple):
    """Final frames. Tables have shape (P, N)."""

    times: FloatArray
    values: FloatArray
    stddev: FloatArray
    measured: BoolArray
    revised: BoolArray  # else it is a reading, or the live estimate


class Reviser:
    """Of one quantity. It does its work once in `batch` frames."""

    def __init__(self, n_nodes: int, settings: Settings, quantity: Quantity, batch: int) -> None:
        self._quantity, self._batch, self._period = quantity, batch, settings.period
        rest = max(settings.heartbeat or 0, quantity.on_change.hold) / settings.period
        self.wait = int(np.clip(1.25 * rest, SHORTEST_WAIT, LONGEST_WAIT))
        self._window = self._full = self._recent = Window.of_readings(
            np.zeros(0), np.zeros((0, n_nodes))
        )
        self._added: list[Window] = []
        self._done = self._unfitted = 0  # rows of the window that are final; frames since the fit
        self._smoother: Smoother | None = None
        self._mixture = revision.Mixture(n_nodes * (2 if quantity.kind == "angle" else 1))

    def learn_from(self, history: Window) -> None:
        """Frames from before the first that is added."""
        self._remember(history)

    def resume(self, frames: Window, n_final: int) -> None:
        """With the last frames of an earlier run, of which so many are final."""
        self._window, self._done = frames, n_final
        self._remember(frames.rows(slice(n_final)))

    def add(self, frames: Window) -> Revised | None:
        self._added.append(frames)
        return self.finish(self.wait) if sum(map(len, self._added)) >= self._batch else None

    def add_late(self, time: float, node: int, value: float) -> bool:
        """A reading whose frame has been published. False if that frame is final, or unknown."""
        window = self._gathered()
        rows = np.flatnonzero(np.abs(window.times - time) < self._period / 2)
        if rows.size and not window.measured[cell := (rows[-1], node)]:
            window.values[cell], window.stddev[cell], window.measured[cell] = value, 0, True
        return bool(rows.size and rows[-1] >= self._done)

    def finish(self, wait: int = 0) -> Revised | None:
        """The frames that every sensor has reported after, or that have waited so many frames."""
        window, first = self._gathered(), self._done
        ages = (
            window.measured[::-1].argmax(axis=0)[window.measured[-wait:].any(axis=0)]
            if wait
            else []
        )
        last = len(window) - int(np.max(ages, initial=0))
        if last <= first:
            return None
        final = window.rows(slice(first, last))
        values, stddev = np.full((2, *final.values.shape), np.nan)
        if not final.measured.all():
            values, stddev = self._revised(window, first, last)[:, first:last]
        revised = ~np.isnan(values + stddev)
        final.values = np.where(revised, values, final.values)
        final.stddev = np.where(revised, stddev, final.stddev)
        self._remember(final)
        # Back to the last reading of each sensor that is still being waited for.
        behind = window.measured[:last][::-1][: self.wait].argmax(axis=0).max()
        start = max(last - int(behind) - CONTEXT, 0)
        self._window, self._done = window.rows(slice(start, None)), last - start
        return Revised(final.times, final.values, final.stddev, final.measured, revised)

    def _gathered(self) -> Window:
        if self._added:
            self._window, self._added = self._window.then(*self._added), []
        return self._window

    def _remember(self, frames: Window) -> None:
        heard = frames.measured.sum(axis=1)
        most = max(heard.max(initial=0), self._full.measured.sum(axis=1).max(initial=0), 1)
        is_full = heard >= MOSTLY * most
        self._full = self._full.then(frames.rows(is_full)).rows(slice(-FULL_FRAMES, None))
        self._recent = self._recent.then(frames.rows(~is_full)).rows(slice(-RECENT_FRAMES, None))
        self._unfitted += len(frames)

    def _revised(self, window: Window, first: int, last: int) -> FloatArray:
        if self._quantity.kind == "counter":
            return revision.revised_totals(window)
        is_angle = self._quantity.kind == "angle"
        levels = revision.as_points(window) if is_angle else window
        n_known = len(self._full) + len(self._recent)
        if n_known >= FEWEST_FRAMES and self._unfitted >= min(REFIT_EVERY, n_known / 3):
            past = self._full.then(self._recent)
            past = revision.as_points(past) if is_angle else past
            past = Window(*(table[past.times.argsort()] for table in vars(past).values()))
            values, self._unfitted = np.where(past.trusted, past.values, np.nan), 0
            self._smoother = Smoother.fitted(values, past.measured & past.trusted, past.times)
        if self._smoother:
            self._mixture.learn(levels, first, last, self._smoother)
        revised = revision.revised_levels(levels, self._smoother, self._mixture)
        if is_angle:
            return revision.as_angles(revised, window)
        low, high = self._quantity.accepted_range
        revised[0] = revised[0].clip(low if (window.values < 0).any() else max(low, 0), high)
        return revised
