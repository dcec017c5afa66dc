"""When the state is saved, and what is done about a state that cannot be read or written."""

import time

from gsp_monitor.engine.engine import Engine
from gsp_monitor.errors import InputError, RunError
from gsp_monitor.service.process.logs import log
from gsp_monitor.service.state.file import DamagedStateError, Record, State, StateFile
from gsp_monitor.service.state.stored import stored_history
from gsp_monitor.setup.loading import Setup

# Routine saves are spaced by the longest of these, to spare an SD card.
MIN_INTERVAL = 10.0
FRAMES_PER_SAVE, MAX_FRAMES_INTERVAL = 20, 900.0
BYTES_PER_SECOND = 1000
RETRY_INTERVAL = 60.0


def build_engine(setup: Setup, earlier: State | None) -> Engine:
    """An engine with all that is still valid of an earlier state. ValueError if it is damaged."""
    engine = Engine(setup.network, setup.settings)
    if earlier and earlier.engine:
        for discarded in engine.restore_state(dict(earlier.engine)):
            log.warning("the configuration has changed: %s", discarded, extra={"key": discarded})
    for quantity, each in enumerate(setup.quantities):
        if engine.status(quantity).snapshots:
            continue
        try:
            history = each.history or stored_history(setup, quantity)
        except InputError as error:
            log.warning("not learning from the store: %s", error)
            continue
        if history:
            what = f"learning {each.config.quantity}".strip()
            source = "learning.history" if each.history else "the store"
            log.info("%s from the %d frames of %s", what, len(history.times), source)
            engine.warm_start(history, quantity)
    return engine


class StateSaver:
    """Without a store it keeps nothing."""

    def __init__(self, store: StateFile | None) -> None:
        self.record = Record()
        self.record_lost = False
        self.problem: str | None = None
        self._store = store
        self._revision: int | None = None
        self._frames = 0
        self._saved_at = time.monotonic()
        self._size = 0

    def resume(self, setup: Setup) -> Engine:
        """Claim the directory, and carry on from what it holds."""
        if self._store is None:
            log.warning("state_dir is not set, so a restart will have to learn again")
            return build_engine(setup, None)
        try:
            self._store.lock()
        except OSError as error:
            self._report(self._store, error)
        state = None
        try:
            state = self._store.load()
            self.record = state.record if state else self.record
            engine = build_engine(setup, state)
        except (DamagedStateError, ValueError) as error:
            self._set_aside(self._store, error)
            self.record_lost = state is None
            return build_engine(setup, None)
        if state:
            status = engine.status()
            log.info(
                "resumed from %s: %s, %d snapshots",
                self._store.path,
                status.phase,
                status.snapshots,
            )
        return engine

    def is_due(self, engine: Engine, frames: int, period: float) -> bool:
        if self._store is None:
            return False
        elapsed = time.monotonic() - self._saved_at
        if self.problem:
            return elapsed >= RETRY_INTERVAL
        if engine.revision != self._revision:
            return True
        spacing = min(FRAMES_PER_SAVE * period, MAX_FRAMES_INTERVAL)
        interval = max(MIN_INTERVAL, spacing, self._size / BYTES_PER_SECOND)
        return frames != self._frames and elapsed >= interval

    def save(self, engine: Engine, frames: int) -> bool:
        if self._store is None:
            return False
        self._saved_at = time.monotonic()
        try:
            self._size = self._store.save(State(engine.export_state(), self.record))
        except (OSError, InputError, RunError) as error:
            self._report(self._store, error)
            return False
        if self.problem:
            log.info("the state is being saved again")
        log.debug("saved %d bytes to %s", self._size, self._store.path)
        self.problem, self._revision, self._frames = None, engine.revision, frames
        return True

    def _report(self, store: StateFile, error: Exception) -> None:
        problem = f"cannot save the state in {store.directory}: {getattr(error, 'strerror', error)}"
        if problem != self.problem:
            log.error("%s. Monitoring goes on, but a restart would lose what is learned", problem)
        self.problem = problem

    def _set_aside(self, store: StateFile, cause: Exception) -> None:
        try:
            outcome = f"it is kept as {store.set_aside().name}"
        except OSError as error:
            outcome = f"it cannot be moved ({error.strerror})"
        log.error("%s is damaged (%s); %s, and learning starts again", store.path, cause, outcome)
