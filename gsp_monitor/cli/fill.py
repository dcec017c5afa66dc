"""`gsp-monitor fill`: `fill_gaps` for a file."""

from pathlib import Path

import click
import numpy as np
from scipy.sparse import csr_array

from gsp_monitor.arrays import FloatArray
from gsp_monitor.cli.flag_types import (
    FILE,
    recording_options,
)
from gsp_monitor.cli.replay.destinations import check_destinations
from gsp_monitor.cli.replay.flags import Flags, given
from gsp_monitor.cli.replay.trial import load_trial
from gsp_monitor.cli.table_options import table_options
from gsp_monitor.config.tables import TableOptions
from gsp_monitor.files.estimates import write_estimates
from gsp_monitor.files.recordings.sources import files_in
from gsp_monitor.hindsight.reviser import Revised
from gsp_monitor.inputs import Network, Quantity
from gsp_monitor.library.filling import fill_quantity
from gsp_monitor.library.trials import Filled
from gsp_monitor.spectral import graph_from_coordinates
from gsp_monitor.text.remarks import printable
from gsp_monitor.text.words import amount, count, share

MOST_ADDED = 3  # times as many rows as the file has, for the frames that it lacks


@click.command("fill", short_help="Fill the gaps of a recording.")
@recording_options
@click.option("--output", type=FILE, metavar="FILE.csv", required=True, help="Where to write it.")
@table_options
def command(
    readings: Path,
    more: tuple[Path, ...],
    output: Path,
    config: Path | None,
    nodes: Path | None,
    edges: Path | None,
    value_range: tuple[float, float] | None,
    table: TableOptions,
    fields: tuple[str, ...],
    kinds: tuple[str, ...],
) -> None:
    """Fill each gap of READINGS from the other sensors, and the readings before and after it.

    READINGS and MORE are files or folders, of any kind that `gsp-monitor replay` reads.
    """
    graph, paths = given(nodes=nodes, edges=edges), (readings, *more)
    trial = load_trial(
        paths, config, Flags(table, graph, given(range=value_range), {}, None, fields, kinds)
    )
    check_destinations({"--output": output}, filter(None, (*files_in(paths), config, nodes, edges)))
    for note in dict.fromkeys(note for part in trial.quantities for note in part.notes):
        click.echo(f"Note: {note}", err=True)
    times = _every_frame(trial.quantities[0].recording.times, trial.settings.period)
    tables, lines = {}, []
    for part, quantity in zip(trial.quantities, trial.settings.quantities, strict=True):
        frames = quantity.in_range(part.recording.at(times).values)
        filled, known = (
            fill_quantity(frames, times, _links(trial.network), quantity),
            ~np.isnan(frames),
        )
        tables[quantity.name] = Revised(
            times, filled.values, filled.stddev, known, np.zeros_like(known)
        )
        lines.append(_summary(quantity, int((~known & ~np.isnan(filled.values)).sum()), filled))
    write_estimates(output, trial.network.nodes, tables)
    click.echo("\n".join(lines), err=output == Path("/dev/stdout"))


def _every_frame(times: FloatArray, period: float) -> FloatArray:
    """With the rows that the file leaves out altogether, unless they would be most of it."""
    lacking = np.maximum(np.round(np.diff(times) / period).astype(int) - 1, 0)
    if lacking.sum() > MOST_ADDED * len(times):
        return times
    added = [
        times[row] + period * np.arange(1, lacking[row] + 1) for row in np.flatnonzero(lacking)
    ]
    return np.unique(np.concatenate([times, *added]))


def _links(network: Network) -> csr_array | None:
    if network.adjacency is None and network.coordinates is not None:
        return graph_from_coordinates(network.coordinates, geographic=network.geographic)
    return network.adjacency


def _summary(quantity: Quantity, n_filled: int, filled: Filled) -> str:
    text = f"{quantity.name and quantity.name + ': '}Filled {count(n_filled, 'gap')}."
    if filled.rmse is not None:
        text += (
            f" On {count(filled.hidden, 'hidden reading')} the error (RMSE) was "
            f"{amount(filled.rmse, quantity.unit)}, "
            f"and the 95% intervals held {share(filled.coverage)}."
        )
    elif n_filled:
        text += " No error was measured on hidden readings."
    return printable(text, 400)
