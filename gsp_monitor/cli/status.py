"""`gsp-monitor status`."""

import json
import math
import statistics
from collections.abc import Callable, Iterator, Sequence
from http.client import HTTPException
from typing import Any
from urllib.parse import urlsplit
from urllib.request import ProxyHandler, build_opener

import click

from gsp_monitor.config.service import DEFAULT_LISTEN
from gsp_monitor.errors import InputError, RunError
from gsp_monitor.text.remarks import printable
from gsp_monitor.text.words import amount, count, sensitivity, share, span

TIMEOUT = 10.0
MAX_RESPONSE_BYTES = 32 << 20
NAMES_SHOWN, EVENTS_SHOWN = 12, 5
_SHARES = ("not_needed", "not_subscribed", "not_transmitted")
SENSOR_ROW = "{:<20} {:>12} {:>9} {:>12}  {:<5}  {}"
Row = tuple[str, str]


@click.command("status", short_help="Show what a running daemon is doing.")
@click.argument("url", default=f"http://{DEFAULT_LISTEN}")
@click.option("--json", "as_json", is_flag=True, help="Print /api/status as it is.")
@click.option("--sensors", is_flag=True, help="Also list each one's setting, loss and check.")
def command(url: str, as_json: bool, sensors: bool) -> None:
    """Show what the daemon at URL is doing, and what it is waiting for.

    URL is the daemon's http.listen address, by default http://127.0.0.1:9464.
    """
    endpoint = _endpoint(url)
    try:
        status = json.loads(_fetch(endpoint))
        lines = [f"{label:<13}{printable(text, 400)}".rstrip() for label, text in _rows(status)]
        if sensors:
            for each in _quantities(status):
                heading = [printable(each["quantity"])] if "quantity" in each else []
                lines += ["", *heading, *_sensor_lines(each)]
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        raise RunError(f"what answers at {endpoint} is not a gsp-monitor") from None
    click.echo(json.dumps(status, indent=2) if as_json else "\n".join(lines))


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
    problems = (problem for each in _quantities(status) for problem in each["problems"])
    yield from (("Problem", problem) for problem in dict.fromkeys(problems))
    if broker["connected"]:
        age = f"last message {broker['last_message_age']:.0f} s ago"
        heard = age if status["messages"]["received"] else "no message yet"
        yield "Broker", f"{broker['address']}, {broker['subscriptions']} subscriptions, {heard}"
    for each in _quantities(status):
        yield from _quantity_rows(each)
    if "quantities" in status:
        yield "", ""
    if (totals := status.get("totals")) and totals["since"]:
        counts = "{heard:,} of {readings:,} readings heard, {commands:,} commands".format(**totals)
        yield (
            "In all",
            f"{share(max(totals['saved'] or 0, 0))} saved since {totals['since']}: {counts}",
        )
    if store := status.get("store"):
        yield "Store", f"{store['size'] / 1e6:,.1f} MB"
    if sent := [
        f"{n} {action}" for action, n in status["savings"].get("commands", {}).items() if n
    ]:
        yield "Commands", ", ".join(sent)
    for label, names in (
        ("Not obeying", status["ignoring_commands"]),
        ("Refused", broker["refused"]),
    ):
        if names:
            yield label, _names(names, status)
    for reason, drop in status["dropped"].items():
        yield "Dropped", f"{drop['count']} {reason}, such as {drop['example']}"
    yield from (("Lost", f"{n} {reason}") for reason, n in status["messages"]["lost"].items() if n)
    events = [
        f"{event['time']} {each['quantity'] + ': ' if 'quantity' in each else ''}{event['message']}"
        for each in _quantities(status)
        for event in each["events"]
    ]
    events.sort(key=lambda text: text.partition(" ")[0].removesuffix("Z"))
    yield from (("Event", text) for text in events[-EVENTS_SHOWN:])


def _quantities(status: dict[str, Any]) -> list[dict[str, Any]]:
    return list(status.get("quantities", {"": status}).values())


def _quantity_rows(status: dict[str, Any]) -> Iterator[Row]:
    if "quantity" in status:
        yield from (("", ""), ("Quantity", status["quantity"]))
    phase = "watching every sensor" if status.get("watching") else status["phase"]
    yield "Phase", f"{phase}, {status['snapshots']} snapshots"
    if status["waiting_for"]:
        yield "Waiting for", status["waiting_for"]
    if status.get("fitting"):
        yield "Fitting", "a model is being studied or fitted; frames go on meanwhile"
    if phase == "sampling":
        yield from _sampling_rows(status)
    if pilot := status.get("pilot"):
        saved = f"{share(pilot['saved'])} of their transmissions saved; the error is theirs alone"
        yield "Pilot", f"{_names(pilot['sensors'], status)}: {saved}"
    if limits := status.get("limits"):
        yield "Limits", f"{list(limits.values()).count('ok')} of {len(limits)} sensors are ok"
        for word in ("beyond", "maybe"):
            if nodes := [node for node in limits if limits[node] == word]:
                yield word.capitalize(), _names(nodes, status)
    yield from _reporting_rows(status)
    if losses := status.get("losses"):
        worst = max(losses, key=losses.get)
        most = f", and {share(losses[worst])} from {_name(worst, status)}" if losses[worst] else ""
        yield "Links", f"an estimated {share(status['loss'])} of the messages are lost{most}"
    for label, names in (
        ("Never heard", status["never_heard"]),
        ("Without it", [] if status["never_heard"] else status.get("lacking")),
        ("Silent", status["silent"]),
        ("Suspect", status["suspect"]),
    ):
        if names:
            yield label, _names(names, status)
    yield from _health_rows(status)


