"""`gsp-monitor init`: from a broker's traffic to a starter configuration."""

import os
import re
import shlex
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click
from pydantic import ValidationError

from gsp_monitor.config.fields import parse_duration
from gsp_monitor.config.input import MAX_DURATION, MIN_PERIOD
from gsp_monitor.config.service import MqttConfig
from gsp_monitor.config.syntax import NODE, check_network_name, check_pattern
from gsp_monitor.devices.survey.families import Family, find_families
from gsp_monitor.devices.survey.listing import family_table
from gsp_monitor.devices.survey.starter import GUESSED_PERIOD, starter_config
from gsp_monitor.devices.survey.timing import duration_text, measure_timing
from gsp_monitor.devices.survey.traffic import Traffic
from gsp_monitor.errors import InputError, RunError
from gsp_monitor.service.broker.listen import listen
from gsp_monitor.service.broker.paho_setup import PASSWORD_VARIABLE
from gsp_monitor.setup.loading import load_setup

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
@click.option("-o", "--output", type=FILE, default="gsp-monitor.yaml", help="The file to write.")
@click.option("--force", is_flag=True, help="Replace the file if it exists.")
def command(
    topic: str,
    duration: float,
    field: str | None,
    period: float | None,
    network: str | None,
    state_dir: Path | None,
    output: Path,
    force: bool,
    **connection: Any,
) -> None:
    """Listen to a broker, find the sensors and write a starter configuration.

    On a terminal it asks which family of sensors to monitor. Elsewhere it takes the likeliest.
    It publishes nothing.
    """
    mqtt = _mqtt_config(**connection)
    replace = _may_replace(output, force)
    traffic = _survey(mqtt, topic, duration, field)
    end, tracks = time.time(), traffic.tracks()
    found = find_families(tracks, topic if NODE in topic else None)
    if not found:
        raise RunError(_explain_nothing(traffic))
    families = [family for family in found if not family.housekeeping] or found
    if field is not None:
        families = [family for family in found if family.has_field(field)]
    click.echo(f"\n{family_table((families or found)[:MAX_LISTED], tracks, end)}\n")
    if not families:
        raise RunError(f"no sensors sent {field!r}; give --field one of the fields above")
    family = _choose(families)
    timing = measure_timing([tracks[key] for key in family.members.values()], end)
    network = network or "-".join(re.findall(r"[a-z0-9]+", family.field.lower()))[:40] or "sensors"
    text = starter_config(
        network, mqtt, family, timing, period, folder=output.parent, state_dir=state_dir
    )
    _write(output, text, replace)
    click.echo(f"Wrote {output}: {family.field} from {len(family.members)} sensors.")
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


def _survey(mqtt: MqttConfig, topic: str, duration: float, field: str | None) -> Traffic:
    # An id may have several levels, so everything from its level on is heard.
    topic_filter = re.sub(rf"[^/]*{re.escape(NODE)}.*", "#", topic)
    traffic = Traffic(field)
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


def _explain_nothing(traffic: Traffic) -> str:
    if not traffic.n_messages:
        return (
            "nothing arrived; listen with a longer --duration, "
            "and check --topic and that this user may read it"
        )
    topics = list(dict.fromkeys(key.topic for key in traffic.tracks()))
    if not topics:
        return "no message held a sensor's number; listen with a longer --duration"
    return (
        f"numbers arrived on {', '.join(topics[:3])}, but no two sensors sent the same field; "
        f'listen with a longer --duration, or mark the id, like --topic "sensors/{NODE}/state"'
    )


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


def _write(output: Path, text: str, replace: bool) -> None:
    """Only a configuration that loads takes the name, and an old one is never left half gone."""
    draft = output.with_name(f".gsp-monitor-{os.getpid()}.yaml")
    try:
        draft.write_text(text, encoding="utf-8")
        load_setup(draft)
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
