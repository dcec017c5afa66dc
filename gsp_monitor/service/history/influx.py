"""Sending the store's final values to an InfluxDB write endpoint, from a thread of its own."""

import base64
import gzip
import sqlite3
import ssl
import threading
from contextlib import closing
from dataclasses import replace
from http import HTTPStatus
from http.client import HTTPConnection, HTTPException, HTTPSConnection
from pathlib import Path
from urllib.parse import urlsplit

from gsp_monitor.config.store import InfluxConfig
from gsp_monitor.errors import InputError
from gsp_monitor.outputs.view import InfluxState
from gsp_monitor.service.process.logs import log
from gsp_monitor.store.line_protocol import line_of
from gsp_monitor.store.outgoing import Outgoing
from gsp_monitor.text.remarks import printable

TIMEOUT, MOST_TOKEN_BYTES = 30.0, 8192
# These answers are about the points. Any other is about the server or our access to it.
ABOUT_POINTS = (
    HTTPStatus.BAD_REQUEST,
    HTTPStatus.REQUEST_ENTITY_TOO_LARGE,
    HTTPStatus.UNPROCESSABLE_ENTITY,
)


def authorization(config: InfluxConfig) -> dict[str, str]:
    """The file is read each time, so that a new token needs no reload."""
    if not config.token_file:
        return {}
    try:
        with config.token_file.open("rb") as file:
            token = file.read(MOST_TOKEN_BYTES).decode("utf-8-sig", "replace").strip()
    except OSError as error:
        raise InputError(
            f"output.influx.token_file: cannot use {config.token_file}: {error.strerror}"
        ) from None
    if config.username is not None:
        return {
            "Authorization": "Basic "
            + base64.b64encode(f"{config.username}:{token}".encode()).decode()
        }
    if not (token and token.isascii() and token.isprintable()):
        raise InputError(
            f"output.influx.token_file: {config.token_file} must hold one line of ASCII text"
        )
    return {"Authorization": f"Token {token}"}


class InfluxSender:
    """It tries whenever a batch has been stored, so a server that is down is not hammered."""

    def __init__(self, config: InfluxConfig, network: str, path: Path) -> None:
        self.state = InfluxState()
        self._config, self._network, self._path = config, network, path
        self._url, self._wake, self._stopping = urlsplit(config.url), threading.Event(), False
        self._abandoned = False
        self._thread = threading.Thread(target=self._work, name="influx", daemon=True)
        self._thread.start()

    def wake(self) -> None:
        self._wake.set()

    def stop(self, within: float) -> None:
        self._stopping = True
        self._wake.set()
        self._thread.join(within)
        self._abandoned = True

    def _work(self) -> None:
        while not self._stopping or self._wake.is_set():
            self._wake.wait()
            self._wake.clear()
            problem = None
            try:
                self._send_all()
            except (OSError, HTTPException, sqlite3.Error, InputError, UnicodeError) as error:
                problem = (
                    f"cannot send to InfluxDB at {self._url.netloc}: {printable(str(error), 200)}"
                )
            if problem and problem != self.state.problem:
                log.warning("%s. The values wait in the store", problem)
            self.state = replace(self.state, problem=problem)

    def _send_all(self) -> None:
        with closing(Outgoing(self._path)) as outgoing:
            while not self._abandoned and any(parcel := outgoing.take()):
                measurement = self._config.measurement
                self._send([line_of(each, measurement, self._network) for each in parcel.samples])
                outgoing.mark_sent(parcel)

    def _send(self, lines: list[str]) -> None:
        """Halved until the points that the server rejects are alone."""
        if not lines:
            return
        status, answer = self._post("".join(lines).encode())
        if 200 <= status < 300:
            self.state = replace(self.state, sent=self.state.sent + len(lines))
        elif status not in ABOUT_POINTS or not self._takes_nothing():
            raise HTTPException(f"it answers {status} {answer}")
        elif len(lines) > 1:
            self._send(lines[: len(lines) // 2])
            self._send(lines[len(lines) // 2 :])
        else:
            self.state = replace(self.state, rejected=self.state.rejected + 1)
            log.warning(
                "InfluxDB has rejected a point: %s", printable(answer, 200), extra={"key": "influx"}
            )

    def _takes_nothing(self) -> bool:
        """Whether a request without points succeeds. If not, the fault is in the url."""
        status, answer = self._post(b"\n")
        return status < 300 or "requires points" in answer

    def _post(self, body: bytes) -> tuple[int, str]:
        """Straight to the host. A redirect is not followed, since it would get the token."""
        url, headers = self._url, authorization(self._config)
        connection = HTTPConnection(url.hostname or "", url.port, timeout=TIMEOUT)
        if url.scheme == "https":
            context = ssl.create_default_context(cafile=self._config.ca_file)
            connection = HTTPSConnection(
                url.hostname or "", url.port, timeout=TIMEOUT, context=context
            )
        text = {"Content-Type": "text/plain; charset=utf-8", "Content-Encoding": "gzip"}
        with closing(connection):
            connection.request(
                "POST", f"{url.path}?{url.query}", gzip.compress(body, 5), headers | text
            )
            response = connection.getresponse()
            answer = response.read(1000).decode(errors="replace")
        secret = headers.get("Authorization", " ").partition(" ")[2]
        return response.status, answer.replace(secret, "(the token)") if secret else answer
