"""The demo's acts. What they say of the daemon comes from its MQTT messages."""

import itertools
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import click
import numpy as np

from gsp_monitor.arrays import FloatArray
from gsp_monitor.cli.demo.score import FRAMES_PER_LINE, NAME_LENGTH, Score, heard_in, when
from gsp_monitor.cli.demo.stage import COMMAND, Stage
from gsp_monitor.model.model import DAY
from gsp_monitor.text.remarks import printable
from gsp_monitor.text.times import format_time
from gsp_monitor.text.words import amount, count, reading, share, span

SAMPLED_FRAMES = 120  # in each act
NAMES_SHOWN = 16
INCIDENT_AT, INCIDENT_FRAMES = 65, 12


class Incident(NamedTuple):
    """A step at one sensor alone, which no neighbour gives away."""

    cause: str
    step: float


class Drift(NamedTuple):
    node: int
    step: float  # per frame
    most: float

    def after(self, frames: int) -> float:
        return min(self.step * frames, self.most)

    def added_to(self, frames: Iterable[FloatArray]) -> Iterator[FloatArray]:
        for frame, readings in enumerate(frames, 1):
            yield readings + self.after(frame) * (np.arange(len(readings)) == self.node)


class _Act:
    def __init__(self, stage: Stage) -> None:
        self._stage, self._nodes = stage, stage.daemon.view.network.nodes
        self._unit = stage.config.input.unit or ""
        self._score = Score(self._nodes, self._unit)
        self._truths: dict[str, FloatArray] = {}  # by time, until the frame's signal has come

    def _play(self, readings: FloatArray) -> Iterator[tuple[str, dict[str, Any]]]:
        """The daemon's messages. A signal comes with the `truth` of its frame."""
        stage = self._stage
        self._truths[format_time(stage.time)] = stage.settings.quantities[0].in_range(readings)
        for topic, message in stage.play(readings):
            if topic != "signal":
                yield topic, message
            elif (truth := self._truths.pop(message["time"], None)) is not None:
                yield topic, {**message, "truth": truth}


class Unsubscribing(_Act):
    """The paper's pipeline: learn, select, subscribe to those, reconstruct."""

    def tell(self, frames: Iterable[FloatArray]) -> bool:
        """Returns whether it got as far as estimating."""
        score, learned, sampling = self._score, 0, False
        status: dict[str, Any] = {}
        _heading(f"1. Learning: the daemon hears all {len(self._nodes):,} sensors")
        for readings in frames:
            for topic, message in self._play(readings):
                if topic == "status":
                    status = message
                    if status["phase"] == "sampling" and not sampling:
                        sampling = True
                        self._switch(status)
                elif topic == "events" and sampling:
                    _event(message)
                elif topic == "signal" and sampling:
                    score.add(message, message["truth"])
                elif topic == "signal":
                    if learned and learned % FRAMES_PER_LINE == 0 and status:
                        progress = f"{when(message['time'])}  {heard_in(message):>8}"
                        click.echo(f"  {progress}  waiting for {status['waiting_for']}")
                    learned += 1
            if score.frames >= SAMPLED_FRAMES:
                break
        if not score.estimates:
            click.echo("\nIt ended before there was an estimate to compare with the truth.")
            return False
        _heading(f"Over {count(score.frames, 'frame')} after the switch")
        saved = share(1 - score.heard / score.readings)
        click.echo(f"  Readings saved  {saved} not subscribed to, but still transmitted")
        score.print_errors()
        return True

    def _switch(self, status: dict[str, Any]) -> None:
        chosen = status["sampling_set"]
        names = ", ".join(printable(node, NAME_LENGTH) for node in chosen[:NAMES_SHOWN])
        _heading(f"2. The switch, after {count(status['snapshots'], 'snapshot')}")
        click.echo(
            f"  It keeps {len(chosen):,} of {len(self._nodes):,}: "
            f"{names or 'no fixed set'}{' and more' if chosen[NAMES_SHOWN:] else ''}\n"
            "  It unsubscribes from the others, and hears some of them in turn to check itself."
        )
        _heading(f"3. Sampling: it still publishes all {len(self._nodes):,}, with error bars")
        self._score.print_titles("heard")


