"""From logs of messages to readings, through the daemon's decoder."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

import yaml
from pydantic import ValidationError

from gsp_monitor.config import Config
from gsp_monitor.config.input import InputConfig
from gsp_monitor.config.service import MqttConfig
from gsp_monitor.config.syntax import DEVICE
from gsp_monitor.devices.channels import sensors_with
from gsp_monitor.devices.decoder import Decoder, Reading, Reason, Rejection
from gsp_monitor.devices.survey.families import Family, Tracks, find_families
from gsp_monitor.devices.survey.starter import starter_config
from gsp_monitor.devices.survey.timing import measure_timing
from gsp_monitor.devices.survey.traffic import Traffic, is_usable
from gsp_monitor.files.recordings.messages import MessageLog
from gsp_monitor.files.recordings.readings import SAID_OFFLINE, Collector, Part, Series
from gsp_monitor.quantities.words import plain_quantity
from gsp_monitor.text.limits import MAX_SERIES
from gsp_monitor.text.remarks import Remarks, how_to_set, listing, quoted

MESSAGES_SURVEYED = 20_000  # and after those, the first on each topic
MOST_CHOICES = 12
NOBODY = "?"  # a decoder needs a sensor
NO_TIMES = (
    "the messages have no times; log them with mosquitto_sub -F '%I %t %p', or use "
    "`gsp-monitor record`"
)


def decode_logs(
    logs: Sequence[MessageLog], config: Config, listed: Sequence[str], field_is_configured: bool
) -> list[Part]:
    """As the configuration's `input` says, or else as `init` would have configured it."""
    remarks, field = logs[0].remarks, config.files.field
    source, nodes = config.input, listed
    if source.all_sources and (not field or field_is_configured or _reads(source, field)):
        nodes = [listed[index] for index in sensors_with(config, listed)]
    else:
        tracks, end = _survey(logs)
        families = find_families(tracks)
        if not source.all_sources or _with_field(families, field or ""):
            if math.isnan(end):
                raise remarks.error(NO_TIMES)
            source, nodes = _starter(_choose(families, field, remarks), tracks, end, remarks)
        else:
            remarks.note(f"found no {quoted(field or '')}, so read what the configuration says")
    nodes = nodes or _ids_heard(logs, source)
    return [_decode(log, source, nodes, (field,) if field else ()) for log in logs]


def _reads(config: InputConfig, field: str) -> bool:
    texts = (f"{each.topic} {each.topics} {each.value}" for each in config.all_sources)
    return any(field.casefold() in text.casefold() for text in texts)


def _survey(logs: Sequence[MessageLog]) -> tuple[Tracks, float]:
    traffic, topics, end = Traffic(), set[str](), math.nan
    for log in logs:
        for number, (_, time, topic, payload, retained) in enumerate(log):
            if number < MESSAGES_SURVEYED or (topic not in topics and len(topics) < MAX_SERIES):
                topics.add(topic)
                end = time
                traffic.add(topic, payload, 0.0 if math.isnan(time) else time, retained)
    return traffic.tracks(), end


def _ids_heard(logs: Sequence[MessageLog], config: InputConfig) -> list[str]:
    """Whoever the decoder finds and does not know. Those without a reading are left out later."""
    sources = config.all_sources
    if any(DEVICE in (source.topic or "") for source in sources):
        raise logs[0].remarks.error(f"with {DEVICE} in input.topic, list the ids in graph.nodes")
    ids = dict.fromkeys(
        [*(node for each in sources for node in each.topics), *config.aliases.values()]
    )
    for log in logs:
        for _, _, outcome in _outcomes(log, config, list(ids) or [NOBODY]):
            if isinstance(outcome, Rejection) and len(ids) < MAX_SERIES:
                ids.update(dict.fromkeys(outcome.strangers))
    usable = (node for node in ids if is_usable(node) and not {"+", "#"} & set(node))
    named = config.aliases.values()
    return [node for node in usable if node not in config.aliases or node in named] or [NOBODY]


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
    written = yaml.safe_load(starter_config("log", MqttConfig(), [(family, timing)], period=1.0))
    remarks.note(f"read {quoted(family.label)} from the messages on {quoted(family.topic)}")
    with suppress(ValidationError):
        return InputConfig.model_validate(written["input"]), list(family.members)
    raise remarks.error("cannot tell how to read the messages; say so in the `input` of --config")


def _outcomes(
    log: MessageLog, config: InputConfig, nodes: Sequence[str]
) -> Iterator[tuple[int, float, Reading | Rejection]]:
    """Each with its message's line and time of arrival."""
    now = 0.0
    try:
        decoder = Decoder(config, nodes, lambda: now)
    except ValueError as error:
        raise log.remarks.error(f"cannot be read with this configuration: {error}") from None
    for line, arrival, topic, payload, retained in log:
        now = now if math.isnan(arrival) else arrival
        if retained:
            log.remarks.note("skipped retained messages, whose age is unknown", line, count=0)
            decoder.note_retained(topic, payload)
            continue
        lapsed = [rejection for _, rejection in decoder.overdue()]
        yield from ((line, arrival, each) for each in (*lapsed, *decoder.decode(topic, payload)))


def _decode(
    log: MessageLog, config: InputConfig, nodes: Sequence[str], quantity: tuple[str, ...]
) -> Part:
    remarks, first_lines = log.remarks, dict[int, int]()
    rows = Collector(remarks)
    problems: dict[bool, tuple[str, int]] = {}  # the first, by whether it is other traffic
    for line, time, outcome in _outcomes(log, config, nodes):
        if isinstance(outcome, Reading):
            node, value = outcome.node, outcome.value
            if math.isnan(time := time if outcome.time is None else outcome.time):
                raise remarks.error(NO_TIMES, line)
            first_lines.setdefault(node, line)
        elif outcome.offline is not None and not math.isnan(time):
            node, value = outcome.offline, SAID_OFFLINE
        else:
            is_other = outcome.reason in (Reason.UNKNOWN_TOPIC, Reason.OTHER_KIND)
            problems.setdefault(is_other, (f"no message has a reading: {outcome.detail}", line))
            text = f"skipped as {outcome.reason}: {outcome.detail}"
            remarks.note("skipped other traffic" if is_other else text, line, kind=outcome.reason)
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
