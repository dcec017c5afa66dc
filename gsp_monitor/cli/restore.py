"""`gsp-monitor restore`."""

from pathlib import Path

import click


@click.command("restore", short_help="Put slowed sensors back to their normal interval.")
@click.argument("config", type=click.Path(path_type=Path))
@click.option(
    "--all", "everything", is_flag=True, help="Every configured device, whatever the state says."
)
def command(config: Path, everything: bool) -> None:
    """Put the sensors that the daemon of CONFIG slowed back to their normal interval.

    The daemon does this itself when it stops, so this is for after a crash.
    """
    import logging

    from gsp_monitor.service.commands.restore import restore_devices
    from gsp_monitor.service.process.logs import log
    from gsp_monitor.setup.loading import load_setup

    log.setLevel(logging.ERROR)  # failures are raised, and would be said twice
    names = restore_devices(load_setup(config), everything=everything)
    if names:
        click.echo(f"Sent the restore command to {len(names)} devices.")
    else:
        click.echo("No device is on record as slowed.")
