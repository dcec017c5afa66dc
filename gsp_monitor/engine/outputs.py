"""What the engine reports. All of it is immutable, so other threads may read it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import IntEnum, StrEnum

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from gsp_monitor.arrays import BoolArray, FloatArray
from gsp_monitor.health.comparer import Evidence
from gsp_monitor.health.findings import Finding
from gsp_monitor.scheduling.devices import Orders


class Phase(StrEnum):
    LEARNING = "learning"
    SAMPLING = "sampling"


class Role(StrEnum):
    """Why a sensor is, or is not, being heard."""

    LEARNING = "learning"
    SAMPLED = "sampled"
    AUDITED = "audited"
    RESTING = "resting"
    SUSPECT = "suspect"
    SILENT = "silent"


class LimitState(IntEnum):
    UNLIMITED = 0
    OK = 1
    MAYBE = 2
    BEYOND = 3


LIMIT_WORDS = (None, "ok", "maybe", "beyond")  # by LimitState


class Refusal(StrEnum):
    """Why the engine did not use a reading."""

    OUT_OF_RANGE = "out_of_range"
    DUPLICATE = "duplicate"
    LATE = "late"
    WRONG_CLOCK = "wrong_clock"
    RESTING = "resting"
    REPEATED = "repeated"


@dataclass(frozen=True)
class ErrorReport:
    """How wrong the estimates of a sampling frame are. None is unknown."""

    audit_rmse: float | None  # recent audits against the estimates made without them
    relative_error: float | None  # norm of those residuals over the norm of those readings
    expected_rmse: float | None  # over the sensors that were not read in this frame
    bound: float | None  # Proposition 1: the 2-norm of the least-squares error
    coverage: float | None  # share of recent audits within 1.96 stddev


@dataclass(frozen=True)
class FrameResult:
    """One frame, ready to publish. Arrays have one entry per sensor; NaN is unknown."""

    time: float
    phase: Phase
    values: FloatArray
    stddev: FloatArray
    measured: BoolArray  # the value is the sensor's own reading
    suspect: BoolArray  # believed faulty: its readings are published, but inform nothing
    error: ErrorReport | None  # None while learning
    # Per measured sensor, what would have been published without its reading: value and stddev.
    blind: FloatArray | None = None
    quantity: int = 0
    # Read too, but below a total that has been published already, which stands as an estimate.
    overtaken: BoolArray | None = None
    # How far an unread sensor is known to be from its last report, at most; NaN or None if unknown.
    widths: FloatArray | None = None
    residuals: FloatArray | None = None  # of the readings, from estimates made without them
    due: int = 0  # the readings that its live sensors took
    piloted: tuple[int, int] = (0, 0)  # of a pilot's sensors: those due, and those heard
    limits: NDArray[np.int8] | None = None  # each sensor's LimitState, if any has a limit
    # (2, N), if asked for: what the others alone say, and its stddev; NaN unless worth having.
    fallback: FloatArray | None = None

    @property
    def heard(self) -> BoolArray:
        return self.measured if self.overtaken is None else self.measured | self.overtaken


@dataclass(frozen=True)
class PilotStatus:
    sensors: tuple[str, ...]
    saved: float | None  # of their readings since they first rested, less the commands


@dataclass(frozen=True)
class Status:
    phase: Phase
    waiting_for: str | None  # None while sampling
    snapshots: int
    bandwidth: int | None
    support: tuple[int, ...]  # indices into `frequencies`
    margin: float | None  # may be infinite on a noiseless signal
    graph: csr_array | None  # the given edges, else the graph that was learned, if any yet
    frequencies: FloatArray  # the graph's spectrum; empty until there is a basis
    energies: FloatArray  # mean square of the signal at each frequency
    sampling_set: tuple[str, ...]
    audits_per_frame: float
    calibrated: bool  # False: stddev and expected_rmse are the model's own opinion
    target_error: float | None
    target_met: bool | None
    roles: tuple[Role, ...]  # per sensor
    last_heard: FloatArray  # per sensor, the time of its last frame; NaN if it never spoke
    share_not_needed: float  # of a frame's readings, lately; 0 while learning
    orders: Orders | None = None  # as last delivered; None if devices are not commanded
    widths: FloatArray | None = None  # per sensor, the band that its silence means; NaN for none
    astray: BoolArray | None = None  # per sensor: its traffic contradicts the threshold delivered
    losses: FloatArray | None = None  # per sensor, the estimated share of its messages lost, or NaN
    fitting: bool = False  # a study or a fit is under way
    fit_problem: str | None = None  # why the last one failed
    lacking: BoolArray | None = None  # per sensor: it has sent other quantities, but never this
    findings: tuple[Finding, ...] = ()  # those that are open
    # Per sensor, the smallest offset that could be seen; NaN where it cannot be checked.
    smallest_offsets: FloatArray | None = None
    evidence: Mapping[str, Evidence] = field(default_factory=dict)  # by sensor, for the findings
    arriving: BoolArray | None = None  # per sensor: it has a reading in the frame that is open
    watching: bool = False  # every sensor is heard, whatever the phase
    pilot: PilotStatus | None = None
    labels: Mapping[str, str] = field(default_factory=dict)  # by id, what to call each sensor
    is_the_papers: bool = True  # the graph's band decides whom to hear

    @property
    def loss(self) -> float | None:
        """The mean of the `losses` that are known."""
        known = [] if self.losses is None else self.losses[~np.isnan(self.losses)].tolist()
        return sum(known) / len(known) if known else None
