"""What a replay means, in plain words. The command line and the report say the same."""

from dataclasses import dataclass, replace
from enum import StrEnum

from gsp_monitor.engine.outputs import Phase
from gsp_monitor.engine.replay.run import Replay
from gsp_monitor.engine.replay.scoring import Score
from gsp_monitor.text.words import amount, count, share
from gsp_monitor.web.omissions import left_out, sparse_frames
from gsp_monitor.web.terms import Removal

# The method must leave less than these shares of a baseline's error to be called better.
BEATS_MEAN, BEATS_POLLING = 0.8, 0.95
LEAST_COVERAGE = 0.88
UNDERSTATED = 1.5
FEWEST_FRAMES = 30
LEAST_SAVING = 0.1
OVER_BUDGET = 1.1
# For normal errors the RMSE is 1.5 times the median.
HEAVY_TAIL = 8.0
SHARED = (
    "The quantities share one schedule, so the messages below are the same ones. Reporting on "
    "change is compared as if each quantity had them all to itself."
)


class Outcome(StrEnum):
    SUITS = "suits"
    POLLING_AS_GOOD = "polling_as_good"
    ON_CHANGE_BETTER = "on_change_better"
    UNSUITED = "unsuited"
    MISSES_LIMITS = "misses_limits"
    WATCHING = "watching"
    PILOT = "pilot"
    ALL_NEEDED = "all_needed"
    NOTHING_SCORED = "nothing_scored"
    STILL_LEARNING = "still_learning"


@dataclass(frozen=True)
class Verdict:
    outcome: Outcome
    headline: str
    judgement: str
    cautions: tuple[str, ...] = ()


def judge(run: Replay, score: Score, unit: str, removal: Removal | None = None) -> Verdict:
    verdict = _of_error(run, score, unit)
    if removal and score.rmse is not None:
        verdict = _of_removal(run, score, removal, unit)
    if not (limits := score.limits) or not limits.missed:
        return verdict
    text = (
        f"It misses {limits.missed:,} of {count(limits.episodes, 'episode')} beyond a limit, the "
        f"worst by {amount(limits.worst_missed, unit)}; "
        f"{limits.missed - limits.missed_as_ok:,} of those were published as maybe."
    )
    if verdict.outcome is not Outcome.SUITS:
        return replace(verdict, cautions=(text, *verdict.cautions))
    remedy = "Give it more messages, or pin the sensors that matter"
    remedy += "." if run.settings.sampling.rest == "on_change" else ", or try --rest on_change."
    return replace(verdict, outcome=Outcome.MISSES_LIMITS, judgement=f"{text} {remedy}")


def _of_removal(run: Replay, score: Score, removal: Removal, unit: str) -> Verdict:
    n_nodes, size, target = len(run.network.nodes), len(removal.keep), amount(removal.target, unit)
    headline = (
        f"Keeping {size:,} of {n_nodes:,} sensors, the other {n_nodes - size:,} are estimated "
        f"with an error (RMSE) of {amount(score.rmse, unit)} on the later rows."
    )
    if not removal.met:
        judgement = f"No set that was tried meets the target of {target}, so no sensor can go."
        return Verdict(Outcome.ALL_NEEDED, headline, judgement)
    judgement = f"That is the smallest set found that meets the target of {target}."
    cautions = [*left_out(run, score), "Once the others are gone, nothing can check the estimates."]
    if not (others := removal.other_periods):
        cautions.append("The recording is too short to show how the choice depends on the period.")
    elif (worst := max(each.rmse for each in others)) > removal.target:
        cautions.append(
            f"It depends on the period: learning from another gives {amount(worst, unit)}."
        )
    else:
        shared = min(each.shared for each in others)
        judgement += f" Other periods meet it too, with at least {shared:,} of the same sensors."
    return Verdict(Outcome.SUITS, headline, judgement, tuple(cautions))


def _of_error(run: Replay, score: Score, unit: str) -> Verdict:
    if run.settings.watching:
        return Verdict(
            Outcome.WATCHING,
            "Watching hears every sensor and commands none, so it saves nothing and has no error.",
            "It gives findings, and values for readings that are missing. Replay without --rest "
            "to see what each way of resting would save.",
        )
    if not score.frames:
        waiting_for = run.status.waiting_for or "a row to estimate"
        return Verdict(
            Outcome.STILL_LEARNING,
            f"Learning never ended in the recording's {count(len(run.times), 'row')}, "
            "so nothing was saved and there is no error to give.",
            f"It was waiting for {waiting_for}. "
            + (
                sparse_frames(run)
                or "Use a longer recording, or end learning earlier with --learn ROWS."
            ),
        )
    heard = (
        f"Hearing {score.readings_per_frame:,.1f}".removesuffix(".0")
        + f" of {len(run.network.nodes):,} sensors per frame saves "
        f"{share(score.share_saved or 0.0)} of the readings"
    )
    if run.settings.commanded:
        heard = (
            f"The devices send {score.readings_per_frame:,.1f}".removesuffix(".0")
            + f" of {len(run.network.nodes):,} readings per frame, which saves "
            f"{share(score.not_transmitted)} of the transmissions, commands included"
        )
    if score.rmse is None:
        return Verdict(
            Outcome.NOTHING_SCORED,
            f"{heard}.",
            "No estimate has a reading to be compared with, so there is no error to give. "
            + (sparse_frames(run) or "Hear fewer sensors, with --sensors or --budget."),
        )
    error = amount(score.rmse, unit or "in the sensors' unit")
    outcome, judgement = _against_baselines(run, score, score.rmse, unit)
    headline = f"{heard}, at an error (RMSE) of {error}."
    return Verdict(outcome, headline, judgement, _cautions(run, score, unit))


