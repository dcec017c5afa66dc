"""From logs of messages to readings, through the daemon's decoder."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import yaml
from pydantic import ValidationError

from gsp_monitor.config import Config
from gsp_monitor.config.input import InputConfig
from gsp_monitor.config.service import MqttConfig
from gsp_monitor.config.syntax import NODE, name_in
from gsp_monitor.devices.decoder import Decoder, Reading, Reason
from gsp_monitor.devices.survey.families import Family, Tracks, find_families
from gsp_monitor.devices.survey.starter import starter_config
from gsp_monitor.devices.survey.timing import measure_timing
from gsp_monitor.devices.survey.traffic import Traffic, is_usable
from gsp_monitor.files.recordings.messages import MessageLog
from gsp_monitor.files.recordings.readings import SAID_OFFLINE, Collector, Part, Series
from gsp_monitor.files.recordings.vocabulary import plain_quantity
from gsp_monitor.text.limits import MAX_SERIES
from gsp_monitor.text.remarks import Remarks, how_to_set, listing, quoted

MESSAGES_SURVEYED = 20_000  # and after those, the first on each topic
MOST_CHOICES = 12
NO_TIMES = (
    "the messages have no times; log them with mosquitto_sub -F '%I %t %p', or use "
    "`gsp-monitor record`"
)


def decode_logs(logs: Sequence[MessageLog], config: Config, listed: Sequence[str]) -> list[Part]:
    """As the configuration's `input` says, or else as `init` would have configured it."""
    remarks, field = logs[0].remarks, config.files.field
    source, nodes = config.input, listed
    is_given = bool(source.all_sources) and (field is None or _reads(source, field))
    if not (is_given and nodes):
        tracks, topics, end = _survey(logs)
        families = find_families(tracks)
        if is_given or (source.all_sources and not _with_field(families, field or "")):
            nodes = nodes or _ids_heard(source, topics, families)
        elif math.isnan(end):
            raise remarks.error(NO_TIMES)
        else:
            source, nodes = _starter(_choose(families, field, remarks), tracks, end, remarks)
    if not nodes:
        raise remarks.error("no message fits input.topic; check it, and list graph.nodes")
    return [_decode(log, source, nodes, (field,) if field else ()) for log in logs]


def _reads(config: InputConfig, field: str) -> bool:
    texts = (f"{each.topic} {each.topics} {each.value}" for each in config.all_sources)
    return any(field.casefold() in text.casefold() for text in texts)


def _survey(logs: Sequence[MessageLog]) -> tuple[Tracks, list[str], float]:
    traffic, topics, end = Traffic(), dict[str, None](), math.nan
    for log in logs:
        for number, (_, time, topic, payload, retained) in enumerate(log):
            if number < MESSAGES_SURVEYED or (topic not in topics and len(topics) < MAX_SERIES):
                topics[topic], end = None, time
                traffic.add(topic, payload, 0.0 if math.isnan(time) else time, retained)
    return traffic.tracks(), list(topics), end


def _ids_heard(config: InputConfig, topics: Sequence[str], families: Sequence[Family]) -> list[str]:
    """All that may be sensors. Those without a reading are left out later."""
    ids: list[str | None] = []
    for source in config.all_sources:
        ids += source.topics
        if source.topic and NODE in source.topic:
            ids += (name_in(topic, source.topic) for topic in topics)
        elif source.topic:
            ids += (node for family in families for node in family.members)
    usable = (node for node in ids if node and is_usable(node) and not {"+", "#"} & set(node))
    return list(dict.fromkeys(usable))


def _with_field(families: Sequence[Family], field: str) -> list[Family]:
    kind = plain_quantity(field)
    named = [each for each in families if each.has_field(field) or each.topic == field]
    return named or [each for each in families if kind and plain_quantity(each.field) == kind]


def _choose(families: Sequence[Family], field: str | None, remarks: Remarks) -> Family:
    if not families:
        raise remarks.error(
            "no two sensors in this log send the same field; give --config a configuration "
            "whose `input` says how to read the messages"
        )
    measuring = [family for family in families if not family.housekeeping] or families
    fitting = measuring if field is None else _with_field(families, field)
    labels = dict.fromkeys(family.label for family in fitting or measuring)
    if not fitting or (field is None and len(labels) > 1):
        problem = "holds several quantities" if field is None else f"has no field {quoted(field)}"
        choices = listing(labels, MOST_CHOICES)
        raise remarks.error(f"{problem}; choose among {choices} with {how_to_set('field', 'NAME')}")
    if others := [family.topic for family in fitting[1:]]:
        remarks.note(
            f"left out the sensors on {listing(others)}; to add them, give --config a "
            "configuration with input.sources"
        )
    return fitting[0]


def _starter(
    family: Family, tracks: Tracks, end: float, remarks: Remarks
) -> tuple[InputConfig, list[str]]:
    # The log has the times of arrival, which need no device's clock.
    timing = replace(measure_timing([tracks[family.example]], end), stamp=None)
    written = yaml.safe_load(starter_config("log", MqttConfig(), family, timing, period=1.0))
    remarks.note(f"read {quoted(family.label)} from the messages on {quoted(family.topic)}")
    with suppress(ValidationError):
        return InputConfig.model_validate(written["input"]), list(family.members)
    raise remarks.error("cannot tell how to read the messages; say so in the `input` of --config")


def _decode(
    log: MessageLog, config: InputConfig, nodes: Sequence[str], quantity: tuple[str, ...]
) -> Part:
    remarks, now = log.remarks, 0.0
    try:
        decoder = Decoder(config, nodes, lambda: now)
    except ValueError as error:
        raise remarks.error(f"cannot be read with this configuration: {error}") from None
    rows, first_lines = Collector(remarks), dict[int, int]()
    problems: dict[bool, tuple[str, int]] = {}  # the first, by whether its topic is another
    for line, arrival, topic, payload, retained in log:
        if retained:
            remarks.note("skipped retained messages, whose age is unknown", line, count=0)
            continue
        now = now if math.isnan(arrival) else arrival
        for outcome in decoder.decode(topic, payload):
            if isinstance(outcome, Reading):
                node, value = outcome.node, outcome.value
                if math.isnan(time := arrival if outcome.time is None else outcome.time):
                    raise remarks.error(NO_TIMES, line)
                first_lines.setdefault(node, line)
            elif outcome.offline is not None and now:
                node, value, time = outcome.offline, SAID_OFFLINE, now
            else:
                is_other = outcome.reason is Reason.UNKNOWN_TOPIC
                problems.setdefault(is_other, (f"no message has a reading: {outcome.detail}", line))
                text = "skipped a message" + ("" if is_other else f" as {outcome.reason}")
                remarks.note(f"{text}: {outcome.detail}", line, kind=outcome.reason)
                continue
            rows.nodes.append(node)
            rows.values.append(value)
            rows.add_row(line, time)
    if not first_lines:
        none = "has no message but retained ones; log for longer", 0
        raise remarks.error(*problems.get(False, problems.get(True, none)))
    series = [Series(node, first_lines.get(at, 0), quantity) for at, node in enumerate(nodes)]
    part = Part("", remarks, series, rows.readings())
    part.keep([each.node if each.line else None for each in series])
    return part
