"""The `input` section: where readings arrive and how to read them."""

from datetime import tzinfo
from typing import Annotated, Literal, Self

from pydantic import (
    AfterValidator,
    Field,
    PlainValidator,
    PositiveFloat,
    field_validator,
    model_validator,
)

from gsp_monitor.config.fields import Duration, Section
from gsp_monitor.config.syntax import NODE, check_filter, check_pattern, parse_path, parse_zone

GRACE_SHARE = 0.25  # of the period
MIN_PERIOD = 0.001
HOLD_WITH_DEADBAND = 3 * 3600.0  # above the heartbeat of most stock devices
MAX_DURATION = 366 * 86400.0


def _check_path(text: str) -> str:
    parse_path(text)
    return text


def _check_span(seconds: float) -> float:
    if seconds > MAX_DURATION:
        raise ValueError("this is too long; give at most 366d")
    return seconds


JsonPath = Annotated[str, AfterValidator(_check_path)]
Span = Annotated[Duration, AfterValidator(_check_span)]


class SourceConfig(Section):
    """One kind of message. The sensor is named by the topic, by `node`, or by a snapshot's keys."""

    topic: Annotated[str, AfterValidator(check_pattern)] | None = None
    topics: dict[str, Annotated[str, AfterValidator(check_filter)]] = Field(default_factory=dict)
    format: Literal["json", "senml"] = "json"
    node: tuple[JsonPath, ...] = ()
    value: str | None = None
    time: JsonPath | None = None
    timezone: Annotated[tzinfo, PlainValidator(parse_zone)] | None = None
    scale: float = 1.0
    offset: float = 0.0
    hold: Span = 0.0
    deadband: PositiveFloat | None = None

    @field_validator("node", mode="before")
    @classmethod
    def _one_or_several(cls, paths: object) -> object:
        return (paths,) if isinstance(paths, str) else paths

    @field_validator("topics")
    @classmethod
    def _spelt_out(cls, topics: dict[str, str]) -> dict[str, str]:
        if any(NODE in topic for topic in topics.values()):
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
        if self.format == "senml":
            self._check_senml()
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
        if self.value is not None and self.value.count(NODE) != 1 and not self.topic_names_node:
            raise ValueError(
                f"nothing names the sensor; put {NODE} in topic, or once in value, "
                f'like "{NODE}:temperature"'
            )
        if self.value is None and self.topic_names_node:
            raise ValueError("value is missing; give the name of the SenML records to read")

    def _check_json(self) -> None:
        steps = () if self.value is None else parse_path(self.value)
        if self.node and self.topic_names_node:
            raise ValueError(
                f"both the topic and node name the sensor; remove node, or write + for {NODE}"
            )
        if self.node or self.topic_names_node:
            if any(NODE in step for step in steps):
                raise ValueError(f"the sensor is named already; take {NODE} out of value")
            if not steps and (self.node or self.time):
                raise ValueError("value is missing; give the path to the number in the payload")
        elif [step for step in steps if NODE in step] not in ([], [NODE]):
            raise ValueError(f'{NODE} must be one whole step of value, like "{NODE}.temperature"')
        if self.timezone and not self.time:
            raise ValueError("timezone has no effect without time; give time or remove timezone")

    @property
    def topic_names_node(self) -> bool:
        return bool(self.topics) or NODE in (self.topic or "")

    @property
    def silence_holds_for(self) -> float:
        """A deadband says that silence means little change, even where `hold` is left out."""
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
