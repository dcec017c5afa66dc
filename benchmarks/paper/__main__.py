"""Draw the paper's three experiments: `python -m benchmarks.paper`."""

import os
from pathlib import Path
from typing import Any

import click
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from benchmarks.paper.experiments import (
    FRAME_COUNTS,
    SCHEMES,
    Comparison,
    Economy,
    SupportCurve,
    economy_experiment,
    load_economy,
    relative_error,
    sampling_experiment,
    support_experiment,
)
from benchmarks.tables import print_table
from gsp_monitor.arrays import FloatArray

# Told apart by line style as well, for print and for colour-blind readers.
STYLES: tuple[dict[str, Any], ...] = (
    {"color": "#0072b2", "linestyle": "-", "linewidth": 2.0},
    {"color": "#d55e00", "linestyle": "--", "linewidth": 1.2},
    {"color": "#009e73", "linestyle": "-.", "linewidth": 1.2},
    {"color": "#cc79a7", "linestyle": ":", "linewidth": 1.6},
)
ECONOMY_BANDWIDTH = 2


def panels(title: str, count: int) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(11, 3.7), layout="constrained")
    figure.suptitle(title)
    all_axes = list(figure.subplots(1, count))
    for axes in all_axes:
        axes.grid(alpha=0.25)
        axes.spines[["top", "right"]].set_visible(False)
    return figure, all_axes


def plot_schemes(axes: Axes, comparison: Comparison, values: FloatArray) -> None:
    for scheme, style, column in zip(SCHEMES, STYLES, values.T, strict=True):
        axes.plot(comparison.sizes, column, label=scheme, **style)


def draw_support(curves: list[SupportCurve]) -> Figure:
    figure, (error, margin) = panels("Support recovery: N = 1000, 20 dB", 2)
    for curve, style in zip(curves, STYLES, strict=True):
        label = f"p = {curve.edge_probability}, k = {curve.bandwidth}"
        error.plot(FRAME_COUNTS, 100 * curve.error, marker=".", label=label, **style)
        margin.plot(FRAME_COUNTS, curve.margin, marker=".", **style)
    margin.axhline(1, color="grey", linewidth=1)
    margin.text(1, 0.97, "Theorem 2 guarantees the support above this line", va="top")
    error.set(ylabel="Support missed (%)")
    margin.set(ylabel="Margin")
    for axes in (error, margin):
        axes.set(xscale="log", xlabel="Frames P")
        axes.set_xticks(FRAME_COUNTS, map(str, FRAME_COUNTS))
    error.legend()
    return figure


def draw_sampling(comparison: Comparison) -> Figure:
    figure, (mean, median, success) = panels("Sampling k of 100 nodes: p = 0.2, noise 0.02", 3)
    plot_schemes(mean, comparison, comparison.errors.mean(axis=1))
    plot_schemes(median, comparison, np.median(comparison.errors, axis=1))
    plot_schemes(success, comparison, comparison.successes.mean(axis=1))
    mean.set(xlabel="Bandwidth k", ylabel="Mean relative error", yscale="log")
    median.set(xlabel="Bandwidth k", ylabel="Median relative error", yscale="log")
    success.set(xlabel="Bandwidth k", ylabel="Success rate", ylim=(0, 1.05))
    success.legend()
    return figure


def draw_economy(economy: Economy, comparison: Comparison) -> Figure:
    figure, (errors, sectors) = panels(f"US economy in 2011: {len(economy.production)} nodes", 2)
    plot_schemes(errors, comparison, np.median(comparison.errors, axis=1))
    errors.set(xlabel="Samples = bandwidth k", ylabel="Median relative error", yscale="log")
    errors.set_xticks(comparison.sizes[1::2])
    errors.set_ylim(top=20)  # room for the legend above the curves
    errors.legend(loc="upper center", ncols=2)
    estimate = economy.estimate(economy.band(ECONOMY_BANDWIDTH))
    sectors.plot(economy.production[:-2], color="black", linewidth=1, marker=".", label="True")
    label = f"From {ECONOMY_BANDWIDTH} samples"
    sectors.plot(estimate[:-2], label=label, **STYLES[0])
    sectors.set(xlabel="Sector", ylabel="Production (trillions of dollars)")
    sectors.legend()
    return figure


