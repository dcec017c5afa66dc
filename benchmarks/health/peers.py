"""Other ways to find a faulty sensor. Each gives a score, whose threshold is set with hindsight."""

import warnings

import numpy as np
import pandas as pd

from gsp_monitor.arrays import FloatArray

BUDDIES = 5


def buddy_scores(values: FloatArray, history_rows: int) -> FloatArray:
    """The largest rolling median of the standardised difference from the best-correlated few."""
    table = pd.DataFrame(values)
    likeness = table[:history_rows].corr().fillna(-1).to_numpy() - 3 * np.eye(table.shape[1])
    buddies = np.argsort(-likeness, axis=1)[:, :BUDDIES]
    differences = table - np.column_stack([table[each].median(axis=1) for each in buddies])
    history, width = differences[:history_rows], len(table) // 10
    scores = (differences - history.mean()) / history.std()
    rolling = scores.rolling(width, min_periods=width // 2).median()[history_rows:]
    return np.asarray(rolling.abs().max().fillna(0))


def saqc_scores(values: FloatArray, history_rows: int) -> FloatArray:
    """The widest `spread` at which SaQC's flagDriftFromNorm flags each standardised sensor."""
    import saqc

    table = pd.DataFrame(values, pd.date_range("2000", periods=len(values), freq="h"))
    history = table[:history_rows]
    table = ((table - history.mean()) / history.std())[history_rows:]
    table = table.interpolate(limit_direction="both").dropna(axis=1).rename(columns=str)
    scores, window = np.zeros(values.shape[1]), f"{len(values) // 10}h"
    for spread in np.geomspace(0.2, 2, 8):
        with warnings.catch_warnings(action="ignore"):
            flags = saqc.SaQC(table).flagDriftFromNorm(list(table), window, spread).flags
        scores[[int(name) for name in table if (flags[name] > 0).any()]] = spread
    return scores
