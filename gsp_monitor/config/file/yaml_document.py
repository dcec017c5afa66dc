"""YAML as plain dicts, lists and text, with the line of every key.

No message quotes the file, because any line of it may hold a password.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import yaml

from gsp_monitor.text.limits import MAX_CONFIG_DEPTH

Key = tuple[str | int, ...]

LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
UNSET = ("", "~", "null", "Null", "NULL")
QUOTE_BRACES = 'a value that starts with { needs quotes, like "{node}/temperature"'
BACKSLASH = "in double quotes a backslash is an escape; use single quotes"
TOO_DEEP = f"nested more than {MAX_CONFIG_DEPTH} deep; flatten it"
SYNTAX_HINTS = (
    (r"^ *\t", "indent with spaces, not tabs"),
    (r"(:|^\s*-)\s+\{\w+\}", QUOTE_BRACES),
    (r"[\[{,]\s*[^\s\"',\[{]*\{\w+\}", "inside [ ] or { }, a value with {node} needs quotes"),
    (r'"[^"]*\\', BACKSLASH),
    (r":\s+[@`%*&!|>]", "a value that starts with a symbol needs quotes"),
    (r"^\s*\w+:[^\s]", "put a space after the colon"),
    (r"^\s*\w+\s*=", "write key: value, with a colon"),
)


class Problem(NamedTuple):
    line: int | None
    key: Key
    text: str


@dataclass
class Document:
    data: Any = None  # None stands for an unset value
    lines: dict[Key, int] = field(default_factory=dict)
    inline: set[Key] = field(default_factory=set)  # the keys inside { }
    problems: list[Problem] = field(default_factory=list)

    def problem(self, key: Key, text: str) -> Problem:
        """A problem at this key's line or, if the file lacks the key, at its section's."""
        present = (key[:length] for length in range(len(key), 0, -1))
        return Problem(next((self.lines[k] for k in present if k in self.lines), None), key, text)


class UnreadableError(Exception):
    def __init__(self, problem: Problem) -> None:
        self.problem = problem


def parse_yaml(text: str) -> Document:
    """Raises UnreadableError for a fault that hides the rest of the file."""
    # Web pages and word processors indent with no-break spaces.
    text = re.sub(r"(?m)^[ \u00a0]*(\w+:\u00a0)?", lambda at: at[0].replace("\u00a0", " "), text)
    lines = re.split(r"\r\n?|[\n\x85\u2028\u2029]", text)
    if control := re.search(r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x84\x86-\x9f\ufffe\uffff]", text):
        line = text.count("\n", 0, control.start()) + 1
        raise UnreadableError(Problem(line, (), "there is a control character; remove it"))
    builder = _Builder(yaml.parse(text, LOADER), lines)
    try:
        return builder.build()
    except yaml.MarkedYAMLError as error:
        raise UnreadableError(builder.keyed(_explain(error, lines))) from None
    except (ValueError, OverflowError):  # PyYAML without libyaml, on an escape beyond Unicode
        raise UnreadableError(Problem(None, (), f"this is not valid YAML; {BACKSLASH}")) from None


def _explain(error: yaml.MarkedYAMLError, lines: list[str]) -> Problem:
    at = min(error.problem_mark.line if error.problem_mark else 0, len(lines) - 1)
    opened = min(error.context_mark.line, at) if error.context_mark else at
    if "block" in (error.context or ""):
        opened = at
    if "nesting" in (error.problem or ""):  # libyaml looks ahead, and has a limit of its own
        return Problem(at + 1, (), TOO_DEEP)
    for number in (at, opened):
        for pattern, hint in SYNTAX_HINTS:
            if re.search(pattern, lines[number][:1000]):
                return Problem(number + 1, (), f"this is not valid YAML; {hint}")
    if opened < at:
        hint = "close the quote or bracket, or add the missing colon"
    else:
        hint = "line up the keys of a section, and put quotes around a value with : # [ or {"
    return Problem(opened + 1, (), f"this is not valid YAML; {hint}")


class _Builder:
    def __init__(self, events: Iterator[Any], lines: list[str]) -> None:
        self._events, self._lines = events, lines
        self._document = Document()

    def build(self) -> Document:
        for event in self._events:
            if isinstance(event, yaml.DocumentStartEvent):
                first = self._document.data
                self._document.data = self._value(next(self._events), ()) or first
                if first and self._document.data is not first:
                    raise _fatal(event, (), "a second document starts here; remove the ---")
        return self._document

    def keyed(self, problem: Problem) -> Problem:
        """The problem with the first key that was read on its line, if any."""
        keys = (key for key, line in self._document.lines.items() if line == problem.line)
        return problem._replace(key=next(keys, ()))

    def _value(self, event: Any, key: Key) -> Any:
        if len(key) > MAX_CONFIG_DEPTH:
            raise _fatal(event, key[:2], TOO_DEEP)
        if event.anchor or event.tag not in (None, "tag:yaml.org,2002:str"):
            raise _fatal(
                event,
                key,
                "anchors (&), aliases (*) and tags (!) are not supported; write the value out, "
                "in quotes if it starts with such a symbol",
            )
        if isinstance(event, yaml.MappingStartEvent):
            return self._mapping(key, inline=bool(event.flow_style))
        if isinstance(event, yaml.SequenceStartEvent):
            return self._sequence(key)
        return self._scalar(event, key)

    def _scalar(self, event: Any, key: Key) -> str | None:
        if "\0" in event.value:
            raise _fatal(event, key, f"has a zero character; {BACKSLASH}")
        if event.style or event.tag:
            return str(event.value)
        if event.end_mark.line > event.start_mark.line:
            raise _fatal(event, key, "the value runs on into the next line; check its indentation")
        if not event.value and re.search(r"[:-]\s+#(\S|$)", self._lines[event.start_mark.line]):
            self._report(key, "# starts a comment, so the value is empty; put the value in quotes")
        in_list = bool(key) and isinstance(key[-1], int)  # where null may be a sensor's id
        return None if event.value in (("",) if in_list else UNSET) else str(event.value)

    def _sequence(self, key: Key) -> list[Any]:
        items: list[Any] = []
        while not isinstance(event := next(self._events), yaml.SequenceEndEvent):
            self._document.lines[*key, len(items)] = _line(event)
            items.append(self._value(event, (*key, len(items))))
        return items

    def _mapping(self, key: Key, inline: bool) -> dict[str, Any]:
        mapping: dict[str, Any] = {}
        lines: dict[str, int] = {}
        while not isinstance(event := next(self._events), yaml.MappingEndEvent):
            if not isinstance(event, yaml.ScalarEvent):
                raise _fatal(event, key, f"a key must be plain text; {QUOTE_BRACES}")
            name, child = event.value, (*key, event.value)
            self._document.lines[child] = _line(event)
            if name in lines:
                self._report(child, f"is also given on line {lines[name]}; keep only one")
            if inline:
                self._document.inline.add(child)
            lines[name] = _line(event)
            mapping[name] = self._value(next(self._events), child)
        return mapping

    def _report(self, key: Key, text: str) -> None:
        self._document.problems.append(self._document.problem(key, text))


def _line(event: Any) -> int:
    return int(event.start_mark.line) + 1


def _fatal(event: Any, key: Key, text: str) -> UnreadableError:
    return UnreadableError(Problem(_line(event), key, text))
