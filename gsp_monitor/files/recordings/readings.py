"""What one file holds, whatever its format, before it is put into frames."""

import math
from array import array
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gsp_monitor.arrays import BoolArray, FloatArray, IntArray
from gsp_monitor.text.limits import MAX_CELLS
from gsp_monitor.text.remarks import Remarks

SAID_OFFLINE = -math.inf  # in place of a value


class Series(NamedTuple):
    """One column of a wide table, or one sensor's rows of one quantity in a long one."""

    node: str
    line: int
    quantity: tuple[str, ...] = ()  # where the file states it, such as a measurement and a field
    unit: str = ""
    about: str = ""  # further text that may mention the quantity


@dataclass(frozen=True)
class Readings:
    """The rows of a file, in its order."""

    lines: IntArray  # (R,)
    times: FloatArray  # (R,)
    values: FloatArray  # (R, N) from a wide table, (R,) from a long one
    nodes: IntArray | None  # (R,) from a long table

    def rows(self, keep: BoolArray) -> "Readings":
        if keep.all():
            return self
        nodes = None if self.nodes is None else self.nodes[keep]
        return Readings(self.lines[keep], self.times[keep], self.values[keep], nodes)

    def renumbered(self, numbers: list[int]) -> "Readings":
        """With these numbers for the series, and without those at -1. Columns keep their order."""
        new: IntArray = np.array(numbers, dtype="i")
        if self.nodes is None:
            values = self.values if (new >= 0).all() else self.values[:, new >= 0]
            return Readings(self.lines, self.times, values, None)
        nodes = new[self.nodes]
        return Readings(self.lines, self.times, self.values, nodes).rows(nodes >= 0)

    def as_long(self) -> "Readings":
        if self.nodes is not None:
            return self
        rows, nodes = np.nonzero(~np.isnan(self.values))
        return Readings(self.lines[rows], self.times[rows], self.values[rows, nodes], nodes)


@dataclass
class Part:
    """A file, or a sheet of one."""

    name: str  # what its sensor is called, if it has only one
    remarks: Remarks
    series: list[Series]
    readings: Readings

    def keep(self, names: list[str | None]) -> None:
        """Rename each series, or leave it out."""
        kept = np.cumsum([name is not None for name in names]) - 1
        numbers = [-1 if name is None else int(n) for name, n in zip(names, kept, strict=True)]
        self.readings = self.readings.renumbered(numbers)
        pairs = zip(self.series, names, strict=True)
        self.series = [each._replace(node=name) for each, name in pairs if name is not None]


class Collector:
    """Rows as they are read, at 24 bytes for one of a long table."""

    def __init__(self, remarks: Remarks) -> None:
        self._remarks = remarks
        self.lines, self.nodes = array("i"), array("i")
        self.times, self.values = array("d"), array("d")

    def add_row(self, line: int, time: float) -> None:
        """Its values, and in a long table its node, are appended by the caller."""
        self.lines.append(line)
        self.times.append(time)
        if len(self.values) > MAX_CELLS:
            raise self._remarks.error(
                f"has more than {MAX_CELLS:,} values, the limit; use a shorter recording", line
            )

    def readings(self) -> Readings:
        lines, times, values = map(np.asarray, (self.lines, self.times, self.values))
        if self.nodes or not self.lines:
            return Readings(lines, times, values, np.asarray(self.nodes))
        return Readings(lines, times, values.reshape(len(lines), -1), None)
