"""`commands.only`: a few devices are commanded, with the settings of a full roll-out.

The policy plans for all. The others' readings go through simulated devices, and the account is
charged for what those would have sent, so the price is the one that the roll-out would find.
"""

from collections.abc import Sequence

import numpy as np

from gsp_monitor.arrays import BoolArray, FloatArray
from gsp_monitor.inputs import Settings
from gsp_monitor.scheduling.devices import Pace, SimulatedDevices


class Pilot:
    def __init__(self, commanded: BoolArray, settings: Settings) -> None:
        n_quantities, self.commanded = len(settings.quantities), commanded
        self._groups = np.array([each.command for each in settings.quantities])
        pace = Pace.every_frame(n_quantities * len(commanded))
        self.devices = SimulatedDevices(pace, n_quantities if settings.together else 1)
        self.intervals, self.thresholds = pace.intervals, pace.thresholds
        # Of the commanded devices, since they first rested.
        self.readings = self.heard = self.commands = 0

    @property
    def saved(self) -> float | None:
        return 1 - (self.heard + self.commands) / self.readings if self.readings else None

    def narrowed(self, paces: Sequence[Pace]) -> tuple[list[Pace], int]:
        """The paces that are really ordered, and the commands that the others would have cost."""
        pace, awake = Pace.joined(paces), Pace.every_frame(len(self.commanded))
        changed = (pace.intervals != self.intervals) | (pace.thresholds != self.thresholds)
        changed = changed.reshape(len(paces), -1) & ~self.commanded
        self.intervals, self.thresholds = pace.intervals, pace.thresholds
        commands = sum(changed[self._groups == each].any(axis=0).sum() for each in {*self._groups})
        return [awake.where(self.commanded, each) for each in paces], int(commands)

    def rolled_out(self, readings: FloatArray, frames: int) -> tuple[BoolArray, BoolArray]:
        """(Q, N) each: what would have been sent, and the others' crossings among that."""
        devices, before = self.devices, self.devices.reported.copy()
        devices.pace = devices.told = Pace(self.intervals, self.thresholds)
        steps = np.abs((sent := devices.report(readings.ravel(), frames)) - before)
        crossed = ((steps >= self.thresholds) & (self.thresholds > 0)).reshape(readings.shape)
        sent = np.where(self.commanded, readings, sent.reshape(readings.shape))
        return ~np.isnan(sent), crossed & ~self.commanded
