"""Feeds damaged input to the readers of tables, graphs, times and payloads.

    python -m benchmarks.fuzz [TARGET...] [--seconds 30] [--start 0]

A case follows from its number, so `--start N --seconds 0` repeats it. A fault is a traceback, a
warning, a broken promise of the target, or a case that takes seconds. Its input is kept in
results/fuzz.
"""

import shutil
import signal
import time
import traceback
import warnings
from itertools import count
from pathlib import Path
from random import Random
from tempfile import TemporaryDirectory

import click

from benchmarks.fuzz.targets import TARGETS

RESULTS = Path("results", "fuzz")
SLOW = 3.0  # seconds of CPU


class TooSlow(BaseException):
    """Not an Exception, which a reader may catch."""


def _interrupt(*_):
    raise TooSlow


def fuzz(name, start, seconds):
    """The number of cases, and the first case of each fault by its place."""
    faults, end = {}, time.process_time() + seconds
    for number in count(start):
        with TemporaryDirectory() as folder:
            signal.setitimer(signal.ITIMER_PROF, SLOW)
            try:
                TARGETS[name](Random(number), Path(folder))
            except (Exception, TooSlow) as error:
                frames = traceback.extract_tb(error.__traceback__)
                ours = [frame for frame in frames if "site-packages" not in frame.filename]
                place = f"{ours[-1].filename}:{ours[-1].lineno}"
                if faults.setdefault(place, number) == number:
                    shutil.copytree(folder, RESULTS / f"{name}-{number}", dirs_exist_ok=True)
                    click.echo(f"{name} case {number}, {place}: {error!r:.300}")
            finally:
                signal.setitimer(signal.ITIMER_PROF, 0)
        if time.process_time() >= end:
            break
    return number - start + 1, faults


@click.command(help=__doc__)
@click.argument("targets", nargs=-1, type=click.Choice(list(TARGETS)))
@click.option("--seconds", default=30.0, help="Of CPU, for each target.")
@click.option("--start", default=0, help="The number of the first case.")
def main(targets, seconds, start):
    warnings.simplefilter("error", RuntimeWarning)
    signal.signal(signal.SIGPROF, _interrupt)
    n_faults = 0
    for name in targets or TARGETS:
        n_cases, faults = fuzz(name, start, seconds)
        click.echo(f"{name}: {n_cases:,} cases, {len(faults)} faults")
        n_faults += len(faults)
    raise SystemExit(bool(n_faults))


if __name__ == "__main__":
    main()
