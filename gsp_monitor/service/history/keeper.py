"""From published frames to the store. All of this runs in the historian's thread."""

import sqlite3
from dataclasses import replace
from pathlib import Path

import numpy as np

from gsp_monitor.engine.outputs import FrameResult
from gsp_monitor.errors import InputError
from gsp_monitor.hindsight.reviser import CONTEXT, FULL_FRAMES, Revised, Reviser
from gsp_monitor.hindsight.window import Window
from gsp_monitor.model.history import History
from gsp_monitor.model.model import DAY
from gsp_monitor.outputs.view import StoreState
from gsp_monitor.service.process.logs import log
from gsp_monitor.setup.loading import Setup
from gsp_monitor.store.schema import Day
from gsp_monitor.store.writer import Batch, Columns, StoreWriter, is_damage, set_aside

# Frames are revised about once in this many seconds, in batches of no fewer or more than these.
REVISE_EVERY, FEWEST_FRAMES, MOST_FRAMES = 3600.0, 8, 64
MOST_WAITING = 250_000  # values that are kept in memory while the store cannot be written


class Keeper:
    def __init__(
        self, setup: Setup, path: Path, histories: list[History], state: StoreState
    ) -> None:
        self._setup, self._path, self.state, self.batch = setup, path, state, Batch()
        settings, nodes = setup.settings, setup.network.nodes
        size = int(np.clip(REVISE_EVERY / settings.period, FEWEST_FRAMES, MOST_FRAMES))
        self._columns = [Columns(each.name, each.unit, nodes) for each in settings.quantities]
        self._revisers = [Reviser(len(nodes), settings, each, size) for each in settings.quantities]
        self._writer: StoreWriter | None = None
        for reviser, history in zip(self._revisers, histories, strict=True):
            last = history.rows(slice(-FULL_FRAMES, None))
            reviser.learn_from(Window.of_readings(last.times, last.frames))
        try:
            for at, (reviser, columns) in enumerate(
                zip(self._revisers, self._columns, strict=True)
            ):
                # The bands are not stored, and without them a revision would do harm.
                has_bands = (
                    settings.sampling.rest == "on_change" or settings.quantities[at].on_change.hold
                )
                most = 2 * (reviser.wait + MOST_FRAMES) + CONTEXT
                reviser.resume(*self._open().latest(columns, most, revisable=not has_bands))
        except (sqlite3.Error, OSError, InputError) as error:
            self._failed(error)

    def add(self, frame: FrameResult) -> None:
        columns, times = self._columns[frame.quantity], np.array([frame.time])
        window = Window.of(times, frame.values[None], frame.stddev[None], frame.measured[None])
        window.trusted = ~frame.suspect[None]
        for name in ("residuals", "widths"):
            if (row := getattr(frame, name)) is not None:
                setattr(window, name, row[None])
        live = Revised(
            times, window.values, window.stddev, window.measured, np.zeros_like(window.measured)
        )
        self.batch.frames.append((columns, live, False))
        self._enter(frame.quantity, self._revisers[frame.quantity].add(window))
        key = frame.time // DAY * DAY, columns.quantity
        self.batch.days[key] = self.batch.days.get(key, Day()).plus(_sums_of(frame))

    def add_late(self, channel: int, time: float, value: float) -> None:
        quantity, node = divmod(channel, len(self._setup.network.nodes))
        self._revisers[quantity].add_late(time, node, value)
        self.batch.late.append((self._columns[quantity], time, node, value))

    def write(self) -> None:
        """A batch that cannot be written waits for the next try."""
        config = self._setup.config.store
        assert config
        try:
            (writer := self._open()).write(self.batch)
            self.batch = Batch(names={} if self.batch.frames else self.batch.names)
            writer.expire(config.keep, self._setup.settings.period, config.max_size)
            if self.state.problem:
                log.info("the store is being written again")
            self.state = replace(self.state, problem=None, size=writer.size)
        except (sqlite3.Error, OSError, InputError) as error:
            self._failed(error)

    def close(self) -> None:
        """What still waits for a report is revised as far as it can be."""
        for quantity, reviser in enumerate(self._revisers):
            self._enter(quantity, reviser.finish())
        self.write()
        if self._writer:
            self._writer.close()

    def _enter(self, quantity: int, frames: Revised | None) -> None:
        if frames:
            self.batch.frames.append((self._columns[quantity], frames, True))

    def _open(self) -> StoreWriter:
        if self._writer and not self._path.exists():  # it was removed under the daemon
            self._writer.close()
            self._writer = None
        self._writer = self._writer or StoreWriter(self._path)
        return self._writer

    def _failed(self, error: Exception) -> None:
        if self._writer:
            self._writer.close()
        self._writer, problem = None, f"cannot write {self._path}: {error}"
        if is_damage(error):
            try:
                outcome = f"it is kept as {set_aside(self._path).name}, and a new one is begun"
            except OSError as failure:
                outcome = f"it cannot be moved ({failure.strerror})"
            problem = f"{self._path} is damaged ({error}); {outcome}"
        if problem != self.state.problem:
            log.error("%s. Monitoring goes on", problem)
        frames, lost = self.batch.frames, 0
        waiting = sum(each.values.size for _, each, _ in frames)
        while waiting > MOST_WAITING:
            _, oldest, final = frames.pop(0)
            waiting, lost = waiting - oldest.values.size, lost + len(oldest.times) * final
        del self.batch.late[:-MOST_WAITING], self.batch.commands[:-MOST_WAITING]
        self.state = replace(self.state, problem=problem, lost=self.state.lost + lost)


def _sums_of(frame: FrameResult) -> Day:
    counts, error = (
        Day(1, frame.due, int(frame.heard.sum()), 0, 0, 0, 0, *frame.piloted),
        frame.error,
    )
    if not error or error.audit_rmse is None or error.coverage is None:
        return counts
    if error.expected_rmse is None:  # nothing was estimated
        return counts
    return counts.plus(Day(0, 0, 0, 1, error.audit_rmse**2, error.expected_rmse**2, error.coverage))
