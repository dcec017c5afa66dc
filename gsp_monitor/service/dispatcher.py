"""From the inbox to the engine. This is the path that every message takes, so it is kept lean."""

import time
from collections.abc import Callable

from gsp_monitor.devices.channels import decoder_for
from gsp_monitor.devices.decoder import Reason, Rejection
from gsp_monitor.devices.sparkplug.edges import Edges
from gsp_monitor.devices.successors import Successors
from gsp_monitor.devices.topic_filters import few_filters
from gsp_monitor.engine.engine import Engine
from gsp_monitor.engine.outputs import Refusal
from gsp_monitor.outputs.topics import Topics
from gsp_monitor.outputs.view import RETAINED, SPARE_READINGS
from gsp_monitor.service.broker.inbox import Clock, Inbox
from gsp_monitor.service.broker.outbox import Outbox, Outgoing
from gsp_monitor.service.commands.commander import Commander
from gsp_monitor.service.process.logs import log
from gsp_monitor.setup.loading import Setup
from gsp_monitor.text.remarks import quoted


class Dispatcher:
    """Also knows which topics the engine's wishes stand for."""

    def __init__(
        self,
        inbox: Inbox,
        commander: Commander,
        clock: Clock,
        on_late: Callable[[int, float, float], None],
    ) -> None:
        """`on_late` gets the channel, frame time and value of a reading that missed its frame."""
        self.accepted, self._on_late = 0, on_late
        self._inbox, self._commander, self._clock = inbox, commander, clock
        self._last_message = time.monotonic()
        self.names: dict[str, str] = {}  # by id, the latest that `input.name` has given
        self._edges = Edges(clock)  # births are sent once, so they must outlast a reload
        self._read_at: dict[str, float] = {}

    def configure(self, setup: Setup) -> None:
        mqtt = setup.config.mqtt
        self._setup = setup
        self._quantities = names = [config.quantity for config in setup.configs]
        self._read_at = {name: self._read_at.get(name, time.monotonic()) for name in names}
        nodes, battery = setup.network.nodes, setup.config.health.battery
        path = battery.value if battery else None
        self._decoder = decoder_for(setup.configs, nodes, self._clock, self._edges, path)
        for gone in self.names.keys() - set(nodes):
            del self.names[gone]
        self._decoder.names.by_id = self.names
        self._successors = Successors(nodes, setup.settings.period)
        topics = Topics(setup.config)
        self._relearn_topic = topics.relearn if mqtt.allow_relearn else None
        self._accept_topic = topics.accept if mqtt.allow_accept else None
        self._reply_topics = self._commander.reply_topics
        self._other_filters = set(filter(None, (self._relearn_topic, self._accept_topic)))
        self._listening: frozenset[int] | None = None
        self.filters: set[str] = set()
        if mqtt.subscriptions == "wildcard":
            self._other_filters |= few_filters(self._reply_topics)
            self.filters = self._decoder.wildcard_filters() | self._other_filters
        else:
            self._other_filters |= self._reply_topics | self._decoder.lasting_filters

    def feed(
        self,
        engine: Engine,
        close_frames: Callable[[float], bool],
        relearn: Callable[[], None],
        accept: Callable[[int], None],
    ) -> None:
        """Give the engine what has arrived, closing frames at the times at which they fell due.

        When `close_frames` answers False, the remaining messages go back to wait.
        """
        decode, receive, drop = self._decoder.decode, engine.receive, self._inbox.drops.add
        commander, reply_topics = self._commander, self._reply_topics
        heard = commander.heard if self._setup.config.commands or commander.releases.open else None
        last_heard, batteries = self._successors.last_heard, self._decoder.batteries
        n_nodes, alive = len(self._setup.network.nodes), set()
        deadline, live = engine.next_deadline, False
        messages = iter(self._inbox.take())
        for topic, payload, retained, now in messages:
            if retained:
                drop(RETAINED, topic, "a stored message, of unknown age")
                self._decoder.note_retained(topic, payload)
                continue
            if topic == self._relearn_topic:
                if payload:  # an empty one only clears a retained message
                    relearn()
                continue
            if topic == self._accept_topic:
                self._accept(topic, payload, accept)
                continue
            if topic in reply_topics:
                commander.courier.answered(topic, payload)
                if not self._decoder.listens_to(topic):
                    continue
            live = True
            if deadline is not None and now >= deadline:
                if not close_frames(now):
                    self._inbox.put_back([(topic, payload, retained, now), *messages])
                    break
                deadline = None
            for outcome in decode(topic, payload):
                if isinstance(outcome, Rejection):
                    self._reject(engine, topic, outcome, now)
                    continue
                node, value, own_time, on_change = outcome
                last_heard[node % n_nodes] = now
                if refusal := receive(node, value, now, own_time, on_change):
                    drop(refusal, topic, value)
                    if refusal is Refusal.LATE:
                        self._on_late(node, engine.frame_time(now, own_time), value)
                else:
                    self.accepted += 1
                if not refusal or refusal in SPARE_READINGS:
                    alive.add(node // n_nodes)
                if heard:
                    heard(node, now, value)
            while batteries:
                engine.note_battery(*batteries.popitem(), now)
            if engine.ready:
                if not close_frames(now):
                    self._inbox.put_back(list(messages))
                deadline = None
            if deadline is None:
                deadline = engine.next_deadline
        if live:
            self._last_message = time.monotonic()
        for quantity in alive:
            self._read_at[self._quantities[quantity]] = self._last_message

    def reading_age(self, quantity: str) -> float:
        return time.monotonic() - self._read_at[quantity]

    def _accept(self, topic: str, payload: bytes, accept: Callable[[int], None]) -> None:
        nodes, name = self._setup.network.nodes, payload[:1000].decode(errors="replace")
        if (name := name if name in nodes else name.strip()) in nodes:
            accept(nodes.index(name))
        elif name:
            detail = f"{quoted(name)} is no sensor's id; send one id, as plain text"
            self._inbox.drops.add(Reason.UNKNOWN_NODE, topic, detail)

    def _reject(self, engine: Engine, topic: str, rejection: Rejection, now: float) -> None:
        self._inbox.drops.add(rejection.reason, topic, rejection.detail)
        if rejection.node is not None:
            engine.refuse(rejection.node)
        if rejection.offline is not None:
            lost = rejection.reason is Reason.SEQUENCE_GAP
            (engine.missed_report if lost else engine.went_offline)(rejection.offline)
        self._successors.heard_strangers(rejection.strangers, now)

    def tick(self, engine: Engine, outbox: Outbox | None) -> None:
        """What follows from messages that did not come. No `outbox` while the broker is away."""
        engine.name_sensors(self.names)
        if not self._inbox.waiting:
            for topic, rejection in self._decoder.overdue():
                self._reject(engine, topic, rejection, self._clock())
        if outbox is None:
            self._edges.lost_track()
        else:
            for topic, payload in self._decoder.rebirth_requests():
                log.info("asking for a rebirth on %s", quoted(topic))
                outbox.stream(Outgoing(topic, payload, qos=0))
        for new, old in self._successors.found(self._subscribed):
            text = "%s fell silent as %s began; if they are one sensor, set input.aliases: {%s: %s}"
            log.warning(text, *map(quoted, (old, new, new, old)))

    def _subscribed(self, node: int) -> bool:
        wildcard = self._setup.config.mqtt.subscriptions == "wildcard"
        return wildcard or self._decoder.topics_for((node,)) <= self.filters

    def listen_to(self, listening: frozenset[int]) -> None:
        """Update `filters`, which stays the same object for as long as nothing changes."""
        exact = self._setup.config.mqtt.subscriptions == "exact"
        if exact and listening != self._listening:
            self.filters = self._decoder.topics_for(listening) | self._other_filters
        self._listening = listening

    @property
    def share_not_subscribed(self) -> float:
        n_nodes = len(self._setup.network.nodes)
        if self._listening is None or self._setup.config.mqtt.subscriptions == "wildcard":
            return 0.0
        if not self._decoder.shares_topics:
            return 1 - len(self._listening) / n_nodes
        topics = (self._decoder.topics_for((node,)) for node in range(n_nodes))
        return sum(map(self.filters.isdisjoint, topics)) / n_nodes

    @property
    def silence(self) -> float:
        return time.monotonic() - self._last_message

    def warn_of_silence(self) -> None:
        log.warning(
            "connected, but nothing has arrived for %.0f s on topics such as %r; check "
            "input.topic, graph.nodes and the broker's access rules, which may deny silently",
            self.silence,
            min(self.filters, default=""),
        )
