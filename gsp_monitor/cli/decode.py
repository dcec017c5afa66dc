"""`gsp-monitor decode`: what the daemon would make of one message."""

import json
import os
import sys
import time
from collections.abc import Iterable, Iterator
from pathlib import Path

import click

from gsp_monitor.devices.channels import decoder_for
from gsp_monitor.devices.decoder import Reading, Reason, Rejection
from gsp_monitor.devices.payloads.documents import MAX_PAYLOAD_BYTES
from gsp_monitor.devices.sparkplug.edges import REORDER_WAIT
from gsp_monitor.errors import InputError
from gsp_monitor.setup.loading import Setup, load_setup
from gsp_monitor.text.remarks import quoted
from gsp_monitor.text.times import format_time


# Without this setting a payload such as -3.5 would be taken for an option.
@click.command("decode", context_settings={"ignore_unknown_options": True})
@click.argument("config", type=click.Path(path_type=Path))
@click.argument("topic")
@click.argument("payload")
@click.argument("more", nargs=-1, metavar="[TOPIC PAYLOAD]...")
@click.option(
    "--hex", "in_hex", is_flag=True, help="Payloads are hexadecimal, as binary ones must be."
)
@click.option("--files", is_flag=True, help="Each PAYLOAD is the name of a file that holds it.")
def command(
    config: Path, topic: str, payload: str, more: tuple[str, ...], in_hex: bool, files: bool
) -> None:
    """Show the readings in a message, or why it has none.

    Prints one JSON line per reading. A time of null means that the arrival counts. Reasons go to
    standard error, and the exit status is 1 if there is no reading. A PAYLOAD of - is read from
    standard input. Several messages are read in order, so a Sparkplug birth can precede its data.
    """
    if len(more) % 2:
        raise click.UsageError(
            f"{quoted(more[-1])} has no payload; put quotes round a payload that has spaces"
        )
    setup = load_setup(config)
    nodes = setup.network.nodes
    payloads = [_content(text, in_hex, files) for text in (payload, *more[1::2])]
    n_readings = 0
    names: dict[str, str] = {}
    for outcome in _outcomes(setup, names, zip((topic, *more[::2]), payloads, strict=True)):
        if isinstance(outcome, Rejection):
            click.echo(f"{outcome.reason}: {outcome.detail}", err=True)
            continue
        at, index = divmod(outcome.node, len(nodes))
        quantity = setup.settings.quantities[at]
        low, high = quantity.accepted_range
        if not low <= outcome.value <= high:
            click.echo(
                f"{Reason.OUT_OF_RANGE}: the {quantity.name or 'value'} of {quoted(nodes[index])} "
                f"is {outcome.value}, outside {low:g} to {high:g}; "
                "check the sensor or widen `range`",
                err=True,
            )
            continue
        own = None if outcome.time is None else format_time(outcome.time)
        name = setup.network.names.get(nodes[index]) or names.get(nodes[index])
        labels = {"node": nodes[index], "name": name, "quantity": quantity.name}
        named = {key: text for key, text in labels.items() if text}
        click.echo(json.dumps({**named, "value": outcome.value, "time": own}, ensure_ascii=False))
        n_readings += 1
    if not n_readings:
        raise click.exceptions.Exit(1)


def _outcomes(
    setup: Setup, names: dict[str, str], messages: Iterable[tuple[str, bytes]]
) -> Iterator[Reading | Rejection]:
    now = time.time()
    decoder = decoder_for(setup.configs, setup.network.nodes, lambda: now)
    decoder.names.by_id = names
    for message in messages:
        yield from decoder.decode(*message)
    now += 2 * REORDER_WAIT  # what is missing from the sequence will not come
    yield from (rejection for _, rejection in decoder.overdue())


def _content(text: str, in_hex: bool, is_file: bool) -> bytes:
    most = (1 + in_hex) * (MAX_PAYLOAD_BYTES + 1)
    try:
        if text == "-":
            content = sys.stdin.buffer.read(most)
        elif is_file:
            with Path(text).open("rb") as file:
                content = file.read(most)
        else:
            content = os.fsencode(text)
        return bytes.fromhex(content.decode()) if in_hex else content
    except OSError as error:
        raise InputError(f"cannot read {quoted(text)}: {error.strerror}") from None
    except ValueError:
        raise InputError(
            f"{quoted(text)} is not hexadecimal; write it like 08c0c407, or leave out --hex"
        ) from None
