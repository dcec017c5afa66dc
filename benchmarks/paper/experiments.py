"""The three experiments of arXiv:1807.07184, as numbers. `benchmarks.paper` draws them."""

import csv
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import product
from pathlib import Path

import numpy as np

from gsp_monitor import Reconstructor, SupportTracker, fourier_basis, recover_support, select_nodes
from gsp_monitor.arrays import FloatArray, IntArray

SCHEMES = ("Algorithm 1", "Uniform", "Leverage score", "Optimal random")
COEFFICIENT_STDDEV = 100.0
SNR_DB = 20.0
SAMPLING_NOISE = 0.02
FRAME_COUNTS = (1, 2, 3, 4, 5, 7, 10, 20, 50)
WEAKEST_FLOW = 0.01  # trillions of dollars


@dataclass(frozen=True)
class SupportCurve:
    """Means over the runs, one per entry of FRAME_COUNTS."""

    edge_probability: float
    bandwidth: int
    error: FloatArray
    margin: FloatArray


@dataclass(frozen=True)
class Comparison:
    """Every run's outcome, in arrays of shape (sizes, runs, schemes)."""

    sizes: IntArray
    errors: FloatArray
    successes: FloatArray


@dataclass(frozen=True)
class Economy:
    """The sectors, then value added and final use."""

    vectors: FloatArray
    history: FloatArray
    production: FloatArray

    def band(self, bandwidth: int) -> FloatArray:
        """The support of the earlier years' production."""
        return self.vectors[:, recover_support(self.vectors, self.history, bandwidth).indices]

    def estimate(self, band: FloatArray) -> FloatArray:
        nodes = select_nodes(band)
        return Reconstructor(band, nodes).reconstruct(self.production[nodes])


def erdos_renyi_basis(n_nodes: int, probability: float, rng: np.random.Generator) -> FloatArray:
    upper = np.triu(rng.random((n_nodes, n_nodes)) < probability, 1)
    return fourier_basis(upper | upper.T, "adjacency").vectors


def support_experiment(runs: int, rng: np.random.Generator) -> list[SupportCurve]:
    """One graph per curve will do: white noise looks the same in every orthonormal basis."""
    curves = []
    for probability, bandwidth in product((0.15, 0.25), (150, 300)):
        vectors = erdos_renyi_basis(1000, probability, rng)
        error, margin = np.mean([support_run(vectors, bandwidth, rng) for _ in range(runs)], 0).T
        curves.append(SupportCurve(probability, bandwidth, error, margin))
    return curves


def support_run(vectors: FloatArray, bandwidth: int, rng: np.random.Generator) -> FloatArray:
    """The share of the support that is missed, and the margin, at each of FRAME_COUNTS."""
    support = rng.permutation(len(vectors))[:bandwidth]
    coefficients = rng.normal(0, COEFFICIENT_STDDEV, (FRAME_COUNTS[-1], bandwidth))
    frames = coefficients @ vectors[:, support].T
    frames += rng.normal(0, frames.std() * 10 ** (-SNR_DB / 20), frames.shape)
    tracker = SupportTracker(vectors)
    outcomes = []
    for batch in np.split(frames, FRAME_COUNTS[:-1]):
        tracker.add(batch)
        found = tracker.estimate(bandwidth)
        outcomes.append((1 - np.isin(found.indices, support).mean(), found.margin))
    return np.array(outcomes)


def sampling_experiment(
    bandwidths: Iterable[int], runs: int, rng: np.random.Generator
) -> Comparison:
    """Each run has its own graph, and samples as many nodes as the bandwidth."""
    bases = [erdos_renyi_basis(100, 0.2, rng) for _ in range(runs)]

    def run(band: FloatArray) -> FloatArray:
        n_nodes, bandwidth = band.shape
        signal = band @ rng.normal(0, COEFFICIENT_STDDEV, bandwidth)
        readings = signal + rng.normal(0, SAMPLING_NOISE, n_nodes)
        return _score_schemes(band, select_nodes(band), signal, readings, rng)

    return _comparison({k: [run(vectors[:, :k]) for vectors in bases] for k in bandwidths})


