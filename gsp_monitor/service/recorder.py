"""Hearing every sensor of a configuration and writing down its readings. Publishes nothing."""

import secrets
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing

from gsp_monitor.devices.channels import decoder_for
from gsp_monitor.devices.readings import Outcomes, Reading
from gsp_monitor.errors import RunError
from gsp_monitor.files.recordings.writer import RecordingWriter, Row
from gsp_monitor.outputs.view import RETAINED
from gsp_monitor.service.broker.inbox import Inbox
from gsp_monitor.service.broker.link import BrokerLink
from gsp_monitor.service.broker.outbox import Outbox
from gsp_monitor.service.broker.reconnector import Alarm
from gsp_monitor.setup.loading import Setup

TICK = 0.25
SYNC_INTERVAL = 30.0  # what a power cut may cost; a kill costs nothing


class Recorder:
    """A lost connection is made again, as by the daemon."""

    def __init__(self, setup: Setup, writer: RecordingWriter) -> None:
        self.inbox = Inbox()
        self.heard: set[str] = set()
        self.n_readings = 0
        self.problem: str | None = None  # why nothing can be heard at present
        self._mqtt, self._nodes, self._writer = setup.config.mqtt, setup.network.nodes, writer
        self._decoder = decoder_for(setup.configs, self._nodes)
        # A quantity goes by the name under which it is looked for in a recording.
        fields = [config.files.field or "" for config in setup.configs]
        self._channels = [(node, field) for field in fields for node in self._nodes]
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
        if self._mqtt.subscriptions == "wildcard":
            return self._decoder.wildcard_filters()
        return self._decoder.topics_for(range(len(self._nodes)))

    def _write_down(self) -> None:
        while messages := self.inbox.take():
            self._writer.write([row for message in messages for row in self._rows_in(*message)])
        for topic, rejection in self._decoder.overdue():
            self._writer.write(list(self._rows(topic, [rejection], time.time())))

    def _rows_in(self, topic: str, payload: bytes, retained: bool, now: float) -> Iterable[Row]:
        if not retained:
            return self._rows(topic, self._decoder.decode(topic, payload), now)
        self.inbox.drops.add(RETAINED, topic, "a stored message, of unknown age")
        self._decoder.note_retained(topic, payload)
        return ()

    def _rows(self, topic: str, outcomes: Outcomes, now: float) -> Iterator[Row]:
        for outcome in outcomes:
            if isinstance(outcome, Reading):
                node, field = self._channels[outcome.node]
                self.heard.add(node)
                self.n_readings += 1
                yield now if outcome.time is None else outcome.time, node, field, outcome.value
            elif outcome.offline is not None:
                yield now, *self._channels[outcome.offline], None
            else:
                self.inbox.drops.add(outcome.reason, topic, outcome.detail)
