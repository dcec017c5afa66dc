"""The small languages of the configuration: names, topic patterns, JSON paths and time zones."""

import re
import unicodedata
from collections.abc import Iterable
from datetime import UTC, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from gsp_monitor.config.service import NOT_IN_TOPIC

NODE = "{node}"
DEVICE = "{device}"  # the part of an id that is in the topic, where one device has several sensors
ID_SEPARATOR = "/"
MAX_TOPIC_BYTES = 65535

Steps = tuple[str, ...]

_KEY = r"(?:[^.\[\\]|\\.)+"
_BRACKET = r"\[(?:-?\d+|\*|\{node\}|(?:[^=\[\]\\]|\\.)+=(?:[^\]\\]|\\.)*)\]"
_PATH = re.compile(rf"(?:{_KEY}|{_BRACKET})(?:\.{_KEY}|{_BRACKET})*", re.DOTALL)
_STEP = re.compile(rf"({_BRACKET})|\.?({_KEY})", re.DOTALL)


class Each(str):
    """The step `[*]` or `[{node}]`: every element of an array, or value of an object."""


class Selector(str):
    """The step `[key=value]`: what has this value there."""

    def __init__(self, text: str) -> None:
        key, wanted = re.findall(r"(?s)((?:[^=\\]|\\.)+)=(.*)", text[1:-1])[0]
        self.path = parse_path(key.strip())
        self.wanted = (_unescaped(re.sub(r"""^(["'])(.*)\1$""", r"\2", wanted.strip())),)

    @classmethod
    def of(cls, path: Steps, wanted: str) -> "Selector":
        key = re.sub(r"([=\]])", r"\\\1", format_path(path))
        return cls("[{}={}]".format(key, re.sub(r"""([\]\\"'])""", r"\\\1", wanted)))


EACH, EACH_NODE = Each("[*]"), Each(f"[{NODE}]")


def check_network_name(name: str) -> str:
    if not re.fullmatch(r"\w([\w .-]{0,62}[\w.-])?", unicodedata.normalize("NFC", name)):
        raise ValueError(
            "the name goes into topics and labels; use up to 64 letters, digits, spaces, "
            "_ . and -, starting with a letter or digit"
        )
    return name


def parse_path(text: str) -> Steps:
    r"""The keys and array indices in a path such as `probes[0].pm2\.5`."""
    if not _PATH.fullmatch(text):
        raise ValueError(
            f"{text!r} is not a path; write it like temperature, air.temperature, probes[0].value "
            r"or probes[type=air].value, with \ before a dot or bracket that is part of a key"
        )
    return tuple(
        _step(bracket) if bracket else _unescaped(key) for bracket, key in _STEP.findall(text)
    )


def _step(bracket: str) -> str:
    if bracket in (EACH, EACH_NODE):
        return Each(bracket)
    return bracket[1:-1] if is_index(bracket[1:-1]) else Selector(bracket)


def _unescaped(text: str) -> str:
    return re.sub(r"(?s)\\(.)", r"\1", text)


def is_index(step: str) -> bool:
    return step.isascii() and step.removeprefix("-").isdigit()


def format_path(steps: Iterable[str]) -> str:
    """The inverse of `parse_path`."""
    parts = (
        step if isinstance(step, Each | Selector) else "." + re.sub(r"([.\[\\])", r"\\\1", step)
        for step in steps
    )
    return "".join(parts).removeprefix(".")


def between(text: str, prefix: str, suffix: str) -> str:
    """The id in a name such as `temp3f`, or "" if the name has another form."""
    if text.startswith(prefix) and text.endswith(suffix):
        return text[len(prefix) : len(text) - len(suffix)]
    return ""


def check_filter(text: str) -> str:
    """Return an MQTT topic filter, or raise ValueError if a broker would refuse it."""
    if not text:
        raise ValueError('the topic is empty; write it in quotes, like "sensors/{node}/state"')
    literal = text.replace("+", "").replace("#", "")
    if NOT_IN_TOPIC.search(literal) or len(text.encode()) > MAX_TOPIC_BYTES:
        raise ValueError(f"{text[:80]!r} is too long for a topic or has a control character")
    levels = text.split("/")
    if "#" in levels[:-1] or any(len(level) > 1 and set(level) & {"+", "#"} for level in levels):
        raise ValueError(f"in {text!r}, + must be a whole level, and # the whole last level")
    if levels[0] == "$share":
        raise ValueError("a shared subscription gets only some readings; remove $share/GROUP/")
    return text


def check_pattern(text: str) -> str:
    """Return a topic filter in which `{node}` may stand for the sensor's id."""
    for placeholder in re.findall(r"\{\w*\}", text):
        if placeholder not in (NODE, DEVICE):
            raise ValueError(
                f"{placeholder} means nothing here; write {NODE} for the sensor's id, "
                "or + for any level"
            )
    return check_filter(text)


def name_in(topic: str, pattern: str) -> str | None:
    """What stands in a topic where a pattern has `{node}`, if the two fit."""
    if NODE not in pattern:
        return None
    expression = re.escape(pattern).replace(r"\+", "[^/]*").replace(r"/\#", "(?:/.*)?")
    expression = expression.replace(re.escape(DEVICE), "[^/]+")
    placeholder = re.escape(NODE)
    expression = expression.replace(placeholder, "(?P<id>.+?)", 1).replace(placeholder, "(?P=id)")
    match = re.fullmatch(expression, topic, re.DOTALL)
    return match["id"] if match else None


def parse_zone(name: object) -> tzinfo:
    """The time zone called `UTC`, `Europe/Paris` or `+02:00`."""
    text = str(name).strip()
    if text.upper() in ("UTC", "Z"):
        return UTC
    if offset := re.fullmatch(r"(?:UTC)?([+-])([01]\d):?([0-5]\d)", text):
        span = timedelta(hours=int(offset[2]), minutes=int(offset[3]))
        return timezone(span if offset[1] == "+" else -span)
    try:
        return ZoneInfo(text)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise ValueError(
            f"{text!r} is not a known time zone; write it like Europe/Paris, UTC or +02:00 "
            "(names need the system's tzdata package)"
        ) from None
