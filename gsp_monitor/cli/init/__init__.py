"""`gsp-monitor init`: from a broker's traffic to a starter configuration."""

import os
import re
import shlex
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import click
from pydantic import ValidationError

from gsp_monitor.cli.init.choice import choose, on_terminal
from gsp_monitor.cli.init.next_steps import sampling, watching
from gsp_monitor.cli.init.platforms import Platform, commands_for
from gsp_monitor.config.fields import parse_duration
from gsp_monitor.config.input import MAX_DURATION, MIN_PERIOD
from gsp_monitor.config.service import MqttConfig
from gsp_monitor.config.syntax import DEVICE, NODE, check_network_name, check_pattern
from gsp_monitor.devices.sparkplug.edges import NAMESPACE, whole_edge
from gsp_monitor.devices.survey.families import Family, find_families
from gsp_monitor.devices.survey.input_section import GUESSED_PERIOD
from gsp_monitor.devices.survey.listing import left_out_list, proof_table
from gsp_monitor.devices.survey.proof import Proof, left_out
from gsp_monitor.devices.survey.quantities import companions, name_of
from gsp_monitor.devices.survey.remarks import remarks
from gsp_monitor.devices.survey.starter import starter_config
from gsp_monitor.devices.survey.timing import measure_timing
from gsp_monitor.devices.survey.traffic import Traffic
from gsp_monitor.devices.survey.yaml_text import natural_order
from gsp_monitor.errors import InputError, RunError
from gsp_monitor.service.broker.listen import listen
from gsp_monitor.service.broker.paho_setup import PASSWORD_VARIABLE
from gsp_monitor.setup.loading import Setup, load_setup
from gsp_monitor.text.remarks import listing
from gsp_monitor.text.times import duration_text

FILE = click.Path(dir_okay=False, path_type=Path)
WATCHES = "The daemon will hear every sensor and command nothing. The file lists the next steps."
SAMPLES = (
    "Once it has learned, the daemon will use only some of the readings. "
    "To hear them all at first, run init with --watch."
)


def _duration(text: str) -> float:
    seconds = parse_duration(text)
    if not MIN_PERIOD <= seconds <= MAX_DURATION:
        raise ValueError("give a duration from 1ms to 366d")
    return seconds


@click.command("init", context_settings={"show_default": True})
@click.option("--host", default="127.0.0.1", help="The broker.")
@click.option("--port", type=click.IntRange(1, 65535), help="1883, or 8883 with TLS.")
@click.option("--username", help=f"The password comes from {PASSWORD_VARIABLE} or a file.")
@click.option("--password-file", type=FILE, help="A file that holds the password.")
@click.option("--tls", is_flag=True, help="Connect with TLS. The next three imply it.")
@click.option("--ca-file", type=FILE, help="The broker's certificate authority, if private.")
@click.option("--cert-file", type=FILE, help="A client certificate.")
@click.option("--key-file", type=FILE, help="The client certificate's key.")
@click.option(
    "--topic",
    type=check_pattern,
    default="#",
    metavar="FILTER",
    help=f"Where to listen. Write {NODE} in it to say which part is the sensor's id.",
)
@click.option(
    "--duration",
    type=_duration,
    default="150s",
    metavar="TIME",
    help="How long to listen: at least twice the sensors' interval. Ctrl-C ends it early.",
)
@click.option(
    "--field",
    "fields",
    multiple=True,
    metavar="NAME",
    help="The quantity to monitor, such as humidity. Repeat it to watch several together.",
)
@click.option("--period", type=_duration, metavar="TIME", help="The sensors' interval, if known.")
@click.option("--network", type=check_network_name, metavar="NAME", help="Else the field's name.")
@click.option(
    "--state-dir",
    type=click.Path(file_okay=False, readable=False, path_type=Path),
    help="Where the daemon will keep its state. Else in state, beside the file.",
)
@click.option(
    "--watch", is_flag=True, help="Hear every sensor, command nothing, and keep a store of it all."
)
@click.option("--rebirth", is_flag=True, help="Ask Sparkplug edge nodes for their births.")
@click.option("-o", "--output", type=FILE, default="gsp-monitor.yaml", help="The file to write.")
@click.option("--force", is_flag=True, help="Replace the file if it exists.")
def command(
    topic: str,
    duration: float,
    fields: tuple[str, ...],
    period: float | None,
    network: str | None,
    state_dir: Path | None,
    watch: bool,
    rebirth: bool,
    output: Path,
    force: bool,
    **connection: Any,
) -> None:
    """Listen to a broker, find the sensors and write a starter configuration.

    On a terminal it asks which family of sensors to monitor. Elsewhere it takes the likeliest.
    It publishes nothing, unless --rebirth is given.
    """
    mqtt = _mqtt_config(**connection)
    replace = _may_replace(output, force)
    traffic = _survey(mqtt, topic, duration, fields, rebirth)
    end = time.time()
    found = find_families(
        traffic.tracks(), topic if NODE in topic and DEVICE not in topic else None
    )
    chosen = choose(found, fields, traffic, end)
    family, several = chosen[0], len(chosen) > 1
    # The others would inherit a `range`.
    offered = [] if several or family.markers else companions(family, found)
    parts = [(each, measure_timing(list(each.tracks.values()), end)) for each in chosen + offered]
    timing, topics = parts[0][1], sorted({message.topic for message in traffic})
    frame = period or timing.period or GUESSED_PERIOD
    offer = commands_for(family, frame, topics)
    if several and isinstance(offer, Platform) and offer.quantity:
        offer = f"on {offer.name} devices each quantity needs a command of its own"
    commands = offer if isinstance(offer, Platform) else None
    nodes = sorted({node for each in chosen for node in each.members}, key=natural_order)
    text = starter_config(
        network or ("sensors" if several else name_of(family)),
        mqtt,
        parts[: len(chosen)],
        period,
        folder=output.parent,
        state_dir=state_dir,
        sampling=list((watching if watch else sampling)(nodes, commands, frame)),
        rebirth=rebirth,
        offered=parts[len(chosen) :],
    )
    with _written(output, text, replace) as setup:
        proofs = _prove(setup, chosen, found, traffic)
    labels = ", ".join(each.label for each in chosen)
    click.echo(f"Wrote {output}: {labels} from {len(setup.network.nodes)} sensors.")
    said = (
        text for part, proof in zip(parts, proofs, strict=False) for text in remarks(*part, proof)
    )
    for remark in dict.fromkeys(said):
        click.echo(remark)
    if offered:
        names = listing([each.field for each in offered])
        click.echo(f"They also send {names}: to watch all together, uncomment `quantities`.")
    if commands:
        click.echo("They could be told to send less: see `commands`, which is commented out.")
    elif offer:
        click.echo(f"The file has no `commands`: {offer}.")
    click.echo(WATCHES if watch else SAMPLES)
    if not (period or timing.period):
        click.echo(
            f"No sensor reported twice, so the period of {duration_text(GUESSED_PERIOD)} is a "
            "guess. Correct input.period in the file, or listen with a longer --duration."
        )
    click.echo(f"Start monitoring with: gsp-monitor run {shlex.quote(str(output))}")


