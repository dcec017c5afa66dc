"""A state file of format 1 as commit eec5041 wrote it. It is never written again.

It holds the network of `write_config` after 30 frames of `field`, and one slowed device.
"""

from pathlib import Path

from gsp_monitor.devices.commands import Command
from gsp_monitor.service.state.file import SlowedDevice
from tests.support.daemon import PERIOD, START

PATH = Path(__file__).with_name("state-format-1.npz")
END = START + 30 * PERIOD
SLOWED = SlowedDevice(Command("set/s0", "600", False), Command("set/s0", "60", False))
