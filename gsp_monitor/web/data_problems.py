"""What is wrong with a recording, in plain words."""

from collections.abc import Iterator

import numpy as np

from gsp_monitor.arrays import BoolArray, FloatArray
from gsp_monitor.engine.replay.run import Replay
from gsp_monitor.events import EventKind
from gsp_monitor.model.history import BREAK
from gsp_monitor.text.remarks import listing
from gsp_monitor.text.words import count, moment, share, span

MOSTLY_MISSING = 0.5


def data_problems(run: Replay, readings: FloatArray) -> Iterator[str]:
    """`readings` are the recording's, including those out of range."""

    def names(mask: BoolArray) -> str:
        return listing(
            [run.network.labels[run.network.nodes[node]] for node in np.flatnonzero(mask)]
        )

    missing = np.isnan(readings)
    if missing.any():
        complete = count(int((~missing.any(axis=1)).sum()), "row")
        yield f"Missing: {share(missing.mean())} of the readings, leaving {complete} complete."
    if (patchy := np.asarray(missing.mean(axis=0) > MOSTLY_MISSING)).any():
        yield f"Missing in most rows: {names(patchy)}."
    if (outside := np.isnan(run.truth) & ~missing).any():
        which = names(np.asarray(outside.any(axis=0)))
        yield f"Out of range, so left out: {count(int(outside.sum()), 'reading')}, of {which}."
    suspects = {node for e in run.events if e.kind is EventKind.SUSPECT for node in e.nodes}
    if suspects:
        which = names(np.array([node in suspects for node in run.network.nodes]))
        yield f"Suspected of being stuck or wild at some time: {which}."
    steps = np.diff(run.times)
    if gaps := int((steps > BREAK * run.settings.period).sum()):
        longest = f"{span(steps.max())}, from {moment(run.times[steps.argmax()])} UTC"
        yield f"The rows have {count(gaps, 'gap')} in time; the longest is {longest}."
