"""The payloads that the daemon publishes. All are strict JSON: what is not finite is null."""

import json
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict
from itertools import compress

import numpy as np

from gsp_monitor.arrays import BoolArray, FloatArray
from gsp_monitor.engine.outputs import LIMIT_WORDS, ErrorReport, FrameResult
from gsp_monitor.events import Event
from gsp_monitor.health.findings import Finding
from gsp_monitor.text.times import format_time

# Enough for an exact signal to stay exact. All 17 digits would cost a third more bytes.
VALUE_FORMAT = "%.12g"
STDDEV_FORMAT = "%.6g"


def to_json(document: object) -> bytes:
    return json.dumps(_finite(document), separators=(",", ":"), allow_nan=False).encode()


def _finite(item: object) -> object:
    if isinstance(item, np.generic):
        item = item.item()
    if isinstance(item, float):
        return item if math.isfinite(item) else None
    if isinstance(item, Mapping):
        return {key: _finite(value) for key, value in item.items()}
    if isinstance(item, list | tuple):
        return [_finite(value) for value in item]
    return item


def error_document(time: float, report: ErrorReport) -> dict[str, object]:
    return {"time": format_time(time), **asdict(report)}


def event_document(event: Event) -> dict[str, object]:
    return {**asdict(event), "time": format_time(event.time)}


def finding_document(finding: Finding) -> dict[str, object]:
    times = {key: getattr(finding, key) for key in ("since", "noticed", "until")}
    return asdict(finding) | {k: t if t is None else format_time(t) for k, t in times.items()}


def offsets_document(nodes: Sequence[str], offsets: FloatArray | None) -> dict[str, float]:
    """The smallest that could be seen. That of a sensor which cannot be checked becomes null."""
    sizes = [math.nan] * len(nodes) if offsets is None else offsets.tolist()
    return {node: float(f"{size:.2g}") for node, size in zip(nodes, sizes, strict=True)}


class FrameEncoder:
    """Writes frames through templates made once, which is several times faster than json.dumps."""

    def __init__(self, nodes: Sequence[str]) -> None:
        self._ids = [json.dumps(node, ensure_ascii=False) for node in nodes]
        self._values = _NumberMap(self._ids, VALUE_FORMAT)
        self._stddev = _NumberMap(self._ids, STDDEV_FORMAT)

    def signal(self, frame: FrameResult) -> bytes:
        return (
            f'{{"time":"{format_time(frame.time)}","values":{{{self._values.fill(frame.values)}}},'
            f'"stddev":{{{self._stddev.fill(frame.stddev)}}},'
            f'"measured":[{self._listed(frame.measured)}],'
            f'"suspect":[{self._listed(frame.suspect)}]{self._limits(frame)}}}'
        ).encode()

    def sensors(self, frame: FrameResult, silent: BoolArray) -> Iterator[bytes]:
        """One payload for each sensor, in the network's order."""
        time = format_time(frame.time)
        values, stddev, replaced = frame.values, frame.stddev, frame.suspect | silent
        marks = [""] * len(values)
        if frame.fallback is not None:
            values, stddev = np.where(replaced, frame.fallback, (values, stddev))
            marks = [
                f',"fallback":{json.dumps(x)}' for x in (replaced & ~np.isnan(values)).tolist()
            ]
        if frame.limits is not None:
            words = (LIMIT_WORDS[state] for state in frame.limits.tolist())
            marks = [f'{m},"limit":"{w}"' if w else m for m, w in zip(marks, words, strict=True)]
        own = frame.measured if frame.fallback is None else frame.measured & ~replaced
        columns = (values, stddev, own, frame.suspect, silent)
        for *row, mark in zip(*(column.tolist() for column in columns), marks, strict=True):
            value, deviation, measured, suspect, stopped = row
            source = "measured" if measured else "estimated" if math.isfinite(value) else "unknown"
            yield (
                f'{{"time":"{time}","value":{_number(value, VALUE_FORMAT)},'
                f'"stddev":{_number(deviation, STDDEV_FORMAT)},"source":"{source}",'
                f'"suspect":{"true" if suspect else "false"},'
                f'"silent":{"true" if stopped else "false"}{mark}}}'
            ).encode()

    def _limits(self, frame: FrameResult) -> str:
        if frame.limits is None:
            return ""
        pairs = zip(self._ids, frame.limits.tolist(), strict=True)
        states = ",".join(f'{node}:"{LIMIT_WORDS[state]}"' for node, state in pairs if state)
        return f',"limit":{{{states}}}'

    def _listed(self, mask: BoolArray) -> str:
        return ",".join(compress(self._ids, mask.tolist())) if mask.any() else ""


class _NumberMap:
    def __init__(self, quoted_ids: Sequence[str], number_format: str) -> None:
        keys = [quoted.replace("%", "%%") for quoted in quoted_ids]
        self._format = number_format
        self._for_numbers = ",".join(f"{key}:{number_format}" for key in keys)
        self._for_texts = ",".join(f"{key}:%s" for key in keys)

    def fill(self, array: FloatArray) -> str:
        if np.isfinite(array).all():
            return self._for_numbers % tuple(array.tolist())
        return self._for_texts % tuple(_number(x, self._format) for x in array.tolist())


def _number(value: float, number_format: str) -> str:
    return number_format % value if math.isfinite(value) else "null"
