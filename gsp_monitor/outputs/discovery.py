"""Home Assistant's MQTT discovery: an entity for each sensor, and a few for the daemon."""

import math
import socket
from collections.abc import Iterator, Mapping, Sequence
from importlib.metadata import version

from gsp_monitor.config import Config
from gsp_monitor.config.service import Address
from gsp_monitor.engine.outputs import LIMIT_WORDS, Phase
from gsp_monitor.outputs.device_classes import entity_unit, fitting_class, state_class
from gsp_monitor.outputs.messages import to_json
from gsp_monitor.outputs.topics import PROBLEM, Topics, discovery_id

EXPIRY_FRAMES = 3
MIN_EXPIRY = 60
DEFAULT_PRECISION = 2
# An estimate would pass for a reading of a sensor that is dead, so it is not shown.
VALUE = "{{ None if value_json.silent else value_json.value }}"
# Home Assistant stores every new set of attributes. So there is no time, and stddev has one digit.
ATTRIBUTES = (
    "{{ {'source': value_json.source,"
    " 'stddev': value_json.stddev and '%.0e' | format(value_json.stddev) | float,"
    " 'suspect': value_json.suspect, 'silent': value_json.silent} | tojson }}"
)
# With output.fallback, the value is itself null once the estimate is not worth having.
FALLBACK_VALUE = "{{ value_json.value }}"
FALLBACK_ATTRIBUTES = ATTRIBUTES.replace(
    "} | tojson", ", 'fallback': value_json.fallback} | tojson"
)
PROBLEM_ENTITY = {
    "device_class": "problem",
    "entity_category": "diagnostic",
    "value_template": "{{ 'ON' if value_json.problem else 'OFF' }}",
}
LIMIT_ENTITY = {
    "device_class": "enum",
    "options": list(LIMIT_WORDS[1:]),
    "value_template": "{{ value_json.limit | default(None) }}",
}
FAILING = "{{ {'silent': value_json.silent, 'suspect': value_json.suspect} | tojson }}"

NETWORK_WIDE = ("percent_not_needed", "percent_not_transmitted")

Entity = dict[str, object]


def discovery_messages(
    config: Config,
    nodes: Sequence[str],
    period: float,
    page: Address | None,
    is_first: bool = True,
    names: Mapping[str, str] | None = None,
) -> dict[str, bytes]:
    """The retained payload for each discovery topic; none unless discovery is turned on."""
    topics, release = Topics(config), version("gsp-monitor")
    device = {
        "identifiers": [topics.device_id],
        "name": config.network,
        "model": "gsp-monitor",
        "sw_version": release,
        "configuration_url": page and _url(page),
    }
    shared = {
        "availability_topic": topics.availability,
        "device": _given(device),
        "origin": {"name": "gsp-monitor", "sw_version": release},
    }
    return {
        topics.discovery(name): to_json(
            {"unique_id": f"{topics.device_id}-{name}", **shared, **_given(entity)}
        )
        for name, entity in entities(config, nodes, period, is_first, names)
    }


def entities(
    config: Config,
    nodes: Sequence[str],
    period: float,
    is_first: bool = True,
    names: Mapping[str, str] | None = None,
) -> Iterator[tuple[str, Entity]]:
    """Each with its name in the topic. No id has a `-` there, so none can collide.

    With `quantities` each sensor is a device of its own, with an entity for each quantity.
    """
    if not config.output.home_assistant:
        return
    topics, unit, precision = Topics(config), config.input.unit, _precision(config)
    quantity, device_class = config.quantity, fitting_class(config.output.device_class, unit)
    unit = entity_unit(device_class, unit, config.input.kind)
    suffix = quantity and f"-{discovery_id(quantity)}"
    sensor: Entity = {
        "value_template": FALLBACK_VALUE if config.output.fallback else VALUE,
        "json_attributes_template": FALLBACK_ATTRIBUTES if config.output.fallback else ATTRIBUTES,
        "expire_after": max(MIN_EXPIRY, math.ceil(EXPIRY_FRAMES * period)),
        "device_class": device_class,
        **_number(unit, precision),
        "state_class": state_class(device_class, config.input.kind),
    }
    for node in nodes:
        state = dict.fromkeys(("state_topic", "json_attributes_topic"), topics.node(node))
        problem: Entity = {**dict.fromkeys(state, topics.health(node)), **PROBLEM_ENTITY}
        label, key = (names or {}).get(node, node), f"{discovery_id(node)}{suffix}"
        device = {
            "identifiers": [f"{topics.device_id}-{discovery_id(node)}"],
            "name": label,
            "via_device": topics.device_id,
        }
        name, home = (quantity, {"device": device}) if quantity else (label, {})
        yield f"node-{key}" if quantity else key, {"name": name, **state, **sensor, **home}
        yield f"{PROBLEM}{key}", {**problem, "name": f"{name} problem", **home}
        if config.limits and any(map(math.isfinite, config.limits.of(node).span)):
            own_state = {"state_topic": topics.node(node), "expire_after": sensor["expire_after"]}
            yield f"limit-{key}", {"name": f"{name} limit", **own_state, **LIMIT_ENTITY, **home}
    failing = {"json_attributes_topic": topics.summary, "json_attributes_template": FAILING}
    own: dict[str, Entity] = {
        "phase": {"name": "Phase", "device_class": "enum", "options": list(Phase)},
        "expected_rmse": {"name": "Expected error", **_number(unit, precision + 1)},
        "percent_not_needed": {"name": "Readings saved", **_number("%", 0)},
        "failing": {"name": "Failing sensors", **_number(None, 0), **failing},
    }
    if config.commands:
        own["percent_not_transmitted"] = {"name": "Transmissions saved", **_number("%", 0)}
    for key, entity in own.items():
        state = {"state_topic": topics.summary, "value_template": f"{{{{ value_json.{key} }}}}"}
        name = f"{entity['name']} ({quantity})" if quantity else str(entity["name"])
        if is_first or key not in NETWORK_WIDE:
            shown = entity if key in NETWORK_WIDE else {**entity, "name": name}
            topic = f"daemon-{key}{'' if key in NETWORK_WIDE else suffix}"
            yield topic, {**shown, **state, "entity_category": "diagnostic"}


def _number(unit: str | None, precision: int) -> Entity:
    return {
        "unit_of_measurement": unit or None,
        "suggested_display_precision": precision,
        "state_class": "measurement",
    }


def _precision(config: Config) -> int:
    """Unless it is given, the decimals that show a thousandth of `input.range`."""
    if config.output.precision is not None:
        return config.output.precision
    if not config.input.range:
        return DEFAULT_PRECISION
    low, high = config.input.range
    return max(math.ceil(3 - math.log10(min(high - low, 1000))), 0)


def _url(page: Address) -> str:
    everywhere = page.host in ("0.0.0.0", "::")
    return f"http://{Address(socket.gethostname(), page.port) if everywhere else page}/"


def _given(fields: Mapping[str, object]) -> Entity:
    return {key: value for key, value in fields.items() if value is not None}
