"""The layout of a binary command, such as `FF 03 {interval:u16le}`."""

import re
from collections.abc import Mapping

_FIELD = re.compile(r"\{(interval|threshold(?:\.[^{}:]+)?):u(?:(8)|(16|24|32)(le|be))\}")
_PART = re.compile(rf"[0-9A-Fa-f]{{2}}|{_FIELD.pattern}")


def check_layout(layout: str) -> str:
    if not layout.strip() or _PART.sub("", layout).strip():
        raise ValueError(
            'write pairs of hex digits and fields, like "FF 03 {interval:u16le}"; a field is '
            "interval or threshold, as u8, or as u16, u24 or u32 followed by le or be"
        )
    return layout


def fields_of(layout: str) -> set[str]:
    return {found[1] for found in _FIELD.finditer(layout)}


def pack(layout: str, values: Mapping[str, float]) -> bytes:
    """ValueError if a value is too large for its field."""
    return b"".join(
        _field(part, values.get(part[1], 0)) if part[1] else bytes.fromhex(part[0])
        for part in _PART.finditer(layout)
    )


def _field(part: re.Match[str], value: float) -> bytes:
    size = int(part[2] or part[3]) // 8
    try:
        return round(value).to_bytes(size, "little" if part[4] == "le" else "big")
    except OverflowError:
        raise ValueError(f"{value:.12g} does not fit {part[0]}") from None
