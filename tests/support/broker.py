"""Real brokers for tests: mosquitto where it is on PATH, else the embedded one.

with any_broker(tmp_path) as broker, Peer(broker.port, "gsp/#") as peer:
    peer.publish("sensors/a", "21.5")
    wait_for(lambda: peer.json("gsp/net/signal"))
"""

import getpass
import json
import os
import re
import shutil
import signal
import socket
import subprocess
import threading
import time
import uuid
from contextlib import ExitStack

import pytest

from gsp_monitor.config.service import MqttConfig
from gsp_monitor.service.broker.embedded import LOOPBACK, embedded_broker, free_port
from gsp_monitor.service.broker.paho_setup import build_client

MOSQUITTO = shutil.which("mosquitto")
NO_MOSQUITTO = "mosquitto is not on PATH, and the embedded broker lacks what this test needs"
needs_mosquitto = pytest.mark.skipif(MOSQUITTO is None, reason=NO_MOSQUITTO)
TIMEOUT = 60


def wait_for(condition, what="the condition", timeout=TIMEOUT):
    """The first true value of `condition()`. `what` may be a function, called on failure."""
    deadline = time.monotonic() + timeout
    while not (value := condition()):
        if time.monotonic() > deadline:
            pytest.fail(f"waited {timeout} s for {what() if callable(what) else what}")
        time.sleep(0.005)
    return value


def accepts_connections(port):
    with socket.socket() as probe:
        return probe.connect_ex((LOOPBACK, port)) == 0


class _Broker:
    """Started by `with`. `stop()` and `start()` make an outage, on the same port."""

    host = LOOPBACK

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()


class Embedded(_Broker):
    def __init__(self):
        self.port = free_port()
        self._stack = ExitStack()

    def start(self):
        self._stack.enter_context(embedded_broker(self.port))

    def stop(self):
        self._stack.close()


class Mosquitto(_Broker):
    """`settings` are lines of mosquitto.conf, after the listener's. Skips without mosquitto."""

    def __init__(self, directory, *settings, anonymous=True, verbose=True):
        if MOSQUITTO is None:
            pytest.skip(NO_MOSQUITTO)
        self.port = free_port()
        self.process = None
        self._config = directory / f"mosquitto-{self.port}.conf"
        self._log = self._config.with_suffix(".log")
        lines = [
            # As root it would become the user `mosquitto`, who cannot read the test's files.
            *([f"user {getpass.getuser()}"] if os.geteuid() == 0 else []),
            "log_dest stderr",
            *(["log_type all"] if verbose else []),
            f"allow_anonymous {str(anonymous).lower()}",
            "set_tcp_nodelay true",
            "max_queued_messages 200000",
            f"listener {self.port} {LOOPBACK}",
            *settings,
        ]
        self._config.write_text("\n".join(lines) + "\n")

    def start(self):
        with self._log.open("ab") as log:
            self.process = subprocess.Popen([MOSQUITTO, "-c", self._config], stdout=log, stderr=log)
        wait_for(lambda: self.process.poll() is not None or accepts_connections(self.port))
        assert self.process.poll() is None, self.log()

    def stop(self):
        """Kill it, as a crash would: no wills are sent and retained messages are lost."""
        if self.process:
            self.process.kill()
            self.process.wait()

    def freeze(self):
        self.process.send_signal(signal.SIGSTOP)

    def thaw(self):
        self.process.send_signal(signal.SIGCONT)

    def log(self):
        return self._log.read_text(errors="replace")

    def delivered(self, client_id, since=0):
        """The topic of each message sent to a client. `since` is an earlier `len(log())`."""
        return self._topics(f"Sending PUBLISH to {re.escape(client_id)}", since)

    def received(self, since=0):
        """The topic of each message that any client sent."""
        return self._topics(r"Received PUBLISH from \S+", since)

    def _topics(self, start, since):
        return re.findall(start + r" \(d\d, q\d, r\d, m\d+, '(.*)', \.\.\. ", self.log()[since:])


def any_broker(directory):
    return Mosquitto(directory) if MOSQUITTO else Embedded()


class Peer:
    """A client that plays the sensors and keeps what arrives on `filters`.

    `mqtt` are keys of the `mqtt` section. `on_message(message)` runs on paho's thread.
    """

    def __init__(self, port, *filters, on_message=None, **mqtt):
        self.messages = []
        self._filters = [(topic, 0) for topic in filters]
        self._ready = threading.Event()
        self._hook = on_message
        self._mqtt = MqttConfig(port=port, **mqtt)
        self.client = build_client(self._mqtt, f"peer-{uuid.uuid4().hex[:12]}")
        self.client.on_connect = self._on_connect
        self.client.on_subscribe = lambda *_: self._ready.set()
        self.client.on_message = self._on_message

    def __enter__(self):
        self.client.connect(self._mqtt.host, self._mqtt.port)
        self.client.loop_start()
        assert self._ready.wait(TIMEOUT), "the broker did not accept the test's client"
        return self

    def __exit__(self, *_):
        self.client.disconnect()
        self.client.loop_stop()

    def _on_connect(self, client, userdata, flags, reason, properties):
        if self._filters:
            client.subscribe(self._filters)
        elif not reason.is_failure:
            self._ready.set()

    def _on_message(self, client, userdata, message):
        self.messages.append(message)
        if self._hook:
            self._hook(message)

    def publish(self, topic, payload, **options):
        return self.client.publish(topic, payload, **options)

    def texts(self, topic):
        return [message.payload.decode() for message in self.messages if message.topic == topic]

    def json(self, topic):
        """The payloads on a topic, which must be strict JSON."""
        return [json.loads(text, parse_constant=pytest.fail) for text in self.texts(topic)]
