"""`gsp-monitor replay`: what the daemon would have done on a recording, and its true error."""

import math
from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import Any, get_args

import click

from gsp_monitor.cli.flag_types import (
    FILE,
    CountOrShare,
    positive,
    recording_options,
)
from gsp_monitor.cli.replay.destinations import check_destinations
from gsp_monitor.cli.replay.flags import Flags, given
from gsp_monitor.cli.replay.removal import smallest_set
from gsp_monitor.cli.replay.report import write_report
from gsp_monitor.cli.replay.results import results_of
from gsp_monitor.cli.replay.summary import summary_document, summary_text
from gsp_monitor.cli.replay.trial import Trial, load_trial
from gsp_monitor.cli.table_options import table_options
from gsp_monitor.config.battery import BatteryLifeConfig, parse_charge, parse_current
from gsp_monitor.config.limits import Limit
from gsp_monitor.config.method import Estimator, Method, WayOfResting
from gsp_monitor.config.tables import TableOptions
from gsp_monitor.engine.replay.revised import as_published, revise
from gsp_monitor.errors import InputError
from gsp_monitor.files.estimates import write_estimates
from gsp_monitor.files.recordings.reader import name_of
from gsp_monitor.files.recordings.sources import files_in
from gsp_monitor.outputs.messages import to_json

STANDARD_OUTPUT = Path("/dev/stdout")


def _share_lost(context: click.Context, flag: click.Parameter, text: str) -> float:
    try:
        loss = float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    except ValueError:
        loss = math.nan
    if not 0 <= loss < 1:
        raise click.BadParameter("give a share of at least 0 and below 1, like 0.3 or 30%")
    return loss


@click.command("replay", short_help="Try the method on a recording.")
@recording_options
@click.option(
    "--sensors", type=CountOrShare(), metavar="N", help="Hear so many always, like 12 or 25%."
)
@click.option(
    "--audit", type=CountOrShare(zero=True), metavar="N", help="Resting sensors heard per frame."
)
@click.option(
    "--budget",
    type=CountOrShare(),
    metavar="N",
    help="Messages per frame, audits and commands included.",
)
@click.option(
    "--target-error",
    type=float,
    metavar="RMSE",
    callback=positive,
    help="Use the fewest messages that meet this error. With --audit 0: which sensors could go?",
)
@click.option(
    "--rest", type=click.Choice(get_args(WayOfResting)), help="What a resting device does."
)
@click.option(
    "--max-error",
    type=float,
    metavar="SIZE",
    callback=positive,
    help="With --rest on_change, the widest threshold.",
)
@click.option("--above", type=float, metavar="X", help="Values above this must not be missed.")
@click.option("--below", type=float, metavar="X", help="Values below this must not be missed.")
@click.option(
    "--message-charge",
    type=parse_charge,
    metavar="CHARGE",
    help="For battery life: what a device's message takes, like 129mC.",
)
@click.option(
    "--sleep-current", type=parse_current, metavar="CURRENT", help="What it draws asleep, like 3uA."
)
@click.option(
    "--capacity", type=parse_charge, metavar="CHARGE", help="What it holds, like 2400mAh."
)
@click.option("--method", type=click.Choice(get_args(Method)), help="How sensors are chosen.")
@click.option(
    "--estimator", type=click.Choice(get_args(Estimator)), help="How the others are estimated."
)
@click.option(
    "--learn",
    type=click.IntRange(min=2),
    metavar="ROWS",
    help="End learning after exactly this many rows.",
)
@click.option(
    "--loss",
    default="0",
    metavar="SHARE",
    callback=_share_lost,
    help="Lose this share of the devices' messages, like 0.3 or 30%.",
)
@click.option("--json", "as_json", is_flag=True, help="Print the result as JSON.")
@click.option(
    "--report", type=FILE, metavar="FILE.html", help="Write a report to open in a browser."
)
@click.option("--output", type=FILE, metavar="FILE.csv", help="Write every value and estimate.")
@click.option("--revised", is_flag=True, help="Write them as revised by later reports.")
@table_options
def command(
    readings: Path,
    more: tuple[Path, ...],
    config: Path | None,
    nodes: Path | None,
    edges: Path | None,
    value_range: tuple[float, float] | None,
    learn: int | None,
    loss: float,
    as_json: bool,
    report: Path | None,
    output: Path | None,
    revised: bool,
    table: TableOptions,
    fields: tuple[str, ...],
    kinds: tuple[str, ...],
    **sampling: Any,
) -> None:
    """Show what the daemon would have done on READINGS, and its true error.

    READINGS and MORE are files or folders: tables with a column per sensor or a row per reading,
    a file for each sensor, or logs from mosquitto_sub. `gsp-monitor record` makes one.
    Repeat --field to replay several quantities under one schedule.
    """
    graph, limits = given(nodes=nodes, edges=edges), given(range=value_range)
    recordings = (readings, *more)
    limit, battery = (
        given(**{key: sampling.pop(key) for key in section.model_fields})
        for section in (Limit, BatteryLifeConfig)
    )
    target = _target_of_removal(sampling)
    flags = Flags(table, graph, limits, given(**sampling), learn, fields, kinds, {}, limit, battery)
    trial, removal = replace(load_trial(recordings, config, flags), loss=loss), None
    destinations = given(**{"--output": output, "--report": report})
    check_destinations(destinations, _files_read(trial, *files_in(recordings), config))
    if as_json and STANDARD_OUTPUT in destinations.values():
        raise InputError(f"--json needs {STANDARD_OUTPUT} for itself; write to a file instead")
    noted = Counter(note for part in trial.quantities for note in set(part.notes))
    notes = (
        note if noted[note] == len(trial.quantities) else f"{part.config.quantity}: {note}"
        for part in trial.quantities
        for note in part.notes
    )
    for note in dict.fromkeys(notes):
        click.echo(f"Note: {note}", err=True)

    if target:
        trial, removal = smallest_set(trial, target)
    runs = trial.run("Replaying")
    later = list(map(revise, runs))
    if output:
        tables = later if revised else list(map(as_published, runs))
        names = (run.quantity.name for run in runs)
        write_estimates(
            output,
            trial.network.nodes,
            dict(zip(names, tables, strict=True)),
            [run.limits for run in runs],
        )
    results, best = results_of(trial, runs, later, removal)
    if report:
        name = name_of([Path(path.absolute().name) for path in recordings])
        write_report(report, name, _files_read(trial, *recordings, config), trial, results, best)
    if as_json:
        click.echo(to_json(summary_document(results, best)))
    else:
        click.echo(summary_text(results, best), err=STANDARD_OUTPUT in destinations.values())


def _target_of_removal(sampling: dict[str, Any]) -> float | None:
    """Takes it out of the flags, where it would ask for audits."""
    audit, others = sampling["audit"], (sampling["sensors"], sampling["budget"])
    if not (sampling["target_error"] and audit and audit.number == 0) or any(others):
        return None
    if sampling["rest"] not in (None, "unsubscribed") or sampling["max_error"]:
        raise InputError("a sensor that has gone does not rest; leave out --rest and --max-error")
    sampling["rest"] = "unsubscribed"
    return float(sampling.pop("target_error"))


def _files_read(trial: Trial, *named: Path | None) -> list[Path]:
    graph = trial.config.graph
    paths = (*named, graph.nodes, graph.edges, trial.config.learning.history)
    return [path for path in paths if isinstance(path, Path)]
