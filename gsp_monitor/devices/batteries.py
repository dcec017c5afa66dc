"""Reading the battery level that devices send beside their readings."""

from collections.abc import Iterator, Sequence

from gsp_monitor.config import Config
from gsp_monitor.config.health import BatteryConfig
from gsp_monitor.devices.channels import sensors_with
from gsp_monitor.devices.decoder import Decoder, Reading


class BatteryReader:
    """The input's sources, with another path to the value. A message may well lack it."""

    def __init__(self, config: Config, battery: BatteryConfig, nodes: Sequence[str]) -> None:
        keys = {"value": battery.value, "scale": 1.0, "offset": 0.0, "unit_field": None}
        sources = tuple(source.model_copy(update=keys) for source in config.input.sources)
        inputs = config.input.model_copy(update={**keys, "sources": sources, "unit": None})
        self._indices = sensors_with(config, nodes)
        self._decoder = Decoder(inputs, [nodes[index] for index in self._indices])

    def levels(self, topic: str, payload: bytes) -> Iterator[tuple[int, float]]:
        for outcome in self._decoder.decode(topic, payload):
            if isinstance(outcome, Reading):
                yield self._indices[outcome.node], outcome.value
