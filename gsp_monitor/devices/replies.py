"""What a device, or its bridge, answers to a command."""

import math

from gsp_monitor.config.commands import ReadConfig, ReplyConfig
from gsp_monitor.config.syntax import NODE, parse_path
from gsp_monitor.devices.payloads.documents import MISSING, follow, parse
from gsp_monitor.devices.readings import RejectedError


def reply_topic(reply: ReplyConfig, name: str) -> str:
    return reply.topic.replace(NODE, name)


def verdict(reply: ReplyConfig, name: str, payload: bytes) -> bool | None:
    """Whether this device's command succeeded. None if the message is about something else."""
    try:
        document = parse(payload)
    except RejectedError:
        return None

    def at(path: str) -> object:
        found = follow(document, parse_path(path))
        return None if found is MISSING or found is False else found

    if reply.node and not (isinstance(named := at(reply.node), str | int) and str(named) == name):
        return None
    if reply.error and at(reply.error):
        return False
    return None if reply.ok and at(reply.ok) is None else True


def values_in(read: ReadConfig, name: str, topic: str, payload: bytes) -> dict[str, float] | None:
    """This device's settings, if the message has a number for each."""
    if topic != reply_topic(read.reply, name) or not verdict(read.reply, name, payload):
        return None
    document, values = parse(payload), {}
    for key, path in read.values.items():
        found = follow(document, parse_path(path))
        try:
            values[key] = float(str(found))
        except ValueError:
            return None
    return values if all(0 <= each < math.inf for each in values.values()) else None
