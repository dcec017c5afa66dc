"""Hearing every sensor of a configuration and writing down its readings. Publishes nothing."""

import secrets
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing

from gsp_monitor.config.service import MqttConfig
from gsp_monitor.devices.decoder import Decoder, Reading, Rejection
from gsp_monitor.devices.topic_filters import disjoint_cover
from gsp_monitor.errors import RunError
from gsp_monitor.files.recordings.writer import RecordingWriter, Row
from gsp_monitor.outputs.view import RETAINED
from gsp_monitor.service.broker.inbox import Inbox
from gsp_monitor.service.broker.link import BrokerLink
from gsp_monitor.service.broker.outbox import Outbox
from gsp_monitor.service.broker.reconnector import Alarm

TICK = 0.25
SYNC_INTERVAL = 30.0  # what a power cut may cost; a kill costs nothing


class Recorder:
    """`decoders` are by quantity. A lost connection is made again, as by the daemon."""

    def __init__(
        self,
        mqtt: MqttConfig,
        nodes: Sequence[str],
        decoders: Mapping[str, Decoder],
        writer: RecordingWriter,
    ) -> None:
        self.inbox = Inbox()
        self.heard: set[str] = set()
        self.n_readings = 0
        self.problem: str | None = None  # why nothing can be heard at present
        self._mqtt, self._nodes, self._decoders, self._writer = mqtt, nodes, decoders, writer
        self._stopping = False

    def stop(self) -> None:
        self._stopping = True

    def run(self, duration: float, on_tick: Callable[[float], None]) -> None:
        """The duration counts from the subscription. `on_tick` gets the seconds since."""
        # An id of its own, or the broker would throw out a daemon that is running.
        client_id = f"gsp-record-{secrets.token_hex(6)}"
        with closing(Alarm()) as alarm:
            link = BrokerLink(self._mqtt, client_id, None, self.inbox, Outbox(1), alarm)
            with closing(link):
                link.reconnector.start()
                self._listen(link, duration, on_tick)
        self._write_down()

    def _listen(self, link: BrokerLink, duration: float, on_tick: Callable[[float], None]) -> None:
        filters, start = self._filters(), None
        elapsed = ticked = synced = 0.0
        while not self._stopping and elapsed < duration:
            link.exchange(min(TICK, duration - elapsed))
            link.subscribe(filters)
            self._write_down()
            if start is not None:
                elapsed = time.monotonic() - start
                if elapsed < ticked + TICK:
                    continue
            state = link.link(0.0)
            self.problem, ticked = state.problem, elapsed
            if start is None and self.problem:
                if state.refused or (link.reconnector.problem and not link.connected):
                    raise RunError(f"{self.problem}; check the broker and the mqtt section")
                continue
            start = start or time.monotonic()
            on_tick(elapsed)
            if elapsed > synced + SYNC_INTERVAL:
                synced = elapsed
                self._writer.sync()

    def _filters(self) -> set[str]:
        everyone, exact = range(len(self._nodes)), self._mqtt.subscriptions == "exact"
        each = (
            decoder.topics_for(everyone) if exact else decoder.wildcard_filters()
            for decoder in self._decoders.values()
        )
        return set(disjoint_cover(set[str]().union(*each)).values())

    def _write_down(self) -> None:
        while messages := self.inbox.take():
            self._writer.write([row for message in messages for row in self._rows(*message)])
        for quantity, decoder in self._decoders.items():
            lapsed = (each.offline for _, each in decoder.overdue() if each.offline is not None)
            self._writer.write([(time.time(), self._nodes[n], quantity, None) for n in lapsed])

    def _rows(self, topic: str, payload: bytes, retained: bool, now: float) -> Iterator[Row]:
        if retained:
            self.inbox.drops.add(RETAINED, topic, "a stored message, of unknown age")
            for decoder in self._decoders.values():
                decoder.note_retained(topic, payload)
            return
        rejections: list[Rejection] = []
        before = self.n_readings
        for quantity, decoder in self._decoders.items():
            for outcome in decoder.decode(topic, payload):
                if isinstance(outcome, Reading):
                    node = self._nodes[outcome.node]
                    self.heard.add(node)
                    self.n_readings += 1
                    yield (
                        now if outcome.time is None else outcome.time,
                        node,
                        quantity,
                        outcome.value,
                    )
                elif outcome.offline is not None:
                    yield now, self._nodes[outcome.offline], quantity, None
                else:
                    rejections.append(outcome)
        # A message need not hold every quantity.
        if rejections and self.n_readings == before:
            self.inbox.drops.add(rejections[0].reason, topic, rejections[0].detail)
