"""Edge lists, from CSV, GraphML or GML."""

import io
import math
import re
import warnings
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from gsp_monitor.config.tables import TableOptions
from gsp_monitor.files.networks.nodes import DEGREE_LIMITS, GEOGRAPHIC_AXES, PLANAR_AXES, positioned
from gsp_monitor.files.tables.cells import NumberReader, is_number, parse_number, read_id
from gsp_monitor.files.tables.delimited import Row, Table, column_key, find_column, parse_table
from gsp_monitor.inputs import Network
from gsp_monitor.text.decoding import decode_any
from gsp_monitor.text.limits import MAX_EDGES
from gsp_monitor.text.remarks import Remarks, listing, quoted

SOURCE_KEYS = ("source", "from", "src", "sourceid", "fromid", "fromnode", "node1", "upstream")
TARGET_KEYS = (
    *("target", "to", "dst", "dest", "destination"),
    *("targetid", "toid", "tonode", "node2", "downstream"),
)
WEIGHT_KEYS = ("weight", "weights", "w", "strength")
XML = re.compile(r"\s*<(\?xml|graphml|!)")
GML = re.compile(r"^[ \t]*graph\s*\[", re.MULTILINE)


class Edge(NamedTuple):
    source: str
    target: str
    weight: float
    line: int | None = None


@dataclass(frozen=True)
class EdgeList:
    edges: list[Edge]
    directed: bool | None = None  # None if the format cannot say
    network: Network | None = None  # graph files list their nodes too


def parse_edges(
    data: bytes, nodes: Collection[str], options: TableOptions, remarks: Remarks
) -> EdgeList:
    """`nodes` are the ids known so far, which tell a first edge from a header."""
    if re.match(rb"<\?xml[^>]*encoding=.(?i:iso|win|cp)", data):
        return _from_graph_file(data, remarks)  # the XML parser honours a declared code page
    text = decode_any(data, options.encoding, remarks)
    if XML.match(text):
        return _from_graph_file(re.sub(r"^\s*<\?xml[^>]*>", "", text).encode(), remarks)
    if GML.search(text[:10_000]):
        return _from_graph_file(text, remarks)
    return _from_table(parse_table(text, _is_header, remarks), nodes, options)


def _is_header(cells: Sequence[str]) -> bool:
    return None not in (find_column(cells, SOURCE_KEYS), find_column(cells, TARGET_KEYS))


def _from_table(table: Table, nodes: Collection[str], options: TableOptions) -> EdgeList:
    remarks = table.remarks
    rows = [] if table.has_header else [table.first]
    header = table.first if table.has_header else _implied_header(table, nodes)
    for row in table.rows():
        table.check_width(row, header)
        rows.append(row)
        if len(rows) > MAX_EDGES:
            raise remarks.error(f"has more than {MAX_EDGES:,} edges, the limit; drop the weakest")
    ends = [find_column(header.cells, keys) or 0 for keys in (SOURCE_KEYS, TARGET_KEYS)]
    weight = find_column(header.cells, WEIGHT_KEYS)
    if ignored := [name for at, name in enumerate(header.cells) if at not in (*ends, weight)]:
        remarks.note(
            f"ignored the columns {listing(ignored)}; only one named weight counts, which is "
            "larger for sensors that are more alike",
            header.line,
        )
    cells = [(row.line, "1" if weight is None else row.cell(weight)) for row in rows]
    numbers = NumberReader(cells, table.delimiter, options.decimal, remarks)
    edges = []
    for row, (line, cell) in zip(rows, cells, strict=True):
        source, target = (read_id(row.cell(end)) for end in ends)
        if not source or not target:
            raise remarks.error("the edge lacks an end; give both or remove the row", line)
        edges.append(Edge(source, target, numbers.require(cell, line), line))
    return EdgeList(edges)


def _implied_header(table: Table, nodes: Collection[str]) -> Row:
    line, cells = table.first
    is_edge = all(cell in nodes or is_number(cell) for cell in cells[:2])
    if len(cells) not in (2, 3) or not (is_edge or (cells[2:] and is_number(cells[2]))):
        raise table.remarks.error(
            f"{listing(cells)} is not the header of an edge list; "
            "begin the file with source,target or source,target,weight",
            line,
        )
    table.remarks.note("there is no header, so the columns are source, target and weight", line)
    return Row(line, ["source", "target", "weight"])


def _from_graph_file(content: str | bytes, remarks: Remarks) -> EdgeList:
    """GraphML is given as bytes and GML as text."""
    name = "GraphML" if isinstance(content, bytes) else "GML"
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            graph = _read_graphml(content) if isinstance(content, bytes) else _read_gml(content)
    except Exception as error:  # networkx lets errors of every kind out of a damaged file
        raise remarks.error(
            f"is not valid {name} ({quoted(str(error))}); export it again, or as CSV"
        ) from None
    default = graph.graph.get("edge_default", {}) if name == "GraphML" else {}
    edges = [
        Edge(str(source), str(target), _weight({**default, **attributes}, remarks))
        for source, target, attributes in graph.edges(data=True)
    ]
    return EdgeList(edges, graph.is_directed(), _nodes_of(graph, remarks))


def _read_graphml(content: bytes) -> Any:
    import networkx  # costs the daemon 12 MB, so only when needed

    if b"<!ENTITY" in content:
        raise ValueError("XML entities are not allowed")
    return networkx.read_graphml(io.BytesIO(content))


def _read_gml(text: str) -> Any:
    import networkx

    graph = networkx.parse_gml(text, label=None)
    labels = {node: str(label) for node, label in graph.nodes(data="label", default="")}
    labels = {node: label or str(node) for node, label in labels.items()}
    if len(set(labels.values())) < len(labels):
        raise ValueError("two nodes have the same label")
    return networkx.relabel_nodes(graph, labels)


def _attribute(attributes: dict[str, Any], keys: Sequence[str]) -> Any:
    return next(
        (value for name, value in attributes.items() if column_key(str(name)) in keys), None
    )


def _weight(attributes: dict[str, Any], remarks: Remarks) -> float:
    if (value := _attribute(attributes, WEIGHT_KEYS)) is None:
        return 1.0
    if (weight := parse_number(str(value), ".")) is None:
        raise remarks.error(f"the weight {quoted(str(value))} is not a number; write it like 0.5")
    return weight


def _nodes_of(graph: Any, remarks: Remarks) -> Network:
    nodes = tuple(map(str, graph.nodes))
    for axes in (GEOGRAPHIC_AXES, PLANAR_AXES[:2]):
        points = np.array([_position(own, axes) for _, own in graph.nodes(data=True)])
        if not np.isnan(points).all():
            geographic = axes is GEOGRAPHIC_AXES and not (np.abs(points) > DEGREE_LIMITS).any()
            return positioned(nodes, points, geographic, remarks)
    return Network(nodes)


def _position(attributes: dict[str, Any], axes: Sequence[Sequence[str]]) -> list[float]:
    numbers = (parse_number(str(_attribute(attributes, keys)), ".") for keys in axes)
    return [math.nan if number is None else number for number in numbers]
