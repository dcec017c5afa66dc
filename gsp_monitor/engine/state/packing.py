"""Dataclasses as flat dictionaries of plain arrays, and back."""

from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from typing import Any, TypeVar, get_type_hints

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from gsp_monitor.arrays import IntArray

Arrays = dict[str, NDArray[Any]]
T = TypeVar("T")


def pack(name: str, value: object) -> Arrays:
    if isinstance(value, csr_array):
        parts = {"data": value.data, "indices": value.indices, "indptr": value.indptr}
    elif is_dataclass(value):
        parts = {field.name: getattr(value, field.name) for field in fields(value)}
    else:
        return {name: np.array(value)}
    return {
        key: array for part in parts for key, array in pack(f"{name}.{part}", parts[part]).items()
    }


def unpack(name: str, kind: type[T], arrays: Mapping[str, NDArray[Any]]) -> T:
    """A field that is not stored keeps its default, so fields with defaults may be added."""
    values = {}
    for field, hint in get_type_hints(kind).items():
        key = f"{name}.{field}"
        if hint is csr_array:
            data, indices, indptr = (
                arrays[f"{key}.{part}"] for part in ("data", "indices", "indptr")
            )
            values[field] = csr_array((data, indices, indptr), shape=(len(indptr) - 1,) * 2)
        elif isinstance(hint, type) and is_dataclass(hint):
            values[field] = unpack(key, hint, arrays)
        elif key in arrays:
            array = arrays[key]
            # Indices written on a 32-bit gateway must serve on a 64-bit one, and the other way.
            array = array.astype(np.intp) if array.dtype.kind == "i" else array.copy()
            values[field] = array if array.ndim else array.item()
    return kind(**values)


def unpack_columns(
    name: str, records: Any, arrays: Mapping[str, NDArray[Any]], columns: IntArray
) -> None:
    """Fill in a dataclass of arrays by sensor. What is not stored, or has no column, is left."""
    for field in fields(records):
        if (stored := arrays.get(f"{name}.{field.name}")) is None:
            continue
        if stored.ndim:
            stored = np.where(columns >= 0, stored[..., columns], getattr(records, field.name))
        setattr(records, field.name, stored if stored.ndim else stored.item())
