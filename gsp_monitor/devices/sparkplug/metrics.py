"""The metrics of one device: what its birth said of them, and their values since."""

import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from gsp_monitor.devices.readings import Reason
from gsp_monitor.devices.sparkplug.payload import GOOD_QUALITY, Metric, Payload, signed

LONGEST_NAME, LONGEST_UNIT = 256, 32
DEVICE_BYTES, METRIC_BYTES = 1000, 300  # that Python spends on each, beside its name
NO_BIRTH = (
    Reason.NO_BIRTH,
    "needs a birth that was not heard; restart the edge node, or set `rebirth` or `stored_births`",
)


class Sample(NamedTuple):
    """A metric's value, or why it has none that is current."""

    name: str  # empty for an unknown alias
    value: object = None
    time: float | None = None
    unit: str = ""
    problem: tuple[Reason, str] | None = None
    lapses: bool = False  # its last value no longer stands


@dataclass(slots=True)
class _Known:
    datatype: int = 0
    unit: str = ""
    time: float = 0.0  # its latest value's own
    turn: int = 0  # the edge node's count of messages when that came


class Metrics:
    def __init__(self, birth: Payload | None = None) -> None:
        self.born = birth is not None
        self.size = DEVICE_BYTES
        self._is_whole = True  # no alias has been forgotten
        self._known: dict[str, _Known] = {}
        self._aliases: dict[int, str] = {}
        for name, metric in self._named(birth.metrics if birth else []):
            if name:
                self._known[name] = _Known(metric.datatype, metric.unit[:LONGEST_UNIT])
                self.size += _size(name)
                if metric.alias is not None:
                    self._aliases[metric.alias] = name

    def keep_only(self, is_wanted: Callable[[str], bool]) -> bool:
        """Returns whether any is left."""
        self._known = {name: known for name, known in self._known.items() if is_wanted(name)}
        self._aliases = {n: name for n, name in self._aliases.items() if name in self._known}
        self._is_whole = not self.born
        self.size = DEVICE_BYTES + sum(map(_size, self._known)) + 100 * len(self._aliases)
        return bool(self._known)

    def samples(self, payload: Payload, turn: int, is_late: bool = False) -> Iterator[Sample]:
        for name, metric in self._named(payload.metrics):
            if not name:
                if self._is_whole:
                    yield Sample(name, problem=NO_BIRTH)
            elif metric.members is None:
                self.size += 0 if name in self._known else _size(name)
                known = self._known.setdefault(name, _Known())
                time = metric.time or payload.time
                if metric.historical or (is_late and (time or 0) < known.time):
                    yield Sample(name, problem=(Reason.HISTORICAL, "is not its current value"))
                else:
                    known.time, known.turn = time or 0, turn
                    yield _sample(name, metric, known, time)

    def lapse(self, reason: Reason, why: str, since: float = float("inf")) -> list[Sample]:
        """For each metric, but for those heard since that turn."""
        names = (name for name, known in self._known.items() if known.turn < since)
        return [Sample(name, problem=(reason, why), lapses=True) for name in names]

    def _named(self, metrics: list[Metric], folder: str = "") -> Iterator[tuple[str, Metric]]:
        """Each metric's whole name, or "" if that is unknown. A template is a folder."""
        for metric in metrics:
            by_alias = "" if metric.alias is None else self._aliases.get(metric.alias, "")
            name = folder + metric.name if metric.name else by_alias
            if len(name) > LONGEST_NAME:
                continue
            yield name, metric
            if name and metric.members:
                yield from self._named(metric.members, f"{name}/")


def _size(name: str) -> int:
    return METRIC_BYTES + sys.getsizeof(name)


def _sample(name: str, metric: Metric, known: _Known, time: float | None) -> Sample:
    value, datatype = metric.value, metric.datatype or known.datatype
    if metric.quality != GOOD_QUALITY:
        why = f"has the quality {metric.quality}, not {GOOD_QUALITY}; check the sensor"
        return Sample(name, problem=(Reason.UNAVAILABLE, why), lapses=True)
    if type(value) is int:
        if not datatype:  # which alone says whether it has a sign
            return Sample(name, problem=NO_BIRTH)
        value = signed(value, datatype)
    return Sample(name, value, time, metric.unit or known.unit)
