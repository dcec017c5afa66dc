"""What the demo prints. All but the truth comes from the daemon's MQTT messages."""

import math
from collections.abc import Sequence
from typing import Any

import click
import numpy as np

from gsp_monitor.arrays import FloatArray
from gsp_monitor.model.calibration import Z_95
from gsp_monitor.text.remarks import printable
from gsp_monitor.text.times import format_time
from gsp_monitor.web.words import amount, count, number, reading, share

FRAMES_PER_LINE = 10
NAMES_SHOWN, NAME_LENGTH = 16, 12
ROW = "  {:<16}  {:>8}  {:<15} {:>9} {:<9} {:>9}  {:>13}"


class Story:
    def __init__(self, nodes: Sequence[str], unit: str) -> None:
        self.sampled_frames = 0
        self._nodes, self._unit = nodes, unit
        self._truths: dict[str, FloatArray] = {}  # by time, until the frame's signal has come
        self._status: dict[str, Any] = {}
        self._sampling = False
        self._frames = self._readings = self._heard = self._estimates = self._inside = 0
        self._squared_misses = 0.0

    def begin(self) -> None:
        _heading(f"1. Learning: the daemon hears all {len(self._nodes):,} sensors")

    def played(self, time: float, truth: FloatArray) -> None:
        self._truths[format_time(time)] = truth

    def hear(self, topic: str, message: dict[str, Any]) -> None:
        if topic == "status":
            self._follow(message)
        elif topic == "events" and self._sampling:
            click.echo(f"  Event: {printable(message['message'], 200)}")
        elif topic == "signal" and (truth := self._truths.pop(message["time"], None)) is not None:
            self._frames += 1
            if self._sampling:
                self._compare(message, truth)
            elif self._frames % FRAMES_PER_LINE == 1 and self._frames > 1 and self._status:
                heard, waiting_for = self._heard_in(message), self._status["waiting_for"]
                click.echo(f"  {_when(message)}  {heard:>8}  waiting for {waiting_for}")

    def end(self) -> None:
        if not self._estimates:
            click.echo("\nIt ended before there was an estimate to compare with the truth.")
            return
        rmse = amount(math.sqrt(self._squared_misses / self._estimates), self._unit)
        _heading(f"Over {count(self.sampled_frames, 'frame')} after the switch")
        click.echo(
            f"  Readings saved  {share(1 - self._heard / self._readings)}\n"
            f"  True error      {rmse} (RMSE of the sensors that were not heard)\n"
            f"  Error bars      {share(self._inside / self._estimates)} of the truths lay inside "
            "their 95% interval"
        )

    def _follow(self, status: dict[str, Any]) -> None:
        self._status = status
        if status["phase"] != "sampling" or self._sampling:
            return
        self._sampling, chosen = True, status["sampling_set"]
        names = ", ".join(printable(node, NAME_LENGTH) for node in chosen[:NAMES_SHOWN])
        _heading(f"2. The switch, after {count(status['snapshots'], 'snapshot')}")
        click.echo(
            f"  It keeps {len(chosen):,} of {len(self._nodes):,}: "
            f"{names or 'no fixed set'}{' and more' if chosen[NAMES_SHOWN:] else ''}\n"
            "  It unsubscribes from the others, and hears some of them in turn to check itself."
        )
        _heading(f"3. Sampling: it still publishes all {len(self._nodes):,}, with error bars")
        titles = ("time (UTC)", "heard", "one not heard", "estimate", "± 95%", "truth")
        click.echo(ROW.format(*titles, "RMSE of all"))

    def _compare(self, signal: dict[str, Any], truth: FloatArray) -> None:
        values, stddev = (
            np.array([signal[key][node] for node in self._nodes], dtype=float)
            for key in ("values", "stddev")
        )
        measured = set(signal["measured"])
        unheard = np.array([node not in measured for node in self._nodes])
        scored = np.flatnonzero(unheard & ~np.isnan(values - truth))
        misses = np.abs(values - truth)[scored]
        self._readings += int((~np.isnan(truth)).sum())
        self._heard += len(measured)
        self._estimates += len(scored)
        self._inside += int((misses <= Z_95 * stddev[scored]).sum())
        self._squared_misses += float(misses @ misses)
        self.sampled_frames += 1
        if scored.size and self.sampled_frames % FRAMES_PER_LINE == 1:
            node = scored[self.sampled_frames % len(scored)]  # in turn, not the best
            row = ROW.format(
                _when(signal),
                self._heard_in(signal),
                printable(self._nodes[node], NAME_LENGTH),
                reading(values[node]),
                f"± {number(Z_95 * stddev[node], 2)}",
                reading(truth[node]),
                amount(math.sqrt(np.mean(misses**2)), self._unit, digits=2),
            )
            click.echo(row)

    def _heard_in(self, signal: dict[str, Any]) -> str:
        return f"{len(signal['measured'])} of {len(self._nodes)}"


def _when(signal: dict[str, Any]) -> str:
    return str(signal["time"][:16].replace("T", " "))


def _heading(text: str) -> None:
    click.secho(f"\n{text}", bold=True)
