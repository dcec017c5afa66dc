"""The engine joined to the broker, the devices and the disk."""

import time

import numpy as np

from gsp_monitor.config.service import MqttConfig
from gsp_monitor.engine.outputs import FrameResult
from gsp_monitor.outputs.topics import Topics
from gsp_monitor.outputs.view import LiveView, QuantityView, Totals, Traffic
from gsp_monitor.service.broker.inbox import Clock, Inbox
from gsp_monitor.service.broker.link import BrokerLink
from gsp_monitor.service.broker.outbox import Outbox
from gsp_monitor.service.broker.reconnector import Alarm, client_id_for
from gsp_monitor.service.commands.commander import Commander
from gsp_monitor.service.commands.preview import learning_warning
from gsp_monitor.service.commands.restore import log_outcome, see_through
from gsp_monitor.service.dispatcher import Dispatcher
from gsp_monitor.service.driver import Driver
from gsp_monitor.service.history.historian import Historian
from gsp_monitor.service.home_assistant import HomeAssistant
from gsp_monitor.service.process.fitter import Fitter
from gsp_monitor.service.process.logs import log
from gsp_monitor.service.process.memory import release_free_memory
from gsp_monitor.service.publisher import Publishers
from gsp_monitor.service.state.file import State
from gsp_monitor.service.state.saver import StateSaver, build_engine
from gsp_monitor.setup.loading import Setup

RESTORE_WITHIN = 20.0  # seconds; well inside the time that systemd and Kubernetes allow a stop


