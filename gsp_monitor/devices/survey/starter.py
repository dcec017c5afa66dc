"""The commented configuration that `init` writes."""

from collections.abc import Sequence
from pathlib import Path

from gsp_monitor.config.service import MqttConfig
from gsp_monitor.devices.survey.input_section import GUESSED_PERIOD, input_section
from gsp_monitor.devices.survey.quantities import Part, quantities_section
from gsp_monitor.devices.survey.traits import names_of
from gsp_monitor.devices.survey.yaml_text import (
    Lines,
    align,
    file_path,
    indent,
    line,
    natural_order,
    quote,
)

# A quarter of fewer sensors is one reading a frame, which leaves none to check the estimates with.
FEWEST_FOR_A_SHARE = 6


def starter_config(
    network: str,
    mqtt: MqttConfig,
    watched: Sequence[Part],
    period: float | None = None,
    *,
    folder: Path = Path(),
    state_dir: Path | None = None,
    sampling: Sequence[str] = (),
    rebirth: bool = False,
    offered: Sequence[Part] = (),
) -> str:
    """`period` overrides the measured one. `folder` is where the file will be.

    Quantities that are only `offered` are written as comments.
    """
    (family, timing), parts = watched[0], [*watched, *offered]
    frame = period or timing.period or GUESSED_PERIOD
    nodes = {node for each, _ in watched for node in each.members}
    section = list(quantities_section(parts, frame, rebirth)) if len(parts) > 1 else []
    names = names_of(family)
    state = file_path(state_dir, folder) if state_dir else "state"
    lines = [
        "# Written by `gsp-monitor init`. After a change, run `gsp-monitor check` on this file.",
        "",
        line(f"network: {quote(network)}", "results appear under gsp/<network>/"),
        "",
        "mqtt:",
        *indent(_mqtt(mqtt, folder)),
        "",
        "input:",
        *indent(input_section(family, timing, period, rebirth, with_range=not section)),
        "",
        *(_quantities(section, together=not offered) if section else ()),
        *(sampling or ("sampling:", f"  {budget_line(len(nodes))}")),
        "",
        line(f"state_dir: {state}", "keeps what was learned across restarts"),
        "",
        "graph:",
        "  # The sensors that were heard. Add any that were silent, and remove any that do not",
        "  # belong. If you know where they are, name a CSV file of id,x,y or id,lat,lon instead.",
        "  nodes:",
        *(line(f"    - {quote(n)}", names.get(n, "")) for n in sorted(nodes, key=natural_order)),
    ]
    return "\n".join(align(each) for each in lines) + "\n"


def _quantities(section: list[str], together: bool) -> Lines:
    if together:
        yield "# One schedule for all. A quantity's keys replace those of `input`."
    else:
        yield "# The same devices measure more. To watch it all with one schedule, uncomment this."
    yield from section if together else (f"# {text}" for text in section)
    yield ""


def budget_line(n_sensors: int) -> str:
    if n_sensors >= FEWEST_FOR_A_SHARE:
        return line("budget: 25%", "readings per frame; or target_error: 0.3")
    remark = f"readings per frame; with {FEWEST_FOR_A_SHARE} sensors or more, write 25%"
    return line(f"budget: {2 if n_sensors > 2 else 1}", remark)


def _mqtt(mqtt: MqttConfig, folder: Path) -> Lines:
    yield f"host: {quote(mqtt.host)}"
    yield f"port: {mqtt.port}"
    if mqtt.username is not None:
        yield f"username: {quote(mqtt.username)}"
    if mqtt.password_file:
        yield f"password_file: {file_path(mqtt.password_file, folder)}"
    elif mqtt.username is not None:
        yield line("# password_file: mqtt-password", "else from GSP_MONITOR_MQTT_PASSWORD")
    if mqtt.tls:
        files = mqtt.tls.model_dump(exclude_defaults=True)
        yield "tls:" if files else "tls: true"
        yield from (f"  {key}: {file_path(path, folder)}" for key, path in files.items())
