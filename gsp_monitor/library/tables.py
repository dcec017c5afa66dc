"""A caller's arrays, mappings and pandas objects as plain arrays, and results with their labels."""

import sys
from collections import Counter
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime
from typing import Any

import numpy as np

from gsp_monitor.arrays import FloatArray, IntArray
from gsp_monitor.inputs import LARGEST_READING
from gsp_monitor.spectral.checks import as_floats


@dataclass(frozen=True)
class Table:
    values: FloatArray  # (P, columns), NaN for a gap
    labels: list[Hashable] | None  # of the columns
    times: FloatArray | None  # seconds
    source: Any
    is_frame: bool  # it came as one frame, without an axis for time

    @property
    def names(self) -> list[Hashable]:
        """A column without a label goes by its position."""
        return self.labels or list(range(self.values.shape[1]))

    def like(self, values: FloatArray, names: Sequence[Hashable]) -> Any:
        """Results in the kind of container that the readings came in."""
        source = self.source
        if isinstance(source, Mapping):
            return dict(zip(names, values[0].tolist(), strict=True))
        if is_pandas(source, "Series", "DataFrame"):
            axis = source.axes[-1]
            if list(names) != self.labels:
                axis = sys.modules["pandas"].Index(names)
            if self.is_frame:
                return type(source)(values[0], index=axis, name=source.name)
            return type(source)(values, index=source.index, columns=axis)
        return values[0] if self.is_frame else values


def is_pandas(thing: object, *kinds: str) -> bool:
    """Whoever has such an object has imported pandas, so we need not."""
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(thing, tuple(getattr(pandas, kind) for kind in kinds))


def read_table(source: Any, name: str, times: Any = None) -> Table:
    """Of one frame or many."""
    labels, cells, stamps = None, source, None
    if isinstance(source, Mapping):
        labels, cells = list(source), list(source.values())
        cells = [np.nan if type(cell).__name__ == "NAType" else cell for cell in cells]
        if any(np.ndim(cell) for cell in cells):
            raise ValueError(f"a mapping is one frame; give {name} as an array or a data frame")
    elif is_pandas(source, "DataFrame"):
        labels, stamps = list(source.columns), source.index
        for label, dtype in source.dtypes.items():
            if dtype.kind in "mM" or dtype.type is str:
                raise ValueError(f"column {label!r} is no sensor; make it the index, or drop it")
    elif is_pandas(source, "Series"):
        labels, stamps = list(source.index), source.name
    values = as_floats(cells, name)
    if values.ndim not in (1, 2):
        raise ValueError(f"{name} must have a row per frame and a column per sensor")
    if (np.abs(values) > LARGEST_READING).any():
        raise ValueError(f"{name} must lie within ±{LARGEST_READING:g}; mark a gap with NaN")
    if labels:
        _check_distinct(labels, name)
    if times is None and _is_time(stamps):
        times = stamps
    rows = np.array(values, ndmin=2, order="C")
    seconds = None if times is None else _seconds(times, len(rows))
    return Table(rows, labels, seconds, source, values.ndim == 1)


def read_history(source: Any, times: Any) -> Table:
    """A table that there is something to learn from."""
    table = read_table(source, "table", times)
    if table.is_frame or table.values.shape[1] < 2:
        raise ValueError("table must have a row per frame, and columns for two or more sensors")
    if np.isnan(table.values).all():
        raise ValueError("table holds no reading; give one with some numbers in it")
    return table


def checked_range(value_range: Any) -> tuple[float, float] | None:
    if value_range is None:
        return None
    ends = as_floats(value_range, "value_range")
    if ends.shape != (2,) or not ends[0] < ends[1]:
        raise ValueError("value_range must be the lowest and the highest reading, like (0, 100)")
    return float(ends[0]), float(ends[1])


def positions_of(wanted: Any, names: Sequence[Hashable], what: str) -> IntArray:
    if isinstance(wanted, str) or not isinstance(wanted, Iterable):
        raise ValueError(f"{what} must be a list of sensors, like [{names[0]!r}]")
    known = {name: position for position, name in enumerate(names)}
    wanted = wanted.tolist() if isinstance(wanted, np.ndarray) else list(wanted)
    for name in wanted:
        if isinstance(name, bool) or not isinstance(name, Hashable) or name not in known:
            raise ValueError(
                f"{what} names {name!r}, which is no sensor; "
                f"name them as in the fitted table, from {names[0]!r} to {names[-1]!r}"
            )
    _check_distinct(wanted, what)
    return np.array([known[name] for name in wanted], dtype=np.intp)


def _check_distinct(names: Sequence[Hashable], what: str) -> None:
    if twice := [name for name, count in Counter(names).items() if count > 1]:
        raise ValueError(f"{what} names {twice[0]!r} twice; keep one, or rename the other")


def _is_time(stamps: object) -> bool:
    return isinstance(stamps, datetime) or is_pandas(
        stamps, "DatetimeIndex", "TimedeltaIndex", "PeriodIndex", "Period"
    )


def _seconds(times: Any, n_rows: int) -> FloatArray:
    if is_pandas(times, "PeriodIndex", "Period"):
        times = times.to_timestamp()
    stamps = np.atleast_1d(times)
    if stamps.dtype == object and all(isinstance(stamp, date) for stamp in stamps.flat):
        stamps = np.array([_in_utc(stamp) for stamp in stamps.flat], "datetime64[us]")
    if stamps.dtype.kind in "mM":
        origin = np.datetime64(0, "s") if stamps.dtype.kind == "M" else np.timedelta64(0, "s")
        stamps = (stamps - origin) / np.timedelta64(1, "s")
    seconds = as_floats(stamps, "times, unless they are datetimes,")
    if seconds.shape != (n_rows,) or not np.isfinite(seconds).all():
        raise ValueError(f"times must hold a datetime or seconds for each of the {n_rows} rows")
    if (np.diff(seconds) <= 0).any():
        raise ValueError("times must rise from row to row; sort the rows, and merge repeated ones")
    return seconds


def _in_utc(stamp: Any) -> Any:
    if stamp != stamp:  # pandas' NaT, which NumPy does not know
        return None
    return stamp.astimezone(UTC).replace(tzinfo=None) if getattr(stamp, "tzinfo", None) else stamp
