"""Filling a table's gaps in one call."""

from typing import Any

import numpy as np
from scipy.sparse import csr_array

from gsp_monitor.arrays import FloatArray
from gsp_monitor.learning.analysis import MOST_FULL_BASIS_NODES, PARTIAL_FREQUENCIES
from gsp_monitor.library.bands import ROUNDING, find_band
from gsp_monitor.library.networks import network_of
from gsp_monitor.library.tables import read_history
from gsp_monitor.library.trials import Filler, best_fill
from gsp_monitor.model import gaps
from gsp_monitor.model.spectrum import learn_spectrum
from gsp_monitor.spectral import fourier_basis


def fill_gaps(
    table: Any,
    *,
    adjacency: Any = None,
    coordinates: Any = None,
    geographic: bool = False,
    times: Any = None,
    return_std: bool = False,
) -> Any:
    """Fill each gap from the other sensors, and from the readings before and after it.

    Parameters
    ----------
    table : array_like or data frame, shape (P, N)
        A row per frame, in the order of time. NaN, NA and masked cells are gaps.
    adjacency, coordinates, geographic, times
        As for `SensorModel` and its `fit`. All are optional.
    return_std : bool
        Whether to return the standard deviations too, which are 0 for a reading.

    Returns
    -------
    values, or (values, stddev)
        A copy, labelled if the table was. A sensor without any reading stays NaN, unless the
        table is exactly bandlimited on the given graph.
    """
    given = read_history(table, times)
    frames = given.values
    links = network_of(given.names, adjacency, coordinates, geographic).adjacency
    seconds = np.arange(len(frames), dtype=float) if given.times is None else given.times
    values, stddev = frames, np.zeros(frames.shape)
    if np.isnan(frames).any():
        values, stddev = _filled(frames, seconds, links)
    filled = given.like(values, given.names)
    return (filled, given.like(stddev, given.names)) if return_std else filled


def _filled(
    frames: FloatArray, times: FloatArray, links: csr_array | None
) -> tuple[FloatArray, FloatArray]:
    known, n_nodes = ~np.isnan(frames), frames.shape[1]
    fillers: list[Filler] = [gaps.fill_gaps]
    vectors = None
    if links is not None:
        count = PARTIAL_FREQUENCIES if n_nodes > MOST_FULL_BASIS_NODES else None
        graph = links, fourier_basis(links, n_frequencies=count)
        vectors = graph[1].vectors
        fillers = [lambda holed: learn_spectrum(holed, lambda _: graph, None, n_nodes // 2)[1]]
    values = frames.copy()
    if band := find_band(frames, vectors):
        values = np.where(known, frames, band.determined(frames))
        fillers.append(band.fill)
    stddev = np.where(np.isnan(values), np.nan, ~known * ROUNDING * np.nanstd(frames))
    if (rest := np.isnan(values) & known.any(axis=0)).any():
        estimates, doubts = best_fill(frames, times, fillers)
        values[rest], stddev[rest] = estimates[rest], doubts[rest]
    return values, stddev
