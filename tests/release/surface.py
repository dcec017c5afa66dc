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
import numpy as np
from click.testing import CliRunner
from prometheus_client.parser import text_string_to_metric_families

import gsp_monitor
from gsp_monitor.cli import cli
from gsp_monitor.config import quantities
from gsp_monitor.devices.readings import Reason
from gsp_monitor.engine.outputs import Phase, Refusal, Role
from gsp_monitor.events import EventKind
from gsp_monitor.web.verdict import Outcome
from tests.support.broker import any_broker
from tests.support.daemon import ERROR, NODES, PERIOD, START, field, get, running, write_config
from tests.support.reference import config_keys
from tests.support.state_fixture import ON_CHANGE, READINGS, SEVERAL, Devices

ROUTES = ("/", "/metrics", "/api/status", "/-/healthy", "/-/ready")
HTTP = {"listen": "127.0.0.1:0", "per_sensor_metrics": True}
QUICK = ("--estimator", "least_squares")  # to fit


def surface(folder):
    parts = (_library(), _instances(), _commands(), _keys(), _words())
    parts += (_replay(folder), _replay_ways(folder), _replay_several(folder), _decode(folder))
    parts += (_daemon(folder), _commanding(folder, ON_CHANGE), _commanding(folder, SEVERAL))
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


def _instances():
    """The attributes that a class does not show."""
    model = gsp_monitor.SensorModel(4, estimator="least_squares").fit(READINGS["warmth"][:20])
    reconstructor = gsp_monitor.Reconstructor(np.eye(2), [0, 1])
    for item in (model, model.stream(), reconstructor):
        public = (name for name in vars(item) if not name.startswith("_"))
        yield from (f"library {type(item).__name__}.{name}" for name in public)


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
    yield from (f"key quantities.<name>.{key}" for key in quantities.KEYS)
    yield from (f"key quantities.<name>.commands.{key}" for key in quantities.OWN_COMMANDS)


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
    yield from _replayed(folder, "replay", rows, "--sensors", "4")


def _replay_ways(folder):
    """Without a sampling flag, every way of resting is tried."""
    rows = [["time", *NODES]]
    rows += [[START + PERIOD * row, *READINGS["warmth"][row]] for row in range(45)]
    yield from _replayed(folder, "replay", rows, *QUICK)
    yield from _replayed(folder, "replay --rest", rows, *QUICK, "--rest", "on_change")


def _replay_several(folder):
    rows = [["time", "node", "warmth", "rain"]]
    for row, at in np.ndindex(45, len(NODES)):
        values = (READINGS[name][row, at] for name in ("warmth", "rain"))
        rows.append([START + PERIOD * row, NODES[at], *values])
    flags = ["--field", "warmth", "--field", "rain", "--kind", "rain=counter", "--sensors", "4"]
    yield from _replayed(folder, "replay of several", rows, *QUICK, *flags)


def _replayed(folder, label, rows, *flags):
    readings, output = folder / "readings.csv", folder / "estimates.csv"
    readings.write_text("\n".join(",".join(map(str, row)) for row in rows))
    flags = [*flags, "--learn", "30", "--json", "--output", str(output)]
    result = CliRunner().invoke(cli, ["replay", str(readings), *flags], catch_exceptions=False)
    yield from _paths(f"{label} --json ", json.loads(result.stdout))
    header = output.read_text().partition("\n")[0].split(",")
    yield from (f"{label} --output column {at} {name}" for at, name in enumerate(header))


def _decode(folder):
    for label, several, payload in (
        ("decode", None, "21.5"),
        ("decode of several", SEVERAL.quantities, '{"warmth": 21.5, "rain": 3, "wind": 90}'),
    ):
        config = write_config(folder, 1883, quantities=several)
        result = CliRunner().invoke(cli, ["decode", str(config), "sensors/s0", payload])
        for line in result.stdout.splitlines():
            yield from _paths(f"{label} ", json.loads(line))


def _daemon(folder):
    sections = {
        "output": {"home_assistant": True, "device_class": "temperature"},
        "input": {"unit": "°C"},
        "http": HTTP,
    }
    with any_broker(folder) as broker, running(folder, broker, hear=["#"], **sections) as rig:
        rig.send([(f"sensors/{NODES[0]}", "unavailable")])
        rig.learn()
        rig.play(3)
        rig.published(ERROR, 3)
        return list(_offered(rig))


def _commanding(folder, run):
    """Its lines are marked, so that what one kind of daemon has lost is not hidden by another."""
    sections = run.sections | {"output": {"home_assistant": True}, "http": HTTP}
    sections["learning"] = {"min_snapshots": 8, "max_snapshots": 8}
    sections["sampling"] = {"sensors": None, "audit": None, "rest": "on_change"}
    sections["sampling"] |= {"estimator": "least_squares", "target_error": 1}
    (folder := folder / run.name).mkdir()
    with any_broker(folder) as broker, running(folder, broker, hear=["#"], **sections) as rig:
        devices = Devices(run)
        for _ in range(12):
            devices.play(rig)
        rig.published(f"gsp/net/{run.names[-1]}/error" if run.quantities else ERROR, 3)
        return [f"{run.name}: {line}" for line in _offered(rig)]


def _offered(rig):
    answers = {route: get(rig.daemon.http_address, route) for route in ROUTES}
    yield from (f"route {route}" for route, (code, _) in answers.items() if code == 200)
    yield from _paths("route /api/status ", json.loads(answers["/api/status"][1]))
    for family in text_string_to_metric_families(answers["/metrics"][1]):
        if family.name.startswith("gsp_monitor_"):
            yield f"metric {family.name} {family.type}"
            labels = {label for sample in family.samples for label in sample.labels}
            yield from (f"metric {family.name} label {label}" for label in labels)
    for message in list(rig.peer.messages):
        if not message.topic.startswith("sensors/"):
            topic = re.sub(r"\bs\d+\b", "<id>", message.topic)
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
