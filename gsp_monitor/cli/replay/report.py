"""`replay --report`: the further replays that the report needs, and its file."""

from dataclasses import replace
from pathlib import Path

from gsp_monitor.cli.replay.daemon_config import daemon_config
from gsp_monitor.cli.replay.trial import Trial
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
# Each budget is a replay of its own, so a long recording is cut short.
MOST_ROWS_SCORED = 2000


def write_report(
    path: Path, name: str, trial: Trial, run: Replay, result: Score, verdict: Verdict
) -> None:
    report = Report(
        name=name,
        unit=trial.config.input.unit or "",
        run=run,
        score=result,
        verdict=verdict,
        curve=_budget_curve(trial, run),
        problems=[*data_problems(run, trial.recording.values), *trial.notes],
        config=daemon_config(trial),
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
    own = score(_cut(run, rows))
    if own.rmse is None:
        return None
    alike = replace(trial, recording=trial.recording.rows(rows)).learning_for(run.learned_rows)
    nodes, asked = trial.network.nodes, trial.config.sampling.budget
    budgets = sorted({Amount(share, percent=True).of(len(nodes)) for share in PERCENTAGES})
    others = []
    for position, budget in enumerate(budgets, start=1):
        other = alike.with_sampling({"budget": Amount(budget)})
        if asked and asked.of(len(nodes)) == budget:
            others.append(own)
        elif not any(check_sampling(other.config, nodes)):  # as with more sensors pinned
            others.append(score(other.run(f"Report, budget {position} of {len(budgets)}")))
    if asked and asked.of(len(nodes)) not in budgets:
        others.append(own)
    return BudgetCurve(others, own)


def _cut(run: Replay, rows: slice) -> Replay:
    tables: tuple[str, ...] = (
        "times",
        "truth",
        "values",
        "stddev",
        "measured",
        "suspect",
        "expected_rmse",
    )
    tables += ("sent", "commands")
    blind = None if run.blind is None else run.blind[:, rows]
    return replace(run, blind=blind, **{name: getattr(run, name)[rows] for name in tables})
