"""Faults that are put into a tenth of a recording's sensors."""

from typing import NamedTuple

import numpy as np

from gsp_monitor.arrays import BoolArray, FloatArray

# By name: the kind, and its size in swings or as a factor.
FAULTS = {
    "drift of 2": ("drift", 2.0),
    "offset of 2": ("offset", 2.0),
    "drift of 1": ("drift", 1.0),
    "offset of 1": ("offset", 1.0),
    "gain of 1.5": ("gain", 1.5),
    "swap": ("swapped", 0.0),
    "tripled noise": ("noisy", 3.0),
    "stuck": ("stuck", 0.0),
    "stuck with jitter": ("stuck", 0.05),
}
PRESENCE = 0.6  # that a sensor needs, in the history and after it, to be given a fault


class Spoiled(NamedTuple):
    values: FloatArray
    touched: BoolArray
    starts: FloatArray  # rows
    sizes: FloatArray  # of an offset or a drift, signed and in the sensors' unit


def spoil(truth: FloatArray, history_rows: int, fault: str, seed: int) -> Spoiled:
    """A swing is the standard deviation in the history, and noise that of its steps over sqrt 2.

    A gain acts about the history's mean, so that it adds no offset that would give it away.
    """
    (kind, size), rng = FAULTS[fault], np.random.default_rng(seed)
    (n_rows, n_nodes), values, known = truth.shape, truth.copy(), ~np.isnan(truth)
    present = np.minimum(known[:history_rows].mean(0), known[history_rows:].mean(0)) > PRESENCE
    count = max(round(n_nodes / 10), 1)
    count += count % 2 * (kind == "swapped")
    nodes = rng.choice(np.flatnonzero(present), count, replace=False)
    starts, sizes = np.full((2, n_nodes), np.nan)
    for position, node in enumerate(nodes):
        if kind != "swapped" or position % 2 == 0:
            start = int(rng.uniform(0.4, 0.6) * n_rows)
        history, later = truth[:history_rows, node], values[start:, node]
        starts[node], sizes[node] = start, size * np.nanstd(history) * rng.choice([-1, 1])
        white = rng.normal(size=len(later))
        if kind == "drift":
            later += sizes[node] * np.linspace(0, 1, len(later))
        elif kind == "offset":
            later += sizes[node]
        elif kind == "gain":
            later += (size - 1) * (later - np.nanmean(history))
        elif kind == "swapped":
            later[:] = truth[start:, nodes[position ^ 1]]
        elif kind == "noisy":
            later += np.nanstd(np.diff(history)) * np.sqrt((size**2 - 1) / 2) * white
        else:
            later += later[~np.isnan(later)][0] + sizes[node] * white - later
    return Spoiled(values, ~np.isnan(starts), starts, sizes)
