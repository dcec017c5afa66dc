"""The commented configuration that `init` writes."""

import json
import re
from collections.abc import Iterator
from pathlib import Path

from gsp_monitor.config.service import MqttConfig
from gsp_monitor.config.syntax import NODE
from gsp_monitor.devices.survey.families import Family
from gsp_monitor.devices.survey.timing import Timing, duration_text

GUESSED_PERIOD = 300.0
COMMENT_COLUMN = 40
# A quarter of fewer sensors is one reading a frame, which leaves none to check the estimates with.
FEWEST_FOR_A_SHARE = 6

Lines = Iterator[str]


def starter_config(
    network: str,
    mqtt: MqttConfig,
    family: Family,
    timing: Timing,
    period: float | None = None,
    *,
    folder: Path = Path(),
    state_dir: Path | None = None,
) -> str:
    """`period` overrides the measured one. `folder` is where the file will be."""
    state = _path(state_dir, folder) if state_dir else "state"
    lines = [
        "# Written by `gsp-monitor init`. After a change, run `gsp-monitor check` on this file.",
        "",
        _line(f"network: {_quote(network)}", "results appear under gsp/<network>/"),
        "",
        "mqtt:",
        *_indent(_mqtt(mqtt, folder)),
        "",
        "input:",
        *_indent(_input(family, timing, period)),
        "",
        "# A budget hears each sensor as often as it deserves; a fixed set can lose to polling in",
        "# turn. The devices still send every reading: to save transmissions, see sampling.rest.",
        "sampling:",
        f"  {_budget(len(family.members))}",
        "",
        _line(f"state_dir: {state}", "keeps what was learned across restarts"),
        "",
        "graph:",
        "  # The sensors that were heard. Add any that were silent, and remove any that do not",
        "  # belong. If you know where they are, name a CSV file of id,x,y or id,lat,lon instead.",
        "  nodes:",
        *(f"    - {_quote(name)}" for name in sorted(family.members, key=_natural_order)),
    ]
    return "\n".join(_align(line) for line in lines) + "\n"


def _budget(n_sensors: int) -> str:
    if n_sensors >= FEWEST_FOR_A_SHARE:
        return _line("budget: 25%", "readings per frame; or target_error: 0.3")
    remark = f"readings per frame; with {FEWEST_FOR_A_SHARE} sensors or more, write 25%"
    return _line(f"budget: {2 if n_sensors > 2 else 1}", remark)


def _mqtt(mqtt: MqttConfig, folder: Path) -> Lines:
    yield f"host: {_quote(mqtt.host)}"
    yield f"port: {mqtt.port}"
    if mqtt.username is not None:
        yield f"username: {_quote(mqtt.username)}"
    if mqtt.password_file:
        yield f"password_file: {_path(mqtt.password_file, folder)}"
    elif mqtt.username is not None:
        yield _line("# password_file: mqtt-password", "else from GSP_MONITOR_MQTT_PASSWORD")
    if mqtt.tls:
        files = mqtt.tls.model_dump(exclude_defaults=True)
        yield "tls:" if files else "tls: true"
        yield from (f"  {key}: {_path(path, folder)}" for key, path in files.items())


def _input(family: Family, timing: Timing, given_period: float | None) -> Lines:
    period = given_period or timing.period or GUESSED_PERIOD
    if len(family.values) == 1:
        yield from _source(family, family.values[0], timing, period)
    else:
        yield _line("sources:", "one for each kind of chip")
        for value in family.values:
            first, *rest = _source(family, value, timing, period)
            yield from _indent(iter([f"- {first}", *(f"  {line}" for line in rest)]))
    if given_period:
        remark = "one frame"
    elif timing.period:
        remark = "one frame: how often the sensors reported"
    else:
        remark = "A GUESS: set it to how often the sensors report"
    yield _line(f"period: {duration_text(period)}", remark)
    yield _line("# range: [-40, 60]", "drop readings outside it")
    yield _line('# unit: "°C"', "shown on the status page")


def _source(family: Family, value: str, timing: Timing, period: float) -> Lines:
    yield f"topic: {_quote(family.topic)}"
    if exceptions := _topic_exceptions(family):
        yield _line("topics:", "sensors that do not fit the pattern")
        yield from (f"  {_quote(name)}: {_quote(topic)}" for name, topic in exceptions.items())
    if family.example.senml:
        yield "format: senml"
    if id_paths := family.example.id_paths:
        yield _line(
            f"node: [{', '.join(map(_quote, id_paths))}]", "the fields that name the sensor"
        )
    if value:
        yield _line(f"value: {_quote(value)}", "what to read in the payload")
    yield from _time(timing, period)
    if timing.slowest and timing.slowest > 1.5 * period:
        yield _line(f"hold: {duration_text(timing.slowest)}", "the slowest sensor's interval")
    else:
        yield _line("# hold: 1h", "for sensors that report only on change")


def _topic_exceptions(family: Family) -> dict[str, str]:
    if NODE not in family.topic or "+" in family.topic or "#" in family.topic:
        return {}
    topics = {name: key.topic for name, key in family.members.items()}
    return {name: text for name, text in topics.items() if text != family.topic.replace(NODE, name)}


def _time(timing: Timing, period: float) -> Lines:
    if timing.stamp is None:
        return
    line = f"time: {_quote(timing.stamp.path)}"
    if timing.clocks_agree(period):
        yield _line(line, "the reading's own time; else its arrival")
    elif timing.stamp.lag is None:
        yield _line(f"# {line}", "a local time, so it needs the sensors' zone;")
        yield _line("# timezone: Europe/Paris", "until then the arrival counts")
    else:
        yield _line(f"# {line}", f"was up to {timing.stamp.lag:.1f} s off, so the arrival counts")


def _quote(text: str) -> str:
    """Double-quoted YAML, which keeps `007` and `no` text. It is a superset of JSON's strings."""
    quoted = json.dumps(text, ensure_ascii=False)
    return "".join(char if char.isprintable() else f"\\U{ord(char):08x}" for char in quoted)


def _path(path: Path, folder: Path) -> str:
    """A file beside the configuration keeps its bare name, so systemd's credentials can apply."""
    beside = path.parent.resolve() == folder.resolve()
    return _quote(path.name if beside else str(path.absolute()))


def _natural_order(name: str) -> list[str]:
    return [part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", name)]


def _line(setting: str, comment: str) -> str:
    return f"{setting}\t{comment}"  # a tab cannot occur in what `_quote` returns


def _align(line: str) -> str:
    setting, _, comment = line.partition("\t")
    return f"{setting:{COMMENT_COLUMN - 2}}  # {comment}" if comment else setting


def _indent(lines: Lines) -> Lines:
    return (f"  {line}" for line in lines)
