"""Programs that some tests need, and skip without."""

import shutil
import subprocess

import pytest

from tests.support.broker import TIMEOUT


def tool(name):
    return shutil.which(name) or pytest.skip(f"{name} is not on PATH")


def run_tool(name, *arguments, **options):
    """The exit status, and all that it printed."""
    result = subprocess.run(
        [tool(name), *map(str, arguments)],
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        timeout=TIMEOUT,
        **options,
    )
    return result.returncode, result.stdout


def succeed(name, *arguments, **options):
    status, output = run_tool(name, *arguments, **options)
    assert status == 0, output
    return output
