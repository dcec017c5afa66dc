"""What a replay has found, for each quantity."""

from dataclasses import dataclass

from gsp_monitor.cli.replay.trial import QuantityTrial, Trial
from gsp_monitor.cli.replay.ways import Way, try_each_way
from gsp_monitor.engine.replay.run import Replay
from gsp_monitor.engine.replay.scoring import Score, score
from gsp_monitor.hindsight.reviser import Revised
from gsp_monitor.web.terms import BatteryLife, Removal, Row, battery_life, terms_of
from gsp_monitor.web.verdict import Verdict, judge


@dataclass(frozen=True)
class Result:
    part: QuantityTrial
    run: Replay
    score: Score
    verdict: Verdict
    ways: dict[str, Score]  # each way of resting on as many messages, the best first
    life: BatteryLife | None
    removal: Removal | None

    @property
    def terms(self) -> list[Row]:
        return terms_of(self.run, self.score, self.life, self.removal)

    @property
    def unit(self) -> str:
        return self.part.config.input.unit or ""


def results_of(
    trial: Trial, runs: list[Replay], revised: list[Revised], removal: Removal | None
) -> tuple[list[Result], Way | None]:
    """And the best way of resting, if they were tried."""
    scores = list(map(score, runs, revised))
    ways, results = try_each_way(trial, runs, scores), []
    life = battery_life(runs, trial.config.battery)
    for at, (part, run) in enumerate(zip(trial.quantities, runs, strict=True)):
        verdict = judge(run, scores[at], part.config.input.unit or "", removal)
        own = {way.rest: way.scores[at] for way in ways}
        results.append(Result(part, run, scores[at], verdict, own, life, removal))
    return results, ways[0] if ways else None
