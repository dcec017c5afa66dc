"""The working loop's side of the history. It only ever queues, so the disk is in no frame's way."""

import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace

from gsp_monitor.engine.engine import Engine
from gsp_monitor.engine.outputs import FrameResult
from gsp_monitor.health.findings import Finding
from gsp_monitor.model.model import DAY
from gsp_monitor.outputs.view import LiveView, StoreState
from gsp_monitor.service.history.keeper import Keeper
from gsp_monitor.service.process.logs import log
from gsp_monitor.service.process.memory import release_free_memory
from gsp_monitor.setup.loading import Setup
from gsp_monitor.store.schema import FILE_NAME

# A batch is written after so many periods, within these seconds, or when it has so many frames.
BATCH_PERIODS, SHORTEST_BATCH, LONGEST_BATCH, BATCH_FRAMES = 20, 2.0, 180.0, 64
MOST_QUEUED_VALUES, FEWEST_QUEUED = 2_000_000, 1000
STOP_WITHIN = 8.0

Task = Callable[[Keeper], None]


class Historian:
    """Without a store it does nothing."""

    def __init__(self) -> None:
        self._run: _Run | None = None
        self._noted: dict[int, tuple[Finding, ...]] = {}
        self._closed_seen: dict[int, Finding] = {}
        self._ignoring: tuple[float, tuple[str, ...]] = 0.0, ()

    @property
    def state(self) -> StoreState | None:
        return self._run.state if self._run else None

    def configure(self, setup: Setup, engine: Engine) -> None:
        self.close()
        if setup.config.store and setup.config.state_dir:
            self._run, self._noted = _Run(setup, engine), {}

    def close(self) -> None:
        if self._run:
            self._run.stop()
            self._run = None

    def add_frame(self, frame: FrameResult) -> None:
        if self._run:
            self._run.ask(lambda keeper: keeper.add(frame), is_frame=frame.quantity == 0)

    def add_late(self, channel: int, time: float, value: float) -> None:
        if self._run:
            self._run.ask(lambda keeper: keeper.add_late(channel, time, value))

    def add_command(self, time: float, device: str, action: str) -> None:
        if self._run:
            self._run.ask(lambda keeper: keeper.batch.commands.append((time, device, action)))

    def follow(self, engine: Engine, view: LiveView) -> None:
        """The findings that have changed, and who does not obey."""
        if not self._run:
            return
        if (names := view.quantities[0].status.labels) is not self._run.names:
            self._run.names = names
            self._run.ask(lambda keeper: setattr(keeper.batch, "names", names))
        changed: list[Finding] = []
        for at in range(len(view.quantities)):
            findings = engine.health(at).findings
            changed += _after(findings.closed, self._closed_seen.get(at))
            if findings.closed:
                self._closed_seen[at] = findings.closed[-1]
            before, self._noted[at] = set(self._noted.get(at, ())), findings.gravest_first
            changed += (each for each in self._noted[at] if each not in before)
        day, devices = ignoring = view.time // DAY * DAY, view.savings.ignoring
        if changed or (devices and ignoring != self._ignoring):
            self._ignoring = ignoring

            def enter(keeper: Keeper) -> None:
                keeper.batch.disobedience.update((day, name) for name in devices)
                for finding in changed:
                    keeper.batch.note(finding)

            self._run.ask(enter)


def _after(closed: Iterable[Finding], seen: Finding | None) -> list[Finding]:
    findings = list(closed)
    return findings[next((at + 1 for at, each in enumerate(findings) if each is seen), 0) :]


class _Run:
    """The threads for one configuration."""

    def __init__(self, setup: Setup, engine: Engine) -> None:
        assert setup.config.state_dir
        self._path, self._setup = setup.config.state_dir / FILE_NAME, setup
        self._state, self._histories = StoreState(self._path), engine.histories
        self._tasks: deque[Task] = deque()
        self._most = max(MOST_QUEUED_VALUES // len(setup.network.nodes), FEWEST_QUEUED)
        self._frames = self._dropped = 0
        self.names: Mapping[str, str] = {}  # as last given to the store
        self._wake, self._stopping, self._sender = threading.Event(), False, None
        if influx := setup.config.output.influx:
            from gsp_monitor.service.history.influx import InfluxSender  # seldom needed

            self._sender = InfluxSender(influx, setup.config.network, self._path)
        self._thread = threading.Thread(target=self._work, name="historian", daemon=True)
        self._thread.start()

    @property
    def state(self) -> StoreState:
        state = replace(self._state, lost=self._state.lost + self._dropped)
        return replace(state, influx=self._sender.state) if self._sender else state

    def ask(self, task: Task, *, is_frame: bool = False) -> None:
        if len(self._tasks) >= self._most:  # the disk hangs
            self._dropped += is_frame
            return
        self._tasks.append(task)
        self._frames += is_frame
        if self._frames >= BATCH_FRAMES:
            self._frames = 0
            self._wake.set()

    def stop(self) -> None:
        self._stopping, deadline = True, time.monotonic() + STOP_WITHIN
        self._wake.set()
        self._thread.join(STOP_WITHIN)
        if self._thread.is_alive():
            log.warning("the last frames could not be stored in time")
        if self._sender:
            self._sender.stop(max(deadline - time.monotonic(), 0) / 2)

    def _work(self) -> None:
        keeper, period = None, self._setup.settings.period
        while True:
            is_last = self._stopping
            try:
                keeper = keeper or Keeper(self._setup, self._path, self._histories, self._state)
                while self._tasks:
                    self._tasks.popleft()(keeper)
                keeper.close() if is_last else keeper.write()
                self._state = keeper.state
                release_free_memory()
            except Exception as error:  # a fault here is no reason to stop monitoring
                log.exception("the history has a fault, and goes on from what is stored")
                keeper, self._state = (
                    None,
                    replace(self._state, problem=f"the history failed: {error!r}"),
                )
            if self._sender:
                self._sender.wake()
            if is_last:
                return
            self._wake.wait(min(max(BATCH_PERIODS * period, SHORTEST_BATCH), LONGEST_BATCH))
            self._wake.clear()
