"""Speed and memory, each beside its peer: `python -m benchmarks.speed [ROW]...`."""

import os
import platform
import re
import shutil
import sys
from importlib import import_module
from importlib.metadata import version
from pathlib import Path
from tempfile import TemporaryDirectory

import click

from benchmarks.speed.row import HEADER
from gsp_monitor.cli import BLAS_THREAD_VARIABLES

# Each name is a function in that module. They are imported late, after BLAS has been limited.
ROWS = {
    "selection": "library",
    "reconstruction": "library",
    "first_fit": "fits",
    "replay": "fits",
    "stall": "fits",
    "throughput": "messages",
    "latency": "messages",
    "scaling": "growth",
    "on_change": "growth",
    "memory": "growth",
    "quantities": "growth",
}
WITHOUT_DAEMON = ("selection", "reconstruction", "first_fit", "replay")
QUICK = ("first_fit", "latency", "memory")
FRAMES, QUICK_FRAMES = 20_000, 2000


def hardware() -> str:
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    packages = ", ".join(f"{name} {version(name)}" for name in ("numpy", "scipy", "paho-mqtt"))
    return (
        f"{model[1] if model else platform.machine()}, {os.cpu_count()} cores, "
        f"{platform.system()}; Python {platform.python_version()}, {packages}."
    )


@click.command()
@click.argument("names", nargs=-1, type=click.Choice(list(ROWS)))
@click.option("--quick", is_flag=True, help=f"Only {', '.join(QUICK)}, in under two minutes.")
@click.option(
    "--frames",
    type=click.IntRange(min=QUICK_FRAMES),
    help=f"How long memory is watched: {FRAMES:,}, or {QUICK_FRAMES:,} with --quick.",
)
def main(names: tuple[str, ...], quick: bool, frames: int | None) -> None:
    """Print the table of docs/performance.md, or the named rows."""
    names = names or (QUICK if quick else tuple(ROWS))
    frames = frames or (QUICK_FRAMES if quick else FRAMES)
    needs_daemon = set(names) - set(WITHOUT_DAEMON)
    if needs_daemon and not (sys.platform == "linux" and shutil.which("mosquitto")):
        raise click.UsageError(f"only {', '.join(WITHOUT_DAEMON)} run without Linux and mosquitto")
    os.environ.update(dict.fromkeys(BLAS_THREAD_VARIABLES, "1"))
    click.echo(f"{hardware()}\n\n{HEADER}")
    for name in names:
        measure = getattr(import_module(f"benchmarks.speed.{ROWS[name]}"), name)
        options = {"frames": frames} if name == "memory" else {}
        with TemporaryDirectory() as directory:
            for row in measure(Path(directory), **options):
                click.echo(row.markdown())


if __name__ == "__main__":
    main()
