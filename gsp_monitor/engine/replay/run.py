"""Driving the engine over a recording."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gsp_monitor.arrays import BoolArray, FloatArray
from gsp_monitor.engine.engine import Engine
from gsp_monitor.engine.inputs import Network, Recording, Settings
from gsp_monitor.engine.outputs import Event, Status


@dataclass(frozen=True)
class Replay:
    """What the daemon would have published. Tables have a row per frame and a column per node."""

    network: Network
    settings: Settings
    times: FloatArray
    truth: FloatArray  # the recording, less its readings out of range
    values: FloatArray
    stddev: FloatArray
    measured: BoolArray
    suspect: BoolArray
    expected_rmse: FloatArray  # per frame; NaN when there is none
    learned_rows: int  # before the first sampling frame; all of them if learning never ended
    events: tuple[Event, ...]
    status: Status  # at the end


def replay(
    network: Network,
    settings: Settings,
    recording: Recording,
    *,
    history: Recording | None = None,
    hold: float = 0.0,
    on_frame: Callable[[], object] = lambda: None,
) -> Replay:
    """The recording's columns must be the network's nodes, in order."""
    engine = Engine(network, settings)
    if history is not None:
        engine.warm_start(history)
    n_rows, shape = len(recording.times), recording.values.shape
    values, stddev = np.empty(shape), np.empty(shape)
    measured, suspect = np.empty(shape, dtype=bool), np.empty(shape, dtype=bool)
    expected_rmse = np.full(n_rows, np.nan)
    learned_rows = n_rows
    events: list[Event] = []
    last_report = np.full(shape[1], -np.inf)
    for row, time in enumerate(recording.times.tolist()):
        readings = recording.values[row]
        if settings.heartbeat:
            # Slowed sensors are taken to obey at once.
            reporting = time - last_report >= settings.heartbeat
            reporting[list(engine.needed)] = True
            last_report[reporting] = time
            readings = np.where(reporting, readings, np.nan)
        frame = engine.play(time, readings, hold)
        engine.prepare()
        values[row], stddev[row] = frame.values, frame.stddev
        measured[row], suspect[row] = frame.measured, frame.suspect
        if frame.error:
            learned_rows = min(learned_rows, row)
            expected_rmse[row] = frame.error.expected_rmse
        events += engine.take_events()
        on_frame()
    truth = settings.in_range(recording.values)
    return Replay(
        network,
        settings,
        recording.times,
        truth,
        values,
        stddev,
        measured,
        suspect,
        expected_rmse,
        learned_rows,
        tuple(events),
        engine.status(),
    )
