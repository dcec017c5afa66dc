"""A paho client set up as the `mqtt` section says."""

import os
import socket
import ssl
from pathlib import Path
from typing import Any, NoReturn

from paho.mqtt.client import Client, MQTTv5, MQTTv311
from paho.mqtt.enums import CallbackAPIVersion

from gsp_monitor.config.service import MqttConfig, TlsConfig
from gsp_monitor.errors import InputError

PASSWORD_VARIABLE = "GSP_MONITOR_MQTT_PASSWORD"
MAX_PASSWORD_BYTES = 65535  # what fits into a CONNECT packet


def build_client(mqtt: MqttConfig, client_id: str, *, reconnect: bool = True) -> Client:
    """An unconnected client. InputError if a password or certificate file cannot be used."""
    client = Client(
        CallbackAPIVersion.VERSION2,
        client_id=client_id,
        protocol=MQTTv5 if mqtt.protocol == "5" else MQTTv311,
        transport=mqtt.transport,
        reconnect_on_failure=reconnect,
    )
    # An exception in a callback would end paho's thread while the client still looks connected.
    client.suppress_exceptions = True
    client.on_socket_open = _send_without_delay
    client.ws_set_options(path=mqtt.websocket_path)
    if mqtt.username is not None:
        client.username_pw_set(mqtt.username, _password(mqtt.password_file))
    if mqtt.tls:
        client.tls_set_context(_tls_context(mqtt.tls))
    return client


def check_credentials(mqtt: MqttConfig) -> None:
    """InputError if a password or certificate file cannot be used."""
    build_client(mqtt, "check")


def set_tcp_option(sock: Any, option: int) -> None:
    # Through the descriptor, because paho's WebSocket wrapper has no setsockopt.
    with socket.socket(fileno=os.dup(sock.fileno())) as twin:
        twin.setsockopt(socket.IPPROTO_TCP, option, 1)


def _send_without_delay(client: Client, userdata: Any, sock: Any) -> None:
    set_tcp_option(sock, socket.TCP_NODELAY)


def _password(path: Path | None) -> str | None:
    if path is None:
        return os.environ.get(PASSWORD_VARIABLE)
    try:
        with path.open("rb") as file:
            content = file.read(MAX_PASSWORD_BYTES + 1)
        if len(content) <= MAX_PASSWORD_BYTES:
            return content.decode("utf-8-sig").rstrip("\r\n")
        problem = "it is too long for a password"
    except OSError as error:
        problem = str(error.strerror)
    except UnicodeDecodeError:
        problem = "it is not UTF-8 text"
    raise InputError(f"mqtt.password_file: cannot use {path}: {problem}")


def _tls_context(tls: TlsConfig) -> ssl.SSLContext:
    def refuse_passphrase() -> NoReturn:
        raise InputError(f"mqtt.tls.key_file: {tls.key_file} has a passphrase; give it without one")

    try:
        context = ssl.create_default_context(cafile=tls.ca_file)
    except OSError as error:
        raise InputError(
            f"mqtt.tls.ca_file: cannot read PEM certificates from {tls.ca_file}: {error.strerror}"
        ) from None
    if not tls.verify:
        context.check_hostname = False
        context.verify_mode = ssl.CERT_NONE
    if tls.cert_file:
        try:
            context.load_cert_chain(tls.cert_file, tls.key_file, password=refuse_passphrase)
        except OSError as error:
            raise InputError(
                f"mqtt.tls.cert_file: cannot read a PEM certificate from {tls.cert_file} and its "
                f"key from {tls.key_file or tls.cert_file}: {error.strerror}"
            ) from None
    return context
