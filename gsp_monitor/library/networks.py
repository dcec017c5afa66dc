"""A caller's graph as the engine's network."""

from collections.abc import Hashable, Sequence
from typing import Any

from gsp_monitor.inputs import Network
from gsp_monitor.library.tables import is_pandas
from gsp_monitor.spectral import graph_from_coordinates
from gsp_monitor.spectral.basis import as_adjacency


def network_of(
    names: Sequence[Hashable], adjacency: Any, coordinates: Any, geographic: bool
) -> Network:
    """Its ids are the positions, since labels need not be text."""
    graph = None
    if adjacency is not None and coordinates is not None:
        raise ValueError("adjacency and coordinates each make a graph; give only one")
    if adjacency is not None:
        graph = as_adjacency(_in_order(adjacency, names, "adjacency"))
    elif coordinates is not None:
        places = _in_order(coordinates, names, "coordinates")
        graph = graph_from_coordinates(places, geographic=geographic)
    if graph is not None and graph.shape[0] != len(names):
        raise ValueError(
            f"the graph has {graph.shape[0]} nodes but the table has {len(names)} columns; "
            "give a node for each column, in their order"
        )
    return Network(tuple(map(str, range(len(names)))), adjacency=graph)


def _in_order(rows: Any, names: Sequence[Hashable], what: str) -> Any:
    """A data frame is matched to the sensors by its index, unless either lacks labels."""
    if not is_pandas(rows, "DataFrame"):
        return rows
    if missing := [name for name in names if name not in rows.index]:
        if is_pandas(rows.index, "RangeIndex") or list(names) == list(range(len(names))):
            return rows
        raise ValueError(f"{what} has no row for {missing[0]!r}; add it, or drop that column")
    rows = rows.loc[list(names)]
    labelled = what == "adjacency" and set(names) <= set(rows.columns)
    return rows[list(names)] if labelled else rows
