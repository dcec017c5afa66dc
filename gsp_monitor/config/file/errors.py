"""Validation errors in plain words. A value is never repeated, because it may be a secret."""

import re
from functools import cache
from typing import Any, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from gsp_monitor.config import Config
from gsp_monitor.config.file.yaml_document import QUOTE_BRACES, Document, Key, Problem
from gsp_monitor.config.quantities import written_at
from gsp_monitor.text.remarks import nearest

SINGLE_VALUE = "must be a single value; if it is text with braces or brackets, put it in quotes"
WORDING = {
    "missing": "is missing; add it",
    "string_type": SINGLE_VALUE,
    "path_type": SINGLE_VALUE,
    "string_unicode": "is not valid text; check its \\u escapes",
    "string_too_short": "is empty; give a value or remove the key",
    "string_too_long": "is too long; use at most {max_length} characters",
    "int_parsing": "must be a whole number, like 12",
    "int_parsing_size": "is too large; use a smaller number",
    "int_type": "must be a whole number, like 12",
    "float_parsing": "must be a number, like 0.5",
    "float_type": "must be a number, like 0.5",
    "finite_number": "must be a finite number, like 0.5",
    "bool_parsing": "must be true or false",
    "bool_type": "must be true or false",
    "literal_error": "must be {expected}",
    "greater_than": "must be above {gt:.12g}",
    "greater_than_equal": "must be {ge:.12g} or more",
    "less_than_equal": "must be {le:.12g} or less",
    "tuple_type": "must be a list, like [a, b]",
    "dict_type": "must be indented lines of the form id: value",
    "model_type": "must be a section: indented lines of the form key: value",
}
SECRET = re.compile(r"pass|pwd|secret|token", re.IGNORECASE)
LONGEST_WORD = 120


def explain(error: ValidationError, document: Document, quantity: str = "") -> list[Problem]:
    """One problem for each key. A key that may take two forms fails once for each."""
    by_key: dict[Key, ErrorDetails] = {}
    for details in error.errors():
        details["loc"] = written_at(details["loc"], quantity, document.data)
        by_key.setdefault(_key_of(details, document), details)
    sections = {key[:length] for key in by_key for length in range(len(key))}
    return [_problem(key, by_key[key], document) for key in by_key if key not in sections]


def known_keys(section: Key) -> dict[str, Any]:
    """The keys of a section with their types. Empty if the user chooses them, as with ids."""
    keys = _keys_in(Config)
    for name in section:
        if isinstance(name, str):
            keys = _keys_in(keys.get(name))
    return keys


def _keys_in(annotation: Any) -> dict[str, Any]:
    if hasattr(annotation, "model_fields") and issubclass(annotation, BaseModel):
        return {name: field.annotation for name, field in annotation.model_fields.items()}
    return {name: kind for part in get_args(annotation) for name, kind in _keys_in(part).items()}


@cache
def _all_keys(section: Key = ()) -> list[str]:
    """Every dotted key from this section down, the shallowest first."""
    keys = [(*section, name) for name in known_keys(section)]
    deeper = [other for key in keys for other in _all_keys(key)]
    return [".".join(map(str, key)) for key in keys] + deeper


def _key_of(details: ErrorDetails, document: Document) -> Key:
    """The error's place, without the names that pydantic gives to the forms of a key."""
    key: Key = ()
    for step in details["loc"]:
        if (*key, step) in document.lines or step in known_keys(key):
            key = (*key, step)
    return key


def _problem(key: Key, details: ErrorDetails, document: Document) -> Problem:
    kind, given = details["type"], details["input"]
    if kind == "extra_forbidden":
        return _unknown_key(key, given, document)
    if given is None or (kind == "missing" and key in document.lines):
        text = "has no value; give one"
    elif given == {"node": None}:
        text = QUOTE_BRACES
    elif kind == "value_error":
        text = str(details["ctx"]["error"])
        if not isinstance(given, str):
            text = text.replace(repr(given), "this")
        text = " ".join(map(_fit_to_show, text.split(" ")))
    else:
        text = WORDING.get(kind, "is not valid here").format(**details.get("ctx", {}))
    return document.problem(key, text)


def _fit_to_show(word: str) -> str:
    """Without the user and password of a URL, and not endless."""
    before, _, host = word.rpartition("@")
    shown = f"...@{host}" if ":" in before else word
    return shown if len(shown) <= LONGEST_WORD else f"{shown[:LONGEST_WORD]}..."


def _unknown_key(key: Key, value: object, document: Document) -> Problem:
    section, name = key[:-1], str(key[-1])
    if not re.fullmatch(r"[\w.-]+", name) or (value is None and key in document.inline):
        # This is likely the tail of a value, cut off at a comma or run into its key.
        text = "has text that is no key; write key: value, and quote a value with a comma"
        return Problem(document.lines.get(key), section, text)
    known = known_keys(section)
    elsewhere = [other for other in _all_keys() if f".{other}".endswith(f".{name}")]
    if SECRET.search(name) and not nearest(name, ["password_file"] if "file" in name else []):
        remedy = "keep the password out of this file, and name its file in mqtt.password_file"
    elif elsewhere:
        remedy = f"it belongs at {elsewhere[0]}, so check the indentation"
    elif meant := nearest(name, known):
        remedy = f"did you mean {meant}?"
    else:
        remedy = f"the keys here are {', '.join(known)}"
    return document.problem(key, f"unknown key; {remedy}")
