"""Sensors of one network report again and again, and their values are alike."""

import re
from collections import Counter
from collections.abc import Collection

import numpy as np

from gsp_monitor.files.recordings.quantities import FIELD, TO_KEEP
from gsp_monitor.files.recordings.readings import Part
from gsp_monitor.inputs import Recording
from gsp_monitor.quantities.markers import is_marker
from gsp_monitor.quantities.words import is_housekeeping, words_of
from gsp_monitor.text.remarks import Remarks, how_to_set, listing

FEWEST = 10  # readings or sensors, to judge by
RAILS = (0, 85, 100, 255, 1023, 4095)  # where a dead probe stays; 85 is a DS18B20's
FAR_APART = 10  # in the sensors' own ranges


def without_constants(part: Part, listed: Collection[str]) -> list[str | None]:
    """Each column's id, or None for a constant such as a logger's number. A stuck sensor stays."""
    values = np.where(np.isfinite(part.readings.values), part.readings.values, np.nan)
    lows, highs = np.fmin.reduce(values), np.fmax.reduce(values)
    names: list[str | None] = [each.node for each in part.series]
    moving = [part.series[at] for at in np.flatnonzero(lows < highs)]
    if not moving or len(values) < FEWEST:
        return names
    low, high = lows[lows < highs].min(), highs[lows < highs].max()
    marks = Counter(mark for each in moving for mark in _marks(each.node, each.unit))
    usual = {mark for mark, count in marks.items() if 2 * count > len(moving)}
    for at in np.flatnonzero(lows == highs):
        each, value = part.series[at], float(lows[at])
        if each.node in listed or is_marker(value) or usual & _marks(each.node, each.unit):
            continue
        is_far = not 2 * low - high <= value <= 2 * high - low
        if is_housekeeping(each.node) or all(other.unit for other in moving):
            is_label = is_far or value.is_integer()
        else:
            is_label = is_far and value not in RAILS and (value.is_integer() or bool(usual))
        names[at] = None if is_label else each.node
    if out := [each.node for each, name in zip(part.series, names, strict=True) if name is None]:
        text = f"left out the constant columns {listing(out)}; if any is a stuck sensor, {TO_KEEP}"
        part.remarks.note(text, part.series[0].line)
    return names


def _marks(name: str, unit: str) -> set[str]:
    return {*words_of(re.sub(r"\d+", "0", re.sub(r"^column \d+$", "", name))), unit} - {""}


def note_implausible(recording: Recording, may_be_mixed: bool, remarks: Remarks) -> None:
    counts = np.isfinite(recording.values).sum(axis=0)
    if (once := int((counts == 1).sum())) >= max(FEWEST, len(counts) / 2):
        remarks.note(
            f"{once:,} of {len(counts):,} sensors have one reading each; if another column names "
            f"the sensors, use {how_to_set('node_column', 'NAME')}"
        )
    judged = np.flatnonzero(may_be_mixed & (counts >= FEWEST))
    spans = [(*np.nanquantile(recording.values[:, at], (0.1, 0.9)), at) for at in judged]
    lows, highs, order = np.reshape(sorted(span for span in spans if span[0] < span[1]), (-1, 3)).T
    ranges = np.maximum((highs - lows)[1:], (highs - lows)[:-1])
    gaps = lows[1:] - np.maximum.accumulate(highs)[:-1]
    # Levels within a factor of two may be those of barometers on a hill.
    if (cuts := np.flatnonzero((gaps > FAR_APART * ranges) & (2 * gaps > np.abs(lows[1:])))).size:
        fewer = min(np.split(order.astype(int), [cuts[0] + 1]), key=len)
        remarks.note(
            f"the values of {listing([recording.nodes[at] for at in fewer])} are far from the "
            f"others'; if they are another quantity, choose one with {FIELD}, or {TO_KEEP}"
        )
