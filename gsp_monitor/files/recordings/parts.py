"""Reads each file of a recording as what it is: a table, JSON records or a log of messages."""

from collections import Counter
from collections.abc import Callable, Collection, Sequence
from functools import partial
from itertools import islice
from pathlib import Path

from gsp_monitor.config.tables import TableOptions
from gsp_monitor.errors import InputError
from gsp_monitor.files.recordings.heading import guess_header, is_header, with_header
from gsp_monitor.files.recordings.messages import MessageLog, find_log, log_in_table
from gsp_monitor.files.recordings.readings import Part
from gsp_monitor.files.recordings.rows import RecordingRows
from gsp_monitor.files.recordings.sensors import with_sensors_only
from gsp_monitor.files.recordings.sources import Source, open_sources
from gsp_monitor.files.tables.binary import as_csv
from gsp_monitor.files.tables.delimited import SAMPLE_ROWS, Table, first_lines, parse_table
from gsp_monitor.files.tables.json_records import JSON_START, record_rows
from gsp_monitor.files.tables.times import find_times
from gsp_monitor.text.decoding import Lines, find_encoding, lines_of, marked_encoding
from gsp_monitor.text.remarks import Remarks, listing

LogReader = Callable[[Sequence[MessageLog]], list[Part]]


def read_parts(
    paths: Sequence[Path],
    options: TableOptions,
    listed: Collection[str],
    read_logs: LogReader | None,
    overall: Remarks,
    fields: Collection[str],
) -> list[Part]:
    parts: list[Part] = []
    logs: list[MessageLog] = []
    passed_over: dict[str, InputError] = {}
    for source in open_sources(paths, options):
        remarks = source.remarks
        found = _table_or_log(source, options)
        if isinstance(found, MessageLog):
            logs.append(found)
        elif isinstance(found, InputError):
            passed_over[remarks.place(None)] = found
        else:
            rows = RecordingRows(found, options, fields)
            parts.append(with_sensors_only(source.name, rows, listed))
    if logs and read_logs is None:
        raise logs[0].remarks.error("is a log of messages; give a table")
    parts += read_logs(logs) if logs and read_logs else []
    if not parts:
        raise next(iter(passed_over.values()), overall.error("has no sheet; check the export"))
    if passed_over:
        names = [place.removeprefix(overall.place(None)).lstrip("/, ") for place in passed_over]
        overall.note(f"passed over {listing(names)}: no table of times and readings")
    _name_sheets(parts)
    return parts


def _table_or_log(source: Source, options: TableOptions) -> Table | MessageLog | InputError:
    """An error is returned for what may be passed over."""
    content, remarks = source.content, source.remarks
    # The payloads in a log need not be text.
    marked = marked_encoding(content.head) or "utf-8"
    errors = "surrogateescape" if marked == "utf-8" else "replace"
    lines: Lines = partial(lines_of, content, marked, errors)
    if not source.is_converted and (log := find_log(lines, options, remarks)):
        return log
    given = "utf-8" if source.is_converted else options.encoding
    lines = partial(lines_of, content, find_encoding(content, given, remarks))
    try:
        if JSON_START.match("".join(first_lines(lines()))):
            lines = partial(
                lines_of, as_csv(record_rows(lines, remarks), options, remarks), "utf-8"
            )
        header_test = partial(is_header, time_column=options.time_column)
        table = with_header(parse_table(lines, header_test, remarks, guess_header))
    except InputError as error:
        if source.is_optional:
            return error
        raise
    if source.is_optional and not _has_readings(table):
        return remarks.error("holds no table of times and readings; check the export")
    return log_in_table(table, options) or table


def _has_readings(table: Table) -> bool:
    sample = list(islice(table.rows(), SAMPLE_ROWS))
    columns = range(len(table.first.cells))
    if not sample or {"stddev", "source"} <= set(table.first.cells):  # an earlier replay's output
        return False
    return table.has_header or find_times(sample, columns) is not None


def _name_sheets(parts: Sequence[Part]) -> None:
    """A sheet goes by its workbook's name, unless that has several with readings."""
    books = Counter(part.name.partition("\n")[0] for part in parts)
    for part in parts:
        book, _, sheet = part.name.partition("\n")
        if books[book] == 1 or not sheet:
            part.name = book
        else:
            part.name = sheet if len(books) == 1 else f"{book}/{sheet}"
