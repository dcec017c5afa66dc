"""The `health` section."""

from pydantic import PositiveFloat

from gsp_monitor.config.fields import Section
from gsp_monitor.config.input import JsonPath


class BatteryConfig(Section):
    value: JsonPath  # in the messages that carry the readings
    below: float


class HealthConfig(Section):
    tolerance: PositiveFloat | None = None
    battery: BatteryConfig | None = None
