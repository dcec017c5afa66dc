"""`replay --report`: the further replays that the report needs, and its file."""

from pathlib import Path

from gsp_monitor.cli.replay.daemon_config import daemon_config
from gsp_monitor.cli.replay.trial import MOST_ROWS_SCORED, Trial
from gsp_monitor.cli.replay.ways import Way
from gsp_monitor.config.fields import Amount
from gsp_monitor.engine.replay.run import Replay
from gsp_monitor.engine.replay.scoring import Score, score
from gsp_monitor.errors import InputError
from gsp_monitor.setup.cross_checks import check_sampling
from gsp_monitor.web.data_problems import data_problems
from gsp_monitor.web.report import Report, render_report
from gsp_monitor.web.report_charts import BudgetCurve
from gsp_monitor.web.verdict import Verdict

PERCENTAGES = (5, 12.5, 25, 50)


def write_report(
    path: Path,
    name: str,
    sources: list[Path],
    trial: Trial,
    run: Replay,
    result: Score,
    verdict: Verdict,
    ways: list[Way],
) -> None:
    notes = list(trial.notes)
    for source in sources:  # a report is for sharing, and a path tells of its author's machine
        notes = [note.replace(str(source), source.name or str(source)) for note in notes]
    report = Report(
        name=name,
        unit=trial.config.input.unit or "",
        run=run,
        score=result,
        verdict=verdict,
        curve=_budget_curve(trial, run),
        problems=[*data_problems(run, trial.recording.values), *notes],
        config=daemon_config(trial),
        ways={way.rest: way.score for way in ways},
        best_config=daemon_config(ways[0].trial) if ways else None,
    )
    try:
        # A file's name need not be valid Unicode.
        path.write_text(render_report(report), encoding="utf-8", errors="replace")
    except OSError as error:
        raise InputError(
            f"{path}: cannot be written ({error.strerror}); choose another place"
        ) from None


def _budget_curve(trial: Trial, run: Replay) -> BudgetCurve | None:
    rows = slice(run.learned_rows + MOST_ROWS_SCORED)
    own = score(run.rows(rows))
    if own.rmse is None:
        return None
    alike = trial.shortened(run)
    nodes, asked = trial.network.nodes, trial.config.sampling.budget
    budgets = sorted({Amount(share, percent=True).of(len(nodes)) for share in PERCENTAGES})
    others = []
    for position, budget in enumerate(budgets, start=1):
        # Under a max_error, every small budget would give the same replay.
        other = alike.with_sampling({"budget": Amount(budget), "max_error": None})
        if asked and asked.of(len(nodes)) == budget:
            others.append(own)
        elif not any(check_sampling(other.config, nodes)):  # as with more sensors pinned
            others.append(score(other.run(f"Report, budget {position} of {len(budgets)}")))
    if asked and asked.of(len(nodes)) not in budgets:
        others.append(own)
    return BudgetCurve(others, own)
