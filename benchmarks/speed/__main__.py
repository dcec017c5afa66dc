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

from gsp_monitor.cli import BLAS_THREAD_VARIABLES

# Each name is a function in that module. They are imported late, after BLAS has been limited.
ROWS = {
    "selection": "speed_library",
    "reconstruction": "speed_library",
    "throughput": "speed_messages",
    "latency": "speed_messages",
    "scaling": "speed_growth",
    "memory": "speed_growth",
}
HEADER = "| What | gsp-monitor | Peer | Result | Target | Met |\n|---|---|---|---|---|---|"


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
@click.option(
    "--frames",
    type=click.IntRange(min=10_000),
    default=20_000,
    show_default=True,
    help="How long memory is watched. The target asks for 100,000, which takes ten minutes.",
)
def main(names: tuple[str, ...], frames: int) -> None:
    """Print the table of docs/performance.md, or the named rows."""
    names = names or tuple(ROWS)
    needs_daemon = any(ROWS[name] != "speed_library" for name in names)
    if needs_daemon and not (sys.platform == "linux" and shutil.which("mosquitto")):
        raise click.UsageError("only selection and reconstruction run without Linux and mosquitto")
    os.environ.update(dict.fromkeys(BLAS_THREAD_VARIABLES, "1"))
    click.echo(f"{hardware()}\n\n{HEADER}")
    for name in names:
        measure = getattr(import_module(f"benchmarks.{ROWS[name]}"), name)
        options = {"frames": frames} if name == "memory" else {}
        with TemporaryDirectory() as directory:
            for row in measure(Path(directory), **options):
                click.echo(row.markdown())


if __name__ == "__main__":
    main()
