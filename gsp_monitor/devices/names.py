"""What people call the sensors, as their messages say."""

from collections.abc import Sequence

from gsp_monitor.text.remarks import plain_name


class Names:
    def __init__(self, nodes: Sequence[str]) -> None:
        self.by_id: dict[str, str] = {}
        self._nodes = nodes

    def hear(self, channel: int, item: object) -> None:
        """A message without a usable name leaves the last one standing."""
        node = self._nodes[channel % len(self._nodes)]
        if item != self.by_id.get(node) and (name := plain_name(item)):
            self.by_id[node] = name
