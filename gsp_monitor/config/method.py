"""The `graph`, `learning` and `sampling` sections."""

from typing import Literal, Self

from pydantic import Field, PositiveFloat, PositiveInt, field_validator, model_validator

from gsp_monitor.config.fields import Amount, ConfigPath, CountOrShare, Duration, Section

Operator = Literal["laplacian", "normalized", "adjacency"]
Method = Literal["refined", "iterative"]
Kind = Literal["level", "counter", "angle"]
Estimator = Literal["adaptive", "least_squares"]
WayOfResting = Literal["none", "unsubscribed", "slow", "on_change"]
WAYS_OF_SAVING = ("unsubscribed", "slow", "on_change")


class GraphConfig(Section):
    nodes: ConfigPath | tuple[str, ...] | None = None
    edges: ConfigPath | None = None
    directed: bool = False
    operator: Operator = "laplacian"


class LearningConfig(Section):
    min_snapshots: int = Field(default=50, ge=2)
    max_snapshots: int = Field(default=300, ge=2)
    min_duration: Duration = 0.0
    bandwidth: PositiveInt | None = None
    history: ConfigPath | None = None
    relearn: bool = True
    refit: bool = True

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        both_given = {"min_snapshots", "max_snapshots"} <= self.model_fields_set
        if both_given and self.min_snapshots > self.max_snapshots:
            raise ValueError("min_snapshots is above max_snapshots; lower one or raise the other")
        return self

    @property
    def snapshot_limits(self) -> tuple[int, int]:
        """The fewest and most snapshots. A limit left at its default yields to a given one."""
        if "min_snapshots" in self.model_fields_set:
            return self.min_snapshots, max(self.min_snapshots, self.max_snapshots)
        return min(self.min_snapshots, self.max_snapshots), self.max_snapshots


class SamplingConfig(Section):
    sensors: CountOrShare | None = None
    audit: CountOrShare | None = None
    budget: CountOrShare | None = None
    target_error: PositiveFloat | None = None
    rest: WayOfResting | None = None
    max_error: PositiveFloat | None = None
    method: Method = "refined"
    estimator: Estimator = "adaptive"
    pin: tuple[str, ...] = ()
    exclude: tuple[str, ...] = ()
    costs: dict[str, PositiveFloat] = Field(default_factory=dict)

    @property
    def is_the_papers(self) -> bool:
        """Whether the graph's band decides whom to hear, so that it is worth showing."""
        return not (self.budget or self.target_error) and self.rest in (None, "unsubscribed")

    @field_validator("sensors", "budget")
    @classmethod
    def _not_zero(cls, amount: Amount | None) -> Amount | None:
        if amount is not None and amount.number == 0:
            raise ValueError("nothing would be heard; give 1 or more")
        return amount

    @model_validator(mode="after")
    def _one_way_to_ask(self) -> Self:
        keys = ("sensors", "audit", "budget", "target_error")
        given = [key for key in keys if getattr(self, key) is not None]
        if len(given) > 1 and given != ["sensors", "audit"]:
            raise ValueError(
                f"{' and '.join(given)} cannot be combined; "
                "give sensors and audit, or budget, or target_error"
            )
        if self.max_error and self.rest not in ("on_change", "none"):
            raise ValueError("max_error limits the devices' thresholds; add rest: on_change")
        if both := sorted(set(self.pin) & set(self.exclude)):
            raise ValueError(f"{both[0]!r} is in both pin and exclude; take it out of one")
        return self
