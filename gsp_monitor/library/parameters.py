"""A `SensorModel`'s parameters as the engine's settings."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
from pydantic import ValidationError

from gsp_monitor.arrays import FloatArray
from gsp_monitor.config.fields import Amount
from gsp_monitor.config.method import LearningConfig, SamplingConfig
from gsp_monitor.inputs import Quantity, Settings
from gsp_monitor.library.tables import checked_range, positions_of


def settings_of(
    params: Mapping[str, Any], names: Sequence[Hashable], times: FloatArray
) -> Settings:
    """Nobody can be asked for a reading, so there are no audits and no relearning."""
    sampling = _sampling(params, names)
    if params["n_sensors"] is not None:
        count = count_of(params["n_sensors"], "n_sensors", sampling, len(names))
        sampling = sampling.model_copy(update={"sensors": Amount(count)})
    return Settings(
        float(np.median(np.diff(times))) if len(times) > 1 else 1.0,
        learning=LearningConfig(relearn=False),
        sampling=sampling,
        learn_frames=len(times),
        quantities=(Quantity(value_range=checked_range(params["value_range"])),),
    )


def count_of(size: object, what: str, sampling: SamplingConfig, n_nodes: int) -> int:
    fewest, most = max(len(sampling.pin), 1), n_nodes - len(sampling.exclude)
    try:
        count = Amount.parse(size).of(n_nodes)
    except ValueError as error:
        raise ValueError(f"{what}: {error}") from None
    if not fewest <= count <= most:
        raise ValueError(f"{what}: {size} cannot be chosen; give from {fewest} to {most} sensors")
    return count


def _sampling(params: Mapping[str, Any], names: Sequence[Hashable]) -> SamplingConfig:
    def ids(sensors: Any, what: str) -> tuple[str, ...]:
        return tuple(map(str, positions_of(sensors, names, what)))

    pin, exclude = ids(params["pin"], "pin"), ids(params["exclude"], "exclude")
    if both := set(pin) & set(exclude):
        raise ValueError(f"{names[int(min(both))]!r} is in pin and exclude; take it out of one")
    if len(exclude) == len(names):
        raise ValueError("exclude leaves no sensor to choose; take some out")
    costs = {} if params["costs"] is None else params["costs"]
    if not hasattr(costs, "keys"):
        raise ValueError(f"costs must map sensors to prices, like {{{names[0]!r}: 2.5}}")
    costs = dict(costs)
    keys = {name: params[name] for name in ("method", "estimator")}
    prices = dict(zip(ids(costs, "costs"), costs.values(), strict=True))
    try:
        return SamplingConfig(audit=Amount(0), pin=pin, exclude=exclude, costs=prices, **keys)
    except ValidationError as error:
        problem = error.errors()[0]
        raise ValueError(f"{problem['loc'][0]}: {problem['msg']}") from None
