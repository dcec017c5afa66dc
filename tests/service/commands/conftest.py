import numpy as np
import pytest

from gsp_monitor.engine.engine import Engine
from gsp_monitor.scheduling.devices import Orders
from tests.support.daemon import NODES


class Desk:
    """Stands in for the part of the engine that gives orders."""

    def __init__(self):
        self.orders = Orders(np.zeros(len(NODES)), np.zeros(len(NODES)))
        self.astray = np.zeros(len(NODES), dtype=bool)
        self.delivered = []
        self.judges = True  # in place of the engine

    def order(self, node, interval, threshold=0.0):
        intervals, thresholds = self.orders.intervals.copy(), self.orders.thresholds.copy()
        intervals[node], thresholds[node] = interval, threshold
        self.orders = Orders(intervals, thresholds)

    def about(self, node):
        return [setting for nodes, *setting in self.delivered if node in nodes]


@pytest.fixture
def desk(monkeypatch):
    desk = Desk()
    monkeypatch.setattr(Engine, "orders", property(lambda _: desk.orders))
    really_delivered = Engine.delivered

    def verdict(real):
        return property(lambda engine: desk.astray if desk.judges else real.fget(engine))

    for name in ("astray", "noncompliant"):
        monkeypatch.setattr(Engine, name, verdict(getattr(Engine, name)))

    def delivered(engine, nodes, interval, thresholds):
        if not desk.judges:
            really_delivered(engine, nodes, interval, thresholds)
        [threshold] = set(thresholds)
        desk.delivered.append((nodes, interval, threshold))

    monkeypatch.setattr(Engine, "delivered", delivered)
    return desk
