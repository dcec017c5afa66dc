"""Accuracy and honesty on real networks, beside PySensors and polling in turn.

python -m benchmarks.accuracy FOLDER [SECTION ...]
"""

import os
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from multiprocessing import get_context
from pathlib import Path

import click
import numpy as np

from benchmarks.accuracy import runs
from benchmarks.accuracy.peers import measure_peers
from benchmarks.recordings import RANGES, Case, derived_from, load
from benchmarks.tables import print_table
from gsp_monitor.cli import BLAS_THREAD_VARIABLES

SHORT_HISTORY = 30


class Bench:
    """Runs each measurement once, on every core, and notes the targets that are missed."""

    def __init__(self, cases: list[Case], pool: ProcessPoolExecutor) -> None:
        self.cases = cases
        self.missed: list[str] = []
        self._pool = pool
        self._done: dict[tuple[object, ...], object] = {}

    def each(self, measure: Callable, *arguments: list, cases: list[Case] | None = None) -> list:
        """`measure(case, *its arguments)` for every case."""
        jobs = list(zip(cases or self.cases, *arguments, strict=True))
        keys = [(measure, case.name, *rest) for case, *rest in jobs]
        for key, job in zip(keys, jobs, strict=True):
            if key not in self._done:
                self._done[key] = self._pool.submit(measure, *job)
        return [self._done[key].result() for key in keys]

    def check(self, what: str, value: float, low: float = 0.0, high: float = np.inf) -> str:
        if low <= value <= high:
            return f"{value:.2f}"
        self.missed.append(f"{what}: {value:.3f} is outside {low:g} to {high:g}")
        return f"**{value:.2f}**"


def errors(bench: Bench) -> None:
    """The error of a fixed set and of a budget, beside the peers'."""
    peers, fixed, budget = map(bench.each, (measure_peers, runs.fixed_set, runs.budget))
    to_tuned = [ours.rmse / peer.tuned for ours, peer in zip(fixed, peers, strict=True)]
    to_best = [ours.rmse / peer.best for ours, peer in zip(budget, peers, strict=True)]
    rows = [
        [
            case.name,
            case.budget,
            *map(_figure, (peer.mean, peer.qr, peer.tuned, peer.round_robin)),
            f"{_figure(fixed[at].rmse)} ({bench.check(f'{case.name}, set', to_tuned[at], 0, 1.1)})",
            f"{_figure(budget[at].rmse)} ({bench.check(case.name, to_best[at], 0, 1.05)})",
        ]
        for at, (case, peer) in enumerate(zip(bench.cases, peers, strict=True))
    ]
    for case, *results in zip(bench.cases, fixed, budget, strict=True):
        spent = max(result.readings_per_frame for result in results)
        bench.check(f"{case.name}, readings", spent, high=case.budget * 1.001)
    means = (
        bench.check("fixed set, geometric mean", _geometric_mean(to_tuned), high=0.95),
        bench.check("budget, geometric mean", _geometric_mean(to_best), high=0.88),
    )
    rows.append(["Geometric mean", *[""] * 5, *(f"({mean})" for mean in means)])
    peer_names = ["Mean of history", "PySensors QR", "PySensors tuned", "Round robin"]
    print_table(["Recording", "m", *peer_names, "Fixed set", "Budget"], rows)


def honesty(bench: Bench) -> None:
    """Whether the intervals, the expected error and a target error can be believed."""
    cases = bench.cases + _without_the_spike(bench.cases)
    budget, audited = (bench.each(run, cases=cases) for run in (runs.budget, runs.audited_set))
    targets = [2 * result.rmse for result in budget]
    aimed = bench.each(runs.target, targets, cases=cases)
    rows = []
    for at, case in enumerate(cases):
        name, both = case.name, (budget[at], audited[at])
        covered = (bench.check(f"{name}, coverage", run.coverage, 0.9, 0.98) for run in both)
        expected = (
            bench.check(f"{name}, expected", run.expected_rmse / run.rmse, 0.75, 1.25)
            for run in both
        )
        spent = aimed[at].readings_per_frame / case.budget
        rows.append(
            [
                name,
                ", ".join(covered),
                ", ".join(expected),
                bench.check(f"{name}, target", aimed[at].rmse / targets[at], high=1.15),
                bench.check(f"{name}, readings for the target", spent, high=0.999),
            ]
        )
    aims = ["True / target", "Readings for it / m"]
    print_table(["Recording", "Coverage", "Expected / true", *aims], rows)


