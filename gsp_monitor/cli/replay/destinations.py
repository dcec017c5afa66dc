"""Refusing, before a long run, a file that could not or must not be written."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path

from gsp_monitor.errors import InputError


def check_destinations(destinations: Mapping[str, Path], inputs: Iterable[Path]) -> None:
    """`destinations` are keyed by the flag that names them."""
    taken = dict.fromkeys(inputs, "an input")
    for flag, path in destinations.items():
        try:
            problem = _why_unwritable(path) or _clash(path, taken)
        except (OSError, RuntimeError) as error:  # the latter is a loop of symbolic links
            problem = f"cannot be written ({getattr(error, 'strerror', error)})"
        if problem:
            raise InputError(f"{flag}: {path} {problem}; choose another place")
        taken[path] = f"the file of {flag}"


def write_page(path: Path, page: str) -> None:
    try:
        # A file's name need not be valid Unicode.
        path.write_text(page, encoding="utf-8", errors="replace")
    except OSError as error:
        raise InputError(
            f"{path}: cannot be written ({error.strerror}); choose another place"
        ) from None


def _why_unwritable(path: Path) -> str | None:
    if path.is_dir():
        return "is a folder"
    if path.exists() and not os.access(path, os.W_OK):
        return "is read-only"
    if path.exists() and not path.is_file():  # a pipe or a device needs no folder
        return None
    folder = path.resolve().parent
    if not folder.is_dir():
        return "is in a folder that does not exist"
    return None if os.access(folder, os.W_OK | os.X_OK) else "is in a read-only folder"


def _clash(path: Path, taken: Mapping[Path, str]) -> str | None:
    for other, what in taken.items():
        both_exist = path.exists() and other.exists()
        if path.samefile(other) if both_exist else path.resolve() == other.resolve():
            return f"is also {what}"
    return None
