"""What a replay's error does not cover, in plain words."""

from collections.abc import Iterator

import numpy as np

from gsp_monitor.engine.replay.run import Replay
from gsp_monitor.engine.replay.scoring import Score
from gsp_monitor.text.words import count, span
from gsp_monitor.web.terms import listed

# A longer time without any reading is a night or an outage, and no matter of the period.
LONGEST_PAUSE = 4 * 3600.0


def left_out(run: Replay, score: Score) -> Iterator[str]:
    if score.unscored:
        yield (
            f"The error leaves out {listed(run, score.unscored)}: no estimate of theirs has "
            "a reading to be compared with."
        )
    if score.unestimated:
        yield (
            "The error leaves out the times at which there was no value for "
            f"{listed(run, score.unestimated)}."
        )
    if run.blind is not None:
        yield (
            "These sensors report on change, so each report is compared with the estimate made "
            "without it. Between reports the error is smaller."
        )
    elif sparse := sparse_frames(run):
        yield sparse
    dark = np.isnan(run.values[run.learned_rows :]).all(axis=1)
    if dark.any():
        yield (
            f"No value is given for {count(int(dark.sum()), 'row')}, at hours in which these "
            "sensors never report."
        )


def sparse_frames(run: Replay) -> str | None:
    pauses = np.diff(run.times[~np.isnan(run.truth).all(axis=1)])
    period = run.settings.period
    empty = (pauses[pauses <= max(LONGEST_PAUSE, 3 * period)] / period - 1).sum()
    if run.quantity.on_change.hold or 2 * empty <= len(run.times):
        return None
    return (
        f"Most frames of {span(period)} are empty. In a configuration, set input.period to the "
        "sensors' interval, and input.hold if they report only on change."
    )
