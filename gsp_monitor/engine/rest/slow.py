"""A resting device sends less often. Everyone is heard, and those reports are the audits."""

import numpy as np

from gsp_monitor.arrays import BoolArray, IntArray
from gsp_monitor.engine.inputs import Settings
from gsp_monitor.engine.outputs import Orders
from gsp_monitor.engine.rest.protocol import Needs, Request
from gsp_monitor.model.devices import Pace
from gsp_monitor.model.validation import Plan


class Slow:
    def __init__(self, settings: Settings, n_nodes: int) -> None:
        assert settings.heartbeat
        self.pace = Pace.every_frame(n_nodes)
        self._sampling = settings.sampling
        self._interval = max(settings.heartbeat / settings.period, 1)
        self._heartbeat = settings.heartbeat
        self._n_nodes = n_nodes
        self.orders = Orders(np.zeros(n_nodes), np.zeros(n_nodes))
        self.astray = np.zeros(n_nodes, dtype=bool)

    def delivered(self, nodes: IntArray, interval: float, threshold: float) -> None:
        pass

    def affordable(self, plan: Plan) -> Plan:
        """The slowed sensors decide the audits, so a budget or a target decides only the set."""
        sampling, size, rate = self._sampling, plan.sensors, 1 / self._interval
        if (sampling.budget or sampling.target_error) and rate < 1:
            room = int((plan.sensors + plan.audits - rate * self._n_nodes) / (1 - rate) + 1e-9)
            size = max(room, 1, len(sampling.pin))
        return Plan(size, max(1, round(rate * (self._n_nodes - size))), interval=self._interval)

    def most_readings(self, plan: Plan, n_allowed: int) -> int:
        return plan.sensors + plan.audits

    def request(self, needs: Needs) -> Request:
        awake = needs.pinned | needs.watched
        awake[needs.sampled] = True
        pace = Pace(np.where(awake, 1.0, self._interval), self.pace.thresholds)
        self.pace = self.pace.where(~awake, pace)
        self._order(pace)
        return Request(needs.sampled, needs.sampled[:0], np.ones_like(awake), pace)

    def follow(self, served: Request, coming: Request, heard: BoolArray, connected: bool) -> None:
        """A device may sleep through a restore, so it is back only once it has been heard."""
        self.pace = self.pace.where(heard, coming.pace)
        self._order(coming.pace)

    def _order(self, pace: Pace) -> None:
        intervals = np.where(pace.intervals > 1, self._heartbeat, 0.0)
        if (intervals != self.orders.intervals).any():
            self.orders = Orders(intervals, self.orders.thresholds)
