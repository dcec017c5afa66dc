"""Turn a caller's arguments into arrays, or say what is wrong with them."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gsp_monitor.arrays import FloatArray, IntArray

# Sums of squares of anything smaller stay within double precision.
LARGEST_MAGNITUDE = 1e150


def has_masked(values: object) -> bool:
    """Whether any entry is masked, even within a list. `np.asarray` would uncover it."""
    if isinstance(values, list | tuple):
        return any(map(has_masked, values))
    return isinstance(values, np.ndarray) and hasattr(values, "mask") and bool(values.mask.any())


def with_nan(values: Any) -> Any:
    """NaN for what NumPy has masked, and for the NA of pandas."""
    if hasattr(values, "isna") and (missing := np.asarray(values.isna())).any():
        return np.where(missing, np.nan, values)
    if isinstance(values, np.ndarray) and hasattr(values, "mask"):
        return np.where(values.mask, np.nan, np.asarray(values))
    return [with_nan(part) for part in values] if has_masked(values) else values


def as_floats(values: ArrayLike, name: str) -> FloatArray:
    try:
        if not np.iscomplexobj(values := with_nan(values)):
            return np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be an array of real numbers: {error}") from None
    raise ValueError(f"{name} must be an array of real numbers, not complex ones")


def as_finite(values: ArrayLike, name: str) -> FloatArray:
    array = as_floats(values, name)
    if array.size and not -LARGEST_MAGNITUDE <= array.min() <= array.max() <= LARGEST_MAGNITUDE:
        raise ValueError(
            f"{name} must be finite (no NaN or mask) and within ±{LARGEST_MAGNITUDE:g}"
        )
    return array


def as_non_negative(values: ArrayLike, name: str, length: int) -> FloatArray:
    array = as_finite(values, name)
    if array.shape != (length,):
        raise ValueError(f"{name} must have shape ({length},), not {array.shape}")
    if (array < 0).any():
        raise ValueError(f"{name} must not be negative")
    return array


def as_vectors(values: ArrayLike, name: str) -> FloatArray:
    """Basis vectors: one column each, so no more columns than rows."""
    array = as_finite(values, name)
    if array.ndim != 2 or not 1 <= array.shape[1] <= array.shape[0]:
        raise ValueError(f"{name} must have shape (N, k) with 1 <= k <= N, not {array.shape}")
    return array


def as_frames(values: ArrayLike, n_nodes: int) -> FloatArray:
    """Complete frames, one per row. A single frame becomes one row."""
    array = as_floats(values, "frames")
    if np.isnan(array).any():
        raise ValueError("frames must be finite, but some are NaN or masked; use fill_gaps first")
    array = as_finite(array, "frames")
    if array.ndim not in (1, 2) or array.shape[-1] != n_nodes:
        raise ValueError(
            f"frames must have shape (P, {n_nodes}), one row per frame, not {array.shape}"
        )
    return np.atleast_2d(array)


def as_indices(values: ArrayLike, name: str, n_nodes: int) -> IntArray:
    array = np.asarray(with_nan(values) if has_masked(values) else values)
    if array.ndim != 1 or (array.size and array.dtype.kind not in "iu"):
        raise ValueError(f"{name} must be a sequence of integer node indices")
    if array.size and not 0 <= array.min() <= array.max() < n_nodes:
        raise ValueError(f"{name} must lie between 0 and {n_nodes - 1}")
    return array.astype(np.intp)


def as_node_set(values: ArrayLike, name: str, n_nodes: int) -> IntArray:
    indices = as_indices(values, name, n_nodes)
    if len(set(indices.tolist())) < len(indices):
        raise ValueError(f"{name} must not name a node twice")
    return indices


def check_integer(value: object, name: str, low: int = 1, high: float = math.inf) -> None:
    if not isinstance(value, int | np.integer) or not low <= int(value) <= high:
        limits = f"of at least {low}" if high == math.inf else f"from {low} to {high}"
        raise ValueError(f"{name} must be an integer {limits}, not {value!r}")


def check_noise_norm(noise_norm: float) -> None:
    if not 0 <= noise_norm < math.inf:
        raise ValueError(f"noise_norm must be finite and not negative, not {noise_norm!r}")
