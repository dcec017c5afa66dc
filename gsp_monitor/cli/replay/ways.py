"""With no sampling option given, `replay` also tries each way of resting on as many messages."""

import math
from dataclasses import dataclass

from gsp_monitor.cli.replay.trial import Trial
from gsp_monitor.config.fields import Amount
from gsp_monitor.config.method import WAYS_OF_SAVING
from gsp_monitor.engine.replay.run import Replay
from gsp_monitor.engine.replay.scoring import Score, score
from gsp_monitor.setup.cross_checks import check_sampling

ASKING_KEYS = ("sensors", "audit", "budget", "target_error", "rest", "max_error")


@dataclass(frozen=True)
class Way:
    rest: str
    trial: Trial  # as the user gave it, but for its sampling
    scores: list[Score]  # by quantity

    @property
    def section(self) -> str:
        return f"sampling: {{rest: {self.rest}, budget: {self.trial.config.sampling.budget}}}"


def try_each_way(trial: Trial, runs: list[Replay], results: list[Score]) -> list[Way]:
    """The best first. None if the user has chosen, or there is nothing to compare."""
    asked = (getattr(part.config.sampling, key) for part in trial.quantities for key in ASKING_KEYS)
    # What lies between the reports of a recording made on change, no other setting can show.
    if any(key is not None for key in asked) or any(run.quantity.on_change.hold for run in runs):
        return []
    if any(result.rmse is None or not result.share_saved for result in results):
        return []
    budget = Amount(max(round(100 * results[0].share_of_messages), 1), percent=True)
    shortened, ways = trial.shortened(runs[0]), []
    for rest in WAYS_OF_SAVING:
        keys = {"budget": budget, "rest": rest}
        other = shortened.with_sampling(keys)
        if not any(check_sampling(other.config, trial.network.nodes)):
            scores = list(map(score, other.run(f"Trying rest: {rest}")))
            if all(each.rmse is not None for each in scores):
                ways.append(Way(rest, trial.with_sampling(keys), scores))
    return sorted(ways, key=_rank)


def _rank(way: Way) -> tuple[int, float]:
    """A missed limit counts first. A product ranks errors alike whatever the quantities' units."""
    missed = sum(each.limits.missed for each in way.scores if each.limits)
    return missed, math.prod(each.rmse or 0.0 for each in way.scores)
