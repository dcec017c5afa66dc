"""Listening to a broker for a while. It publishes only what the survey asks it to."""

import secrets
import ssl
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.reasoncodes import ReasonCode

from gsp_monitor.config.service import MqttConfig
from gsp_monitor.devices.survey.traffic import Traffic
from gsp_monitor.errors import RunError
from gsp_monitor.service.broker.paho_setup import PASSWORD_VARIABLE, build_client

ANSWER_TIMEOUT = 15.0
TICK = 0.2


def listen(
    mqtt: MqttConfig,
    topic_filter: str,
    duration: float,
    traffic: Traffic,
    on_tick: Callable[[float], None],
) -> bool:
    """Add what arrives to `traffic`, until `duration` is over or Ctrl-C is pressed.

    `on_tick` gets the seconds left. Returns False if the connection broke off.
    """

    def on_message(client: Client, userdata: Any, message: MQTTMessage) -> None:
        traffic.add(message.topic, bytes(message.payload), time.time(), message.retain)

    client = build_client(mqtt, f"gsp-init-{secrets.token_hex(6)}")
    client.on_message = on_message
    try:
        _connect(client, mqtt)
        _subscribe(client, topic_filter)
        end = time.monotonic() + duration
        with suppress(KeyboardInterrupt):
            while (left := end - time.monotonic()) > 0:
                on_tick(left)
                for request in traffic.requests():
                    client.publish(*request)
                if client.loop(min(left, TICK)):
                    return False
        return True
    finally:
        client.disconnect()


def _connect(client: Client, mqtt: MqttConfig) -> None:
    answers: list[ReasonCode] = []
    client.on_connect = lambda client, userdata, flags, reason, properties: answers.append(reason)
    try:
        client.connect(mqtt.host, mqtt.port, keepalive=int(ANSWER_TIMEOUT))
    except ssl.SSLCertVerificationError as error:
        raise RunError(
            f"the certificate of {mqtt.address} is not trusted ({error.verify_message}); "
            "check --host, and name its authority with --ca-file"
        ) from None
    except OSError as error:
        raise RunError(
            f"cannot connect to {mqtt.address}: {error.strerror or error}; "
            "check --host, --port and --tls, and that the broker runs"
        ) from None
    if not _await(client, answers):
        raise RunError(f"{mqtt.address} did not answer as an MQTT broker; check --port and --tls")
    if answers[0].is_failure:
        raise RunError(
            f"{mqtt.address} refused the connection: {answers[0]}; "
            f"give --username, and --password-file or {PASSWORD_VARIABLE}"
        )


def _subscribe(client: Client, topic_filter: str) -> None:
    answers: list[ReasonCode] = []
    client.on_subscribe = lambda client, userdata, mid, reasons, properties: answers.extend(reasons)
    client.subscribe(topic_filter)
    if not _await(client, answers) or answers[0].is_failure:
        raise RunError(
            f"the broker refused a subscription to {topic_filter}; "
            "give a --topic that this user may read"
        )


def _await(client: Client, answers: list[ReasonCode]) -> bool:
    deadline = time.monotonic() + ANSWER_TIMEOUT
    while not answers and time.monotonic() < deadline and not client.loop(TICK):
        pass
    return bool(answers)
