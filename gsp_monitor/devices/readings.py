"""What a message decodes to: readings, and rejections that say why there is none."""

from enum import StrEnum
from typing import NamedTuple

from gsp_monitor.inputs import OnChange


class Reason(StrEnum):
    """Why a message or one of its values was dropped. These are metric labels."""

    UNKNOWN_TOPIC = "unknown_topic"
    UNKNOWN_NODE = "unknown_node"
    EMPTY = "empty"
    TOO_LARGE = "too_large"
    MALFORMED = "malformed"
    MISSING_FIELD = "missing_field"
    NULL = "null"
    BOOLEAN = "boolean"
    UNAVAILABLE = "unavailable"
    NOT_FINITE = "not_finite"
    NOT_A_NUMBER = "not_a_number"
    OUT_OF_RANGE = "out_of_range"
    BAD_TIME = "bad_time"
    WRONG_UNIT = "wrong_unit"
    OTHER_KIND = "other_kind"
    HISTORICAL = "historical"
    NO_BIRTH = "no_birth"
    SEQUENCE_GAP = "sequence_gap"


class Reading(NamedTuple):
    node: int
    value: float
    time: float | None  # the reading's own, in Unix seconds
    on_change: OnChange


class Rejection(NamedTuple):
    reason: Reason
    detail: str  # one short printable line: the cause and the remedy
    offline: int | None = None  # the sensor that has said it is unavailable
    strangers: tuple[str, ...] = ()  # ids that are no sensor's
    node: int | None = None  # the sensor whose value it was, where that is no usable number


Outcomes = list[Reading | Rejection]


class RejectedError(Exception):
    """Carries a rejection out of the helpers. It never leaves the decoder."""

    def __init__(self, reason: Reason, detail: str) -> None:
        self.rejection = Rejection(reason, detail)
