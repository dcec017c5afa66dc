"""Taking in readings so that a startling one moves its own sensor and not the neighbours."""

import numpy as np

from gsp_monitor.arrays import FloatArray, IntArray
from gsp_monitor.model.envelope import WITNESSES
from gsp_monitor.model.filters import Belief, Update

# A squared miss is startling at this many times the expected one.
STARTLING = 50.0
# Misses this close to the worst cannot be told from it.
TIE = 0.8


def robust_update(
    prior: Belief,
    nodes: IntArray,
    readings: FloatArray,
    noise: FloatArray,
    variances: FloatArray,
    startling: float,
) -> tuple[Update, FloatArray]:
    """The update, and per reading the variance by which its sensor was set free to explain it.

    A squared miss is startling at so many times the expected one. `variances` are the prior's. The
    misses' variances stay those of the model, so that a surprise is scored as one.
    """
    freedom = np.zeros(len(nodes))

    def loosened(by: FloatArray) -> Update:
        everyone = np.zeros(len(prior.mean))
        everyone[nodes] = by
        return prior.loosened(everyone).given(nodes, readings, noise)

    def startle(update: Update) -> FloatArray:
        return update.misses**2 / (update.miss_variances * startling)

    update = plain = prior.given(nodes, readings, noise)
    if not nodes.size or startle(plain).max() <= 1:
        return plain, freedom

    # First the sensors that moved far more than most. If most moved, it is the world that did.
    moves = (readings - prior.mean[nodes]) ** 2 / (variances * startling)
    most = lower_median(moves) * STARTLING if len(nodes) > 1 else 0.0
    if (excess := moves / max(1.0, most) - 1).max() > 0:
        freedom = variances * np.maximum(excess, 0)
        update = loosened(freedom)
    miss_variances = np.maximum(update.miss_variances - freedom, plain.miss_variances)
    belief = update.belief

    # One reading that disagrees makes the others look wrong too, so only the worst is set apart,
    # and only if that explains the rest.
    if (factors := startle(update)).max() > 1:
        worst = int(np.where(factors >= TIE * factors.max(), moves, -1).argmax())
        more = freedom.copy()
        more[worst] += update.miss_variances[worst] * max(factors[worst] - 1, 0)
        apart = loosened(more)
        if (np.delete(startle(apart), worst) > 1).sum() < WITNESSES:
            belief, freedom = apart.belief, more
    return Update(belief, update.misses, miss_variances), freedom


def lower_median(values: FloatArray) -> float:
    """More than half of the values reach it."""
    return float(np.sort(values)[(len(values) - 1) // 2])
