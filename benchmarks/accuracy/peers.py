"""What PySensors achieves on a case."""

from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
from pysensors.basis import SVD
from pysensors.reconstruction import SSPOR

from benchmarks.recordings import Case, scored_cells
from gsp_monitor.arrays import FloatArray

NOISE_LEVELS = (0.01, 0.03, 0.1, 0.3, 1.0)  # in standard deviations of the history


@dataclass(frozen=True)
class Peers:
    qr: float
    tuned: float  # the best of 15 settings, chosen with hindsight


def measure_peers(case: Case) -> Peers:
    truth, start, budget = case.truth, case.history_rows, case.budget
    known = scored_cells(truth, start).any(axis=0)
    history = np.column_stack([_interpolated(series) for series in truth[:start, known].T])
    mean = history.mean(axis=0)
    carried = _carried_forward(truth[:, known])[start:] - mean

    def pysensors(modes: int, **options: Any) -> float:
        basis = SVD(n_basis_modes=min(modes, len(history)), random_state=0)
        model = SSPOR(basis, n_sensors=budget).fit(history - mean, quiet=True, seed=0)
        estimates, read = np.full(truth.shape, np.nan), np.zeros(truth.shape, dtype=bool)
        sensors = model.get_selected_sensors()
        estimates[start:, known] = mean + model.predict(carried[:, sensors], **options)
        read[:, np.flatnonzero(known)[sensors]] = True
        return case.rmse(estimates, read)

    spread = float((history - mean).std())
    settings = product((budget // 2, budget, 2 * budget), NOISE_LEVELS)
    return Peers(
        qr=pysensors(budget, method="unregularized"),
        tuned=min(pysensors(modes, noise=level * spread) for modes, level in settings),
    )


def _interpolated(series: FloatArray) -> FloatArray:
    rows, known = np.arange(len(series)), ~np.isnan(series)
    return np.interp(rows, rows[known], series[known])


def _carried_forward(frames: FloatArray) -> FloatArray:
    rows = np.where(np.isnan(frames), 0, np.arange(len(frames))[:, None])
    return np.take_along_axis(frames, np.maximum.accumulate(rows), axis=0)
