"""The charts of the replay report."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gsp_monitor.arrays import FloatArray
from gsp_monitor.engine.replay.run import Replay
from gsp_monitor.engine.replay.scoring import Score, expected_errors, within_interval
from gsp_monitor.estimation.calibration import Z_95
from gsp_monitor.web.axes import Axis, linear_axis, log_axis, time_axis
from gsp_monitor.web.chart import Chart

ROWS_SHOWN = 150
STRETCHES, SHORTEST_STRETCH = 40, 10
# Errors further apart than this would be pressed flat on a linear axis.
WIDE_RATIO = 12


@dataclass(frozen=True)
class BudgetCurve:
    """Replays with other budgets, and the reported one, all scored on the same rows."""

    others: Sequence[Score]
    own: Score


def budget_chart(curve: BudgetCurve) -> Chart:
    scores = sorted(curve.others, key=lambda score: score.readings_per_frame)
    rows = [
        (s.readings_per_frame, s.rmse, s.round_robin_rmse, s.mean_rmse, s.on_change_rmse)
        for s in scores
    ]
    table, own = np.array(rows, dtype=float).reshape(-1, 5), curve.own
    budgets, ours, polling, mean, stock = table.T
    errors = np.r_[table[:, 1:].ravel(), own.rmse or 0]
    wide = np.nanmax(errors) > WIDE_RATIO * np.nanmin(errors) > 0
    chart = Chart(
        linear_axis(np.r_[0, budgets, own.readings_per_frame]),
        log_axis(errors) if wide else linear_axis(np.r_[0, errors]),
    )
    for style, label, values in (
        ("goal", "each sensor's mean", mean),
        ("second", "polling in turn", polling),
        ("truth", "reporting on change", stock),
        ("ours", "gsp-monitor", ours),
    ):
        chart.line(style, label, budgets, values)
        chart.dots(style, "", budgets, values)
    chart.dots("truth large", "this replay", [own.readings_per_frame], [own.rmse or 0])
    return chart


def sensor_chart(run: Replay, misses: FloatArray, node: int, *, worst: bool) -> Chart:
    """The stretch of rows with the sensor's median error, or with its largest."""
    last = max(len(run.times) - ROWS_SHOWN, run.learned_rows)
    starts = [*range(run.learned_rows, last, ROWS_SHOWN // 2), last]
    stretches = [slice(start, start + ROWS_SHOWN) for start in starts]
    stretches = [rows for rows in stretches if not np.isnan(misses[rows, node]).all()]
    stretches.sort(key=lambda rows: float(np.nanmean(misses[rows, node] ** 2)))
    rows = stretches[-1 if worst else len(stretches) // 2]

    times, truth, values = run.times[rows], run.truth[rows, node], run.values[rows, node]
    margin = Z_95 * run.stddev[rows, node]
    low, high = values - margin, values + margin
    chart = Chart(time_axis(times), linear_axis(np.r_[truth, values, low, high]))
    chart.band("band", "95% interval", times, low, high)
    chart.line("ours", "estimate", times, values)
    chart.line("truth", "truth", times, truth)
    chart.dots("truth", "heard", times, np.where(run.measured[rows, node], values, np.nan))
    return chart


def error_chart(run: Replay, misses: FloatArray) -> Chart:
    expected = expected_errors(run, misses)
    times, true = _by_stretch(run, misses**2)
    lines = np.sqrt([true, _by_stretch(run, expected**2)[1]])
    target = run.status.target_error
    chart = Chart(_scored_time(run), linear_axis(np.r_[0, lines.ravel(), target or 0], 4))
    chart.line("ours", "expected by the daemon", times, lines[1])
    chart.line("truth", "true", times, lines[0])
    if target:
        chart.level("goal", "target", target)
    return chart


def coverage_chart(run: Replay, misses: FloatArray) -> Chart:
    inside = within_interval(run, misses)
    times, percent = _by_stretch(run, np.where(np.isnan(misses), np.nan, 100.0 * inside))
    chart = Chart(_scored_time(run), linear_axis(np.r_[80, 100, percent], 4))
    chart.line("ours", "% of readings inside", times, percent)
    chart.level("goal", "promised", 95)
    return chart


def _scored_time(run: Replay) -> Axis:
    return time_axis(run.times[run.learned_rows :])


def _by_stretch(run: Replay, cells: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The middle of each stretch of rows after learning, and the mean of its known cells."""
    rows = np.arange(run.learned_rows, len(run.times))
    stretches = np.array_split(rows, min(max(len(rows) // SHORTEST_STRETCH, 1), STRETCHES))
    known = (cells[part][~np.isnan(cells[part])] for part in stretches)
    means = [part.mean() if part.size else np.nan for part in known]
    return np.array([run.times[part].mean() for part in stretches]), np.array(means)