def _against_baselines(run: Replay, score: Score, rmse: float, unit: str) -> tuple[Outcome, str]:
    mean, polling = score.mean_rmse, score.round_robin_rmse
    if mean is not None and rmse >= BEATS_MEAN * mean:
        return Outcome.UNSUITED, (
            "As set up here, this network does not suit the method: giving each sensor's mean, "
            f"without hearing any, has an error of {amount(mean, unit)}."
        )
    if run.status.pilot:
        return Outcome.PILOT, "Replay without commands.only to compare the ways of saving."
    stock = score.on_change_rmse
    beats_polling = polling is None or rmse < BEATS_POLLING * polling
    alone = _alone(run, score, unit) if stock is not None and stock < rmse else ""
    if alone and beats_polling:
        return Outcome.ON_CHANGE_BETTER, alone
    if polling is None:
        return Outcome.SUITS, "There are too few readings to compare this with polling in turn."
    if not beats_polling:
        how = "better" if polling < BEATS_POLLING * rmse else "as well"
        asked = run.settings.sampling.budget or run.quantity.target_error
        advice = " Try --budget, which also hears sensors in turn where that is better."
        return Outcome.POLLING_AS_GOOD, (
            f"Plain polling in turn does {how}: on as many readings, holding each sensor's last "
            f"value has an error of {amount(polling, unit)}."
            f"{'' if asked else advice} {alone}".rstrip()
        )
    return Outcome.SUITS, (
        f"This network suits the method: the error is {share(1 - rmse / polling)} lower than that "
        "of polling as many sensors in turn and holding their last values"
        + (f", and {share(1 - rmse / stock)} lower than reporting on change." if stock else ".")
    )


def _alone(run: Replay, score: Score, unit: str) -> str:
    advice = " Try --rest on_change, which sets such thresholds and estimates between reports."
    return (
        "The devices would do better alone: reporting on a change of "
        f"{amount(score.on_change_threshold, unit)} takes as many messages, and holding their "
        f"last values has an error of {amount(score.on_change_rmse, unit)}."
        f"{'' if run.settings.sampling.rest == 'on_change' else advice}"
    )


def _share_of_budget(run: Replay, score: Score) -> float:
    budget = run.settings.sampling.budget
    if budget is None or run.status.pilot:
        return 0.0
    if not run.settings.commanded:
        return score.readings_per_frame / budget.of(len(run.network.nodes))
    if budget.percent:
        return 100 * score.share_of_messages / budget.number
    return (score.readings_per_frame + score.commands / score.frames) / budget.number


def _cautions(run: Replay, score: Score, unit: str) -> tuple[str, ...]:
    cautions = list(left_out(run, score))
    rmse, median, target = score.rmse or 0.0, score.median_error, run.status.target_error
    if target and rmse > target:
        cautions.append(f"The error is above the target of {amount(target, unit)}.")
    if (used := _share_of_budget(run, score)) > OVER_BUDGET:
        budget = run.settings.sampling.budget
        cautions.append(f"It took {share(used - 1)} more messages than the budget of {budget}.")
    if score.frames < FEWEST_FRAMES:
        cautions.append(f"Only {count(score.frames, 'row')} came after learning: too few to trust.")
    if (score.share_saved or 0.0) < LEAST_SAVING:
        cautions.append("Hardly any readings are saved.")
    banded = run.settings.sampling.rest == "on_change"
    if run.status.phase is Phase.SAMPLING and not (run.status.calibrated or banded):
        cautions.append("Without audits the daemon's error bars are the model's own opinion.")
    if score.coverage is not None and score.coverage < LEAST_COVERAGE:
        cautions.append(
            f"The error bars are too narrow: the 95% intervals hold {share(score.coverage)} "
            "of the readings."
        )
    if score.expected_rmse and rmse > UNDERSTATED * score.expected_rmse:
        expected = amount(score.expected_rmse, unit)
        cautions.append(f"The daemon would have understated its error, as {expected}.")
    if median and rmse > HEAVY_TAIL * median:
        advice = " If they are faulty readings, leave those out with --range LOW HIGH."
        cautions.append(
            f"A few large misses make most of the error; half are below {amount(median, unit)}."
            f"{'' if run.quantity.value_range else advice}"
        )
    return tuple(cautions)
