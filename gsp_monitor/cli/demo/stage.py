"""The demo's broker, daemon and sensors, joined by MQTT on loopback.

The daemon runs on the sensors' clock, which moves on only when a frame has been dealt with. So
hours pass in seconds, and a slow machine makes the demo slower but loses no reading.
"""

import json
import math
import queue
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar

from paho.mqtt.client import Client, MQTTMessage

from gsp_monitor.arrays import FloatArray
from gsp_monitor.config import Config
from gsp_monitor.engine.inputs import Network
from gsp_monitor.errors import RunError
from gsp_monitor.outputs.topics import Topics, topic_level
from gsp_monitor.outputs.view import LiveView
from gsp_monitor.service.broker.embedded import LOOPBACK, embedded_broker
from gsp_monitor.service.broker.paho_setup import build_client
from gsp_monitor.service.daemon import Daemon
from gsp_monitor.setup.loading import Setup, settings_from

GLANCE, MOST_GLANCES = 5.0, 120  # seconds each; fitting a large model may take minutes
BROKER_GONE = "the embedded broker stopped answering; run the demo again"

T = TypeVar("T")
Message = tuple[str, Any]  # the last level of one of the daemon's topics, and its JSON


class Stage:
    def __init__(self, setup: Setup, start: float) -> None:
        self.config, self.settings = setup.config, setup.settings
        self._frame = math.ceil(start / self.settings.period)
        self._sensor_topics = list(setup.config.input.topics.values())
        self._messages: queue.SimpleQueue[Message] = queue.SimpleQueue()
        self._signals = 0
        self._client = build_client(setup.config.mqtt, "demo-sensors")
        self._client.on_message = self._on_message
        self.daemon = Daemon(setup, clock=lambda: self.time)

    @property
    def time(self) -> float:
        """The start of the frame that is played next."""
        return self._frame * self.settings.period

    @contextmanager
    def running(self) -> Iterator[None]:
        with ThreadPoolExecutor(1) as thread:
            try:
                self._work = thread.submit(self.daemon.run)
                self._connect()
                yield
            finally:
                self.daemon.stop()
                self._client.disconnect()
                self._client.loop_stop()

    def play(self, readings: FloatArray) -> list[Message]:
        """Let every sensor publish its reading, and return what the daemon publishes."""
        before = self._settled()
        heard = before.link.filters
        pairs = zip(self._sensor_topics, readings.tolist(), strict=True)
        payloads = {topic: repr(value) for topic, value in pairs if not math.isnan(value)}
        # The resting ones go first, or a subscription for the next frame could pick them up.
        for topic in sorted(payloads, key=heard.__contains__):
            self._client.publish(topic, payloads[topic])
        self._settled(before.traffic.messages + len(heard & payloads.keys()))
        self._frame += 1
        frames = self._settled().traffic.frames
        messages = []
        while self._signals < frames or not self._messages.empty():
            messages.append(self._await(lambda: self._messages.get(timeout=GLANCE)))
            self._signals += messages[-1][0] == "signal"
        return messages

    def _connect(self) -> None:
        topics, acks = Topics(self.config), queue.SimpleQueue[object]()
        self._client.on_subscribe = lambda *ack: acks.put(ack)
        try:
            self._client.connect(LOOPBACK, self.config.mqtt.port)
        except OSError:
            raise RunError(BROKER_GONE) from None
        self._client.subscribe([(t, 0) for t in (topics.signal, topics.status, topics.events)])
        self._client.loop_start()
        self._await(lambda: acks.get(timeout=GLANCE))

    def _settled(self, messages: int = 0) -> LiveView:
        return self._await(lambda: self.daemon.settle(messages, GLANCE))

    def _await(self, attempt: Callable[[], T]) -> T:
        """Try again for as long as the daemon and the broker are there."""
        for _ in range(MOST_GLANCES):
            with suppress(TimeoutError, queue.Empty):
                return attempt()
            if self._work.done():
                self._work.result()  # raises whatever ended the daemon
            if not self._client.is_connected():
                break
        raise RunError(BROKER_GONE)

    def _on_message(self, client: Client, userdata: Any, message: MQTTMessage) -> None:
        self._messages.put((message.topic.rpartition("/")[2], json.loads(message.payload)))


@contextmanager
def open_stage(network: Network, sections: dict[str, Any], start: float) -> Iterator[Stage]:
    """`sections` are those of a configuration. Nothing is written to disk."""
    topics = {node: f"sensors/{topic_level(node)}" for node in network.nodes}
    with embedded_broker() as port:
        config = Config.model_validate(
            {
                **sections,
                "mqtt": {"host": LOOPBACK, "port": port},
                "input": {**sections["input"], "topics": topics},
                "http": {"listen": f"{LOOPBACK}:0"},
                "state_dir": None,
            }
        )
        stage = Stage(Setup(Path(), config, network, settings_from(config), None, ()), start)
        with stage.running():
            yield stage
