"""Vouching for the working loop while it computes, as a fit may outlast any fixed timeout."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

# A loop that has not come round for this long is taken to spin, however busy it is.
LONGEST_WORK = 4 * 3600.0


class Vigil:
    """Calls `vouch` from its own thread, while the watched one uses the processor but does not
    `report`. One that is blocked gets no such help, so a supervisor still finds a hang in time.
    """

    def __init__(self, interval: float, vouch: Callable[[], None]) -> None:
        self._interval, self._vouch = interval, vouch
        self.report()

    def report(self) -> None:
        self._reported_at = time.monotonic()

    @contextmanager
    def watching(self) -> Iterator[None]:
        """Watch the calling thread."""
        clock = time.CLOCK_PROCESS_CPUTIME_ID
        if hasattr(time, "pthread_getcpuclockid"):  # macOS lacks it
            clock = time.pthread_getcpuclockid(threading.get_ident())
        done = threading.Event()
        thread = threading.Thread(target=self._watch, args=(clock, done), name="vigil", daemon=True)
        self.report()
        thread.start()
        try:
            yield
        finally:
            done.set()
            thread.join()

    def _watch(self, clock: int, done: threading.Event) -> None:
        used, looked_at = time.clock_gettime(clock), time.monotonic()
        while not done.wait(self._interval):
            before, used = used, time.clock_gettime(clock)
            now = time.monotonic()
            if used > before and now - LONGEST_WORK < self._reported_at < looked_at:
                self._vouch()
            looked_at = now
