"""Estimating frame after frame, with an engine of one's own."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gsp_monitor.arrays import FloatArray, IntArray
from gsp_monitor.engine.engine import Engine
from gsp_monitor.inputs import Network, Settings
from gsp_monitor.library.tables import Table, positions_of, read_table


@dataclass(frozen=True)
class Fitted:
    """What `fit` leaves. The state is the daemon's saved one, so it pickles."""

    network: Network
    settings: Settings
    state: dict[str, NDArray[Any]]
    names: list[Hashable]
    chosen: IntArray
    end: float  # the time of the table's last row
    timed: bool
    daily: bool

    def engine(self, *, carry_on: bool) -> Engine:
        """Unless it carries on from the table's last row, it knows no frame."""
        engine = Engine(self.network, self.settings)
        engine.restore_state(self.state)
        if not carry_on:
            engine.forget_frames()
        return engine

    def spread_out(self, table: Table, sensors: Any = None) -> FloatArray:
        """With a column for every sensor."""
        n_rows, width = table.values.shape
        if table.labels is not None and sensors is not None:
            raise ValueError("these readings have labels that name their sensors; drop `sensors`")
        if sensors is not None:
            columns = positions_of(sensors, self.names, "sensors")
        elif table.labels is not None:
            columns = positions_of(table.labels, self.names, "readings")
        else:
            columns = np.arange(width) if width == len(self.names) else self.chosen
        if width != len(columns):
            raise ValueError(
                f"readings has {width} columns; give the {len(self.chosen)} of sensors_, or all "
                f"{len(self.names)} with NaN for the unread, or name each column in `sensors`"
            )
        frames = np.full((n_rows, len(self.names)), np.nan)
        frames[:, columns] = table.values
        return self.settings.quantities[0].in_range(frames)


class Stream:
    """Remembers the frames that it was given. `SensorModel.stream` makes one."""

    def __init__(self, fitted: Fitted) -> None:
        self._fitted = fitted
        self._engine: Engine | None = None
        self._time = fitted.end

    def update(
        self, readings: Any, *, sensors: Any = None, times: Any = None, return_std: bool = False
    ) -> Any:
        """Estimate every sensor in the next frame or frames. It is called like `predict`.

        Without `times`, a frame comes one period after the one before.
        """
        table, fitted = read_table(readings, "readings", times), self._fitted
        frames, seconds = fitted.spread_out(table, sensors), self._times_of(table)
        values, stddev = np.empty((2, *frames.shape))
        for row, time in enumerate(seconds.tolist()):
            if self._engine is None:
                dated = fitted.timed and table.times is not None
                self._engine = fitted.engine(carry_on=dated and time > fitted.end)
            self._engine.listen_to(~np.isnan(frames[row]))
            result = self._engine.play(time, frames[row])
            values[row], stddev[row], self._time = result.values, result.stddev, time
        estimates = table.like(values, fitted.names)
        return (estimates, table.like(stddev, fitted.names)) if return_std else estimates

    def _times_of(self, table: Table) -> FloatArray:
        fitted = self._fitted
        if fitted.timed and table.times is not None:
            if self._engine and (table.times <= self._time).any():
                raise ValueError("times must come after the last frame's; or start a new stream")
            return table.times
        if fitted.daily and not self._engine:
            raise ValueError("this model follows the time of day; give `times`, or a DatetimeIndex")
        return self._time + fitted.settings.period * np.arange(1.0, len(table.values) + 1)
