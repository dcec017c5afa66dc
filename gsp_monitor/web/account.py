"""The page of `gsp-monitor report`, for whoever pays for the network."""

import math
from functools import reduce
from typing import NamedTuple

import numpy as np

from gsp_monitor.config import Config
from gsp_monitor.model.model import DAY
from gsp_monitor.outputs.view import Totals
from gsp_monitor.store.reader import Span, StoreReader
from gsp_monitor.store.schema import Day
from gsp_monitor.web.axes import linear_axis, time_axis
from gsp_monitor.web.chart import Chart
from gsp_monitor.web.findings import Card
from gsp_monitor.web.pages import render
from gsp_monitor.web.terms import years_in_words

MOST_FINDINGS = 300


class Errors(NamedTuple):
    quantity: str
    unit: str
    audited: float | None
    expected: float | None
    coverage: float | None
    chart: Chart | None


def render_account(config: Config, store: StoreReader, span: Span) -> str:
    days, commands, units = store.days(span), store.commands_by_day(span), store.units()
    times = np.unique([time for time, _, _ in days])
    by_day = dict.fromkeys(times.tolist(), Day())
    for time, _, day in days:
        by_day[time] = by_day[time].plus(day)
    total = reduce(Day.plus, by_day.values())
    commanded = bool(commands or (config.commands and config.sampling.rest != "none"))
    totals = Totals(times[0], total.readings, total.heard, sum(commands.values()))
    piloting = [time for time, day in by_day.items() if day.pilot_readings]
    pilot_commands = sum(commands.get(time, 0) for time in piloting)
    pilot = Totals(min(piloting, default=None), *total[-2:], pilot_commands)
    sent = np.array([day.heard + commands.get(time, 0) for time, day in by_day.items()])
    taken = np.array([day.readings for day in by_day.values()])
    chart = Chart(time_axis(np.r_[times, times[-1] + DAY]), linear_axis(np.r_[0, taken, sent], 4))
    chart.bars("faint", "readings taken", times + DAY / 2, taken, 0.8 * DAY)
    chart.bars(
        "ours", "sent, with commands" if commanded else "heard", times + DAY / 2, sent, 0.8 * DAY
    )
    findings = sorted(
        store.findings(span), key=lambda each: (each.until is not None, -each.noticed)
    )
    return render(
        "account.html",
        None,
        name=config.network,
        first=times[0],
        last=times[-1],
        commanded=commanded,
        totals=totals,
        pilot=pilot,
        battery=_battery(config, pilot if piloting else totals, len(units), commanded),
        chart=chart,
        errors=[
            _errors(quantity, unit, own)
            for quantity, unit in units.items()
            if (own := {time: day for time, of, day in days if of == quantity})
        ],
        n_findings=len(findings),
        n_open=sum(each.until is None for each in findings),
        cards=list(map(Card, findings[:MOST_FINDINGS])),
        disobedient=store.disobedient(span),
    )


def _battery(config: Config, totals: Totals, n_quantities: int, commanded: bool) -> str | None:
    """Of the average device, which takes a reading in every frame. One message carries them all."""
    if not (config.battery and config.input.period and totals.readings):
        return None
    sent = (totals.heard + n_quantities * totals.commands) / totals.readings if commanded else 1
    before, after = (config.battery.years(share / config.input.period) for share in (1, sent))
    return years_in_words(before, after)


def _errors(quantity: str, unit: str, days: dict[float, Day]) -> Errors:
    total = reduce(Day.plus, days.values())
    if not (frames := total.audited_frames):
        return Errors(quantity, unit, None, None, None, None)
    times, chart = np.array(list(days)) + DAY / 2, None
    sums = np.array(
        [(d.audit_squares, d.expected_squares, d.audited_frames or np.nan) for d in days.values()]
    )
    audited, expected = np.sqrt(sums[:, :2] / sums[:, 2:]).T
    if len(times) > 1:
        chart = Chart(time_axis(times), linear_axis(np.r_[0, audited, expected], 4))
        chart.line("second", "found by audits", times, audited)
        chart.line("ours", "expected", times, expected)
    means = math.sqrt(total.audit_squares / frames), math.sqrt(total.expected_squares / frames)
    return Errors(quantity, unit, *means, total.coverages / frames, chart)
