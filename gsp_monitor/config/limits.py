"""The `limits` section: values that must not be missed."""

import math
from typing import Self

from pydantic import Field, model_validator

from gsp_monitor.config.fields import Section


class Limit(Section):
    above: float | None = None
    below: float | None = None

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.above is not None and self.below is not None and self.below >= self.above:
            raise ValueError("every value would be beyond; make below less than above")
        return self

    @property
    def span(self) -> tuple[float, float]:
        """The lowest and the highest value that are within it."""
        low, high = self.below, self.above
        return -math.inf if low is None else low, math.inf if high is None else high


class LimitsConfig(Limit):
    sensors: dict[str, Limit] = Field(default_factory=dict)

    def of(self, node: str) -> Limit:
        """An exception replaces the keys that it gives. An empty one means no limit."""
        if (own := self.sensors.get(node)) is None:
            return self
        given = own.model_dump(exclude_none=True)
        return self.model_copy(update=given) if given else own

    @model_validator(mode="after")
    def _exceptions_ordered(self) -> Self:
        for node in self.sensors:
            low, high = self.of(node).span
            if low >= high:
                raise ValueError(f"every value of {node!r} would be beyond; give it both keys")
        return self