class Worker:
    """Used from the working loop's thread only."""

    def __init__(self, setup: Setup, saver: StateSaver, alarm: Alarm, clock: Clock) -> None:
        self.setup = setup
        self.inbox = Inbox(clock)
        self.has_news = False  # something happened that the status should show at once
        self._saver, self._alarm, self._clock = saver, alarm, clock
        self._outbox = Outbox(setup.config.output.max_queued)
        self.broker = self._new_link(setup)
        self._fitter = Fitter(alarm.ring)
        self._engine = saver.resume(setup)
        self._engine.set_connected(False)
        self._commander = Commander(saver.record, self._outbox, clock)
        self._historian = Historian()
        self._commander.courier.on_sent = self._historian.add_command
        self._publishers = Publishers(self._outbox, clock, self._keep)
        self.home_assistant = HomeAssistant(
            self.inbox, self._outbox, saver.record, self._repeat_states
        )
        self._dispatcher = Dispatcher(self.inbox, self._commander, clock, self._historian.add_late)
        self._driver = Driver(
            self.inbox, self._dispatcher, self._publishers, self._fitter, clock, self._follow_engine
        )
        self._heavy_work: tuple[int, float] | None = None  # after which memory was last released
        self._configure_parts()
        if saver.record_lost:
            self._commander.assume_slowed()

    @property
    def fitting(self) -> bool:
        return self._engine.job is not None

    def exchange(self, timeout: float) -> None:
        """Wait until there is something to do, for `timeout` at most."""
        timeout = min(timeout, self._driver.idle_for)
        if self.broker.connected:
            timeout = min(timeout, self._commander.next_send - time.monotonic())
        if self.broker.exchange(timeout, read=not (self.inbox.half_full and self._driver.pause)):
            self._connection_changed()

    def work(self) -> None:
        if self._driver.hand_in_result():
            self.has_news = True
        self._driver.work()
        self.broker.subscribe(self._dispatcher.filters, self.home_assistant.filters)
        if self._commander.has_answers:
            self._plan_commands()
        if self.broker.connected:
            self._commander.send()
        self._outbox.flush()

    def tick(self, reload_problem: str | None) -> LiveView:
        """The work that does not wait for a message or a frame. Returns a new snapshot."""
        self._driver.advance()  # the wall clock may have jumped, making the deadline meaningless
        if not self.inbox.waiting:  # or a reply might be among those that wait
            self._commander.courier.expire()
        self._dispatcher.tick(self._engine, self._outbox if self.broker.connected else None)
        self._plan_commands()
        view = self.view(reload_problem)
        self._historian.follow(self._engine, view)
        self.inbox.drops.log_new(view.routine_drops(view.quantities[0]))
        self._publishers[0].report_ignoring(view)
        for publisher, own in zip(self._publishers, view.quantities, strict=True):
            publisher.report_silent(own)
            publisher.report_unheard(view, own)
            if view.connected:
                publisher.status(view, own)
        if view.hears_nothing(view.quantities[0]):
            self._dispatcher.warn_of_silence()
        if view.connected:
            self.home_assistant.tick(view)
        self._outbox.flush()
        self.has_news = False
        return view

    def view(self, reload_problem: str | None = None) -> LiveView:
        not_subscribed = 0.0 if self.broker.widened else self._dispatcher.share_not_subscribed
        config, outbox, earliest = self.setup.config, self._outbox, self._publishers[0]
        quantities = tuple(map(self._view_of, range(len(self.setup.quantities))))
        silent = np.concatenate([each.silent for each in quantities])
        return LiveView(
            name=config.network,
            network=self.setup.network,
            period=self.setup.settings.period,
            quantities=quantities,
            time=self._clock(),
            drops=self.inbox.drops.snapshot(),
            connected=self.broker.connected,
            link=self.broker.link(self._dispatcher.silence),
            traffic=Traffic(
                messages=self.inbox.received,
                readings=self._dispatcher.accepted,
                frames=self._publishers.frames,
                published=outbox.published,
                queued=outbox.queued,
                lost=dict(outbox.lost),
                latency_buckets=dict(earliest.latency_buckets),
                latency_sum=earliest.latency_sum,
            ),
            savings=self._commander.savings(not_subscribed, silent),
            device_names=config.commands.names if config.commands else {},
            fit_failures=self._fitter.failures,
            state_problem=self._saver.problem,
            reload_problem=reload_problem,
            totals=self._saver.record.totals,
            store=self._historian.state,
        )

    def _view_of(self, quantity: int) -> QuantityView:
        config, publisher = self.setup.quantities[quantity].config, self._publishers[quantity]
        return QuantityView(
            name=config.quantity,
            unit=config.input.unit or "",
            nodes=self.setup.network.nodes,
            period=self.setup.settings.period,
            status=(status := self._engine.status(quantity)),
            frame=publisher.last_frame,
            errors=tuple(publisher.errors),
            events=tuple(publisher.events),
            recent=publisher.recent.snapshot(status.widths),
            hold=min(source.silence_holds_for for source in config.input.all_sources),
            reading_age=self._dispatcher.reading_age(config.quantity),
        )

    def relearn(self) -> None:
        self._driver.relearn()

    def reconfigure(self, setup: Setup) -> None:
        """Keep the engine and the connection unless the change concerns them."""
        old = self.setup
        self._historian.follow(self._engine, self.view())
        if not setup.has_engine_of(old):
            with self.broker.reconnector.unattended():
                state = State(self._engine.export_state(), self._saver.record)
                self._engine = build_engine(setup, state)
        if _endpoint(setup) != _endpoint(old):
            self.broker.close()
            link = self._new_link(setup)
            link.connections, self.broker = self.broker.connections, link
            link.reconnector.start()
        self.setup = setup
        self._fitter.work_on(self._engine.job)
        self._configure_parts()
        self._connection_changed()
        self._save()

    def leave(self, *, save: bool) -> None:
        """Save, restore the slowed devices, say `offline` and hang up."""
        self._fitter.close()
        self._commander.release_all(within=RESTORE_WITHIN)
        on_record = bool(self._saver.record.slowed)
        if save:
            self._save()
        see_through(self.setup, self._commander, self.broker, self.inbox)
        if unsent := self._outbox.queued:
            log.warning("%d messages could not be sent before the stop", unsent)
        self.broker.close()
        if on_record:
            if save:
                self._save()
            log_outcome(self._commander)
        self._historian.close()

    def _keep(self, frame: FrameResult) -> None:
        record, totals = self._saver.record, self._saver.record.totals
        readings, heard = totals.readings + frame.due, totals.heard + int(frame.heard.sum())
        record.totals = Totals(totals.since or frame.time, readings, heard, totals.commands)
        self._historian.add_frame(frame)

    def _new_link(self, setup: Setup) -> BrokerLink:
        return BrokerLink(*_endpoint(setup), self.inbox, self._outbox, self._alarm)

    def _configure_parts(self) -> None:
        self._commander.configure(self.setup, self._engine)
        self._publishers.configure(self.setup)
        self.home_assistant.configure(self.setup)
        self._dispatcher.configure(self.setup)
        self._historian.configure(self.setup, self._engine)
        self._driver.configure(self._engine, self.setup.settings.period)
        self._may_warn = True
        self._warn_of_learning()

    def _warn_of_learning(self) -> None:
        """Before the first command, once it is known whether the frames at hand were enough."""
        if self._may_warn and not self._engine.awaits_first_model:
            self._may_warn = False
            if warning := learning_warning(self.setup, self._engine, self._commander.devices):
                log.warning("%s", warning)

    def _connection_changed(self) -> None:
        self._engine.set_connected(self.broker.connected)
        self.has_news = True
        if self.broker.connected:
            self._subscribe()
            self.broker.announce()
            for publisher in self._publishers:
                publisher.greet()
            self.home_assistant.announce(self.view())
        else:
            self._commander.lost_track()

    def _repeat_states(self) -> None:
        self.broker.announce()
        for publisher in self._publishers:
            publisher.send_sensors()

    def _subscribe(self) -> None:
        listening, releases = self._engine.listening, self._commander.releases
        self._dispatcher.listen_to(listening | releases.sensors if releases.open else listening)
        self.broker.subscribe(self._dispatcher.filters, self.home_assistant.filters)

    def _follow_engine(self) -> None:
        engine = self._engine
        self._subscribe()
        # Before the events, so that whoever hears of a new model can rely on its being saved.
        if self._saver.is_due(engine, self._publishers.frames, self.setup.settings.period):
            self._save()
        if (heavy_work := (engine.revision, self._fitter.since)) != self._heavy_work:
            self._heavy_work = heavy_work
            release_free_memory()
        for quantity, publisher in enumerate(self._publishers):
            if events := engine.take_events(quantity):
                publisher.report(events)
                self.has_news = True
        if self._commander.has_new_orders:
            self._plan_commands()

    def _plan_commands(self) -> None:
        self._warn_of_learning()
        if self.broker.connected:
            self._commander.plan(self._save)
            self._commander.send()

    def _save(self) -> bool:
        with self.broker.reconnector.unattended():
            return self._saver.save(self._engine, self._publishers.frames)


def _endpoint(setup: Setup) -> tuple[MqttConfig, str, str]:
    """All that a connection is made from."""
    return setup.config.mqtt, client_id_for(setup.config), Topics(setup.config).availability
