"""`gsp-monitor check`: validates a configuration and its files without touching the network."""

import os
import time
from collections.abc import Iterator
from pathlib import Path

import click

from gsp_monitor.config import Config
from gsp_monitor.config.commands import CommandsConfig
from gsp_monitor.config.file.reader import ConfigFile, read_config_file, refusal
from gsp_monitor.config.method import SamplingConfig, WayOfResting
from gsp_monitor.config.service import AWS_LIMITS
from gsp_monitor.devices.channels import decoder_for
from gsp_monitor.errors import InputError
from gsp_monitor.inputs import Network
from gsp_monitor.outputs.topics import Topics
from gsp_monitor.scheduling.policy import DEFAULT_SHARES
from gsp_monitor.service.broker.outbox import RATE_SLACK
from gsp_monitor.service.broker.paho_setup import PASSWORD_VARIABLE, check_credentials
from gsp_monitor.setup.loading import Setup, setup_from
from gsp_monitor.text.remarks import listing, printable
from gsp_monitor.text.times import format_time
from gsp_monitor.text.words import count

LIMITS = {*AWS_LIMITS, "max_qos", "retain"}
SIGNAL_BYTES = 30  # for each sensor, beside its id, which is there twice or more


@click.command("check")
@click.argument("path", metavar="CONFIG", type=click.Path(path_type=Path))
def command(path: Path) -> None:
    """Validate a configuration and its files, offline."""
    file = read_config_file(path)
    setup = setup_from(file, strict=True)
    _check_credentials(file)
    click.echo(f"{path} is valid.")
    for label, text in _summary(setup):
        click.echo(f"  {label:<9} {text}")
    notes = _show_first_commands(setup) if setup.config.commands else []
    for note in (*setup.notes, *notes, *_warnings(setup.config), *_beyond_limits(setup)):
        click.echo(f"Note: {note}")


def _show_first_commands(setup: Setup) -> list[str]:
    """From the state, a history or the store, none of which is changed. Returns its notes."""
    from gsp_monitor.service.broker.outbox import Outbox
    from gsp_monitor.service.commands.commander import Commander
    from gsp_monitor.service.commands.preview import first_commands, learning_warning
    from gsp_monitor.service.process.logs import log
    from gsp_monitor.service.state.file import DamagedStateError, Record, StateFile
    from gsp_monitor.service.state.saver import build_engine

    folder, notes, was_disabled = setup.config.state_dir, [], log.disabled
    log.disabled = True
    try:
        state = StateFile(folder).load() if folder and os.access(folder, os.F_OK) else None
        engine = build_engine(setup, state)
    except (InputError, DamagedStateError, ValueError) as error:
        notes.append(f"the first commands are shown as without a state, which is unusable: {error}")
        state, engine = None, build_engine(setup, None)
    finally:
        log.disabled = was_disabled
    commander = Commander(state.record if state else Record(), Outbox(1), time.time)
    commander.configure(setup, engine)
    lines = ["none, while it is watching"]
    if setup.settings.commanded:
        engine.work_in_line()
        lines = list(first_commands(engine, commander.devices))
    if restored := commander.releases.unsent:
        lines.append(f"and the restore of {count(len(restored), 'device')}: {listing(restored)}")
    for at, line in enumerate(lines):
        click.echo(f"  {'' if at else 'First':<9} {line}")
    return [*notes, *filter(None, [learning_warning(setup, engine, commander.devices)])]


def _check_credentials(file: ConfigFile) -> None:
    try:
        check_credentials(file.config.mqtt)
    except InputError as error:
        key, _, text = str(error).partition(": ")
        raise refusal(file.path, [file.document.problem(tuple(key.split(".")), text)]) from None


def _summary(setup: Setup) -> Iterator[tuple[str, str]]:
    config, nodes = setup.config, setup.network.nodes
    filters = sorted(decoder_for(setup.configs, nodes).topics_for(range(len(nodes))))
    yield "Network", f"{config.network}, {len(nodes):,} sensors: {listing(nodes)}"
    yield "Graph", _graph(setup.network)
    yield "Broker", f"{config.mqtt.address}{' with TLS' if config.mqtt.tls else ''}"
    if limits := config.mqtt.model_dump(include=LIMITS, exclude_defaults=True):
        yield "Limits", ", ".join(f"{key} {str(value).lower()}" for key, value in limits.items())
    yield "Input", f"a frame every {setup.settings.period:g} s from {listing(filters, 2)}"
    yield from (("Quantity", _quantity(each)) for each in setup.configs if each.quantity)
    if history := setup.quantities[0].history:
        first, last = map(format_time, history.times[[0, -1]])
        yield "History", f"{len(history.times):,} frames, {first} to {last}"
    yield "Sampling", _sampling(config.sampling, len(nodes))
    if config.commands:
        yield from _commands(config.commands, config.sampling.rest)
    signals = [Topics(each).signal for each in setup.configs]
    yield "Output", listing(signals, 4) if len(signals) > 1 else signals[0]
    yield "HTTP", f"http://{config.http.listen}/" if config.http.listen else "off"
    yield "State", str(config.state_dir or "not kept, so a restart learns again; set state_dir")


