"""What `replay` prints: a few lines for people, or one JSON document."""

import textwrap
from collections.abc import Iterator

from gsp_monitor.engine.replay.run import Replay
from gsp_monitor.engine.replay.scoring import Score
from gsp_monitor.outputs.messages import event_document
from gsp_monitor.text.remarks import printable
from gsp_monitor.text.times import format_time
from gsp_monitor.web.verdict import Verdict, chosen_sensors
from gsp_monitor.web.words import amount, count, share, span

WIDTH, LABEL_WIDTH = 100, 13
NAMES_SHOWN = 60


def summary_text(run: Replay, score: Score, verdict: Verdict, unit: str) -> str:
    rows = [_filled(label, text) for label, text in _rows(run, score, unit)]
    sentences = (verdict.headline, verdict.judgement, *verdict.cautions)
    return "\n".join([*rows, "", *(textwrap.fill(text, WIDTH) for text in sentences)])


def summary_document(
    run: Replay, score: Score, verdict: Verdict, unit: str, notes: tuple[str, ...]
) -> dict[str, object]:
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
        "sampling_set": chosen_sensors(run),
        "audits_per_frame": status.audits_per_frame,
        "readings_per_frame": score.readings_per_frame if score.frames else None,
        "share_saved": score.share_saved,
        "rmse": score.rmse,
        "median_error": score.median_error,
        "expected_rmse": score.expected_rmse,
        "coverage": score.coverage,
        "unscored": score.unscored,
        "partly_scored": score.unestimated,
        "baselines": {"round_robin": score.round_robin_rmse, "mean": score.mean_rmse},
        "events": [event_document(event) for event in run.events],
        "notes": notes,
    }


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
    n_nodes, chosen = len(run.network.nodes), chosen_sensors(run)
    size = f"{count(n_nodes, 'sensor')}, {count(len(run.times), 'row')}"
    yield "Recording", f"{size} {span(run.settings.period)} apart, {first} to {last}"
    if not score.frames:
        return
    learned = f"{count(run.learned_rows, 'row')}" if run.learned_rows else "from the history alone"
    yield "Learning", f"{learned}; the figures below are for the {count(score.frames, 'row')} after"
    names = ", ".join(map(printable, chosen[:NAMES_SHOWN]))
    more = f" and {len(chosen) - NAMES_SHOWN:,} more" if chosen[NAMES_SHOWN:] else ""
    yield "Chosen", f"{len(chosen):,} of {n_nodes:,}: {names}{more}" if chosen else "no fixed set"
    if audits := run.status.audits_per_frame:
        yield "In turn", f"{count(audits, 'other sensor')} per frame, as audits of the error"
    per_frame = count(score.readings_per_frame, "reading")
    yield "Saved", f"{share(score.share_saved)}; {per_frame} per frame, audits included"
    if score.rmse is None:
        return
    errors = {
        "gsp-monitor": score.rmse,
        "polling in turn, holding the last value": score.round_robin_rmse,
        "each sensor's mean": score.mean_rmse,
    }
    width = max(len(amount(error, unit)) for error in errors.values())
    for position, (name, error) in enumerate(errors.items()):
        yield "" if position else "True RMSE", f"{amount(error, unit):<{width}}  {name}"
    expected, coverage = amount(score.expected_rmse, unit), share(score.coverage)
    yield "Error bars", f"it expected {expected}; its 95% intervals hold {coverage} of the readings"
