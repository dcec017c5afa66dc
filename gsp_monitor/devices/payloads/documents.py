"""Untrusted JSON: parsing it within limits, following paths, and taking only real numbers."""

import json
from collections.abc import Iterable
from itertools import accumulate, islice

from gsp_monitor.config.syntax import Steps, format_path
from gsp_monitor.devices.readings import Reason, RejectedError
from gsp_monitor.text.remarks import printable, quoted

MAX_PAYLOAD_BYTES = 2 * 1024 * 1024
MAX_NESTING = 32
MAX_CONTAINERS = 100_000
# Sums of squares and fourth powers of such values stay far from overflow.
MAX_MAGNITUDE = 1e15

MISSING = object()
_REPEATED = object()
_UNAVAILABLE = frozenset({"unavailable", "unknown", "offline", "n/a", "na", ""})
_NOT_BRACKETS = bytes(set(range(256)) - set(b"[]{}"))
_DEPTH_CHANGE = {ord("["): 1, ord("{"): 1, ord("]"): -1, ord("}"): -1}


def _object_from(pairs: list[tuple[str, object]]) -> dict[str, object]:
    fields = dict(pairs)
    if len(fields) < len(pairs):
        # Either value could be the intended one. The other fields stay usable.
        fields = {}
        for key, value in pairs:
            fields[key] = _REPEATED if key in fields else value
    return fields


_decode_prefix = json.JSONDecoder(object_pairs_hook=_object_from).raw_decode


def parse(payload: bytes) -> object:
    """The JSON in a payload. Plain text, such as `unavailable` or `+21.4`, stays text."""
    if len(payload) > 2 * MAX_NESTING:
        _check_limits(payload)
    try:
        text = payload.decode()
        document, end = _decode_prefix(text)
        if end == len(text):
            return document
    except (ValueError, RecursionError):
        pass
    return _parse_untidy(payload)


def _check_limits(payload: bytes) -> None:
    if len(payload) > MAX_PAYLOAD_BYTES:
        raise RejectedError(
            Reason.TOO_LARGE,
            f"the payload is over {MAX_PAYLOAD_BYTES} bytes; send it as several messages",
        )
    if payload.count(b"{") + payload.count(b"[") <= MAX_NESTING:
        return
    outside_strings = payload.replace(b"\\\\", b"").replace(b'\\"', b"").split(b'"')[::2]
    brackets = b"".join(outside_strings).translate(None, _NOT_BRACKETS)
    if (
        len(brackets) > 2 * MAX_CONTAINERS
        or max(accumulate(map(_DEPTH_CHANGE.__getitem__, brackets)), default=0) > MAX_NESTING
    ):
        raise RejectedError(
            Reason.TOO_LARGE,
            f"the JSON is too complex; send at most {MAX_NESTING} levels "
            f"and {MAX_CONTAINERS} objects and arrays",
        )


def _parse_untidy(payload: bytes) -> object:
    try:
        # Firmware in C often sends its string's closing NUL.
        text = payload.decode("utf-8-sig").strip(" \t\r\n\0")
    except UnicodeDecodeError:
        raise RejectedError(
            Reason.MALFORMED, f"{quoted(payload)} is not UTF-8 text; set the device to send JSON"
        ) from None
    if not text:
        raise RejectedError(
            Reason.EMPTY, "the payload is empty, as when a retained message is deleted"
        )
    try:
        document, end = _decode_prefix(text)
        if end == len(text):
            return document
        problem = f"more follows character {end}"
    except json.JSONDecodeError as error:
        problem = f"see character {error.pos + 1}"
    except (ValueError, RecursionError):
        problem = "a number is too long"
    if text[0] in "{[":
        raise RejectedError(Reason.MALFORMED, f"{quoted(text)} is not valid JSON; {problem}")
    return text


def follow(document: object, steps: Steps) -> object:
    """What is at a path, or MISSING."""
    for step in steps:
        if type(document) is dict:
            document = document.get(step, MISSING)
        elif type(document) is list:
            try:
                document = document[int(step)]
            except (ValueError, IndexError):
                return MISSING
        else:
            return document if document is _REPEATED else MISSING
    return document


def require(document: object, steps: Steps, key: str) -> object:
    """What is at the path that the configuration gives as `key`."""
    found = follow(document, steps)
    if found is MISSING:
        raise missing(document, steps, key)
    return found


def missing(document: object, steps: Steps, key: str) -> RejectedError:
    """The rejection for a path that leads nowhere, with what is there instead."""
    reached = steps[:-1]
    while (parent := follow(document, reached)) is MISSING:
        reached = reached[:-1]
    place = quoted(format_path(reached)) if reached else "the payload"
    if isinstance(parent, dict) and parent:
        instead = f"{place} has {listed(format_path([name]) for name in parent)}"
    else:
        instead = f"{place} is {describe(parent)}"
    return RejectedError(
        Reason.MISSING_FIELD, f"no {quoted(format_path(steps))}: {instead}; check `{key}`"
    )


def listed(names: Iterable[str]) -> str:
    return printable(", ".join(islice(names, 50)), limit=100)


def describe(item: object) -> str:
    if isinstance(item, str):
        return quoted(item)
    if isinstance(item, dict):
        return "an object" if item else "an empty object"
    if isinstance(item, list):
        return f"an array of {len(item)}"
    return "given twice" if item is _REPEATED else printable(json.dumps(item))


def to_number(item: object) -> float:
    """A JSON number, or a decimal number in a string, of sane size.

    A rejection's detail lacks its subject, which the caller knows.
    """
    if type(item) is float or type(item) is int:
        number = item
    elif type(item) is str and item.isascii() and "_" not in item:
        try:
            number = float(item)
        except ValueError:
            raise _not_a_number(item) from None
    else:
        raise _not_a_number(item)
    if -MAX_MAGNITUDE <= number <= MAX_MAGNITUDE:
        return float(number)
    if number != number or abs(number) == float("inf"):
        raise RejectedError(Reason.NOT_FINITE, f"is {describe(item)}; check the sensor")
    raise RejectedError(
        Reason.OUT_OF_RANGE, f"is {describe(item)}, beyond {MAX_MAGNITUDE:g}; check the sensor"
    )


def _not_a_number(item: object) -> RejectedError:
    word = item.strip().lower() if isinstance(item, str) else None
    if item is _REPEATED:
        reason, remedy = Reason.MALFORMED, "the sender must use each key once"
    elif item is None or word in ("null", "none"):
        reason, remedy = Reason.NULL, "the device had no reading"
    elif isinstance(item, bool) or word in ("true", "false", "on", "off"):
        reason, remedy = Reason.BOOLEAN, "only numbers are read, so check `value` and `topic`"
    elif word in _UNAVAILABLE:
        reason, remedy = Reason.UNAVAILABLE, "the device had no reading"
    elif isinstance(item, dict) and item:
        reason, remedy = Reason.NOT_A_NUMBER, f"point `value` at a number in it: {listed(item)}"
    elif isinstance(item, list) and item:
        reason, remedy = Reason.NOT_A_NUMBER, "pick one in `value` with an index such as [0]"
    else:
        reason, remedy = Reason.NOT_A_NUMBER, "only plain numbers such as -21.4 are read"
    return RejectedError(reason, f"is {describe(item)}; {remedy}")
