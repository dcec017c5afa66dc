"""Numbers as devices write them: in JSON or in text, with a decimal comma or a unit."""

import re

from gsp_monitor.config.tables import DecimalMark
from gsp_monitor.devices.payloads.documents import REPEATED, describe, listed, unfold
from gsp_monitor.devices.readings import Reason, RejectedError

# Sums of squares and fourth powers of such values stay far from overflow.
MAX_MAGNITUDE = 1e15
LONGEST_TEXT = 64

_UNAVAILABLE = frozenset({"unavailable", "unknown", "offline", "n/a", "na", ""})
_WRITTEN = re.compile(
    r"(?P<digits>[-+\N{MINUS SIGN}]?[0-9]+(?:[.,][0-9]+)*(?:[eE][-+]?[0-9]+)?)\s?"
    r"(?P<unit>(?:[°º] ?|[%‰℃℉*]|m[23]|[^\W\d_]|(?<=\w)[/·]){1,8})?"
)
_GROUPED = {
    "point": re.compile(r"[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d+)?"),
    "comma": re.compile(r"[-+]?[1-9]\d{0,2}(\.\d{3})+(,\d+)?"),
}


def to_measure(item: object, decimal: DecimalMark | None = None) -> tuple[float, str]:
    """A number of sane size, and the unit that followed it, if any.

    A rejection's detail lacks its subject, which the caller knows.
    """
    unit = ""
    if type(item) is float or type(item) is int:
        number = item
    elif type(item) is str:
        number, unit = _from_text(item, decimal)
    else:
        raise _not_a_number(item)
    if -MAX_MAGNITUDE <= number <= MAX_MAGNITUDE:
        return float(number), unit
    if number != number or abs(number) == float("inf"):
        raise RejectedError(Reason.NOT_FINITE, f"is {describe(item)}; check the sensor")
    raise RejectedError(
        Reason.OUT_OF_RANGE, f"is {describe(item)}, beyond {MAX_MAGNITUDE:g}; check the sensor"
    )


def _from_text(text: str, decimal: DecimalMark | None) -> tuple[float, str]:
    if text.isascii() and "_" not in text:
        try:
            return float(text), ""
        except ValueError:
            pass
    match = _WRITTEN.fullmatch(text[:LONGEST_TEXT].strip())
    if not match or len(text) > LONGEST_TEXT:
        raise _not_a_number(text)
    digits = match["digits"].replace("\N{MINUS SIGN}", "-")
    if "," in digits and _GROUPED["point"].fullmatch(digits) and decimal != "comma":
        if decimal is None and "." not in digits:
            raise RejectedError(
                Reason.NOT_A_NUMBER,
                f"is {describe(text)}, whose comma may mark decimals or thousands; "
                "set `decimal` to comma or point",
            )
        digits = digits.replace(",", "")
    elif "," in digits and decimal != "point":
        whole = digits.replace(".", "") if _GROUPED["comma"].fullmatch(digits) else digits
        digits = whole.replace(",", ".")
    try:
        return float(digits), match["unit"] or ""
    except ValueError:
        raise _not_a_number(text) from None


def _not_a_number(item: object) -> RejectedError:
    word = item.strip().lower() if isinstance(item, str) else None
    inside = unfold(item) if isinstance(item, str) else item
    if item is REPEATED:
        reason, remedy = Reason.MALFORMED, "the sender must use each key once"
    elif item is None or word in ("null", "none"):
        reason, remedy = Reason.NULL, "the device had no reading"
    elif isinstance(item, bool) or word in ("true", "false", "on", "off"):
        reason, remedy = Reason.BOOLEAN, "only numbers are read, so check `value` and `topic`"
    elif word in _UNAVAILABLE:
        reason, remedy = Reason.UNAVAILABLE, "the device had no reading"
    elif isinstance(inside, dict) and inside:
        reason, remedy = Reason.NOT_A_NUMBER, f"point `value` at a number in it: {listed(inside)}"
    elif isinstance(inside, list) and inside:
        index = next((i for i, each in enumerate(inside[:50]) if is_number(each)), 0)
        reason, remedy = (
            Reason.NOT_A_NUMBER,
            f'pick one in `value` with an index such as "[{index}]"',
        )
    else:
        reason = Reason.NOT_A_NUMBER
        remedy = "only plain numbers such as -21.4 are read; `pattern` can pick one out of text"
    return RejectedError(reason, f"is {describe(item)}; {remedy}")


def is_number(item: object) -> bool:
    """Whether something is written as a number, whatever its size."""
    if isinstance(item, str):
        return len(item) <= LONGEST_TEXT and _WRITTEN.fullmatch(item.strip()) is not None
    return type(item) is float or type(item) is int
