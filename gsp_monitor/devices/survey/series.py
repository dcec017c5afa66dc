"""A series of numbers heard on a broker: where it is, and what was seen of it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import takewhile
from operator import eq
from typing import NamedTuple

from gsp_monitor.config.syntax import Selector, Steps, format_path

MAX_SAMPLES = 40
SAME_MOMENT = 0.005  # seconds


class Message(NamedTuple):
    topic: str
    payload: bytes
    arrival: float
    retained: bool


class ArrayIndex(str):
    """A step of a path into an array, where the key "0" would be one into an object."""

    __slots__ = ()


class Key(NamedTuple):
    topic: str  # with a + for the gateway, if several pass the same sensor on
    path: Steps  # in SenML and Sparkplug it begins with the name
    format: str = "json"
    id_paths: tuple[Steps, ...] = ()
    node: str = ""  # the id in the payload, if one is read


class Side(NamedTuple):
    """A field beside a value. Its path begins with so many steps of the value's."""

    n_shared: int
    rest: Steps

    @classmethod
    def of(cls, keys: Steps, other: Steps) -> "Side":
        """The field at `other`, as seen from the value at `keys`."""
        n_shared = sum(takewhile(bool, map(eq, keys[:-1], other[:-1])))
        return cls(n_shared, other[n_shared:])

    def written(self, value: Steps) -> str:
        keys = [step for step in value if not isinstance(step, Selector)]
        return path_text((*keys[: self.n_shared], *self.rest))


class Stamp(NamedTuple):
    """A reading's own time."""

    place: Side
    lag: float  # seconds from it to the arrival
    is_local: bool = False  # and so was read as UTC

    def doubt(self) -> float:
        return float("inf") if self.is_local else abs(self.lag)


@dataclass(slots=True)
class Track:
    series: Key  # two guesses at one series' sensor have the same
    value: float | None = None  # the latest
    samples: list[tuple[float, float]] = field(default_factory=list)  # live: time and value
    stamp: Stamp | None = None  # the one that lagged most
    least_lag: float = float("inf")
    batched: bool = False  # a message held several of its readings
    ambiguous: bool = False  # it wrote a number like 1,234
    unit: str = ""
    unit_field: Side | None = None
    labels: tuple[Mapping[Steps, str], ...] = ()  # the text beside its first and its latest value

    def hear(self, value: float, arrival: float, stamp: Stamp | None, in_batch: bool) -> None:
        if not self.samples or stamp is None:
            self.stamp = stamp
        elif self.stamp is not None:
            self.stamp = max(self.stamp, stamp, key=lambda each: (each.doubt(), each.lag))
        if stamp:
            self.least_lag = min(self.least_lag, stamp.lag)
        time = arrival - stamp.lag if stamp and in_batch else arrival
        if all(abs(time - other) > SAME_MOMENT for other, _ in self.samples):
            self.samples = sorted([*self.samples, (time, value)])[-MAX_SAMPLES:]

    @property
    def values(self) -> list[float]:
        live = [value for _, value in self.samples]
        return live or ([] if self.value is None else [self.value])


Tracks = Mapping[Key, Track]


def path_text(steps: Steps) -> str:
    """As a user would write it, with indices in brackets."""
    parts = (f"[{s}]" if isinstance(s, ArrayIndex) else format_path(("_", s))[1:] for s in steps)
    return "".join(parts).removeprefix(".")
