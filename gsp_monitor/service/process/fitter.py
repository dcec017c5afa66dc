"""Running the engine's jobs in a process of their own, so that a fit can neither stall nor kill."""

import os
import pickle
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress

from gsp_monitor.learning.jobs import Job, JobResult
from gsp_monitor.service.process.logs import log

COMMAND = (sys.executable, "-P", "-m", "gsp_monitor.service.process.fit_worker")
NICENESS = 10
LONGEST_FIT = 4 * 3600.0
# Studies can follow each other closely, and starting Python for each would cost more than they do.
KEPT_IDLE = 10.0


class Fitter:
    """Used from the working loop's thread. `wake` is called from another when a job has ended."""

    def __init__(self, wake: Callable[[], None]) -> None:
        self.job: Job | None = None
        self.failures = 0
        self.since = 0.0  # on the monotonic clock: when the last job began or ended
        self._wake = wake
        self._process: subprocess.Popen[bytes] | None = None
        self._thread: threading.Thread | None = None
        self._answers: list[JobResult | str] = []

    def work_on(self, job: Job | None) -> None:
        """Give up any other job."""
        if job is self.job:
            return
        if self.job or (self._process and self._process.poll() is not None):
            self.close()
        self.job, self.since = job, time.monotonic()
        if job is None:
            return
        try:
            self._process = self._process or _start()
        except OSError as error:
            self._answers.append(f"its process could not be started ({error.strerror})")
            self._wake()
            return
        self._thread = threading.Thread(target=self._ask, args=(self._process, job), daemon=True)
        self._thread.start()

    def take(self) -> JobResult | str | None:
        """The job's findings, or why there are none, once it has ended."""
        elapsed = time.monotonic() - self.since
        if self._answers:
            answer = self._answers.pop()
        elif self.job and elapsed > LONGEST_FIT:
            answer = f"it took more than {LONGEST_FIT / 3600:g} hours"
        else:
            if self._process and not self.job and elapsed > KEPT_IDLE:
                self.close()
            return None
        was_refit = bool(self.job and self.job.rival)
        self.job, self.since = None, time.monotonic()
        self.failures += isinstance(answer, str)
        if isinstance(answer, str) or answer.fitted or was_refit:
            self.close()
        return answer

    def close(self) -> None:
        process, self._process, self.job = self._process, None, None
        if process:
            process.kill()
            if self._thread:
                self._thread.join()
            with suppress(OSError), process:  # closes the pipes and waits
                pass
        self._answers.clear()

    def _ask(self, process: "subprocess.Popen[bytes]", job: Job) -> None:
        assert process.stdin and process.stdout
        try:
            message = pickle.dumps(job)
            process.stdin.write(len(message).to_bytes(8))
            process.stdin.write(message)
            process.stdin.flush()
            del message
            answer = pickle.load(process.stdout)
        except MemoryError:
            answer = "it ran out of memory"
        except Exception:  # a torn pickle raises many kinds
            process.kill()
            answer = _cause(process.wait())
        self._answers.append(answer)
        self._wake()


def _start() -> "subprocess.Popen[bytes]":
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
    environment.pop("GSP_MONITOR_MQTT_PASSWORD", None)
    pipe = subprocess.PIPE
    # In a group of its own, Ctrl-C reaches only the daemon.
    process = subprocess.Popen(COMMAND, stdin=pipe, stdout=pipe, env=environment, process_group=0)
    try:
        os.setpriority(os.PRIO_PROCESS, process.pid, os.getpriority(os.PRIO_PROCESS, 0) + NICENESS)
    except PermissionError:
        log.warning(
            "a fit cannot be given a low priority, so it may delay frames; in a systemd unit, "
            "add SystemCallFilter=setpriority"
        )
    except ProcessLookupError:
        pass  # why it has ended is found out with its answer
    return process


def _cause(status: int) -> str:
    if status == -signal.SIGKILL:
        return "its process was killed, perhaps for lack of memory"
    if status < 0:
        return f"its process ended on signal {-status}"
    return f"its process ended with status {status}"
