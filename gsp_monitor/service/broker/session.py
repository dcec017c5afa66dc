"""One connection to the broker, from CONNECT to its end.

Each has a paho client of its own. So nothing stale survives a reconnect: no subscription, no
queued publish that made the broker hang up, and no outdated password or certificate.
"""

import select
import socket
import time
from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from paho.mqtt.client import Client
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode
from paho.mqtt.subscribeoptions import SubscribeOptions

from gsp_monitor.config.service import MqttConfig
from gsp_monitor.devices.sparkplug.edges import STORED
from gsp_monitor.service.broker.bursts import take_burst
from gsp_monitor.service.broker.inbox import MAX_INBOX_BYTES, Inbox
from gsp_monitor.service.broker.paho_setup import build_client, set_tcp_option

OFFLINE, ONLINE = b"offline", b"online"
MAX_PACKET_BYTES = 268_435_455  # MQTT's own limit
PACKET_OVERHEAD = 10  # the most that PUBLISH or SUBSCRIBE adds to its topics and payload
MAX_IN_FLIGHT = 20
# With clean sessions QoS 2 adds nothing, many brokers hang up on it, and paho hides its refusals.
MAX_QOS = 1
_CREDENTIALS_HINT = "check mqtt.username, the password and the client certificate"
_REFUSAL_HINTS = {
    132: "check mqtt.protocol",
    133: "set mqtt.client_id",
    134: _CREDENTIALS_HINT,
    135: _CREDENTIALS_HINT,
    154: "check mqtt.retain",
    155: "check mqtt.max_qos",
}
_WILL_REFUSALS = (154, 155)
_KEEPALIVE_TIMEOUT = 141


