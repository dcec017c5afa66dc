"""JSON files: an object on each line, indented objects one after another, or an array of them."""

import json
import re
from collections.abc import Iterator, Sequence
from typing import Any

from gsp_monitor.text.decoding import Lines
from gsp_monitor.text.limits import MAX_NODES, TOO_MANY_NODES
from gsp_monitor.text.remarks import Remarks, quoted

JSON_START = re.compile(r'(?:(?://|```).*\n)?\s*(?:\[\s*)?\{\s*"')
OPENING = re.compile(r"[{[]")
DECODER = json.JSONDecoder(strict=False)
MAX_DEPTH = 4

Record = dict[str, Any]


def json_records(lines: Lines, remarks: Remarks) -> Iterator[tuple[int, Record]]:
    """Each with the line on which its document starts."""
    for line, text in _documents(lines()):
        try:
            documents = list(_decoded(text))
        except (ValueError, RecursionError) as error:
            if text.lstrip().startswith("["):
                line += getattr(error, "lineno", 1) - 1
                raise remarks.error("is not valid JSON; export it again", line) from None
            problem = f"skipped {quoted(text.strip())}, which is not JSON"
            remarks.note(problem, line, kind="not JSON", count=0)
            continue
        for record in documents:
            if isinstance(record, dict):
                yield from ((line, each) for each in _unfolded(record))


def record_rows(lines: Lines, remarks: Remarks) -> Iterator[Sequence[object]]:
    """The records as a table, whose header has their keys."""
    keys: dict[str, None] = {}
    for line, record in json_records(lines, remarks):
        keys.update(dict.fromkeys(_flat(record)))
        if len(keys) > MAX_NODES:
            raise remarks.error(TOO_MANY_NODES, line)
    if len(keys) < 2:
        raise remarks.error("is JSON, but not records of a time and readings; export it as CSV")
    yield list(keys)
    for _, record in json_records(lines, remarks):
        yield list(map(_flat(record).get, keys))


def _documents(lines: Iterator[str]) -> Iterator[tuple[int, str]]:
    start, pending = 1, list[str]()
    for number, line in enumerate(lines, start=1):
        in_array = bool(pending) and pending[0].lstrip().startswith("[")
        # What continues a document is indented, or closes it.
        if pending and not in_array and not line.startswith((" ", "\t", "}", "]", '"')):
            yield start, "".join(pending)
            pending.clear()
        if pending or line.strip():
            start = start if pending else number
            pending.append(line)
    if pending:
        yield start, "".join(pending)


def _decoded(text: str) -> Iterator[object]:
    """The elements of an array, or objects that follow each other."""
    position = 0
    while start := OPENING.search(text, position):
        document, position = DECODER.raw_decode(text, start.start())
        yield from document if isinstance(document, list) else [document]


def _unfolded(record: Record) -> Iterator[Record]:
    """An answer such as `{"hall": [{"ts": 1, "value": 2}]}` holds its records in arrays."""
    arrays = {
        key: items
        for key, items in record.items()
        if isinstance(items, list) and items and all(isinstance(item, dict) for item in items)
    }
    if not arrays or "topic" in record:
        yield record
    else:
        for key, items in arrays.items():
            yield from ({"name": key, **item} if len(arrays) > 1 else item for item in items)


def _flat(record: Record, depth: int = 0) -> Record:
    flat: Record = {}
    for key, item in record.items():
        if isinstance(item, dict) and depth < MAX_DEPTH:
            inner = _flat(item, depth + 1).items()
            flat |= {f"{key}.{k}" if k in flat or k in record else k: v for k, v in inner}
        elif not isinstance(item, dict | list):
            flat[key] = item
    return flat
