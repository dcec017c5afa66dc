"""Taking in readings so that a startling one moves its own sensor and not the neighbours."""

import numpy as np

from gsp_monitor.arrays import FloatArray, IntArray
from gsp_monitor.model.envelope import WITNESSES
from gsp_monitor.model.filters import Belief, Update

# A squared miss is startling at this many times the expected one.
STARTLING = 50.0


def robust_update(
    prior: Belief, nodes: IntArray, readings: FloatArray, noise: FloatArray, turbulence: float
) -> Update:
    """The misses' variances stay those of the model, so that a surprise is scored as one."""
    freedom = np.zeros(len(prior.mean))

    def loosened() -> Update:
        return prior.loosened(freedom).given(nodes, readings, noise)

    def startle(update: Update) -> FloatArray:
        return update.misses**2 / (update.miss_variances * STARTLING * turbulence)

    update = plain = prior.given(nodes, readings, noise)
    if startle(plain).max() <= 1:
        return plain

    # First the sensors that moved far more than most. If most moved, it is the world that did.
    variances = prior.variances()[nodes]
    moves = (readings - prior.mean[nodes]) ** 2 / variances
    excess = moves / (STARTLING * max(turbulence, float(np.median(moves)))) - 1
    if (excess > 0).any():
        freedom[nodes] = variances * np.maximum(excess, 0)
        update = loosened()
    miss_variances = np.maximum(update.miss_variances - freedom[nodes], plain.miss_variances)
    belief = update.belief

    # One reading that disagrees makes the others look wrong too, so only the worst is set apart,
    # and only if that explains the rest.
    factors = startle(update)
    worst = int(factors.argmax())
    if factors[worst] > 1:
        freedom[nodes[worst]] += update.miss_variances[worst] * (factors[worst] - 1)
        apart = loosened()
        if (np.delete(startle(apart), worst) > 1).sum() < WITNESSES:
            belief = apart.belief
    return Update(belief, update.misses, miss_variances)
