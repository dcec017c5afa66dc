"""Seeing restores through: when the daemon stops, and without the daemon."""

import logging
import math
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
from gsp_monitor.service.commands.releases import Standing
from gsp_monitor.service.process.logs import log
from gsp_monitor.service.state.file import DamagedStateError, Record, State, StateFile
from gsp_monitor.setup.loading import Setup
from gsp_monitor.text.remarks import listing

REPLY_PATIENCE = 3.0  # after the last command
FOLLOW_STEP = 0.1
KNOWN = {
    Standing.FAILED: (
        "the restore did not reach {}; check that they or their bridge are online, "
        "and the broker's access rules"
    ),
    Standing.IGNORED: "the restore has not changed how {} report; check their bridge",
    Standing.ASLEEP: (
        "{} may have slept through the restore; to catch each as it reports, "
        "run `gsp-monitor restore` with --wait and the resting interval"
    ),
    Standing.UNANSWERED: "the restore of {} has had no reply",
    Standing.PASSED_ON: "the broker took the restore of {}, but it is unconfirmed",
}


class Restored(NamedTuple):
    names: list[str]  # to which it was sent
    unconfirmed: list[str]
    on_record: bool  # whether there is a state that remembers those


def see_through(
    setup: Setup, commander: Commander, link: BrokerLink, inbox: Inbox, wait: float = 0.0
) -> None:
    """Send the restores and hear the replies. Then follow the devices for `wait` seconds."""
    releases, courier = commander.releases, commander.courier
    if not releases.open:
        link.drain()
        return
    decoder, reply_topics = decoder_for(setup.configs, setup.network.nodes), commander.reply_topics
    end = time.monotonic() + wait

    def hear(topic: str, payload: bytes, retained: bool, arrived: float) -> None:
        if topic in reply_topics and not retained:
            courier.answered(topic, payload)
        for outcome in () if retained else decoder.decode(topic, payload):
            if isinstance(outcome, Reading):
                releases.heard(outcome.node, outcome.value, arrived)

    def work() -> bool:
        while inbox.waiting:
            for message in inbox.take():
                hear(*message)
        releases.send()
        patient = time.monotonic() < courier.sent_at + REPLY_PATIENCE
        return bool(releases.queue or (patient and courier.underway))

    link.drain(work)
    if link.connected and releases.may_be_seen_within(REPLY_PATIENCE):
        end = max(end, courier.sent_at + REPLY_PATIENCE)
    filters = reply_topics | decoder.wildcard_filters()
    while releases.open and time.monotonic() < end:
        link.subscribe(filters)
        if link.exchange(min(end - time.monotonic(), FOLLOW_STEP)):
            releases.lost_track()
        courier.expire()
        releases.plan()
        link.drain(work)


def log_outcome(commander: Commander) -> None:
    """Only a restore that is known to have failed is an error."""
    standings = commander.releases.standings()
    if not standings:
        log.info("restored every slowed device")
        return
    level = logging.INFO if standings.keys() == {Standing.PASSED_ON} else logging.WARNING
    log.log(
        logging.ERROR if Standing.FAILED in standings else level,
        "%d devices may still be slow, and stay on record for the next start or "
        "`gsp-monitor restore`: %s",
        len(commander.releases.open),
        _in_words(standings, None),
    )


def _in_words(standings: dict[Standing, list[str]], total: int | None) -> str:
    of = f" of {total} devices" if total else ""
    return ". ".join(
        text.format(f"{len(names)}{of} ({listing(names, 3)})")
        for standing, text in KNOWN.items()
        if (names := standings.get(standing))
    )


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
            commander.assume_slowed()
        names = sorted(record.slowed)
        try:
            if names:
                _send(setup, commander, outbox, wait)
        finally:  # an interrupted wait keeps what it has achieved
            if state and any(commander.courier.sent.values()):
                _save(store, state)
    standings = commander.releases.standings()
    if outbox.lost["not_retained"]:
        which = f"{sum(map(len, standings.values()))} of {len(names)} devices"
        raise RunError(f"the restore of {which} was not sent: {LOSS_REASONS['not_retained']}")
    if standings.keys() - {Standing.PASSED_ON}:
        raise RunError(_in_words(standings, len(names)))
    return Restored(names, standings.get(Standing.PASSED_ON, []), state is not None)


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


def _send(setup: Setup, commander: Commander, outbox: Outbox, wait: float) -> None:
    """MQTT 5 is tried first, because it says when nobody has heard."""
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
                    commander.release_all(most=math.inf)
                    see_through(setup, commander, link, inbox, wait)
                    return
    raise RunError(f"cannot connect to {mqtt.address}: {problem}")


def _save(store: StateFile, state: State) -> None:
    try:
        store.save(state)
    except OSError as error:
        raise RunError(f"the commands were sent, but {store.path} is not saved: {error}") from None
