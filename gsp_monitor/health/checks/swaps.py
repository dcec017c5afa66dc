"""`swapped`: each of two sensors reads what is expected of the other."""

import numpy as np

from gsp_monitor.arrays import BoolArray, IntArray
from gsp_monitor.health.columns import means, typical
from gsp_monitor.health.comparison import LEAST_SCATTER, Comparison

# Both errors are this many times their peers', and swapping back leaves this share of them.
WORSE, CURED = 1.5, 0.55
LEAST_ERROR = 0.15  # swings
# Swapped back, they are within this many times their usual errors.
FITS = 1.5


def find_swaps(window: Comparison) -> IntArray:
    """For each sensor, the one that it has been swapped with, or -1."""
    reference, errors = window.reference, window.errors
    partners = np.full(len(errors), -1)
    excess = errors / np.hypot(reference.scatters, LEAST_SCATTER)
    usual = np.maximum(window.among_neighbours(excess), 0.8)
    limits = WORSE * window.age.caution * np.maximum(usual, typical(excess)) * window.stretches
    nodes = np.flatnonzero((excess > limits) & (errors > LEAST_ERROR))
    centres, swings = reference.centres[nodes], reference.swings[nodes]
    readings = centres + swings * window.own_read[:, nodes]
    expected = centres + swings * window.expected[:, nodes]
    # Row i, column j: the error if sensor j's readings were sensor i's, as a share of i's own.
    shares = np.array([means(np.abs(readings - column[:, None])) for column in expected.T])
    shares = shares.reshape(len(nodes), len(nodes)) / (errors[nodes] * swings)[:, None]
    fits = shares * excess[nodes, None] < FITS * np.minimum(usual[nodes, None], 1.5)
    costs = np.where(fits & fits.T, np.maximum(shares, shares.T), np.inf)
    while costs.size and costs.min() < CURED:
        pair = np.array(np.unravel_index(costs.argmin(), costs.shape))
        partners[nodes[pair]] = nodes[pair[::-1]]
        costs[pair] = costs[:, pair] = np.inf
    return partners


def is_in_place(window: Comparison) -> BoolArray:
    return np.asarray(window.errors < 1.1 * np.hypot(window.reference.scatters, LEAST_SCATTER))
