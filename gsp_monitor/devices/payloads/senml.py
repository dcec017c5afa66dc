"""SenML packs in JSON (RFC 8428), resolved into records that stand alone, and read by name."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import NamedTuple

from gsp_monitor.config.input import SourceConfig
from gsp_monitor.config.syntax import NODE
from gsp_monitor.devices.payloads.documents import MISSING, describe, listed, parse
from gsp_monitor.devices.payloads.readers import Address, Reader, with_strangers
from gsp_monitor.devices.readings import Outcomes, Reason, RejectedError, Rejection
from gsp_monitor.quantities.units import known_unit
from gsp_monitor.text.remarks import quoted

RELATIVE_BELOW = 2**28
SUM_UNITS = {"W": "J", "kW": "kJ", "VA": "VAs", "var": "vars"}


class Record(NamedTuple):
    name: str  # the base name and the own name
    own_name: str
    value: object
    base_value: float
    time: float  # Unix seconds, or relative to now
    unit: str
    is_sum: bool = False

    def unix_time(self, clock: Callable[[], float]) -> float | None:
        """None for a record that says "now"."""
        if self.time == 0:
            return None
        return self.time + clock() if self.time < RELATIVE_BELOW else self.time


class SenmlReader(Reader[list[Record]]):
    """`value` is the name of the records to read. One name may hold several units' records."""

    def _configure(self, source: SourceConfig) -> None:
        self._chosen_units = source.where.get("u")
        self.parse = lambda payload: list(resolve(parse(payload)))

    def read(self, content: list[Record], address: Address) -> Outcomes:
        owner_of = self._name_pattern(address)
        owned: dict[str, list[Record]] = defaultdict(list)
        for record in content:
            if owner := owner_of(record.name) or (address.name and owner_of(record.own_name)):
                owned[owner].append(record)
        if not owned:
            names = listed(record.name for record in content) or "no values"
            raise RejectedError(
                Reason.MISSING_FIELD,
                f"no record is named {quoted(self._source.value or NODE)}: the pack has {names}; "
                "check `value`",
            )
        known = [owner for owner in owned if owner in self._nodes]
        outcomes = [each for owner in known for each in self._readings(owner, owned.pop(owner))]
        return with_strangers(outcomes, list(owned))

    def _readings(self, owner: str, records: list[Record]) -> Outcomes:
        # A sum is read where it is in the unit that is wanted, or where there is no value.
        wanted = set(map(_kind, self._chosen_units or [self._unit])) - {""}
        values = [each for each in records if not each.is_sum]
        sums = [each for each in records if each.is_sum and _kind(each.unit) in wanted]
        has_wanted = any(_kind(each.unit) in wanted for each in values)
        records = (values if has_wanted else sums or values) or records
        units = list(dict.fromkeys(record.unit for record in records))
        chosen = self._chosen_units or self._fitting(units)
        problem = f"{quoted(owner)} has records in {listed(unit or 'no unit' for unit in units)}"
        if not chosen:
            return [Rejection(Reason.WRONG_UNIT, f"{problem}; choose one, like where: {{u: Cel}}")]
        return [
            self._reading(
                owner, each.value, each.unix_time(self._clock), each.unit, each.base_value
            )
            for each in records
            if each.unit in chosen
        ] or [Rejection(Reason.OTHER_KIND, f"{problem}, which `where` leaves out")]

    def _fitting(self, units: list[str]) -> list[str]:
        """All if they measure the same, else those that measure what the network does."""
        if len({_kind(unit) for unit in units if unit}) <= 1:
            return units
        return [unit for unit in units if unit and _kind(unit) == _kind(self._unit)]


def _kind(text: str) -> str:
    return unit.base if (unit := known_unit(text)) else text


def _unit_of_sum(text: str) -> str:
    """A sum is in the unit times seconds. One in a unit of totals, such as kWh, is just that."""
    if not text or _kind(text) in ("Wh", "VAh", "varh", "L", "count"):
        return text
    if text.endswith("/s"):
        return text.removesuffix("/s")
    return SUM_UNITS.get(text, f"{text}·s")


def resolve(pack: object) -> Iterator[Record]:
    """The records that have a value or a sum, with the base fields carried forward."""
    if not isinstance(pack, list):
        raise _malformed(f"the payload is {describe(pack)}, not an array")
    base_name, base_unit, base_time, base_value, base_sum = "", "", 0.0, 0.0, 0.0
    for record in pack:
        if not isinstance(record, dict):
            raise _malformed(f"a record is {describe(record)}, not an object")
        for label in record:
            if label.endswith("_"):  # the standard forbids using a pack with an unknown one
                raise _malformed(f"the extension {quoted(label)} is not supported")
        base_name = _text(record, "bn", base_name)
        base_unit = _text(record, "bu", base_unit)
        base_time = _number(record, "bt", base_time)
        base_value = _number(record, "bv", base_value)
        value = record.get("v", record.get("vs", record.get("vb", MISSING)))
        base_sum = _number(record, "bs", base_sum)
        if value is not MISSING or "s" in record:
            name = _text(record, "n", "")
            time = base_time + _number(record, "t", 0.0)
            unit, whole = _text(record, "u", base_unit), base_name + name
            if value is not MISSING:
                yield Record(whole, name, value, base_value, time, unit)
            if "s" in record:
                yield Record(whole, name, record["s"], base_sum, time, _unit_of_sum(unit), True)


def _text(record: dict[str, object], label: str, default: str) -> str:
    item = record.get(label, default)
    if not isinstance(item, str) or len(item) > 1024:
        raise _malformed(f"{label} is {describe(item)}, not a name")
    return item


def _number(record: dict[str, object], label: str, default: float) -> float:
    item = record.get(label, default)
    if (type(item) is int or type(item) is float) and abs(item) < 1e300:
        return float(item)
    raise _malformed(f"{label} is {describe(item)}, not a finite number")


def _malformed(problem: str) -> RejectedError:
    return RejectedError(Reason.MALFORMED, f"not SenML: {problem}; check `format`")
