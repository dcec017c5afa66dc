"""`gsp-monitor init`: from a broker's traffic to a starter configuration."""

import os
import re
import shlex
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import click
from pydantic import ValidationError

from gsp_monitor.config.fields import parse_duration
from gsp_monitor.config.input import MAX_DURATION, MIN_PERIOD
from gsp_monitor.config.service import MqttConfig
from gsp_monitor.config.syntax import NODE, check_network_name, check_pattern
from gsp_monitor.devices.sparkplug.edges import NAMESPACE, whole_edge
from gsp_monitor.devices.survey.families import Family, find_families
from gsp_monitor.devices.survey.input_section import GUESSED_PERIOD
from gsp_monitor.devices.survey.listing import family_table, left_out_list, proof_table, remarks
from gsp_monitor.devices.survey.platforms import commands_for
from gsp_monitor.devices.survey.proof import Proof, left_out, why_nothing
from gsp_monitor.devices.survey.starter import starter_config
from gsp_monitor.devices.survey.timing import duration_text, measure_timing
from gsp_monitor.devices.survey.traffic import Traffic
from gsp_monitor.errors import InputError, RunError
from gsp_monitor.service.broker.listen import listen
from gsp_monitor.service.broker.paho_setup import PASSWORD_VARIABLE
from gsp_monitor.setup.loading import Setup, load_setup
from gsp_monitor.text.remarks import quoted

MAX_LISTED = 15
FILE = click.Path(dir_okay=False, path_type=Path)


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
@click.option("--field", metavar="NAME", help="The quantity to monitor, such as humidity.")
@click.option("--period", type=_duration, metavar="TIME", help="The sensors' interval, if known.")
@click.option("--network", type=check_network_name, metavar="NAME", help="Else the field's name.")
@click.option(
    "--state-dir",
    type=click.Path(file_okay=False, readable=False, path_type=Path),
    help="Where the daemon will keep its state. Else in state, beside the file.",
)
@click.option("--rebirth", is_flag=True, help="Ask Sparkplug edge nodes for their births.")
@click.option("-o", "--output", type=FILE, default="gsp-monitor.yaml", help="The file to write.")
@click.option("--force", is_flag=True, help="Replace the file if it exists.")
def command(
    topic: str,
    duration: float,
    field: str | None,
    period: float | None,
    network: str | None,
    state_dir: Path | None,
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
    traffic = _survey(mqtt, topic, duration, field, rebirth)
    end = time.time()
    found = find_families(traffic.tracks(), topic if NODE in topic else None)
    family = _choose(_offer(found, field, traffic, end))
    timing = measure_timing(list(family.tracks.values()), end)
    network = network or "-".join(re.findall(r"[a-z0-9]+", family.field.lower()))[:40] or "sensors"
    topics = sorted({message.topic for message in traffic})
    commands = commands_for(family, period or timing.period or GUESSED_PERIOD, topics)
    text = starter_config(
        network,
        mqtt,
        family,
        timing,
        period,
        folder=output.parent,
        state_dir=state_dir,
        commands=commands,
        rebirth=rebirth,
    )
    with _written(output, text, replace) as setup:
        proof = Proof(setup.config.input, setup.network.nodes, traffic)
        click.echo(
            f"\nWhat was heard, decoded with the new file:\n\n{proof_table({family.label: proof})}\n"
        )
        if groups := left_out(traffic, found, [proof]):
            click.echo(f"{left_out_list(groups)}\n")
        if not any(own.count for own in proof.sensors.values()):
            raise RunError("these messages do not decode as they seemed to; write `input` by hand")
    click.echo(f"Wrote {output}: {family.label} from {len(family.members)} sensors.")
    for remark in remarks(family, timing, proof):
        click.echo(remark)
    if commands:
        click.echo("These devices could be told to send less: see `commands`, commented out.")
    if not (period or timing.period):
        click.echo(
            f"No sensor reported twice, so the period of {duration_text(GUESSED_PERIOD)} is a "
            "guess. Correct input.period in the file, or listen with a longer --duration."
        )
    click.echo(f"Start monitoring with: gsp-monitor run {shlex.quote(str(output))}")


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


def _on_terminal() -> bool:
    return sys.stdin is not None and sys.stdin.isatty() and sys.stdout.isatty()


def _may_replace(output: Path, force: bool) -> bool:
    """Settled before listening, so that nobody waits for a file that cannot be written."""
    if not os.access(f"{output.parent}/.", os.W_OK):
        raise InputError(f"cannot write in {output.absolute().parent}; give another --output")
    if not os.path.lexists(output):
        return force
    if not output.is_file():
        raise InputError(f"{output} is not a regular file; give another --output")
    if force or (_on_terminal() and click.confirm(f"{output} exists. Replace it?")):
        return True
    raise InputError(f"{output} exists; give another --output, or --force to replace it")


def _survey(
    mqtt: MqttConfig, topic: str, duration: float, field: str | None, rebirth: bool
) -> Traffic:
    # An id may have several levels, so everything from its level on is heard.
    topic_filter = re.sub(rf"[^/]*{re.escape(NODE)}.*", "#", topic)
    if topic_filter.startswith(NAMESPACE):
        topic_filter = whole_edge(topic_filter)
    traffic = Traffic(*filter(None, [field]))
    if rebirth:
        traffic.allow_rebirths(topic_filter)
    click.echo(f"Listening to {topic_filter} on {mqtt.address} for {duration_text(duration)}.")
    unbroken = listen(mqtt, topic_filter, duration, traffic, _progress(traffic))
    if _on_terminal():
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
        if round(left) != shown and _on_terminal():
            status = f"{left:.0f} s left, messages: {traffic.n_messages} (Ctrl-C ends it early)"
            click.echo(f"\r\033[K{status}", nl=False)
        shown = round(left)

    return show


def _offer(found: list[Family], field: str | None, traffic: Traffic, end: float) -> list[Family]:
    """Show the families that could be meant, or else all that was heard and why it is of no use."""
    families = [family for family in found if not family.housekeeping]
    # A voltage, or a temperature under `status`, is housekeeping only beside something better.
    families = families or [family for family in found if family.has_fractions]
    if field is not None:
        best = max((family.fit_to(field) for family in found), default=0)
        fitting = [family for family in found if family.fit_to(field) >= min(max(best, 1), 2)]
        families = [each for each in fitting if not each.housekeeping] or fitting
    if shown := families or found:
        click.echo(f"\n{family_table(shown[:MAX_LISTED], end)}\n")
    if families:
        return families
    if found and field is not None:
        raise RunError(f"no sensors sent {field!r}; give --field one of the fields above")
    if groups := left_out(traffic, found):
        click.echo(f"{left_out_list(groups)}\n")
    if found:
        raise RunError(
            f"nothing looks like a measurement: {quoted(found[0].field)} seems to be "
            f"{found[0].not_measured}; to monitor one of the fields above, name it with --field"
        )
    raise RunError(why_nothing(traffic))


def _choose(families: list[Family]) -> Family:
    if len(families) > MAX_LISTED:
        click.echo(f"{len(families) - MAX_LISTED} more are not shown; narrow --topic or --field.")
    if len(families) == 1:
        return families[0]
    if not _on_terminal():
        click.echo("Taking the first. Choose another with --field or --topic.")
        return families[0]
    numbers = click.IntRange(1, min(len(families), MAX_LISTED))
    number: int = click.prompt("Monitor which", type=numbers, default=1)
    return families[number - 1]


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
