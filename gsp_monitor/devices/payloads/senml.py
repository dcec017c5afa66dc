"""SenML packs in JSON (RFC 8428), resolved into records that stand alone."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from gsp_monitor.devices.payloads.documents import MISSING, describe
from gsp_monitor.devices.readings import Reason, RejectedError
from gsp_monitor.text.remarks import quoted

RELATIVE_BELOW = 2**28


class Record(NamedTuple):
    name: str  # the base name and the own name
    own_name: str
    value: object
    base_value: float
    time: float  # Unix seconds, or relative to now

    def unix_time(self, clock: Callable[[], float]) -> float | None:
        """None for a record that says "now"."""
        if self.time == 0:
            return None
        return self.time + clock() if self.time < RELATIVE_BELOW else self.time


def resolve(pack: object) -> Iterator[Record]:
    """The records that have a value, with the base fields carried forward."""
    if not isinstance(pack, list):
        raise _malformed(f"the payload is {describe(pack)}, not an array")
    base_name, base_time, base_value = "", 0.0, 0.0
    for record in pack:
        if not isinstance(record, dict):
            raise _malformed(f"a record is {describe(record)}, not an object")
        for label in record:
            if label.endswith("_"):  # the standard forbids using a pack with an unknown one
                raise _malformed(f"the extension {quoted(label)} is not supported")
        base_name = _text(record, "bn", base_name)
        base_time = _number(record, "bt", base_time)
        base_value = _number(record, "bv", base_value)
        value = record.get("v", record.get("vs", record.get("vb", MISSING)))
        if value is not MISSING:
            name = _text(record, "n", "")
            time = base_time + _number(record, "t", 0.0)
            yield Record(base_name + name, name, value, base_value, time)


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
