"""Staying connected to the broker.

The working loop reads and writes the socket itself, so a message costs no lock and wakes no
thread. The network thread does what may block or must not wait: it connects, and it stands in at
the socket while the loop reads or writes files.
"""

import hashlib
import random
import re
import select
import socket
import ssl
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from gsp_monitor.config import Config
from gsp_monitor.config.service import MqttConfig
from gsp_monitor.errors import InputError
from gsp_monitor.service.broker.fallback import Fallback
from gsp_monitor.service.broker.inbox import Inbox
from gsp_monitor.service.broker.session import Session
from gsp_monitor.service.process.logs import log

FIRST_DELAY, MAX_DELAY = 0.25, 30.0
THROTTLED_DELAY = 1.1  # a broker that limits rates may allow a client one CONNECT a second
SHORT_LIFE = 45.0  # above MAX_DELAY, or two daemons that evict each other would look stable
SHORT_LIVES_TO_WARN = 3
STAND_IN_AFTER = 0.02
LOOK_INTERVAL = 1.0
LOOP_BATCH = 256
STAND_IN_BATCH = 16  # few, as each read may wait its turn for the interpreter


def client_id_for(config: Config) -> str:
    """Unique to the host and network, and within the 23 characters that every broker takes.

    It outlives a restart, so that the will of a dead connection cannot follow the new `online`.
    """
    if config.mqtt.client_id:
        return config.mqtt.client_id
    identity = f"{socket.gethostname()}\n{config.output.prefix}\n{config.network}"
    name = re.sub(r"[^A-Za-z0-9]", "", config.network)[:10]
    return f"gsp-{name}-{hashlib.sha256(identity.encode()).hexdigest()[:8]}"


class Alarm:
    """Ends the working loop's wait, from any thread or a signal handler."""

    def __init__(self) -> None:
        self._reader, self._writer = socket.socketpair()
        self._reader.setblocking(False)
        self._writer.setblocking(False)

    def ring(self) -> None:
        with suppress(OSError):  # ringing already, or closed
            self._writer.send(b"!")

    def wait(self, session: Session | None, timeout: float) -> None:
        # poll, because select() fails on descriptors above 1023.
        poller = select.poll()
        poller.register(self._reader, select.POLLIN)
        if session and not session.watch(poller):
            timeout = 0
        for descriptor, _ in poller.poll(1000 * max(timeout, 0)):
            if descriptor == self._reader.fileno():
                self._reader.recv(4096)

    def close(self) -> None:
        self._reader.close()
        self._writer.close()


class Reconnector:
    def __init__(
        self, mqtt: MqttConfig, client_id: str, will_topic: str | None, inbox: Inbox, alarm: Alarm
    ) -> None:
        self.client_id = client_id
        self.problem: str | None = None  # why the last attempt or connection ended
        self._mqtt, self._inbox, self._alarm = mqtt, inbox, alarm
        self._fallback = Fallback(mqtt, will_topic)
        self._session: Session | None = None
        self._away = False
        self._socket_lock = threading.Lock()  # held by the network thread while it stands in
        self._attention = threading.Event()
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._keep_connected, name="network", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def close(self, *, politely: bool) -> None:
        with self._socket_lock:
            self._closing.set()
            if self._session:
                self._session.end("the daemon hung up", politely=politely)
        self._attention.set()

    @property
    def alive(self) -> bool:
        return self._thread.is_alive()

    @property
    def session(self) -> Session | None:
        """The session, from the broker's acceptance to its end."""
        session = self._session
        return session if session and session.accepted_at and not session.ended else None

    def exchange(self, timeout: float, read: bool) -> None:
        """Wait for the socket, the alarm or the timeout, and then move what can be moved."""
        session = self._session
        if session and session.ended:
            session = None
            self._attention.set()
        # A ping is sent only from here, and the broker allows it half a keepalive of delay.
        self._alarm.wait(session if read else None, min(timeout, self._mqtt.keepalive / 4))
        if session:
            session.pump(LOOP_BATCH if read else 0)

    @contextmanager
    def unattended(self) -> Iterator[None]:
        """For slow work. Inside, the caller must leave the session and the inbox alone."""
        self._away = True
        self._attention.set()
        try:
            yield
        finally:
            self._away = False
            with self._socket_lock:
                pass

    def _keep_connected(self) -> None:
        delay, short_lives = FIRST_DELAY, 0
        while not self._closing.is_set():
            self.problem, session = self._run_session()
            if self._closing.is_set():
                return
            self._alarm.ring()
            accepted_at = session.accepted_at if session else None
            short_lived = time.monotonic() - (accepted_at or 0) < SHORT_LIFE
            if session:
                self._fallback.learn_from(session, short_lived=short_lived)
            if session and accepted_at and session.trial:
                pause = THROTTLED_DELAY  # or throttling would look like another refusal
            elif session and self._fallback.searching:
                pause = FIRST_DELAY
                log.debug("not accepted; trying a plainer last will")
            else:
                if accepted_at:
                    short_lives = short_lives + 1 if short_lived else 0
                    delay = min(FIRST_DELAY * 2 ** min(short_lives, 10), MAX_DELAY)
                self._log_end(bool(accepted_at), short_lives)
                # The jitter keeps a fleet from returning to its broker in step.
                pause, delay = delay * random.uniform(0.5, 1), min(2 * delay, MAX_DELAY)
            self._closing.wait(max(pause, THROTTLED_DELAY if self._mqtt.publish_rate else 0))

    def _run_session(self) -> tuple[str, Session | None]:
        """Why it ended, and the session if it reached the broker."""
        try:
            session = self._fallback.new_session(self.client_id, self._inbox)
            session.open()
        except (OSError, ValueError, InputError) as error:
            return _explain(error), None
        with self._socket_lock:
            self._session = session
            if self._closing.is_set():
                session.end("the daemon hung up", politely=True)
        self._alarm.ring()
        while not session.ended:
            time.sleep(STAND_IN_AFTER)
            self._stand_in(session)
            if not session.ended:
                self._attention.wait(LOOK_INTERVAL)
                self._attention.clear()
        return session.ended, session

    def _stand_in(self, session: Session) -> None:
        while True:
            poller = select.poll()
            with self._socket_lock:
                if not self._away or session.ended:
                    return
                session.pump(STAND_IN_BATCH)
                may_wait = session.watch(poller)
            if may_wait:
                poller.poll(1000 * STAND_IN_AFTER)

    def _log_end(self, was_accepted: bool, short_lives: int) -> None:
        address, problem = self._mqtt.address, self.problem
        if not was_accepted:
            text = "cannot connect to the broker at %s: %s"
            log.warning(text, address, problem, extra={"key": problem})
            return
        log.warning("lost the broker at %s: %s", address, problem)
        if short_lives >= SHORT_LIVES_TO_WARN:
            log.warning(
                "%d connections in a row were short. Is another client using the id %r? If not, "
                "the broker may refuse a topic or have a limit: see its log, and mqtt.retain, "
                "max_qos, max_packet_size, max_subscriptions, subscription_batch and publish_rate",
                short_lives,
                self.client_id,
            )


def _explain(error: Exception) -> str:
    if isinstance(error, ssl.SSLCertVerificationError):
        return (
            f"its certificate is not trusted ({error.verify_message.rstrip('.')}); "
            "check mqtt.tls.ca_file, mqtt.host and this machine's clock"
        )
    if isinstance(error, ssl.SSLError):
        return f"the TLS handshake failed ({error.reason}); check mqtt.port and mqtt.tls"
    return getattr(error, "strerror", None) or str(error)
