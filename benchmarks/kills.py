"""Kill the daemon and the broker at random, and see what became of the devices and error bars."""

import tempfile
from pathlib import Path
from statistics import fmean

import click

from benchmarks.tables import print_table
from tests.support.broker import MOSQUITTO
from tests.support.kills import AFTERMATH, kill_at_random

ROWS = {
    "Kills of the daemon, and of the broker": lambda t: f"{t.daemon_kills}, {t.broker_kills}",
    "Of those, amid commands": lambda t: t.amid_commands,
    "Frames": lambda t: f"{t.frames:,}",
    "Commands": lambda t: f"{t.commands:,}",
    "Devices found set but not on record": lambda t: t.off_record,
    "Devices found wider than on record": lambda t: t.wider,
    "Devices not restored by the final stop": lambda t: t.left_set,
    "Estimates": lambda t: f"{len(t.inside):,}",
    "Within their 95% interval": lambda t: _share(t.inside),
    f"The same, in the {AFTERMATH} frames after a kill": lambda t: _share(t.inside_after_kill),
}


def _share(hits: list[bool]) -> str:
    return f"{fmean(hits):.1%}" if hits else "none"


@click.command(help=__doc__)
@click.option("--kills", type=click.IntRange(1), default=100, show_default=True)
@click.option("--seed", type=click.IntRange(0), default=0, show_default=True)
@click.option("--rest", "ways", type=click.Choice(["on_change", "slow"]), multiple=True)
def main(kills: int, seed: int, ways: tuple[str, ...]) -> None:
    if MOSQUITTO is None:
        raise click.ClickException("mosquitto is not on PATH; install it")
    tallies = {}
    for rest in ways or ("on_change", "slow"):
        with tempfile.TemporaryDirectory() as folder:
            tallies[rest] = kill_at_random(Path(folder), rest, kills, seed)
    rows = [[label, *map(cell, tallies.values())] for label, cell in ROWS.items()]
    print_table(["", *(f"`{rest}`" for rest in tallies)], rows)
    if any(tally.off_record or tally.wider or tally.left_set for tally in tallies.values()):
        raise click.ClickException("a device was left in a setting that is not on record")


if __name__ == "__main__":
    main()
