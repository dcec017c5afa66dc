"""Which column of a recording names each row's sensor, if any does."""

from collections.abc import Callable, Iterator
from itertools import islice, pairwise

from gsp_monitor.files.recordings.columns import Columns
from gsp_monitor.files.recordings.heading import names_ids
from gsp_monitor.files.recordings.time_columns import TimeColumns
from gsp_monitor.files.tables.cells import is_reading
from gsp_monitor.files.tables.delimited import NODE_KEYS, Row
from gsp_monitor.files.tables.times import numbered_time, written_time
from gsp_monitor.quantities.words import plain_quantity
from gsp_monitor.text.limits import MAX_NODES
from gsp_monitor.text.remarks import how_to_set

VALUE_KEYS = ("value", "state", "reading", "val")
FIELD_KEYS = ("measurement", "field", "metric", "quantity", "parameter", "variable")
UNIT_KEYS = ("unit", "units", "unitofmeasurement", "uom")
# InfluxDB 1 puts the measurement in `name`, and the sensor in `tags` or in a column for each tag.
ID_KEYS = (*NODE_KEYS[:-1], "tags", "topic", "name")
MOST_COLUMNS_SEARCHED = 40
FEWEST_ROWS = 10
SHORTEST_RUN = 8  # of rows in the order of time, which a shuffled table does not have

Rows = Callable[[], Iterator[Row]]


def take_node(columns: Columns, time: TimeColumns, rows: Rows) -> int | None:
    has_value = columns.find_single(VALUE_KEYS) is not None
    passed, has_times = [], len(set(map(time.stamp, columns.sample))) > 1
    for key in ID_KEYS:
        column = columns.find_single((key,))
        if column is None or (has_times and not _recurs(column, rows)):
            continue
        if _gives_way(columns, column, time):
            passed.append(column)
            continue
        # An id beside columns of readings may only number the rows.
        numbers_rows = key == "id" and columns.counts_rows(column, time.columns)
        says_id = key.endswith("id") and _has_few_values(columns, column)
        if has_value or says_id or (columns.may_hold_ids(column) and not numbers_rows):
            return columns.take(column)
    candidates = [c for c in _candidates(columns, time, rows, has_value) if c not in passed]
    candidates = [column for column in candidates if _recurs(column, rows)] or candidates
    if len(candidates) > 1:
        raise columns.error(
            f"any of the columns {columns.listed(candidates)} may name the sensor; "
            f"choose with {how_to_set('node_column', 'NAME')}"
        )
    if not candidates:
        return None
    columns.note(f"took the column {columns.listed(candidates)} as the sensors' ids")
    return columns.take(candidates[0])


def names_quantities(columns: Columns, column: int) -> bool:
    cells = set(columns.cells(column))
    return 2 * sum(bool(plain_quantity(cell)) for cell in cells) > len(cells)


def _recurs(column: int, rows: Rows) -> bool:
    """A sensor's id does, and a message's does not. A few rows cannot tell."""
    seen, count = set(), 0
    for count, row in enumerate(islice(rows(), 2 * MAX_NODES), start=1):
        seen.add(row.cell(column))
        if len(seen) < 0.9 * count:
            return True
    return count < FEWEST_ROWS


def _gives_way(columns: Columns, column: int, time: TimeColumns) -> bool:
    """Whether it names the quantity or the whole export, while another column names the sensor."""
    others = [other for other in _labels(columns) if other != column and columns.holds_text(other)]
    if names_quantities(columns, column):
        return bool(others)
    is_constant = columns.keys[column] == "name" and len(set(columns.cells(column))) == 1
    return is_constant and any(_takes_turns(columns, other, time) for other in others)


def _labels(columns: Columns) -> list[int]:
    """The columns that have no other meaning, and are filled."""
    return [
        column
        for column in columns.free[:MOST_COLUMNS_SEARCHED]
        if columns.keys[column] not in (*VALUE_KEYS, *FIELD_KEYS, *UNIT_KEYS)
        and 2 * len(cells := columns.cells(column)) >= len(columns.sample)
        and not any(map(written_time, cells[:1]))
    ]


def _candidates(columns: Columns, time: TimeColumns, rows: Rows, has_value: bool) -> list[int]:
    labels = [column for column in _labels(columns) if columns.may_hold_ids(column)]
    labels = [c for c in labels if not columns.sample or not _numbers_rows(columns, c, time)]
    labels = [c for c in labels if not names_quantities(columns, c)] or labels
    if has_value:
        field = columns.find(("field", *FIELD_KEYS))
        return labels or ([] if field is None else [field])
    if columns.is_influx:
        return list(filter(columns.holds_text, labels))
    if len(columns.free) == 2 and (names := [c for c in labels if _holds_names(columns, c)]):
        return names[:1]
    found = [column for column in labels if _takes_turns(columns, column, time)]
    found = found or _restarting(columns, labels, time, rows)
    return [column for column in found if names_ids(columns.names[column])][:1] or found


def _numbers_rows(columns: Columns, column: int, time: TimeColumns) -> bool:
    return len(columns.sample) > 2 and columns.counts_rows(column, time.columns)


def _holds_names(columns: Columns, column: int) -> bool:
    cells = columns.cells(column)
    return 2 * sum(map(is_reading, cells)) <= len(cells) and len(set(cells)) > 1


def _has_few_values(columns: Columns, column: int) -> bool:
    cells = columns.cells(column)
    return 0 < 3 * len(set(cells)) <= len(cells)


def _takes_turns(columns: Columns, column: int, time: TimeColumns) -> bool:
    """Whether it tells apart rows of one time, or goes round a few names from row to row."""
    sample = columns.sample
    stamps, cells = list(map(time.stamp, sample)), [row.cell(column) for row in sample]
    pairs, few = len(set(zip(stamps, cells, strict=True))), _has_few_values(columns, column)
    tells_apart = 0 < 3 * len(set(stamps)) <= 2 * pairs
    if columns.holds_text(column) or names_ids(columns.names[column]):
        changes = sum(one != other for one, other in pairwise(cells))
        return tells_apart or (few and changes >= 0.9 * len(cells))
    return tells_apart and few and pairs == len(cells)  # whole numbers are more often readings


def _restarting(columns: Columns, labels: list[int], time: TimeColumns, rows: Rows) -> list[int]:
    """The columns at whose first change the time starts again, as when sorted by sensor."""

    def moment(row: Row) -> float:
        return written_time(stamp := time.stamp(row)) or numbered_time(stamp) or 0.0

    first = list(map(moment, columns.sample[:SHORTEST_RUN]))
    if not labels or sorted(set(first)) not in (first, first[::-1]):
        return []
    for number, (before, row) in enumerate(pairwise(rows()), start=1):
        if changed := [column for column in labels if row.cell(column) != before.cell(column)]:
            start, end, after = first[0], moment(before), moment(row)
            if number >= SHORTEST_RUN and end != start and (after - end) / (start - end) > 0.5:
                return changed if after else []
            if not (labels := [column for column in labels if column not in changed]):
                break
    return []
