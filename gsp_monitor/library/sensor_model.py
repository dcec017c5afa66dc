"""Choosing sensors and estimating the rest, in scikit-learn's manner."""

import inspect
import sys
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np

from gsp_monitor.arrays import FloatArray
from gsp_monitor.config.fields import Amount
from gsp_monitor.config.method import Estimator, Method
from gsp_monitor.engine.engine import Engine
from gsp_monitor.learning.analysis import HistoryAnalyzer
from gsp_monitor.learning.backtest import Backtester
from gsp_monitor.library.networks import network_of
from gsp_monitor.library.parameters import count_of, settings_of
from gsp_monitor.library.stream import Fitted, Stream
from gsp_monitor.library.tables import read_history, read_table
from gsp_monitor.model.model import DAY
from gsp_monitor.scheduling.policy import Plan


class SensorModel:
    """Learn a network from a table, choose a few sensors, and estimate all from any that are read.

    A sensor is named by its label if the table is a data frame, and else by its position.

    Parameters
    ----------
    n_sensors : int or str, optional
        How many to choose, as a count or like "25%". By default, the signal's bandwidth.
    adjacency : sparse array, array_like or data frame, shape (N, N), optional
    coordinates : array_like or data frame, shape (N, D), optional
        Either gives the graph. Without both, it is learned from the readings.
    geographic : bool
        Whether the coordinates are latitude and longitude.
    pin, exclude : sequence of sensors
        Those that must be chosen, and those that must not.
    costs : mapping of sensor to float, optional
        The relative price of a reading; 1 by default.
    value_range : (float, float), optional
        A reading outside it is a gap, and estimates stay within it.
    method : {"refined", "iterative"}
    estimator : {"adaptive", "least_squares"}
        As in the configuration's `sampling`. The second of each is the paper's.

    Attributes
    ----------
    sensors_ : ndarray, shape (m,)
        The chosen sensors, in the order of the table's columns.
    sensor_indices_ : ndarray of int, shape (m,)
        Their positions.
    n_features_in_ : int
    feature_names_in_ : ndarray, shape (N,)
        The name of every sensor.
    adjacency_ : csr_array, shape (N, N)
        The graph, given or learned.
    """

    def __init__(
        self,
        n_sensors: int | str | None = None,
        *,
        adjacency: Any = None,
        coordinates: Any = None,
        geographic: bool = False,
        pin: Sequence[Hashable] = (),
        exclude: Sequence[Hashable] = (),
        costs: Mapping[Any, float] | None = None,
        value_range: tuple[float, float] | None = None,
        method: Method = "refined",
        estimator: Estimator = "adaptive",
    ) -> None:
        self.n_sensors = n_sensors
        self.adjacency, self.coordinates, self.geographic = adjacency, coordinates, geographic
        self.pin, self.exclude, self.costs = pin, exclude, costs
        self.value_range = value_range
        self.method, self.estimator = method, estimator

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """The constructor's arguments."""
        return {name: getattr(self, name) for name in inspect.signature(type(self)).parameters}

    def set_params(self, **params: Any) -> Self:
        """Change some of them, for the next `fit`."""
        if unknown := params.keys() - (known := self.get_params()):
            raise ValueError(f"{min(unknown)!r} is no parameter; choose from {', '.join(known)}")
        vars(self).update(params)
        return self

    def __sklearn_tags__(self) -> Any:
        """Only scikit-learn calls this, as in a grid search, so it has been imported."""
        utils = sys.modules["sklearn.utils"]
        return utils.Tags(None, utils.TargetTags(False), input_tags=utils.InputTags(allow_nan=True))

    def __repr__(self) -> str:
        return f"{type(self).__name__}(n_sensors={self.n_sensors!r})"

    def fit(self, table: Any, y: None = None, *, times: Any = None) -> Self:
        """Learn the network, and choose the sensors. `y` is ignored.

        Parameters
        ----------
        table : array_like or data frame, shape (P, N)
            A row per frame, in the order of time. NaN, NA and masked cells are gaps.
        times : array_like of datetimes or seconds, shape (P,), optional
            By default a data frame's DatetimeIndex. Without either, rows are evenly spaced.
        """
        history = read_history(table, times)
        names, n_rows = history.names, len(history.values)
        network = network_of(names, self.adjacency, self.coordinates, self.geographic)
        # Rows that are a day apart have no time of day to learn from.
        seconds = np.cumsum(np.full(n_rows, DAY)) if history.times is None else history.times
        settings = settings_of(self.get_params(), names, seconds)
        frames = settings.quantities[0].in_range(history.values)
        if (~np.isnan(frames)).any(axis=1).sum() < 2:
            raise ValueError("table needs two or more rows with readings (within any value_range)")
        engine = Engine(network, settings)
        for time, frame in zip(seconds.tolist(), frames, strict=True):
            engine.play(time, frame)
        engine.work_in_line()
        assert engine.learned
        fit = engine.learned[0]
        if not (chosen := np.sort(fit.sampling_set)).size:
            raise ValueError("only excluded sensors have enough readings; exclude fewer")
        self.sensor_indices_, self.n_features_in_ = chosen.copy(), len(names)
        self.feature_names_in_ = np.fromiter(names, object if history.labels else np.intp)
        self.sensors_ = self.feature_names_in_[chosen]
        self.adjacency_ = fit.spectrum.adjacency
        timed, daily = history.times is not None, bool(fit.model.daily.size)
        state = engine.export_state()
        self._fitted = Fitted(network, settings, state, names, chosen, seconds[-1], timed, daily)
        return self

    def predict(
        self, readings: Any, *, sensors: Any = None, times: Any = None, return_std: bool = False
    ) -> Any:
        """Estimate every sensor. Each row is helped by those before it, and the model is unchanged.

        Parameters
        ----------
        readings : array_like, data frame, series or mapping
            One frame or a table, of any sensors, with or without gaps. An array has a column for
            each of `sensors_`, or for all N.
        sensors : sequence of sensors, optional
            Whose an array's columns are, if they are neither.
        times : datetimes or seconds, optional
            As in `fit`. Times after the fitted table's carry on from its last row.
        return_std : bool
            Whether to return the standard deviations too, which are 0 for a reading.

        Returns
        -------
        values, or (values, stddev)
            Shape (N,) or (P, N), labelled if the readings were. NaN is unknown.
        """
        return self.stream().update(readings, sensors=sensors, times=times, return_std=return_std)

    def stream(self) -> Stream:
        """For frames that come one at a time. It gives what `predict` gives for all at once."""
        return Stream(self._checked())

    def score(self, table: Any, y: None = None, *, times: Any = None) -> float:
        """Minus the RMSE over the table's other sensors, when only the chosen ones are read."""
        fitted, given = self._checked(), read_table(table, "table", times)
        truth = fitted.spread_out(given)
        misses = self.predict(truth[:, fitted.chosen], times=given.times) - truth
        misses[:, fitted.chosen] = np.nan
        if np.isnan(misses).all():
            raise ValueError("table has nothing to score; give readings of the other sensors too")
        return -float(np.sqrt(np.nanmean(misses**2)))

    def error_curve(self, sizes: Iterable[int | str]) -> FloatArray:
        """The RMSE over the unread sensors for each number of chosen ones, like [2, 5, "25%"].

        Parts of the fitted table are held out in turn. The model's settings are not tuned anew.
        """
        fitted = self._checked()
        if isinstance(sizes, str) or not isinstance(sizes, Iterable):
            raise ValueError("sizes must be a list of numbers of sensors, like [2, 5, 10]")
        sampling, n_nodes = fitted.settings.sampling, len(fitted.names)
        counts = [count_of(size, "sizes", sampling, n_nodes) for size in sizes]
        learned = fitted.engine(carry_on=False).learned
        assert learned
        fit, history = learned
        # The fitted number of sensors must not limit the band that more of them could see.
        widest = sampling.model_copy(update={"sensors": Amount(max(counts, default=1))})
        settings = replace(fitted.settings, sampling=widest)
        study = HistoryAnalyzer(fitted.network, settings, *settings.quantities).study(history)
        backtester = Backtester(study.data)
        return np.array(
            [backtester.rmse(fit.model.hyperparameters, Plan(count, 0)) for count in counts]
        )

    def _checked(self) -> Fitted:
        if not hasattr(self, "_fitted"):
            raise ValueError("this SensorModel is not fitted; call fit(table) first")
        return self._fitted
