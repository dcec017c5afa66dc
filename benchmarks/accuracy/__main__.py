"""Accuracy and honesty on real networks, beside what devices and PySensors can do.

python -m benchmarks.accuracy FOLDER [SECTION ...] [--quick]
"""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import click
import numpy as np

from benchmarks.accuracy import quantities as several
from benchmarks.accuracy import runs
from benchmarks.accuracy.modes import MODES, measure, measure_cold_on_change
from benchmarks.accuracy.peers import measure_peers
from benchmarks.recordings import MESSAGE_LOG, MOST_ROWS, RANGES, Case, load, readings_of
from benchmarks.tables import print_table
from gsp_monitor.cli import BLAS_THREAD_VARIABLES
from gsp_monitor.config.method import WAYS_OF_SAVING

QUICK_ROWS = 600
PARTS_ROWS = 1000
WITH_A_BUDGET = ("on_change", "slow", "budget", "cold")


class Bench:
    """Runs each measurement once, on every core."""

    def __init__(self, folder: Path, rows: int, pool: ProcessPoolExecutor) -> None:
        self.folder = folder
        self.cases = [load(folder, name, rows) for name in RANGES]
        self.tables = [case for case in self.cases if case.name != MESSAGE_LOG]
        self.pool = pool
        self._done: dict[tuple[object, ...], object] = {}

    def each(self, cases: list[Case], function: Callable, *arguments: object) -> list:
        keys = [(function, case.name, len(case.recording.times), *arguments) for case in cases]
        for key, case in zip(keys, cases, strict=True):
            if key not in self._done:
                self._done[key] = self.pool.submit(function, case, *arguments)
        return [self._done[key].result() for key in keys]


def errors(bench: Bench) -> None:
    """The error, and in brackets its ratio to that of the devices alone on as many messages."""
    _print_errors(bench, bench.cases, list(MODES))


def honesty(bench: Bench) -> None:
    """The share of the readings that was used, the coverage, and expected over true error."""
    results = [bench.each(bench.cases, measure, mode) for mode in WITH_A_BUDGET]
    rows = [
        [case.name, *(f"{run.share:.3f}, {run.coverage:.2f}, {run.expected:.2f}" for run in row)]
        for case, *row in zip(bench.cases, *results, strict=True)
    ]
    print_table(["Recording", *WITH_A_BUDGET], rows)


def fixed(bench: Bench) -> None:
    """The error of a fixed set at the unheard cells, and its ratio to PySensors tuned."""
    cases = bench.tables
    peers, ours = bench.each(cases, measure_peers), bench.each(cases, runs.fixed_set)
    ratios = [error / peer.tuned for error, peer in zip(ours, peers, strict=True)]
    rows = [
        [case.name, case.budget, *map(_figure, (peer.qr, peer.tuned, error)), f"{ratio:.2f}"]
        for case, peer, error, ratio in zip(cases, peers, ours, ratios, strict=True)
    ]
    rows.append(["Geometric mean", *[""] * 4, _mean(ratios)])
    print_table(["Recording", "m", "PySensors QR", "PySensors tuned", "Fixed set", "Ratio"], rows)


def whole(bench: Bench) -> None:
    """As the first table, on all rows of the longer recordings."""
    _print_errors(bench, _longer(bench), WITH_A_BUDGET)


def cold_on_change(bench: Bench) -> None:
    """`on_change` on all rows of the longer recordings, with a history and from a cold start."""
    cases = _longer(bench)
    both = bench.each(cases, measure, "on_change"), bench.each(cases, measure_cold_on_change)
    rows = [
        [
            case.name,
            *(f"{run.ratio:.2f}, {run.coverage:.2f}" for run in pair),
            f"{pair[1].ratio / pair[0].ratio:.2f}",
        ]
        for case, *pair in zip(cases, *both, strict=True)
    ]
    print_table(["Recording", "With a history", "Cold start", "Quotient"], rows)