def _quantity(config: Config) -> str:
    given, sources = config.input, config.input.all_sources
    values = [source.value or "the payload" for source in sources]
    unit = f", in {given.unit}" if given.unit else ""
    kind = {"level": "", "counter": ", a counter", "angle": ", an angle"}[given.kind]
    return printable(f"{config.quantity}: {', '.join(dict.fromkeys(values))}{unit}{kind}", 200)


def _commands(commands: CommandsConfig, rest: WayOfResting | None) -> Iterator[tuple[str, str]]:
    when = {"slow": "at least every", "on_change": "on change, and at least every"}
    resting = f"{when.get(rest or '', 'every')} {commands.resting_interval:g} s"
    if rest != "none":
        yield "Commands", f"resting sensors report {resting}"
    if commands.only is not None:
        yield "Pilot", f"only {listing(commands.only)}" if commands.only else "no device"
    own = f"an interval of {commands.normal_interval:g} s" if commands.sets("interval") else ""
    if commands.sets("threshold"):
        given = commands.threshold.restore
        threshold = commands.threshold.min if given is None else given
        own += f"{' and ' if own else ''}a threshold of {threshold:g}"
    own = own if commands.restore_payload is None else "restore_payload"
    yield "Restore", "each device's own settings, which are read first" if commands.read else own


def _graph(network: Network) -> str:
    if network.adjacency is None:
        return "learned from the readings" if network.coordinates is None else "from coordinates"
    if (network.adjacency != network.adjacency.T).nnz:
        return f"{network.adjacency.nnz:,} directed edges"
    return f"{network.adjacency.nnz // 2:,} edges"


def _sampling(sampling: SamplingConfig, n_nodes: int) -> str:
    if sampling.rest == "none":
        return "watching: every sensor is heard"
    if sampling.target_error:
        return f"as few readings as keep the error below {sampling.target_error:g}"
    if sampling.budget:
        return f"{sampling.budget.of(n_nodes)} of {n_nodes} readings per frame"
    if sampling.max_error and not sampling.sensors:
        return f"a threshold of {sampling.max_error:g} for every sensor"
    if sampling.rest in ("slow", "on_change") and not sampling.sensors:
        share = DEFAULT_SHARES[sampling.rest]
        return f"{share:.0%} of the readings"
    size = sampling.sensors.of(n_nodes) if sampling.sensors else "at most half"
    audit = f", and {sampling.audit.of(n_nodes)} audited per frame" if sampling.audit else ""
    return f"{size} of {n_nodes} sensors{audit}"


def _warnings(config: Config) -> Iterator[str]:
    """What may be right for the service, whose user and environment differ from this one's."""
    mqtt = config.mqtt
    if mqtt.username and not mqtt.password_file and PASSWORD_VARIABLE not in os.environ:
        yield f"mqtt.username has no password here; set mqtt.password_file or {PASSWORD_VARIABLE}"
    if mqtt.tls and not mqtt.tls.verify:
        yield "mqtt.tls.verify is off, so anyone on the way can pose as the broker"
    commands = config.commands if config.sampling.rest in ("slow", "on_change") else None
    if commands and not (commands.reply or commands.retain or mqtt.protocol == "5"):
        yield 'a command that reaches nobody would go unnoticed; set mqtt.protocol to "5"'
    if config.state_dir and not _can_hold_files(config.state_dir):
        yield f"this user cannot keep files in {config.state_dir}; the daemon's user must"


def _beyond_limits(setup: Setup) -> Iterator[str]:
    mqtt, nodes = setup.config.mqtt, setup.network.nodes
    size = sum(2 * len(node.encode()) + SIGNAL_BYTES for node in nodes)
    if mqtt.max_packet_size and size > mqtt.max_packet_size:
        yield (
            f"a signal takes about {size:,} bytes, and one over mqtt.max_packet_size is not sent; "
            "split the network, or read output.per_sensor's topics"
        )
    per_frame = (2 + len(nodes) * setup.config.output.sensor_topics) * len(setup.quantities)
    if mqtt.publish_rate and per_frame * RATE_SLACK > mqtt.publish_rate * setup.settings.period:
        yield f"mqtt.publish_rate is too low for {per_frame:,} messages a frame; some are skipped"


def _can_hold_files(directory: Path) -> bool:
    existing = (path for path in (directory, *directory.parents) if os.access(path, os.F_OK))
    nearest = next(existing, None)
    return nearest is not None and nearest.is_dir() and os.access(nearest, os.W_OK)
