"""What Linux says of a process together with its children, in which the daemon fits its models."""

import os
import re
import subprocess
import time
from contextlib import suppress
from pathlib import Path


class Gauge:
    def __init__(self, process: "subprocess.Popen[str]") -> None:
        self.process = process
        self.peak = 0  # bytes, as far as calls of `resident` have seen

    @property
    def children(self) -> list[int]:
        # Not every kernel has /proc/PID/task/TID/children.
        found = []
        for pid in (int(path.name) for path in Path("/proc").iterdir() if path.name.isdigit()):
            with suppress(OSError):
                if int(_stat(pid)[1]) == self.process.pid:
                    found.append(pid)
        return found

    @property
    def cpu_seconds(self) -> float:
        """Children that have ended count too."""
        seconds = sum(map(int, _stat(self.process.pid)[13:15])) / os.sysconf("SC_CLK_TCK")
        for pid in (*self.children, self.process.pid):
            with suppress(OSError):
                # The id of a process's CPU clock, as clock_getcpuclockid(3) makes it.
                seconds += time.clock_gettime(~pid << 3 | 2)
        return seconds

    def resident(self) -> int:
        """Bytes now. It also raises `peak` to the sum of each one's highest so far."""
        text = ""
        for pid in (self.process.pid, *self.children):
            with suppress(OSError):
                text += Path(f"/proc/{pid}/status").read_text()
        now, highest = (
            1024 * sum(map(int, re.findall(rf"{key}:\s*(\d+) kB", text)))
            for key in ("VmRSS", "VmHWM")
        )
        self.peak = max(self.peak, highest)
        return now

    def resident_at_rest(self) -> int:
        """Bytes, once no fit is under way."""
        while self.children:
            self.resident()
            time.sleep(0.05)
        return self.resident()


def _stat(pid: int) -> list[str]:
    """The fields of proc_pid_stat(5) from the third on."""
    return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
