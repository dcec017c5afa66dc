"""`gsp-monitor status`."""

import json
from collections.abc import Iterator, Sequence
from http.client import HTTPException
from typing import Any
from urllib.parse import urlsplit
from urllib.request import ProxyHandler, build_opener

import click

from gsp_monitor.config.service import DEFAULT_LISTEN
from gsp_monitor.errors import InputError, RunError
from gsp_monitor.text.remarks import printable

TIMEOUT = 10.0
MAX_RESPONSE_BYTES = 32 << 20
NAMES_SHOWN, EVENTS_SHOWN = 12, 5
_SHARES = ("not_needed", "not_subscribed", "not_transmitted")
Row = tuple[str, str]


@click.command("status", short_help="Show what a running daemon is doing.")
@click.argument("url", default=f"http://{DEFAULT_LISTEN}")
@click.option("--json", "as_json", is_flag=True, help="Print /api/status as it is.")
def command(url: str, as_json: bool) -> None:
    """Show what the daemon at URL is doing, and what it is waiting for.

    URL is the daemon's http.listen address, by default http://127.0.0.1:9464.
    """
    endpoint = _endpoint(url)
    try:
        status = json.loads(_fetch(endpoint))
        rows = list(_rows(status))
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        raise RunError(f"what answers at {endpoint} is not a gsp-monitor") from None
    if as_json:
        click.echo(json.dumps(status, indent=2))
        return
    for label, text in rows:
        click.echo(f"{label:<13}{printable(text, 400)}")


def _endpoint(url: str) -> str:
    try:
        parts = urlsplit(url if "://" in url else f"http://{url}")
        usable = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        usable = False
    if not usable or "@" in url:
        raise InputError(f"URL must be the daemon's address, like http://{DEFAULT_LISTEN}")
    path = parts.path.rstrip("/").removesuffix("/api/status")
    return f"{parts.scheme}://{parts.netloc}{path}/api/status"


def _fetch(endpoint: str) -> bytes:
    try:
        # A gateway's proxy leads to the internet, not to its own daemon.
        with build_opener(ProxyHandler({})).open(endpoint, timeout=TIMEOUT) as response:
            return bytes(response.read(MAX_RESPONSE_BYTES))
    except (OSError, HTTPException) as error:
        raise RunError(
            f"no status at {endpoint}: {getattr(error, 'reason', error)}. "
            "Is the daemon running, and is this its http.listen?"
        ) from None


def _rows(status: dict[str, Any]) -> Iterator[Row]:
    broker = status["broker"]
    yield "Network", f"{status['network']}, {status['nodes']} sensors, every {status['period']:g} s"
    yield from (("Problem", problem) for problem in status["problems"])
    if broker["connected"]:
        age = f"last message {broker['last_message_age']:.0f} s ago"
        heard = age if status["messages"]["received"] else "no message yet"
        yield "Broker", f"{broker['address']}, {broker['subscriptions']} subscriptions, {heard}"
    yield "Phase", f"{status['phase']}, {status['snapshots']} snapshots"
    if status["waiting_for"]:
        yield "Waiting for", status["waiting_for"]
    if status["phase"] == "sampling":
        yield from _sampling_rows(status)
    for label, names in (
        ("Never heard", status["never_heard"]),
        ("Silent", status["silent"]),
        ("Suspect", status["suspect"]),
        ("Not obeying", status["ignoring_commands"]),
        ("Refused", broker["refused"]),
    ):
        if names:
            yield label, _names(names)
    for reason, drop in status["dropped"].items():
        yield "Dropped", f"{drop['count']} {reason}, such as {drop['example']}"
    yield from (("Lost", f"{n} {reason}") for reason, n in status["messages"]["lost"].items() if n)
    for event in status["events"][-EVENTS_SHOWN:]:
        yield "Event", f"{event['time']} {event['message']}"


def _sampling_rows(status: dict[str, Any]) -> Iterator[Row]:
    def amount(value: float | None) -> str:
        return "unknown" if value is None else f"{value:.3g} {status['unit'] or ''}".rstrip()

    error, savings = status["error"] or {}, status["savings"]
    chosen = status["sampling_set"]
    yield "Sampling", f"{len(chosen)}: {_names(chosen)}" if chosen else "in turn, with no fixed set"
    basis = "the model's own opinion"
    if status["calibrated"]:
        basis = f"calibrated by audits, whose RMSE is {amount(error.get('audit_rmse'))}"
    yield "Error", f"{amount(error.get('expected_rmse'))} expected ({basis})"
    if status["target_error"] is not None:
        verdict = {True: "met", False: "NOT met", None: "not known yet"}[status["target_met"]]
        yield "Target", f"{amount(status['target_error'])}, {verdict}"
    shares = (f"{savings[key]:.0%} {key.replace('_', ' ')}" for key in _SHARES if savings[key])
    yield "Readings", ", ".join(shares) or "none saved"


def _names(names: Sequence[str]) -> str:
    more = len(names) - NAMES_SHOWN
    return ", ".join(names[:NAMES_SHOWN]) + (f" and {more} more" if more > 0 else "")
