"""`gsp-monitor health`: the findings of a recording."""

import textwrap
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import click
from tqdm import tqdm

from gsp_monitor.cli.flag_types import (
    FILE,
    positive,
    recording_options,
)
from gsp_monitor.cli.replay.destinations import check_destinations, write_page
from gsp_monitor.cli.replay.flags import Flags, given
from gsp_monitor.cli.replay.trial import load_trial
from gsp_monitor.cli.table_options import table_options
from gsp_monitor.config.tables import TableOptions
from gsp_monitor.engine.replay.checkup import Checkup, check_recording
from gsp_monitor.files.recordings.reader import name_of
from gsp_monitor.files.recordings.sources import files_in
from gsp_monitor.health.claims import GROWING
from gsp_monitor.health.findings import FaultKind
from gsp_monitor.outputs.messages import finding_document, offsets_document, to_json
from gsp_monitor.text.remarks import listing, printable
from gsp_monitor.text.times import format_time
from gsp_monitor.text.words import count, moment, sensitivity
from gsp_monitor.web.checkup import headline, render_checkups

WIDTH, MOST_OVER = 100, 20


@click.command("health", short_help="Find broken and drifting sensors in a recording.")
@recording_options
@click.option(
    "--learn",
    type=click.IntRange(min=2),
    metavar="ROWS",
    help="Take this many first rows as free of offsets and drift.",
)
@click.option(
    "--tolerance",
    type=float,
    metavar="SIZE",
    callback=positive,
    help="The smallest offset worth a finding, in the sensors' unit.",
)
@click.option("--json", "as_json", is_flag=True, help="Print the result as JSON.")
@click.option("--report", type=FILE, metavar="FILE.html", help="Draw the findings for a browser.")
@table_options
def command(
    readings: Path,
    more: tuple[Path, ...],
    config: Path | None,
    nodes: Path | None,
    edges: Path | None,
    value_range: tuple[float, float] | None,
    learn: int | None,
    tolerance: float | None,
    as_json: bool,
    report: Path | None,
    table: TableOptions,
    fields: tuple[str, ...],
    kinds: tuple[str, ...],
) -> None:
    """Say which sensors of READINGS are broken or drifting, since when and by how much.

    READINGS and MORE are files or folders, of any kind that `gsp-monitor replay` reads.
    """
    graph, limits, paths = (
        given(nodes=nodes, edges=edges),
        given(range=value_range),
        (readings, *more),
    )
    flags = Flags(table, graph, limits, {}, learn, fields, kinds, given(tolerance=tolerance))
    trial = load_trial(paths, config, flags)
    inputs = (*files_in(paths), config, nodes, edges)
    check_destinations(given(**{"--report": report}), filter(None, inputs))
    notes = list(dict.fromkeys(note for part in trial.quantities for note in part.notes))
    for note in notes:
        click.echo(f"Note: {note}", err=True)
    rows = sum(len(part.recording.times) for part in trial.quantities)
    with tqdm(total=rows, desc="Checking", unit=" rows", leave=False, disable=None) as bar:
        checkups = [
            check_recording(part.recording, trial.settings, quantity, bar.update, trial.network)
            for part, quantity in zip(trial.quantities, trial.settings.quantities, strict=True)
        ]
    if report:
        name = name_of([Path(path.absolute().name) for path in paths])
        write_page(report, render_checkups(name, checkups))
    if as_json:
        click.echo(to_json({**_document(checkups), "notes": notes}))
    else:
        click.echo("\n\n".join("\n".join(_lines(checkup)) for checkup in checkups))


def _document(checkups: list[Checkup]) -> dict[str, object]:
    first = checkups[0]
    offsets = {c.quantity.name: offsets_document(c.nodes, c.smallest_offsets) for c in checkups}
    return {
        "nodes": len(first.nodes),
        "rows": len(first.times),
        "start": format_time(first.times[0]),
        "end": format_time(first.times[-1]),
        "findings": [finding_document(each) for checkup in checkups for each in checkup.findings],
        "smallest_offsets": offsets if checkups[1:] else offsets[first.quantity.name],
    }


def _lines(checkup: Checkup) -> Iterator[str]:
    def entry(kind: str, text: str) -> str:
        first, later = f"  {kind:<14}", " " * 16
        return textwrap.fill(
            printable(text, 400), WIDTH, initial_indent=first, subsequent_indent=later
        )

    quantity, findings = checkup.quantity, checkup.findings
    yield printable(f"{quantity.name and quantity.name + ': '}{headline(checkup)}", 400)
    yield from (entry(each.kind, each.message) for each in findings if each.until is None)
    over = [each for each in findings if each.until and each.kind is not FaultKind.SILENT]
    if over:
        yield f"Over by then{f', the last {MOST_OVER} of {len(over):,}' * (len(over) > MOST_OVER)}:"
    for each in over[-MOST_OVER:]:
        what = each.message.rpartition(";")[0].removesuffix(GROWING)
        yield entry(each.kind, f"{what}, until {moment(each.until or 0)} UTC")
    if gaps := Counter(e.node for e in findings if e.until and e.kind is FaultKind.SILENT):
        names = listing([checkup.labels[node] for node, _ in gaps.most_common()])
        yield textwrap.fill(
            f"{count(gaps.total(), 'silence')} ended, most often of {names}.", WIDTH
        )
    yield printable(sensitivity(checkup.smallest_offsets.tolist(), quantity.unit), 400)
