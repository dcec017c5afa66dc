"""Home Assistant's MQTT discovery: one sensor entity for each node."""

import math
from collections.abc import Sequence
from importlib.metadata import version

from gsp_monitor.config import Config
from gsp_monitor.outputs.messages import to_json
from gsp_monitor.outputs.topics import Topics, discovery_id

EXPIRY_FRAMES = 3
MIN_EXPIRY = 60
# Without the time, so that Home Assistant records new attributes only when these change.
ATTRIBUTES = (
    "{{ {'source': value_json.source, 'stddev': value_json.stddev,"
    " 'suspect': value_json.suspect} | tojson }}"
)


def discovery_messages(config: Config, nodes: Sequence[str], period: float) -> dict[str, bytes]:
    """The retained payload for each discovery topic; none unless discovery is turned on."""
    if not config.output.home_assistant:
        return {}
    topics = Topics(config)
    optional = {
        "unit_of_measurement": config.input.unit,
        "device_class": config.output.device_class,
    }
    shared = {
        "value_template": "{{ value_json.value }}",
        "json_attributes_template": ATTRIBUTES,
        "availability_topic": topics.availability,
        "expire_after": max(MIN_EXPIRY, math.ceil(EXPIRY_FRAMES * period)),
        "state_class": "measurement",
        **{key: value for key, value in optional.items() if value},
        "device": {"identifiers": [topics.device_id], "name": config.network},
        "origin": {"name": "gsp-monitor", "sw_version": version("gsp-monitor")},
    }
    return {
        topics.discovery(node): to_json(
            {
                "name": node,
                "unique_id": f"{topics.device_id}-{discovery_id(node)}",
                "state_topic": topics.node(node),
                "json_attributes_topic": topics.node(node),
                **shared,
            }
        )
        for node in nodes
    }