def defaults(bench: Bench) -> None:
    """The error when the daemon itself ends learning, beside polling as many sensors in turn."""
    plain, budget = (bench.each(runs.left_alone, [flag] * len(bench.cases)) for flag in (0, 1))
    rows = []
    for case, *results in zip(bench.cases, plain, budget, strict=True):
        n_rows = len(case.recording.times)
        learned = n_rows - results[0].frames
        share = bench.check(f"{case.name}, learning", learned / n_rows, high=0.3)
        pairs = (f"{_figure(run.rmse)} ({run.rmse / run.round_robin_rmse:.2f})" for run in results)
        heard = f"{results[0].readings_per_frame:.0f} of {len(case.network.nodes)}"
        rows.append([case.name, f"{learned} ({share})", heard, *pairs])
    print_table(["Recording", "Rows learned (share)", "Heard", "Defaults", "With budget m"], rows)


def faults(bench: Bench) -> None:
    """The error on healthy readings when no range screens out the faulty ones."""
    cases = [case for case in bench.cases if case.value_range] + _without_the_spike(bench.cases)
    rows = []
    for mode, measure in (("fixed set", runs.fixed_set), ("budget", runs.budget)):
        screened = bench.each(measure, cases=cases)
        exposed = bench.each(runs.without_range, [mode] * len(cases), cases=cases)
        for case, result, error in zip(cases, screened, exposed, strict=True):
            ratio = bench.check(f"{case.name}, {mode}, no range", error / result.rmse, high=1.5)
            rows.append([case.name, mode, _figure(result.rmse), _figure(error), ratio])
    print_table(["Recording", "Mode", "With a range", "Without", "Ratio"], rows)


def ablation(bench: Bench) -> None:
    """The error without one part, as a multiple of the error with it."""
    short = [case.with_short_history(SHORT_HISTORY) for case in bench.cases]
    rows = []
    for history, cases in (("30% of the rows", bench.cases), (f"{SHORT_HISTORY} rows", short)):
        for part, (whole, _) in runs.ABLATIONS.items():
            with_it = bench.each(whole, cases=cases)
            without = bench.each(runs.ablated, [part] * len(cases), cases=cases)
            ratios = [error / result.rmse for error, result in zip(without, with_it, strict=True)]
            rows.append([history, part, *(f"{x:.2f}" for x in [*ratios, _geometric_mean(ratios)])])
    names = [case.name.split("-")[0] for case in bench.cases]
    print_table(["History", "Variant", *names, "Geometric mean"], rows)


def variations(bench: Bench) -> None:
    """The same comparison on parts of the recordings: fixed set, then budget."""
    rows = []
    for cases in map(list, zip(*map(derived_from, bench.cases), strict=True)):
        peers, fixed, budget = (
            bench.each(measure, cases=cases)
            for measure in (measure_peers, runs.fixed_set, runs.budget)
        )
        ratios = [
            (one.rmse / peer.tuned, other.rmse / peer.best)
            for peer, one, other in zip(peers, fixed, budget, strict=True)
        ]
        ratios.append(tuple(map(_geometric_mean, zip(*ratios, strict=True))))
        rows.append([cases[0].name.split(", ")[1], *(f"{a:.2f}, {b:.2f}" for a, b in ratios)])
    print_table(
        ["Part", *(case.name.split("-")[0] for case in bench.cases), "Geometric mean"], rows
    )


SECTIONS = {
    section.__name__: section
    for section in (errors, honesty, defaults, faults, ablation, variations)
}


@click.command()
@click.argument("folder", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.argument("sections", nargs=-1, type=click.Choice(list(SECTIONS)))
def main(folder: Path, sections: tuple[str, ...]) -> None:
    """Measure on the recordings in FOLDER. A missed target is printed in bold."""
    if absent := [name for name in RANGES if not (folder / name / "readings.csv").exists()]:
        raise click.UsageError(f"{folder / absent[0]} has no readings.csv; see docs/accuracy.md")
    os.environ.update(dict.fromkeys(BLAS_THREAD_VARIABLES, "1"))
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        bench = Bench([load(folder, name) for name in RANGES], pool)
        for name in sections or SECTIONS:
            click.echo(f"\n{SECTIONS[name].__doc__}\n")
            SECTIONS[name](bench)
    click.echo("\n".join([f"\nTargets missed: {len(bench.missed)}", *bench.missed]))


def _without_the_spike(cases: list[Case]) -> list[Case]:
    """One false reading of 43.8 outweighs all other errors on KETI, whenever it is not heard."""
    return [
        replace(case, name=f"{case.name}, 0 to 40", value_range=(0.0, 40.0))
        for case in cases
        if case.name == "keti-temperature"
    ]


def _figure(value: float) -> str:
    return f"{value:#.3g}".rstrip(".")


def _geometric_mean(ratios: list[float]) -> float:
    return float(np.exp(np.log(ratios).mean()))


if __name__ == "__main__":
    main()
