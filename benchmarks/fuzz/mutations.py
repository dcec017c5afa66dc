"""Random damage to valid input, of the kinds that break parsers."""

import re

ODDITIES = [
    *(text.encode() for text in ',;\t| "\n\r#:/.-+[]{}\\\0\u00a0\ufeff\u2212°%²٣ßİ\x1b'),
    *(b"", b"0", b"-0", b"-1", b"1e308", b"1e999", b"1e-320", b"nan", b"inf", b"9" * 25),
    *(b"9" * 5000, b"[" * 3000, b"a" * 3000, b" " * 3000, b"1," * 2000, b"\xff", b"\xc3"),
    *(b"null", b"true", b"[]", b"{}", b'""', b"unavailable", b"\\ud800", b"\\u0000", b"{node}"),
    *(b"0001-01-01", b"9999-12-31T23:59:59", b"1970-01-01", b"24:00", b"+99:99", b"-14:59", b"Z"),
    *(b"time", b"date", b"node", b"value", b"name", b"id", b"_time", b"unit", b"topic", b"payload"),
    *(b"temperature", b"battery", b"year", b"hour", b"GMT+99", b"Etc/Nowhere", b"sep=", b" kW"),
]
TOKEN = re.compile(rb"[\w.]+|.", re.DOTALL)


def mutated(random, data, others=()):
    """`others` are further inputs, from which pieces are taken."""
    for _ in range(random.choice([1, 1, 2, 3, 8])):
        data = random.choice(CHANGES)(random, data, random.choice([data, *others]))
    return data


def _place(random, size):
    """Often near the start, where the header is."""
    return int(size * random.random() ** random.choice([1, 4]))


def _replace_token(random, data, other):
    tokens = TOKEN.findall(data) or [b""]
    tokens[_place(random, len(tokens))] = random.choice(ODDITIES)
    return b"".join(tokens)


def _replace_everywhere(random, data, other):
    tokens = TOKEN.findall(data) or [b","]
    new = random.choice([*ODDITIES, *TOKEN.findall(other[:200])])[:30]
    return data.replace(tokens[_place(random, len(tokens))], new)


def _splice(random, data, other):
    at, start = _place(random, len(data)), _place(random, len(other))
    piece = random.choice([other[start : start + random.randrange(80)], random.choice(ODDITIES)])
    return data[:at] + piece + data[at + random.choice([0, 1, 20]) :]


def _change_byte(random, data, other):
    at = random.randrange(len(data) + 1)
    return data[:at] + random.randbytes(1) + data[at + 1 :]


def _cut(random, data, other):
    return data[: _place(random, len(data))]


def _move_line(random, data, other):
    lines = data.split(b"\n")
    line = lines.pop(_place(random, len(lines)))
    for _ in range(random.randrange(3)):
        lines.insert(_place(random, len(lines)), line)
    return b"\n".join(lines)


CHANGES = [_replace_token, _replace_everywhere, _splice, _splice, _change_byte, _cut, _move_line]
