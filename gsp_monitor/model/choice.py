"""Choosing the sensors whose readings lower the expected squared error most."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gsp_monitor.arrays import BoolArray, FloatArray, IntArray
from gsp_monitor.model.covariance import Covariance, row_squares
from gsp_monitor.model.filters import initial_belief, inverse_root
from gsp_monitor.model.model import Model
from gsp_monitor.spectral import select_nodes

# Beyond this many picks the shared patterns are pinned down, and the rest are taken at once.
MOST_GREEDY_PICKS = 256
# Multiplications that the swaps may take, which keeps the largest networks to seconds.
SWAP_WORK = 1e11
# A variance that has fallen to this share is known, and what is left of it is rounding.
KNOWN = 1e-7


@dataclass(frozen=True)
class Preferences:
    """Which sensors may be heard, which must be, and what each reading costs."""

    allowed: BoolArray
    pinned: IntArray
    costs: FloatArray  # a sensor that often fails to report counts as dearer


class WeightedCovariance(NamedTuple):
    """What one quantity has to gain from a choice of sensors."""

    covariance: Covariance
    weights: FloatArray  # of each sensor's reading; 0 where it lacks the quantity

    @classmethod
    def alone(cls, covariance: Covariance) -> list["WeightedCovariance"]:
        return [cls(covariance, np.ones(len(covariance.diagonal())))]


class _Remaining:
    """What is left of a covariance once some sensors have been read."""

    def __init__(self, covariance: Covariance, read: IntArray, room: int = 0) -> None:
        self._covariance = covariance
        self.variances = covariance.diagonal()
        self.squares = covariance.column_squares()
        self._negligible = KNOWN * self.variances
        self._explained = np.empty((len(read) + room, len(self.variances)))
        columns = covariance.columns(read)
        self.root = inverse_root(columns[read] + np.diag(self._negligible[read]))
        rows = self.root @ columns.T
        change = rows.T @ (rows @ rows.T) - 2 * covariance.times(rows.T)
        self.squares += np.einsum("ij,ji->i", change, rows)
        self.variances -= row_squares(rows.T)
        self._explained[: len(read)], self._count = rows, len(read)

    @property
    def explained(self) -> FloatArray:
        return self._explained[: self._count]

    def times(self, matrix: FloatArray) -> FloatArray:
        explained = self.explained
        return self._covariance.times(matrix) - explained.T @ (explained @ matrix)

    def gains(self, variances: FloatArray, squares: FloatArray) -> FloatArray:
        """The fall in total variance from reading each sensor: at least its own."""
        variances = np.maximum(variances, self._negligible)
        return np.maximum(squares / variances, variances)

    def read(self, node: int) -> None:
        """The constructor's update for one sensor, on vectors, since it runs for every pick."""
        explained = self.explained
        column = self._covariance.column(node) - explained[:, node] @ explained
        column /= math.sqrt(max(column[node], 0) + self._negligible[node])
        self.squares += column * (column * (column @ column) - 2 * self.times(column))
        self.variances -= column * column
        self._explained[self._count] = column
        self._count += 1


def long_run(model: Model) -> Covariance:
    """The covariance of the readings in the sensors' unit, knowing none."""
    covariance = initial_belief(model).covariance()
    if not model.hyperparameters.root:
        return covariance
    return covariance.scaled(np.sqrt(model.squared_slopes(model.mean, model.variances)))


def most_informative(
    quantities: Sequence[WeightedCovariance], read: IntArray, count: int, preferences: Preferences
) -> IntArray:
    """Further sensors, each the best value for its cost given those before it.

    Quantities have no unit in common, so each one's gain counts as a share of its own error.
    """
    free = preferences.allowed.copy()
    free[read] = False
    count = min(count, int(free.sum()))
    if count <= 0:
        return read[:0]
    rounds, read = min(count, MOST_GREEDY_PICKS), read[:MOST_GREEDY_PICKS]
    parts = []
    for covariance, weights in quantities:
        remaining = _Remaining(covariance, read[weights[read] > 0], rounds)
        error = np.abs(remaining.variances[weights > 0]).sum() + 1e-300
        parts.append((remaining, weights / (error * preferences.costs)))
    picks: list[int] = []
    for _ in range(rounds):
        value = np.zeros(len(free))
        for remaining, worth in parts:
            if picks and worth[picks[-1]]:
                remaining.read(picks[-1])
            value += worth * remaining.gains(remaining.variances, remaining.squares)
        picks.append(int(np.where(free, value, -1).argmax()))
        free[picks[-1]] = False
    unknown = sum(worth * remaining.variances for remaining, worth in parts)
    rest = np.argsort(np.where(free, -unknown, np.inf))
    return np.concatenate([np.array(picks, dtype=np.intp), rest[: count - rounds]])


def iterative_set(
    band: FloatArray, noise: FloatArray, size: int, preferences: Preferences
) -> IntArray:
    """Algorithm 1, after the pinned sensors."""
    if size <= len(preferences.pinned):
        return preferences.pinned
    return select_nodes(
        band,
        size,
        noise_variance=noise,
        candidates=preferences.allowed,
        preselected=preferences.pinned,
    )


def refined_set(covariance: Covariance, start: IntArray, preferences: Preferences) -> IntArray:
    """Swap one sensor for another while the expected error, plus a price on cost, falls."""
    chosen = start.copy()
    movable = ~np.isin(chosen, preferences.pinned)
    costs = preferences.costs
    swap_work = 10 * len(costs) * len(chosen) * (len(chosen) + min(len(costs), 200))
    price = None
    for _ in range(min(3 * int(movable.sum()), int(SWAP_WORK / max(swap_work, 1)))):
        losses, gains, error = _swap_effects(covariance, chosen)
        if price is None:
            # A reading of the usual cost is worth what the usual member of the set achieves.
            price = np.median(losses) / np.median(costs[preferences.allowed])
        benefit = (gains - price * costs) - (losses - price * costs[chosen])[:, None]
        benefit[:, ~preferences.allowed] = benefit[:, chosen] = benefit[~movable] = -np.inf
        position, node = np.unravel_index(benefit.argmax(), benefit.shape)
        if benefit[position, node] <= 1e-4 * error:
            break
        chosen[position] = node
    return chosen


def _swap_effects(covariance: Covariance, chosen: IntArray) -> tuple[FloatArray, FloatArray, float]:
    """The loss from dropping each member, the gain from then adding each sensor, and the error."""
    remaining = _Remaining(covariance, chosen)
    # Dropping a member gives back the outer product of one of these rows.
    released = (remaining.root / np.sqrt(row_squares(remaining.root.T))).T @ remaining.explained
    losses = row_squares(released)
    squares = remaining.squares + released * (
        2 * remaining.times(released.T).T + released * losses[:, None]
    )
    gains = remaining.gains(remaining.variances + released**2, squares)
    return losses, gains, float(np.abs(remaining.variances).sum())
