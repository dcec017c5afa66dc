"""What `replay` prints: a few lines for people, or one JSON document."""

import textwrap
from collections.abc import Iterator

from gsp_monitor.cli.replay.daemon_config import daemon_config
from gsp_monitor.cli.replay.results import Result
from gsp_monitor.cli.replay.ways import Way
from gsp_monitor.devices.survey.timing import duration_text
from gsp_monitor.engine.replay.run import Replay
from gsp_monitor.engine.replay.scoring import Score
from gsp_monitor.outputs.messages import event_document, finding_document
from gsp_monitor.scheduling.devices import Orders
from gsp_monitor.text.remarks import printable
from gsp_monitor.text.times import format_time
from gsp_monitor.text.words import amount, count, share, span
from gsp_monitor.web.verdict import SHARED

WIDTH, LABEL_WIDTH = 100, 13
NAMES_SHOWN, FINDINGS_SHOWN = 60, 5


def summary_text(results: list[Result], best: Way | None) -> str:
    lines: list[str] = []
    for each in results:
        if len(results) > 1:
            lines += ["", _filled("Quantity", printable(each.run.quantity.name))]
        rows = (
            *_rows(each.run, each.score, each.unit),
            *_revised(each.score, each.unit),
            *_ways(each.ways, each.unit),
            *_findings(each.run),
        )
        sentences = (each.verdict.headline, each.verdict.judgement, *each.verdict.cautions)
        lines += [*(_filled(*row) for row in rows), ""]
        lines += [textwrap.fill(text, WIDTH) for text in sentences]
    if len(results) > 1:
        lines = [textwrap.fill(SHARED, WIDTH), *lines]
    if best:
        needs = "" if best.rest == "unsubscribed" else ", beside a commands section"
        lines += ["", f"The best way to rest is {best.rest}. Configure it so{needs}:"]
        lines += [f"  {best.section}"]
    return "\n".join(lines)


def summary_document(results: list[Result], best: Way | None) -> dict[str, object]:
    """With several quantities, it has one document for each."""
    config = daemon_config(best.trial) if best else None
    if len(results) == 1:
        return _document(results[0], config)
    return {"quantities": {each.run.quantity.name: _document(each, config) for each in results}}


def _document(result: Result, best_config: str | None) -> dict[str, object]:
    run, score, verdict, unit = result.run, result.score, result.verdict, result.unit
    status = run.status
    return {
        "outcome": verdict.outcome,
        "verdict": [verdict.headline, verdict.judgement, *verdict.cautions],
        "nodes": len(run.network.nodes),
        "rows": len(run.times),
        "period": run.settings.period,
        "unit": unit or None,
        "learned_rows": run.learned_rows,
        "phase": status.phase,
        "waiting_for": status.waiting_for,
        "bandwidth": status.bandwidth,
        "sampling_set": run.chosen,
        "audits_per_frame": status.audits_per_frame,
        "readings_per_frame": score.readings_per_frame if score.frames else None,
        "share_saved": score.share_saved,
        "rmse": score.rmse,
        "revised_rmse": score.revised_rmse,
        "revised_coverage": score.revised_coverage,
        "median_error": score.median_error,
        "expected_rmse": score.expected_rmse,
        "coverage": score.coverage,
        "published_coverage": score.published_coverage,
        "loss": run.loss,
        "estimated_loss": score.estimated_loss,
        "unscored": score.unscored,
        "partly_scored": score.unestimated,
        "rest": run.settings.sampling.rest,
        "commands_sent": score.commands,
        "not_subscribed": score.not_subscribed,
        "not_transmitted": score.not_transmitted,
        "baselines": {
            "round_robin": score.round_robin_rmse,
            "straight_lines": score.lines_rmse,
            "mean": score.mean_rmse,
            "on_change": score.on_change_rmse,
            "on_change_threshold": score.on_change_threshold,
        },
        "ways": [
            {"rest": rest, "rmse": way.rmse, "share": way.share_of_messages}
            for rest, way in result.ways.items()
        ],
        "best_config": best_config,
        "findings": list(map(finding_document, run.findings)),
        "events": [event_document(event) for event in run.events],
        "notes": result.part.notes,
    }


def _revised(score: Score, unit: str) -> Iterator[tuple[str, str]]:
    if score.revised_rmse is not None:
        ours, lines = amount(score.revised_rmse, unit), amount(score.lines_rmse, unit)
        peer = f"polling in turn with straight lines between its reports has {lines}"
        yield "Revised", f"{ours} once the next reports are in; {peer}"