def economy_experiment(
    economy: Economy, sizes: Iterable[int], runs: int, rng: np.random.Generator
) -> Comparison:
    """Each sample size k is also the bandwidth assumed."""

    def repeat(band: FloatArray) -> list[FloatArray]:
        chosen, signal = select_nodes(band), economy.production
        return [_score_schemes(band, chosen, signal, signal, rng) for _ in range(runs)]

    return _comparison({k: repeat(economy.band(k)) for k in sizes})


def relative_error(estimate: FloatArray, signal: FloatArray) -> float:
    """The error's energy over the signal's."""
    return float(np.sum((estimate - signal) ** 2) / np.sum(signal**2))


def random_nodes(band: FloatArray, rng: np.random.Generator) -> list[IntArray]:
    """k nodes for each random scheme, with chances in proportion to 1, ‖u‖² and ‖u‖.

    They are drawn without replacement, since a repeat among k draws is a certain failure.
    """
    norms = np.linalg.norm(band, axis=1) + np.finfo(float).eps
    # The first k of independent exponential clocks are a weighted draw without replacement.
    clocks = [rng.exponential(size=len(band)) / norms**power for power in (0, 2, 1)]
    return [np.argsort(times)[: band.shape[1]] for times in clocks]


def _score_schemes(
    band: FloatArray,
    chosen: IntArray,
    signal: FloatArray,
    readings: FloatArray,
    rng: np.random.Generator,
) -> FloatArray:
    """For each of SCHEMES, the error and whether the sampled rows are invertible."""
    outcomes = []
    for nodes in (chosen, *random_nodes(band, rng)):
        reconstructor = Reconstructor(band, nodes)
        error = relative_error(reconstructor.reconstruct(readings[nodes]), signal)
        outcomes.append((error, np.isfinite(reconstructor.error_bound(1.0))))
    return np.array(outcomes)


def _comparison(outcomes: dict[int, list[FloatArray]]) -> Comparison:
    table = np.array(list(outcomes.values()))
    return Comparison(np.array(list(outcomes)), table[..., 0], table[..., 1])


def load_economy(folder: Path) -> Economy:
    """The graph of the mean flows of 2008 to 2010, and the production of 2011."""
    with (folder / "sectors.csv").open(encoding="utf-8", newline="") as file:
        sectors = [row["code"] for row in csv.DictReader(file) if row["kind"] == "industry"]
    years = np.array([_flows(folder, year, sectors) for year in range(2008, 2012)])
    flows = years[:-1].mean(axis=0)
    weights = (flows + flows.T) / 2
    weights[weights < WEAKEST_FLOW] = 0.0
    # A sector's output is worth its inputs and its value added, which itself has no inputs.
    production = years.sum(axis=1)
    production[:, -2] = years[:, -2].sum(axis=1)
    return Economy(fourier_basis(weights, "adjacency").vectors, production[:-1], production[-1])


def _flows(folder: Path, year: int, sectors: list[str]) -> FloatArray:
    """Trillions of dollars from each row's node to each column's."""
    with (folder / f"use_{year}.csv").open(encoding="utf-8", newline="") as file:
        table = {row["code"]: row for row in csv.DictReader(file)}
    sources, uses = [*sectors, "total_value_added"], [*sectors, "total_final_uses"]
    n_sectors = len(sectors)
    flows = np.zeros((n_sectors + 2, n_sectors + 2))
    flows[: n_sectors + 1, [*range(n_sectors), -1]] = [
        [float(table[source][use] or 0) for use in uses] for source in sources
    ]
    flows[-2, -1] = 0.0  # the table's corner holds a grand total, not a flow
    return flows / 1e6
