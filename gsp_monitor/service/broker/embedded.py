"""A broker for the demo and the tests. It is not fit for production."""

import signal
import socket
from collections.abc import Iterator
from contextlib import contextmanager

from gsp_monitor.errors import RunError

LOOPBACK = "127.0.0.1"
MAX_PACKET_BYTES = 4 << 20  # iotcore's default hangs up on the signal of a few hundred sensors


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind((LOOPBACK, 0))
        return int(probe.getsockname()[1])


@contextmanager
def embedded_broker(port: int | None = None) -> Iterator[int]:
    """Run an MQTT 3.1.1 broker on loopback and yield its port: a free one unless given."""
    try:
        from iotcore import Broker
    except ImportError:
        raise RunError(
            "the embedded broker is not installed; in the project's folder, run: "
            "pip install '.[demo]'"
        ) from None
    port = port or free_port()
    broker = Broker(port=port, listen=LOOPBACK, max_payload_size=MAX_PACKET_BYTES)
    # The broker's process inherits the mask, so that after Ctrl-C its clients can leave first.
    blocked = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        broker.start(timeout=60)
    except (OSError, RuntimeError) as error:
        raise RunError(f"the embedded broker did not start on port {port}: {error}") from None
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, blocked)
    try:
        yield port
    finally:
        broker.stop()
