"""What the engine is given: the network, the settings, and recordings of it."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from gsp_monitor.arrays import BoolArray, FloatArray
from gsp_monitor.config.limits import LimitsConfig
from gsp_monitor.config.method import Kind, LearningConfig, Operator, SamplingConfig

# The fourth power of a reading, and sums of those, must stay finite.
LARGEST_READING = 1e30
DEGREES = (-180.0, 360.0)  # beyond these an angle is an error code


@dataclass(frozen=True)
class Network:
    """The sensors. A sensor's position in `nodes` is its index in every array."""

    nodes: tuple[str, ...]
    coordinates: FloatArray | None = None  # (N, 2) or (N, 3); latitude first when geographic
    geographic: bool = False
    adjacency: csr_array | None = None  # (N, N) weights; not symmetric when directed
    names: Mapping[str, str] = field(default_factory=dict)  # by id: what people call a sensor

    @cached_property
    def labels(self) -> dict[str, str]:
        return labels_of(self.nodes, self.names)


def labels_of(nodes: Sequence[str], names: Mapping[str, str]) -> dict[str, str]:
    """By id, what to show for each sensor. Namesakes get their ids too."""
    labels = {node: names.get(node) or node for node in nodes}
    uses = Counter(labels.values())
    return {
        n: name if uses[name] == 1 or name == n else f"{name} ({n})" for n, name in labels.items()
    }


class OnChange(NamedTuple):
    """What a device that reports on change promises by its silence."""

    hold: float = 0.0  # seconds for which its last report stands; 0 if it promises nothing
    deadband: float | None = None  # how far it may move meanwhile; learned if not given
    cached: bool = True  # something between it and us may repeat its last report


PERIODIC = OnChange()


class ThresholdLimits(NamedTuple):
    """The thresholds that the devices accept, in the sensors' unit."""

    low: float = 0.0
    high: float = math.inf
    step: float = 0.0


@dataclass(frozen=True)
class Quantity:
    """One thing that the sensors measure: how it is read, and what is asked of it in its unit."""

    name: str = ""  # empty where the network has no `quantities`
    kind: Kind = "level"
    value_range: tuple[float, float] | None = None
    on_change: OnChange = PERIODIC  # until a sensor's own source is known
    threshold_limits: ThresholdLimits = field(default_factory=ThresholdLimits)
    target_error: float | None = None
    max_error: float | None = None
    weight: float = 1.0
    command: int = 0  # quantities with the same number are set by one command
    unit: str = ""
    tolerance: float | None = None  # the smallest offset worth a finding
    limits: LimitsConfig | None = None
    low_battery: float | None = None
    fallback: bool = False  # whether frames carry what the other sensors say of each
    source: str = field(default="", compare=False)  # knows the quantity again under another name

    @property
    def accepted_range(self) -> tuple[float, float]:
        widest = DEGREES if self.kind == "angle" else (-LARGEST_READING, LARGEST_READING)
        low, high = self.value_range or widest
        return max(low, -LARGEST_READING), min(high, LARGEST_READING)

    def in_range(self, readings: FloatArray) -> FloatArray:
        """The readings, with NaN for those outside the accepted range."""
        low, high = self.accepted_range
        return np.where((readings >= low) & (readings <= high), readings, np.nan)


@dataclass(frozen=True)
class Settings:
    """Of a network."""

    period: float  # seconds per frame
    grace: float = 0.0  # how long after its end a frame waits for readings with their own time
    operator: Operator = "laplacian"
    learning: LearningConfig = field(default_factory=LearningConfig)
    # Its target_error and max_error are not read, since each quantity has its own.
    sampling: SamplingConfig = field(default_factory=SamplingConfig)
    # Seconds between the reports of a slowed sensor. When set, these reports are the audits.
    heartbeat: float | None = None
    normal_interval: float | None = None  # and of one that is not, if that is above a period
    commands_per_day: float = math.inf  # for each device
    pilot: tuple[str, ...] | None = None  # if only these sensors' devices are commanded
    learn_frames: int | None = None  # end the first learning after so many, besides any history
    fixed_hyperparameters: Mapping[str, Any] = field(
        default_factory=dict
    )  # not to be tuned; for ablations
    together: bool = True  # one message carries all the quantities of a device
    quantities: tuple[Quantity, ...] = (Quantity(),)

    @property
    def commanded(self) -> bool:
        """Whether devices are told anything."""
        rest = self.sampling.rest
        return rest in ("slow", "on_change") if rest else bool(self.heartbeat)

    @property
    def watching(self) -> bool:
        return self.sampling.rest == "none"


@dataclass(frozen=True)
class Recording:
    nodes: tuple[str, ...]
    times: FloatArray  # (T,) Unix seconds, strictly increasing
    values: FloatArray  # (T, N), NaN where there is no reading
    notes: tuple[str, ...] = ()  # problems found in the file, in plain words
    offline: BoolArray | None = None  # (T, N): the device said so, and nothing since, in that frame

    def at(self, times: FloatArray) -> "Recording":
        """With empty rows for the times that it lacks."""
        rows, values = (
            np.searchsorted(times, self.times),
            np.full((len(times), len(self.nodes)), np.nan),
        )
        values[rows], offline = self.values, None
        if self.offline is not None:
            offline = np.zeros(values.shape, dtype=bool)
            offline[rows] = self.offline
        return replace(self, times=times, values=values, offline=offline)

    def rows(self, which: slice) -> "Recording":
        offline = None if self.offline is None else self.offline[which]
        return replace(self, times=self.times[which], values=self.values[which], offline=offline)
