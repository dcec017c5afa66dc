"""The `battery` section: what a device's messages cost it."""

import re
from typing import Annotated

from pydantic import PlainValidator

from gsp_monitor.config.fields import Section

YEAR = 365.25 * 86400
SELF_DISCHARGE = 0.02  # of the capacity, per year
_PREFIXES = {"": 1.0, "m": 1e-3, "u": 1e-6, "\u00b5": 1e-6, "\u03bc": 1e-6, "n": 1e-9}
_CHARGES = {"C": 1.0, "As": 1.0, "Ah": 3600.0}


def _parse(units: dict[str, float], example: str, text: object) -> float:
    """In coulombs or amperes. A bare number is refused, since it could be off by a million."""
    pattern = rf"(\d+\.?\d*|\.\d+) ?([{''.join(_PREFIXES)}]?)({'|'.join(units)})"
    match = re.fullmatch(pattern, str(text).strip())
    if not match or not 0 < float(match[1]) < 1e12:
        raise ValueError(
            f"{text!r} is not an amount above zero with its unit; write it like {example}"
        )
    return float(match[1]) * _PREFIXES[match[2]] * units[match[3]]


def parse_charge(text: object) -> float:
    return _parse(_CHARGES, "129mC or 2400mAh", text)


def parse_current(text: object) -> float:
    return _parse({"A": 1.0}, "3uA", text)


class BatteryLifeConfig(Section):
    message_charge: Annotated[float, PlainValidator(parse_charge)]
    sleep_current: Annotated[float, PlainValidator(parse_current)]
    capacity: Annotated[float, PlainValidator(parse_charge)]

    def years(self, messages_per_second: float) -> float:
        """capacity / (sleep current + self-discharge + rate * charge). A command is a message."""
        idle = self.sleep_current + SELF_DISCHARGE * self.capacity / YEAR
        return self.capacity / (idle + messages_per_second * self.message_charge) / YEAR
