"""Text that is not JSON, turned into the objects and arrays that a path can read."""

import csv
import re
from collections.abc import Iterable, Iterator
from urllib.parse import unquote_plus

from gsp_monitor.devices.readings import Reason, RejectedError

MAX_TEXT_LENGTH = 256 * 1024
SEPARATORS = "\t;|, "  # the first that occurs is taken, so that a comma may be a decimal one

_NAME = r"(?:[^\\, =\n]|\\.)++"
_TAG = re.compile(rf",({_NAME})=({_NAME})")
# Telegraf escapes neither a newline in a string nor an = in a measurement's name.
_FIELD = re.compile(rf'({_NAME})=("(?:[^"\\]|\\.)*+"|[^, "\r\n]++)')
_POINT_OR_LINE = re.compile(
    rf" *+(?!#)(?P<name>(?:[^\\, \n]|\\.)++)(?P<tags>(?:{_TAG.pattern})*) "
    rf"(?P<fields>{_FIELD.pattern}(?:,{_FIELD.pattern})*)(?: (?P<time>-?\d+))? *+\r?$|.+",
    re.MULTILINE,
)
_KEYS = {
    "=": re.compile(r"(?:^|[\s,;|]++)([^\W\d][\w.%/()-]*+|\d++) ?= ?"),
    # A clock's or a MAC address's colon makes no pair.
    ":": re.compile(r"(?:^|[\s,;|]++)(?!\w\w:\w\w:\w\w)([^\W\d][\w.%/()-]*+) ?: ?"),
}
_SECRET = re.compile(
    r"""(?i)((?:pass|pwd|secret|token|key|auth|credential)[\w-]*+\\?["']?\s*+[=:]\s*+)"""
    r"""(?:"[^"]*"?|[^&,;}]*)"""
)


class Lines(list[object]):
    """The lines of a payload. Each is read as if it had come alone."""

    broken = ""  # the first that could not be read


def structure_of(text: str) -> object:
    """InfluxDB's line protocol, key=value pairs or delimited fields; None if it is none of them."""
    lines = _lines_of(text)
    if not lines or (points := _points(text)) is not None:
        return points if lines else None
    if pairs := [pair for line in lines for pair in _pairs(line)]:
        return _one_or_lines(_records(pairs))
    separator = next((mark for mark in SEPARATORS if mark in lines[-1]), None)
    return split_fields(text, separator) if separator else lines if len(lines) > 1 else None


def split_fields(text: str, separator: str) -> object:
    """Each line is an array, or an object if the first line names the fields."""
    try:
        rows = csv.reader(_lines_of(text), delimiter=separator, skipinitialspace=separator == " ")
        first, *rest = [[cell.strip() for cell in row] for row in rows] or [[]]
    except (csv.Error, ValueError):
        return None
    if rest and all(cell[:1].isalpha() for cell in first):
        return _one_or_lines(dict(zip(first, row, strict=False)) for row in rest)
    return _one_or_lines([first, *rest])


def search_fields(text: str, pattern: re.Pattern[str]) -> object:
    """Each match is an object of its named groups, or an array, or its only group."""
    _check_length(text)

    def fields(match: re.Match[str]) -> object:
        if pattern.groupindex:
            return {name: part for name, part in match.groupdict().items() if part is not None}
        return match[1] if pattern.groups == 1 else list(match.groups())

    if (found := _one_or_lines(map(fields, pattern.finditer(text)))) is None:
        raise RejectedError(Reason.MISSING_FIELD, "the text does not match; check `pattern`")
    return found


def without_secrets(text: str) -> str:
    """The start of a payload, fit to be shown as an example."""
    return _SECRET.sub(r"\1***", text[:1000])


def _check_length(text: str) -> None:
    if len(text) > MAX_TEXT_LENGTH:
        raise RejectedError(
            Reason.TOO_LARGE,
            f"the text is over {MAX_TEXT_LENGTH} characters; send it as several messages",
        )


def _lines_of(text: str) -> list[str]:
    _check_length(text)
    return [line for line in (line.strip(" ") for line in text.splitlines()) if line]


def _one_or_lines(documents: Iterable[object]) -> object:
    lines = Lines(documents)
    return lines if len(lines) > 1 else next(iter(lines), None)


def _points(text: str) -> object:
    """None unless it is line protocol: all of it, or some lines that can be nothing else."""
    points, broken = [], []
    for match in _POINT_OR_LINE.finditer(text):
        # Without a time, `a=1 b=2` is two pairs.
        if match["name"] and (match["time"] or "=" not in match["name"]):
            points.append(match)
        elif match[0].strip()[:1] not in ("", "#"):
            broken.append(match[0])
    if not broken:
        return _one_or_lines(map(_point, points))
    if not any(match["time"] or match["tags"] for match in points):
        return None
    lines = Lines(map(_point, points))
    lines.broken = broken[0]
    return lines


def _point(match: re.Match[str]) -> dict[str, str]:
    def plain(text: str) -> str:
        return re.sub(r'\\([, ="\\])', r"\1", text)

    point = {"measurement": plain(match["name"])}
    point |= {plain(key): plain(tag) for key, tag in _TAG.findall(match["tags"])}
    for key, field in _FIELD.findall(match["fields"]):
        point[plain(key)] = plain(field[1:-1]) if field[0] == '"' else field.rstrip("iu")
    return point | ({"time": match["time"]} if match["time"] else {})


def _pairs(line: str) -> list[tuple[str, str]]:
    if "&" in line and "=" in line:
        form = (part.partition("=") for part in line.split("&"))
        return [(unquote_plus(key), unquote_plus(value)) for key, sign, value in form if sign]
    _, *parts = _KEYS["=" if "=" in line else ":"].split(_single_separators(line))
    return list(zip(parts[::2], (part.strip(" \t,;|\"'") for part in parts[1::2]), strict=True))


def _single_separators(line: str) -> str:
    """A long run of them would be searched again from each of its characters."""
    return re.sub(r"[\s,;|]{2,}", " ", line)


def _records(pairs: list[tuple[str, str]]) -> Iterator[dict[str, str]]:
    """A key that comes again begins the next record."""
    record: dict[str, str] = {}
    for key, value in pairs:
        if key in record:
            yield record
            record = {}
        record[key] = value
    yield record
