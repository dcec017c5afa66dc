"""The `input` section: where readings arrive and how to read them."""

import re
from datetime import tzinfo
from typing import Annotated, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    PlainValidator,
    PositiveFloat,
    field_validator,
    model_validator,
)

from gsp_monitor.config.fields import Duration, Section
from gsp_monitor.config.method import Kind
from gsp_monitor.config.syntax import (
    DEVICE,
    NODE,
    check_filter,
    check_pattern,
    parse_path,
    parse_zone,
)
from gsp_monitor.config.tables import DecimalMark

GRACE_SHARE = 0.25  # of the period
MIN_PERIOD = 0.001
HOLD_WITH_DEADBAND = 3 * 3600.0  # above the heartbeat of most stock devices
MAX_DURATION = 366 * 86400.0
SPARKPLUG_TOPIC = re.compile(r"spBv1\.0/(#|[^/]+/(#|(\+|[ND](DATA|BIRTH))/[^/]+(/[^/]+)?))")
# The keys that only some formats have.
OWN_KEYS = {
    "json": ("separator", "pattern", "unit_field", "name"),
    "sparkplug": ("rebirth", "stored_births"),
}


def _check_path(text: str) -> str:
    parse_path(text)
    return text


def _check_span(seconds: float) -> float:
    if seconds > MAX_DURATION:
        raise ValueError("this is too long; give at most 366d")
    return seconds


def _check_expression(text: str) -> str:
    try:
        n_groups = re.compile(text).groups
    except (re.error, OverflowError, RecursionError) as error:
        raise ValueError(f"is not a regular expression: {error}") from None
    if not n_groups:
        raise ValueError(r"put brackets round what to read, like 'T=(\S+)'")
    return text


def _one_or_several(given: object) -> object:
    return (given,) if isinstance(given, str) else given


JsonPath = Annotated[str, AfterValidator(_check_path)]
Choices = Annotated[tuple[str, ...], BeforeValidator(_one_or_several)]
Span = Annotated[Duration, AfterValidator(_check_span)]


class SourceConfig(Section):
    """One kind of message. The sensor is named by the topic, by `node`, or by a snapshot's keys."""

    topic: Annotated[str, AfterValidator(check_pattern)] | None = None
    topics: dict[str, Annotated[str, AfterValidator(check_filter)]] = Field(default_factory=dict)
    format: Literal["json", "senml", "sparkplug"] = "json"
    separator: str | None = Field(default=None, min_length=1, max_length=1)
    pattern: Annotated[str, AfterValidator(_check_expression)] | None = None
    where: dict[JsonPath, Choices] = Field(default_factory=dict)
    node: Annotated[tuple[JsonPath, ...], BeforeValidator(_one_or_several)] = ()
    name: JsonPath | None = None
    value: str | None = None
    decimal: DecimalMark | None = None
    unit_field: JsonPath | None = None
    time: JsonPath | None = None
    timezone: Annotated[tzinfo, PlainValidator(parse_zone)] | None = None
    scale: float = 1.0
    offset: float = 0.0
    hold: Span = 0.0
    deadband: PositiveFloat | None = None
    rebirth: bool = False
    stored_births: bool = False

    @field_validator("topics")
    @classmethod
    def _spelt_out(cls, topics: dict[str, str]) -> dict[str, str]:
        if any(NODE in topic or DEVICE in topic for topic in topics.values()):
            raise ValueError(f"{NODE} belongs in topic; here, write each sensor's topic in full")
        return topics

    @field_validator("scale")
    @classmethod
    def _not_zero(cls, scale: float) -> float:
        if scale == 0:
            raise ValueError("a scale of 0 would erase every reading; leave it out for 1")
        return scale

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        for owner, keys in OWN_KEYS.items():
            if owner != self.format and (key := next(filter(self.__getattribute__, keys), None)):
                raise ValueError(f"{key} needs format: {owner}; set that, or remove {key}")
        if self.format == "senml":
            self._check_senml()
        elif self.format == "sparkplug":
            self._check_sparkplug()
        else:
            self._check_json()
        if self.topic is not None and self.topics and NODE not in self.topic:
            raise ValueError(
                f"topics cannot be combined with a topic that has no {NODE}; "
                "make them two entries of sources"
            )
        return self

    def _check_senml(self) -> None:
        if self.node or self.time or self.timezone:
            raise ValueError("SenML records carry names and times; remove node, time and timezone")
        if self.where.keys() - {"u"}:
            raise ValueError("SenML records are chosen only by unit; write it like where: {u: Cel}")
        self._check_name("SenML records")

    def _check_sparkplug(self) -> None:
        if self.node or self.where or self.timezone:
            raise ValueError(
                "Sparkplug metrics are chosen by name; remove node, where and timezone"
            )
        if self.time not in (None, "timestamp"):
            raise ValueError("a Sparkplug metric has one time; write time: timestamp")
        topics = filter(None, (self.topic, *self.topics.values()))
        if not all(map(SPARKPLUG_TOPIC.fullmatch, topics)):
            raise ValueError(
                f'write a Sparkplug topic like "spBv1.0/GROUP/DDATA/EDGE/{NODE}" '
                f'or "spBv1.0/GROUP/NDATA/{NODE}"'
            )
        self._check_name("metric")

    def _check_name(self, what: str) -> None:
        """For the formats in which `value` is a name."""
        if self.value is not None and self.value.count(NODE) != 1 and not self.topic_names_node:
            raise ValueError(
                f"nothing names the sensor; put {NODE} in topic, or once in value, "
                f'like "{NODE}:temperature"'
            )
        if self.value is None and self.topic_names_node:
            raise ValueError(f"value is missing; give the name of the {what} to read")

    def _check_json(self) -> None:
        value = "" if self.value is None else _check_path(self.value)
        if self.node and self.topic_names_node:
            raise ValueError(
                f"both the topic and node name the sensor; remove node, or for {NODE} write + "
                f"or, to join the two, {DEVICE}"
            )
        if self.node and NODE in value:
            raise ValueError(f"the sensor is named already; in value, write [*] for {NODE}")
        if not value and (self.node or (self.topic_names_node and (self.time or self.name))):
            raise ValueError("value is missing; give the path to the number in the payload")
        if self.separator and self.pattern:
            raise ValueError("separator and pattern both split the text; remove one")
        if self.timezone and not self.time:
            raise ValueError("timezone has no effect without time; give time or remove timezone")

    @property
    def topic_names_node(self) -> bool:
        return bool(self.topics) or NODE in (self.topic or "")

    @property
    def silence_holds_for(self) -> float:
        """A deadband says that silence means little change, even where `hold` is left out."""
        if self.format == "sparkplug" and "hold" not in self.model_fields_set:
            return MAX_DURATION  # it has no heartbeat, and announces deaths
        return self.hold or (HOLD_WITH_DEADBAND if self.deadband else 0.0)

    @property
    def has_topic(self) -> bool:
        return self.topic is not None or bool(self.topics)