class Session:
    """Driven by `pump`, from one thread at a time. Callbacks only take notes."""

    def __init__(self, mqtt: MqttConfig, client_id: str, will_topic: str | None, inbox: Inbox):
        self.mqtt = mqtt
        self.trial = False  # hang up as soon as the broker has accepted
        self.accepted_at: float | None = None
        self.ended: str | None = None  # the reason
        self.may_be_the_will = False  # that the broker did not accept
        self.subscribing = 0  # requests without an answer
        self.n_granted = 0
        self.retains = mqtt.retain is not False
        self.max_qos = 0 if mqtt.max_qos == 0 else MAX_QOS
        self.max_packet_size = mqtt.max_packet_size or MAX_PACKET_BYTES
        self.max_in_flight = MAX_IN_FLIGHT
        # Message ids that the broker has answered, with its reason code or whether it agreed.
        self.publish_acks: deque[tuple[int, int]] = deque()
        self.subscription_acks: deque[tuple[int, list[bool]]] = deque()
        self._has_written = False
        self._inbox = inbox
        self._client = client = build_client(mqtt, client_id, reconnect=False)
        client.on_message = inbox.on_message
        client.on_connect = self._on_connect
        client.on_disconnect = self._on_disconnect
        client.on_publish = self._on_publish
        client.on_subscribe = self._on_subscribe
        client.on_unsubscribe = self._on_unsubscribe
        if will_topic:
            client.will_set(will_topic, OFFLINE, self.max_qos, self.retains)

    def open(self) -> None:
        """Blocks for the name lookup and the handshakes, but not for the broker's answer."""
        mqtt, options = self.mqtt, dict[str, Any]()
        if mqtt.protocol == "5":
            properties = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
            properties.MaximumPacketSize = MAX_INBOX_BYTES
            options = {"clean_start": True, "properties": properties}
        self._client.connect(mqtt.host, mqtt.port, round(mqtt.keepalive), **options)

    def end(self, reason: str, *, politely: bool = False) -> None:
        """Hang up. Unless it is done politely the broker publishes the will."""
        self.ended = self.ended or reason
        if politely:
            self._client.disconnect()
        if sock := self._client.socket():
            sock.close()

    @property
    def congested(self) -> bool:
        return self._client.want_write()

    def watch(self, poller: select.poll) -> bool:
        """Register the socket. False if TLS holds data already, which poll would not show."""
        sock: Any = self._client.socket()
        if sock is not None and (descriptor := sock.fileno()) >= 0:
            self._acknowledge_promptly(sock)
            poller.register(descriptor, select.POLLIN | (select.POLLOUT if self.congested else 0))
            return not (hasattr(sock, "pending") and sock.pending())
        return True

    def pump(self, max_messages: int) -> None:
        """Read what has arrived, write what waits, and keep the connection alive. Never blocks."""
        client, inbox, acks = self._client, self._inbox, self.subscription_acks
        try:
            # paho reads one packet a call. Its own loop would add a select() to each.
            last, in_bursts = inbox.received + max_messages, True
            for _ in range(max_messages):
                before = inbox.received + len(acks)
                if client.loop_read() or inbox.received + len(acks) == before or inbox.half_full:
                    break
                if in_bursts:
                    inbox.put(burst := take_burst(client, self.mqtt.protocol == "5"))
                    in_bursts = bool(burst)
                if inbox.received >= last:
                    break
            if client.want_write():
                client.loop_write()
            client.loop_misc()
        except Exception as error:  # paho raises all sorts on bytes that are not MQTT
            self.end(f"it sent something that is not MQTT ({type(error).__name__})")
        if self.trial and self.accepted_at:
            self.end("it took a plainer will; checking that it needs one", politely=True)

    def publish(self, topic: str, payload: bytes, qos: int, retain: bool) -> int:
        self._has_written = True
        qos, retain = min(qos, self.max_qos), retain and self.retains
        return self._client.publish(topic, payload, qos, retain).mid

    def subscribe(self, filters: Sequence[str]) -> int | None:
        self.subscribing += 1
        qos = min(self.mqtt.qos, self.max_qos)
        if self.mqtt.protocol != "5":
            return self._client.subscribe([(text, qos) for text in filters])[1]
        # Retained replays would only be dropped, so spare their bytes. Stored births are wanted.
        live, stored = (SubscribeOptions(qos, noLocal=True, retainHandling=n) for n in (2, 0))
        wanted = [(text, stored if text.startswith(STORED) else live) for text in filters]
        return self._client.subscribe(wanted)[1]

    def unsubscribe(self, filters: Sequence[str]) -> int | None:
        return self._client.unsubscribe(list(filters))[1]

    def _acknowledge_promptly(self, sock: Any) -> None:
        """Linux delays its ACKs after a quick reply, and a broker with Nagle's algorithm on, as
        mosquitto has by default, then holds the next frame's readings back for 40 ms.
        """
        if self._has_written and hasattr(socket, "TCP_QUICKACK"):
            self._has_written = False
            with suppress(OSError):
                set_tcp_option(sock, socket.TCP_QUICKACK)

    def _on_connect(self, _: Client, __: Any, flags: Any, code: ReasonCode, limits: Any) -> None:
        if code.is_failure:
            hint = _REFUSAL_HINTS.get(code.value, "see the broker's log")
            self.ended = f"it refused the connection ({code}); {hint}"
            self.may_be_the_will = code.value in _WILL_REFUSALS
            return
        broker_limit = getattr(limits, "MaximumPacketSize", MAX_PACKET_BYTES)
        self.max_packet_size = min(self.max_packet_size, broker_limit)
        self.max_in_flight = min(MAX_IN_FLIGHT, getattr(limits, "ReceiveMaximum", MAX_IN_FLIGHT))
        self.max_qos = min(self.max_qos, getattr(limits, "MaximumQoS", MAX_QOS))
        self.retains &= bool(getattr(limits, "RetainAvailable", True))
        self.accepted_at = time.monotonic()

    def _on_disconnect(self, _: Client, __: Any, flags: Any, code: ReasonCode, ___: Any) -> None:
        if flags.is_disconnect_packet_from_server:
            reason = f"it disconnected the daemon ({code})"
        elif code.value == _KEEPALIVE_TIMEOUT:
            reason = "it did not answer within mqtt.keepalive"
        elif self.accepted_at is None:
            reason = "it hung up without an answer; check mqtt.port, tls, transport and protocol"
            if self.mqtt.protocol != "5":
                reason += ", and that it allows the last will's topic, mqtt.retain and max_qos"
            self.may_be_the_will |= self.mqtt.protocol != "5" and not self.ended
        else:
            reason = "the connection was closed"
        self.ended = self.ended or reason

    def _on_publish(self, _: Client, __: Any, mid: int, code: ReasonCode, ___: Any) -> None:
        self.publish_acks.append((mid, code.value))

    def _on_subscribe(self, _: Client, __: Any, mid: int, codes: Any, ___: Any) -> None:
        verdicts = [not code.is_failure for code in codes]
        self.subscribing -= 1
        self.n_granted += sum(verdicts)
        self._has_written = True
        self.subscription_acks.append((mid, verdicts))

    def _on_unsubscribe(self, _: Client, __: Any, mid: int, codes: Any, ___: Any) -> None:
        self._has_written = True
        self.subscription_acks.append((mid, []))
