"""Noticing a sensor that has come back under a new id, as many do with a new battery."""

from collections.abc import Callable, Iterable, Iterator, Sequence

MAX_STRANGERS, LONGEST_ID = 1000, 256
QUIET_PERIODS = 5  # for which the old id is silent while the new one goes on
LONGEST_PAUSE = 6 * 3600.0  # seconds between the two


class Successors:
    def __init__(self, nodes: Sequence[str], period: float) -> None:
        self._nodes, self._wait = nodes, QUIET_PERIODS * period
        self.last_heard = [0.0] * len(nodes)
        self._strangers: dict[str, tuple[float, float]] = {}  # when first and last heard
        self._settled: set[str] = set()

    def heard_strangers(self, names: Iterable[str], now: float) -> None:
        for name in names:
            n_known = len(self._strangers) + len(self._settled)
            has_room = n_known < MAX_STRANGERS and len(name) <= LONGEST_ID
            if name in self._strangers or (has_room and name not in self._settled):
                self._strangers[name] = self._strangers.get(name, (now,))[0], now

    def found(self, is_subscribed: Callable[[int], bool]) -> Iterator[tuple[str, str]]:
        """Each new id, once, with the sensor that fell silent last before it began."""
        for name, (first, last) in list(self._strangers.items()):
            if last - first >= self._wait:
                del self._strangers[name]
                self._settled.add(name)
                ended = [
                    (time, node)
                    for node, time in enumerate(self.last_heard)
                    if 0 < first - time < LONGEST_PAUSE and is_subscribed(node)
                ]
                if ended:
                    yield name, self._nodes[max(ended)[1]]
