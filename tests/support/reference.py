"""The repository's pages and the configuration's keys, for tests that keep the two in step."""

import re
from pathlib import Path
from typing import get_args

from gsp_monitor.config import Config
from gsp_monitor.config.fields import Section

ROOT = Path(__file__).parents[2]
FENCE = re.compile(r"^ *```(\w*)\n(.*?)^ *```$", re.MULTILINE | re.DOTALL)


def page(name):
    return (ROOT / "docs" / name).read_text(encoding="utf-8")


def section(text, heading):
    """From a heading up to the next one of its level or above."""
    found = re.search(rf"^(#+) {re.escape(heading)}\n", text, re.MULTILINE)
    assert found, f"there is no heading {heading!r}"
    rest = text[found.end() :]
    masked = FENCE.sub(lambda block: " " * len(block[0]), rest)
    end = re.search(rf"^#{{1,{len(found[1])}}} ", masked, re.MULTILINE)
    return rest[: end and end.start()]


def rows(text, first_heading):
    """The rows, as heading to cell, of every table whose first column has this heading."""
    for table in re.findall(r"(?:^\|.*\n)+", text, re.MULTILINE):
        headings, _, *lines = (
            [cell.strip() for cell in re.split(r"(?<!\\)\|", line)[1:-1]]
            for line in table.splitlines()
        )
        if headings[0] == first_heading:
            yield from (dict(zip(headings, line, strict=True)) for line in lines)


def in_code(text):
    return re.findall(r"`([^`]+)`", text)


def listed(text, first_heading):
    """What the first column of those tables has in backticks."""
    return {name for row in rows(text, first_heading) for name in in_code(row[first_heading])}


def blocks(text, language):
    return [content for kind, content in FENCE.findall(text) if kind == language]


def section_model(field):
    """The model of a key that is a block of keys, else None."""
    kinds = (field.annotation, *get_args(field.annotation))
    return next((k for k in kinds if isinstance(k, type) and issubclass(k, Section)), None)


def config_keys(model=Config, prefix=""):
    """Every dotted key with its field. An entry of `input.sources` has the keys of `input`."""
    keys = {}
    for name, field in model.model_fields.items():
        keys[prefix + name] = field
        if (inner := section_model(field)) and name not in ("sources", "sensors"):
            keys |= config_keys(inner, f"{prefix}{name}.")
    return keys
