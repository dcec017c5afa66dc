"""`gsp-monitor restore`."""

from pathlib import Path

import click

from gsp_monitor.config.fields import parse_duration


@click.command("restore", short_help="Give the devices their own settings back.")
@click.argument("config", type=click.Path(path_type=Path))
@click.option(
    "--all", "everything", is_flag=True, help="Every configured device, whatever the state says."
)
@click.option(
    "--wait",
    type=parse_duration,
    metavar="TIME",
    help="Keep trying for so long, like 1h, until each restore is confirmed.",
)
def command(config: Path, everything: bool, wait: float | None) -> None:
    """Give the devices that the daemon of CONFIG has set their owner's settings back.

    The daemon does this itself when it stops, so this is for after a crash, and for devices
    that were asleep.
    """
    import logging

    from gsp_monitor.service.commands.restore import restore_devices
    from gsp_monitor.service.process.logs import log
    from gsp_monitor.setup.loading import load_setup

    log.setLevel(logging.ERROR)  # failures are raised, and would be said twice
    names, unconfirmed, on_record = restore_devices(
        load_setup(config), everything=everything, wait=wait or 0
    )
    if names:
        click.echo(f"Sent the restore command to {len(names)} devices.")
    else:
        click.echo("No device is on record as slowed.")
    if unconfirmed:
        kept = " They stay on record." if on_record else ""
        click.echo(
            f"Note: for {len(unconfirmed)} of them this is unconfirmed: the broker took it, but a "
            f"bridge or a queue may still lose it.{kept} To see it confirmed by their reports, "
            "add --wait with a few resting intervals."
        )
