"""Errors and notes about one file, each with its place."""

import difflib
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from itertools import islice
from pathlib import Path

from gsp_monitor.errors import InputError

EXCERPT_LENGTH = 60
LONGEST_NAME = 80


class Remarks:
    """Collects what was skipped, merged or assumed: one note of a kind, at its first line."""

    def __init__(self, path: Path | str) -> None:
        self._path = path
        self._first: dict[str, tuple[int | None, str]] = {}
        self._counts: Counter[str] = Counter()

    def note(self, text: str, line: int | None = None, *, kind: str = "", count: int = 1) -> None:
        self._first.setdefault(kind or text, (line, text))
        self._counts[kind or text] += count

    def error(self, text: str, line: int | None = None) -> InputError:
        return InputError(f"{self.place(line)}: {text}")

    def place(self, line: int | None) -> str:
        return f"{self._path}, line {line}" if line else str(self._path)

    @property
    def entries(self) -> list[tuple[str, str]]:
        """The place and the text of each note."""
        return [
            (self.place(line) + _more(self._counts[kind] - 1), text)
            for kind, (line, text) in self._first.items()
        ]

    @property
    def notes(self) -> tuple[str, ...]:
        return tuple(map(": ".join, self.entries))


def once_for_all(files: Sequence[Remarks]) -> list[str]:
    """A note that many files have is given for the first."""
    places: dict[str, list[str]] = {}
    for remarks in files:
        for place, text in remarks.entries:
            places.setdefault(text, []).append(place)
    return [
        f"{first}{f', and in {len(others):,} more' if others else ''}: {text}"
        for text, (first, *others) in places.items()
    ]


def _more(count: int) -> str:
    return f" (and {count:,} more)" if count > 0 else ""


def printable(text: str, limit: int = EXCERPT_LENGTH) -> str:
    """The start of a text from the network, safe to put on a terminal or in a log."""
    shown = text[: limit + 1]
    if not shown.isprintable():
        shown = "".join(char if char.isprintable() else ascii(char)[1:-1] for char in shown)
    return shown if len(shown) <= limit else shown[:limit] + "..."


def plain_name(item: object) -> str:
    """What people call a sensor, as one short printable line, or nothing."""
    text = str(item)[: 4 * LONGEST_NAME] if type(item) in (str, int) else ""
    shown = "".join(char if char.isprintable() else " " for char in text)
    return " ".join(shown.split())[:LONGEST_NAME].rstrip()


def quoted(text: str | bytes) -> str:
    """Text from a file or the network, short and free of control characters."""
    if isinstance(text, bytes):
        text = text[: 4 * EXCERPT_LENGTH + 4].decode(errors="backslashreplace")
    return f"'{printable(text)}'"


def listing(texts: Collection[str], most: int = 6) -> str:
    shown = ", ".join(map(quoted, islice(texts, most)))
    hidden = len(texts) - most
    return f"{shown} and {hidden:,} more" if hidden > 0 else shown


def nearest(text: str, known: Iterable[str]) -> str | None:
    """What a misspelt key or id was probably meant to be."""
    by_folded = {name.casefold(): name for name in known}
    matches = difflib.get_close_matches(text.casefold(), by_folded, n=1)
    return by_folded[matches[0]] if matches else None


def how_to_set(option: str, value: str) -> str:
    """An option as a flag and as a key, because a message cannot know which the user needs."""
    return f"--{option.replace('_', '-')} {value} (or files.{option} in the configuration)"
