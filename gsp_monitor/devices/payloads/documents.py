"""Untrusted payloads: parsing them within limits, and looking things up in them."""

import json
from collections.abc import Collection, Iterable
from contextlib import suppress
from functools import lru_cache
from itertools import accumulate, islice

from gsp_monitor.config.syntax import Each, Selector, Steps, format_path, is_index
from gsp_monitor.devices.payloads.text import Lines, structure_of, without_secrets
from gsp_monitor.devices.readings import Reason, RejectedError
from gsp_monitor.text.remarks import printable, quoted

MAX_PAYLOAD_BYTES = 2 * 1024 * 1024
MAX_NESTING = 32
MAX_CONTAINERS = 100_000

ANY = "*"
MISSING = object()
REPEATED = object()
_NOT_BRACKETS = bytes(set(range(256)) - set(b"[]{}"))
_DEPTH_CHANGE = {ord("["): 1, ord("{"): 1, ord("]"): -1, ord("}"): -1}


def _object_from(pairs: list[tuple[str, object]]) -> dict[str, object]:
    fields = dict(pairs)
    if len(fields) < len(pairs):
        # Either value could be the intended one. The other fields stay usable.
        fields = {}
        for key, value in pairs:
            fields[key] = REPEATED if key in fields else value
    return fields


_decoder = json.JSONDecoder(object_pairs_hook=_object_from)
_decode, _decode_prefix = _decoder.decode, _decoder.raw_decode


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


def check_size(payload: bytes) -> None:
    if len(payload) > MAX_PAYLOAD_BYTES:
        raise RejectedError(
            Reason.TOO_LARGE,
            f"the payload is over {MAX_PAYLOAD_BYTES} bytes; send it as several messages",
        )


def _check_limits(payload: bytes) -> None:
    check_size(payload)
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


def text_of(payload: bytes) -> str:
    # Firmware in C often sends its string's closing NUL, and a degree sign in Latin-1.
    latin = payload.replace(b"\xb0", b"").isascii()
    try:
        text = payload.decode("latin-1" if latin else "utf-8-sig").strip(" \t\r\n\0")
    except UnicodeDecodeError:
        raise RejectedError(
            Reason.MALFORMED,
            "the payload is binary, not UTF-8 text; set the device to send JSON, or check `format`",
        ) from None
    if not text:
        raise RejectedError(
            Reason.EMPTY, "the payload is empty, as when a retained message is deleted"
        )
    return text


def _parse_untidy(payload: bytes) -> object:
    text = text_of(payload)
    try:
        document, end = _decode_prefix(text)
        if end == len(text):
            return document
        if text[0] in "{[" and text[end] in "\r\n":
            with suppress(ValueError):
                return Lines(_decode(line) for line in text.split("\n") if line.strip())
        problem = f"more follows character {end}"
    except json.JSONDecodeError as error:
        problem = f"see character {error.pos + 1}"
    except (ValueError, RecursionError):
        problem = "a number is too long"
    if text[0] in "{[":
        raise RejectedError(Reason.MALFORMED, f"{describe(text)} is not valid JSON; {problem}")
    return text


@lru_cache(maxsize=2)  # each of a source's paths passes through the same text
def unfold(text: str) -> object:
    """What a path finds inside a string: JSON, fields, or else the string itself."""
    if text.startswith(("{", "[")):
        with suppress(RejectedError):
            return parse(text.encode(errors="replace"))
        return text
    return structure_of(text) or text


def follow(document: object, steps: Steps) -> object:
    """What is at a path, or MISSING. A selector takes the first that fits."""
    for step in steps:
        if type(document) is dict and type(step) is str:
            document = document.get(step, MISSING)
            continue
        if type(document) is str:
            document = unfold(document)
        if type(step) is Selector:
            several = isinstance(document, list) and applies_to_each(step, document)
            choices = document if several and isinstance(document, list) else [document]
            fitting = (each for each in choices if fits(follow(each, step.path), step.wanted))
            document = next(fitting, MISSING)
        elif type(document) is dict:
            document = document.get(step, MISSING)
        elif type(document) is list:
            try:
                document = document[int(step)]
            except (ValueError, IndexError):
                return MISSING
        elif step not in ("0", "-1") or type(document) not in (str, int, float):
            # But a lone value is the first and the last of a row of one field.
            return document if document is REPEATED else MISSING
    return document


def applies_to_each(step: str, array: list[object]) -> bool:
    """Whether a step is meant for an array's elements, not for the array."""
    key = step.path[0] if isinstance(step, Selector) else step
    return type(array) is Lines or not (type(key) is Each or is_index(key))


def fits(item: object, wanted: Collection[str]) -> bool:
    """The configuration has only text, so 2, 2.0 and "2" all fit `2`."""
    if item is MISSING or item is REPEATED:
        return False
    if ANY in wanted or isinstance(item, str | dict | list):
        return ANY in wanted or item in wanted
    return json.dumps(item) in wanted or json.dumps(item).removesuffix(".0") in wanted


def missing(document: object, steps: Steps, key: str) -> RejectedError:
    """The rejection for a path that leads nowhere, with what is there instead."""
    reached = steps[:-1]
    while (parent := follow(document, reached)) is MISSING and reached:
        reached = reached[:-1]
    return dead_end(parent, steps, len(reached), key)


def dead_end(parent: object, steps: Steps, n_taken: int, key: str) -> RejectedError:
    """`parent` is what the first `n_taken` steps led to."""
    place = quoted(format_path(steps[:n_taken])) if n_taken else "the payload"
    parent = unfold(parent) if isinstance(parent, str) else parent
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
        return quoted(without_secrets(item))
    if isinstance(item, dict):
        return "an object" if item else "an empty object"
    if isinstance(item, list):
        return f"an array of {len(item)}"
    if item is MISSING or item is REPEATED:
        return "absent" if item is MISSING else "given twice"
    return printable(json.dumps(item))
