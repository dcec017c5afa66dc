"""Running the outside programs. Each listens on loopback only, and ends with its test."""

import os
import signal
import subprocess
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest

from tests.support.broker import accepts_connections, wait_for

START_TIMEOUT = 180


def installed(environment, name):
    """A program that `make test-outside` has installed."""
    path = Path(os.environ.get("GSP_MONITOR_OUTSIDE", ""), environment, "bin", name)
    return path if path.exists() else pytest.skip(f"{name} is installed by `make test-outside`")


@contextmanager
def program(folder, *command, port=None, env=None):
    """Run in `folder`, and killed with its children. Yields a function for its output so far."""
    log = folder / f"{Path(command[0]).name}.log"
    with log.open("w") as output:
        process = subprocess.Popen(
            list(map(str, command)),
            cwd=folder,
            env={**os.environ, **{name: str(value) for name, value in (env or {}).items()}},
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            start_new_session=True,
        )

    def read_output():
        assert process.poll() is None, log.read_text()
        return log.read_text()

    def listens():
        read_output()
        return port is None or accepts_connections(port)

    try:
        wait_for(listens, log.read_text, START_TIMEOUT)
        yield read_output
    finally:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()
