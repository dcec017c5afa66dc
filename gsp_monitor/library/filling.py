"""Filling a table's gaps in one call."""

from typing import Any

import numpy as np
from scipy.sparse import csr_array

from gsp_monitor.arrays import FloatArray
from gsp_monitor.hindsight.revision import as_angles, as_points, revised_totals
from gsp_monitor.hindsight.smoother import smooth
from gsp_monitor.hindsight.window import Spans, Window
from gsp_monitor.inputs import Quantity
from gsp_monitor.learning.analysis import MOST_FULL_BASIS_NODES, PARTIAL_FREQUENCIES
from gsp_monitor.library.bands import ROUNDING, find_band
from gsp_monitor.library.networks import network_of
from gsp_monitor.library.tables import checked_range, read_history
from gsp_monitor.library.trials import Filled, Filler, best_fill
from gsp_monitor.spectral import fourier_basis

# A band that leaves less than this share of the swing may fill better than the smoother does.
NEARLY_EXACT = 0.1
SHORT = 100  # rows; so may any band, where there are too few to learn dynamics from


def fill_gaps(
    table: Any,
    *,
    adjacency: Any = None,
    coordinates: Any = None,
    geographic: bool = False,
    times: Any = None,
    return_std: bool = False,
    value_range: tuple[float, float] | None = None,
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
    value_range : (low, high), optional
        No fill lies outside it. Without it, none is negative unless a reading is.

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
    values, stddev = fill_table(frames, seconds, links, checked_range(value_range))[:2]
    filled = given.like(values, given.names)
    return (filled, given.like(stddev, given.names)) if return_std else filled


def fill_quantity(
    frames: FloatArray, times: FloatArray, links: csr_array | None, quantity: Quantity
) -> Filled:
    if quantity.kind == "level":
        return fill_table(frames, times, links, quantity.value_range)
    window = Window.of_readings(times, frames)
    if quantity.kind == "angle":
        points = fill_table(as_points(window).values, times, None, None)
        values, stddev = as_angles(np.array(points[:2]), window)
        # For a small error, that of a cosine or a sine is the arc's over the root of 2.
        rmse = points.rmse and float(np.degrees(points.rmse * np.sqrt(2)))
        filled = Filled(values, stddev * np.sqrt(2), points.hidden // 2, rmse, points.coverage)
    else:  # a counter's rises are filled, and then fitted between its readings
        rises = np.diff(frames, axis=0, prepend=np.nan)
        guess = (
            fill_table(np.where(rises >= 0, rises, np.nan), times, None, None)
            if (rises >= 0).any()
            else Filled(0 * rises, 0 * rises)
        )
        spans, sums = Spans(frames), [np.nan_to_num(x).cumsum(axis=0) for x in guess[:2]]
        expected, doubts = (each - spans.at_start(each) for each in sums)
        window.values, window.stddev = spans.last + expected, doubts
        values, stddev = revised_totals(window)
        filled = Filled(values, stddev)
    known = window.measured
    return filled._replace(
        values=np.where(known, frames, filled.values), stddev=np.where(known, 0, filled.stddev)
    )


def fill_table(
    frames: FloatArray,
    times: FloatArray,
    links: csr_array | None,
    value_range: tuple[float, float] | None,
) -> Filled:
    if (known := ~np.isnan(frames)).all():
        return Filled(frames, np.zeros(frames.shape))
    count = PARTIAL_FREQUENCIES if frames.shape[1] > MOST_FULL_BASIS_NODES else None
    vectors = None if links is None else fourier_basis(links, n_frequencies=count).vectors
    fillers: list[Filler] = [smooth]
    values = frames.copy()
    if (band := find_band(frames, vectors)) and (band.error < NEARLY_EXACT or len(frames) < SHORT):
        values = np.where(known, frames, band.determined(frames))
        fillers.append(lambda holed, _: band.fill(holed))
    stddev = np.where(np.isnan(values), np.nan, ~known * ROUNDING * np.nanstd(frames))
    filled = Filled(values, stddev)
    if (rest := np.isnan(values) & known.any(axis=0)).any():
        filled = best_fill(frames, times, fillers)
        values[rest], stddev[rest] = filled.values[rest], filled.stddev[rest]
        if np.nanmin(frames) >= 0:
            values[rest] = values[rest].clip(0)
    if value_range:
        values = np.where(known, frames, values.clip(*value_range))
    return filled._replace(values=values, stddev=stddev)
