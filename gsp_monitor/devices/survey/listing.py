"""What `init` shows: the families, the readings that it decoded, and what it left out."""

from collections.abc import Mapping, Sequence

from gsp_monitor.devices.payloads.text import without_secrets
from gsp_monitor.devices.sparkplug.edges import NAMESPACE
from gsp_monitor.devices.survey.family import Family
from gsp_monitor.devices.survey.proof import Proof
from gsp_monitor.devices.survey.series import Message
from gsp_monitor.devices.survey.timing import measure_timing
from gsp_monitor.devices.survey.units import common_unit, latest_values
from gsp_monitor.devices.survey.yaml_text import natural_order
from gsp_monitor.text.remarks import printable
from gsp_monitor.text.times import duration_text

MOST_SENSORS_SHOWN = 12
MOST_REASONS_SHOWN = 10
MOST_EXAMPLES = 3


def family_table(families: Sequence[Family], end: float) -> str:
    rows = [("", "Field", "Sensors", "Every", "Latest values", "Topic")]
    for number, family in enumerate(families, start=1):
        period = measure_timing(list(family.tracks.values()), end).period
        values = latest_values(family).values()
        rows.append(
            (
                f"{number}.",
                printable(family.label, limit=50),
                str(len(family.members)),
                duration_text(period) if period else "?",
                f"{min(values):.6g} to {max(values):.6g} {printable(common_unit(family))}",
                family.topic,
            )
        )
    return _table(rows)


def proof_table(labels: Sequence[str], proofs: Sequence[Proof]) -> str:
    """The latest reading of each sensor, for each quantity."""
    names = sorted(proofs[0].sensors, key=natural_order)
    called = {node: name for proof in proofs for node, name in proof.names.items()}
    rows = [("Sensor", "Name", "Readings", *map(printable, labels), "Topic")]
    for name in names[:MOST_SENSORS_SHOWN]:
        own = [proof.sensors[name] for proof in proofs]
        values = ("none" if each.latest is None else f"{each.latest:.8g}" for each in own)
        topic = next((each.topic for each in own if each.topic), "")
        n_readings = str(sum(each.count for each in own))
        rows.append((printable(name), called.get(name, ""), n_readings, *values, topic))
    rows = rows if called else [(row[0], *row[2:]) for row in rows]
    n_hidden = len(names) - MOST_SENSORS_SHOWN
    return _table(rows) + (f"\nand {n_hidden:,} more" if n_hidden > 0 else "")


def left_out_list(groups: Mapping[str, list[Message]]) -> str:
    lines = ["Left out:"]
    ordered = sorted(groups.items(), key=lambda item: (not item[1][0].payload, -len(item[1])))
    for why, messages in ordered[:MOST_REASONS_SHOWN]:
        topics = _count(len({each.topic for each in messages}), "topic")
        lines.append(f"  {_count(len(messages), 'message')} on {topics}: {why}")
        # Topics that share neither their first nor their last level are likely of another kind.
        roots = {each.topic.partition("/")[0]: each for each in reversed(messages)}
        kinds = {each.topic.rpartition("/")[2]: each for each in roots.values()}
        for topic, payload, *_ in list(kinds.values())[:MOST_EXAMPLES]:
            lines.append(f"    {printable(topic, 100)}  {_example(topic, payload)}".rstrip())
    if n_hidden := sum(len(messages) for _, messages in ordered[MOST_REASONS_SHOWN:]):
        lines.append(f"  and {_count(n_hidden, 'more message')}; narrow --topic to see them")
    return "\n".join(lines)


def _example(topic: str, payload: bytes) -> str:
    text = payload[:1000].decode(errors="replace")
    if "\N{REPLACEMENT CHARACTER}" in text[:200] or topic.startswith(NAMESPACE):
        return f"({len(payload):,} bytes)"
    return printable(without_secrets(text), 80)


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def _table(rows: Sequence[Sequence[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