class Commanding(_Act):
    """`rest: on_change`. The saving is counted at the devices, from what they publish."""

    def tell(self, frames: Iterable[FloatArray], incident: Incident | None) -> None:
        stage, score = self._stage, self._score
        _heading("4. Saving transmissions: the daemon sets the devices' thresholds")
        click.echo(
            "  It restarts with `rest: on_change`, keeps its snapshots, and sends commands.\n"
            "  A device then publishes only on moving by its threshold, or after "
            f"{span(stage.settings.heartbeat or 0)}.\n"
        )
        score.print_titles("sent")
        sent_before, taken = stage.readings_sent, 0
        steps, struck, caught = np.zeros(len(self._nodes)), None, None
        for frame, readings in enumerate(itertools.islice(frames, SAMPLED_FRAMES)):
            if incident and frame == INCIDENT_AT:
                struck = self._strike(incident)
                steps[struck] = incident.step
            taken += int((~np.isnan(readings)).sum())
            now = readings + steps * (frame < INCIDENT_AT + INCIDENT_FRAMES)
            for topic, message in self._play(now):
                if topic == "events":
                    _event(message)
                elif topic == "signal":
                    if struck is not None and not caught and score.frames >= INCIDENT_AT:
                        caught = self._caught(message, struck)
                    score.add(message, message["truth"])
        sent, commands = stage.readings_sent - sent_before, stage.received[COMMAND]
        _heading(f"Over {count(score.frames, 'frame')} of reporting on change")
        click.echo(
            f"  Messages        {sent:,} of {count(taken, 'reading')} were sent, "
            f"and {count(commands, 'command')}\n"
            f"  Not transmitted {share(1 - (sent + commands) / max(taken, 1))}, commands included"
        )
        self._print_thresholds()
        score.print_errors()
        if struck is not None:
            click.echo(f"  The sudden step {caught or 'was never heard'}")

    def _strike(self, incident: Incident) -> int:
        """The sensor that has been silent the longest."""
        node = int(self._stage.devices.ages.argmax())
        silence = (self._stage.devices.ages[node] + 1) * self._stage.settings.period
        text = f"{incident.cause} at {self._nodes[node]}, which has been silent for {span(silence)}"
        step = f"{incident.step:+g} {self._unit}"
        click.secho(f"  {when(format_time(self._stage.time))}  {text}: {step}", bold=True)
        return node

    def _caught(self, signal: dict[str, Any], node: int) -> str | None:
        name, delay = self._nodes[node], self._score.frames - INCIDENT_AT
        if name not in signal["measured"] or delay >= INCIDENT_FRAMES:
            return None
        value, truth = (
            reading(x, self._unit) for x in (signal["values"][name], signal["truth"][node])
        )
        text = f"{name} reports, and the daemon publishes {value}; the truth is {truth}"
        click.secho(f"  {when(signal['time'])}  {text}", bold=True)
        return f"was published {count(delay, 'frame') + ' later' if delay else 'in its own frame'}"

    def _print_thresholds(self) -> None:
        thresholds = self._stage.devices.pace.thresholds
        if (given := thresholds[np.isfinite(thresholds)]).size:
            ends = dict.fromkeys(amount(x, self._unit, 2) for x in (given.min(), given.max()))
            click.echo(f"  Thresholds      {' to '.join(ends)}, at {count(given.size, 'device')}")


class Drifting(_Act):
    """One sensor's readings creep away, too slowly for any single one to look wrong."""

    def tell(self, frames: Iterable[FloatArray], drift: Drift) -> None:
        name, per_day = self._nodes[drift.node], drift.step * DAY / self._stage.settings.period
        _heading(f"5. Health: {name} begins to drift, by {amount(per_day, self._unit, 2)} a day")
        for frame, readings in enumerate(frames, 1):
            for topic, message in self._play(readings):
                if topic == "events" and message["kind"] in ("suspect", "finding"):
                    _event(message)
                    if name in message["nodes"]:
                        size = amount(drift.after(frame), self._unit, 2)
                        waited = span(frame * self._stage.settings.period)
                        click.secho(
                            f"  Found after {waited}; it truly reads {size} high.", bold=True
                        )
                        return
        click.echo("  It was not found.")


def _event(message: dict[str, Any]) -> None:
    click.echo(f"  Event: {printable(message['message'], 200)}")


def _heading(text: str) -> None:
    click.secho(f"\n{text}", bold=True)
