"""What a device, or its bridge, answers to a command."""

from gsp_monitor.config.commands import ReplyConfig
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
