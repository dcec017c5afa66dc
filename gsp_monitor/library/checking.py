"""Finding the faulty sensors of a table in one call."""

import math
from collections.abc import Hashable, Iterable
from dataclasses import asdict
from numbers import Integral, Real
from typing import Any

import numpy as np

from gsp_monitor.engine.replay.checkup import check_recording
from gsp_monitor.health.findings import Finding
from gsp_monitor.inputs import Quantity, Recording, Settings
from gsp_monitor.library.tables import checked_range, read_history

ASSUMED_PERIOD = 3600.0


class Findings(list[dict[str, Any]]):
    """A list of findings, with `smallest_offsets` by sensor: NaN where it cannot be checked."""

    def __init__(self, findings: Iterable[dict[str, Any]], offsets: dict[Hashable, float]) -> None:
        super().__init__(findings)
        self.smallest_offsets = offsets


def check_sensors(
    table: Any,
    *,
    times: Any = None,
    learn: int | None = None,
    tolerance: float | None = None,
    value_range: tuple[float, float] | None = None,
    unit: str = "",
) -> Findings:
    """Say which sensors are broken or drifting, since when and by how much.

    Parameters
    ----------
    table : array_like or data frame, shape (P, N)
        A row per frame, in the order of time. NaN, NA and masked cells are gaps.
    times : array_like, shape (P,), optional
        Datetimes or Unix seconds. A data frame's index serves. Else rows are an hour apart.
    learn : int, optional
        Take this many first rows as free of offsets and drift.
    tolerance : float, optional
        The smallest offset worth a finding, in the sensors' unit.
    value_range : (low, high), optional
        Readings outside it count against their sensor.
    unit : str
        For the messages.

    Returns
    -------
    list of dict
        With the keys of `gsp-monitor health --json`, closed findings too. `node` is the column's
        label. The times are `numpy.datetime64` in UTC, or row numbers if the table has no times.
        The list's `smallest_offsets` says what could be seen in each sensor.
    """
    given = read_history(table, times)
    n_rows = len(given.values)
    if learn is not None and not (isinstance(learn, Integral) and 2 <= learn < n_rows):
        raise ValueError(f"learn must be a number of rows, from 2 to {n_rows - 1}")
    if tolerance is not None and not (isinstance(tolerance, Real) and 0 < tolerance < math.inf):
        raise ValueError("tolerance must be a number above zero, in the sensors' unit")
    labels = {str(name): name for name in given.names}
    if len(labels) < len(given.names):
        raise ValueError("two columns of table have labels that read alike; rename one")
    seconds = (
        np.arange(0.0, n_rows * ASSUMED_PERIOD, ASSUMED_PERIOD)
        if given.times is None
        else given.times
    )
    period = float(np.median(np.diff(seconds))) if n_rows > 1 else ASSUMED_PERIOD
    quantity = Quantity(value_range=checked_range(value_range), unit=unit, tolerance=tolerance)
    settings = Settings(period, learn_frames=learn, quantities=(quantity,))
    checkup = check_recording(Recording(tuple(labels), seconds, given.values), settings, quantity)

    def moment(time: float | None) -> object:
        if time is None or given.times is None:
            return None if time is None else round(time / ASSUMED_PERIOD)
        return np.datetime64(round(1000 * time), "ms")

    def entry(finding: Finding) -> dict[str, Any]:
        moments = {key: moment(getattr(finding, key)) for key in ("since", "noticed", "until")}
        return asdict(finding) | moments | {"node": labels[finding.node], "kind": str(finding.kind)}

    offsets = dict(zip(given.names, checkup.smallest_offsets.tolist(), strict=True))
    return Findings(map(entry, checkup.findings), offsets)