def _findings(run: Replay) -> Iterator[tuple[str, str]]:
    lasting = [each for each in run.findings if each.until is None]
    yield from (("Finding", printable(each.message, 400)) for each in lasting[:FINDINGS_SHOWN])
    if more := len(lasting[FINDINGS_SHOWN:]):
        yield "", f"and {more:,} more, which `gsp-monitor health` lists"


def _filled(label: str, text: str) -> str:
    return textwrap.fill(
        text,
        WIDTH,
        initial_indent=label.ljust(LABEL_WIDTH),
        subsequent_indent=" " * LABEL_WIDTH,
        break_on_hyphens=False,
    )


def _rows(run: Replay, score: Score, unit: str) -> Iterator[tuple[str, str]]:
    first, last = map(format_time, run.times[[0, -1]])
    n_nodes, chosen = len(run.network.nodes), run.chosen
    size = f"{count(n_nodes, 'sensor')}, {count(len(run.times), 'row')}"
    yield "Recording", f"{size} {span(run.settings.period)} apart, {first} to {last}"
    if not score.frames:
        return
    learned = f"{count(run.learned_rows, 'row')}" if run.learned_rows else "from the history alone"
    yield "Learning", f"{learned}; the figures below are for the {count(score.frames, 'row')} after"
    names = ", ".join(map(printable, chosen[:NAMES_SHOWN]))
    more = f" and {len(chosen) - NAMES_SHOWN:,} more" if chosen[NAMES_SHOWN:] else ""
    yield "Chosen", f"{len(chosen):,} of {n_nodes:,}: {names}{more}" if chosen else "no fixed set"
    if run.settings.sampling.rest in ("slow", "on_change") and (orders := run.status.orders):
        yield from _orders(orders, unit)
    elif audits := run.status.audits_per_frame:
        yield "In turn", f"{count(audits, 'other sensor')} per frame, as audits of the error"
    per_frame = count(score.readings_per_frame, "reading")
    if run.settings.commanded:
        sent = f"{per_frame} per frame and {count(score.commands, 'command')} in all"
        yield "Saved", f"{share(score.not_transmitted)} not transmitted; {sent}"
    else:
        yield "Saved", f"{share(score.share_saved)}; {per_frame} per frame, audits included"
        yield "", "These are not subscribed to. The devices still transmit them."
    if run.loss:
        yield (
            "Lost",
            f"{share(run.loss)} of the messages; it estimated {share(score.estimated_loss)}",
        )
    if score.rmse is None:
        return
    errors = {
        "gsp-monitor": score.rmse,
        "polling in turn, holding the last value": score.round_robin_rmse,
        f"reporting on a change of {amount(score.on_change_threshold, unit)}, holding the last "
        "value": score.on_change_rmse,
        "each sensor's mean": score.mean_rmse,
    }
    errors = {name: error for name, error in errors.items() if error is not None}
    width = max(len(amount(error, unit)) for error in errors.values())
    for position, (name, error) in enumerate(errors.items()):
        yield "" if position else "True RMSE", f"{amount(error, unit):<{width}}  {name}"
    expected, coverage = amount(score.expected_rmse, unit), share(score.coverage)
    yield "Error bars", f"it expected {expected}; its 95% intervals hold {coverage} of the readings"


def _orders(orders: Orders, unit: str) -> Iterator[tuple[str, str]]:
    if (thresholds := orders.thresholds[orders.thresholds > 0]).size:
        low, high = amount(thresholds.min(), unit), amount(thresholds.max(), unit)
        heartbeat = duration_text(float(orders.intervals.max()))
        yield "Thresholds", f"{_between(low, high)}, with a heartbeat of {heartbeat}"
    elif (intervals := orders.intervals[orders.intervals > 0]).size:
        yield "Intervals", _between(span(intervals.min()), span(intervals.max()))


def _between(low: str, high: str) -> str:
    return low if low == high else f"{low} to {high}"


def _ways(ways: dict[str, Score], unit: str) -> Iterator[tuple[str, str]]:
    for position, (rest, way) in enumerate(ways.items()):
        saves = "not subscribed" if way.not_subscribed else "not transmitted"
        saved = f"{share(1 - way.share_of_messages)} {saves}"
        yield (
            "" if position else "Other ways",
            f"RMSE {amount(way.rmse, unit)} with --rest {rest}; {saved}",
        )
