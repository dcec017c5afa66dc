"""The daemon's signals against the truth, which only the demo knows."""

import math
from collections.abc import Sequence
from typing import Any

import click
import numpy as np

from gsp_monitor.arrays import FloatArray
from gsp_monitor.estimation.calibration import Z_95
from gsp_monitor.text.remarks import printable
from gsp_monitor.text.words import amount, number, reading, share

FRAMES_PER_LINE = 10
NAME_LENGTH = 12
ROW = "  {:<16}  {:>8}  {:<15} {:>9} {:<9} {:>9}  {:>13}"


class Score:
    """Prints a line of its table now and then."""

    def __init__(self, nodes: Sequence[str], unit: str) -> None:
        self.frames = self.readings = self.heard = self.estimates = self._inside = 0
        self._nodes, self._unit = nodes, unit
        self._squared_misses = 0.0

    def print_titles(self, verb: str) -> None:
        titles = ("time (UTC)", verb, f"one not {verb}", "estimate", "± 95%", "truth")
        click.echo(ROW.format(*titles, "RMSE of all"))

    def add(self, signal: dict[str, Any], truth: FloatArray) -> None:
        values, stddev = (
            np.array([signal[key][node] for node in self._nodes], dtype=float)
            for key in ("values", "stddev")
        )
        measured = set(signal["measured"])
        unheard = np.array([node not in measured for node in self._nodes])
        scored = np.flatnonzero(unheard & ~np.isnan(values - truth))
        misses = np.abs(values - truth)[scored]
        self.readings += int((~np.isnan(truth)).sum())
        self.heard += len(measured)
        self.estimates += len(scored)
        self._inside += int((misses <= Z_95 * stddev[scored]).sum())
        self._squared_misses += float(misses @ misses)
        self.frames += 1
        if scored.size and self.frames % FRAMES_PER_LINE == 1:
            node = scored[self.frames % len(scored)]  # in turn, not the best
            row = ROW.format(
                when(signal["time"]),
                heard_in(signal),
                printable(self._nodes[node], NAME_LENGTH),
                reading(values[node]),
                f"± {number(Z_95 * stddev[node], 2)}",
                reading(truth[node]),
                amount(math.sqrt(np.mean(misses**2)), self._unit, digits=2),
            )
            click.echo(row)

    def print_errors(self) -> None:
        if self.estimates:
            rmse = amount(math.sqrt(self._squared_misses / self.estimates), self._unit)
            click.echo(
                f"  True error      {rmse} (RMSE of the sensors that were not heard)\n"
                f"  Error bars      {share(self._inside / self.estimates)} of the truths lay "
                "inside their 95% interval"
            )


def heard_in(signal: dict[str, Any]) -> str:
    return f"{len(signal['measured'])} of {len(signal['values'])}"


def when(time: str) -> str:
    return time[:16].replace("T", " ")
