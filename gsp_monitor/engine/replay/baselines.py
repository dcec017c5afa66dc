"""What devices can do alone on as many messages, with the last value held."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from gsp_monitor.arrays import BoolArray, FloatArray
from gsp_monitor.hindsight.smoother import straight_lines
from gsp_monitor.scheduling.devices import Pace, SimulatedDevices, smallest


class Held(NamedTuple):
    """Tables for the rows after learning."""

    values: FloatArray
    sent: BoolArray  # and not lost on the way

    @property
    def estimates(self) -> FloatArray:
        return np.where(self.sent, np.nan, self.values)


def learning_mean(truth: FloatArray, learned_rows: int) -> FloatArray:
    counts = (~np.isnan(truth[:learned_rows])).sum(axis=0)
    sums = np.nansum(truth[:learned_rows], axis=0)
    return np.where(counts > 0, sums / np.maximum(counts, 1), np.nan)


def in_turn(
    truth: FloatArray, learned_rows: int, share: float, lost: BoolArray | None = None
) -> Held:
    """Every device reports in this share of the frames, and they take turns."""
    rows, n_nodes = truth[learned_rows:], truth.shape[1]
    # Polls go round the sensors, so this many have been made of each by the end of each frame.
    polls = np.arange(len(rows) + 1)[:, None] * min(share, 1) - np.arange(n_nodes) / n_nodes
    sent = (np.diff(np.ceil(polls - 1e-9), axis=0) > 0) & ~np.isnan(rows)
    return _held(truth, learned_rows, sent, lost)


def with_lines(truth: FloatArray, sent: BoolArray, is_angle: bool) -> FloatArray:
    """What any chart draws between the readings that were `sent` in the last rows."""
    start, readings = len(truth) - len(sent), truth.copy()
    readings[start:][~sent] = np.nan
    for column in readings.T if is_angle else ():
        column[~np.isnan(column)] = np.unwrap(column[~np.isnan(column)], period=360)
    return np.where(sent, np.nan, straight_lines(readings)[start:])


def on_change(
    truth: FloatArray,
    learned_rows: int,
    share: float,
    heartbeat: float,
    shape: FloatArray,
    lost: BoolArray | None = None,
) -> tuple[Held, FloatArray]:
    """With the smallest thresholds of this shape that stay within the share, by hindsight."""
    rows, last = truth[learned_rows:], _last_values(truth[:learned_rows])
    allowed = share * np.count_nonzero(~np.isnan(rows))

    def sent_at(scale: float) -> BoolArray:
        devices = SimulatedDevices(Pace(np.full(len(shape), heartbeat), scale * shape))
        devices.reported, devices.ages = last.copy(), np.where(np.isnan(last), np.inf, 0)
        return ~np.isnan([devices.report(row) for row in rows])

    top = float(np.nanmax(rows) - np.nanmin(rows)) / float(shape.min()) or 1.0
    scale = smallest(lambda scale: bool(sent_at(scale).sum() <= allowed), 1e-7 * top, top, 12)
    return _held(truth, learned_rows, sent_at(scale), lost), scale * shape


def _held(truth: FloatArray, learned_rows: int, sent: BoolArray, lost: BoolArray | None) -> Held:
    if lost is not None:
        sent = sent & ~lost[learned_rows:]
    first = _last_values(truth[:learned_rows])
    return Held(
        _carried(np.vstack([first, np.where(sent, truth[learned_rows:], np.nan)]))[1:], sent
    )


def _last_values(frames: FloatArray) -> FloatArray:
    last: FloatArray = _carried(np.vstack([np.full(frames.shape[1], np.nan), frames]))[-1]
    return last


def _carried(frames: FloatArray) -> FloatArray:
    """In place, each gap gets the value before it."""
    for before, frame in pairwise(frames):
        np.copyto(frame, before, where=np.isnan(frame))
    return frames
