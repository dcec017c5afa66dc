"""Statistics of the columns of a table that has gaps. NaN stands for a gap, and for no answer."""

from collections.abc import Sequence

import numpy as np

from gsp_monitor.arrays import BoolArray, FloatArray, IntArray

# The distance between a normal distribution's quartiles, in standard deviations.
QUARTILES_APART = 1.349


def quantiles(table: FloatArray, shares: Sequence[float]) -> FloatArray:
    """(len(shares), N). Many times quicker than numpy's nanquantile."""
    if not len(table):
        return np.full((len(shares), table.shape[1]), np.nan)
    ordered, columns = np.sort(table, axis=0), np.arange(table.shape[1])
    places = np.outer(shares, np.maximum(counts(table) - 1, 0))
    below, above = np.floor(places).astype(np.intp), np.ceil(places).astype(np.intp)
    return np.asarray((ordered[below, columns] + ordered[above, columns]) / 2)


def medians(table: FloatArray) -> FloatArray:
    return np.asarray(quantiles(table, [0.5])[0])


def middle_and_scatter(table: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The median, and a standard deviation that a quarter of the rows cannot spoil."""
    low, middle, high = quantiles(table, [0.25, 0.5, 0.75])
    return middle, (high - low) / QUARTILES_APART


def counts(table: FloatArray) -> IntArray:
    return np.asarray(len(table) - np.isnan(table).sum(axis=0))


def means(table: FloatArray) -> FloatArray:
    return ratio(np.nansum(table, axis=0), counts(table).astype(float))


def spreads(table: FloatArray) -> FloatArray:
    """The mean distance from the mean, scaled to be a normal distribution's deviation."""
    return 1.25 * means(np.abs(table - means(table)))


def ratio(above: FloatArray, below: FloatArray) -> FloatArray:
    return above / np.where(below > 0, below, np.nan)


def typical(values: FloatArray, share: float = 0.5) -> float:
    """That quantile of those that are known, or 0."""
    return float(np.nan_to_num(quantiles(values[:, None], [share]).item()))


def neighbouring_rows(known: BoolArray) -> tuple[IntArray, IntArray]:
    """For each cell, the nearest known row at or before it, or -1, and at or after it, or T."""
    rows = np.arange(len(known))[:, None]
    before = np.maximum.accumulate(np.where(known, rows, -1))
    return before, np.minimum.accumulate(np.where(known, rows, len(known))[::-1])[::-1]