def _prove(
    setup: Setup, chosen: list[Family], found: list[Family], traffic: Traffic
) -> list[Proof]:
    """Show what the daemon would make of all that was heard."""
    proofs = [Proof(config.input, setup.network.nodes, traffic) for config in setup.configs]
    table = proof_table([family.label for family in chosen], proofs)
    click.echo(f"\nWhat was heard, decoded with the new file:\n\n{table}\n")
    if groups := left_out(traffic, found, proofs):
        click.echo(f"{left_out_list(groups)}\n")
    if not all(any(own.count for own in proof.sensors.values()) for proof in proofs):
        raise RunError("no reading is usable; choose another --field, or write `input` by hand")
    return proofs


def _mqtt_config(
    tls: bool, ca_file: Path | None, cert_file: Path | None, key_file: Path | None, **keys: Any
) -> MqttConfig:
    if tls or ca_file or cert_file or key_file:
        files = {"ca_file": ca_file, "cert_file": cert_file, "key_file": key_file}
        keys["tls"] = {key: path for key, path in files.items() if path}
    try:
        return MqttConfig(**{key: value for key, value in keys.items() if value is not None})
    except ValidationError as error:
        problem = error.errors()[0]["msg"].removeprefix("Value error, ")
        as_flags = re.sub(r"\b(\w+)_file\b", r"--\1-file", problem)
        raise click.UsageError(as_flags.replace("username", "--username")) from None


def _may_replace(output: Path, force: bool) -> bool:
    """Settled before listening, so that nobody waits for a file that cannot be written."""
    if not os.access(f"{output.parent}/.", os.W_OK):
        raise InputError(f"cannot write in {output.absolute().parent}; give another --output")
    if not os.path.lexists(output):
        return force
    if not output.is_file():
        raise InputError(f"{output} is not a regular file; give another --output")
    if force or (on_terminal() and click.confirm(f"{output} exists. Replace it?")):
        return True
    raise InputError(f"{output} exists; give another --output, or --force to replace it")


def _survey(
    mqtt: MqttConfig, topic: str, duration: float, fields: tuple[str, ...], rebirth: bool
) -> Traffic:
    # An id may have several levels, so everything from its level on is heard.
    topic_filter = re.sub(rf"[^/]*{re.escape(NODE)}.*", "#", topic)
    topic_filter = re.sub(rf"[^/]*{re.escape(DEVICE)}[^/]*", "+", topic_filter)
    if topic_filter.startswith(NAMESPACE):
        topic_filter = whole_edge(topic_filter)
    traffic = Traffic(*fields)
    if rebirth:
        traffic.allow_rebirths(topic_filter)
    click.echo(f"Listening to {topic_filter} on {mqtt.address} for {duration_text(duration)}.")
    unbroken = listen(mqtt, topic_filter, duration, traffic, _progress(traffic))
    if on_terminal():
        click.echo("\r\033[K", nl=False)
    click.echo(f"Messages heard: {traffic.n_messages}")
    if not unbroken:
        click.echo("The broker closed the connection early, so sensors may be missing.")
    if traffic.full:
        click.echo("Too much arrived, so sensors may be missing; narrow --topic or give --field.")
    return traffic


def _progress(traffic: Traffic) -> Callable[[float], None]:
    shown = None

    def show(left: float) -> None:
        nonlocal shown
        if round(left) != shown and on_terminal():
            status = f"{left:.0f} s left, messages: {traffic.n_messages} (Ctrl-C ends it early)"
            click.echo(f"\r\033[K{status}", nl=False)
        shown = round(left)

    return show


@contextmanager
def _written(output: Path, text: str, replace: bool) -> Iterator[Setup]:
    """Only a configuration that passes takes the name, and an old one is never left half gone."""
    draft = output.with_name(f".gsp-monitor-{os.getpid()}.yaml")
    try:
        draft.write_text(text, encoding="utf-8")
        yield load_setup(draft)
        if not replace:
            output.touch(exist_ok=False)
        draft.replace(output)
    except InputError as error:
        problem = str(error).replace(draft.name, output.name)
        raise RunError(f"these sensors make no valid configuration: {problem}") from None
    except OSError as error:
        raise RunError(f"cannot write {output}: {error.strerror}") from None
    finally:
        draft.unlink(missing_ok=True)
