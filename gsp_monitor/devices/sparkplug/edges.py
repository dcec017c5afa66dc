"""What a listener must remember of each edge node: its session, and what it has missed."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

from gsp_monitor.devices.readings import Reason, RejectedError
from gsp_monitor.devices.sparkplug.metrics import NO_BIRTH, Metrics, Sample
from gsp_monitor.devices.sparkplug.payload import Payload, parse_payload, rebirth_request

NAMESPACE = "spBv1.0/"
STORED = "$sparkplug/certificates/"  # where a Sparkplug-aware broker keeps the births
KINDS = frozenset(f"{whose}{what}" for whose in "ND" for what in ("BIRTH", "DATA", "DEATH"))
SEQ_LIMIT = 256
REORDER_WAIT = 2.0  # seconds
FIRST_REBIRTH_WAIT, LONGEST_REBIRTH_WAIT = 60.0, 3600.0
MAX_REMEMBERED = 24 << 20  # bytes, for edge nodes, devices and metrics
EDGE_BYTES, AWAITED_BYTES = 1000, 64
MAX_TOPIC_LENGTH = 512


IsWanted = Callable[[str, str], bool]  # of a device's topic and a metric's name


class Report(NamedTuple):
    """What is new of one device, or of the edge node itself."""

    topic: str  # that of its data
    samples: list[Sample]
    is_birth: bool = False


class Edge:
    def __init__(self, group: str, name: str) -> None:
        self.group, self.name = group, name
        self.devices: dict[str, Metrics] = {}  # "" is the edge node itself
        self.wants_birth = True
        self._asked_at, self._patience = -math.inf, FIRST_REBIRTH_WAIT
        self._turn = 0
        self._begin(None)

    def _begin(self, birth: Payload | None) -> None:
        self.devices, self._size, self.born = {}, 0, birth is not None
        self._session = birth and _session_of(birth)
        self._next_seq: int | None = None
        self.awaited: set[int] = set()
        self._gap_turn = 0

    def hear(self, kind: str, device: str, payload: Payload) -> list[Report]:
        self._turn += 1
        if kind == "NDEATH":
            if self._session is not None and _session_of(payload) not in (None, self._session):
                raise RejectedError(Reason.OTHER_KIND, "the death of an earlier session")
            reports = self._lapse(Reason.UNAVAILABLE, "is on an edge node that has died")
            self._begin(None)
            self.wants_birth = False
            return reports
        reports = []
        if kind == "NBIRTH":
            reports = self._lapse(Reason.OTHER_KIND, "awaits its new birth")
            self._begin(payload)
            self.wants_birth = False
        is_late = self._count(payload.seq)
        metrics = self.devices.get(device, Metrics())
        if kind == "DDEATH":
            dead = metrics.lapse(Reason.UNAVAILABLE, "is on a device that has died")
            return [Report(self._topic(device), dead)]
        if kind.endswith("BIRTH"):
            if former := metrics.lapse(Reason.OTHER_KIND, "awaits its new birth"):
                reports.append(Report(self._topic(device), former))
            # A birth's values are current, however long ago they last changed.
            current = self.learn(device, payload).samples(payload, self._turn)
            samples = [sample._replace(time=payload.time) for sample in current]
            return [*reports, Report(self._topic(device), samples, is_birth=True)]
        self._size -= metrics.size if device in self.devices else 0
        samples = list(metrics.samples(payload, self._turn, is_late))
        self.devices[device], self._size = metrics, self._size + metrics.size
        self.wants_birth |= not metrics.born or any(each.problem == NO_BIRTH for each in samples)
        return [Report(self._topic(device), samples)]

    def learn(self, device: str, birth: Payload) -> Metrics:
        self._size -= self.devices[device].size if device in self.devices else 0
        metrics = self.devices[device] = Metrics(birth)
        self._size += metrics.size
        return metrics

    @property
    def size(self) -> int:
        """Roughly, in bytes."""
        return EDGE_BYTES + AWAITED_BYTES * len(self.awaited) + self._size

    def keep_only(self, is_wanted: IsWanted) -> bool:
        """Returns whether any metric is left."""
        self.devices = {
            device: metrics
            for device, metrics in self.devices.items()
            if metrics.keep_only(partial(is_wanted, self._topic(device)))
        }
        self._size = sum(metrics.size for metrics in self.devices.values())
        return bool(self.devices)

    def give_up(self) -> list[Report]:
        """Stop waiting for the messages that are missing."""
        why = f"may have changed unheard: {len(self.awaited)} of its edge node's messages were lost"
        self.awaited, self.wants_birth = set(), True
        return self._lapse(Reason.SEQUENCE_GAP, why, self._gap_turn)

    def may_ask(self, now: float) -> bool:
        """All consumers get the births, so a node that keeps needing them is asked less often."""
        waited = abs(now - self._asked_at)
        if waited < self._patience:
            return False
        longer = min(2 * self._patience, LONGEST_REBIRTH_WAIT)
        self._patience = FIRST_REBIRTH_WAIT if waited > 2 * LONGEST_REBIRTH_WAIT else longer
        self._asked_at = now
        return True

    def _count(self, seq: int | None) -> bool:
        """Follow the sequence. Returns whether this message was overtaken by a later one."""
        if seq is None:
            return False
        if seq in self.awaited and seq != self._next_seq:
            self.awaited.remove(seq)
            return True
        expected = seq if self._next_seq is None else self._next_seq
        if 0 < (n_skipped := (seq - expected) % SEQ_LIMIT) < SEQ_LIMIT - 1:  # else a duplicate
            self.awaited.update((expected + n) % SEQ_LIMIT for n in range(n_skipped))
            self._gap_turn = self._turn
        self._next_seq = (seq + 1) % SEQ_LIMIT
        return False

    def _lapse(self, reason: Reason, why: str, since: float = math.inf) -> list[Report]:
        return [
            Report(self._topic(device), metrics.lapse(reason, why, since))
            for device, metrics in self.devices.items()
        ]

    def _topic(self, device: str) -> str:
        kind, tail = ("DDATA", f"/{device}") if device else ("NDATA", "")
        return f"{NAMESPACE}{self.group}/{kind}/{self.name}{tail}"


class Edges:
    """All the edge nodes that have been heard, in bounded memory."""

    def __init__(self, clock: Callable[[], float]) -> None:
        self._clock = clock
        self._edges: dict[tuple[str, str], Edge] = {}
        self._size = 0
        self._gaps: dict[Edge, float] = {}  # when each was noticed

    def expect_from(self, topic_filter: str) -> None:
        """An edge node that is named in full can be asked for its births before it is heard."""
        names = topic_filter.split("/")[1:4:2]
        if topic_filter.startswith(NAMESPACE) and len(names) == 2 and not {"+", "#"} & set(names):
            self._edge(*names)

    def _edge(self, group: str, name: str) -> Edge:
        if (group, name) not in self._edges:
            self._edges[group, name], self._size = Edge(group, name), self._size + EDGE_BYTES
        return self._edges[group, name]

    def hear(
        self, topic: str, content: bytes, *, stored: bool = False, is_wanted: IsWanted | None = None
    ) -> list[Report]:
        """Of a stored message, only a birth's names are used. Raises RejectedError."""
        _, group, kind, name, device = [*topic.removeprefix(STORED).split("/", 4), *[""] * 4][:5]
        fits = kind in KINDS and name and bool(device) == (kind[0] == "D")
        if not fits or len(topic) > MAX_TOPIC_LENGTH:
            raise RejectedError(Reason.OTHER_KIND, "this is no birth, data or death")
        payload = parse_payload(content)
        if self._size > MAX_REMEMBERED:
            self._make_room(is_wanted)
        edge = self._edge(group, name)
        self._size -= edge.size
        try:
            if not (stored or topic.startswith(STORED)):
                return edge.hear(kind, device, payload)
            if kind.endswith("BIRTH") and not edge.born:
                edge.learn(device, payload)
            raise RejectedError(Reason.HISTORICAL, "a stored message, whose values are old")
        finally:
            self._size += edge.size
            if edge.awaited:
                self._gaps.setdefault(edge, self._clock())
            else:
                self._gaps.pop(edge, None)

    def _make_room(self, is_wanted: IsWanted | None) -> None:
        """Forget the metrics that are no sensor's, and all if that is not enough."""
        edges = self._edges.items()
        self._edges = {key: edge for key, edge in edges if is_wanted and edge.keep_only(is_wanted)}
        self._gaps = {edge: since for edge, since in self._gaps.items() if edge.devices}
        self._size = sum(edge.size for edge in self._edges.values())
        if not is_wanted or self._size > 0.9 * MAX_REMEMBERED:
            self._edges, self._gaps, self._size = {}, {}, 0
            raise RejectedError(Reason.TOO_LARGE, "too many metrics were heard; narrow `topic`")

    def overdue(self) -> list[Report]:
        """The values that no longer stand, because a missing message has not turned up."""
        now = self._clock()
        due = [edge for edge, since in self._gaps.items() if abs(now - since) >= REORDER_WAIT]
        for edge in due:
            del self._gaps[edge]
        self._size -= AWAITED_BYTES * sum(len(edge.awaited) for edge in due)
        return [report for edge in due for report in edge.give_up()]

    def lost_track(self) -> None:
        for edge in self._edges.values():
            edge.wants_birth = True

    def rebirth_requests(self) -> Iterator[tuple[str, bytes]]:
        """Commands for the edge nodes whose present values are not known."""
        now = self._clock()
        for edge in self._edges.values():
            if edge.wants_birth and edge.may_ask(now):
                yield f"{NAMESPACE}{edge.group}/NCMD/{edge.name}", rebirth_request(now)


def any_kind(topic_filter: str) -> str:
    levels = topic_filter.split("/")
    return "/".join([*levels[:2], "+", *levels[3:]]) if len(levels) > 3 else topic_filter


def whole_edge(topic_filter: str) -> str:
    """An edge node numbers its own and its devices' messages in one sequence."""
    levels = any_kind(topic_filter).split("/")[:4]
    return "/".join(levels if "#" in levels else [*levels, "#"])


def _session_of(payload: Payload) -> object:
    return next((metric.value for metric in payload.metrics if metric.name == "bdSeq"), None)
