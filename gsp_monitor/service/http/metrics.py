"""Prometheus metrics, computed from the latest snapshot at each scrape."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from importlib.metadata import version
from itertools import accumulate
from pathlib import Path

import numpy as np
from prometheus_client import CollectorRegistry, ProcessCollector, generate_latest
from prometheus_client.metrics_core import Metric

from gsp_monitor.engine.outputs import LIMIT_WORDS, ErrorReport, Phase, Role
from gsp_monitor.health.findings import FaultKind
from gsp_monitor.outputs.reporting import Reporting, Rule, reporting_of
from gsp_monitor.outputs.view import InfluxState, LiveView, QuantityView, StoreState

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"
PREFIX = "gsp_monitor_"
_NO_ERROR = ErrorReport(None, None, None, None, None)


def render_metrics(view: LiveView, per_sensor: bool = False) -> bytes:
    # A registry for each scrape: it holds no state, so stale series cannot linger.
    registry = CollectorRegistry()
    registry.register(_ViewCollector(view, per_sensor))
    ProcessCollector(registry=registry)
    return generate_latest(registry)


@dataclass(frozen=True)
class _Family:
    name: str  # a counter's ends in _total
    help: str
    values: float | Mapping[str, float] | None  # None is unknown, and exported as no series
    label: str = ""  # names the keys of `values`


@dataclass(frozen=True, eq=False)
class _ViewCollector:
    view: LiveView
    per_sensor: bool

    def collect(self) -> Iterator[Metric]:
        """What is of one quantity has its name as a label, where there are `quantities`."""
        metrics: dict[str, Metric] = {}
        for each in self.view.quantities:
            labels = {"quantity": each.name} if each.name else {}
            reporting = _reporting(each, reporting_of(self.view, each), self.per_sensor)
            families = [*_learning(each), *_errors(each), *reporting]
            families += (*_links(each, self.per_sensor), *_findings(each, self.per_sensor))
            families += _limits(each, self.per_sensor)
            for family in (*families, *(_sensors(each) if self.per_sensor else ())):
                self._add(metrics, family, labels)
        for group in (_savings, _traffic, _daemon, _store):
            for family in group(self.view):
                self._add(metrics, family, {})
        yield from metrics.values()
        yield self._latency()

    def _add(self, metrics: dict[str, Metric], family: _Family, labels: dict[str, str]) -> None:
        name, labels = PREFIX + family.name, {"network": self.view.name, **labels}
        kind = "counter" if name.endswith("_total") else "gauge"
        metric = metrics.setdefault(name, Metric(name.removesuffix("_total"), family.help, kind))
        if isinstance(family.values, Mapping):
            for key, value in family.values.items():
                metric.add_sample(name, {**labels, family.label: key}, value)
        elif family.values is not None:
            metric.add_sample(name, labels, family.values)

    def _latency(self) -> Metric:
        name, labels = PREFIX + "frame_latency_seconds", {"network": self.view.name}
        buckets = self.view.traffic.latency_buckets
        metric = Metric(name, "From a frame being complete or due to its signal.", "histogram")
        for edge, count in zip(buckets, accumulate(buckets.values()), strict=True):
            bound = str(edge).replace("inf", "+Inf")
            metric.add_sample(f"{name}_bucket", {**labels, "le": bound}, count)
        metric.add_sample(f"{name}_count", labels, sum(buckets.values()))
        metric.add_sample(f"{name}_sum", labels, self.view.traffic.latency_sum)
        return metric


def _learning(quantity: QuantityView) -> Iterator[_Family]:
    status, roles = quantity.status, Counter(quantity.status.roles)
    phases = {phase.value: phase is status.phase for phase in Phase}
    yield _Family("phase", "1 for the current phase.", phases, "phase")
    yield _Family("snapshots", "Frames learned from.", status.snapshots)
    yield _Family("fitting", "1 while a model is being studied or fitted.", status.fitting)
    yield _Family("last_fit_successful", "0 after a fit has failed.", not status.fit_problem)
    yield _Family("support_margin", "Above 1 the support is proven exact.", status.margin)
    yield _Family("bandwidth", "Graph frequencies in the support.", status.bandwidth)
    yield _Family("nodes", "Sensors in the network.", len(quantity.nodes))
    yield _Family("sampling_set_size", "Sensors heard in every frame.", len(status.sampling_set))
    yield _Family("audits_per_frame", "Resting sensors heard per frame.", status.audits_per_frame)
    yield _Family("sensors", "Sensors by role.", {role.value: roles[role] for role in Role}, "role")
    yield _Family("sensors_never_heard", "Sensors that never spoke.", len(quantity.never_heard))
    unheard = quantity.is_unheard if quantity.name else None
    yield _Family("quantity_unheard", "1 if no device is sending this quantity.", unheard)


def _errors(quantity: QuantityView) -> Iterator[_Family]:
    status, error = quantity.status, (quantity.frame and quantity.frame.error) or _NO_ERROR
    yield _Family("audit_rmse", "Error of recent audits, in the sensors' unit.", error.audit_rmse)
    yield _Family("relative_error", "Audit misses over audit readings.", error.relative_error)
    yield _Family("expected_rmse", "Expected error of the unread sensors.", error.expected_rmse)
    yield _Family("error_bound", "Bound on the norm of the least-squares error.", error.bound)
    yield _Family("coverage_ratio", "Share of recent audits within 1.96 stddev.", error.coverage)
    yield _Family("error_calibrated", "1 if audits calibrate the errors.", status.calibrated)
    yield _Family("target_error", "The configured target error.", status.target_error)
    yield _Family("target_met", "1 if the target error is met.", status.target_met)


def _savings(view: LiveView) -> Iterator[_Family]:
    savings = view.savings
    for name, text, share in (
        ("needed", "that the estimates do without", view.quantities[0].status.share_not_needed),
        ("subscribed", "that the broker does not forward", savings.not_subscribed),
        ("transmitted", "that commanded devices were seen to skip", savings.not_transmitted),
    ):
        yield _Family(f"readings_not_{name}_ratio", f"Share of readings {text}.", share)
    pilot, totals = view.quantities[0].status.pilot, view.totals
    saved = pilot.saved if pilot else None
    yield _Family("pilot_saved_ratio", "Share of a pilot's readings not transmitted.", saved)
    counts = {"readings": totals.readings, "heard": totals.heard, "commands": totals.commands}
    yield _Family("lifetime_total", "Since the state was begun.", counts, "count")
    yield _Family("devices_slowed", "Devices slowed and not yet restored.", len(savings.slowed))
    yield _Family("devices_ignoring", "Devices that ignore their command.", len(savings.ignoring))
    yield _Family("commands_total", "Commands sent to devices.", savings.commands, "action")


def _reporting(
    quantity: QuantityView, sensors: dict[str, Reporting], per_sensor: bool
) -> Iterator[_Family]:
    tally = Counter(each.rule for each in sensors.values())
    rules = {rule.value: tally[rule] for rule in Rule} if quantity.status.orders else None
    yield _Family("sensors_told", "Sensors by what they were told to report.", rules, "rule")

    def known(field: str) -> dict[str, float]:
        return {n: x for n, each in sensors.items() if (x := getattr(each, field)) is not None}

    for name, text, values in (
        ("threshold", "The move that a device was told to report", known("threshold")),
        ("interval_seconds", "The interval or heartbeat that it was told", known("interval")),
        ("silence_band", "How far from its last report a silent sensor may be", known("band")),
    ):
        spread = np.quantile([*values.values()], (0, 0.5, 1)).tolist() if values else ()
        summary = dict(zip(("min", "median", "max"), spread, strict=False))
        yield _Family(name, f"{text}, over the sensors with one.", summary, "statistic")
        if per_sensor:
            yield _Family(f"sensor_{name}", f"{text}.", values, "node")
    if per_sensor:
        yield _Family("sensor_obeys", "0 if its device ignores a command.", known("obeys"), "node")


def _links(quantity: QuantityView, per_sensor: bool) -> Iterator[_Family]:
    losses, mean = quantity.losses, quantity.status.loss
    text = "Estimated share of a sensor's messages that is lost"
    summary = None if mean is None else {"mean": mean, "max": max(losses.values())}
    yield _Family("link_loss_ratio", f"{text}, over the sensors.", summary, "statistic")
    if per_sensor:
        yield _Family("sensor_link_loss_ratio", f"{text}.", losses, "node")


def _findings(quantity: QuantityView, per_sensor: bool) -> Iterator[_Family]:
    findings, offsets = quantity.status.findings, quantity.status.smallest_offsets
    kinds, nodes = Counter(each.kind for each in findings), Counter(each.node for each in findings)
    yield _Family("findings", "Open findings.", {k.value: kinds[k] for k in FaultKind}, "kind")
    unchecked = int(quantity.unchecked.sum())
    yield _Family("sensors_unchecked", "Sensors in which no offset could be seen.", unchecked)
    if per_sensor:
        counts = {node: nodes[node] for node in quantity.nodes}
        yield _Family("sensor_findings", "A sensor's open findings.", counts, "node")
        pairs = () if offsets is None else zip(quantity.nodes, offsets.tolist(), strict=True)
        known = {node: size for node, size in pairs if math.isfinite(size)}
        yield _Family("sensor_smallest_offset", "The least that could be seen.", known, "node")


def _limits(quantity: QuantityView, per_sensor: bool) -> Iterator[_Family]:
    limits, words = quantity.limits, [word for word in LIMIT_WORDS if word]
    tally = {word: len(quantity.at_limit(word)) for word in words} if limits else None
    yield _Family("sensors_by_limit", "Sensors that have a limit, by their state.", tally, "state")
    if per_sensor:
        states = {node: words.index(word) for node, word in limits.items()}
        yield _Family("sensor_limit", "0 for ok, 1 for maybe, 2 for beyond.", states, "node")


def _traffic(view: LiveView) -> Iterator[_Family]:
    traffic, drops = view.traffic, {reason: drop.count for reason, drop in view.drops.items()}
    yield _Family("messages_received_total", "MQTT messages received.", traffic.messages)
    yield _Family("readings_accepted_total", "Readings given to a frame.", traffic.readings)
    yield _Family("readings_dropped_total", "Readings and messages not used.", drops, "reason")
    yield _Family("frames_total", "Frames closed.", traffic.frames)
    yield _Family("messages_published_total", "MQTT messages sent.", traffic.published)
    yield _Family("messages_queued", "Outgoing messages that wait.", traffic.queued)
    yield _Family("messages_lost_total", "Outgoing messages given up.", traffic.lost, "reason")


def _daemon(view: LiveView) -> Iterator[_Family]:
    link = view.link
    yield _Family("build_info", "Always 1.", {version("gsp-monitor"): 1}, "version")
    yield _Family("period_seconds", "Length of a frame.", view.period)
    yield _Family("connected", "1 while connected to the broker.", view.connected)
    yield _Family("connections_total", "Connections that the broker accepted.", link.connections)
    yield _Family("subscriptions", "Topic filters subscribed to.", link.subscriptions)
    yield _Family("subscriptions_refused", "Topic filters turned down.", len(link.refused))
    yield _Family("last_message_age_seconds", "Time since a message or the start.", link.silence)
    yield _Family("fit_failures_total", "Fits that ended without a result.", view.fit_failures)
    age = min(each.reading_age for each in view.quantities)
    allowed = min(each.allowed_silence for each in view.quantities)
    yield _Family("last_reading_age_seconds", "Time since a reading or the start.", age)
    yield _Family("allowed_silence_seconds", "Time that calm devices may all be silent.", allowed)
    yield _Family(
        "state_last_save_successful", "0 if the state is unsaved.", not view.state_problem
    )
    yield _Family("config_last_reload_successful", "0 after a bad reload.", not view.reload_problem)


def _store(view: LiveView) -> Iterator[_Family]:
    store = view.store or StoreState(Path())
    influx = store.influx or InfluxState()
    points = {"sent": influx.sent, "rejected": influx.rejected}
    for family in (
        _Family("store_bytes", "Size of the store.", store.size),
        _Family("store_last_write_successful", "0 if it is unwritten.", not store.problem),
        _Family("store_frames_lost_total", "Frames that were never stored.", store.lost),
        _Family("influx_last_write_successful", "0 while values wait.", not influx.problem),
        _Family("influx_points_total", "Points given to InfluxDB.", points, "outcome"),
    ):
        is_on = store.influx if family.name.startswith("influx") else view.store
        yield family if is_on else replace(family, values=None)


def _sensors(quantity: QuantityView) -> Iterator[_Family]:
    if quantity.frame is None:
        return
    for name, text, array in (
        ("sensor_value", "A sensor's latest value, measured or estimated.", quantity.frame.values),
        ("sensor_stddev", "Standard deviation of that value.", quantity.frame.stddev),
        (
            "sensor_measured",
            "1 if that value is the sensor's own reading.",
            quantity.frame.measured,
        ),
    ):
        pairs = zip(quantity.nodes, array.tolist(), strict=True)
        yield _Family(name, text, {node: x for node, x in pairs if math.isfinite(x)}, "node")
