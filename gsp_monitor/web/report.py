"""The replay report: one file that answers whether the method would work for a network."""

from dataclasses import dataclass
from importlib.metadata import version
from typing import NamedTuple

import numpy as np

from gsp_monitor.arrays import FloatArray
from gsp_monitor.engine.outputs import Role
from gsp_monitor.engine.replay.run import Replay
from gsp_monitor.engine.replay.scoring import (
    Score,
    errors_of,
    heartbeat_of,
    root_mean_square,
    thresholds_by_hand,
)
from gsp_monitor.text.times import duration_text
from gsp_monitor.text.words import amount
from gsp_monitor.web import report_charts as charts
from gsp_monitor.web.chart import Chart
from gsp_monitor.web.floor_plan import floor_plan
from gsp_monitor.web.network_map import NetworkMap, network_map
from gsp_monitor.web.pages import render
from gsp_monitor.web.terms import Row
from gsp_monitor.web.verdict import SHARED, Verdict

MOST_EVENTS, MOST_SENSORS = 200, 500


@dataclass(frozen=True)
class Part:
    """Of one quantity."""

    unit: str
    run: Replay
    score: Score
    verdict: Verdict
    curve: charts.BudgetCurve | None
    problems: list[str]
    ways: dict[str, Score]  # each way of resting on as many messages, the best first
    terms: list[Row]


@dataclass(frozen=True)
class Report:
    name: str  # of the recording
    parts: list[Part]
    config: str  # YAML for the daemon
    best_config: str | None


class Example(NamedTuple):
    kind: str
    node: str
    rmse: float
    chart: Chart


def render_report(report: Report) -> str:
    return render(
        "report.html",
        "copy.js",
        report=report,
        version=version("gsp-monitor"),
        shared=SHARED,
        figures=list(map(_figures, report.parts)),
    )


def _figures(part: Part) -> dict[str, object]:
    run, misses = part.run, errors_of(part.run)
    errors = np.array([root_mean_square(column) for column in misses.T], dtype=float)
    scored = part.score.rmse is not None
    return {
        "events": run.events[:MOST_EVENTS],
        "map": _map(run, errors, part.unit) if part.score.frames else None,
        "sensors": _sensors(run, errors) if scored else [],
        "budget_chart": charts.budget_chart(part.curve) if part.curve else None,
        "by_hand": _by_hand(part) if part.score.on_change_rmse is not None else None,
        "examples": _examples(run, misses, errors) if scored else [],
        "error_chart": charts.error_chart(run, misses) if scored else None,
        "coverage_chart": charts.coverage_chart(run, misses) if scored else None,
    }


def _sensors(run: Replay, errors: FloatArray) -> list[tuple[str, float, float, float]]:
    """Each one's name, error, threshold and interval at the end, the worst first."""
    orders, names = run.status.orders, list(run.network.labels.values())
    settings = (orders.thresholds, orders.intervals) if orders else np.zeros((2, len(names)))
    ranked = np.argsort(-np.nan_to_num(errors, nan=-1), kind="stable")[:MOST_SENSORS].tolist()
    return [(names[at], errors[at], settings[0][at], settings[1][at]) for at in ranked]


def _by_hand(part: Part) -> tuple[list[tuple[str, float]], float | None, str]:
    """Each device's threshold, the error with those, and the heartbeat."""
    run = part.run
    thresholds, error = thresholds_by_hand(run, part.score)
    rows = list(zip(run.network.labels.values(), thresholds.tolist(), strict=True))
    return rows, error, duration_text(round(heartbeat_of(run) * run.settings.period, 3))


def _map(run: Replay, errors: FloatArray, unit: str) -> NetworkMap:
    network, chosen = run.network, set(run.chosen)
    roles = [Role.SAMPLED if node in chosen else Role.RESTING for node in network.nodes]

    def title_of(index: int) -> str:
        node = network.nodes[index]
        error = "chosen" if node in chosen else f"RMSE {amount(errors[index], unit)}"
        return f"{network.labels[node]}: {error}"

    shown = np.where([node in chosen for node in network.nodes], np.nan, errors)
    return network_map(
        floor_plan(network, run.status.graph, network.labels), roles, shown, title_of
    )


def _examples(run: Replay, misses: FloatArray, errors: FloatArray) -> list[Example]:
    ranked = np.argsort(errors)[: np.isfinite(errors).sum()].tolist()
    picks = {ranked[(len(ranked) - 1) // 2]: "A typical sensor", ranked[-1]: "The worst sensor"}
    return [
        Example(
            kind,
            run.network.labels[run.network.nodes[node]],
            errors[node],
            charts.sensor_chart(run, misses, node, worst=node == ranked[-1]),
        )
        for node, kind in picks.items()
    ]
