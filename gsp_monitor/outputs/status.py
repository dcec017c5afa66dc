"""The status as JSON: on its topic, and in full at /api/status."""

from dataclasses import asdict
from importlib.metadata import version
from itertools import compress

from gsp_monitor.engine.outputs import Phase, Role
from gsp_monitor.outputs.messages import (
    error_document,
    event_document,
    finding_document,
    offsets_document,
)
from gsp_monitor.outputs.reporting import reporting_of
from gsp_monitor.outputs.view import LiveView, QuantityView
from gsp_monitor.text.times import format_time
from gsp_monitor.text.words import span

NO_PROBLEM = {"problem": False, "kinds": [], "message": ""}
MOST_LISTED = 50  # Home Assistant does not store attributes of over 16 kB
_NEWS = ("phase", "bandwidth", "support", "sampling_set", "calibrated", "target_error")
_HEALTH = ("target_met", "never_heard", "suspect", "silent", "ignoring_commands")
_PROGRESS = ("snapshots", "margin", "waiting_for")


def status_document(view: LiveView, quantity: QuantityView) -> dict[str, object]:
    status = quantity.status
    return {
        "phase": status.phase,
        "waiting_for": status.waiting_for,
        "snapshots": status.snapshots,
        "bandwidth": status.bandwidth,
        "support": status.support,
        "margin": status.margin,
        "sampling_set": status.sampling_set,
        "calibrated": status.calibrated,
        "target_error": status.target_error,
        "target_met": status.target_met,
        "never_heard": quantity.never_heard,
        "suspect": quantity.with_role(Role.SUSPECT),
        "silent": quantity.with_role(Role.SILENT),
        "findings": list(map(finding_document, status.findings[:MOST_LISTED])),
        **({"beyond": quantity.at_limit("beyond")} if quantity.limits else {}),
        "ignoring_commands": view.savings.ignoring,
        "dropped": {reason: asdict(drop) for reason, drop in view.drops.items()},
    }


def news_in(document: dict[str, object], view: LiveView, quantity: QuantityView) -> list[object]:
    """The part of the status whose change is worth a message at once."""
    keys = _NEWS + _HEALTH + (_PROGRESS if quantity.status.phase is Phase.LEARNING else ())
    # A fault that goes on is news each time that its count has doubled.
    routine = view.routine_drops(quantity)
    faults = {r: drop.count.bit_length() for r, drop in view.drops.items() if r not in routine}
    findings = [(each.node, each.kind) for each in quantity.status.findings]
    return [
        *(document[key] for key in keys),
        document.get("beyond"),
        findings,
        faults,
        list(view.drops),
    ]


def summary_document(view: LiveView, quantity: QuantityView) -> dict[str, object]:
    """For Home Assistant, which stores every change, so the numbers are rounded."""
    silent = list(compress(view.network.nodes, quantity.silent))
    suspect, saved = quantity.with_role(Role.SUSPECT), view.savings.not_transmitted
    error = quantity.frame.error.expected_rmse if quantity.frame and quantity.frame.error else None
    return {
        "phase": quantity.status.phase,
        "expected_rmse": None if error is None else float(f"{error:.2g}"),
        "percent_not_needed": round(100 * quantity.status.share_not_needed),
        "percent_not_transmitted": None if saved is None else round(100 * saved),
        "failing": len({*silent, *suspect}),
        "silent": silent[:MOST_LISTED],
        "suspect": suspect[:MOST_LISTED],
    }


def problem_documents(quantity: QuantityView) -> dict[str, dict[str, object]]:
    """For Home Assistant, by sensor. Only those that have a problem."""
    documents: dict[str, dict[str, object]] = {}
    for node in quantity.troubled:
        findings = [each for each in quantity.status.findings if each.node == node]
        kinds, message = [each.kind for each in findings], ". ".join(f.message for f in findings)
        documents[node] = {"problem": True, "kinds": kinds, "message": message}
    return documents


