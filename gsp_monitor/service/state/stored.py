"""Frames to learn from, out of the store, for when the state has none."""

import math
from collections.abc import Iterator

import numpy as np

from gsp_monitor.arrays import FloatArray
from gsp_monitor.inputs import Recording
from gsp_monitor.model.model import DAY
from gsp_monitor.setup.loading import Setup
from gsp_monitor.store.reader import StoreReader, open_store
from gsp_monitor.store.schema import FILE_NAME, milliseconds

# Of the live sensors' readings. A frame with fewer is from a time of saving, not of a bad link.
FULL_ENOUGH = 0.6


def stored_history(setup: Setup, quantity: int) -> Recording | None:
    """The latest frames in which most sensors were heard. InputError if it cannot be read."""
    config, settings = setup.quantities[quantity].config, setup.settings
    if not (config.store and config.state_dir and (config.state_dir / FILE_NAME).exists()):
        return None
    for_duration = math.ceil(settings.learning.min_duration / settings.period)
    wanted = max(settings.learning.snapshot_limits[1], for_duration)
    rows: dict[int, FloatArray] = {}
    with open_store(config.state_dir / FILE_NAME) as store:
        if store.units().get(config.quantity) != (config.input.unit or ""):
            return None
        for frame, row in _full_frames(store, setup, quantity, wanted):
            rows.setdefault(frame, row)
            if len(rows) == wanted:
                break
    if not rows:
        return None
    frames = sorted(rows)
    times = (np.array(frames) * settings.period).round(6)
    return Recording(setup.network.nodes, times, np.array([rows[frame] for frame in frames]))


def _full_frames(
    store: StoreReader, setup: Setup, quantity: int, page: int
) -> Iterator[tuple[int, FloatArray]]:
    """Backwards, with their numbers. The daily totals say which days are worth reading."""
    own, period = setup.settings.quantities[quantity], setup.settings.period
    columns = {node: at for at, node in enumerate(setup.network.nodes)}
    share = 0.0 if own.on_change.hold else FULL_ENOUGH  # where silence is a reading
    for start, name, day in sorted(store.days(), reverse=True):
        if name != own.name or day.heard < share * day.readings:
            continue
        fewest = share * min(day.readings / max(day.frames, 1), len(columns))
        for end in np.arange(start + DAY, start, -page * period).tolist():
            span = milliseconds(max(end - page * period, start)), milliseconds(end)
            rows: dict[int, FloatArray] = {}
            for samples in store.samples(span, only_readings=True):
                for each in samples:
                    if each.quantity == own.name and each.node in columns:
                        if (frame := int((each.time + 1) / 1000 / period)) not in rows:
                            rows[frame] = np.full(len(columns), np.nan)
                        rows[frame][columns[each.node]] = each.value
            for frame in sorted(rows, reverse=True):
                if np.isfinite(rows[frame]).sum() >= fewest:
                    yield frame, rows[frame]
