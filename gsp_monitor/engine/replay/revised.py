"""A replay's values as the daemon's store would have them."""

import numpy as np

from gsp_monitor.engine.replay.run import Replay
from gsp_monitor.hindsight.reviser import Revised, Reviser
from gsp_monitor.hindsight.window import Window

BATCH = 128  # the daemon's are smaller, which only costs more


def as_published(run: Replay) -> Revised:
    return Revised(run.times, run.values, run.stddev, run.measured, np.zeros_like(run.measured))


def revise(run: Replay) -> Revised:
    frames = Window.of(run.times, run.values, run.stddev, run.measured)
    frames.trusted = ~run.suspect
    frames.residuals = frames.residuals if run.residuals is None else run.residuals
    frames.widths = frames.widths if run.widths is None else run.widths
    reviser = Reviser(len(run.network.nodes), run.settings, run.quantity, BATCH)
    if history := run.history:
        reviser.learn_from(Window.of_readings(history.times, run.quantity.in_range(history.values)))
    parts = [reviser.add(frames.rows(slice(at, at + BATCH))) for at in range(0, len(frames), BATCH)]
    return Revised(
        *map(np.concatenate, zip(*filter(None, [*parts, reviser.finish()]), strict=True))
    )
