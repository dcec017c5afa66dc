"""What `replay` prints: a few lines for people, or one JSON document."""

import textwrap
from collections.abc import Iterator
from dataclasses import asdict

from gsp_monitor.cli.replay.daemon_config import daemon_config
from gsp_monitor.cli.replay.results import Result
from gsp_monitor.cli.replay.ways import Way
from gsp_monitor.engine.replay.run import Replay
from gsp_monitor.engine.replay.scoring import Score
from gsp_monitor.outputs.messages import event_document, finding_document
from gsp_monitor.text.remarks import printable
from gsp_monitor.text.times import format_time
from gsp_monitor.text.words import amount, count, share, span
from gsp_monitor.web.terms import Removal, listed
from gsp_monitor.web.verdict import SHARED

WIDTH, LABEL_WIDTH = 100, 13
FINDINGS_SHOWN = 5


def summary_text(results: list[Result], best: Way | None) -> str:
    lines: list[str] = []
    for each in results:
        if len(results) > 1:
            lines += ["", _filled("Quantity", printable(each.run.quantity.name))]
        rows = (
            *_rows(each.run, each.score, each.unit),
            *(() if each.removal else _errors(each.score, each.unit)),
            *each.terms,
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
            | ({"limits": asdict(way.limits)} if way.limits else {})
            for rest, way in result.ways.items()
        ],
        "limits": score.limits and asdict(score.limits),
        "battery": result.life and result.life._asdict(),
        "pilot": status.pilot and asdict(status.pilot),
        "removal": result.removal and _removal_document(run, result.removal),
        "best_config": best_config,
        "findings": list(map(finding_document, run.findings)),
        "events": [event_document(event) for event in run.events],
        "notes": result.part.notes,
    }


def _removal_document(run: Replay, removal: Removal) -> dict[str, object]:
    return {
        **removal._asdict(),
        "could_go": [
            node for node in run.network.nodes if removal.met and node not in removal.keep
        ],
        "other_periods": [
            {**each._asdict(), "start": format_time(each.start), "end": format_time(each.end)}
            for each in removal.other_periods
        ],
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
    if not score.frames or run.settings.watching:
        return
    learned = f"{count(run.learned_rows, 'row')}" if run.learned_rows else "from the history alone"
    yield "Learning", f"{learned}; the figures below are for the {count(score.frames, 'row')} after"
    names = listed(run, chosen)
    yield "Chosen", f"{len(chosen):,} of {n_nodes:,}: {names}" if chosen else "no fixed set"
    is_paced = run.settings.sampling.rest in ("slow", "on_change")
    if not is_paced and (audits := run.status.audits_per_frame):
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


def _errors(score: Score, unit: str) -> Iterator[tuple[str, str]]:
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
    yield from _revised(score, unit)


def _ways(ways: dict[str, Score], unit: str) -> Iterator[tuple[str, str]]:
    for position, (rest, way) in enumerate(ways.items()):
        saves = "not subscribed" if way.not_subscribed else "not transmitted"
        saved = f"{share(1 - way.share_of_messages)} {saves}"
        if way.limits and way.limits.episodes:
            saved += f"; misses {way.limits.missed:,} of {count(way.limits.episodes, 'episode')}"
        yield (
            "" if position else "Other ways",
            f"RMSE {amount(way.rmse, unit)} with --rest {rest}; {saved}",
        )
