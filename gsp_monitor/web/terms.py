"""What a replay's settings would mean in practice, for the command line and the report."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from gsp_monitor.config.battery import BatteryLifeConfig
from gsp_monitor.engine.replay.episodes import LimitScore
from gsp_monitor.engine.replay.run import Replay
from gsp_monitor.engine.replay.scoring import Score
from gsp_monitor.model.model import DAY
from gsp_monitor.text.remarks import printable
from gsp_monitor.text.words import amount, count, moment, number, share, span

NAMES_SHOWN = 60
Row = tuple[str, str]


class OtherPeriod(NamedTuple):
    start: float
    end: float
    shared: int  # so many of the set that it gives are in the answer too
    rmse: float  # of its set, on all the other rows


class Removal(NamedTuple):
    """Which sensors could go."""

    target: float
    met: bool
    keep: tuple[str, ...]
    errors: dict[int, float]  # by the sizes that were tried
    other_periods: tuple[OtherPeriod, ...]


class BatteryLife(NamedTuple):
    """In years, from the first learning on."""

    before: float  # of the median device, sending every reading
    after: float
    shortest: float  # after
    shortest_node: str


def battery_life(runs: Sequence[Replay], battery: BatteryLifeConfig | None) -> BatteryLife | None:
    """Of the devices that are commanded, or of all if none is."""
    run, rows = runs[0], slice(runs[0].learned_rows, None)
    if not battery or not (times := run.times[rows]).size:
        return None
    # One message carries all the quantities, or each has its own.
    joined = np.logical_or.reduce if run.settings.together else np.add.reduce
    taken = joined([~np.isnan(each.truth[rows]) | each.sent[rows] for each in runs]).sum(axis=0)
    sent = joined([each.sent[rows] for each in runs]).sum(axis=0) + run.commands_by_node
    which = run.status.pilot.sensors if run.status.pilot else run.network.nodes
    if not (nodes := np.flatnonzero((taken > 0) & np.isin(run.network.nodes, which))).size:
        return None
    seconds = times[-1] - times[0] + run.settings.period
    before, after = ([battery.years(n / seconds) for n in each[nodes]] for each in (taken, sent))
    shortest = run.network.nodes[nodes[np.argmin(after)]]
    return BatteryLife(float(np.median(before)), float(np.median(after)), min(after), shortest)


def years_in_words(before: float, after: float) -> str:
    theory = "; beyond ten years that is theory" if after > 10 else ""
    return f"{number(before, 2)} years before and {number(after, 2)} after{theory}"


def listed(run: Replay, nodes: Sequence[str]) -> str:
    names = (printable(run.network.labels[node]) for node in nodes[:NAMES_SHOWN])
    more = f" and {len(nodes) - NAMES_SHOWN:,} more" if nodes[NAMES_SHOWN:] else ""
    return ", ".join(names) + more


def terms_of(
    run: Replay, score: Score, life: BatteryLife | None, removal: Removal | None
) -> list[Row]:
    rows = list(_settings(run)) if score.frames else []
    if pilot := run.status.pilot:
        saved = f"they save {share(pilot.saved)}, and the error is theirs alone"
        rows.append(("Pilot", f"only {listed(run, pilot.sensors)} are commanded; {saved}"))
    if score.limits:
        rows += _limits(score.limits)
    if life and run.settings.commanded:
        name = listed(run, [life.shortest_node])
        first = f"{name} runs out first, after {number(life.shortest, 2)} years"
        basis = "An estimate from your figures, with commands and 2% self-discharge a year."
        rows.append(("Battery", f"{years_in_words(*life[:2])}; {first}. {basis}"))
    elif life:
        years = f"{number(life.before, 2)} years by your figures, before and after"
        rows.append(("Battery", f"{years}, since the devices still send every reading"))
    return [*rows, *_removal(run, removal)] if removal else rows


def _settings(run: Replay) -> Iterator[Row]:
    if not (orders := run.status.orders) or not orders.intervals.any():
        return
    unit, seconds = run.quantity.unit, float(orders.intervals.max())
    longest = count(seconds / 3600, "hour") if 7200 <= seconds < 4 * DAY else span(seconds)
    if (thresholds := orders.thresholds[orders.thresholds > 0]).size:
        low, high = amount(thresholds.min(), unit), amount(thresholds.max(), unit)
        yield "Thresholds", f"{_between(low, high)}, with a heartbeat of {longest}"
        high += "" if unit else " (in its unit)"
        yield "", f"So a sensor may be up to {high} off, and silent for up to {longest}."
    else:
        shortest = span(float(orders.intervals[orders.intervals > 0].min()))
        yield "Intervals", _between(shortest, longest)
        yield "", f"So a sensor may be silent for up to {longest}, whatever happens there."


def _between(low: str, high: str) -> str:
    return low if low == high else f"{low} to {high}"


def _limits(score: LimitScore) -> Iterator[Row]:
    if not score.episodes:
        yield "Limits", "no reading was beyond one, so this does not show what would be missed"
        return
    text = f"{count(score.episodes, 'episode')} beyond a limit, {score.missed:,} missed"
    if score.longest_delay:
        usual = f"within {span(score.median_delay)}" if score.median_delay else "at once"
        text += (
            f"; of the others, half were told {usual}, and all within {span(score.longest_delay)}"
        )
    elif score.longest_delay is not None:
        text += f"; {'the others' if score.missed else 'all'} were told at once"
    yield "Limits", text
    yield (
        "",
        f"{count(score.false_all_clears, 'false all-clear')} in "
        f"{count(score.readings_beyond, 'reading')} beyond; "
        f"{share(score.share_not_ok)} of the readings within were not published as ok",
    )


def _removal(run: Replay, removal: Removal) -> Iterator[Row]:
    unit, gone = run.quantity.unit, [node for node in run.network.nodes if node not in removal.keep]
    if removal.met:
        yield "Could go", f"{len(gone):,}: {listed(run, gone)}"
    errors = (f"{amount(error, unit)} with {size:,}" for size, error in removal.errors.items())
    yield "Sizes tried", ", ".join(errors)
    for at, other in enumerate(removal.other_periods):
        yield (
            "" if at else "Other times",
            f"learning from {moment(other.start)[:16]} to {moment(other.end)[:16]} keeps "
            f"{other.shared:,} of these {len(removal.keep):,}, and has "
            f"{amount(other.rmse, unit)} on the other rows",
        )
