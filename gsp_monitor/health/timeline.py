"""A bounded sample of all the frames that health has seen, denser toward the present."""

from dataclasses import dataclass

import numpy as np

from gsp_monitor.arrays import BoolArray, FloatArray, IntArray
from gsp_monitor.health.columns import means, neighbouring_rows, ratio
from gsp_monitor.health.reference import Reference

# So many rows are spread over the whole life, and so many over any window that ends now.
LIFE_ROWS, WINDOW_ROWS = 640, 128
# The multiples of this are as evenly spread as can be, and fall in with no daily cycle.
GOLDEN = (5**0.5 - 1) / 2


@dataclass
class Timeline:
    """Tables have shape (R, N). All of the last WINDOW_ROWS frames are there."""

    frames: FloatArray  # (R,) the number of each row's frame
    times: FloatArray  # (R,)
    values: FloatArray  # readings, and between them what they and the others imply; else NaN
    read: BoolArray
    faulty: BoolArray  # not to be learned from, and no evidence about other sensors

    @classmethod
    def empty(cls, n_nodes: int, n_rows: int = 0) -> "Timeline":
        read, faulty = np.zeros((2, n_rows, n_nodes), dtype=bool)
        frames, times = np.zeros((2, n_rows))
        return cls(frames, times, np.full((n_rows, n_nodes), np.nan), read, faulty)

    @property
    def sound(self) -> FloatArray:
        return np.where(self.faulty, np.nan, self.values)

    def rows(self, which: slice | IntArray | BoolArray) -> "Timeline":
        return Timeline(*(table[which] for table in vars(self).values()))

    def then(self, later: "Timeline", shortest_window: float) -> "Timeline":
        """With the later rows added, and those dropped that no window needs any more."""
        pairs = zip(vars(self).values(), vars(later).values(), strict=True)
        whole = Timeline(*map(np.concatenate, pairs))
        ages = whole.frames[-1] + 1 - whole.frames
        density = np.maximum(LIFE_ROWS / ages[0], WINDOW_ROWS / np.maximum(ages, shortest_window))
        return whole.rows((ages <= WINDOW_ROWS) | (whole.frames * GOLDEN % 1 < density))

    def window(self, span: float, n_rows: int = WINDOW_ROWS) -> "Timeline":
        """About so many rows, evenly spread over the last `span` frames."""
        inside = self.frames > self.frames[-1] - span
        return self.rows(inside & (self.frames * GOLDEN % 1 < n_rows / span))

    def fill_recent(self, reference: Reference, longest_rests: FloatArray) -> None:
        """A sensor at rest is taken to keep its distance from what the others say.

        The others count for less the further they are from a reading of their own. A longer gap
        than its longest rest, in frames, was an outage and stays empty.
        """
        recent = self.rows(slice(-WINDOW_ROWS, None))
        if recent.read.all():
            return
        readings = np.where(recent.read, recent.values, np.nan)
        before, after = neighbouring_rows(recent.read)
        rows, last = np.arange(len(readings))[:, None], len(readings) - 1
        is_between = (before >= 0) & (after <= last)
        before, after = np.where(before < 0, after, before), np.where(after > last, before, after)
        before, after = before.clip(0, last), after.clip(0, last)
        gaps = np.maximum(after - before, 1)

        def ends(table: FloatArray) -> tuple[FloatArray, FloatArray]:
            return np.take_along_axis(table, before, 0), np.take_along_axis(table, after, 0)

        def lines(table: FloatArray) -> FloatArray:
            first, second = ends(table)
            return np.asarray(first + (second - first) * (rows - before) / gaps)

        first, second = ends(readings)
        rates = means(np.where(after > before, (second - first) ** 2 / gaps, np.nan))
        waits = np.where(is_between, (rows - before) * (after - rows) / gaps, abs(rows - before))
        vagueness = np.nan_to_num(ratio(rates, reference.swings**2), nan=1.0) * waits
        trust = ~recent.faulty / (1 + 20 * np.minimum(vagueness, 1))
        expected = reference.expected(lines(readings), trust)
        filled = expected + lines(readings - expected)
        is_new = is_between | ((rows < after) & np.isnan(recent.values))
        np.copyto(recent.values, filled, where=is_new & ~recent.read & (gaps <= longest_rests))