class InputConfig(SourceConfig):
    """One source's keys, or several `sources`, and what holds for the whole network."""

    sources: tuple[SourceConfig, ...] = ()
    period: Span | None = None
    grace: Span = 0.0
    range: tuple[float, float] | None = None
    unit: str | None = Field(default=None, max_length=32)
    kind: Kind = "level"
    aliases: dict[str, str] = Field(default_factory=dict)

    @field_validator("period")
    @classmethod
    def _long_enough(cls, period: float | None) -> float | None:
        if period is not None and period < MIN_PERIOD:
            raise ValueError("a frame lasts 1ms or more; give the sensors' reporting interval")
        return period

    @field_validator("range", mode="before")
    @classmethod
    def _a_pair(cls, limits: object) -> object:
        if limits is not None and not (isinstance(limits, list | tuple) and len(limits) == 2):
            raise ValueError("give the lowest and the highest plausible value, like [-40, 60]")
        return limits

    @field_validator("range")
    @classmethod
    def _ordered(cls, limits: tuple[float, float] | None) -> tuple[float, float] | None:
        if limits is not None and limits[0] >= limits[1]:
            raise ValueError("the first number must be below the second, like [-40, 60]")
        return limits

    @field_validator("sources")
    @classmethod
    def _each_has_a_topic(cls, sources: tuple[SourceConfig, ...]) -> tuple[SourceConfig, ...]:
        for position, source in enumerate(sources, start=1):
            if not source.has_topic:
                raise ValueError(f"source {position} has no topic; give it topic or topics")
        return sources

    @model_validator(mode="after")
    def _one_source_or_a_list(self) -> Self:
        stray = [key for key in SourceConfig.model_fields if key in self.model_fields_set]
        if self.sources and stray:
            raise ValueError(f"{stray[0]} cannot stand beside sources; move it into each source")
        return self

    @model_validator(mode="after")
    def _default_grace(self) -> Self:
        timed = any(source.time or source.format == "senml" for source in self.all_sources)
        if timed and self.period and "grace" not in self.model_fields_set:
            object.__setattr__(self, "grace", GRACE_SHARE * self.period)  # the model is frozen
        return self

    @property
    def all_sources(self) -> tuple[SourceConfig, ...]:
        """The sources, however they were written. Empty in a configuration for replay only."""
        return self.sources or ((self,) if self.has_topic else ())
