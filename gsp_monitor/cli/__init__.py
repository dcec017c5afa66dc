"""The command line: one module per command, imported only when it is used."""

import importlib
import os
from typing import Any

import click

from gsp_monitor.errors import InputError, RunError

COMMANDS = (
    "demo",
    "init",
    "check",
    "decode",
    "record",
    "replay",
    "health",
    "fill",
    "run",
    "status",
    "export",
    "report",
    "restore",
)
BLAS_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


class _BadInput(click.ClickException):
    exit_code = 2


class _LazyGroup(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        command: click.Command = importlib.import_module(f"{__name__}.{cmd_name}").command
        return command

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except InputError as error:
            raise _BadInput(str(error)) from None
        except RunError as error:
            raise click.ClickException(str(error)) from None
        except MemoryError:
            pass  # leaving the handler frees what the command held
        raise click.ClickException(
            "out of memory; use a shorter recording or fewer sensors, or allow more memory"
        )


@click.group(cls=_LazyGroup, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="gsp-monitor")
def cli() -> None:
    """Hear a few sensors of an MQTT network and publish all of them, with error metrics."""


def main() -> None:
    # BLAS reads these once, when numpy is imported. Its threads only cost a gateway memory.
    if not any(name in os.environ for name in BLAS_THREAD_VARIABLES):
        os.environ.update(dict.fromkeys(BLAS_THREAD_VARIABLES, "1"))
    cli(prog_name="gsp-monitor")
