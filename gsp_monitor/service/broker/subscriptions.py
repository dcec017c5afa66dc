"""Bringing a session's subscriptions in line with the wanted ones."""

import math
import operator
import time
from collections.abc import Iterator, Set
from typing import NamedTuple

from gsp_monitor.service.broker.session import PACKET_OVERHEAD, Session
from gsp_monitor.service.broker.wildcards import at_most
from gsp_monitor.service.process.logs import log
from gsp_monitor.text.remarks import quoted

SUBSCRIBE_TIMEOUT = 60.0
UNSUBSCRIBE_TIMEOUT = 5.0  # some brokers never answer one
RETRY_REFUSED = 60.0
FILTER_OVERHEAD = 3  # its length and its options
LOWEST_QUOTA = 20  # a refusal with fewer subscriptions is put down to the access rules


class _Request(NamedTuple):
    filters: list[str]  # empty for an unsubscription, whose outcome changes nothing
    deadline: float


class Subscriptions:
    """Belongs to one session, and so starts with nothing after every reconnect."""

    def __init__(self, session: Session) -> None:
        self.granted: set[str] = set()
        self.refused: set[str] = set()
        self.widened = False  # wildcards stand for the wanted filters, which were too many
        self._session = session
        self._limit = session.mqtt.max_subscriptions
        self._may_guess_limit = self._limit is None
        self._wanted: tuple[Set[str], ...] = ()
        self._asked: set[str] = set()
        self._pending: dict[int | None, _Request] = {}
        self._retry_at = math.inf

    @property
    def settled(self) -> bool:
        return not self._pending

    def sync(self, sets: tuple[Set[str], ...]) -> None:
        """Cheap while the sets are the same objects and no answer is awaited."""
        now = time.monotonic()
        self._read_answers(now)
        if self.settled and not self.refused.isdisjoint(self._asked):
            self._guess_limit()
        if now >= self._retry_at:
            self._retry_at = math.inf
            self._asked -= self.refused
        elif len(sets) == len(self._wanted) and all(map(operator.is_, sets, self._wanted)):
            return
        self._wanted, wanted = sets, set[str]().union(*sets)
        filters = at_most(wanted, self._limit)
        self.widened = filters is not wanted
        # Leave first: a broker that caps subscriptions must never see both sets at once.
        for batch in self._batches(self._asked - filters):
            mid = self._session.unsubscribe(batch)
            self._pending[mid] = _Request([], now + UNSUBSCRIBE_TIMEOUT)
        for batch in self._batches(filters - self._asked):
            self._pending[self._session.subscribe(batch)] = _Request(batch, now + SUBSCRIBE_TIMEOUT)
        self._asked = set(filters)
        self.granted &= filters

    def _guess_limit(self) -> None:
        """A refusal seldom says why. Take it for a quota once, unless wildcards are refused too."""
        configured = self._session.mqtt.max_subscriptions
        if self._may_guess_limit and len(self.granted) >= LOWEST_QUOTA:
            self._may_guess_limit, self._limit = False, len(self.granted)
            log.info("trying wildcards for more than %d subscriptions", self._limit)
        elif self.widened and self._limit != configured:
            self._limit = configured
        else:
            return
        self._asked -= self.refused
        self._wanted, self.refused = (), set()

    def _batches(self, filters: Set[str]) -> Iterator[list[str]]:
        """Within the count and the packet size, and never empty: brokers hang up on all three."""
        most = self._session.mqtt.subscription_batch
        room = self._session.max_packet_size - PACKET_OVERHEAD
        batch: list[str] = []
        used = 0
        for text in sorted(filters):
            size = len(text.encode()) + FILTER_OVERHEAD
            if size > room:
                self._note({text: False}, time.monotonic())
                continue
            if len(batch) == most or used + size > room:
                yield batch
                batch, used = [], 0
            batch.append(text)
            used += size
        if batch:
            yield batch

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
                "the broker refused %d subscriptions, such as %s; check its access rules, or set "
                "mqtt.max_subscriptions if it limits their number",
                len(refused),
                quoted(refused[0]),
            )
