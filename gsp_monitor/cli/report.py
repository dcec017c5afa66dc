"""`gsp-monitor report`: what happened, from the store."""

from pathlib import Path

import click

from gsp_monitor.cli.flag_types import FILE, since_option, until_option
from gsp_monitor.cli.replay.destinations import write_page
from gsp_monitor.cli.stored import span_of, store_of
from gsp_monitor.errors import InputError
from gsp_monitor.store.reader import open_store
from gsp_monitor.web.account import render_account

DAY = 86_400_000


@click.command("report", short_help="Say what the daemon saved, and what broke.")
@click.argument("config_path", metavar="CONFIG", type=FILE)
@click.argument("file", metavar="FILE.html", type=FILE)
@since_option
@until_option
def command(config_path: Path, file: Path, since: float | None, until: float | None) -> None:
    """Write one page on what the daemon of CONFIG has done, in whole days of UTC."""
    (config, path), (start, end) = store_of(config_path, file), span_of(since, until)
    span = start // DAY * DAY, -(-end // DAY) * DAY
    with open_store(path) as store:
        if not store.days(span):
            raise InputError(
                f"{path} has nothing from that time; widen it, or wait for a few frames"
            )
        write_page(file, render_account(config, store, span))
    click.echo(f"Wrote {file}.", err=True)
