"""Lines of YAML with aligned comments."""

import json
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

COMMENT_COLUMN = 40

Lines = Iterator[str]


def quote(text: str) -> str:
    """Double-quoted YAML, which keeps `007` and `no` text. It is a superset of JSON's strings."""
    quoted = json.dumps(text, ensure_ascii=False)
    return "".join(char if char.isprintable() else f"\\U{ord(char):08x}" for char in quoted)


def file_path(path: Path, folder: Path) -> str:
    """A file beside the configuration keeps its bare name, so systemd's credentials can apply."""
    beside = path.parent.resolve() == folder.resolve()
    return quote(path.name if beside else str(path.absolute()))


def natural_order(name: str) -> list[str]:
    return [part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", name)]


def line(setting: str, comment: str) -> str:
    return f"{setting}\t{comment}"  # a tab cannot occur in what `quote` returns


def align(line: str) -> str:
    setting, _, comment = line.partition("\t")
    return f"{setting:{COMMENT_COLUMN - 2}}  # {comment}" if comment else setting


def indent(lines: Iterable[str]) -> Lines:
    return (f"  {line}" for line in lines)
