"""Message logs with a line for each: a time, a topic and a payload, in a format of the user's."""

import re
from collections import Counter
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

from gsp_monitor.files.recordings.heading import is_header
from gsp_monitor.files.tables.cells import is_reading
from gsp_monitor.files.tables.delimited import SAMPLE_ROWS
from gsp_monitor.text.decoding import Lines
from gsp_monitor.text.remarks import Remarks, quoted

DATE = r"\d{1,4}[-/.]\d\d?[-/.]\d{2,4}|(?:[A-Z][a-z]{2},? )?\d\d? [A-Z][a-z]{2} \d{4}"
CLOCK = r"\d\d?:\d\d(?::\d\d(?:\.\d+)?)?(?: [AP]M)?Z?(?: ?[+-]\d\d:?\d\d| UTC| GMT)?"
CTIME = r"[A-Z][a-z]{2} [A-Z][a-z]{2} +\d\d? \d\d:\d\d:\d\d(?: [A-Z]+)? \d{4}"
UNIX = r"\d{10}(?:\d{3}){0,3}(?:\.\d+)?"
TIME = rf"[\[\"]?(?P<time>(?:{DATE})[T_ ](?:{CLOCK})|{CTIME}|{UNIX})[\]\"]?"
SEPARATOR = r"(?P<gap> ?[,;|\t] ?| [:-] |:? )"
SHAPES = tuple(
    re.compile(shape, re.DOTALL)
    for shape in (
        rf"{TIME}{SEPARATOR}(?P<rest>.+)",
        rf"(?P<topic>[^{{,;|\t]{{1,300}}?){SEPARATOR}{TIME}(?P=gap)(?P<rest>.*)",
        rf"(?P<rest>.+?){SEPARATOR}{TIME}",
        # That of mosquitto_sub -v, which has no time.
        r"(?P<rest>[^\s,;\"]{0,200}[^\W\d]/[^\s,;]{1,300}(?P<gap> ).+)(?P<time>)",
    )
)
CHATTER = re.compile(r"Client .* (sending|received) [A-Z]+|Subscribed \(mid|\s*$")  # of -d
JSON_START = re.compile(r' (?=[\[{"])')
LAST_NUMBER = re.compile(r"(.*) ([+-]?\.?\d[^/]*)", re.DOTALL)
MOST_LINES_IN_PAYLOAD = 1000


class Entry(NamedTuple):
    line: int
    time: str
    topic: str
    payload: str
    retained: bool = False


def line_entries(
    head: list[str], lines: Lines, remarks: Remarks
) -> Callable[[], Iterator[Entry]] | None:
    """The messages, if the first lines are those of a log and not of a table."""
    sample = [text for line in head if not CHATTER.match(text := line[:2000].rstrip("\r\n"))]
    sample = [text for text in sample if not text.startswith((" ", "\t", "}", "]"))][:SAMPLE_ROWS]
    for shape in SHAPES:
        matches = [shape.fullmatch(text) for text in sample]
        entries = [_entry(0, match) for match in matches if match]
        if 2 * sum(map(_is_plausible, entries)) <= len(sample):
            continue
        [(gap, _)] = Counter(match["gap"] for match in matches if match).most_common(1)
        above = sample[: next(at for at, match in enumerate(matches) if match)]
        marks = set(gap) & set(",;|\t")
        if not any(marks & set(text) or is_header(re.split(r"[,;|\s]", text)) for text in above):
            return partial(_entries, shape, lines, remarks)
    return None


def _is_plausible(entry: Entry) -> bool:
    if is_reading(entry.topic) or not any(map(str.isalpha, entry.topic)):
        return False
    return "/" in entry.topic or is_reading(entry.payload) or entry.payload.startswith("{")


def _entries(shape: re.Pattern[str], lines: Lines, remarks: Remarks) -> Iterator[Entry]:
    pending, more = None, list[str]()
    for number, line in enumerate(lines(), start=1):
        text = line.rstrip("\r\n")
        if CHATTER.match(text[:200]):
            continue
        if match := shape.fullmatch(text):
            if pending:
                yield pending._replace(payload="\n".join([pending.payload, *more]))
            pending, more = _entry(number, match), []
        elif pending and _is_open(pending.payload) and len(more) < MOST_LINES_IN_PAYLOAD:
            more.append(text)
        else:
            problem = f"skipped {quoted(text)}, which is no message"
            remarks.note(problem, number, kind="no message", count=0)
    if pending:
        yield pending._replace(payload="\n".join([pending.payload, *more]))


def _is_open(payload: str) -> bool:
    return payload.startswith(("{", "[")) and not payload.endswith(("}", "]"))


def _entry(line: int, match: re.Match[str]) -> Entry:
    gap, rest = match["gap"], match["rest"]
    if "topic" in match.re.groupindex:
        return Entry(line, match["time"], match["topic"], rest)
    rest = re.sub(rf"^(?:\d{{1,9}}{re.escape(gap)}){{1,4}}", "", rest)  # QoS, retain, length, id
    topic, payload = rest.split(gap, 1) if gap != " " and gap in rest else _at_a_space(rest)
    if len(payload) > 1 and payload[0] == payload[-1] == '"':  # as in CSV
        payload = payload[1:-1].replace('""', '"')
    return Entry(line, match["time"], topic.strip('":'), payload)


def _at_a_space(text: str) -> tuple[str, str]:
    """A topic may have spaces too, as in `zigbee2mqtt/Room 1 21.5`."""
    if start := JSON_START.search(text):
        return text[: start.start()], text[start.end() :]
    if len(text) < 300 and (number := LAST_NUMBER.fullmatch(text)):
        return number[1], number[2]
    topic, _, payload = text.rpartition(" ")
    return (topic, payload) if topic else (payload, "")
