"""What a device's traffic shows: whether it keeps its interval, and what it leaves unsent."""

import math
from dataclasses import dataclass

from gsp_monitor.config.commands import CommandsConfig
from gsp_monitor.devices.commands import Setting

CONTRARY_REPORTS = 3  # in a row; one or two may be a lost message, or the answer to the command
TOLERANCE = 0.2  # of an interval, for a device's clock
FORGIVEN_AFTER = 10  # reports; one that ignores its threshold often sends a step beyond it
MEMORY = 2  # resting intervals, over which the share that is skipped is averaged


@dataclass(slots=True)
class Conduct:
    """For a device with settings of its own. Thresholds are judged by the engine."""

    last_message: float = -math.inf
    last_report: float = -math.inf  # a message that repeats a cached value is none
    reports: int = 0  # since the last command
    contrary: int = 0  # successive reports at a pace that it was not told
    doubted: int = 0  # for so many more reports, since the engine last found it astray
    skipping: float = 0.0  # share of its normal reports that it has lately left out
    _sent: float = 0.0
    _normally_sent: float = 0.0

    def heard(
        self, config: CommandsConfig, setting: Setting | None, now: float, repeated: bool
    ) -> bool:
        """Returns whether the message shows that the device keeps its interval."""
        normal = config.normal_interval
        interval = (setting and setting.interval) or normal
        quiet, gap = now - self.last_message, now - self.last_report
        if not 0 <= quiet < normal / 2:  # one report may come as several messages
            self.last_message = now
            if interval == normal:
                self._sent = self._normally_sent = self.skipping = 0.0
            elif 0 < quiet < math.inf:
                # A longer silence is a lost message, which was transmitted all the same.
                self._count(min(quiet, interval) / normal, quiet / config.resting_interval)
        if repeated or 0 <= gap < normal / 2:
            return False
        self.last_report, self.reports = now, self.reports + 1
        self.doubted = max(self.doubted - 1, 0)
        if setting is None or not 0 < gap < math.inf:
            return False
        slack = max(TOLERANCE * interval, normal / 2)
        early = gap < interval - slack and not setting.threshold
        # An unchanged heartbeat looks like a cached value, so any message ends a silence.
        late = min(quiet, gap) > interval + slack
        self.contrary = self.contrary + 1 if early or late else 0
        return not self.contrary

    def lost_track(self) -> None:
        """The broker was away, so the next gap says nothing about the device."""
        self.last_message = self.last_report = -math.inf

    def _count(self, normally_sent: float, resting_intervals: float) -> None:
        kept = math.exp(-resting_intervals / MEMORY)
        self._sent = kept * self._sent + 1
        self._normally_sent = kept * self._normally_sent + normally_sent
        self.skipping = max(1 - self._sent / self._normally_sent, 0.0)


class SlowOrNormal(Conduct):
    """Without `sampling.rest` there are two paces, and a gap is put down to the nearer."""

    __slots__ = ()

    def heard(
        self, config: CommandsConfig, setting: Setting | None, now: float, repeated: bool
    ) -> bool:
        normal, resting, gap = (
            config.normal_interval,
            config.resting_interval,
            now - self.last_report,
        )
        if repeated or 0 <= gap < normal / 2:
            return False
        self.last_report, self.reports = now, CONTRARY_REPORTS
        if setting is None or not 0 < gap < math.inf:
            return False
        slow = gap * gap > normal * resting
        self.skipping = 1 - normal / min(gap, resting) if slow else 0.0
        self.contrary = self.contrary + 1 if slow != bool(setting.interval) else 0
        return not self.contrary

    def lost_track(self) -> None:
        pass
