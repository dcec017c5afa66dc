"""Driving the engine over a recording."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from gsp_monitor.arrays import BoolArray, FloatArray, IntArray
from gsp_monitor.engine.engine import Engine
from gsp_monitor.engine.inputs import Network, Recording, Settings
from gsp_monitor.engine.outputs import Event, EventKind, Orders, Phase, Status
from gsp_monitor.engine.rest.ledger import pace_of
from gsp_monitor.model.devices import Pace, SimulatedDevices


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
    sent: BoolArray  # the readings that devices transmitted, heard or not
    commands: IntArray  # per frame
    # Where sensors report on change: the estimate and stddev of each report, made without it.
    blind: FloatArray | None = None

    @property
    def chosen(self) -> tuple[str, ...]:
        """The last sampling set, even if the recording ends during a relearn."""
        if self.status.phase is Phase.SAMPLING:
            return self.status.sampling_set
        earlier = (event.nodes for event in reversed(self.events) if event.kind is EventKind.PHASE)
        return next(filter(None, earlier), ())

    def rows(self, which: slice) -> "Replay":
        tables = ("times", "truth", "values", "stddev", "measured", "suspect", "expected_rmse")
        cut = {name: getattr(self, name)[which] for name in (*tables, "sent", "commands")}
        return replace(self, blind=None if self.blind is None else self.blind[:, which], **cut)


def replay(
    network: Network,
    settings: Settings,
    recording: Recording,
    *,
    history: Recording | None = None,
    on_frame: Callable[[], object] = lambda: None,
) -> Replay:
    """The recording's columns must be the network's nodes, in order."""
    engine = Engine(network, settings)
    if history is not None:
        engine.warm_start(history)
        engine.work_in_line()
    n_rows, shape = len(recording.times), recording.values.shape
    values, stddev = np.empty(shape), np.empty(shape)
    measured, suspect = np.empty(shape, dtype=bool), np.empty(shape, dtype=bool)
    expected_rmse = np.full(n_rows, np.nan)
    learned_rows = n_rows
    events: list[Event] = []
    devices = SimulatedDevices(Pace.every_frame(shape[1]))
    blind = np.full((2, *shape), np.nan) if settings.on_change.hold else None
    orders, commands = Orders(*np.zeros((2, shape[1]))), np.zeros(n_rows, dtype=np.intp)
    sent = np.empty(shape, dtype=bool)
    steps = np.maximum(np.diff(recording.times, prepend=-np.inf) / settings.period, 1)
    for row, time in enumerate(recording.times.tolist()):
        if engine.orders is not orders:
            commands[row] = _deliver(engine, orders)
            orders, devices.told = engine.orders, pace_of(engine.orders, settings.period)
        readings = devices.report(settings.in_range(recording.values[row]), steps[row])
        sent[row] = ~np.isnan(readings)
        offline = None if recording.offline is None else recording.offline[row]
        frame = engine.play(time, readings, offline)
        engine.work_in_line()
        if blind is not None and frame.blind:
            blind[:, row, frame.measured] = frame.blind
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
        sent,
        commands,
        blind,
    )


def _deliver(engine: Engine, before: Orders) -> int:
    """One command to each device whose order has changed. Returns how many."""
    new = engine.orders
    changed = (new.intervals != before.intervals) | (new.thresholds != before.thresholds)
    for node in np.flatnonzero(changed).tolist():
        engine.delivered([node], new.intervals[node], new.thresholds[node])
    return int(changed.sum())
