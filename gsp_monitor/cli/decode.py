"""`gsp-monitor decode`: what the daemon would make of one message."""

import json
import os
import sys
from pathlib import Path

import click

from gsp_monitor.devices.decoder import Decoder, Reading, Reason, Rejection
from gsp_monitor.devices.payloads.documents import MAX_PAYLOAD_BYTES
from gsp_monitor.setup.loading import load_setup
from gsp_monitor.text.remarks import quoted
from gsp_monitor.text.times import format_time


# Without this setting a payload such as -3.5 would be taken for an option.
@click.command("decode", context_settings={"ignore_unknown_options": True})
@click.argument("config", type=click.Path(path_type=Path))
@click.argument("topic")
@click.argument("payload")
def command(config: Path, topic: str, payload: str) -> None:
    """Show the readings in one message, or why it has none.

    Prints one JSON line per reading. A time of null means that the arrival counts. Reasons go to
    standard error, and the exit status is 1 if there is no reading. A PAYLOAD of - is read from
    standard input.
    """
    setup = load_setup(config)
    nodes, limits = setup.network.nodes, setup.config.input.range
    if payload == "-":
        content = sys.stdin.buffer.read(MAX_PAYLOAD_BYTES + 1)
    else:
        content = os.fsencode(payload)
    n_readings = 0
    for outcome in Decoder(setup.config.input, nodes).decode(topic, content):
        if isinstance(outcome, Reading) and limits and not limits[0] <= outcome.value <= limits[1]:
            outcome = Rejection(
                Reason.OUT_OF_RANGE,
                f"the value of {quoted(nodes[outcome.node])} is {outcome.value}, "
                f"outside {limits[0]:g} to {limits[1]:g}; check the sensor or widen `range`",
            )
        if isinstance(outcome, Rejection):
            click.echo(f"{outcome.reason}: {outcome.detail}", err=True)
            continue
        time = None if outcome.time is None else format_time(outcome.time)
        click.echo(json.dumps({"node": nodes[outcome.node], "value": outcome.value, "time": time}))
        n_readings += 1
    if not n_readings:
        raise click.exceptions.Exit(1)
