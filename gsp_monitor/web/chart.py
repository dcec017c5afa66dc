"""A chart as SVG paths. They stretch to any width, while the labels keep their size."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from gsp_monitor.web.axes import Axis

SIZE = 1000  # of the square that the paths are drawn in


class Series(NamedTuple):
    kind: str  # this and the style are CSS classes
    style: str
    label: str  # empty for none in the legend
    path: str


@dataclass(frozen=True)
class Chart:
    """A point that is NaN is left out, and so is a series without any other."""

    x: Axis
    y: Axis
    series: list[Series] = field(default_factory=list)

    def line(self, style: str, label: str, xs: ArrayLike, ys: ArrayLike) -> None:
        # The first point comes twice, so that one between two gaps still shows.
        runs = (f"M{run[0]} {' '.join(run)}" for run in self._runs(xs, ys))
        self._add("line", style, label, "".join(runs))

    def level(self, style: str, label: str, y: float) -> None:
        self.line(style, label, [self.x.low, self.x.high], [y, y])

    def dots(self, style: str, label: str, xs: ArrayLike, ys: ArrayLike) -> None:
        points = (point for run in self._runs(xs, ys) for point in run)
        self._add("dots", style, label, "".join(f"M{point}h.1" for point in points))

    def band(self, style: str, label: str, xs: ArrayLike, low: ArrayLike, high: ArrayLike) -> None:
        edges = zip(self._runs(xs, low), self._runs(xs, high), strict=True)
        outlines = (f"M{' '.join(lower + upper[::-1])}z" for lower, upper in edges)
        self._add("area", style, label, "".join(outlines))

    def bars(self, style: str, label: str, xs: ArrayLike, ys: ArrayLike, width: float) -> None:
        """`width` is in the unit of x."""
        wide = max(SIZE * width / (self.x.high - self.x.low), 2.0)
        tops = (point for run in self._runs(np.subtract(xs, width / 2), ys) for point in run)
        outlines = (f"M{top}h{wide:.1f}V{SIZE}h{-wide:.1f}z" for top in tops)
        self._add("area", style, label, "".join(outlines))

    def _add(self, kind: str, style: str, label: str, path: str) -> None:
        if path:
            self.series.append(Series(kind, style, label, path))

    def _runs(self, xs: ArrayLike, ys: ArrayLike) -> Iterator[list[str]]:
        across, down = SIZE * self.x.place(xs), SIZE * (1 - self.y.place(ys))
        known = np.flatnonzero(~np.isnan(across + down))
        for run in np.split(known, np.flatnonzero(np.diff(known) > 1) + 1):
            if run.size:
                points = zip(across[run].tolist(), down[run].tolist(), strict=True)
                yield [f"{x:.1f},{y:.0f}" for x, y in points]
