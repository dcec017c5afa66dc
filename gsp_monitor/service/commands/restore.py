"""Restoring slowed devices without the daemon."""

import time
from contextlib import closing

from gsp_monitor.errors import InputError, RunError
from gsp_monitor.service.broker.inbox import Inbox
from gsp_monitor.service.broker.link import BrokerLink
from gsp_monitor.service.broker.outbox import Outbox
from gsp_monitor.service.broker.paho_setup import check_credentials
from gsp_monitor.service.broker.reconnector import Alarm, client_id_for
from gsp_monitor.service.commands.commander import Commander
from gsp_monitor.service.state.file import DamagedStateError, Record, State, StateFile
from gsp_monitor.setup.loading import Setup


def restore_devices(setup: Setup, *, everything: bool) -> list[str]:
    """Restore the devices on record, or all that are configured. Returns their names."""
    config = setup.config
    if config.state_dir is None:
        raise InputError(f"{setup.path}: state_dir is not set, so nothing is on record as slowed")
    if everything and config.commands is None:
        raise InputError(f"{setup.path}: there is no commands section to take the commands from")
    with closing(StateFile(config.state_dir)) as store:
        state = _load(store, optional=everything)
        record = state.record if state else Record()
        outbox = Outbox(config.output.max_queued)
        commander = Commander(record, outbox, time.time)
        commander.configure(config.commands, setup.network.nodes)
        if everything:
            commander.assume_all_slowed()
        names = sorted(record.slowed)
        if names:
            _send(setup, commander, outbox)
        if names and state:
            _save(store, state)
    if record.slowed:
        raise RunError(
            f"the broker did not take the commands for {len(record.slowed)} of {len(names)} "
            f"devices, such as {min(record.slowed)!r}; check its access rules and try again"
        )
    return names


def _load(store: StateFile, *, optional: bool) -> State | None:
    remedy = "to restore every configured device, add --all"
    try:
        # Not made here: a folder made by root would lock the service out.
        if store.directory.exists():
            store.lock()
        state = store.load()
    except (OSError, DamagedStateError, InputError) as error:
        if optional:
            return None
        raise InputError(f"cannot use {store.path} ({error}); {remedy}") from None
    if state is None and not optional:
        raise InputError(f"there is no {store.path}; {remedy}")
    return state


def _send(setup: Setup, commander: Commander, outbox: Outbox) -> None:
    mqtt = setup.config.mqtt
    check_credentials(mqtt)
    with closing(Alarm()) as alarm:
        # The daemon's own id, which the broker's rules may ask for. The lock shows it is free.
        link = BrokerLink(mqtt, client_id_for(setup.config), None, Inbox(), outbox, alarm)
        with closing(link):
            link.reconnector.start()
            while not link.connected:
                if link.reconnector.problem:
                    raise RunError(f"cannot connect to {mqtt.address}: {link.reconnector.problem}")
                link.exchange(1.0)
            commander.release_all()
            link.drain(commander)


def _save(store: StateFile, state: State) -> None:
    try:
        store.save(state)
    except OSError as error:
        raise RunError(f"the commands were sent, but {store.path} is not saved: {error}") from None
