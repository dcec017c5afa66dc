"""What a device leaves unsent, as its traffic shows."""

import math
from dataclasses import dataclass

from gsp_monitor.config.commands import CommandsConfig
from gsp_monitor.devices.commands import Setting

MEMORY = 2  # resting intervals, over which the share is averaged


@dataclass(slots=True)
class Skipping:
    share: float = 0.0  # of its normal reports, lately
    _last_message: float = -math.inf
    _sent: float = 0.0
    _normally_sent: float = 0.0

    def heard(self, config: CommandsConfig, setting: Setting | None, now: float) -> bool:
        """Returns whether the message begins a report, which may come as several."""
        normal, quiet = config.normal_interval, now - self._last_message
        if 0 <= quiet < normal / 2:
            return False
        self._last_message, interval = now, (setting and setting.interval) or normal
        if interval == normal:
            self._sent = self._normally_sent = self.share = 0.0
        elif 0 < quiet < math.inf:
            kept = math.exp(-quiet / config.resting_interval / MEMORY)
            self._sent = kept * self._sent + 1
            # A longer silence is a lost message, which was transmitted all the same.
            self._normally_sent = kept * self._normally_sent + min(quiet, interval) / normal
            self.share = max(1 - self._sent / self._normally_sent, 0.0)
        return True

    def lost_track(self) -> None:
        """The broker was away, so the next gap says nothing about the device."""
        self._last_message = -math.inf
