"""A configuration that makes the daemon do what a replay did."""

import copy
import json
import math
from pathlib import Path
from typing import Any

import yaml

from gsp_monitor.cli.replay.trial import Trial
from gsp_monitor.config.input import MAX_DURATION
from gsp_monitor.scheduling.policy import HEARTBEAT_FRAMES
from gsp_monitor.setup.cross_checks import check_rest, check_topics
from gsp_monitor.text.remarks import printable
from gsp_monitor.text.times import duration_text

TOPIC = "sensors/{node}/value"
SNAPSHOT_TOPIC = "sensors/all"
HEADING = "# Name your broker under mqtt; a report never carries its address or credentials.\n"
HINTS = {
    TOPIC: "# input.topic is an example: `gsp-monitor init` finds yours, and what to read in it.\n",
    SNAPSHOT_TOPIC: "# input.topic is an example: one JSON object of id to value per frame.\n",
}
COMMANDS_HINT = "# commands is an example: docs/commands.md has those for your kind of device.\n"

Sections = dict[str, Any]


class _Dumper(yaml.SafeDumper):
    """Without the anchors that the configuration's reader refuses, and with lists on one line."""

    def ignore_aliases(self, data: Any) -> bool:
        return True

    def represent_sequence(self, tag: str, sequence: Any, flow_style: Any = None) -> Any:
        flat = not any(isinstance(item, dict) for item in sequence)
        return super().represent_sequence(tag, sequence, flow_style=flat)


def daemon_config(trial: Trial) -> str:
    """The replay's own configuration, if any, with the flags and what the daemon needs besides."""
    config, given = trial.config, copy.deepcopy(trial.written)
    given.pop("mqtt", None)
    example = _example_topic(trial)
    sections: Sections = {
        "network": given.pop("network", None) or "my-network",
        "mqtt": {"host": "127.0.0.1", "port": 1883},
    }
    for name, keys in _settled(trial, example).items():
        merged = {**(given.pop(name, None) or {}), **keys}
        sections[name] = {key: value for key, value in merged.items() if value is not None}
    if config.quantity:
        sections["quantities"] = _quantities(trial, given.pop("quantities", None) or {})
        for section, key in (
            ("input", "range"),
            ("sampling", "target_error"),
            ("sampling", "max_error"),
            ("files", "field"),
            ("input", "kind"),
        ):
            sections[section].pop(key, None)
        if not trial.written.get("quantities"):
            sections["input"].pop("value", None)  # each quantity's name stands for it
    sections |= given
    if config.limits and not trial.written.get("quantities"):
        sections["limits"] = config.limits.model_dump(exclude_defaults=True)
    state_dir = Path(given.get("state_dir") or "state")
    sections["state_dir"] = "state" if state_dir.is_absolute() else str(state_dir)
    hints = [HINTS.get(example or "", "")]
    if config.sampling.rest == "unsubscribed" or not (config.sampling.rest or config.commands):
        sections.pop("commands", None)
    elif config.sampling.rest and any(check_rest(config)):  # none, or those of another way
        sections["commands"] = _example_commands(trial)
        hints.append(COMMANDS_HINT)
    paths = (config.graph.nodes, config.graph.edges, config.learning.history)
    if names := [printable(path.name) for path in paths if isinstance(path, Path)]:
        hints.append(f"# Save this file beside {', '.join(names)}.\n")
    if config.learning.history:
        sections["learning"]["history"] = _shareable(config.learning.history)
    body = yaml.dump(
        {name: section for name, section in sections.items() if section},
        Dumper=_Dumper,
        allow_unicode=True,
        sort_keys=False,
        width=math.inf,  # the reader takes a folded value for a slip in the indentation
    )
    return HEADING + "".join(hints) + body


def _settled(trial: Trial, example_topic: str | None) -> dict[str, Sections]:
    """The keys that a flag or the recording may have decided. None removes one."""
    config, settings = trial.config, trial.settings
    graph, sampling = config.graph, config.sampling
    nodes = _shareable(graph.nodes) if isinstance(graph.nodes, Path) else list(trial.network.nodes)
    history = trial.quantities[0].history  # whose frames the daemon counts too
    frames = (settings.learn_frames or 0) + (len(history.times) if history else 0)
    limits = dict.fromkeys(("min_snapshots", "max_snapshots"), frames)
    return {
        "input": {
            **({"topic": example_topic} if example_topic else {}),
            "period": duration_text(min(settings.period, MAX_DURATION)),
            "kind": None if config.input.kind == "level" else config.input.kind,
            "range": list(config.input.range) if config.input.range else None,
        },
        "learning": {**limits, "min_duration": None} if settings.learn_frames else {},
        "sampling": {
            **{key: _plain(getattr(sampling, key)) for key in ("sensors", "audit", "budget")},
            **sampling.model_dump(include={"method", "estimator"}, exclude_unset=True),
            "target_error": sampling.target_error,
            **{key: list(getattr(sampling, key)) or None for key in ("pin", "exclude")},
            "rest": sampling.rest,
            "max_error": sampling.max_error,
        },
        "graph": {"nodes": nodes, "edges": _shareable(graph.edges) if graph.edges else None},
        "files": {key: _plain(value) for key, value in config.files},
    }


def _quantities(trial: Trial, written: Sections) -> Sections:
    found = {}
    for part in trial.quantities:
        given, sampling = part.config.input, part.config.sampling
        keys = {
            **(written.get(part.config.quantity) or {}),
            "kind": None if given.kind == "level" else given.kind,
            "range": list(given.range) if given.range else None,
            "target_error": sampling.target_error,
            "max_error": sampling.max_error,
            "limits": part.config.limits and part.config.limits.model_dump(exclude_defaults=True),
        }
        if sampling.rest == "unsubscribed" or any(check_rest(trial.config)):
            keys["commands"] = None
        found[part.config.quantity] = {
            key: value for key, value in keys.items() if value is not None
        }
    return found


def _example_commands(trial: Trial) -> Sections:
    period, given = trial.settings.period, trial.config.commands
    longest = given.resting_interval if given else HEARTBEAT_FRAMES * period
    threshold = ', "threshold": {threshold}' if trial.config.sampling.rest == "on_change" else ""
    if threshold and len(trial.quantities) > 1:
        names = (part.config.quantity for part in trial.quantities)
        threshold = "".join(f", {json.dumps(name)}: {{threshold.{name}}}" for name in names)
    return {
        "topic": "devices/{node}/settings",
        "payload": f'{{"interval": {{interval}}{threshold}}}',
        "retain": True,
        "normal_interval": duration_text(given.normal_interval if given else period),
        "resting_interval": duration_text(longest),
    }


def _example_topic(trial: Trial) -> str | None:
    config = trial.config
    if config.input.all_sources:
        return None
    source = config.input.model_copy(update={"topic": TOPIC})
    unfit = any(check_topics(config.model_copy(update={"input": source}), trial.network.nodes))
    return SNAPSHOT_TOPIC if unfit else TOPIC


def _shareable(path: Path) -> str:
    """A report names no folder, so the file is looked for beside the configuration."""
    return path.name


def _plain(value: object) -> int | str | None:
    if value is None:
        return None
    text = str(value)
    return int(text) if text.isdecimal() and str(int(text)) == text else text
