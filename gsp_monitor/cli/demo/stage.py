"""The demo's broker, daemon and devices, joined by MQTT on loopback.

The daemon runs on the devices' clock, which moves on only when a frame has been dealt with. So
hours pass in seconds, and a slow machine makes the demo slower but loses no reading.
"""

import json
import math
import queue
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, TypeVar

import numpy as np
from paho.mqtt.client import Client, MQTTMessage

from gsp_monitor.arrays import FloatArray
from gsp_monitor.config import Config
from gsp_monitor.errors import RunError
from gsp_monitor.inputs import Network
from gsp_monitor.outputs.topics import Topics, topic_level
from gsp_monitor.outputs.view import LiveView
from gsp_monitor.scheduling.devices import Pace, SimulatedDevices
from gsp_monitor.service.broker.embedded import LOOPBACK, embedded_broker
from gsp_monitor.service.broker.paho_setup import build_client
from gsp_monitor.service.daemon import Daemon
from gsp_monitor.setup.loading import QuantitySetup, Setup, settings_from

GLANCE, MOST_GLANCES = 5.0, 120  # seconds each; fitting a large model may take minutes
BROKER_GONE = "the embedded broker stopped answering; run the demo again"
COMMAND = "command"  # the last level of a device's topic for them

T = TypeVar("T")
Message = tuple[str, Any]  # the last level of one of the daemon's topics, and its JSON


class Stage:
    """The devices and the clock go on from one run of the daemon to the next."""

    def __init__(self, network: Network, sections: dict[str, Any], start: float) -> None:
        self.devices = SimulatedDevices(Pace.every_frame(len(network.nodes)))
        self.played = self.readings_sent = 0
        self.received: Counter[str] = Counter()  # from this run of the daemon, by last level
        self._network, self._sections = network, sections
        self._period: float = sections["input"]["period"]
        self._first_frame: int = math.ceil(start / self._period)
        self._sensor_topics = list(sections["input"]["topics"].values())
        self._device_at = {f"{t}/{COMMAND}": i for i, t in enumerate(self._sensor_topics)}

    @property
    def time(self) -> float:
        """The start of the frame that is played next."""
        return (self._first_frame + self.played) * self._period

    def commands(self, heartbeat: float) -> dict[str, Any]:
        """The `commands` section that these devices understand."""
        return {
            "topic": f"sensors/{{node}}/{COMMAND}",
            "payload": '{"threshold": {threshold}, "interval": {interval}}',
            "names": {node: topic_level(node) for node in self._network.nodes},
            "normal_interval": self._period,
            "resting_interval": heartbeat,
            # These two count real seconds.
            "min_gap": 0,
            "per_second": 1e6,
        }

    @contextmanager
    def running(self, **sections: Any) -> Iterator[None]:
        """A daemon with these sections, which resumes from the state of the one before."""
        config = self.config = Config.model_validate({**self._sections, **sections})
        self.settings = settings_from([config])
        self.received.clear()
        self._messages: queue.SimpleQueue[MQTTMessage] = queue.SimpleQueue()
        self._client = build_client(config.mqtt, "demo-sensors")
        self._client.on_message = self._on_message
        setup = Setup(Path(), self._network, self.settings, (QuantitySetup(config),))
        self.daemon = Daemon(setup, clock=lambda: self.time)
        self._sections["http"] = {"listen": str(self.daemon.http_address)}  # for an open page
        with ThreadPoolExecutor(1) as thread:
            try:
                try:
                    self._connect()
                finally:  # only `run` gives back what the daemon holds
                    self._work = thread.submit(self.daemon.run)
                yield
            finally:
                self.daemon.stop()
                self._client.disconnect()
                self._client.loop_stop()

    def play(self, readings: FloatArray) -> list[Message]:
        """Let the devices publish what they would, and return what the daemon publishes."""
        before = self._settled()
        heard = before.link.filters
        pairs = zip(self._sensor_topics, self.devices.report(readings).tolist(), strict=True)
        payloads = {topic: repr(value) for topic, value in pairs if not math.isnan(value)}
        # The resting ones go first, or a subscription for the next frame could pick them up.
        for topic in sorted(payloads, key=heard.__contains__):
            self._client.publish(topic, payloads[topic])
        self.readings_sent += len(payloads)
        self._settled(before.traffic.messages + len(heard & payloads.keys()))
        self.played += 1
        view = self._settled()
        due = Counter({"signal": view.traffic.frames, COMMAND: sum(view.savings.commands.values())})
        messages = []
        while due - self.received or not self._messages.empty():
            message = self._await(lambda: self._messages.get(timeout=GLANCE))
            level, document = message.topic.rpartition("/")[2], json.loads(message.payload)
            self.received[level] += 1
            if level == COMMAND:
                self._tell(self._device_at[message.topic], **document)
            else:
                messages.append((level, document))
        return messages

    def _tell(self, device: int, threshold: float, interval: float) -> None:
        told = self.devices.told
        pace = Pace(np.array(interval / self._period), np.array(threshold or np.inf))
        self.devices.told = told.where(np.arange(len(told.intervals)) == device, pace)

    def _connect(self) -> None:
        topics, acks = Topics(self.config), queue.SimpleQueue[object]()
        filters = (topics.signal, topics.status, topics.events, f"sensors/+/{COMMAND}")
        self._client.on_subscribe = lambda *ack: acks.put(ack)
        try:
            self._client.connect(LOOPBACK, self.config.mqtt.port)
            self._client.subscribe([(text, 0) for text in filters])
            self._client.loop_start()
            acks.get(timeout=GLANCE * MOST_GLANCES)
        except (OSError, queue.Empty):
            raise RunError(BROKER_GONE) from None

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
        if not message.retain:  # that is the status of the run before
            self._messages.put(message)


@contextmanager
def open_stage(network: Network, sections: dict[str, Any], start: float) -> Iterator[Stage]:
    """`sections` are those of a configuration. The state is kept in a temporary folder."""
    topics = {node: f"sensors/{topic_level(node)}" for node in network.nodes}
    with embedded_broker() as port, TemporaryDirectory(prefix="gsp-monitor-demo-") as folder:
        shared = {
            **sections,
            "mqtt": {"host": LOOPBACK, "port": port},
            "input": {**sections["input"], "topics": topics},
            "http": {"listen": f"{LOOPBACK}:0"},
            "state_dir": folder,
        }
        yield Stage(network, shared, start)