def _longer(bench: Bench) -> list[Case]:
    cases = [load(bench.folder, case.name, None) for case in bench.tables]
    return [case for case in cases if len(case.recording.times) > MOST_ROWS]


def quantities(bench: Bench) -> None:
    """Each quantity's error under one schedule, as a multiple of its error alone."""
    cases, rows = several.load_quantities(bench.folder), []
    for rest in WAYS_OF_SAVING:
        together = bench.pool.submit(several.shared, cases, rest)
        alone = bench.each(cases, several.alone, rest)
        ratios = [one.error / own.error for one, own in zip(together.result(), alone, strict=True)]
        share = max(one.share for one in together.result())
        rows.append([rest, *(f"{x:.2f}" for x in (*ratios, np.mean(ratios))), f"{share:.3f}"])
    print_table(["Way of resting", *several.FIELDS, "Mean", "Share"], rows)


def faults(bench: Bench) -> None:
    """The error on healthy readings under a budget, when no range screens out the faulty ones."""
    cases = [case for case in bench.tables if case.value_range]
    both = bench.each(cases, runs.budget), bench.each(cases, runs.without_range)
    rows = [
        [case.name, _figure(screened), _figure(exposed), f"{exposed / screened:.2f}"]
        for case, screened, exposed in zip(cases, *both, strict=True)
    ]
    print_table(["Recording", "With a range", "Without", "Ratio"], rows)


def parts(bench: Bench) -> None:
    """The error of a variant, as a multiple of the default's."""
    cases, rows = [load(bench.folder, case.name, PARTS_ROWS) for case in bench.tables], []
    for part, (default, _) in runs.ABLATIONS.items():
        ratios = np.divide(bench.each(cases, runs.ablated, part), bench.each(cases, default))
        rows.append([part, _mean(ratios), f"{ratios.min():.2f} to {ratios.max():.2f}"])
    print_table(["Variant", "Geometric mean", "Range"], rows)


SECTIONS = {
    each.__name__: each
    for each in (errors, honesty, fixed, whole, cold_on_change, quantities, faults, parts)
}


@click.command()
@click.argument("folder", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.argument("sections", nargs=-1, type=click.Choice(list(SECTIONS)))
@click.option("--quick", is_flag=True, help=f"Only {QUICK_ROWS} rows, and the ways of resting.")
def main(folder: Path, sections: tuple[str, ...], quick: bool) -> None:
    """Measure on the recordings in FOLDER."""
    if absent := [path for name in RANGES if not (path := readings_of(folder, name)).exists()]:
        raise click.UsageError(f"there is no {absent[0]}; see docs/accuracy.md")
    os.environ.update(dict.fromkeys(BLAS_THREAD_VARIABLES, "1"))
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        bench = Bench(folder, QUICK_ROWS if quick else MOST_ROWS, pool)
        if quick and not sections:
            click.echo(f"\n{errors.__doc__}\n")
            _print_errors(bench, bench.cases, ("on_change", "slow", "budget"))
            return
        for name in sections or SECTIONS:
            click.echo(f"\n{SECTIONS[name].__doc__}\n")
            SECTIONS[name](bench)


def _print_errors(bench: Bench, cases: list[Case], modes: Sequence[str]) -> None:
    results = [bench.each(cases, measure, mode) for mode in modes]
    rows = [
        [case.name, *(f"{_figure(run.error)} ({run.ratio:.2f})" for run in row)]
        for case, *row in zip(cases, *results, strict=True)
    ]
    tables = [at for at, case in enumerate(cases) if case.name != MESSAGE_LOG]
    means = (f"({_mean([column[at].ratio for at in tables])})" for column in results)
    rows.insert(len(tables), ["Geometric mean", *means])
    print_table(["Recording", *modes], rows)


def _figure(value: float) -> str:
    return f"{value:#.3g}".rstrip(".")


def _mean(ratios: Sequence[float]) -> str:
    return f"{np.exp(np.log(ratios).mean()):.2f}"


if __name__ == "__main__":
    main()
