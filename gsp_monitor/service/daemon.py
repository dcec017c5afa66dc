"""The working loop, and the requests that signals and other threads can make of it."""

import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import ExitStack, closing
from functools import partial

from gsp_monitor.config.service import Address
from gsp_monitor.errors import InputError, RunError
from gsp_monitor.outputs.status import headline
from gsp_monitor.outputs.view import LiveView
from gsp_monitor.service.broker.inbox import Clock
from gsp_monitor.service.broker.paho_setup import check_credentials
from gsp_monitor.service.broker.reconnector import Alarm
from gsp_monitor.service.http.server import HttpService
from gsp_monitor.service.process.logs import log
from gsp_monitor.service.process.systemd import Notifier
from gsp_monitor.service.state.file import StateFile
from gsp_monitor.service.state.saver import StateSaver
from gsp_monitor.service.worker import Worker
from gsp_monitor.setup.loading import Setup, load_setup

TICK = 1.0
EAGER_TICK = 0.02  # while the subscriptions are being confirmed, so that readiness shows promptly


class Daemon:
    """Making one claims the state directory and the HTTP port; `run` gives them back.

    `clock` is the wall clock, for frames. Timers use the monotonic one. All methods but `run` may
    be called from any thread, and `stop`, `reload` and `relearn` from a signal handler.
    """

    def __init__(
        self,
        setup: Setup,
        clock: Clock = time.time,
        on_reload: Callable[[Setup], None] = lambda setup: None,
    ) -> None:
        config = setup.config
        _check(setup)
        _log_setup(setup)
        self._on_reload = on_reload
        self._requests: deque[Callable[[], None]] = deque()
        self._waiters: list[tuple[int, threading.Event]] = []
        self._stopping = False
        self._reload_problem: str | None = None
        self._next_tick = 0.0
        self._notifier = Notifier()
        with ExitStack() as stack:
            self._alarm = stack.enter_context(closing(Alarm()))
            folder = config.state_dir
            store = stack.enter_context(closing(StateFile(folder))) if folder else None
            self._worker = Worker(setup, StateSaver(store), self._alarm, clock)
            self._http = stack.enter_context(closing(HttpService(self._worker.view())))
            self._serve(setup)
            self._resources = stack.pop_all()

    def run(self) -> None:
        """Until `stop`. An unexpected fault ends it too, but leaves the saved state as it was."""
        with self._resources:
            self._worker.broker.reconnector.start()
            self._notifier.ready()  # without waiting for the broker, which may be away for days
            try:
                while not self._stopping:
                    self._turn()
            finally:
                self._notifier.stopping()
                self._worker.leave(save=self._stopping)
        log.info("stopped")

    def stop(self) -> None:
        self._stopping = True
        self._alarm.ring()

    def reload(self) -> None:
        self._ask(self._reload)

    def relearn(self) -> None:
        self._ask(self._worker.relearn)

    def settle(self, messages: int = 0, timeout: float = 60.0) -> LiveView:
        """Wait until so many messages have been handled since the start, the frames that are due
        by the clock are out, any fit is done, and the broker has confirmed the subscriptions.
        TimeoutError if not.
        """
        done = threading.Event()
        self._ask(partial(self._add_waiter, messages, done))
        if not done.wait(timeout):
            raise TimeoutError(f"{self.view.traffic.messages} of {messages} messages were handled")
        return self.view

    @property
    def view(self) -> LiveView:
        return self._http.view

    @property
    def http_address(self) -> Address | None:
        return self._http.address

    @property
    def client_id(self) -> str:
        return self._worker.broker.reconnector.client_id

    def _turn(self) -> None:
        worker = self._worker
        worker.exchange(self._next_tick - time.monotonic())
        while self._requests:
            self._requests.popleft()()
            self._next_tick = 0.0
        worker.work()
        if worker.has_news or time.monotonic() >= self._next_tick:
            self._tick()
        if self._waiters:
            self._release_waiters()

    def _tick(self) -> None:
        if not self._worker.broker.reconnector.alive:
            raise RunError("the network thread has died; stopping, so as to be restarted")
        view = self._worker.tick(self._reload_problem)
        self._http.show(view)
        now = time.monotonic()
        self._notifier.status(headline(view))
        self._notifier.feed_watchdog(now)
        confirming = view.connected and view.link.problem and not view.link.refused
        self._next_tick = min(
            now + (EAGER_TICK if confirming else TICK), self._notifier.watchdog_due
        )

    def _serve(self, setup: Setup) -> None:
        self._http.configure(setup.config.http)
        self._worker.home_assistant.page = self._http.address

    def _ask(self, request: Callable[[], None]) -> None:
        self._requests.append(request)
        self._alarm.ring()

    def _reload(self) -> None:
        self._notifier.reloading()
        old = self._worker.setup
        try:
            with self._worker.broker.reconnector.unattended():
                setup = load_setup(old.path)
                if setup.config.state_dir != old.config.state_dir:
                    raise InputError(f"{old.path}: a new state_dir needs a restart")
                _check(setup)
                self._serve(setup)
        except (InputError, RunError) as error:
            self._reload_problem = "; ".join(line.strip() for line in str(error).splitlines())
            log.error("keeping the old configuration: %s", self._reload_problem)
        else:
            self._reload_problem = None
            self._on_reload(setup)
            _log_setup(setup)
            self._worker.reconfigure(setup)
            log.info("reloaded %s", setup.path)
        self._notifier.ready()

    def _add_waiter(self, messages: int, done: threading.Event) -> None:
        self._waiters.append((messages, done))

    def _release_waiters(self) -> None:
        """Twice checked: the tick, which makes the snapshot, may itself have more to send."""
        if not self._satisfied():
            return
        self._tick()
        for waiter in self._satisfied():
            self._waiters.remove(waiter)
            waiter[1].set()

    def _satisfied(self) -> list[tuple[int, threading.Event]]:
        inbox = self._worker.inbox
        idle = self._worker.broker.settled and not inbox.waiting and not self._worker.fitting
        return [waiter for waiter in self._waiters if idle and inbox.received >= waiter[0]]


def _check(setup: Setup) -> None:
    """What `check` cannot know, because systemd may provide these only to the service."""
    check_credentials(setup.config.mqtt)
    if setup.config.commands and not setup.config.state_dir:
        raise InputError(
            f"{setup.path}: commands needs state_dir, or a crash would leave sensors slow for ever"
        )
    if setup.config.store and not setup.config.state_dir:
        raise InputError(f"{setup.path}: store needs state_dir, the folder that it is kept in")
    if influx := setup.config.output.influx:
        from gsp_monitor.service.history.influx import authorization

        authorization(influx)


def _log_setup(setup: Setup) -> None:
    config, period = setup.config, setup.settings.period
    n_nodes = len(setup.network.nodes)
    log.info("network %s: %d sensors, a frame every %g s", config.network, n_nodes, period)
    for note in setup.notes:
        log.warning("%s", note, extra={"key": note})
    if config.mqtt.tls and not config.mqtt.tls.verify:
        log.warning("mqtt.tls.verify is off, so anybody on the path can pose as the broker")
