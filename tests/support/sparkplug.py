"""Sparkplug B payloads, written field by field. tests/outside checks against a real library."""

import struct

INT8, INT16, INT32, INT64, UINT8, UINT16, UINT32, UINT64, FLOAT, DOUBLE = range(1, 11)


def varint(number):
    groups = [number >> shift & 0x7F for shift in range(0, max(number.bit_length(), 1), 7)]
    return bytes([group | 0x80 for group in groups[:-1]] + groups[-1:])


def field(number, content):
    if content is None:
        return b""
    if isinstance(content, int):
        return varint(number << 3) + varint(content)
    content = content.encode() if isinstance(content, str) else content
    return varint(number << 3 | 2) + varint(len(content)) + content


def metric(name, value, *, alias=None, datatype=None, time=None, historical=None, **properties):
    """`name` may be an alias. A list is a template's members, and bytes are a field as it is."""
    name, alias = (name, alias) if isinstance(name, str) else (None, name)
    if value is None:
        content = field(7, 1)
    elif isinstance(value, list):
        content = field(18, b"".join(field(2, member) for member in value))
    elif isinstance(value, float):
        single = datatype == FLOAT
        content = (
            b"\x65" + struct.pack("<f", value) if single else b"\x69" + struct.pack("<d", value)
        )
    else:
        content = (
            value
            if isinstance(value, bytes)
            else field({int: 10, bool: 14, str: 15}[type(value)], value)
        )
    keys = b"".join(field(1, key) for key in properties)
    values = (field(2, field(3 if isinstance(v, int) else 8, v)) for v in properties.values())
    head = {1: name, 2: alias, 3: _milliseconds(time), 4: datatype, 5: historical}
    head[9] = keys + b"".join(values) or None
    return b"".join(field(*pair) for pair in head.items()) + content


def payload(seq, *metrics, time=None):
    body = b"".join(field(2, each) for each in metrics)
    return field(1, _milliseconds(time)) + body + field(3, seq)


def session(number):
    return metric("bdSeq", field(11, number), datatype=INT64)


def _milliseconds(time):
    return None if time is None else round(time * 1000)
