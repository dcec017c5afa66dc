"""Joins a node list and an edge list into the network."""

import logging
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

from scipy.sparse import csr_array

from gsp_monitor.config.tables import NO_OPTIONS, TableOptions
from gsp_monitor.errors import InputError
from gsp_monitor.files.networks.edges import Edge, EdgeList, parse_edges
from gsp_monitor.files.networks.nodes import parse_nodes
from gsp_monitor.inputs import LARGEST_READING, Network
from gsp_monitor.spectral import graph_from_edges
from gsp_monitor.text.decoding import decode_any, read_bytes
from gsp_monitor.text.limits import MAX_GRAPH_BYTES, MAX_NODES, TOO_MANY_NODES
from gsp_monitor.text.remarks import Remarks, listing, nearest, quoted

log = logging.getLogger(__name__)

Ends = tuple[str, str]


def read_network(
    nodes: Path | Sequence[str] | None,
    edges: Path | None,
    options: TableOptions = NO_OPTIONS,
    fallback_nodes: Sequence[str] = (),
    *,
    directed: bool = False,
    on_note: Callable[[str], None] = log.warning,
) -> Network:
    """The ids come from `nodes`, else from the edges, else from `fallback_nodes`.

    Whatever was skipped, merged or assumed is passed to `on_note`.
    """
    network = None
    if isinstance(nodes, Path):
        remarks = Remarks(nodes)
        text = decode_any(read_bytes(nodes, MAX_GRAPH_BYTES, remarks), options.encoding, remarks)
        network = parse_nodes(text, options, remarks)
        _pass_on(remarks, on_note)
    elif nodes is not None:
        network = _listed(nodes)
    if edges is None:
        return network or _listed(fallback_nodes)
    remarks = Remarks(edges)
    known = set(network.nodes if network else fallback_nodes)
    edge_list = parse_edges(read_bytes(edges, MAX_GRAPH_BYTES, remarks), known, options, remarks)
    network = network or _nodes_in(edge_list, remarks)
    adjacency = _adjacency(edge_list, network.nodes, directed, remarks)
    _pass_on(remarks, on_note)
    return replace(network, adjacency=adjacency)


def _pass_on(remarks: Remarks, on_note: Callable[[str], None]) -> None:
    for note in remarks.notes:
        on_note(note)


def _listed(nodes: Sequence[str]) -> Network:
    if not nodes:
        raise InputError("there are no sensors; list their ids, or name a file that does")
    if len(nodes) > MAX_NODES:
        raise InputError(TOO_MANY_NODES)
    seen: set[str] = set()
    for node in nodes:
        if not node or node in seen:
            problem = f"{quoted(node)} is listed twice" if node else "an id is empty"
            raise InputError(f"{problem}; give each sensor an id of its own")
        seen.add(node)
    return Network(tuple(nodes))


def _nodes_in(edge_list: EdgeList, remarks: Remarks) -> Network:
    ends = (node for edge in edge_list.edges for node in (edge.source, edge.target))
    network = edge_list.network or Network(tuple(dict.fromkeys(ends)))
    if len(network.nodes) > MAX_NODES:
        raise remarks.error(TOO_MANY_NODES)
    return network


def _adjacency(
    edge_list: EdgeList, nodes: Sequence[str], asked_directed: bool, remarks: Remarks
) -> csr_array:
    indices = {node: index for index, node in enumerate(nodes)}
    edges = _distinct_edges(edge_list.edges, indices, remarks)
    if not any(edge.weight for edge in edges.values()):
        raise remarks.error("has no edge between two sensors; add some, or leave the file out")
    if edge_list.directed is None:
        directed = asked_directed or _differs_by_direction(edges, remarks)
    else:
        directed = edge_list.directed
        if asked_directed and not directed:
            remarks.note("the file declares its edges undirected, so graph.directed has no effect")
    linked = {node for ends, edge in edges.items() if edge.weight for node in ends}
    if alone := [node for node in nodes if node not in linked]:
        remarks.note(f"there is no edge for {listing(alone)}")
    sources, targets = ([indices[ends[side]] for ends in edges] for side in (0, 1))
    weights = [edge.weight for edge in edges.values()]
    return graph_from_edges(len(nodes), sources, targets, weights, directed=directed)


def _distinct_edges(
    edges: Sequence[Edge], indices: dict[str, int], remarks: Remarks
) -> dict[Ends, Edge]:
    distinct: dict[Ends, Edge] = {}
    for edge in edges:
        _check_edge(edge, indices, remarks)
        if math.isnan(edge.weight):
            remarks.note("the weight is missing; took 1", edge.line)
            edge = edge._replace(weight=1.0)
        if edge.source == edge.target:
            remarks.note("skipped an edge from a sensor to itself", edge.line)
        elif (first := distinct.setdefault((edge.source, edge.target), edge)) is not edge:
            remarks.note("an edge is repeated; kept its larger weight", edge.line)
            distinct[edge.source, edge.target] = max(first, edge, key=lambda one: one.weight)
    return distinct


def _check_edge(edge: Edge, indices: dict[str, int], remarks: Remarks) -> None:
    for node in (edge.source, edge.target):
        if node not in indices:
            meant = nearest(node, indices)
            remedy = f"did you mean {quoted(meant)}? If not, add" if meant else "add"
            problem = f"{quoted(node)} is not in the list of nodes; {remedy} it there"
            raise remarks.error(problem, edge.line)
    if edge.weight < 0 or edge.weight > LARGEST_READING:
        problem = "negative" if edge.weight < 0 else "too large"
        raise remarks.error(
            f"the weight of {quoted(edge.source)} to {quoted(edge.target)} is {problem}; "
            "use 0 or more, and larger for sensors that are more alike",
            edge.line,
        )


def _differs_by_direction(edges: dict[Ends, Edge], remarks: Remarks) -> bool:
    for (source, target), edge in edges.items():
        back = edges.get((target, source))
        if back and not math.isclose(back.weight, edge.weight):
            remarks.note(
                f"the way back, on line {back.line}, has another weight, so all edges were read "
                "as directed",
                edge.line,
            )
            return True
    return False
