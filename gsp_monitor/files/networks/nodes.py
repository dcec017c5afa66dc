"""Node lists: ids, with their names and positions if those are known."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import chain, islice

import numpy as np

from gsp_monitor.arrays import FloatArray
from gsp_monitor.config.tables import TableOptions
from gsp_monitor.files.tables.cells import NumberReader, is_missing, read_id
from gsp_monitor.files.tables.delimited import (
    NODE_KEYS,
    Row,
    Table,
    column_key,
    find_column,
    parse_table,
)
from gsp_monitor.inputs import LARGEST_READING, Network
from gsp_monitor.text.limits import MAX_NODES, TOO_MANY_NODES
from gsp_monitor.text.remarks import Remarks, listing, plain_name, quoted

ID_KEYS = ("id", *NODE_KEYS, "ids", "nodes", "sensors", "label")
NAME_KEYS = ("name", "friendlyname", "displayname", "sensorname", "devicename", "stationname")
GEOGRAPHIC_AXES = (("lat", "latitude"), ("lon", "lng", "long", "longitude"))
PLANAR_AXES = (("x", "easting"), ("y", "northing"), ("z",))
DEGREE_LIMITS = (90, 360)


def parse_nodes(text: str, options: TableOptions, remarks: Remarks) -> Network:
    table = parse_table(text, _is_header, remarks)
    rows = list(islice(table.rows(), 2 * MAX_NODES))
    if table.has_header:
        id_column = find_column(table.first.cells, ID_KEYS)
        if id_column is None:
            _check_first_column(table)
        for row in rows:
            table.check_width(row, table.first)
    else:
        id_column, rows = 0, _bare_ids(table, rows)
    by_id = _rows_by_id(rows, id_column or 0, remarks)
    # Where `name` is all that there is, it holds the ids.
    others = ["" if at == (id_column or 0) else cell for at, cell in enumerate(table.first.cells)]
    name_column = find_column(others, NAME_KEYS)
    may_have_axes = table.has_header and len(others) > 1 + (name_column is not None)
    axes, geographic = _find_axes(table) if may_have_axes else ([], False)
    coordinates = _coordinates(table, by_id, axes, options) if axes else None
    if coordinates is not None and geographic:
        _check_degrees(coordinates, list(by_id.values()), remarks)
    network = positioned(tuple(by_id), coordinates, geographic, remarks)
    if name_column is None:
        return network
    names = {node: plain_name(read_id(row.cell(name_column))) for node, row in by_id.items()}
    return replace(network, names={n: name for n, name in names.items() if not is_missing(name)})


def positioned(
    nodes: tuple[str, ...], coordinates: FloatArray | None, geographic: bool, remarks: Remarks
) -> Network:
    """A network with coordinates only if every node has them: a graph needs all or none."""
    if coordinates is None or np.isnan(coordinates).all():
        return Network(nodes)
    if (far := np.flatnonzero((np.abs(coordinates) > LARGEST_READING).any(axis=1))).size:
        raise remarks.error(f"the position of {quoted(nodes[far[0]])} is too large; correct it")
    if coordinates.shape[1] == 3 and np.isnan(coordinates[:, 2]).any():
        remarks.note("some nodes have no z, so only x and y are used")
        coordinates = coordinates[:, :2]
    if lacking := [nodes[index] for index in np.flatnonzero(np.isnan(coordinates).any(axis=1))]:
        remarks.note(
            f"there is no position for {listing(lacking)}, so no position is used; the graph "
            "comes from the edges or the readings"
        )
        return Network(nodes)
    return Network(nodes, coordinates, geographic)


def _is_header(cells: Sequence[str]) -> bool:
    if find_column(cells, ID_KEYS) is not None:
        return True
    return any(
        all(find_column(cells, keys) is not None for keys in axes[:2])
        for axes in (GEOGRAPHIC_AXES, PLANAR_AXES)
    )


def _check_first_column(table: Table) -> None:
    line, (name, *_) = table.first
    if any(column_key(name) in keys for keys in (*GEOGRAPHIC_AXES, *PLANAR_AXES)):
        raise table.remarks.error("there is no column of ids; add one named id", line)
    table.remarks.note(f"took the first column, {quoted(name)}, as the ids", line)


def _bare_ids(table: Table, rows: list[Row]) -> list[Row]:
    """A list without a header: an id on each line, or all on one line."""
    if not rows:
        return [Row(table.first.line, [cell]) for cell in table.first.cells]
    if wide := next((row for row in chain([table.first], rows) if len(row.cells) > 1), None):
        raise table.remarks.error(
            f"has several columns ({listing(wide.cells)}) but no known header; "
            "begin the file with id,x,y or id,lat,lon",
            wide.line,
        )
    if rows[0].line > table.first.line + 1:
        text = f"took {quoted(table.first.cells[0])} as an id; if it is a title, put '# ' first"
        table.remarks.note(text, table.first.line)
    return [table.first, *rows]


def _rows_by_id(rows: Sequence[Row], column: int, remarks: Remarks) -> dict[str, Row]:
    by_id: dict[str, Row] = {}
    for row in rows:
        node = read_id(row.cell(column))
        if not node:
            raise remarks.error("the id is empty; give one or remove the row", row.line)
        if (first := by_id.setdefault(node, row)) is not row:
            if first.cells != row.cells:
                problem = f"{quoted(node)} is also on line {first.line}; keep only one"
                raise remarks.error(problem, row.line)
            remarks.note(f"skipped a repeated row for {quoted(node)}", row.line, kind="repeat")
    if not by_id:
        raise remarks.error("has no ids below the header; give one on each line")
    if len(by_id) > MAX_NODES or len(rows) >= 2 * MAX_NODES:
        raise remarks.error(TOO_MANY_NODES)
    return by_id


def _find_axes(table: Table) -> tuple[list[int], bool]:
    header = table.first
    for axes in (GEOGRAPHIC_AXES, PLANAR_AXES):
        columns = [find_column(header.cells, keys) for keys in axes]
        if None not in columns[:2]:
            return [column for column in columns if column is not None], axes is GEOGRAPHIC_AXES
    text = f"found no positions in {listing(header.cells)}; those are named x,y or lat,lon"
    table.remarks.note(text, header.line)
    return [], False


def _coordinates(
    table: Table, by_id: dict[str, Row], axes: Sequence[int], options: TableOptions
) -> FloatArray:
    cells = [(row.line, row.cell(axis).rstrip("° ")) for row in by_id.values() for axis in axes]
    numbers = NumberReader(cells, table.delimiter, options.decimal, table.remarks)
    values = [numbers.require(cell, line) for line, cell in cells]
    return np.reshape(values, (len(by_id), len(axes)))


def _check_degrees(coordinates: FloatArray, rows: Sequence[Row], remarks: Remarks) -> None:
    if (outside := np.flatnonzero((np.abs(coordinates) > DEGREE_LIMITS).any(axis=1))).size:
        latitude, longitude = coordinates[outside[0]]
        raise remarks.error(
            f"latitude {latitude:g}, longitude {longitude:g} is not on Earth; swap the columns, "
            "or name them x and y if they are not degrees",
            rows[outside[0]].line,
        )
