"""`replay --report`: the further replays that the report needs, and its file."""

from itertools import zip_longest
from pathlib import Path

from gsp_monitor.cli.replay.daemon_config import daemon_config
from gsp_monitor.cli.replay.destinations import write_page
from gsp_monitor.cli.replay.results import Result
from gsp_monitor.cli.replay.trial import MOST_ROWS_SCORED, Trial
from gsp_monitor.cli.replay.ways import Way
from gsp_monitor.config.fields import Amount
from gsp_monitor.engine.replay.run import Replay
from gsp_monitor.engine.replay.scoring import score
from gsp_monitor.setup.cross_checks import check_sampling
from gsp_monitor.web.data_problems import data_problems
from gsp_monitor.web.report import Part, Report, render_report
from gsp_monitor.web.report_charts import BudgetCurve

PERCENTAGES = (5, 12.5, 25, 50)


def write_report(
    path: Path,
    name: str,
    sources: list[Path],
    trial: Trial,
    results: list[Result],
    best: Way | None,
) -> None:
    parts = []
    curves = () if results[0].removal else _budget_curves(trial, [each.run for each in results])
    for each, curve in zip_longest(results, curves):
        notes = list(each.part.notes)
        for source in sources:  # a report is for sharing, and a path tells of its author's machine
            notes = [note.replace(str(source), source.name or str(source)) for note in notes]
        problems = [*data_problems(each.run, each.part.recording.values), *notes]
        parts.append(
            Part(
                each.unit,
                each.run,
                each.score,
                each.verdict,
                curve,
                problems,
                each.ways,
                each.terms,
            )
        )
    report = Report(name, parts, daemon_config(trial), daemon_config(best.trial) if best else None)
    write_page(path, render_report(report))


def _budget_curves(trial: Trial, runs: list[Replay]) -> list[BudgetCurve | None]:
    rows = slice(runs[0].learned_rows + MOST_ROWS_SCORED)
    own = [score(run.rows(rows)) for run in runs]
    if all(each.rmse is None for each in own):
        return [None] * len(runs)
    alike = trial.shortened(runs[0])
    nodes, asked = trial.network.nodes, trial.config.sampling.budget
    budgets = sorted({Amount(share, percent=True).of(len(nodes)) for share in PERCENTAGES})
    others = []
    for position, budget in enumerate(budgets, start=1):
        # Under a max_error, every small budget would give the same replay.
        other = alike.with_sampling({"budget": Amount(budget), "max_error": None})
        if asked and asked.of(len(nodes)) == budget:
            others.append(own)
        elif not any(check_sampling(other.config, nodes)):  # as with more sensors pinned
            others.append(
                list(map(score, other.run(f"Report, budget {position} of {len(budgets)}")))
            )
    if asked and asked.of(len(nodes)) not in budgets:
        others.append(own)
    return [
        None if each.rmse is None else BudgetCurve([scores[at] for scores in others], each)
        for at, each in enumerate(own)
    ]
