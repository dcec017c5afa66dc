"""The single measurements that the accuracy tables are made of."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from benchmarks.recordings import Case, scored_cells
from gsp_monitor.config.method import LearningConfig
from gsp_monitor.engine.replay.scoring import score

NO_GRAPH = {"graph_weight": 0.0, "locality": 0.0, "structure": "full"}


def _error(case: Case, sampling: dict[str, Any], **settings: Any) -> float:
    return score(case.run(sampling, **settings)).rmse


def fixed_set(case: Case, fixed: dict[str, Any] | None = None, **sampling: Any) -> float:
    return _error(
        case, {"sensors": case.budget, "audit": 0, **sampling}, fixed_hyperparameters=fixed or {}
    )


def budget(case: Case, **settings: Any) -> float:
    return _error(case, {"budget": "25%"}, **settings)


def cold_budget(case: Case, **settings: Any) -> float:
    return budget(case, learn_frames=None, **settings)


def without_range(case: Case) -> float:
    """Scored on the same cells as with the range."""
    run = replace(case, value_range=None).run({"budget": "25%"})
    return case.rmse(run.values, run.measured)


def _random_set(case: Case) -> float:
    candidates = np.array(case.network.nodes)[scored_cells(case.truth, case.history_rows).any(0)]
    pins = np.random.default_rng(0).choice(candidates, case.budget, replace=False)
    return fixed_set(case, pin=pins.tolist())


# Each variant, with the measurement that it is compared with.
ABLATIONS = {
    "Fixed set, no graph in the covariance": (fixed_set, partial(fixed_set, fixed=NO_GRAPH)),
    "Fixed set, Algorithm 1 without swaps": (fixed_set, partial(fixed_set, method="iterative")),
    "Fixed set, random sensors": (fixed_set, _random_set),
    "Fixed set, the paper's selection and estimator": (
        fixed_set,
        partial(fixed_set, method="iterative", estimator="least_squares"),
    ),
    "Cold start, no refits": (
        cold_budget,
        partial(cold_budget, learning=LearningConfig(refit=False)),
    ),
}


def ablated(case: Case, variant: str) -> float:
    return ABLATIONS[variant][1](case)
