"""What the engine is given: the network, the settings, and recordings of it."""

from dataclasses import dataclass, field

from scipy.sparse import csr_array

from gsp_monitor.arrays import FloatArray
from gsp_monitor.config.method import LearningConfig, Operator, SamplingConfig


@dataclass(frozen=True)
class Network:
    """The sensors. A sensor's position in `nodes` is its index in every array."""

    nodes: tuple[str, ...]
    coordinates: FloatArray | None = None  # (N, 2) or (N, 3); latitude first when geographic
    geographic: bool = False
    adjacency: csr_array | None = None  # (N, N) weights; not symmetric when directed


@dataclass(frozen=True)
class Settings:
    period: float  # seconds per frame
    grace: float = 0.0  # how long after its end a frame waits for readings with their own time
    value_range: tuple[float, float] | None = None
    operator: Operator = "laplacian"
    learning: LearningConfig = field(default_factory=LearningConfig)
    sampling: SamplingConfig = field(default_factory=SamplingConfig)
    # Seconds between the reports of a slowed sensor. When set, these reports are the audits.
    heartbeat: float | None = None


@dataclass(frozen=True)
class Recording:
    nodes: tuple[str, ...]
    times: FloatArray  # (T,) Unix seconds, strictly increasing
    values: FloatArray  # (T, N), NaN where there is no reading
    notes: tuple[str, ...] = ()  # problems found in the file, in plain words
