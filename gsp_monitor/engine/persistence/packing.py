"""Reading and writing the engine's parts by a table of the schema."""

from collections.abc import Mapping
from dataclasses import is_dataclass
from functools import reduce
from typing import Any, TypeVar, get_type_hints

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from gsp_monitor.arrays import IntArray
from gsp_monitor.engine.persistence.schema import Section, names_in

Arrays = dict[str, NDArray[Any]]
Stored = Mapping[str, NDArray[Any]]
Table = tuple[Section, ...]
T = TypeVar("T")

_SPARSE_PARTS = ("data", "indices", "indptr")


def pack(table: Table, root: object) -> Arrays:
    """Copies. A part that this engine lacks, such as a counter's meters, is left out."""
    arrays: Arrays = {}
    for name, path in names_in(table):
        if isinstance(value := _at(root, path), csr_array):
            arrays |= {f"{name}.{part}": getattr(value, part).copy() for part in _SPARSE_PARTS}
        elif value is not None:
            arrays[name] = np.array(value)
    return arrays


def fill(table: Table, root: object, stored: Stored, columns: IntArray | None = None) -> None:
    """Put back what is stored. `columns` has each sensor's stored column, or -1 if it has none."""
    for name, path in names_in(table):
        if name in stored and (present := _at(root, path)) is not None:
            value = _plain(stored[name])
            if columns is not None and stored[name].ndim:
                value = np.where(columns >= 0, value[..., columns], present)
            parent, _, attribute = path.rpartition(".")
            setattr(_at(root, parent), attribute, value)


def build(table: Table, kind: type[T], stored: Stored, prefix: str = "") -> T:
    """An immutable dataclass, and those within it. A field that is not stored keeps its default."""
    names, values = {path: name for name, path in names_in(table)}, {}
    for field, hint in get_type_hints(kind).items():
        name = names.get(prefix + field, "")
        if hint is csr_array:
            data, indices, indptr = (stored[f"{name}.{part}"] for part in _SPARSE_PARTS)
            values[field] = csr_array((data, indices, indptr), shape=(len(indptr) - 1,) * 2)
        elif isinstance(hint, type) and is_dataclass(hint):
            values[field] = build(table, hint, stored, f"{prefix}{field}.")
        elif name in stored:
            values[field] = _plain(stored[name])
    return kind(**values)


def _at(root: object, path: str) -> Any:
    return reduce(lambda part, name: getattr(part, name, None), filter(None, path.split(".")), root)


def _plain(array: NDArray[Any]) -> Any:
    if not array.ndim:
        return array.item()
    # Indices written on a 32-bit gateway must serve on a 64-bit one, and the other way.
    return array.astype(np.intp if array.dtype.kind == "i" and array.itemsize > 1 else array.dtype)