def print_titled(title: str, header: list[str], rows: list[list[str]]) -> None:
    click.echo(f"\n{title}\n")
    print_table(header, rows)


def print_support(curves: list[SupportCurve]) -> None:
    header = ["p", "k", *(f"P = {count}" for count in FRAME_COUNTS), "Last margin"]
    rows = [
        [
            str(curve.edge_probability),
            str(curve.bandwidth),
            *(f"{error:.3%}" for error in curve.error),
            f"{curve.margin[-1]:.2f}",
        ]
        for curve in curves
    ]
    print_titled("Support missed", header, rows)


def print_comparison(name: str, comparison: Comparison, shown: tuple[int, ...]) -> None:
    means, medians = comparison.errors.mean(axis=1), np.median(comparison.errors, axis=1)
    rows = [
        [str(size), *(f"{a:.3g} ({b:.3g})" for a, b in zip(mean, median, strict=True))]
        for size, mean, median in zip(comparison.sizes, means, medians, strict=True)
        if size in shown
    ]
    for label, errors in (("Sizes with the best mean", means), ("With the best median", medians)):
        rows.append([label, *map(str, np.bincount(errors.argmin(axis=1), minlength=len(SCHEMES)))])
    lowest_rates = comparison.successes.mean(axis=1).min(axis=0)
    rows.append(["Lowest success rate", *(f"{rate:.2f}" for rate in lowest_rates)])
    print_titled(f"{name}: mean (median) relative error", ["k", *SCHEMES], rows)


def print_economy(economy: Economy) -> None:
    bands = {
        "Recovered support": economy.band(ECONOMY_BANDWIDTH),
        "Smoothest": economy.vectors[:, :ECONOMY_BANDWIDTH],
    }
    rows = []
    for name, band in bands.items():
        estimate, truth = economy.estimate(band), economy.production
        errors = relative_error(estimate, truth), relative_error(estimate[:-2], truth[:-2])
        rows.append([name, *(f"{error:.2%}" for error in errors)])
    print_titled(f"Algorithm 1 at k = {ECONOMY_BANDWIDTH}", ["Band", "All nodes", "Sectors"], rows)


def save(figure: Figure, path: Path) -> None:
    figure.savefig(path, dpi=90)
    click.echo(f"\nWrote {path}")


@click.command()
@click.option(
    "--output",
    type=click.Path(file_okay=False, path_type=Path),
    default="results",
    show_default=True,
    help="Folder for the figures.",
)
@click.option(
    "--runs",
    type=click.IntRange(min=1),
    default=100,
    show_default=True,
    help="Random runs per point. The economy gets ten times as many.",
)
def main(output: Path, runs: int) -> None:
    """Draw the paper's three experiments and print their numbers."""
    output.mkdir(parents=True, exist_ok=True)
    curves = support_experiment(runs, np.random.default_rng(0))
    print_support(curves)
    save(draw_support(curves), output / "paper-support.png")

    sampling = sampling_experiment(range(2, 100), runs, np.random.default_rng(0))
    print_comparison("Sampling", sampling, (2, 10, 30, 60, 90, 99))
    save(draw_sampling(sampling), output / "paper-sampling.png")

    datasets = os.environ.get("GSP_MONITOR_DATASETS")
    if not datasets or not (folder := Path(datasets, "bea-input-output")).is_dir():
        click.echo("\nSkipped the economy: GSP_MONITOR_DATASETS has no bea-input-output folder.")
        return
    economy = load_economy(folder)
    comparison = economy_experiment(economy, range(1, 21), 10 * runs, np.random.default_rng(0))
    print_comparison("Economy", comparison, (1, 2, 3, 4, 8, 12, 20))
    print_economy(economy)
    save(draw_economy(economy, comparison), output / "paper-economy.png")


if __name__ == "__main__":
    main()
