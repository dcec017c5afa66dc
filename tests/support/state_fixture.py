"""A state file of each format. None is ever written again.

Each holds the network of `write_config` after 30 frames. Format 1 is as commit eec5041 wrote it,
with one slowed device. Format 2 has `QUANTITIES`.
"""

from pathlib import Path

from gsp_monitor.devices.commands import Command
from gsp_monitor.service.state.file import SlowedDevice
from tests.support.daemon import PERIOD, START

PATH = Path(__file__).with_name("state-format-1.npz")
PATH_2 = Path(__file__).with_name("state-format-2.npz")
QUANTITIES = {"warmth": {}, "rain": {"kind": "counter"}, "wind": {"kind": "angle"}}
END = START + 30 * PERIOD
SLOWED = SlowedDevice(Command("set/s0", "600", False), Command("set/s0", "60", False))
