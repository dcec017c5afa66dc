"""The single measurements that the accuracy tables are made of."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from benchmarks.recordings import Case
from gsp_monitor.engine.replay.scoring import Score, score

RANDOM_SETS = 3
NO_GRAPH = {"graph_weight": 0.0, "locality": 0.0, "structure": "full"}


def _asked(case: Case, mode: str) -> dict[str, Any]:
    return {"budget": case.budget} if mode == "budget" else {"sensors": case.budget, "audit": 0}


def fixed_set(case: Case) -> Score:
    return score(case.run(_asked(case, "fixed set")))


def budget(case: Case) -> Score:
    return score(case.run(_asked(case, "budget")))


def audited_set(case: Case) -> Score:
    return score(case.run({"sensors": case.budget}))


def target(case: Case, error: float) -> Score:
    return score(case.run({"target_error": error}))


def left_alone(case: Case, with_budget: bool) -> Score:
    """The daemon itself ends learning."""
    return score(case.run(_asked(case, "budget") if with_budget else {}, learn_frames=None))


def without_range(case: Case, mode: str) -> float:
    """Scored on the same cells as with the range."""
    run = replace(case, value_range=None).run(_asked(case, mode))
    return case.rmse(run.values, run.measured)


def _with(mode: str, fixed_recipe: dict[str, Any], **sampling: str) -> Callable[[Case], float]:
    def error(case: Case) -> float:
        return score(case.run({**_asked(case, mode), **sampling}, fixed_recipe=fixed_recipe)).rmse

    return error


def _random_sets(case: Case) -> float:
    present = (~np.isnan(case.truth[: case.history_rows])).mean(axis=0) >= 0.3
    candidates = np.array(case.network.nodes)[present]
    errors = []
    for seed in range(RANDOM_SETS):
        pins = np.random.default_rng(seed).choice(candidates, case.budget, replace=False)
        errors.append(score(case.run({**_asked(case, "fixed set"), "pin": pins.tolist()})).rmse)
    return float(np.median(errors))


# Each variant, with the measurement that it is compared with.
ABLATIONS = {
    "fixed set, no graph in the covariance": (fixed_set, _with("fixed set", NO_GRAPH)),
    "fixed set, Algorithm 1 without swaps": (fixed_set, _with("fixed set", {}, method="iterative")),
    "fixed set, random sensors": (fixed_set, _random_sets),
    "fixed set, the paper's selection and estimator": (
        fixed_set,
        _with("fixed set", {}, method="iterative", estimator="least_squares"),
    ),
    "budget, no graph in the covariance": (budget, _with("budget", NO_GRAPH)),
    "budget, no filter in time": (budget, _with("budget", {"temporal": False})),
}


def ablated(case: Case, variant: str) -> float:
    return ABLATIONS[variant][1](case)
