"""States of formats 1 and 2, under the names of the present format."""

import numpy as np

from gsp_monitor.engine.persistence.packing import Arrays, Stored
from gsp_monitor.estimation.blend import PRIOR_READINGS
from gsp_monitor.health.envelope import STUCK

# By the start of a name. The first that matches counts, and other names are as they were.
RENAMED = {
    "last_heard": "silence.last_heard",
    "habits.": "statistics.",
    "conduct.suspect": "conduct.doubted",
    "running.suspect": "conduct.doubted",
    "silence.named": "announced.silent",
    "progress.": "buffer.",
    "experience.": "archive.",
    "snapshots": "learner.snapshots",
    "concluded": "learner.concluded",
    "told.too_fine": "told.eager",
    "told.too_coarse": "told.wider",
    "told.least_coarse": "told.at_most",
    "told.widest_beat": "told.at_least",
    "totals.squared_misses": "totals.squared_residuals",
    "fit.model.recipe.": "fit.choices.",
    "fit.calibration.squared_misses": "calibration.squared_residuals",
    "fit.calibration.": "calibration.",
    "fit.correction.band_spread": "fit.model.band_spread",
    "fit.correction.band": "fit.model.band_weights",
    "running.relearns": "drift.relearns",
    "running.balance": "tally.balance",
    "account.scale": "account.price",
}


def migrated(old: Stored) -> Arrays:
    """Of one quantity. The filter was not stored, and starts again from the latest frame."""
    new = {_renamed(name): array for name, array in old.items()}
    n_nodes = len(old["last_heard"])
    nobody = np.zeros(n_nodes, dtype=bool)
    if "latest.time" in old:
        new["silence.time"] = old["latest.time"]
    if "learner.snapshots" in new:
        new["learner.frames"] = np.array(len(old["learning.times"]))
        new["learner.reported"] = old.get("suspects", nobody)
    doubted = new.get("conduct.doubted", old.get("suspects", nobody))
    new |= dict.fromkeys(("conduct.doubted", "conduct.named", "announced.suspect"), doubted)
    if "fitted_for" not in old:
        return new
    runs = old["fit.envelope.stuck_after"] * old.get("conduct.patience", 1)
    new["conduct.habits"] = np.nan_to_num(runs, posinf=0) / STUCK
    resolutions = old.get("fit.pacing.resolutions", np.zeros(0))
    new["fit.model.resolutions"] = resolutions if resolutions.size else np.zeros(n_nodes)
    if new.get("fit.model.band_weights", np.zeros(0)).size:  # then its width was for bands
        width = np.maximum(new["calibration.width"], old["fit.correction.least_width"])
        new["calibration.band_width"], new["calibration.width"] = width, np.array(1.0)
    if (trend := old.get("fit.correction.trend", np.zeros(0))).size:
        trend = np.r_[trend[0] + trend[1], trend[1:]]  # the second feature had no 1 taken off
        # As if ten times the prior's readings, of the usual size, had given these weights.
        readings = np.array(10.0 * PRIOR_READINGS)
        squares = readings * old["fit.usual_audit_error"] ** 2
        new |= {"blend.weights": trend, "blend.readings": readings, "blend.squares": squares}
        new |= {
            "blend.normal": squares * np.eye(len(trend)),
            "blend.moments": 1.1 * squares * trend,
        }
    if "account.price" not in new:  # a target had changed the number of audits itself
        sensors, planned = old["fit.plan.sensors"], old["fit.plan.audits"]
        new["account.price"] = (sensors + planned) / np.maximum(sensors + old["running.audits"], 1)
    return new


def _renamed(name: str) -> str:
    start = next((start for start in RENAMED if name.startswith(start)), "")
    return RENAMED.get(start, "") + name.removeprefix(start)