def _health_rows(status: dict[str, Any]) -> Iterator[Row]:
    """An older daemon has none of these keys."""
    yield from (("Finding", each["message"]) for each in status.get("findings", ()))
    if offsets := status.get("smallest_offsets"):
        sizes = [math.nan if size is None else size for size in offsets.values()]
        yield "Health", sensitivity(sizes, status["unit"] or "")


def _sampling_rows(status: dict[str, Any]) -> Iterator[Row]:
    def error_of(value: float | None) -> str:
        return amount(value, status["unit"])

    error, savings = status["error"] or {}, status["savings"]
    chosen = status["sampling_set"]
    without = "in turn, with no" if savings["not_transmitted"] is None else "no"
    yield (
        "Sampling",
        f"{len(chosen)}: {_names(chosen, status)}" if chosen else f"{without} fixed set",
    )
    basis = "the model's own opinion: no recent reading has checked it"
    if status["calibrated"]:
        basis = f"calibrated by audits, whose RMSE is {error_of(error.get('audit_rmse'))}"
    yield "Error", f"{error_of(error.get('expected_rmse'))} expected ({basis})"
    if status["target_error"] is not None:
        verdict = {True: "met", False: "NOT met", None: "not known yet"}[status["target_met"]]
        yield "Target", f"{error_of(status['target_error'])}, {verdict}"
    shares = (f"{savings[key]:.0%} {key.replace('_', ' ')}" for key in _SHARES if savings[key])
    yield "Readings", ", ".join(shares) or "none saved"


def _reporting_rows(status: dict[str, Any]) -> Iterator[Row]:
    """An older daemon has none of these keys."""
    sensors = status.get("reporting", {}).values()

    def distance(value: float) -> str:
        return amount(value, status["unit"])

    for label, rule, key, in_words in (
        ("Thresholds", "threshold", "threshold", distance),
        ("Heartbeats", "threshold", "interval", span),
        ("Intervals", "interval", "interval", span),
        ("Own bands", None, "band", distance),
    ):
        if values := [each[key] for each in sensors if each["rule"] == rule and each[key]]:
            yield label, f"{count(len(values), 'sensor')}: {_spread(values, in_words)}"


def _spread(values: list[float], in_words: Callable[[float], str]) -> str:
    low, middle, high = (in_words(pick(values)) for pick in (min, statistics.median, max))
    return low if low == high else f"{low} to {high}, median {middle}"


def _sensor_lines(status: dict[str, Any]) -> Iterator[str]:
    yield from _setting_lines(status)
    if offsets := status.get("smallest_offsets"):
        yield from ("", f"{'Sensor':<20} Smallest offset that could be seen")
        for node, size in offsets.items():
            text = "cannot be checked" if size is None else amount(size, status["unit"] or "", 2)
            yield f"{_name(node, status):<20} {printable(text)}"
    if lossy := {node: loss for node, loss in status.get("losses", {}).items() if loss >= 0.005}:
        yield from ("", f"{'Sensor':<20} {'Lost':>12}")
        for node in sorted(lossy, key=lambda node: -lossy[node]):
            yield f"{_name(node, status):<20} {share(lossy[node]):>12}"


def _setting_lines(status: dict[str, Any]) -> Iterator[str]:
    if not status.get("reporting"):
        yield "No device is commanded, and none is known to report on change."
        return
    yield SENSOR_ROW.format("Sensor", "Threshold", "Interval", "Band", "Obeys", "Device")
    for node, each in status["reporting"].items():
        threshold, band = (
            amount(each[key], printable(status["unit"] or "")) if each[key] else "-"
            for key in ("threshold", "band")
        )
        interval = span(each["interval"]) if each["interval"] else "-"
        obeys = {True: "yes", False: "NO", None: "-"}[each["obeys"]]
        sensor, device = _name(node, status), printable(each["device"], 400)
        yield SENSOR_ROW.format(sensor, threshold, interval, band, obeys, device)


def _name(node: str, status: dict[str, Any]) -> str:
    return printable(status.get("names", {}).get(node, node), 400)


def _names(nodes: Sequence[str], status: dict[str, Any]) -> str:
    names, more = (_name(node, status) for node in nodes[:NAMES_SHOWN]), len(nodes) - NAMES_SHOWN
    return ", ".join(names) + (f" and {more} more" if more > 0 else "")
