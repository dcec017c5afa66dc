"""The `commands` section: how devices are told their interval and threshold."""

import math
import re
from typing import Annotated, Self

from pydantic import (
    AfterValidator,
    Field,
    NonNegativeFloat,
    PositiveFloat,
    field_validator,
    model_validator,
)

from gsp_monitor.config.fields import Duration, Section
from gsp_monitor.config.input import JsonPath
from gsp_monitor.config.packing import check_layout, fields_of, pack
from gsp_monitor.config.service import check_topic
from gsp_monitor.config.syntax import NODE

PLACEHOLDER = re.compile(r"\{(\w+|threshold\.[^{}:]+)\}")
TASMOTA_PERIODS = range(10, 3601)

# It may start with $, as the topics of AWS IoT's device shadows do.
DeviceTopic = Annotated[str, AfterValidator(check_topic)]
Threshold = Annotated[NonNegativeFloat, Field(le=1e15)]


class ThresholdConfig(Section):
    """All but the scale is in the sensors' unit."""

    scale: float = Field(default=1.0, ge=1e-15, le=1e15)
    step: float | None = Field(default=None, ge=1e-15, le=1e15)
    min: Threshold = 0.0
    max: float | None = Field(default=None, gt=0, le=1e15)
    restore: Threshold | None = None  # the owner's own

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.max and self.min > self.max:
            raise ValueError("min is above max; lower one or raise the other")
        if self.restore and not self.min <= self.restore <= (self.max or math.inf):
            raise ValueError("restore is outside min and max; correct it, or use restore_payload")
        return self


class ReplyConfig(Section):
    topic: DeviceTopic
    node: JsonPath | None = None  # where the device is named, if not in the topic
    ok: JsonPath | None = None  # a message without this is no success
    error: JsonPath | None = None  # a message with this is a failure

    @model_validator(mode="after")
    def _names_the_device(self) -> Self:
        if set(PLACEHOLDER.findall(self.topic)) - {"node"}:
            raise ValueError(f"the topic of a reply can hold only {NODE}; write the rest out")
        if (NODE in self.topic) == (self.node is not None):
            raise ValueError(f"name the device once: with {NODE} in topic, or with a path in node")
        return self


class ReadConfig(Section):
    """How a device is asked for its settings, so that a restore can give it those."""

    topic: DeviceTopic
    payload: str
    reply: ReplyConfig
    values: dict[str, JsonPath] = Field(min_length=1)  # by placeholder, in the device's units
    restore_payload: str | None = None  # when left out, the `payload` of a command

    @model_validator(mode="after")
    def _asks_one_device(self) -> Self:
        if set(PLACEHOLDER.findall(self.topic + self.payload)) != {"node"}:
            raise ValueError(f"topic or payload must hold {NODE}, and no other placeholder")
        if self.reply.topic == self.topic:
            raise ValueError("the question would be its own reply; give reply another topic")
        return self


