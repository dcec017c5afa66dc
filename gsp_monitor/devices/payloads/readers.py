"""What all readers share: from a number as it was sent to a sensor's reading."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import Any, Generic, NamedTuple, TypeVar

from gsp_monitor.config.input import SourceConfig
from gsp_monitor.config.syntax import NODE, between
from gsp_monitor.devices.names import Names
from gsp_monitor.devices.payloads.numbers import MAX_MAGNITUDE, to_measure
from gsp_monitor.devices.readings import Outcomes, Reading, Reason, RejectedError, Rejection
from gsp_monitor.inputs import OnChange
from gsp_monitor.quantities.units import CELSIUS, DEGREE, Unit, convert, known_unit, plain_spelling
from gsp_monitor.text.remarks import quoted

LATEST_TIME = 7_258_118_400.0  # the year 2200

Clock = Callable[[], float]
Content = TypeVar("Content")


class Address(NamedTuple):
    """What a topic says of the sensor's id."""

    prefix: str = ""  # the device and a slash
    name: str = ""  # empty if the payload names the sensor


class Reader(ABC, Generic[Content]):
    """Turns the payloads of one source into readings. `unit` is the network's."""

    parse: Callable[[Any], Content]  # set by `_configure`; may raise RejectedError

    def __init__(
        self,
        source: SourceConfig,
        nodes: Mapping[str, int],
        unit: str | None,
        clock: Clock,
        names: Names,
    ) -> None:
        self._source, self._nodes, self._clock, self._names = source, nodes, clock, names
        # Readers of the same syntax can share what `parse` returns.
        self.syntax = (source.format, source.separator, source.pattern)
        self._scale, self._offset, self._decimal = source.scale, source.offset, source.decimal
        self._on_change = OnChange(source.silence_holds_for, source.deadband)
        self._unit = unit or ""
        self._first_unit: Unit | None = None
        self._configure(source)

    @abstractmethod
    def _configure(self, source: SourceConfig) -> None:
        """Prepare what this kind of reader needs."""

    @abstractmethod
    def read(self, content: Content, address: Address) -> Outcomes:
        """May raise RejectedError."""

    def reads(self, name: str, address: Address) -> bool:
        """For formats in which `value` is a name: whether this one is a sensor's."""
        return self._name_pattern(address)(name) in self._nodes

    def _reading(
        self, name: str, item: object, time: float | None, unit: str = "", base: float = 0.0
    ) -> Reading | Rejection:
        try:
            number, written = to_measure(item, self._decimal)
            number += base
            if written or unit:
                number = self._converted(number, written or unit)
        except RejectedError as error:
            reason, detail = error.rejection[:2]
            offline = self._nodes[name] if reason is Reason.UNAVAILABLE else None
            node = None if reason is Reason.WRONG_UNIT else self._nodes[name]
            return Rejection(reason, f"the value of {quoted(name)} {detail}", offline, node=node)
        value = number * self._scale + self._offset
        if not -MAX_MAGNITUDE <= value <= MAX_MAGNITUDE:
            return Rejection(
                Reason.OUT_OF_RANGE,
                f"the value of {quoted(name)} comes to {value:g}; check `scale` and `offset`",
                node=self._nodes[name],
            )
        if time is not None and not 0 <= time < LATEST_TIME:
            return Rejection(
                Reason.BAD_TIME,
                f"the time of {quoted(name)} is not between 1970 and 2200; set the device's clock",
            )
        return Reading(self._nodes[name], value, time, self._on_change)

    def _converted(self, number: float, stated: str) -> float:
        """Whoever gives a scale or an offset has seen to the unit."""
        if self._scale != 1 or self._offset:
            return number
        unit, wanted = known_unit(stated := stated[:32]), known_unit(self._unit)
        if unit and wanted and unit.base == wanted.base:
            return convert(number, unit, wanted)
        if self._unit and _contradicts(stated, self._unit):
            raise RejectedError(
                Reason.WRONG_UNIT,
                f"is in {quoted(stated)}, which cannot be converted to {quoted(self._unit)}; "
                "correct `unit`, or give the factor in `scale`",
            )
        if unit is None or wanted:
            return number
        first = self._first_unit = self._first_unit or unit
        if unit.base == first.base and convert(1, unit, first) != 1:
            raise RejectedError(
                Reason.WRONG_UNIT,
                f"is in {unit.symbol}, and others are in {first.symbol}; "
                "set `unit` to the one that you want, and the rest are converted",
            )
        return number

    def _name_pattern(self, address: Address) -> Callable[[str], str]:
        """For formats in which `value` is a name: from a name to its sensor's id, or to ""."""
        pattern, (prefix, name) = self._source.value or NODE, address
        if name:
            wanted = pattern.replace(NODE, name)
            return lambda text: prefix + name if text == wanted else ""
        before, _, after = pattern.partition(NODE)
        return lambda text: (own := between(text, before, after)) and prefix + own


def _contradicts(stated: str, configured: str) -> bool:
    """For two that do not convert. A configured word that is not known may name any known unit."""
    unit, wanted = known_unit(stated), known_unit(configured)
    if unit and wanted:
        return {unit.base, wanted.base} != {CELSIUS.base, DEGREE.base}  # as in 21.5°
    spellings = {plain_spelling(text).casefold() for text in (stated, configured)}
    return unit is None and len(spellings - {""}) > 1


def with_strangers(outcomes: Outcomes, strangers: list[str]) -> Outcomes:
    """Add one rejection for all of a message's unknown ids."""
    if names := tuple(dict.fromkeys(strangers)):
        outcomes.append(unknown(names, "this source"))
    return outcomes


def unknown(names: tuple[str, ...], place: str) -> Rejection:
    others = f" (nor are {len(names) - 1} more)" if len(names) > 1 else ""
    detail = (
        f"{quoted(names[0])} is not a sensor of {place}{others}; "
        "see graph.nodes, or `aliases` if it is a sensor's new id"
    )
    return Rejection(Reason.UNKNOWN_NODE, detail, strangers=names)
