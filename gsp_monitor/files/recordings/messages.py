"""Logs of MQTT messages, as `mosquitto_sub` and the like write them."""

import json
import math
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import NamedTuple

from gsp_monitor.config.tables import TableOptions
from gsp_monitor.files.recordings.heading import TIME_KEYS, is_header, time_key
from gsp_monitor.files.recordings.message_lines import Entry, line_entries
from gsp_monitor.files.tables.delimited import SAMPLE_ROWS, Table, find_column, first_lines
from gsp_monitor.files.tables.json_records import JSON_START, json_records
from gsp_monitor.files.tables.times import TimeReader
from gsp_monitor.text.decoding import Lines
from gsp_monitor.text.remarks import Remarks, quoted

HEX = re.compile(r"(?:[0-9a-fA-F]{2})*")
PAYLOAD_KEYS = ("payload", "message", "msg")
SHORTEST_HEX = 6  # 3231 is more likely a number than the bytes of 21
LONGEST_NUMBER = 20


class Message(NamedTuple):
    line: int
    time: float  # of arrival; NaN if the log does not say
    topic: str
    payload: bytes
    retained: bool


@dataclass(frozen=True)
class MessageLog:
    entries: Callable[[], Iterator[Entry]]
    options: TableOptions
    remarks: Remarks

    def __iter__(self) -> Iterator[Message]:
        times, is_hex = TimeReader(self._time_cells, self.options, self.remarks), self._is_hex()
        for line, stamp, topic, text, retained in self.entries():
            time = times.read(stamp, line)[0]
            if stamp and math.isnan(time):
                problem = f"{quoted(stamp)} is not a date and time; skipped the message"
                self.remarks.note(problem, line, kind="time", count=0)
            elif is_hex and HEX.fullmatch(text):
                yield Message(line, time, topic, bytes.fromhex(text), retained)
            else:
                yield Message(line, time, topic, _bytes_of(text), retained)

    def _time_cells(self) -> Iterator[tuple[int, str]]:
        return ((entry.line, entry.time) for entry in self.entries() if entry.time)

    def _is_hex(self) -> bool:
        texts = [entry.payload for entry in islice(self.entries(), SAMPLE_ROWS)]
        longest = max(map(len, texts), default=0)
        if not all(map(HEX.fullmatch, texts)) or longest < SHORTEST_HEX:
            return False
        readable = (re.match(rb'\s*(?:[\[{"]|-?\d[\d.]*$)', bytes.fromhex(text)) for text in texts)
        return longest > LONGEST_NUMBER or 2 * sum(map(bool, readable)) > len(texts)


def find_log(lines: Lines, options: TableOptions, remarks: Remarks) -> MessageLog | None:
    head = first_lines(lines())
    if JSON_START.match("".join(head)):
        entries = partial(_json_entries, lines, remarks)
        records = islice(json_records(lines, remarks), SAMPLE_ROWS)
        is_log = any("topic" in record and "payload" in record for _, record in records)
        return MessageLog(entries, options, remarks) if is_log else None
    found = line_entries(head, lines, remarks)
    return MessageLog(found, options, remarks) if found else None


def log_in_table(table: Table, options: TableOptions) -> MessageLog | None:
    """A table with the columns time, topic and payload."""
    names = table.first.cells
    topic, payload = find_column(names, ["topic"]), find_column(names, PAYLOAD_KEYS)
    if topic is None or payload is None or options.node_column:
        return None
    time = next((at for at, name in enumerate(names) if is_header([name], options.time_column)), 0)

    def entries() -> Iterator[Entry]:
        for row in table.rows():
            # JSON in the last column is often written without quotes around it.
            cells = row.cells[payload:] if payload == len(names) - 1 else [row.cell(payload)]
            yield Entry(row.line, row.cell(time), row.cell(topic), table.delimiter.join(cells))

    return MessageLog(entries, options, table.remarks)


def _json_entries(lines: Lines, remarks: Remarks) -> Iterator[Entry]:
    key = None
    for line, record in json_records(lines, remarks):
        if not isinstance(topic := record.get("topic"), str):
            continue
        if key not in record:
            key = next((name for name in record if time_key(name) in ("tst", *TIME_KEYS)), None)
        payload = record.get("payload")
        text = payload if isinstance(payload, str) else _json_text(payload)
        stamp = _json_text(record[key]).strip('"') if key else ""
        yield Entry(line, stamp, topic, text, record.get("retain") in (1, "1"))


def _json_text(item: object) -> str:
    try:
        return "" if item is None else json.dumps(item)
    except RecursionError:
        return ""


def _bytes_of(text: str) -> bytes:
    try:
        return text.encode(errors="surrogateescape")
    except UnicodeEncodeError:
        return text.encode(errors="replace")
