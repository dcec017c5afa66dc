"""How well a replay kept watch over its limits."""

from dataclasses import dataclass

import numpy as np

from gsp_monitor.engine.limits import spans_of
from gsp_monitor.engine.outputs import LimitState
from gsp_monitor.engine.replay.run import Replay
from gsp_monitor.health.columns import neighbouring_rows


@dataclass(frozen=True)
class LimitScore:
    """After the first learning. An episode is a run of one sensor's readings beyond its limit."""

    episodes: int
    missed: int  # never published as `beyond`
    missed_as_ok: int  # of those, not even as `maybe`
    worst_missed: float | None  # how far beyond its limit one of them went
    median_delay: float | None  # seconds until `beyond`, for the others
    longest_delay: float | None
    readings_beyond: int
    false_all_clears: int  # of those, published as `ok`
    share_not_ok: float | None  # of the readings within their limits


def score_limits(run: Replay) -> LimitScore | None:
    if run.limits is None:
        return None
    rows, (low, high) = slice(run.learned_rows, None), spans_of(run.quantity, run.network.nodes)
    truth, states, times = run.truth[rows], run.limits[rows], run.times[rows]
    excess = np.maximum(low - truth, truth - high)
    beyond, within = excess > 0, (excess <= 0) & np.isfinite(excess)
    delays, missed, missed_as_ok = [], [], 0
    # A gap in the recording does not end an episode, and a reading within the limit does.
    last_within = neighbouring_rows(within)[0]
    for node in np.flatnonzero(beyond.any(axis=0)):
        cells = np.flatnonzero(beyond[:, node])
        for episode in np.split(cells, np.flatnonzero(np.diff(last_within[cells, node])) + 1):
            published = states[episode, node]
            if (told := episode[published == LimitState.BEYOND]).size:
                delays.append(float(times[told[0]] - times[episode[0]]))
            else:
                missed.append(float(excess[episode, node].max()))
                missed_as_ok += bool((published == LimitState.OK).all())
    ok = states == LimitState.OK
    return LimitScore(
        episodes=len(delays) + len(missed),
        missed=len(missed),
        missed_as_ok=missed_as_ok,
        worst_missed=max(missed, default=None),
        median_delay=float(np.median(delays)) if delays else None,
        longest_delay=max(delays, default=None),
        readings_beyond=int(beyond.sum()),
        false_all_clears=int((beyond & ok).sum()),
        share_not_ok=float((~ok)[within].mean()) if within.any() else None,
    )
