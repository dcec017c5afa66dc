"""Reads the configuration file, and words every problem with its file, line and key."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from gsp_monitor.config import Config
from gsp_monitor.config.file.errors import explain, known_keys
from gsp_monitor.config.file.yaml_document import (
    Document,
    Key,
    Problem,
    UnreadableError,
    parse_yaml,
)
from gsp_monitor.config.quantities import faults_of, split, written_at
from gsp_monitor.errors import InputError
from gsp_monitor.text.decoding import decode_unicode, read_bytes
from gsp_monitor.text.limits import MAX_CONFIG_BYTES
from gsp_monitor.text.remarks import Remarks

MOST_PROBLEMS_SHOWN = 30


@dataclass(frozen=True)
class ConfigFile:
    """A valid configuration with its lines, for the checks that need other files too."""

    path: Path
    configs: tuple[Config, ...]  # one for each quantity
    document: Document

    @property
    def config(self) -> Config:
        return self.configs[0]

    def problem(self, config: Config, key: Key, text: str) -> Problem:
        return self.document.problem(written_at(key, config.quantity, self.document.data), text)


def read_config_file(path: Path) -> ConfigFile:
    """The configuration alone. `setup.load_setup` also demands what the daemon needs."""
    remarks = Remarks(path)
    text = decode_unicode(read_bytes(path, MAX_CONFIG_BYTES, remarks), remarks)
    try:
        document = parse_yaml(text)
    except UnreadableError as error:
        raise refusal(path, [error.problem]) from None
    if not isinstance(document.data, dict):
        raise remarks.error(
            "is not a configuration; it needs lines like network: NAME. "
            "`gsp-monitor init` writes one"
        )
    if faults := [document.problem(*fault) for fault in faults_of(document.data)]:
        raise refusal(path, document.problems + faults)
    configs, problems, context = [], list(document.problems), {"directory": path.parent}
    for sections in split(document.data):
        try:
            configs.append(Config.model_validate(_without_unset(sections, ()), context=context))
        except ValidationError as error:
            problems += explain(error, document, next(iter(sections.get("quantities") or [""])))
    if problems:
        raise refusal(path, problems)
    return ConfigFile(path, tuple(configs), document)


def refusal(path: Path, problems: Iterable[Problem]) -> InputError:
    """One error with a line for each problem, in the file's order."""
    ordered = sorted(dict.fromkeys(problems), key=lambda problem: problem.line or 0)
    lines = [
        ": ".join(filter(None, (Remarks(path).place(line), _dotted(key), text)))
        for line, key, text in ordered[:MOST_PROBLEMS_SHOWN]
    ]
    if len(ordered) > len(lines):
        lines.append(f"and {len(ordered) - len(lines):,} more")
    return InputError("\n".join([f"{len(ordered)} problems", *lines] if lines[1:] else lines))


def _dotted(key: Key) -> str:
    steps = (f"[{step}]" if isinstance(step, int) else f".{repr(step)[1:-1]}" for step in key)
    return "".join(steps).removeprefix(".")


def _without_unset(data: Any, key: Key) -> Any:
    """Drops the known keys that have no value, so that they take their defaults."""
    if isinstance(data, str) or not (known := known_keys(key)):
        return data
    if isinstance(data, list):
        return [_without_unset(item, key) for item in data]
    if isinstance(data, dict):
        return {
            name: _without_unset(value, (*key, name))
            for name, value in data.items()
            # A pilot whose ids are all commented out must not become a full roll-out.
            if value is not None or name not in known or (*key, name) == ("commands", "only")
        }
    return data
