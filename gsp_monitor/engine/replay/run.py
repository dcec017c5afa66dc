"""Driving the engine over a recording."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from gsp_monitor.arrays import BoolArray, FloatArray, IntArray
from gsp_monitor.engine.engine import Engine
from gsp_monitor.engine.kinds import KINDS
from gsp_monitor.engine.outputs import FrameResult, Phase, Status
from gsp_monitor.events import Event, EventKind
from gsp_monitor.health.findings import Finding
from gsp_monitor.inputs import Network, Quantity, Recording, Settings
from gsp_monitor.scheduling.devices import Orders, Pace, SimulatedDevices, pace_of


@dataclass(frozen=True)
class Replay:
    """What the daemon would have published. Tables have a row per frame and a column per node."""

    network: Network
    settings: Settings
    quantity: Quantity
    times: FloatArray
    truth: FloatArray  # the recording, less its readings out of range
    values: FloatArray
    stddev: FloatArray
    measured: BoolArray
    suspect: BoolArray
    expected_rmse: FloatArray  # per frame; NaN when there is none
    coverage: FloatArray  # likewise, as it was published
    learned_rows: int  # before the first sampling frame; all of them if learning never ended
    events: tuple[Event, ...]
    status: Status  # at the end
    sent: BoolArray  # the readings that devices transmitted, heard or not
    commands: IntArray  # per frame
    commands_by_node: IntArray  # after the first learning
    lost: BoolArray  # where a message would not have arrived, whether one was sent or not
    loss: float = 0.0  # the share that was asked for
    # Where sensors report on change: the estimate and stddev of each report, made without it.
    blind: FloatArray | None = None
    overtaken: BoolArray | None = None  # of a counter: read, but below the total that stands
    findings: tuple[Finding, ...] = ()  # closed ones too
    widths: FloatArray | None = None  # of the bands that silences meant, where there are any
    residuals: FloatArray | None = None  # of the readings, from estimates made without them
    limits: NDArray[np.int8] | None = None  # each cell's LimitState, where there are limits
    history: Recording | None = None  # that was learned from before the first row

    @property
    def heard(self) -> BoolArray:
        return self.measured if self.overtaken is None else self.measured | self.overtaken

    def difference(self, one: FloatArray, other: FloatArray) -> FloatArray:
        return KINDS[self.quantity.kind].difference(one, other)

    @property
    def chosen(self) -> tuple[str, ...]:
        """The last sampling set, even if the recording ends during a relearn."""
        if self.status.phase is Phase.SAMPLING:
            return self.status.sampling_set
        earlier = (event.nodes for event in reversed(self.events) if event.kind is EventKind.PHASE)
        return next(filter(None, earlier), ())

    def rows(self, which: slice) -> "Replay":
        tables = ["times", "truth", "values", "stddev", "measured", "suspect", "expected_rmse"]
        tables += ["coverage", "sent", "commands", "lost"]
        cut = {name: getattr(self, name)[which] for name in tables}
        for name in ("overtaken", "widths", "residuals", "limits"):
            cut[name] = None if (table := getattr(self, name)) is None else table[which]
        return replace(self, blind=None if self.blind is None else self.blind[:, which], **cut)


def replay(
    network: Network,
    settings: Settings,
    recording: Recording,
    *,
    history: Recording | None = None,
    loss: float = 0.0,
    on_frame: Callable[[], object] = lambda: None,
) -> Replay:
    """Of a single quantity. The recording's columns must be the network's nodes, in order."""
    histories = [] if history is None else [history]
    return replay_all(
        network, settings, [recording], histories=histories, loss=loss, on_frame=on_frame
    )[0]


def replay_all(
    network: Network,
    settings: Settings,
    recordings: Sequence[Recording],
    *,
    histories: Sequence[Recording] = (),
    loss: float = 0.0,
    on_frame: Callable[[], object] = lambda: None,
) -> list[Replay]:
    """Of several quantities under one schedule. Their recordings have the same times.

    The share `loss` of the devices' messages never arrives, which neither side is told.
    """
    if not 0 <= loss < 1:
        raise ValueError(f"loss must be at least 0 and below 1, not {loss}")
    engine, period, times = Engine(network, settings), settings.period, recordings[0].times
    quantities = settings.quantities
    for quantity, history in enumerate(histories):
        engine.warm_start(history, quantity)
    engine.work_in_line()
    runs = [
        _blank(network, settings, *each, engine)
        for each in zip(quantities, recordings, strict=True)
    ]
    n_channels, learned_rows = len(runs) * len(network.nodes), len(times)
    together = len(runs) if settings.together else 1
    devices = SimulatedDevices(Pace.every_frame(n_channels), together)
    orders, offline = Orders(*np.zeros((2, n_channels))), _offline(recordings)
    events: list[list[Event]] = [[] for _ in runs]
    steps = np.maximum(np.diff(times, prepend=-np.inf) / period, 1)
    chance = np.random.default_rng(0)
    for row, time in enumerate(times.tolist()):
        commands = np.zeros(len(network.nodes), dtype=np.intp)
        if engine.orders is not orders:
            commands = _deliver(engine, orders, [each.command for each in quantities])
            orders, devices.told = engine.orders, pace_of(engine.orders, period)
        readings = devices.report(np.concatenate([r.values[row] for r in recordings]), steps[row])
        if not engine.is_learning:
            learned_rows = min(learned_rows, row)
        lost = np.tile(chance.random(n_channels // together) < loss, together)
        arrived = np.where(lost, np.nan, readings)
        frames = engine.play_all(time, arrived, None if offline is None else offline[row])
        engine.work_in_line()
        messages = np.array([~np.isnan(readings), lost]).reshape(2, len(runs), -1)
        for run, frame in zip(runs, frames, strict=True):
            _enter(run, row, frame)
            run.sent[row], run.lost[row] = messages[:, frame.quantity]
            run.commands[row] = commands.sum()
            run.commands_by_node[:] += commands
            events[frame.quantity] += engine.take_events(frame.quantity)
        on_frame()
    return [
        replace(
            run,
            learned_rows=learned_rows,
            events=tuple(events[at]),
            status=engine.status(at),
            loss=loss,
            history=histories[at] if at < len(histories) else None,
            findings=engine.health(at).findings.all,
        )
        for at, run in enumerate(runs)
    ]


def _blank(
    network: Network, settings: Settings, quantity: Quantity, recording: Recording, engine: Engine
) -> Replay:
    n_rows, shape = len(recording.times), recording.values.shape
    is_counter = quantity.kind == "counter"
    has_bands = quantity.on_change.hold or settings.sampling.rest == "on_change"
    return Replay(
        network,
        settings,
        quantity,
        recording.times,
        truth=quantity.in_range(recording.values),
        values=np.empty(shape),
        stddev=np.empty(shape),
        measured=np.empty(shape, dtype=bool),
        suspect=np.empty(shape, dtype=bool),
        expected_rmse=np.full(n_rows, np.nan),
        coverage=np.full(n_rows, np.nan),
        learned_rows=n_rows,
        events=(),
        status=engine.status(),
        sent=np.empty(shape, dtype=bool),
        commands=np.zeros(n_rows, dtype=np.intp),
        commands_by_node=np.zeros(shape[1], dtype=np.intp),
        lost=np.empty(shape, dtype=bool),
        blind=np.full((2, *shape), np.nan) if quantity.on_change.hold and not is_counter else None,
        overtaken=np.zeros(shape, dtype=bool) if is_counter else None,
        widths=np.full(shape, np.nan) if has_bands else None,
        residuals=np.full(shape, np.nan),
        limits=np.zeros(shape, dtype=np.int8) if quantity.limits else None,
    )


def _offline(recordings: Sequence[Recording]) -> BoolArray | None:
    if all(recording.offline is None for recording in recordings):
        return None
    never = np.zeros(recordings[0].values.shape, dtype=bool)
    return np.hstack([never if each.offline is None else each.offline for each in recordings])


def _enter(run: Replay, row: int, frame: FrameResult) -> None:
    run.values[row], run.stddev[row] = frame.values, frame.stddev
    run.measured[row], run.suspect[row] = frame.measured, frame.suspect
    if run.blind is not None and frame.blind is not None:
        run.blind[:, row, frame.measured] = frame.blind
    if run.overtaken is not None and frame.overtaken is not None:
        run.overtaken[row] = frame.overtaken
    if run.widths is not None and frame.widths is not None:
        run.widths[row] = frame.widths
    if run.residuals is not None and frame.residuals is not None:
        run.residuals[row] = frame.residuals
    if run.limits is not None and frame.limits is not None:
        run.limits[row] = frame.limits
    if frame.error:
        run.expected_rmse[row], run.coverage[row] = frame.error.expected_rmse, frame.error.coverage


def _deliver(engine: Engine, before: Orders, commands: list[int]) -> IntArray:
    """The commands for the orders that have changed, given each quantity's. Counts them by node."""
    new = engine.orders
    changed = (new.intervals != before.intervals) | (new.thresholds != before.thresholds)
    by_device = np.arange(len(changed)).reshape(len(commands), -1).T
    counts = np.zeros(len(by_device), dtype=np.intp)
    for command in set(commands):
        channels = by_device[:, np.equal(commands, command)]
        for device in channels[changed[channels].any(axis=1)].tolist():
            engine.delivered(device, new.intervals[device[0]], new.thresholds[device].tolist())
            counts[device[0] % len(counts)] += 1
    return counts
