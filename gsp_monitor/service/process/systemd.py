"""systemd's notification protocol. Without $NOTIFY_SOCKET all of it does nothing."""

import math
import os
import socket
import time

from gsp_monitor.service.process.logs import log
from gsp_monitor.text.remarks import printable


class Notifier:
    def __init__(self) -> None:
        address = os.environ.get("NOTIFY_SOCKET", "")
        self._address = "\0" + address[1:] if address.startswith("@") else address
        self._status = ""
        self._watchdog_interval = _watchdog_timeout() / 2
        self.watchdog_due = 0.0 if math.isfinite(self._watchdog_interval) else math.inf

    def ready(self) -> None:
        self._send("READY=1")

    def reloading(self) -> None:
        self._send(f"RELOADING=1\nMONOTONIC_USEC={time.monotonic_ns() // 1000}")

    def stopping(self) -> None:
        self._send("STOPPING=1")

    def status(self, text: str) -> None:
        if text != self._status:
            self._status = text
            self._send(f"STATUS={printable(text, 300)}")

    def feed_watchdog(self, now: float) -> None:
        if now >= self.watchdog_due:
            self.watchdog_due = now + self._watchdog_interval
            self._send("WATCHDOG=1")

    def _send(self, message: str) -> None:
        if not self._address:
            return
        try:
            with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sender:
                sender.sendto(message.encode(), socket.MSG_DONTWAIT, self._address)
        except OSError as error:
            log.warning("cannot notify systemd: %s", error)


def _watchdog_timeout() -> float:
    own_pid = str(os.getpid())
    microseconds = os.environ.get("WATCHDOG_USEC", "")
    if not microseconds.isdecimal() or os.environ.get("WATCHDOG_PID", own_pid) != own_pid:
        return math.inf
    return int(microseconds) / 1e6 or math.inf