def api_document(view: LiveView) -> dict[str, object]:
    """With `quantities`, it is the first one's, and holds that of each."""
    first = view.quantities[0]
    if not first.name:
        return _api_document(view, first)
    documents = {
        each.name: {
            **_api_document(view, each),
            "quantity": each.name,
            "lacking": list(compress(each.nodes, each.lacking)),
        }
        for each in view.quantities
    }
    return {**documents[first.name], "quantities": documents}


def _api_document(view: LiveView, quantity: QuantityView) -> dict[str, object]:
    frame, link, traffic, savings = quantity.frame, view.link, view.traffic, view.savings
    return {
        "network": view.name,
        "version": version("gsp-monitor"),
        "time": format_time(view.time),
        "nodes": len(view.network.nodes),
        "unit": quantity.unit or None,
        "period": view.period,
        **status_document(view, quantity),
        "findings": list(map(finding_document, quantity.status.findings)),
        "smallest_offsets": offsets_document(quantity.nodes, quantity.status.smallest_offsets),
        "names": {node: name for node, name in quantity.status.labels.items() if name != node},
        "limits": quantity.limits,
        "watching": quantity.status.watching,
        "pilot": quantity.status.pilot and asdict(quantity.status.pilot),
        "fitting": quantity.status.fitting,
        "audits_per_frame": quantity.status.audits_per_frame,
        "error": error_document(frame.time, frame.error) if frame and frame.error else None,
        "savings": {
            "not_needed": quantity.status.share_not_needed,
            "not_subscribed": savings.not_subscribed,
            "not_transmitted": savings.not_transmitted,
            "slowed": savings.slowed,
            "commands": savings.commands,
        },
        "totals": {
            **asdict(view.totals),
            "since": view.totals.since and format_time(view.totals.since),
            "saved": view.totals.saved,
        },
        "store": view.store and {**asdict(view.store), "path": view.store.path.name},
        "loss": quantity.status.loss,
        "losses": {node: round(loss, 3) for node, loss in quantity.losses.items()},
        "reporting": {node: each._asdict() for node, each in reporting_of(view, quantity).items()},
        "broker": {
            "address": link.address,
            "connected": view.connected,
            "subscriptions": link.subscriptions,
            "refused": link.refused,
            "last_message_age": link.silence,
        },
        "messages": {
            "received": traffic.messages,
            "published": traffic.published,
            "queued": traffic.queued,
            "lost": traffic.lost,
        },
        "frames": traffic.frames,
        "problems": problems(view, quantity),
        "events": [event_document(event) for event in quantity.events],
    }


def problems(view: LiveView, quantity: QuantityView) -> list[str]:
    reload = view.reload_problem and f"the last reload was refused: {view.reload_problem}"
    texts = view.link.problem, quantity.status.fit_problem, view.state_problem, reload
    store = view.store
    stored = (store.problem, store.influx and store.influx.problem) if store else ()
    return list(filter(None, (*texts, *stored, unheard(view, quantity))))


def unheard(view: LiveView, quantity: QuantityView) -> str | None:
    if not (quantity.is_unheard and view.connected) or view.hears_nothing(quantity):
        return None
    return (
        f"messages arrive, but none has had a usable {quantity.name or 'reading'} for "
        f"{span(quantity.reading_age)}; see the dropped messages for why"
    )


def headline(view: LiveView) -> str:
    """One line for `systemctl status`."""
    if view.link.problem:
        return view.link.problem
    if view.quantities[0].status.watching:
        return f"watching all {len(view.network.nodes)} sensors"
    for each in view.quantities:
        if each.status.phase is Phase.LEARNING:
            return f"{f'learning {each.name}'.strip()}; waiting for: {each.status.waiting_for}"
    if (saved := view.savings.not_transmitted) is not None:
        return f"sampling; {saved:.0%} of the readings are not transmitted"
    status, n_nodes = view.quantities[0].status, len(view.network.nodes)  # one schedule serves all
    if not status.sampling_set:
        return f"sampling; hearing {status.audits_per_frame:.0f} of {n_nodes} sensors in turn"
    return f"sampling {len(status.sampling_set)} of {n_nodes} sensors"
