"""The public surface as lines of text, read off the library, the commands and a running daemon.

At a release, `python -m tests.release.surface > tests/release/surface-COMMIT.txt` pins it.
"""

import inspect
import json
import re
from dataclasses import fields, is_dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Literal, get_args, get_origin

import click
from click.testing import CliRunner
from prometheus_client.parser import text_string_to_metric_families

import gsp_monitor
from gsp_monitor.cli import cli
from gsp_monitor.devices.readings import Reason
from gsp_monitor.engine.outputs import EventKind, Phase, Refusal, Role
from gsp_monitor.web.verdict import Outcome
from tests.support.broker import any_broker
from tests.support.daemon import ERROR, NODES, PERIOD, START, field, get, running, write_config
from tests.support.reference import config_keys

ROUTES = ("/", "/metrics", "/api/status", "/-/healthy", "/-/ready")


def surface(folder):
    parts = (_library(), _commands(), _keys(), _words())
    parts += (_replay(folder), _decode(folder), _daemon(folder))
    return {line for part in parts for line in part}


def _library():
    for name in gsp_monitor.__all__:
        item = getattr(gsp_monitor, name)
        yield from _signature(name, item)
        if not inspect.isclass(item):
            continue
        if is_dataclass(item):
            yield from (f"library {name}.{each.name}" for each in fields(item))
        for member, value in vars(item).items():
            if inspect.isfunction(value) and not member.startswith("_"):
                yield from _signature(f"{name}.{member}", value)
            elif not member.startswith("_"):
                yield f"library {name}.{member}"


def _signature(name, function):
    """A new parameter adds a line, and changes no other unless callers would have to give it."""
    parameters = list(inspect.signature(function).parameters.values())
    required = [each.name for each in parameters if each.default is each.empty]
    yield f"library {name} requires ({', '.join(required)})"
    for position, each in enumerate(parameters):
        place = "by keyword" if each.kind is each.KEYWORD_ONLY else f"at {position}"
        default = "" if each.default is each.empty else f"={each.default!r}"
        yield f"library {name} takes {each.name}{default} {place}"


def _commands():
    context = click.Context(cli)
    named = {name: cli.get_command(context, name) for name in cli.list_commands(context)}
    for name, command in {"gsp-monitor": cli, **named}.items():
        required = [each.name for each in command.params if each.required]
        yield f"command {name} requires ({', '.join(required)})"
        for each in command.params:
            takes = 0 if getattr(each, "is_flag", False) else each.nargs
            for flag in (*each.opts, *each.secondary_opts):
                yield f"command {name} {flag} takes {takes}"
                for choice in getattr(each.type, "choices", ()):
                    yield f"command {name} {flag} {choice}"


def _keys():
    for key, described in config_keys().items():
        yield f"key {key}"
        if not described.is_required():
            yield f"key {key} is optional"
        if isinstance(described.default, str | int | float):
            yield f"key {key} defaults to {described.default}"
        for kind in (described.annotation, *get_args(described.annotation)):
            if get_origin(kind) is Literal:
                yield from (f"key {key} may be {choice}" for choice in get_args(kind))


def _words():
    groups = {
        "event": EventKind,
        "phase": Phase,
        "role": Role,
        "drop": (*Refusal, *Reason),
        "outcome": Outcome,
    }
    yield from (f"word {group} {word}" for group, words in groups.items() for word in words)


def _replay(folder):
    rows = [["time", *NODES]]
    rows += [[START + PERIOD * row, *field(row).values()] for row in range(60)]
    readings, output = folder / "readings.csv", folder / "estimates.csv"
    readings.write_text("\n".join(",".join(map(str, row)) for row in rows))
    flags = ["--learn", "30", "--sensors", "4", "--json", "--output", str(output)]
    result = CliRunner().invoke(cli, ["replay", str(readings), *flags], catch_exceptions=False)
    yield from _paths("replay --json ", json.loads(result.stdout))
    header = output.read_text().partition("\n")[0].split(",")
    yield from (f"replay --output column {at} {name}" for at, name in enumerate(header))


def _decode(folder):
    arguments = ["decode", str(write_config(folder, 1883)), "sensors/s0", "21.5"]
    yield from _paths("decode ", json.loads(CliRunner().invoke(cli, arguments).stdout))


def _daemon(folder):
    sections = {
        "output": {"home_assistant": True, "device_class": "temperature"},
        "input": {"unit": "°C"},
        "http": {"listen": "127.0.0.1:0", "per_sensor_metrics": True},
    }
    with any_broker(folder) as broker, running(folder, broker, hear=["#"], **sections) as rig:
        rig.send([(f"sensors/{NODES[0]}", "unavailable")])
        rig.learn()
        rig.play(3)
        rig.published(ERROR, 3)
        answers = {route: get(rig.daemon.http_address, route) for route in ROUTES}
        messages = list(rig.peer.messages)
    yield from (f"route {route}" for route, (code, _) in answers.items() if code == 200)
    yield from _paths("route /api/status ", json.loads(answers["/api/status"][1]))
    for family in text_string_to_metric_families(answers["/metrics"][1]):
        if family.name.startswith("gsp_monitor_"):
            yield f"metric {family.name} {family.type}"
            labels = {label for sample in family.samples for label in sample.labels}
            yield from (f"metric {family.name} label {label}" for label in labels)
    for message in messages:
        if not message.topic.startswith("sensors/"):
            topic = re.sub(r"/s\d+\b", "/<id>", message.topic)
            yield f"topic {topic}"
            if message.payload.startswith(b"{"):
                yield from _paths(f"topic {topic} ", json.loads(message.payload))


def _paths(prefix, document):
    if isinstance(document, list):
        for item in document:
            yield from _paths(prefix, item)
    elif isinstance(document, dict):
        for key, value in document.items():
            name = "<id>" if key in NODES else key
            yield prefix + name
            # Which reasons occur depends on the traffic.
            if key not in ("dropped", "lost"):
                yield from _paths(f"{prefix}{name}.", value)
            elif "unavailable" in value:
                yield from _paths(f"{prefix}{name}.<reason>.", value["unavailable"])


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        print("\n".join(sorted(surface(Path(scratch)))))
