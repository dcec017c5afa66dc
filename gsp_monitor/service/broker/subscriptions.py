"""Bringing a session's subscriptions in line with the wanted ones."""

import math
import time
from collections.abc import Iterator, Set
from typing import NamedTuple

from gsp_monitor.service.broker.session import Session
from gsp_monitor.service.process.logs import log

SUBSCRIBE_TIMEOUT = 60.0
UNSUBSCRIBE_TIMEOUT = 5.0  # some brokers never answer one
RETRY_REFUSED = 60.0


class _Request(NamedTuple):
    filters: list[str]  # empty for an unsubscription, whose outcome changes nothing
    deadline: float


class Subscriptions:
    """Belongs to one session, and so starts with nothing after every reconnect."""

    def __init__(self, session: Session, batch_size: int) -> None:
        self.granted: set[str] = set()
        self.refused: set[str] = set()
        self._session, self._batch_size = session, batch_size
        self._wanted: Set[str] = frozenset()
        self._asked: set[str] = set()
        self._pending: dict[int | None, _Request] = {}
        self._retry_at = math.inf

    @property
    def settled(self) -> bool:
        return not self._pending

    def sync(self, wanted: Set[str]) -> None:
        """Cheap while `wanted` is the same object and no answer is awaited."""
        now = time.monotonic()
        self._read_answers(now)
        if now >= self._retry_at:
            self._retry_at = math.inf
            self._asked -= self.refused
        elif wanted is self._wanted:
            return
        self._wanted = wanted
        # Leave first: a broker that caps subscriptions must never see both sets at once.
        for batch in self._batches(self._asked - wanted):
            mid = self._session.unsubscribe(batch)
            self._pending[mid] = _Request([], now + UNSUBSCRIBE_TIMEOUT)
        for batch in self._batches(wanted - self._asked):
            self._pending[self._session.subscribe(batch)] = _Request(batch, now + SUBSCRIBE_TIMEOUT)
        self._asked = set(wanted)
        self.granted &= wanted

    def _batches(self, filters: Set[str]) -> Iterator[list[str]]:
        """Never an empty one: brokers hang up on that."""
        ordered, size = sorted(filters), self._batch_size
        return (ordered[start : start + size] for start in range(0, len(ordered), size))

    def _read_answers(self, now: float) -> None:
        while self._session.subscription_acks:
            mid, verdicts = self._session.subscription_acks.popleft()
            if request := self._pending.pop(mid, None):
                self._note(dict(zip(request.filters, verdicts, strict=False)), now)
        for overdue in [mid for mid, request in self._pending.items() if request.deadline < now]:
            if self._pending.pop(overdue).filters:
                self._session.end("it did not answer a subscription")

    def _note(self, verdicts: dict[str, bool], now: float) -> None:
        refused = [text for text, granted in verdicts.items() if not granted]
        self.granted |= (verdicts.keys() - refused) & self._asked
        self.refused.difference_update(verdicts)
        self.refused.update(refused)
        if refused:
            self._retry_at = min(self._retry_at, now + RETRY_REFUSED)
            log.warning(
                "the broker refused %d subscriptions, such as %r; check its access rules, or set "
                "mqtt.subscriptions to wildcard if it limits their number",
                len(refused),
                refused[0],
            )
