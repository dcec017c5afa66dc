"""Which columns of a recording hold the time, the node and the values."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

from gsp_monitor.config.tables import TableOptions
from gsp_monitor.files.recordings.columns import Columns
from gsp_monitor.files.recordings.heading import TIME_KEYS, Heading, names_ids, time_key
from gsp_monitor.files.recordings.node_column import (
    FIELD_KEYS,
    UNIT_KEYS,
    VALUE_KEYS,
    Rows,
    names_quantities,
    take_node,
)
from gsp_monitor.files.recordings.time_columns import TimeColumns, take_time
from gsp_monitor.files.tables.delimited import Row
from gsp_monitor.quantities.words import HOUSEKEEPING, plain_quantity, quantity_in
from gsp_monitor.text.remarks import Remarks, how_to_set, quoted

# These name the quantity if one sensor has several of them, and else only describe the sensor.
KIND_KEYS = ("name", "key", "type", "kind", "property", "attribute", "sensor", "channel")
COUNTER_KEYS = ("index", "row", "record", "seq", "sample", "scan")


@dataclass(frozen=True)
class Layout:
    """A long table has a node column and one value column. A wide one has a column per node."""

    heading: Heading
    time: TimeColumns
    values: tuple[int, ...]
    node: int | None = None
    fields: tuple[int, ...] = ()  # the columns that say which quantity a row holds
    kinds: tuple[int, ...] = ()  # those that may
    unit: int | None = None
    chosen: bool = False  # the value column is the one that the option `field` names


def find_layout(
    heading: Heading,
    sample: Sequence[Row],
    rows: Rows,
    options: TableOptions,
    remarks: Remarks,
    fields: Collection[str] = (),
) -> Layout:
    """The columns of `fields` are read as other quantities, so they are not noted as ignored."""
    columns, node = Columns(heading, sample, remarks), None
    if options.node_column is not None:
        node = columns.take_given("node_column", options.node_column)
    time = take_time(columns, options.time_column)
    if node is None:
        node = take_node(columns, time, rows)
    if node is None:
        layout = Layout(heading, time, _take_sensors(columns, time))
    else:
        layout = _long_layout(heading, columns, time, node, options.field)
    read = {_column_of(columns, field) for field in fields}
    columns.free = [column for column in columns.free if column not in read]
    if ignored := [column for column in columns.free if columns.names[column]]:
        columns.note(f"ignored the columns {columns.listed(ignored)}")
    elif any(columns.cells(column) for column in columns.free):
        columns.note("ignored a column without a name")
    return layout


def _long_layout(
    heading: Heading, columns: Columns, time: TimeColumns, node: int, field: str | None
) -> Layout:
    chosen = None if field is None else _column_of(columns, field)
    value = columns.take(_value_column(columns, time, field) if chosen is None else chosen)
    fields = [column for column in columns.free if columns.keys[column] in FIELD_KEYS]
    fields.sort(key=lambda column: FIELD_KEYS.index(columns.keys[column]))
    kinds = [
        column
        for column in columns.free
        if column not in fields
        and (columns.keys[column] in KIND_KEYS or names_quantities(columns, column))
    ]
    if quantity_in(columns.names[value])[0]:  # the column says it itself
        fields, kinds = [], []
    unit = columns.find(UNIT_KEYS)
    columns.free = [column for column in columns.free if column not in (*fields, *kinds, unit)]
    return Layout(heading, time, (value,), node, (*fields,), (*kinds,), unit, chosen is not None)


def _column_of(columns: Columns, field: str) -> int | None:
    """By its name, or else as the only one of that quantity."""
    if (column := columns.named(field)) is not None or not (quantity := plain_quantity(field)):
        return column
    alike = [column for column in columns.free if quantity_in(columns.names[column])[0] == quantity]
    # A `state` beside a thermostat's attributes holds the entities of that quantity.
    return alike[0] if len(alike) == 1 and columns.find(VALUE_KEYS) is None else None


def _value_column(columns: Columns, time: TimeColumns, field: str | None) -> int:
    if (column := columns.find(VALUE_KEYS)) is not None:
        return column
    numeric = [column for column in columns.free if not columns.holds_text(column)]
    if not numeric:
        raise columns.error("found no column of readings; name it 'value'")
    numeric = [c for c in numeric if columns.cells(c)] or numeric
    numeric = [c for c in numeric if not _is_bookkeeping(columns, c, time)] or numeric
    measured = [c for c in numeric if quantity_in(columns.names[c])[0] not in HOUSEKEEPING]
    if len(numeric) == 1 or (len(measured) == 1 and field is None):
        return (measured or numeric)[0]
    problem = "there are several quantities" if field is None else f"has no {quoted(field)}"
    raise columns.choice(problem, numeric, "field")


def _take_sensors(columns: Columns, time: TimeColumns) -> tuple[int, ...]:
    others = {column for column in columns.free if _is_bookkeeping(columns, column, time)}
    sensors = tuple(column for column in columns.free if column not in others)
    columns.free = sorted(others)
    if not sensors:
        raise columns.error(
            "has no readings; it needs a time column and a column of numbers. If the times are "
            f"in another column, use {how_to_set('time_column', 'NAME')}"
        )
    return sensors


def _is_bookkeeping(columns: Columns, column: int, time: TimeColumns) -> bool:
    """A column without a name, a second time, or row numbers."""
    name = columns.names[column]
    if not name or name.startswith("Unnamed: ") or time_key(name) in TIME_KEYS:
        return True
    if name == "#" or columns.keys[column] in COUNTER_KEYS:
        return columns.counts_rows(column)
    return names_ids(name) and columns.counts_rows(column, time.columns)
