"""State files that releases have written. None is ever written again.

`PATH` and `PATH_2` hold the network of `write_config` after 30 frames. Format 1 is as commit
eec5041 wrote it, with one slowed device. Format 2 has `QUANTITIES`.

Each of `RUNS` is as the daemon of commit 328fa3d left it after `FRAMES` frames of `READINGS`,
without a stop, so its devices are still on record.
"""

import json
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gsp_monitor.devices.commands import Command
from gsp_monitor.service.state.file import SlowedDevice
from tests.support.broker import wait_for
from tests.support.daemon import NODES, PERIOD, START

PATH = Path(__file__).with_name("state-format-1.npz")
PATH_2 = Path(__file__).with_name("state-format-2.npz")
QUANTITIES = {"warmth": {}, "rain": {"kind": "counter"}, "wind": {"kind": "angle"}}
END = START + 30 * PERIOD
SLOWED = SlowedDevice(Command("set/s0", "600", False), Command("set/s0", "60", False))

LEARNED, FRAMES = 40, 80


def _ring(seed, frames=200):
    """Three slow waves and noise. Only NumPy's legacy generator promises the same numbers."""
    random = np.random.RandomState(seed)
    angles = np.linspace(0, 2 * np.pi, 12, endpoint=False)
    waves = np.stack([np.ones_like(angles), np.cos(angles), np.sin(angles)])
    modes = np.zeros((frames, 3))
    for frame in range(1, frames):
        modes[frame] = 0.95 * modes[frame - 1] + 0.15 * random.normal(size=3)
    return modes @ waves + 0.04 * random.normal(size=(frames, 12))


# A row for each frame from `START`. The wind blows from about north, so it wraps round.
READINGS = {
    "warmth": (20 + _ring(1)).round(3),
    "rain": (1000 + (1 + 0.3 * _ring(2)).clip(0).cumsum(axis=0)).round(3),
    "wind": (20 * _ring(3)).round(3) % 360,
}


def difference(name, one, other):
    return (one - other + 180) % 360 - 180 if name == "wind" else one - other


class Run(NamedTuple):
    """A daemon that commands its devices. A command is the interval, then any thresholds."""

    name: str
    sampling: dict
    payload: str
    quantities: dict | None = None

    @property
    def path(self):
        return Path(__file__).with_name(f"state-328fa3d-{self.name}.npz")

    @property
    def names(self):
        """Its keys in `READINGS`, in the order in which `write_config` puts them."""
        return sorted(self.quantities or ["warmth"])

    @property
    def sections(self):
        """For `write_config` or `running`."""
        return {
            "input": {} if self.quantities else {"value": "warmth"},
            "quantities": self.quantities,
            "learning": {"min_snapshots": LEARNED, "max_snapshots": LEARNED},
            "sampling": {"sensors": None, "audit": None, **self.sampling},
            "commands": {
                "topic": "set/{node}",
                "payload": self.payload,
                "normal_interval": PERIOD,
                "resting_interval": 20 * PERIOD,
                "min_gap": 0,
                "per_second": 1e9,
            },
        }


ON_CHANGE = Run("on-change", {"rest": "on_change", "sensors": 2}, "[{interval}, {threshold}]")
SLOW = Run("slow", {"rest": "slow", "budget": "40%", "pin": ["s3"]}, "[{interval}]")
SEVERAL = Run(
    "several",
    {"rest": "on_change", "budget": "40%", "pin": ["s3"]},
    "[{interval}, {threshold.rain}, {threshold.warmth}, {threshold.wind}]",
    QUANTITIES,
)
RUNS = (ON_CHANGE, SLOW, SEVERAL)


class Devices:
    """The obedient devices of a run. Tables have a row for each quantity."""

    def __init__(self, run):
        self._names = run.names
        self.intervals = np.zeros(len(NODES))
        self.thresholds, self.reported = np.zeros((2, len(run.names), len(NODES)))
        self.reported_at = np.full(len(NODES), -np.inf)

    def play(self, rig):
        """One frame, through a rig that hears `set/#`. Returns the readings, sent or not."""
        self._obey(rig)
        truth = np.array(
            [READINGS[name][round((rig.now - START) / PERIOD)] for name in self._names]
        )
        moves = np.abs(list(map(difference, self._names, truth, self.reported)))
        crossed = ((moves >= self.thresholds) & (self.thresholds > 0)).any(axis=0)
        due = np.flatnonzero(crossed | (rig.now - self.reported_at >= self.intervals))
        self.reported[:, due], self.reported_at[due] = truth[:, due], rig.now
        # The quiet ones first: a frame closes with the last of those that always report.
        rig.send(
            (f"sensors/{NODES[at]}", json.dumps(dict(zip(self._names, truth[:, at], strict=True))))
            for at in sorted(due, key=lambda at: -self.intervals[at])
        )
        rig.step()
        return truth

    def _obey(self, rig):
        sent = sum(rig.daemon.settle().savings.commands.values())
        wait_for(lambda: sum(len(rig.peer.texts(f"set/{node}")) for node in NODES) >= sent)
        for at, node in enumerate(NODES):
            for interval, *thresholds in rig.peer.json(f"set/{node}")[-1:]:
                self.intervals[at], self.thresholds[:, at] = interval, thresholds or 0
