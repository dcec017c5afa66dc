"""The process that fits models: pickled jobs on standard input, findings on standard output.

Only the daemon that started it holds the other ends, so it unpickles nothing foreign.
"""

import os
import pickle
import queue
import signal
import sys
import threading
from contextlib import suppress
from pathlib import Path

from gsp_monitor.service.process.memory import defer_unused_numpy, stay_within_container


def main() -> None:
    # A supervisor may signal the whole group. These are meant for the daemon.
    for number in (signal.SIGINT, signal.SIGHUP, signal.SIGUSR1):
        signal.signal(number, signal.SIG_IGN)
    with suppress(OSError):  # when memory runs out, this is the process to lose
        Path("/proc/self/oom_score_adj").write_text("1000")
    defer_unused_numpy()
    findings, sys.stdout = sys.stdout.buffer, sys.stderr
    jobs: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    threading.Thread(target=_read_jobs, args=(jobs,), daemon=True).start()
    while True:
        findings.write(_answer(jobs))
        findings.flush()


def _read_jobs(jobs: "queue.SimpleQueue[bytes]") -> None:
    """The pipe closes with the daemon, even after kill -9, and that ends a fit at once."""
    try:
        while size := int.from_bytes(sys.stdin.buffer.read(8)):
            jobs.put(sys.stdin.buffer.read(size))
    finally:
        os._exit(0)


def _answer(jobs: "queue.SimpleQueue[bytes]") -> bytes:
    try:
        job = pickle.loads(jobs.get())
        stay_within_container()
        return pickle.dumps(job.run())
    except MemoryError:
        return pickle.dumps("it ran out of memory")
    except Exception as error:
        return pickle.dumps(f"{type(error).__name__}: {error}")


if __name__ == "__main__":
    main()
