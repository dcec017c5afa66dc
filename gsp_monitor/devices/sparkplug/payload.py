"""The few fields of Sparkplug B's Protobuf payload that a reader of numbers needs."""

import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field

from gsp_monitor.devices.payloads.documents import MAX_CONTAINERS, MAX_PAYLOAD_BYTES, check_size
from gsp_monitor.devices.readings import Reason, RejectedError

VARINT, FIXED64, BYTES, FIXED32 = 0, 1, 2, 5  # Protobuf's wire types
BITS = {1: 8, 2: 16, 3: 32, 4: 64, 5: 8, 6: 16, 7: 32, 8: 64}  # Int8 to UInt64
LAST_SIGNED, BOOLEAN = 4, 11
GOOD_QUALITY = 192
MAX_TEMPLATE_DEPTH = 8
MAX_NAME_BYTES = 1024
COMPRESSED = b"SPBV1.0_COMPRESSED"
REBIRTH = b"Node Control/Rebirth"


@dataclass(slots=True)
class Metric:
    name: str = ""
    alias: int | None = None
    time: float | None = None
    datatype: int = 0
    historical: bool = False
    value: object = None  # an integer is still unsigned; see `signed`
    quality: int = GOOD_QUALITY
    unit: str = ""
    members: list["Metric"] | None = None  # of a template's instance


@dataclass(slots=True)
class Payload:
    time: float | None = None
    seq: int | None = None
    metrics: list[Metric] = field(default_factory=list)


def parse_payload(data: bytes) -> Payload:
    """Raises RejectedError."""
    check_size(data)
    try:
        return _payload(bytes(data), may_inflate=True)
    except (IndexError, ValueError, zlib.error):
        raise RejectedError(
            Reason.MALFORMED, "the payload is not Sparkplug B's Protobuf; check `format`"
        ) from None


def signed(raw: int, datatype: int) -> int:
    """Libraries differ in how far they extend a sign, so only the declared width counts."""
    bits = BITS.get(datatype, 64)
    raw &= (1 << bits) - 1
    return raw - (1 << bits) if datatype <= LAST_SIGNED and raw >> (bits - 1) else raw


def rebirth_request(now: float) -> bytes:
    stamp = _to_varint(int(now * 1000))
    metric = b"\x0a%c%s\x18%s\x20%c\x70\x01" % (len(REBIRTH), REBIRTH, stamp, BOOLEAN)
    return b"\x08%s\x12%c%s" % (stamp, len(metric), metric)


def _payload(data: bytes, *, may_inflate: bool) -> Payload:
    payload, uuid, body = Payload(), b"", b""
    for tag, number, content in _fields(data):
        if tag == (1, VARINT):
            payload.time = number / 1000 or None
        elif tag == (2, BYTES):
            payload.metrics.append(_metric(content, 0))
        elif tag == (3, VARINT):
            payload.seq = number
        elif tag == (4, BYTES):
            uuid = content
        elif tag == (5, BYTES):
            body = content
    if uuid != COMPRESSED or not may_inflate:
        return payload
    either_header = 32 + zlib.MAX_WBITS  # gzip's or zlib's
    data = zlib.decompressobj(either_header).decompress(body, MAX_PAYLOAD_BYTES + 1)
    check_size(data)
    inner = _payload(data, may_inflate=False)
    inner.seq = payload.seq if inner.seq is None else inner.seq
    return inner


def _metric(data: bytes, depth: int) -> Metric:
    metric, is_null = Metric(), False
    for tag, number, content in _fields(data):
        if tag == (1, BYTES):
            metric.name = _text(content)
        elif tag == (2, VARINT):
            metric.alias = number
        elif tag == (3, VARINT):
            metric.time = number / 1000 or None
        elif tag == (4, VARINT):
            metric.datatype = number
        elif tag == (5, VARINT):
            metric.historical = bool(number)
        elif tag == (7, VARINT):
            is_null = bool(number)
        elif tag == (9, BYTES):
            _read_properties(content, metric)
        elif tag in ((10, VARINT), (11, VARINT)):
            metric.value = number
        elif tag == (12, FIXED32):
            metric.value = _single(content)
        elif tag == (13, FIXED64):
            metric.value = struct.unpack("<d", content)[0]
        elif tag == (14, VARINT):
            metric.value = bool(number)
        elif tag == (15, BYTES):
            metric.value = _text(content)
        elif tag in ((16, BYTES), (17, BYTES)):
            metric.value = "an array or a table"
        elif tag == (18, BYTES) and depth < MAX_TEMPLATE_DEPTH:
            metric.members = _members(content, depth + 1)
    if is_null:
        metric.value = None
    return metric


def _members(template: bytes, depth: int) -> list[Metric]:
    fields = list(_fields(template))
    if any(tag == (5, VARINT) and number for tag, number, _ in fields):
        return []  # a definition, whose values are only defaults
    return [_metric(content, depth) for tag, _, content in fields if tag == (2, BYTES)]


def _read_properties(data: bytes, metric: Metric) -> None:
    fields = list(_fields(data))
    keys = (content for tag, _, content in fields if tag == (1, BYTES))
    values = (content for tag, _, content in fields if tag == (2, BYTES))
    for key, value in zip(keys, values, strict=False):
        for tag, number, content in _fields(value):
            if key == b"Quality" and tag in ((3, VARINT), (4, VARINT)):
                metric.quality = number
            elif key == b"engUnit" and tag == (8, BYTES):
                metric.unit = _text(content)


def _fields(data: bytes) -> Iterator[tuple[tuple[int, int], int, bytes]]:
    """Each field's number and wire type, with its varint or its bytes."""
    at = 0
    for _ in range(MAX_CONTAINERS):
        if at == len(data):
            return
        key, at = _varint(data, at)
        wire, number, size = key & 7, 0, 0
        if wire == VARINT:
            number, at = _varint(data, at)
        elif wire == BYTES:
            size, at = _varint(data, at)
        elif wire in (FIXED32, FIXED64):
            size = 4 if wire == FIXED32 else 8
        if wire not in (VARINT, BYTES, FIXED32, FIXED64) or key < 8 or at + size > len(data):
            raise ValueError("not a field")
        yield (key >> 3, wire), number, data[at : at + size]
        at += size
    raise RejectedError(
        Reason.TOO_LARGE, f"there are {MAX_CONTAINERS} metrics or more; send several messages"
    )


def _varint(data: bytes, at: int) -> tuple[int, int]:
    number = 0
    for shift in range(0, 70, 7):
        byte = data[at]
        number, at = number | (byte & 0x7F) << shift, at + 1
        if byte < 0x80:
            return number, at
    raise ValueError("a varint is too long")


def _to_varint(number: int) -> bytes:
    return (
        bytes([number])
        if number < 0x80
        else bytes([number & 0x7F | 0x80]) + _to_varint(number >> 7)
    )


def _text(content: bytes) -> str:
    return content[:MAX_NAME_BYTES].decode(errors="replace")


def _single(content: bytes) -> float:
    """The shortest decimal that is this 32-bit float: 21.4, not 21.399999618530273."""
    exact: float = struct.unpack("<f", content)[0]
    if abs(exact) < 1e30:
        for digits in (6, 7, 8):
            if struct.pack("<f", short := float(f"{exact:.{digits}g}")) == content:
                return short
    return exact
