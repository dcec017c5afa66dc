"""An engine and its simulated devices, frame by frame, so that a test can disturb them."""

import numpy as np

from gsp_monitor.engine.engine import Engine
from gsp_monitor.scheduling.devices import Pace, SimulatedDevices, pace_of
from tests.support.fields import START


class Loop:
    """`frames` has each row's results, or None where the engine was down."""

    def __init__(self, network, settings):
        self.network, self.settings = network, settings
        self.engine, count = Engine(network, settings), len(settings.quantities)
        self.devices = SimulatedDevices(Pace.every_frame(count * len(network.nodes)), count)
        self.frames, self.sent, self.held, self.skew = [], [], [], 0.0
        self._told = self.engine.orders

    def play(self, rows, down=False):
        for readings in rows:
            if not down:
                self._deliver()
            sent, time = self.devices.report(readings), self.settings.period * len(self.frames)
            self.sent.append(~np.isnan(sent))
            last = self.held[-1] if self.held else sent
            self.held.append(last if down else np.where(np.isnan(sent), last, sent))
            self.frames.append(
                None if down else self.engine.play_all(START + self.skew + time, sent)
            )
            self.engine.work_in_line()
        return self

    def restart(self, state=None, settings=None):
        """From a state, or else from the present one. Returns what was discarded."""
        state, self.settings = state or self.engine.export_state(), settings or self.settings
        self.engine = Engine(self.network, self.settings)
        return self.engine.restore_state(state)

    def table(self, name):
        """A column for each channel, and NaN where the engine was down."""
        nothing = np.full(len(self.held[0]), np.nan)
        rows = ([getattr(each, name) for each in row] if row else [nothing] for row in self.frames)
        return np.array([np.concatenate(row) for row in rows])

    def _deliver(self):
        orders, told, n_nodes = self.engine.orders, self._told, len(self.network.nodes)
        changed = (orders.intervals != told.intervals) | (orders.thresholds != told.thresholds)
        for node in np.flatnonzero(changed.reshape(-1, n_nodes).any(axis=0)):
            channels = list(range(node, len(changed), n_nodes))
            self.engine.delivered(channels, orders.intervals[node], orders.thresholds[channels])
        self._told, self.devices.told = orders, pace_of(orders, self.settings.period)
