"""The topics that the daemon publishes to."""

import re
from urllib.parse import quote

from gsp_monitor.config import Config
from gsp_monitor.config.service import NOT_IN_TOPIC

PROBLEM = "problem-"  # begins the name of a sensor's problem entity
_NOT_IN_LEVEL = re.compile(f"[%/]|{NOT_IN_TOPIC.pattern}")


def topic_level(text: str) -> str:
    """Any text as one topic level. Percent-encoding keeps different texts different."""
    return _NOT_IN_LEVEL.sub(lambda found: quote(found[0], safe="", errors="surrogatepass"), text)


def discovery_id(text: str) -> str:
    """Any text in letters, digits and `_`, as Home Assistant demands, and without collisions."""
    return re.sub(r"[^A-Za-z0-9]", lambda found: f"_{ord(found[0]):x}_", text)


class Topics:
    def __init__(self, config: Config) -> None:
        network = f"{config.output.prefix.rstrip('/')}/{topic_level(config.network)}"
        self._base = f"{network}/{topic_level(config.quantity)}" if config.quantity else network
        self.signal = f"{self._base}/signal"
        self.error = f"{self._base}/error"
        self.status = f"{self._base}/status"
        self.availability = f"{network}/availability"
        self.events = f"{self._base}/events"
        self.relearn = f"{network}/relearn"
        self.accept = f"{network}/accept"
        self.summary = f"{self._base}/summary"
        self.device_id = f"gsp-{discovery_id(config.network)}"
        self._discovery = config.output.discovery_prefix.rstrip("/")
        self.birth = f"{self._discovery}/status"  # where Home Assistant says that it has started

    def node(self, node: str) -> str:
        return f"{self._base}/node/{topic_level(node)}"

    def health(self, node: str) -> str:
        return f"{self._base}/health/{topic_level(node)}"

    def discovery(self, entity: str) -> str:
        component = "binary_sensor" if entity.startswith(PROBLEM) else "sensor"
        return f"{self._discovery}/{component}/{self.device_id}/{entity}/config"
