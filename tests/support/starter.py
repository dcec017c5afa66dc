"""`gsp-monitor init` against a broker that holds retained readings."""

from click.testing import CliRunner

from gsp_monitor.cli import cli
from tests.support import devices
from tests.support.broker import Peer

ROOMS = ("007", "first floor/séjour", "no")


def retain_readings(port, **mqtt):
    with Peer(port, **mqtt) as peer:
        for name in ROOMS:
            message = devices.zigbee2mqtt(name, 21.5, 0)
            peer.publish(*message, qos=1, retain=True).wait_for_publish(60)


def init(port, *arguments):
    """Listens for longer if a loaded machine delivered too little in time."""
    for duration in ("300ms", "2s", "15s"):
        result = CliRunner().invoke(
            cli, ["init", f"--port={port}", f"--duration={duration}", *arguments]
        )
        if not any(f"Messages heard: {n}\n" in result.output for n in range(len(ROOMS))):
            break
    return result
