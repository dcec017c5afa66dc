"""Seeing restores through: when the daemon stops, and without the daemon."""

import time
from contextlib import closing
from typing import NamedTuple

from gsp_monitor.config.service import MqttConfig
from gsp_monitor.devices.channels import decoder_for
from gsp_monitor.devices.decoder import Reading
from gsp_monitor.errors import InputError, RunError
from gsp_monitor.service.broker.inbox import Inbox
from gsp_monitor.service.broker.link import BrokerLink
from gsp_monitor.service.broker.outbox import LOSS_REASONS, Outbox
from gsp_monitor.service.broker.paho_setup import check_credentials
from gsp_monitor.service.broker.reconnector import Alarm, client_id_for
from gsp_monitor.service.commands.commander import Commander
from gsp_monitor.service.process.logs import log
from gsp_monitor.service.state.file import DamagedStateError, Record, State, StateFile
from gsp_monitor.setup.loading import Setup

REPLY_PATIENCE = 3.0  # after the last command
UNCONFIRMED = (
    "only MQTT 5 at QoS 1 says whether anyone received a restore, so this is unconfirmed; "
    'set mqtt.protocol to "5", or commands.reply'
)


class Restored(NamedTuple):
    names: list[str]
    unconfirmed: bool


def see_through(
    setup: Setup, commander: Commander, link: BrokerLink, inbox: Inbox, wait: float = 0.0
) -> None:
    """Send the restores and hear the replies. Keep trying the failed ones for `wait` seconds."""
    releases, courier = commander.releases, commander.courier
    if not releases.open:
        link.drain()
        return
    nodes = setup.network.nodes
    decoder, reply_topics = decoder_for(setup.configs, nodes), commander.reply_topics
    end = time.monotonic() + wait

    def hear(topic: str, payload: bytes, retained: bool, arrived: float) -> None:
        if topic in reply_topics and not retained:
            courier.answered(topic, payload)
        for outcome in () if retained else decoder.decode(topic, payload):
            if isinstance(outcome, Reading):
                releases.heard(nodes[outcome.node % len(nodes)], arrived)

    def work() -> bool:
        while inbox.waiting:
            for message in inbox.take():
                hear(*message)
        releases.send()
        patient = time.monotonic() < courier.sent_at + REPLY_PATIENCE
        return bool(releases.queue or (patient and courier.underway))

    link.drain(work)
    filters = reply_topics | decoder.wildcard_filters()
    while releases.open and time.monotonic() < end:
        link.exchange(min(end - time.monotonic(), 1.0))
        link.subscribe(filters)
        courier.expire()
        releases.plan()
        link.drain(work)


def log_outcome(commander: Commander, link: BrokerLink) -> None:
    if left := len(commander.releases.open):
        text = "%d devices may still be slow; the next start or `gsp-monitor restore` sees to it"
        log.error(text, left)
    elif commander.releases.unconfirmed and not link.confirms:
        log.info("sent every slowed device its restore. %s", UNCONFIRMED)
    else:
        log.info("restored every slowed device")


def restore_devices(setup: Setup, *, everything: bool, wait: float = 0.0) -> Restored:
    """Restore the devices on record, or all that are configured."""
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
        commander.configure(setup, None)
        if everything:
            commander.assume_all_slowed()
        names, confirmed = sorted(record.slowed), True
        try:
            if names:
                confirmed = _send(setup, commander, outbox, wait)
        finally:  # an interrupted wait keeps what it has achieved
            if state and any(commander.courier.sent.values()):
                _save(store, state)
    if left := record.slowed:
        asleep = any(record.told[name].sleeps for name in left)
        remedy = (
            "to catch a sleeping device as it reports, add --wait with its resting interval"
            if asleep
            else "check that they or their bridge are online, and the broker's access rules"
        )
        if outbox.lost["not_retained"]:
            remedy = LOSS_REASONS["not_retained"]
        raise RunError(
            f"the restore did not reach {len(left)} of {len(names)} devices, "
            f"such as {min(left)!r}; {remedy}"
        )
    return Restored(names, not confirmed and commander.releases.unconfirmed > 0)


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


def _send(setup: Setup, commander: Commander, outbox: Outbox, wait: float) -> bool:
    """Returns whether the broker tells if nobody heard. For that, MQTT 5 is tried first."""
    mqtt, inbox = setup.config.mqtt, Inbox()
    check_credentials(mqtt)
    choices: list[MqttConfig] = [mqtt]
    if "protocol" not in mqtt.model_fields_set:
        choices.insert(0, mqtt.model_copy(update={"protocol": "5"}))
    for choice in choices:
        with closing(Alarm()) as alarm:
            # The daemon's own id, which the broker's rules may ask for. The lock shows it is free.
            link = BrokerLink(choice, client_id_for(setup.config), None, inbox, outbox, alarm)
            with closing(link):
                link.reconnector.start()
                while not link.connected and not (problem := link.reconnector.problem):
                    link.exchange(1.0)
                if link.connected:
                    link.subscribe(commander.reply_topics)
                    commander.release_all()
                    see_through(setup, commander, link, inbox, wait)
                    return link.confirms
    raise RunError(f"cannot connect to {mqtt.address}: {problem}")


def _save(store: StateFile, state: State) -> None:
    try:
        store.save(state)
    except OSError as error:
        raise RunError(f"the commands were sent, but {store.path} is not saved: {error}") from None
