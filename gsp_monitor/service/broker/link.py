"""The broker as the working loop sees it: connection, subscriptions, outbox and availability."""

import time
from collections.abc import Callable, Set

from gsp_monitor.config.service import MqttConfig
from gsp_monitor.outputs.view import Link
from gsp_monitor.service.broker.inbox import Inbox
from gsp_monitor.service.broker.outbox import Outbox, Outgoing
from gsp_monitor.service.broker.reconnector import Alarm, Reconnector
from gsp_monitor.service.broker.session import OFFLINE, ONLINE, Session
from gsp_monitor.service.broker.subscriptions import Subscriptions
from gsp_monitor.service.process.logs import log

PATIENCE = 3.0  # for a broker that confirms nothing, when leaving
DRAIN_STEP = 0.01
RETAINED, QOS_1 = "retained messages", "QoS 1"


class BrokerLink:
    def __init__(
        self,
        mqtt: MqttConfig,
        client_id: str,
        availability: str | None,
        inbox: Inbox,
        outbox: Outbox,
        alarm: Alarm,
    ) -> None:
        self.reconnector = Reconnector(mqtt, client_id, availability, inbox, alarm)
        self.connections = 0
        self._mqtt, self._availability = mqtt, availability
        self._outbox = outbox
        self._session: Session | None = None
        self._subscriptions: Subscriptions | None = None
        self._was_heard = False
        self._lacks: list[str] = []  # as of the last session

    @property
    def connected(self) -> bool:
        return self._session is not None

    @property
    def settled(self) -> bool:
        """The broker has answered every subscription and taken every message."""
        return bool(self._subscriptions and self._subscriptions.settled and not self._outbox.queued)

    @property
    def widened(self) -> bool:
        return bool(self._subscriptions and self._subscriptions.widened)

    def exchange(self, timeout: float, *, read: bool = True) -> bool:
        """Wait and move bytes. Returns whether the connection came, went or was replaced."""
        changed = self.reconnector.session is not self._session
        self.reconnector.exchange(0 if changed else min(timeout, self._outbox.wait), read)
        session = self.reconnector.session
        if session is self._session:
            return False
        self._session, self._subscriptions, self._was_heard = session, None, False
        self._outbox.attach(session)
        if session:
            self._subscriptions = Subscriptions(session)
            self.connections += 1
            features = {RETAINED: session.retains, QOS_1: session.max_qos}
            self._lacks = [name for name, has in features.items() if not has]
            without = f", without {' or '.join(self._lacks)}" if self._lacks else ""
            address, client_id = self._mqtt.address, self.reconnector.client_id
            log.info("connected to %s as %s%s", address, client_id, without)
        return True

    def announce(self) -> None:
        """Call after subscribing: whoever sees `online` may rely on being heard."""
        self._say(ONLINE)

    def subscribe(self, *filters: Set[str]) -> None:
        """To all of these sets, and nothing else."""
        if self._subscriptions:
            self._subscriptions.sync(filters)

    def link(self, silence: float) -> Link:
        subscriptions = self._subscriptions
        granted = frozenset(subscriptions.granted if subscriptions else ())
        refused = tuple(sorted(subscriptions.refused)) if subscriptions else ()
        self._was_heard |= bool(granted)
        problem = None
        if not subscriptions:
            reason = self.reconnector.problem or "connecting"
            problem = f"not connected to {self._mqtt.address}: {reason}"
        elif refused and not granted:
            problem = "the broker refused every subscription"
        elif not self._was_heard:
            problem = "waiting for the broker to confirm the subscriptions"
        address, retains = str(self._mqtt.address), RETAINED not in self._lacks
        return Link(address, problem, self.connections, granted, refused, silence, retains)

    def drain(self, work: Callable[[], bool] = lambda: False) -> None:
        """Send all that waits, for as long as the broker keeps taking it.

        `work` may add to it, and says whether it has more to do. Under a publish rate only
        commands are waited for, as the rest could take minutes.
        """
        published, deadline = self._outbox.published, time.monotonic() + PATIENCE
        while self.connected:
            self._outbox.flush()
            busy = work()
            now = time.monotonic()
            worth_waiting = busy or self._outbox.has_control or not self._mqtt.publish_rate
            if (self._outbox.published > published and worth_waiting) or not self._outbox.queued:
                published, deadline = self._outbox.published, now + PATIENCE
            if now > deadline or not (self._outbox.queued or busy):
                return
            self.exchange(DRAIN_STEP)

    def close(self) -> None:
        """Say `offline` and hang up. If that is not confirmed, the will says it."""
        confirmed: list[bool] = []
        if self.connected:
            self._say(OFFLINE, lambda: confirmed.append(True))
            self.drain()
        self.reconnector.close(politely=bool(confirmed) or not self._availability)
        self._outbox.attach(None)
        self._session = self._subscriptions = None

    def _say(self, payload: bytes, then: Callable[[], object] | None = None) -> None:
        if topic := self._availability:
            self._outbox.control(topic, Outgoing(topic, payload, retain=True, on_delivered=then))
