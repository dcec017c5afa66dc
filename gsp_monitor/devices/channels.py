"""The decoder of a whole configuration, whose readings name channels: by quantity, then sensor."""

import time
from collections.abc import Sequence

from gsp_monitor.config import Config
from gsp_monitor.devices.decoder import Decoder
from gsp_monitor.devices.payloads.readers import Clock
from gsp_monitor.devices.routes import sensors_in
from gsp_monitor.devices.sparkplug.edges import Edges


def decoder_for(
    configs: Sequence[Config],
    nodes: Sequence[str],
    clock: Clock = time.time,
    edges: Edges | None = None,
    battery: str | None = None,
) -> Decoder:
    first, *others = (config.input for config in configs)
    return Decoder(first, nodes, clock, edges, others=others, battery=battery)


def sensors_with(config: Config, nodes: Sequence[str]) -> list[int]:
    return sensors_in(config.input, nodes)
