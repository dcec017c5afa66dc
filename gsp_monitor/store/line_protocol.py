"""Samples as InfluxDB's line protocol."""

import re
from functools import lru_cache
from urllib.parse import quote

from gsp_monitor.store.schema import Sample


def line_of(sample: Sample, measurement: str, network: str) -> str:
    """The source is a field, so that a late reading replaces the estimate for its time.

    `measured` says the same as a number, for servers that keep no text.
    """
    fields = (
        f'value={sample.value!r},source="{sample.source}",measured={sample.source == "measured":d}i'
    )
    if sample.stddev is not None:
        fields += f",stddev={sample.stddev:.6g}"
    series = _series(measurement, network, sample.node, sample.quantity)
    return f"{series} {fields} {sample.time * 10**6}\n"


@lru_cache(maxsize=20_000)
def _series(measurement: str, network: str, node: str, quantity: str) -> str:
    tags = {"network": network, "node": node, "quantity": quantity}
    return ",".join(
        [measurement, *(f"{key}={_escaped(text)}" for key, text in tags.items() if text)]
    )


def _escaped(text: str) -> str:
    """Servers disagree on backslashes and quotes, and none takes a line break."""
    text = re.sub(r'[\\"\x00-\x1f]|%(?=[0-9A-F]{2})', lambda found: quote(found[0], safe=""), text)
    return re.sub(r"[,= ]", r"\\\g<0>", text)