class CommandsConfig(Section):
    topic: DeviceTopic
    payload: str
    restore_payload: str | None = None  # when left out, `payload` with the normal settings
    bytes: Annotated[str, AfterValidator(check_layout)] | None = None  # what {base64} encodes
    threshold: ThresholdConfig = Field(default_factory=ThresholdConfig)
    retain: bool = False
    sleeps: bool = False
    reply: ReplyConfig | None = None
    read: ReadConfig | None = None
    normal_interval: Duration
    resting_interval: Duration
    names: dict[str, str] = Field(default_factory=dict)  # node id to its device's name
    only: tuple[str, ...] | None = None  # a pilot: the sensors whose devices may be commanded
    min_gap: Duration = 3600.0
    per_day: int | None = Field(default=None, ge=2, le=1_000_000)
    per_second: PositiveFloat = 5.0

    def sets(self, name: str) -> bool:
        """Whether a command carries the `interval`, or the `threshold`."""
        return any(field.partition(".")[0] == name for field in self.fields)

    @property
    def fields(self) -> set[str]:
        """A threshold may name its quantity, as `threshold.humidity`."""
        return {*PLACEHOLDER.findall(self.topic + self.payload), *fields_of(self.bytes or "")}

    @property
    def packs_threshold(self) -> bool:
        return any(field.startswith("threshold") for field in fields_of(self.bytes or ""))

    @property
    def threshold_step(self) -> float:
        """A packed number is whole, and so is one in tenths or hundredths."""
        whole = self.threshold.scale > 1 or self.packs_threshold
        return self.threshold.step or (1 / self.threshold.scale if whole else 0.0)

    @field_validator("topic", "payload", "restore_payload")
    @classmethod
    def _known_placeholders(cls, template: str | None) -> str | None:
        for name in PLACEHOLDER.findall(template or ""):
            if name.partition(".")[0] not in ("node", "interval", "threshold", "base64"):
                raise ValueError(
                    f"{{{name}}} is not known; "
                    "use {node}, {interval}, {threshold} or {base64}"
                )
        if fields_of(template or ""):
            raise ValueError("a packed field belongs in bytes; write {base64} here")
        return template

    @field_validator("only")
    @classmethod
    def _lists_ids(cls, only: tuple[str, ...] | None) -> tuple[str, ...]:
        if only is None:
            raise ValueError("has no value")  # and must not be taken for all
        return only

    @model_validator(mode="after")
    def _bytes_fit(self) -> Self:
        if "{base64}" in self.topic:
            raise ValueError("{base64} cannot be part of a topic; put it in payload")
        if self.bytes is None:
            if "{base64}" in self.payload + (self.restore_payload or ""):
                raise ValueError('{base64} needs bytes, like bytes: "01 {interval:u24be}"')
            return self
        if "{base64}" not in self.payload:
            raise ValueError("bytes would not be sent; put {base64} in payload")
        if self.packs_threshold and not self.threshold.max:
            raise ValueError("a threshold in bytes needs threshold.max; give the widest that fits")
        widest = (self.threshold.max or 0) * self.threshold.scale
        try:
            pack(self.bytes, {"interval": self.resting_interval, "threshold": widest})
        except ValueError as error:
            raise ValueError(
                f"in bytes, {error}; lower resting_interval or threshold.max"
            ) from None
        if "interval" in fields_of(self.bytes) and self.normal_interval < 1:
            raise ValueError("bytes holds whole seconds; raise normal_interval to 1s or more")
        return self

    @model_validator(mode="after")
    def _commands_differ(self) -> Self:
        for payload in (self.payload, self.restore_payload or self.payload):
            if NODE not in self.topic + payload:
                raise ValueError("every sensor would get the same command; put {node} in the topic")
        if self.restore_payload is None and not (self.sets("interval") or self.sets("threshold")):
            raise ValueError(
                "nothing would restore a sensor; use {interval}, {threshold} or restore_payload"
            )
        return self

    @model_validator(mode="after")
    def _thresholds_make_sense(self) -> Self:
        accepted, step = self.threshold, self.threshold_step
        if accepted.model_fields_set and not self.sets("threshold"):
            raise ValueError("threshold has no effect; put {threshold} in payload, or remove it")
        for key, value in (("min", accepted.min), ("max", accepted.max)):
            if step and value and not math.isclose(value / step, round(value / step)):
                raise ValueError(f"threshold.{key} is between two steps of {step:g}; round it")
        return self

    @model_validator(mode="after")
    def _reply_can_come(self) -> Self:
        if self.reply and self.reply.topic == self.topic:
            raise ValueError("a command would be its own reply; give reply another topic")
        if self.reply and self.retain:
            raise ValueError("a retained command may be answered at any time; remove reply")
        return self

    @model_validator(mode="after")
    def _restores_what_is_read(self) -> Self:
        if self.read is None:
            return self
        template = self.read.restore_payload or self.payload
        used = set(PLACEHOLDER.findall(self.topic + template))
        if NODE not in self.topic + template:
            raise ValueError("read.restore_payload names no device; put {node} in it")
        if "base64" in used:
            used |= fields_of(self.bytes or "")
        if missing := sorted(used - {"node", "base64"} - self.read.values.keys()):
            raise ValueError(f"a restore needs {{{missing[0]}}}; give its path in read.values")
        if spare := sorted(self.read.values.keys() - (used - {"node", "base64"})):
            raise ValueError(
                f"read.values has {spare[0]!r}, which no restore would send; "
                "remove it, or put it in read.restore_payload"
            )
        return self

    @model_validator(mode="after")
    def _intervals_make_sense(self) -> Self:
        if not 0 < 2 * self.normal_interval <= self.resting_interval:
            raise ValueError(
                "normal_interval must be above zero, and resting_interval at least twice as long"
            )
        for_tasmota = "teleperiod" in (self.topic + self.payload).lower()
        intervals = (self.normal_interval, self.resting_interval)
        if for_tasmota and not all(seconds in TASMOTA_PERIODS for seconds in intervals):
            raise ValueError(
                "Tasmota's TelePeriod takes whole seconds from 10s to 3600s (0 turns reports off "
                "and 1 resets the period); keep normal_interval and resting_interval within that"
            )
        return self
