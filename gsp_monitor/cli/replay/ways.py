"""With no sampling option given, `replay` also tries each way of resting on as many messages."""

from dataclasses import dataclass
from typing import get_args

from gsp_monitor.cli.replay.trial import Trial
from gsp_monitor.config.fields import Amount
from gsp_monitor.config.method import WayOfResting
from gsp_monitor.engine.replay.run import Replay
from gsp_monitor.engine.replay.scoring import Score, score
from gsp_monitor.setup.cross_checks import check_sampling

ASKING_KEYS = ("sensors", "audit", "budget", "target_error", "rest", "max_error")


@dataclass(frozen=True)
class Way:
    rest: str
    trial: Trial  # as the user gave it, but for its sampling
    score: Score

    @property
    def section(self) -> str:
        return f"sampling: {{rest: {self.rest}, budget: {self.trial.config.sampling.budget}}}"


def try_each_way(trial: Trial, run: Replay, result: Score) -> list[Way]:
    """The best first. None if the user has chosen, or there is nothing to compare."""
    chosen = any(getattr(trial.config.sampling, key) is not None for key in ASKING_KEYS)
    # What lies between the reports of a recording made on change, no other setting can show.
    if chosen or result.rmse is None or run.blind is not None or not result.share_saved:
        return []
    budget = Amount(max(round(100 * result.share_of_messages), 1), percent=True)
    shortened, ways = trial.shortened(run), []
    for rest in get_args(WayOfResting):
        keys = {"budget": budget, "rest": rest}
        other = shortened.with_sampling(keys)
        if not any(check_sampling(other.config, trial.network.nodes)):
            found = score(other.run(f"Trying rest: {rest}"))
            ways.append(Way(rest, trial.with_sampling(keys), found))
    return sorted(
        (way for way in ways if way.score.rmse is not None), key=lambda way: way.score.rmse or 0.0
    )
