"""The read-only HTTP routes. They read the latest snapshot and nothing else of the daemon."""

import socket
import socketserver
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from typing import Any, NamedTuple
from urllib.parse import parse_qsl

from gsp_monitor.config.service import Address, HttpConfig
from gsp_monitor.errors import RunError
from gsp_monitor.outputs.messages import to_json
from gsp_monitor.outputs.status import api_document
from gsp_monitor.outputs.view import LiveView, QuantityView
from gsp_monitor.service.http import metrics
from gsp_monitor.service.process.logs import log

MAX_CLIENTS = 32
CLIENT_TIMEOUT = 10.0  # for all of a request, and again for the response
STALLED_AFTER = 600.0
# After drawing the page, its thread leaves the processor to the frames for so many times as long.
PAGE_REST, LONGEST_PAGE_REST = 20, 2.0


class Response(NamedTuple):
    body: bytes
    content_type: str = "text/plain; charset=utf-8"
    status: HTTPStatus = HTTPStatus.OK


class HttpService:
    def __init__(self, view: LiveView) -> None:
        self.show(view)
        self._config = HttpConfig(listen=None)
        self._server: _Server | None = None
        self._page = _PageCache()

    def show(self, view: LiveView) -> None:
        self.view, self._shown_at = view, time.monotonic()

    @property
    def address(self) -> Address | None:
        return Address(*self._server.socket.getsockname()[:2]) if self._server else None

    def configure(self, config: HttpConfig) -> None:
        """Start, move or stop the server. On RunError the old one goes on."""
        if config.listen != self._config.listen or not self._server:
            server = self._start(config)
            self.close()
            self._server = server
            if server:
                log.info("status page at http://%s/", self.address)
        self._config = config

    def close(self) -> None:
        if self._server:
            self._server.shutdown()
            self._server.server_close()
            self._server = None

    def respond(self, target: str) -> Response:
        view = self.view
        path, _, query = target.partition("?")
        match path:
            case "/":
                asked = dict(parse_qsl(query))
                named = (each for each in view.quantities if each.name == asked.get("quantity"))
                find, sensor = asked.get("find", "").strip(), asked.get("sensor", "")
                page = self._page.get(
                    view, next(named, view.quantities[0]), find, sensor, asked.get("span", "")
                )
                return Response(page, "text/html; charset=utf-8")
            case "/metrics":
                body = metrics.render_metrics(view, self._config.per_sensor_metrics)
                return Response(body, metrics.CONTENT_TYPE)
            case "/api/status":
                return Response(to_json(api_document(view)), "application/json")
            case "/-/healthy":
                stalled = time.monotonic() - self._shown_at > STALLED_AFTER
                return _verdict("healthy", "the working loop stands still" if stalled else None)
            case "/-/ready":
                return _verdict("ready", view.link.problem)
        return Response(b"not found\n", status=HTTPStatus.NOT_FOUND)

    def _start(self, config: HttpConfig) -> "_Server | None":
        if config.listen is None:
            return None
        try:
            server = _Server(config.listen, self.respond)
        except (OSError, UnicodeError) as error:
            problem = (
                f"cannot serve HTTP on {config.listen}: {getattr(error, 'strerror', error)}; "
                "set http.listen to a free address, or to off"
            )
            if "listen" in config.model_fields_set:
                raise RunError(problem) from None
            log.warning("%s", problem)
            return None
        threading.Thread(target=server.serve_forever, name="http", daemon=True).start()
        return server


class _PageCache:
    """Draws the page once for each snapshot at most, and seldom, however many people look."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._latest: tuple[LiveView, tuple[str, ...], bytes] | None = None
        self._rest_until = 0.0

    def get(self, view: LiveView, quantity: QuantityView, *query: str) -> bytes:
        # A daemon that nobody looks at never pays for the templates' memory.
        from gsp_monitor.web.status_page import render_status_page

        key = (quantity.name, *query)
        with self._lock:
            rest = max(self._rest_until - time.monotonic(), 0.0)
            if self._latest and self._latest[1] == key and (rest or self._latest[0] is view):
                return self._latest[2]
            time.sleep(rest)
            started = time.thread_time()
            self._latest = (view, key, render_status_page(view, quantity, *query).encode())
            rest = min(PAGE_REST * (time.thread_time() - started), LONGEST_PAGE_REST)
            self._rest_until = time.monotonic() + rest
            return self._latest[2]


def _verdict(good: str, problem: str | None) -> Response:
    status = HTTPStatus.SERVICE_UNAVAILABLE if problem else HTTPStatus.OK
    return Response(f"{problem or good}\n".encode(), status=status)


class _Server(socketserver.ThreadingTCPServer):
    """Not http.server's, which looks up its own name and so stalls a gateway without DNS."""

    allow_reuse_address = True
    daemon_threads = True
    request_queue_size = MAX_CLIENTS

    def __init__(self, address: Address, respond: Callable[[str], Response]) -> None:
        self.address_family = socket.AF_INET6 if ":" in address.host else socket.AF_INET
        self.respond = respond
        self._seats = threading.Semaphore(MAX_CLIENTS)
        self._asking: dict[socket.socket, float] = {}  # since when, the oldest first
        self._lock = threading.Lock()
        super().__init__((address.host, address.port), _Handler)

    def verify_request(self, request: Any, client_address: Any) -> bool:
        """Where all seats are taken, the slowest to ask gives way, so that probes get through."""
        if not self._seats.acquire(blocking=False) and not (
            self._hang_up(time.monotonic()) and self._seats.acquire(timeout=1)
        ):
            return False
        with self._lock:
            self._asking[request] = time.monotonic()
        return True

    def service_actions(self) -> None:
        while self._hang_up(time.monotonic() - CLIENT_TIMEOUT):
            pass

    def _hang_up(self, came_before: float) -> bool:
        """On the client that has been sending its request for longest."""
        with self._lock:
            client = next(iter(self._asking), None)
            if client is None or self._asking[client] > came_before:
                return False
            del self._asking[client]
            with suppress(OSError):
                client.shutdown(socket.SHUT_RDWR)
            return True

    def has_asked(self, client: socket.socket) -> bool:
        """False if it was hung up on."""
        with self._lock:
            return self._asking.pop(client, None) is not None

    def finish_request(self, request: Any, client_address: Any) -> None:
        try:
            super().finish_request(request, client_address)
        finally:
            self.has_asked(request)
            self._seats.release()

    def handle_error(self, request: Any, client_address: Any) -> None:
        log.debug("an HTTP client went away: %r", sys.exception())


class _Handler(BaseHTTPRequestHandler):
    server: _Server
    timeout = CLIENT_TIMEOUT

    def do_GET(self) -> None:
        if not self.server.has_asked(self.request):
            return
        try:
            response = self.server.respond(self.path)
        except Exception as error:  # a fault in a page is no reason to stop monitoring
            log.warning("cannot answer %s: %r", self.path, error)
            response = Response(b"see the log\n", status=HTTPStatus.INTERNAL_SERVER_ERROR)
        self.send_response(response.status)
        self.send_header("Content-Type", response.content_type)
        self.send_header("Content-Length", str(len(response.body)))
        self.send_header("Cache-Control", "no-store")
        self.send_header("X-Content-Type-Options", "nosniff")
        self.end_headers()
        if self.command != "HEAD":
            self.wfile.write(response.body)

    def do_HEAD(self) -> None:
        self.do_GET()

    def version_string(self) -> str:
        return "gsp-monitor"

    def log_message(self, format: str, *args: Any) -> None:
        """Scrapes and probes would drown the log."""
